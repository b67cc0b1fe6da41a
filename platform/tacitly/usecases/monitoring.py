"""The figures by which an installation is watched."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from tacitly.store import leases, problems, runs, schedules
from tacitly.store.database import Database


@dataclass(frozen=True)
class ProblemVitals:
    name: str
    decisions: int
    runs: Counter[str]
    """The number of runs of each status."""
    learned_at: datetime | None
    drift: bool
    held_back: bool
    """These three are of the newest finished run that is no part of a comparison."""
    schedule_failed: bool
    verdict: str | None
    """That of the run in use."""


@dataclass(frozen=True)
class Vitals:
    longest_wait: float
    workers: int
    problems: list[ProblemVitals]


def vitals(database: Database, only: int | None) -> Vitals:
    with database.begin() as connection:
        counts, newest = runs.counts(connection), runs.newest_finished(connection)
        failing = {schedule.problem_id for schedule in schedules.listed(connection) if schedule.error}
        found = []
        for row in (row for row in problems.every(connection) if only in (None, row.id)):
            ended, drift, held_back = newest.get(row.id, (None, False, False))
            own = counts.get(row.id, Counter())
            current = runs.current(connection, row.id)
            verdict = runs.get(connection, current).harder_verdict if current else None
            found.append(ProblemVitals(row.name, row.size, own, ended, drift, held_back, row.id in failing, verdict))
        return Vitals(leases.longest_wait(connection, only), len(schedules.alive(connection, "worker")), found)
