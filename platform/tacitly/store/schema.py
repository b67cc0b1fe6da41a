"""The stored format's version: checked on connecting, raised by migrations."""

import sys
from datetime import UTC, datetime

import sqlalchemy as sa

from tacitly.errors import TacitlyError
from tacitly.store.backup import dump
from tacitly.store.database import Database, locate
from tacitly.store.tables import REVISION, REVISIONS, metadata

LOCK = 0x7461_6369
"""An advisory lock, so that two commands do not set the database up at once."""


def stored_revision(connection: sa.Connection) -> str | None:
    present = "select count(*) from pg_tables where schemaname = 'tacitly' and tablename = 'alembic_version'"
    if not connection.scalar(sa.text(present)):
        return None
    return connection.scalar(sa.text("select version_num from tacitly.alembic_version"))


def _refuse_newer(database: Database, revision: str | None) -> None:
    if revision not in (None, *REVISIONS):
        raise TacitlyError(
            f"A newer Tacitly wrote {database.label} (format {revision}; this one reads up to {REVISION}). "
            "It was left untouched. Upgrade this installation."
        )


def upgrade(database: Database, target: str = REVISION) -> None:
    database.transact(migrate, database, target)


def migrate(connection: sa.Connection, database: Database, target: str = REVISION) -> None:
    from alembic import command
    from alembic.config import Config

    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(LOCK)))
    _refuse_newer(database, found := stored_revision(connection))
    if found != target:
        if not connection.scalar(sa.text("select count(*) from pg_namespace where nspname = 'tacitly'")):
            connection.exec_driver_sql("create schema tacitly")
        settings = Config(attributes={"connection": connection})
        settings.set_main_option("script_location", "tacitly_migrations:.")
        command.upgrade(settings, target)


def open_database(url: str | None = None, start: bool = True) -> Database:
    """A database in today's format. An empty one is set up; an older one only if it is the embedded one."""
    database = locate(url, start)
    revision = database.transact(stored_revision)
    _refuse_newer(database, revision)
    if revision not in (None, REVISION):
        if not database.cluster:
            raise TacitlyError(
                f"The format of {database.label} is {revision}, and this Tacitly needs {REVISION}. "
                "Run `tacitly backup FILE`, then `tacitly upgrade`."
            )
        copy = database.cluster.folder / f"before-upgrade-{revision}-{datetime.now(UTC):%Y%m%dT%H%M%S}.dump"
        dump(database, copy)
        print(f"Upgrading the embedded database. A backup is in {copy}.", file=sys.stderr)
    if revision != REVISION:
        upgrade(database)
    return database


def reclaim(database: Database) -> None:
    """Makes deleted rows' space reusable now, and hands what lies at the end of a file back to the system."""
    with database.begin(autocommit=True) as connection:
        connection.exec_driver_sql("vacuum (skip_locked) " + ", ".join(metadata.tables))
