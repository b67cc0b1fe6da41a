"""Running a worker or beat in this process."""

import contextlib
import gc
import logging
import os
import socket
import threading
import warnings
from importlib import import_module

from celery import signals
from celery.exceptions import SecurityWarning

from tacitly import config
from tacitly.errors import TacitlyError
from tacitly.jobs import broker
from tacitly.jobs.watchdog import end_children
from tacitly.store import leases, problems, schedules
from tacitly.store.database import Database
from tacitly.store.schema import open_database
from tacitly_workers.pool import Pool, Progress
from tacitly_workers.tasks import application

_ROUNDS_SECONDS = 1.0
_RESTART_SECONDS = 10
"""Ample time to replace a process that died."""
_HEAVY = {
    "model": ("tacitly.families.user.case", "tacitly.families.user.python_source"),
    "knapsack": ("tacitly.oracles.knapsack_kernel",),
    "fleet": ("tacitly.families.fleets.day", "tacitly.oracles.fleet_search"),
    "route": ("tacitly.replay.trip_kernel",),
}
logger = logging.getLogger("tacitly")


def _preload(database: Database) -> None:
    """What the stored problems need, before the fork, so that no process pays for it in its first slice."""
    families = {problem.family for problem in database.transact(problems.every)}
    for family in families:
        for module in _HEAVY.get(family, ()):
            import_module(module)
    # Or every full collection would walk these libraries, and copy their pages into each process.
    gc.freeze()


def _keep_watch(database: Database, name: str, processes: int, stop: threading.Event) -> None:
    """Says that this worker lives, sends stalled work again even without a beat, and ends a stuck worker."""
    progress, patience = Progress(processes), config.lease_seconds() + _RESTART_SECONDS
    while True:
        if progress.looks_without_any() * _ROUNDS_SECONDS > patience:
            _give_up(database, name, patience)
        with contextlib.suppress(TacitlyError):
            database.transact(schedules.report_alive, "worker", name)
            if waiting := leases.overdue(database):
                broker.wake(database, waiting)
        if stop.wait(_ROUNDS_SECONDS):
            return


def _give_up(database: Database, name: str, seconds: float) -> None:
    """An orderly shutdown would wait for the very processes that are stuck."""
    logger.error("This worker has had tasks for %g s, and its idle processes have begun none. Start it again.", seconds)
    _sign_off(database, name)
    end_children()
    os._exit(1)


def _sign_off(database: Database, name: str) -> None:
    with contextlib.suppress(TacitlyError), database.begin() as connection:
        schedules.report_gone(connection, name)


def _drop_backlog(database: Database) -> None:
    """Ticks pile up while no worker runs, and draining them would hold up real work."""
    app = broker.application(database)
    with (
        app.connection_for_write() as connection,
        contextlib.suppress(*connection.connection_errors, *connection.channel_errors),
    ):
        connection.ensure_connection(max_retries=0, reraise_as_library_errors=False)
        app.control.purge(connection)


def worker(processes: int) -> int:
    database = open_database()
    _drop_backlog(database)
    _preload(database)
    name, stop = f"{os.getpid()}@{socket.gethostname()}", threading.Event()

    def ready(**_: object) -> None:
        threading.Thread(target=_keep_watch, args=(database, name, processes, stop), daemon=True).start()
        logger.warning("A worker is ready, with %d processes.", processes)

    signals.worker_ready.connect(ready, weak=False)
    # Celery warns root against pickled messages; these are JSON.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    os.environ.setdefault("C_FORCE_ROOT", "1")
    options = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True, "quiet": True}
    instance = application(database).Worker(
        hostname=name, concurrency=processes, pool_cls=Pool, loglevel="WARNING", **options
    )
    try:
        instance.start()
    finally:
        stop.set()
        _sign_off(database, name)
    return int(instance.exitcode or 0)


def beat() -> None:
    application(open_database()).Beat(loglevel="WARNING", quiet=True, max_interval=2).run()
