"""The embedded PostgreSQL: a cluster in TACITLY_HOME, reached through a private socket with a password."""

import contextlib
import hashlib
import os
import pwd
import secrets
import shutil
import stat
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import psutil
from filelock import FileLock, Timeout

from tacitly.errors import TacitlyError
from tacitly.store import builds, postmaster

_ACCOUNTS = ("tacitly", "postgres", "daemon", "nobody")
"""PostgreSQL refuses to run as root, so root borrows the first of these."""
_SETTINGS = "-c listen_addresses= -c unix_socket_permissions=0700 -c max_connections=200 -c jit=off -c timezone=UTC"


def _open_to_all(path: Path) -> bool:
    return all(folder.stat().st_mode & stat.S_IXOTH for folder in (path, *path.parents))


class Cluster:
    def __init__(self, home: Path) -> None:
        # The outer folder shuts everyone else out; the inner one may belong to the borrowed account.
        self.folder = home / "postgres"
        self.server, self.secret = self.folder / "server", self.folder / "password"
        self.data, self.log = self.server / "data", self.folder / "log"

    @property
    def runtime(self) -> Path:
        """Socket paths are limited to about 100 bytes, so this cannot lie under the home."""
        name = hashlib.sha256(os.fsencode(self.folder) + self.secret.read_bytes()).hexdigest()[:20]
        return Path("/tmp") / f"tacitly-{name}"

    def url(self) -> str:
        # The port is named, or a PGPORT meant for another server would apply.
        folder = quote(str(self.runtime), safe="")
        return f"postgresql://tacitly:{self.secret.read_text()}@/postgres?host={folder}&port=5432"

    def pid(self) -> int | None:
        """The running server's process id."""
        server = postmaster.find(self.data)
        return server.pid if server else None

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            self.folder.parent.mkdir(0o700, parents=True, exist_ok=True)
            self.folder.mkdir(0o700, exist_ok=True)
            with FileLock(self.folder / "lock", timeout=180):
                yield
        except Timeout:
            raise TacitlyError(
                f"Another command has held {self.folder / 'lock'} for minutes. End it, and try again."
            ) from None
        except OSError as error:
            raise TacitlyError(
                f"The embedded database cannot use {error.filename or self.folder}: {error.strerror}. "
                "Set TACITLY_HOME to a folder of your own."
            ) from None

    def start(self, if_stopped: bool = True) -> bool:
        """Returns whether it started a stopped server. One that runs but cannot be reached is started afresh."""
        with self._locked():
            if running := postmaster.find(self.data):
                if postmaster.serves(running, self.data, self.runtime):
                    return False
                self._end(running)
            elif not if_stopped:
                return False
            if not self.secret.exists():
                self.secret.with_suffix(".new").write_text(secrets.token_hex(24))
                self.secret.with_suffix(".new").chmod(0o600)
                self.secret.with_suffix(".new").rename(self.secret)
            account = self._account()
            for folder in (self.server, self.runtime):
                self._own(folder, account)
            # A cleaner of /tmp may have taken a part of them.
            shutil.rmtree(self.runtime / "programs", ignore_errors=True)
            if not self.data.exists():
                self._initialise(account)
            for stale in (self.data / "postmaster.pid", *self.runtime.glob(".s.PGSQL.*")):
                stale.unlink(missing_ok=True)
            options = f"{_SETTINGS} -c unix_socket_directories={self.runtime}"
            self._call(account, "pg_ctl", "start", "-w", "-t", "170", "-D", "{server}/data", "-o", options)
            return running is None

    def stop(self) -> None:
        if not self.folder.exists():
            return
        with self._locked():
            if running := postmaster.find(self.data):
                self._end(running)

    def _end(self, server: psutil.Process) -> None:
        # Not always `runtime`, whose name changes with the home's.
        sockets = postmaster.socket_folder(server)
        if not postmaster.shut_down(server):
            raise TacitlyError(f"The embedded PostgreSQL (process {server.pid}) does not stop. See {self.log}.")
        if sockets and sockets.match("/tmp/tacitly-*"):
            shutil.rmtree(sockets, ignore_errors=True)

    def _account(self) -> pwd.struct_passwd | None:
        if os.geteuid() != 0:
            return None
        if self.server.exists() and (owner := self.server.stat().st_uid):
            return pwd.getpwuid(owner)
        for name in _ACCOUNTS:
            with contextlib.suppress(KeyError):
                return pwd.getpwnam(name)
        raise TacitlyError(
            "PostgreSQL does not run as root, and there is no account to borrow. Add a user named tacitly."
        )

    def _own(self, folder: Path, account: pwd.struct_passwd | None) -> None:
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if not stat.S_ISDIR(found.st_mode) or found.st_uid not in (os.geteuid(), account and account.pw_uid):
            raise TacitlyError(f"{folder} belongs to someone else. Remove it, or run as its owner.")
        if account and found.st_uid != account.pw_uid:
            # A copy made by root has lost its owner throughout.
            for path in (folder, *folder.rglob("*")):
                os.chown(path, account.pw_uid, account.pw_gid, follow_symlinks=False)

    def _initialise(self, account: pwd.struct_passwd | None) -> None:
        """The data folder has another name until it is whole, so that an interruption leaves nothing half made."""
        scratch, password = self.server / "new", self.server / "password"
        shutil.rmtree(scratch, ignore_errors=True)
        password.write_text(self.secret.read_text())
        password.chmod(0o444)
        try:
            flags = ["-U", "tacitly", "-A", "scram-sha-256", "-E", "UTF8", "--locale=C", "--no-instructions"]
            self._call(account, "initdb", "-D", "{server}/new", "--pwfile={server}/password", *flags)
        finally:
            password.unlink()
        scratch.rename(self.data)

    def _call(self, account: pwd.struct_passwd | None, program: str, *arguments: str) -> None:
        """A borrowed account cannot walk down to the data, so it is handed the folder already open."""
        handle = os.open(self.server, os.O_RDONLY)
        server, identity = str(self.server), dict[str, Any]()
        if account:
            server = f"/proc/self/fd/{handle}"
            identity = {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": [], "pass_fds": [handle]}
        try:
            programs = builds.installed(identity) or self._bundled(account)
            command = [str(programs / program), *(argument.replace("{server}", server) for argument in arguments)]
            with self.log.open("ab") as log:
                ended = subprocess.run(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    cwd="/",
                    env=builds.BARE_ENVIRONMENT,
                    start_new_session=True,
                    **identity,
                )
        finally:
            os.close(handle)
        if ended.returncode:
            last = " ".join(self.log.read_text(errors="replace").splitlines()[-4:])
            raise TacitlyError(f"The embedded PostgreSQL failed in {command[0]}: {last} The whole log is {self.log}.")

    def _bundled(self, account: pwd.struct_passwd | None) -> Path:
        """The bundled programs. Where a borrowed account cannot run them, a copy with its libraries as far away."""
        programs = builds.bundled()
        if not account or _open_to_all(programs):
            return programs
        package, copy = programs.parents[1], self.runtime / "programs"
        if not (copy / "whole").exists():
            shutil.rmtree(copy, ignore_errors=True)
            for part in (programs.parent, package.with_suffix(".libs")):
                if part.exists():
                    shutil.copytree(
                        part, copy / part.relative_to(package.parent), ignore=shutil.ignore_patterns("include")
                    )
            (copy / "whole").touch()
            self._own(copy, account)
        return copy / programs.relative_to(package.parent)
