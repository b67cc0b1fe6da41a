"""Backups of Tacitly's schema alone, in pg_dump's format."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sa

from tacitly.errors import InputError, counted
from tacitly.store import programs
from tacitly.store.database import Database, raw
from tacitly.store.tables import REVISIONS

_COPY = re.compile(rb"COPY \S+ \(.*\) FROM stdin;\n")
# The first two are for psql. Servers before 17 do not know the third.
_LEFT_OUT = (b"\\restrict ", b"\\unrestrict ", b"SET transaction_timeout")


def dump(database: Database, target: Path) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".tacitly-") as folder:
            scratch = Path(folder) / "dump"
            programs.pg_dump(database, scratch)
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
                f"{counted(count, 'problem', 'is', 'are')} stored in {database.label}. "
                "To lose what is there to the backup, add --replace."
            )
    with tempfile.TemporaryDirectory(prefix="tacitly-") as folder:
        script = Path(folder) / "restore.sql"
        programs.pg_restore(source, script)
        if (revision := _revision(script)) not in REVISIONS:
            raise InputError(f"{source} is not a backup that this Tacitly reads (format {revision}). Upgrade Tacitly.")
        with script.open("rb") as lines, database.begin() as connection:
            connection.exec_driver_sql("drop schema if exists tacitly cascade")
            _run(connection, lines)
            # Behind a pooler, the script's settings would pass to the next client.
            connection.exec_driver_sql("reset all")
    # Prepared statements in open connections refer to the tables that were dropped.
    database.engine.dispose()


def _revision(script: Path) -> str | None:
    with script.open("rb") as lines:
        for line in lines:
            if line.startswith(b"COPY tacitly.alembic_version "):
                return next(lines).strip().decode()
    return None


def _run(connection: sa.Connection, lines: Iterator[bytes]) -> None:
    """pg_restore's script, over our own connection: it has TLS, whichever programs are installed."""
    cursor = raw(connection).cursor()
    statements: list[bytes] = []
    for line in lines:
        if _COPY.fullmatch(line):
            cursor.execute(b"".join(statements))
            statements.clear()
            with cursor.copy(line) as copy:
                for row in iter(lines.__next__, b"\\.\n"):
                    copy.write(row)
        elif not line.startswith(_LEFT_OUT):
            statements.append(line)
    cursor.execute(b"".join(statements))
