"""What the command and the service both answer."""

from dataclasses import dataclass

from tacitly.decision import Json
from tacitly.objectives.objective import Objective, Recommendation
from tacitly.records import sparse
from tacitly.usecases.runs import StoredReport, StoredRun


@dataclass(frozen=True)
class ProblemSummary:
    problem: str
    family: str
    decisions: int
    run: int | None
    """The current run."""


@dataclass(frozen=True)
class Problems:
    problems: list[ProblemSummary]


@dataclass(frozen=True)
class Weights:
    run: int
    policy: str
    sense: str
    weights: dict[str, float]

    @classmethod
    def of(cls, run: int, objective: Objective) -> "Weights":
        return cls(run, objective.policy, objective.family.sense, objective.weights())


@dataclass(frozen=True)
class Recommended:
    run: int
    recommendations: list[Recommendation]
    notices: list[str]
    tables: dict[str, list[dict[str, Json]]] | None = sparse()
    """The plans in the firm's own tables, if the request had such."""


@dataclass(frozen=True)
class UnfinishedRun:
    run: int
    status: str
    rounds: int
    total: int
    learner: str
    policy: None = None
    cause: str | None = sparse()
    """The cause of its failure, if it failed."""


@dataclass(frozen=True)
class FinishedRun(StoredReport):
    run: int
    status: str
    total: int


def state_of(run: StoredRun) -> FinishedRun | UnfinishedRun:
    if (row := run.row()).status == "done":
        return FinishedRun(**vars(run.report()), run=row.id, status=row.status, total=row.total)
    return UnfinishedRun(row.id, row.status, row.rounds, row.total, row.learner, cause=row.error)
