"""Backups of Tacitly's schema alone, in pg_dump's format."""

import os
import subprocess
import tempfile
from pathlib import Path

import sqlalchemy as sa

from tacitly.errors import InputError, TacitlyError
from tacitly.store.database import Database, redacted
from tacitly.store.embedded import binaries
from tacitly.store.tables import REVISIONS


def _call(database: Database, program: str, *arguments: str | Path) -> None:
    # The password goes by environment: other users can read a command line.
    password = database.url.password or database.url.query.get("password")
    secret = {"PGPASSWORD": str(password)} if password else {}
    command = [binaries() / program, *arguments]
    ended = subprocess.run(command, env=os.environ | secret, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if ended.returncode:
        reason = redacted(" ".join(ended.stderr.split())[-400:], database.url.render_as_string(False))
        raise TacitlyError(f"{program} failed, and nothing was changed: {reason}")


def dump(database: Database, target: Path) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".tacitly-") as folder:
            scratch = Path(folder) / "dump"
            flags = ("--format=custom", "--schema=tacitly", "--no-owner", "--no-privileges", "--no-password")
            _call(database, "pg_dump", *flags, "--file", scratch, "--dbname", database.conninfo(password=False))
            scratch.chmod(0o600)
            scratch.replace(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Choose another path.") from None


def restore(database: Database, source: Path, replace: bool) -> None:
    """In one transaction, so that a damaged file changes nothing."""
    with database.begin() as connection:
        stored = connection.scalar(sa.text("select to_regclass('tacitly.problems')"))
        if stored and not replace and (count := connection.scalar(sa.text("select count(*) from tacitly.problems"))):
            raise InputError(
                f"There are {count} problems in {database.label}. To lose them to the backup, add --replace."
            )
    with tempfile.TemporaryDirectory(prefix="tacitly-") as folder:
        script, cleaned = Path(folder) / "restore.sql", Path(folder) / "cleaned.sql"
        try:
            _call(database, "pg_restore", "--no-owner", "--no-privileges", "--file", script, source.absolute())
        except TacitlyError:
            raise InputError(
                f"{source} is missing or not a whole backup. Give a file made by `tacitly backup`."
            ) from None
        revision, previous = None, b""
        with script.open("rb") as lines, cleaned.open("wb") as out:
            out.write(b"DROP SCHEMA IF EXISTS tacitly CASCADE;\n")
            for line in lines:
                if previous.startswith(b"COPY tacitly.alembic_version "):
                    revision = line.strip().decode()
                # Servers before 17 do not know this setting.
                if not line.startswith(b"SET transaction_timeout"):
                    out.write(line)
                previous = line
        if revision not in REVISIONS:
            raise InputError(f"{source} is not a backup that this Tacitly reads (format {revision}). Upgrade Tacitly.")
        flags = ("--no-psqlrc", "--quiet", "--single-transaction", "--no-password", "--set=ON_ERROR_STOP=1")
        _call(database, "psql", *flags, "--file", cleaned, "--dbname", database.conninfo(password=False))
    # Prepared statements in open connections refer to the tables that were dropped.
    database.engine.dispose()
