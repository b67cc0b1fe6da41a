"""The processes that `up` and `demo` start, and their orderly end."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator

import psutil

from tacitly import config
from tacitly.errors import InputError, TacitlyError
from tacitly.usecases import upkeep

FIRST_PORT, API_PORT = 8501, 8600
_PATIENCE_SECONDS = 15


def free_port(host: str, wanted: int | None) -> int:
    reason = ""
    for port in [wanted] if wanted else range(FIRST_PORT, FIRST_PORT + 50):
        try:
            with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET):
                return port
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    raise InputError(
        f"Nothing can listen on {host}, port {wanted or FIRST_PORT}: {reason}. Choose another --port or --host."
    )


class Children:
    def __init__(self) -> None:
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, *arguments: str) -> None:
        # In a session of its own, so that Ctrl-C reaches only us and they are ended in order.
        self.running[arguments[0]] = subprocess.Popen(
            [sys.executable, "-P", "-m", "tacitly", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr,
            start_new_session=True,
        )

    def check(self) -> None:
        for name, process in self.running.items():
            if process.poll() is not None:
                raise TacitlyError(f"`tacitly {name}` ended with status {process.returncode}. Its message is above.")

    def wait_for_port(self, host: str, port: int) -> None:
        while True:
            self.check()
            with (
                contextlib.suppress(OSError),
                socket.create_connection(({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port), 1),
            ):
                return
            time.sleep(0.1)

    def wait_for_interrupt(self) -> None:
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                self.check()
                time.sleep(0.3)

    def end(self) -> None:
        for process in self.running.values():
            process.terminate()
        for process in self.running.values():
            with contextlib.suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                process.wait(_PATIENCE_SECONDS)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _home_identity() -> str:
    """It stays the same when the home is renamed, and differs for a copy of it."""
    found = config.home().stat()
    return f"{found.st_dev}:{found.st_ino}"


@contextlib.contextmanager
def supervised() -> Iterator[Children]:
    """Stops what it started: its children, and the embedded database if that was not running."""
    signal.signal(signal.SIGHUP, signal.default_int_handler)
    embedded, children = not config.database_url(), Children()
    ours = embedded and upkeep.start_embedded()
    mark = config.home() / f"up-{os.getpid()}"
    try:
        if embedded:
            mark.write_text(f"{psutil.Process().create_time()} {_home_identity()}")
        yield children
    finally:
        children.end()
        if embedded:
            mark.unlink(missing_ok=True)
            if ours:
                upkeep.stop_embedded()


def end_supervisors() -> int:
    """Ends each `up` or `demo` on this home. The start time shows that its process id was not reused."""
    ended = 0
    for mark in config.home().glob("up-*"):
        with contextlib.suppress(psutil.Error, ValueError, OSError):
            process = psutil.Process(int(mark.name.removeprefix("up-")))
            started, _, home = mark.read_text().partition(" ")
            if abs(process.create_time() - float(started)) < 1 and home in ("", _home_identity()):
                process.terminate()
                ended, deadline = ended + 1, time.monotonic() + 4 * _PATIENCE_SECONDS
                while mark.exists() and process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                    time.sleep(0.1)
        mark.unlink(missing_ok=True)
    return ended
