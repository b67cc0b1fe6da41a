"""The two tasks. Neither carries data, so a lost, late or doubled message changes no result."""

import logging
import time
from typing import Any

from tacitly.errors import TacitlyError
from tacitly.jobs import broker, runner
from tacitly.store import leases, schedules
from tacitly.store.database import Database
from tacitly.store.leases import Lease

_SHIFT_SECONDS = 5.0
"""A task returns after about this long, so that ticks and shutdowns get their turn."""
logger = logging.getLogger("tacitly")


def work(database: Database) -> None:
    deadline = time.monotonic() + _SHIFT_SECONDS
    while lease := Lease.take(database):
        # This process takes one of the new jobs itself.
        if (others := runner.do_slice(lease, worker=True) - 1) > 0:
            broker.wake(database, others)
        if lease.error:
            logger.warning("A %s step of run %s failed: %s", lease.job.stage, lease.job.run_id, lease.error)
        if time.monotonic() > deadline:
            return broker.wake(database)
    return None


def tick(database: Database) -> None:
    with database.begin() as connection:
        schedules.report_alive(connection, "beat", "beat")
        fired = schedules.fire_due(connection)
    if waiting := fired + leases.overdue(database):
        broker.wake(database, waiting)


def application(database: Database) -> Any:
    app = broker.application(database)
    for name, task in ((broker.WORK, work), (broker.TICK, tick)):

        def guarded(task: Any = task) -> None:
            try:
                task(database)
            except TacitlyError as error:
                logger.warning("%s The work will be taken up again.", error)

        app.task(name=name, shared=False, lazy=False)(guarded)
    return app
