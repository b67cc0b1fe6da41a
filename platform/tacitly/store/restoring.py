"""Restoring a backup. It takes the data back in time, but neither the ids that were given out nor the tokens."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from tacitly.errors import InputError, counted
from tacitly.store import programs, schema
from tacitly.store.database import Database, raw
from tacitly.store.tables import REVISIONS, problems, tokens

_COPY = re.compile(rb"COPY \S+ \(.*\) FROM stdin;\n")
# The first two are for psql. Servers before 17 do not know the third.
_LEFT_OUT = (b"\\restrict ", b"\\unrestrict ", b"SET transaction_timeout")
_LAST_IDS = "select sequencename, last_value from pg_sequences where schemaname = 'tacitly' and last_value is not null"


@dataclass(frozen=True)
class TokenChanges:
    """Each is a list of names."""

    revived: list[str]
    """They are the backup's, and did not work here before."""
    left_out: list[str]
    """They are the backup's, and still do not work."""
    ended: list[str]
    """They worked before, for a problem that the backup lacks."""


def restore(database: Database, source: Path, replace: bool, with_tokens: bool) -> TokenChanges:
    """Restores in one transaction, so that a damaged file changes nothing."""
    with database.begin() as connection:
        if not replace and _exists(connection, problems):
            _refuse_unless_empty(database, connection)
    with tempfile.TemporaryDirectory(prefix="tacitly-") as folder:
        script = Path(folder) / "restore.sql"
        programs.pg_restore(source, script)
        if (revision := _revision(script)) not in REVISIONS:
            raise InputError(f"{source} is not a backup that this Tacitly reads (format {revision}). Upgrade Tacitly.")
        with script.open("rb") as lines, database.begin() as connection:
            changes = _replace_schema(database, connection, lines, with_tokens)
    # Prepared statements in open connections refer to the tables that were dropped.
    database.engine.dispose()
    return changes


def _exists(connection: sa.Connection, table: sa.Table) -> bool:
    return sa.inspect(connection).has_table(table.name, table.schema)


def _refuse_unless_empty(database: Database, connection: sa.Connection) -> None:
    if count := connection.scalar(sa.select(sa.func.count()).select_from(problems)):
        raise InputError(
            f"{counted(count, 'problem', 'is', 'are')} stored in {database.label}. "
            "To lose what is there to the backup, add --replace."
        )


def _revision(script: Path) -> str | None:
    with script.open("rb") as lines:
        for line in lines:
            if line.startswith(b"COPY tacitly.alembic_version "):
                return next(lines).strip().decode()
    return None


def _replace_schema(
    database: Database, connection: sa.Connection, lines: Iterator[bytes], with_tokens: bool
) -> TokenChanges:
    # From here on no id is given out, and no token is made or revoked.
    present = [table for table in (problems, tokens) if _exists(connection, table)]
    for table in present:
        connection.exec_driver_sql(f"lock table {table.fullname}")
    last_ids = _last_ids(connection)
    in_force = _tokens(connection) if present == [problems, tokens] else []

    connection.exec_driver_sql("drop schema if exists tacitly cascade")
    _run(connection, lines)
    # Behind a pooler, the script's settings would pass to the next client.
    connection.exec_driver_sql("reset all")
    schema.migrate(connection, database)

    restored_ids = _last_ids(connection)
    for sequence, last in last_ids.items():
        if last > restored_ids.get(sequence, 0):
            connection.execute(sa.select(sa.func.setval(sa.func.to_regclass(f"tacitly.{sequence}"), last)))
    # A database that was never used cannot know which tokens were revoked, and is likely to replace a lost one.
    never_used = not last_ids and not in_force
    return _put_back(connection, in_force, with_tokens or never_used)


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


def _last_ids(connection: sa.Connection) -> dict[str, int]:
    return dict(connection.execute(sa.text(_LAST_IDS)).all())


def _tokens(connection: sa.Connection) -> list[sa.Row[Any]]:
    query = sa.select(tokens, problems.c.created_at.label("problem_created_at")).outerjoin_from(tokens, problems)
    return list(connection.execute(query.order_by(tokens.c.name)))


def _put_back(connection: sa.Connection, in_force: list[sa.Row[Any]], revive: bool) -> TokenChanges:
    """The tokens that were in force take the place of the backup's. With `revive`, they join them."""
    # An id alone would not do: in another database's backup it belongs to another problem.
    restored = {
        (id, created_at) for id, created_at in connection.execute(sa.select(problems.c.id, problems.c.created_at))
    }
    kept = [one for one in in_force if one.problem_id is None or (one.problem_id, one.problem_created_at) in restored]
    names, digests = {one.name for one in kept}, {one.digest for one in kept}
    others = [one for one in _tokens(connection) if one.digest not in digests]
    revived = [one for one in others if revive and one.name not in names]

    connection.execute(tokens.delete())
    for one in (*kept, *revived):
        connection.execute(tokens.insert().values({column: one._mapping[column] for column in tokens.c}))
    return TokenChanges(
        revived=[one.name for one in revived],
        left_out=[one.name for one in others if one not in revived],
        ended=[one.name for one in in_force if one not in kept],
    )
