"""Who may do a job: a lease on the database's clock, with an owner token checked on every write."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from tacitly import config
from tacitly.runs.stages import Stage
from tacitly.store.database import Database
from tacitly.store.rows import ACTIVE, JobRow, RunRow, columns_for, record
from tacitly.store.runs import LEASE, UNTOUCHED
from tacitly.store.tables import jobs, problems, runs

_NOW = sa.func.clock_timestamp()
_UNTIL = _NOW + LEASE
_WAKE_AGAIN = timedelta(seconds=2)


class LeaseLost(Exception):
    """The job was cancelled, deleted or taken over. Whatever was computed since the last write is dropped."""


def _free(run: int | None) -> sa.Select[Any]:
    """A worker takes background runs, and foreground ones whose command has died."""
    live = runs.c.status.in_((*ACTIVE, "done"))
    wanted = (
        (jobs.c.run_id == run) & live if run else jobs.c.run_id.is_(None) | (live & (runs.c.background | UNTOUCHED))
    )
    return sa.select(jobs.c.id).outerjoin(runs).where(wanted, sa.func.coalesce(jobs.c.lease_until < _NOW, True))


@contextmanager
def _brief(database: Database) -> Iterator[sa.Connection]:
    with database.begin() as connection:
        # A frozen process must not keep its row locks. And a slice lost in a crash is only played again.
        timeout = int(config.lease_seconds() * 1000)
        connection.exec_driver_sql(
            f"set local idle_in_transaction_session_timeout = {timeout}; set local synchronous_commit = off"
        )
        yield connection


class Lease:
    def __init__(self, database: Database, job: JobRow) -> None:
        self.database, self.job = database, job
        self.error: Exception | None = None
        """Why the slice failed, if it did."""
        self._mine = (jobs.c.id == job.id) & (jobs.c.owner == job.owner)

    @classmethod
    def take(cls, database: Database, run: int | None = None) -> "Lease | None":
        """The run that has waited longest goes first, so that a long one starves no other."""
        order = (runs.c.touched_at.asc().nulls_first(), jobs.c.id)
        pick = _free(run).order_by(*order).limit(1).with_for_update(of=jobs, skip_locked=True).correlate(None)
        claim = jobs.update().where(jobs.c.id == pick.scalar_subquery())
        with _brief(database) as connection:
            values = {"owner": uuid.uuid4(), "lease_until": _UNTIL, "attempts": jobs.c.attempts + 1}
            job = connection.execute(claim.values(values).returning(*columns_for(JobRow, jobs))).first()
        return cls(database, record(JobRow, job)) if job else None

    def renew(self) -> None:
        with _brief(self.database) as connection:
            if not connection.execute(jobs.update().where(self._mine).values(lease_until=_UNTIL)).rowcount:
                raise LeaseLost

    @contextmanager
    def writing(self, lock_problem: bool = False, is_result: bool = True) -> Iterator[sa.Connection]:
        """A transaction that exists only while the lease is ours. It holds the run's row, so jobs end one by one.

        With `lock_problem`, no run of the problem is deleted or pruned meanwhile. Only what `is_result` ends a
        row of deaths, since a job that notes its pace may still die at the same place each time.
        """
        with _brief(self.database) as connection:
            # The problem first, as deleting it does; the other order could deadlock.
            problem = sa.select(problems.c.id).where(problems.c.id == self.job.problem_id)
            connection.execute(problem.with_for_update(read=not lock_problem, key_share=True))
            if self.job.run_id:
                status = sa.case((runs.c.status == "queued", "running"), else_=runs.c.status)
                connection.execute(
                    runs.update().where(runs.c.id == self.job.run_id).values(touched_at=_NOW, status=status)
                )
            values = {"lease_until": _UNTIL, "attempts": 0 if is_result else jobs.c.attempts}
            if not connection.execute(jobs.update().where(self._mine).values(values)).rowcount:
                raise LeaseLost
            yield connection

    def release(self, connection: sa.Connection, **values: object) -> None:
        values = {"owner": None, "lease_until": None, "failures": 0, "waiting_since": _NOW, **values}
        connection.execute(jobs.update().where(self._mine).values(values))

    def finish(self, connection: sa.Connection) -> None:
        connection.execute(jobs.delete().where(self._mine))


def add(connection: sa.Connection, run: RunRow, stages: Sequence[Stage]) -> None:
    rows = [{"problem_id": run.problem_id, "run_id": run.id, "stage": stage.name, "state": stage} for stage in stages]
    connection.execute(jobs.insert(), rows)


def pending(connection: sa.Connection, run: int) -> list[str]:
    return list(connection.scalars(sa.select(jobs.c.stage).where(jobs.c.run_id == run).order_by(jobs.c.id)))


def drop(connection: sa.Connection, run: int) -> None:
    connection.execute(jobs.delete().where(jobs.c.run_id == run))


def overdue(database: Database) -> int:
    """Free jobs that nobody was woken for lately. Asking marks them, so that many askers send few messages."""
    waiting = (
        _free(None)
        .where(jobs.c.woken_at < _NOW - _WAKE_AGAIN)
        .with_for_update(of=jobs, skip_locked=True)
        .correlate(None)
    )
    with _brief(database) as connection:
        return connection.execute(jobs.update().where(jobs.c.id.in_(waiting)).values(woken_at=_NOW)).rowcount


def longest_wait(connection: sa.Connection, problem: int | None) -> float:
    """The seconds since the oldest job that a worker could take became free."""
    waiting = _free(None).with_only_columns(
        sa.func.min(sa.func.greatest(jobs.c.waiting_since, jobs.c.lease_until)), _NOW
    )
    since, now = connection.execute(waiting.where(jobs.c.problem_id == problem) if problem else waiting).one()
    return (now - since).total_seconds() if since else 0.0
