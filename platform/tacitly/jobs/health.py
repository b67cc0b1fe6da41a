"""The state of each part, with a remedy for what is wrong. `down` is a choice; `broken` is a fault."""

from importlib.metadata import version
from typing import Any

from tacitly import config
from tacitly.errors import TacitlyError
from tacitly.jobs import broker
from tacitly.oracles import cbc
from tacitly.store import schedules
from tacitly.store.database import redacted
from tacitly.store.embedded import Cluster
from tacitly.store.schema import open_database


def _part(state: str, detail: str, remedy: str | None = None) -> dict[str, Any]:
    return {"state": state, "detail": detail, "remedy": remedy}


def _solvers() -> dict[str, Any]:
    highs = f"HiGHS {version('highspy')}."
    try:
        path = cbc.executable()
    except TacitlyError as error:
        return _part("broken", highs, str(error))
    return (
        _part("up", f"{highs} CBC at {path}.")
        if path
        else _part("down", f"{highs} No CBC runs here.", "Install CBC, or set TACITLY_CBC.")
    )


def examine() -> dict[str, dict[str, Any]]:
    parts = dict.fromkeys(
        ("database", "broker", "workers", "beat"), _part("unknown", "It is seen through the database.")
    )
    parts["solvers"] = _solvers()
    if not config.database_url() and not Cluster(config.home()).pid():
        return parts | {
            "database": _part("down", f"Embedded, in {config.home()}.", "It starts when needed, or with `tacitly up`.")
        }
    try:
        with (database := open_database(start=False)).begin() as connection:
            server = connection.exec_driver_sql("show server_version").scalar()
            workers, beats = schedules.alive(connection, "worker"), schedules.alive(connection, "beat")
    except TacitlyError as error:
        return parts | {"database": _part("broken", "Not usable.", str(error))}
    parts["database"] = _part("up", f"PostgreSQL {server}: {database.label}.")
    where = redacted(url, url) if (url := config.broker_url()) else "A queue in PostgreSQL"
    try:
        broker.wake(database, 0)
        parts["broker"] = _part("up", f"{where}.")
    except TacitlyError as error:
        parts["broker"] = _part("broken", "Not usable.", str(error))
    idle = _part("down", "Background runs wait.", "Start `tacitly up` or `tacitly worker`.")
    parts["workers"] = _part("up", f"{', '.join(workers)}.") if workers else idle
    silent = _part("down", "Schedules do not fire.", "Start `tacitly up`, or `tacitly beat` beside a worker.")
    parts["beat"] = _part("up", "Its ticks arrive.") if beats else silent
    return parts
