"""The database as a whole. These work on an older format too, which `connect` would refuse."""

from pathlib import Path

from tacitly import config
from tacitly.store import backup, restoring, schema
from tacitly.store.database import locate
from tacitly.store.embedded import Cluster
from tacitly.store.tables import REVISION


def back_up(file: Path) -> None:
    database = locate()
    empty = database.transact(schema.stored_revision) is None
    backup.dump(schema.open_database() if empty else database, file)


def restore(file: Path, replace: bool, with_tokens: bool) -> list[str]:
    """Returns notices, which name each token that is not as it was before, or not as in the backup."""
    tokens = restoring.restore(locate(), file, replace, with_tokens)
    notices = []
    if tokens.revived:
        notices.append(
            f"These tokens of the backup work again, even if they were revoked since: {', '.join(tokens.revived)}. "
            "End any that should not with `tacitly token revoke NAME`."
        )
    if tokens.left_out:
        reason = "newer ones have their names" if with_tokens else "they are revoked or unknown here"
        remedy = "" if with_tokens else " To have them work again, restore with --with-tokens."
        notices.append(
            f"These tokens of the backup stay invalid, since {reason}: {', '.join(tokens.left_out)}.{remedy}"
        )
    if tokens.ended:
        notices.append(f"These tokens ended, since the backup lacks their problem: {', '.join(tokens.ended)}.")
    return notices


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
