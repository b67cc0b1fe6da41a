"""Finding and ending the PostgreSQL server of one data folder.

A pid file proves nothing: it may be stale, or copied with its folder. A server works in its data folder, and stays
there when that is renamed, so this is how it is known.
"""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import psutil

_PATIENCE_SECONDS = 120
_SOCKETS = "unix_socket_directories="


def alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _recorded_pid(data: Path) -> int | None:
    with contextlib.suppress(OSError, ValueError):
        return int((data / "postmaster.pid").read_text().partition("\n")[0])
    return None


def _working_folder(process: psutil.Process) -> str:
    try:
        return process.cwd()
    except psutil.AccessDenied:
        # In a container, root may not look into the processes of the account that it borrowed. That account may.
        asked = subprocess.run(
            ["readlink", f"/proc/{process.pid}/cwd"],
            capture_output=True,
            env={"PATH": os.defpath},
            user=process.uids().real,
            group=process.gids().real,
        )
        return os.fsdecode(asked.stdout).removesuffix("\n")


def _server(pid: int, data: Path) -> psutil.Process | None:
    with contextlib.suppress(OSError, ValueError, psutil.Error):
        process = psutil.Process(pid)
        # The server's children have its name and folder, but not its arguments.
        if process.name() != "postgres" or "-D" not in process.cmdline():
            return None
        if process.uids().real == data.stat().st_uid and data.samefile(_working_folder(process)):
            return process
    return None


def find(data: Path) -> psutil.Process | None:
    if not os.path.isdir(data):
        return None
    if (recorded := _recorded_pid(data)) and (server := _server(recorded, data)):
        return server
    for pid in psutil.pids():
        if server := _server(pid, data):
            return server
    return None


def socket_folder(server: psutil.Process) -> Path | None:
    with contextlib.suppress(psutil.Error):
        for argument in server.cmdline():
            if argument.startswith(_SOCKETS):
                return Path(argument.removeprefix(_SOCKETS))
    return None


def serves(server: psutil.Process, data: Path, folder: Path) -> bool:
    """Whether it listens in this folder, and will go on: a server that loses its pid file soon ends itself."""
    if socket_folder(server) != folder or _recorded_pid(data) != server.pid:
        return False
    owner = data.stat().st_uid
    return any(path.is_socket() and path.stat().st_uid == owner for path in folder.glob(".s.PGSQL.*"))


def shut_down(server: psutil.Process) -> bool:
    """PostgreSQL's fast shutdown. Returns whether it has ended."""
    with contextlib.suppress(psutil.NoSuchProcess):
        server.send_signal(signal.SIGINT)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while alive(server) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not alive(server)
