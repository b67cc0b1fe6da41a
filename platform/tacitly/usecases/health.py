"""The state of each part, with a remedy for what is wrong. `down` is a choice; `broken` is a fault."""

from dataclasses import dataclass
from importlib.metadata import version

from tacitly import config
from tacitly.errors import TacitlyError
from tacitly.jobs import broker
from tacitly.oracles import cbc
from tacitly.store import schedules
from tacitly.store.database import redacted
from tacitly.store.embedded import Cluster
from tacitly.store.schema import open_database


@dataclass(frozen=True)
class Health:
    state: str
    detail: str
    remedy: str | None = None


def _solvers() -> Health:
    highs = f"HiGHS {version('highspy')}."
    try:
        path = cbc.executable()
    except TacitlyError as error:
        return Health("broken", highs, str(error))
    if path:
        return Health("up", f"{highs} CBC at {path}.")
    return Health("down", f"{highs} No CBC runs here.", cbc.INSTALL)


def examine() -> dict[str, Health]:
    parts = dict.fromkeys(
        ("database", "broker", "workers", "beat"), Health("unknown", "It is seen through the database.")
    )
    parts["solvers"] = _solvers()
    if not config.database_url() and not Cluster(config.home()).pid():
        return parts | {
            "database": Health("down", f"Embedded, in {config.home()}.", "It starts when needed, or with `tacitly up`.")
        }
    try:
        with (database := open_database(start=False)).begin() as connection:
            server = connection.exec_driver_sql("show server_version").scalar()
            workers, beats = schedules.alive(connection, "worker"), schedules.alive(connection, "beat")
    except TacitlyError as error:
        return parts | {"database": Health("broken", "Not usable.", str(error))}
    parts["database"] = Health("up", f"PostgreSQL {server}: {database.label}.")
    where = redacted(url, url) if (url := config.broker_url()) else "A queue in PostgreSQL"
    try:
        broker.wake(database, 0)
        parts["broker"] = Health("up", f"{where}.")
    except TacitlyError as error:
        parts["broker"] = Health("broken", "Not usable.", str(error))
    idle = Health("down", "Background runs wait.", "Start `tacitly up` or `tacitly worker`.")
    parts["workers"] = Health("up", f"{', '.join(workers)}.") if workers else idle
    silent = Health("down", "Schedules do not fire.", "Start `tacitly up`, or `tacitly beat` beside a worker.")
    parts["beat"] = Health("up", "Its ticks arrive.") if beats else silent
    return parts
