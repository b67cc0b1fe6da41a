"""The rows that the store returns. Large columns are fetched apart, by those who need them."""

import math
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, TypedDict, TypeVar
from uuid import UUID

import sqlalchemy as sa

from tacitly import config
from tacitly.decision import Json
from tacitly.evaluation.report import Report
from tacitly.families.spec import Memory
from tacitly.records import from_json
from tacitly.replay.settings import Settings

T = TypeVar("T")
ACTIVE = ("queued", "running")


def columns_for(kind: type[Any], table: sa.Table) -> list[sa.Column[Any]]:
    return [table.c[one.name] for one in fields(kind) if one.name in table.c]


def record(kind: type[T], row: sa.Row[Any]) -> T:
    return from_json(kind, row._asdict())


@dataclass(frozen=True)
class ProblemRow:
    id: int
    name: str
    family: str
    memory: Memory
    revision: int
    """Each change of the log raises it."""
    arrivals: int
    size: int
    """The number of decisions in the log now."""
    definition: int
    """The number of the definition in force."""
    pinned_run: int | None
    created_at: datetime


@dataclass(frozen=True)
class RunRow:
    id: int
    problem_id: int
    settings: Settings
    revision: int
    """The run sees the log as it stood at this revision of its problem."""
    definition: int
    total: int
    rounds: int
    reused: int
    status: str
    background: bool
    origin: str
    parent_id: int | None
    report: Report | None
    held_back: str | None
    drift: str | None
    error: str | None
    created_at: datetime
    finished_at: datetime | None
    explained: bool
    solves_done: int
    solves_left: int
    seconds_left: float | None
    """The time that the work in hand still needs, at its pace so far. It is None until that is known."""

    @property
    def share_solved(self) -> float:
        """How far the work in hand has come."""
        return self.solves_done / max(self.solves_done + self.solves_left, 1)

    @property
    def time_left(self) -> str:
        """The time left in words, or an empty text."""
        if not (seconds := self.seconds_left):
            return ""
        amount, unit = (
            (seconds / 3600, "h") if seconds > 5400 else (seconds / 60, "min") if seconds > 90 else (seconds, "s")
        )
        return f"About {math.ceil(amount)} {unit} left."

    @property
    def learner(self) -> str:
        return self.report.learner if self.report else self.settings.learner

    @property
    def harder_verdict(self) -> str | None:
        return self.report.conclusion.verdict if self.report else None

    @property
    def has_company(self) -> bool:
        """Whether several processes may take its jobs."""
        return self.background or config.cores() > 1

    @property
    def at_work(self) -> bool:
        """It goes on without anyone's asking, given a worker."""
        return self.status in (*ACTIVE, "stalled")


@dataclass(frozen=True)
class Standing:
    """A finished run, and what may have changed around it."""

    run: int
    created_at: datetime
    definition: int
    newest_definition: int
    memory: Memory


@dataclass(frozen=True)
class TokenRow:
    name: str
    scope: str
    problem: str | None
    """It is None if the token covers all problems."""
    created: datetime


@dataclass(frozen=True)
class JobRow:
    id: int
    problem_id: int
    run_id: int | None
    """It is None for the firing of a schedule."""
    stage: str
    state: Json
    """The fields of the stage."""
    owner: UUID
    attempts: int
    failures: int


class SeenFile(TypedDict):
    stamp: list[int]
    """Its size and the time of its last change. For a set of tables, those of each, after a checksum of its name."""
    fault: str | None


@dataclass(frozen=True)
class ScheduleRow:
    problem: str
    problem_id: int
    every_seconds: int | None
    cron: str | None
    timezone: str
    settings: Settings | None
    """If they are None, the current run's are used."""
    folder: str | None
    skip_bad: bool
    seen: dict[str, SeenFile]
    paused: bool
    next_at: datetime
    last_at: datetime | None
    outcome: str | None
    error: str | None
    keep: int | None
    """The number of runs that are left after each relearning, or None for all."""
    url: str | None
    """The user's database. It may name environment variables, and holds no password."""
    sheet: str | None
    replace: bool

    @property
    def rhythm(self) -> str:
        if not (every := self.every_seconds):
            return f"{self.cron} ({self.timezone})"
        return next(f"every {every // size}{unit}" for unit, size in reversed(UNITS.items()) if every % size == 0)


UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


@dataclass(frozen=True)
class RankedDecision:
    """A decision, with how well a finished run's weights explain it."""

    round: int
    id: int
    decision: str
    time: datetime | None
    expert: str | None
    objective_error: float
    overlap: float
    match: bool
    broken_rule: str | None
    found: int
    """How many decisions the search found, on all pages."""


@dataclass(frozen=True)
class Curves:
    """Two tables for charts, by column. A row stands for one round or a few."""

    rounds: dict[str, list[float | None]]
    heldout: dict[str, list[float | str | None]]
