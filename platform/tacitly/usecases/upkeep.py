"""The database as a whole. These work on an older format too, which `connect` would refuse."""

from pathlib import Path

from tacitly import config
from tacitly.store import backup, schema
from tacitly.store.database import locate
from tacitly.store.embedded import Cluster
from tacitly.store.tables import REVISION


def back_up(file: Path) -> None:
    with (database := locate()).begin() as connection:
        empty = schema.stored_revision(connection) is None
    backup.dump(schema.open_database() if empty else database, file)


def restore(file: Path, replace: bool) -> None:
    backup.restore(database := locate(), file, replace)
    schema.upgrade(database)


def upgrade() -> str:
    """Returns the format that the database has now."""
    database = locate()
    schema.upgrade(schema.open_database() if database.cluster else database)
    return REVISION


def embedded_is_running() -> bool:
    return Cluster(config.home()).pid() is not None


def start_embedded() -> bool:
    """Returns whether it had to be started."""
    return Cluster(config.home()).start()


def stop_embedded() -> None:
    Cluster(config.home()).stop()
