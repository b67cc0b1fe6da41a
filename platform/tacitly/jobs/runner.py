"""Taking jobs and doing them, and what happens when they fail."""

import contextlib
import logging
import os
import signal
import time
from collections.abc import Callable
from datetime import timedelta

import sqlalchemy as sa

from tacitly import config
from tacitly.errors import InputError, TacitlyError
from tacitly.families import shelf
from tacitly.jobs import scheduled
from tacitly.jobs.helping import helpers
from tacitly.jobs.leased_storage import LeasedStorage
from tacitly.jobs.watchdog import end_children, watched
from tacitly.records import from_json
from tacitly.runs.stages import ASIDE, STAGES
from tacitly.store import leases, runs, schedules
from tacitly.store.database import Database, DatabaseLost, locate
from tacitly.store.leases import Lease, LeaseLost
from tacitly.store.rows import RunRow

MOST_FAILURES = 3
MOST_DEATHS = 5
"""Deaths count only in a row, with nothing stored in between."""
_LOOK_SECONDS = 0.05
_ALONE_SECONDS, _ALONE_JOBS = 1.0, 8
"""Less work would be over before a helper is ready."""
Watch = Callable[[RunRow, list[str]], None]
"""A function that is shown a run and the stages that it has left, now and then."""
logger = logging.getLogger("tacitly")


def do_slice(lease: Lease, worker: bool, watch: Watch | None = None) -> int:
    """Returns the number of new jobs. A worker may end its own process to get rid of one that hangs."""
    job = lease.job
    try:
        try:
            if job.attempts > MOST_DEATHS:
                raise InputError(
                    f"{MOST_DEATHS} processes died in a row on this step. Look for a crash or a lack of memory."
                )
            last_resort = (lambda error: _failed(lease, error)) if worker else None
            if job.run_id is None:
                with watched(lease, 3600, last_resort):
                    return scheduled.fire(lease)
            return _advance(lease, job.run_id, last_resort, watch)
        except (LeaseLost, DatabaseLost):
            raise
        except Exception as error:
            if not isinstance(error, TacitlyError):
                logger.debug("Unexpected failure", exc_info=True)
            if worker:
                end_children()
            _failed(lease, error)
    except LeaseLost:
        pass
    return 0


def _advance(
    lease: Lease, run: int, last_resort: Callable[[Exception], None] | None = None, watch: Watch | None = None
) -> int:
    def show() -> None:
        if watch:
            watch(lease.database.transact(runs.get, run), [lease.job.stage])

    stage, storage = from_json(STAGES[lease.job.stage], lease.job.state), LeasedStorage(lease, run, show)
    patience = 3 * storage.settings.time_limit + config.lease_seconds()
    with watched(lease, patience, last_resort), shelf.using(storage.shelf, storage.family.spec):
        return storage.commit(stage.advance(storage))


def help_with(run: int, command: int) -> None:
    """Does jobs while the process `command` lives. A failed one is handed back, for the command to report."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    database = locate()
    while os.getppid() == command:
        if (lease := Lease.take(database, run)) is None:
            time.sleep(_LOOK_SECONDS)
            continue
        try:
            _advance(lease, run)
        except BaseException:
            database.transact(lease.release, failures=lease.job.failures)
            return


def _failed(lease: Lease, error: Exception) -> None:
    cause = (str(error) if isinstance(error, TacitlyError) else f"{type(error).__name__}: {error}").replace("\0", " ")
    try:
        _record(lease, error, cause)
    except (InputError, UnicodeError):
        # The message may quote the very text that the database could not store.
        _record(lease, error, cause.encode("ascii", "backslashreplace").decode())
    lease.error = error


def _record(lease: Lease, error: Exception, cause: str) -> None:
    job = lease.job
    with lease.writing() as connection:
        if not isinstance(error, InputError) and job.failures + 1 < MOST_FAILURES:
            lease.release(
                connection, failures=job.failures + 1, lease_until=sa.func.now() + timedelta(seconds=job.failures)
            )
        elif job.run_id is None:
            schedules.change(connection, job.problem_id, error=cause)
            lease.finish(connection)
        elif not runs.stop(connection, job.run_id, "failed", cause):
            # The run itself is done; only some later work on it failed.
            if job.stage in ASIDE:
                runs.change(connection, job.run_id, error=cause)
                lease.finish(connection)
            else:
                runs.change(connection, job.run_id, error=cause, evidence=None)
                leases.drop(connection, job.run_id)


def follow(
    database: Database,
    run: int,
    help: bool,
    watch: Watch | None = None,
    timeout: float | None = None,
) -> RunRow:
    """Waits until the run has nothing left to do. With `help`, it does the jobs too, and Ctrl-C pauses the run."""
    lease, cause, started, cores = None, None, time.monotonic(), config.cores()
    try:
        with helpers(database, run) as keep_at_least:
            while True:
                with database.begin() as connection:
                    pending, row = leases.pending(connection, run), runs.get(connection, run)
                if watch:
                    watch(row, pending)
                if _has_ended(row, pending, help, cause):
                    return row
                waited = time.monotonic() - started
                if timeout is not None and waited > timeout:
                    raise TacitlyError(
                        f"Run {run} is still {row.status} after {timeout:g} s. `tacitly status` shows if a worker is up."
                    )
                if help and (waited > _ALONE_SECONDS or len(pending) > _ALONE_JOBS):
                    keep_at_least(min(cores, len(pending)) - 1)
                if help and (lease := Lease.take(database, run)):
                    do_slice(lease, worker=False, watch=watch)
                    cause = lease.error
                else:
                    # Each look costs a few milliseconds, which a long wait should not take from the workers.
                    time.sleep(_LOOK_SECONDS if help else min(0.5, 0.05 + waited / 50))
    except KeyboardInterrupt:
        with contextlib.suppress(TacitlyError), database.begin() as connection:
            if help and not runs.stop(connection, run, "paused") and lease:
                lease.release(connection)
        raise


def _has_ended(row: RunRow, pending: list[str], help: bool, cause: Exception | None) -> bool:
    if row.status == "failed" or (help and row.error and not pending):
        raise (InputError if isinstance(cause, InputError) else TacitlyError)(f"Run {row.id} failed. {row.error}")
    return row.status in ("paused", "cancelled") or (row.status == "done" and not (pending and help))
