"""Taking jobs and doing them, and what happens when they fail."""

import contextlib
import logging
import time
from collections.abc import Callable
from datetime import timedelta

import sqlalchemy as sa

from tacitly import config
from tacitly.errors import InputError, TacitlyError
from tacitly.jobs import scheduled
from tacitly.jobs.leased_storage import LeasedStorage
from tacitly.jobs.watchdog import end_children, watched
from tacitly.records import from_json
from tacitly.runs.stages import ASIDE, STAGES
from tacitly.store import leases, runs, schedules
from tacitly.store.database import Database, DatabaseLost
from tacitly.store.leases import Lease, LeaseLost
from tacitly.store.rows import RunRow

MOST_FAILURES = 3
MOST_DEATHS = 5
"""In a row, with nothing stored in between."""
Watch = Callable[[RunRow, list[str]], None]
"""Is shown a run and the stages that it has left, now and then."""
logger = logging.getLogger("tacitly")


def do_slice(lease: Lease, worker: bool) -> int:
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
            stage, storage = from_json(STAGES[job.stage], job.state), LeasedStorage(lease, job.run_id)
            with watched(lease, 3 * storage.settings.time_limit + config.lease_seconds(), last_resort):
                return storage.commit(stage.advance(storage))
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
    """Until the run has nothing left to do. With `help`, do its jobs here; Ctrl-C then pauses it."""
    lease, cause, started = None, None, time.monotonic()
    try:
        while True:
            with database.begin() as connection:
                pending, row = leases.pending(connection, run), runs.get(connection, run)
            if watch:
                watch(row, pending)
            if row.status == "failed" or (help and row.error and not pending):
                raise (InputError if isinstance(cause, InputError) else TacitlyError)(f"Run {run} failed. {row.error}")
            if row.status in ("paused", "cancelled") or (row.status == "done" and not (pending and help)):
                return row
            if timeout is not None and time.monotonic() - started > timeout:
                raise TacitlyError(
                    f"Run {run} is still {row.status} after {timeout:g} s. `tacitly status` shows if a worker is up."
                )
            if help and (lease := Lease.take(database, run)):
                do_slice(lease, worker=False)
                cause = lease.error
            else:
                # Each look costs a few milliseconds, which a long wait should not take from the workers.
                time.sleep(min(0.5, 0.05 + (time.monotonic() - started) / 50))
    except KeyboardInterrupt:
        with contextlib.suppress(TacitlyError), database.begin() as connection:
            if help and not runs.stop(connection, run, "paused") and lease:
                lease.release(connection)
        raise
