"""Choosing and running pg_dump and pg_restore. The bundled ones are new, but built without TLS."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from psycopg.conninfo import make_conninfo

from tacitly import config
from tacitly.errors import InputError, TacitlyError
from tacitly.store import builds
from tacitly.store.database import Database, raw, redacted

_DUMP_FLAGS: tuple[str, ...] = ("--format=custom", "--schema=tacitly", "--no-owner", "--no-privileges", "--no-password")
_DUMP_FLAGS += ("--exclude-table-data=tacitly.compiled",)


def _candidates(name: str) -> list[Path]:
    """The programs of this name, in order of preference."""
    if folder := config.postgres_programs():
        if not shutil.which(folder / name):
            raise InputError(f"TACITLY_PG_BIN is {folder}, which has no {name}. Name the folder that holds it.")
        return [folder / name]
    installed, bundled = shutil.which(name), builds.bundled() / name
    return [Path(installed), bundled] if installed else [bundled]


def _run(command: list[str | Path], environment: dict[str, str]) -> tuple[bool, str]:
    """Whether it succeeded, and what it said."""
    # Without a port, Debian's wrapper round these programs takes that of a server on this machine.
    environment = {"PGPORT": "5432", **os.environ, **environment, "LC_ALL": "C"}
    try:
        ended = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        return False, str(error)
    said = (ended.stderr if ended.returncode else ended.stdout).decode(errors="replace")
    return ended.returncode == 0, " ".join(said.split())


def _major_version(program: Path) -> int:
    """Returns zero if the program does not run."""
    ran, said = _run([program, "--version"], {})
    found = re.search(r"\(PostgreSQL\) (\d+)", said)
    return int(found[1]) if ran and found else 0


def _addressed(database: Database, folder: Path) -> tuple[str, dict[str, str]]:
    """The connection string and the environment. Other users can read a command line, so it holds no password."""
    options, environment = dict(database.options), {}
    if password := options.pop("password", None):
        environment["PGPASSWORD"] = password
    # The key's passphrase has no variable. It can stand in a service file, unless the user has one.
    if "sslpassword" in options and "service" not in options and "PGSERVICE" not in os.environ:
        (folder / "service").write_text(f"[tacitly]\nsslpassword={options.pop('sslpassword')}\n")
        environment |= {"PGSERVICEFILE": str(folder / "service"), "PGSERVICE": "tacitly"}
    # The backup is in the database's own encoding.
    del options["client_encoding"]
    return make_conninfo("", **options), environment


def pg_dump(database: Database, target: Path) -> None:
    """Dumps with the first program that is as new as the server, and works."""
    with database.begin() as connection:
        link = raw(connection).pgconn
        server, encrypted = link.server_version // 10000, link.ssl_in_use
    fitting = [program for program in _candidates("pg_dump") if _major_version(program) >= server]
    if encrypted:
        # Or a failure would be followed by an attempt without TLS.
        fitting = fitting[:1]
    remedy = f"Install PostgreSQL's client programs, version {server} or newer, on the PATH or in TACITLY_PG_BIN."
    if not fitting:
        raise TacitlyError(f"No pg_dump here is as new as {database.label}. {remedy}")
    failures = []
    with tempfile.TemporaryDirectory(prefix="tacitly-") as folder:
        address, environment = _addressed(database, Path(folder))
        for program in fitting:
            done, said = _run([program, *_DUMP_FLAGS, "--file", target, "--dbname", address], environment)
            if done:
                return
            failures.append(f"{program} failed, and nothing was changed: {said[-400:].rstrip('.')}.")
    message = redacted(failures[0], database.url.render_as_string(hide_password=False))
    if encrypted and fitting[0].parent == builds.bundled():
        message += f" That is the bundled pg_dump, which has no TLS. {remedy}"
    raise TacitlyError(message)


def pg_restore(source: Path, script: Path) -> None:
    """Writes a backup as SQL, with the first program that can read it."""
    for program in _candidates("pg_restore"):
        done, said = _run([program, "--no-owner", "--no-privileges", "--file", script, source.absolute()], {})
        if done:
            return
    if "unsupported version" in said:
        raise InputError(
            f"{source} was made by a newer PostgreSQL than {program}. Name newer programs in TACITLY_PG_BIN."
        )
    raise InputError(f"{source} is missing or not a whole backup. Give a file made by `tacitly backup`.")
