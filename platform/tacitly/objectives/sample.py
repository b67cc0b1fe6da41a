"""The decisions that a run's ranges rest on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tacitly.decision import Decision
from tacitly.inference.method import Method
from tacitly.inference.pools import Pools
from tacitly.inference.tuning import SIZES
from tacitly.learners.base import Learner
from tacitly.objectives.objective import Objective
from tacitly.replay.rivals import Question
from tacitly.replay.scaled_case import is_open_ended
from tacitly.replay.scaled_table import ScaledTable
from tacitly.replay.setup import Setup
from tacitly.vectors import Vector, evenly

MOST_SOLVED = 1000
_MOST_LISTED = 1_000_000
"""Decisions times weights, where the ranges need no solve."""


def sample_rounds(rounds: int, objective: Objective, method: Method | None) -> list[int]:
    """The rounds are spread evenly over the log. Ranges from a sample are wider than the whole log's, never narrower."""
    size = len(objective.vector)
    if method is Method.PREFERENCES:
        # Older decisions show preferences that may be gone.
        return list(range(1, rounds + 1)[-objective.family.effort.diagnosed :])
    if has_logit(objective, method):
        return evenly(rounds, min(_MOST_LISTED // size, 50_000))
    return evenly(rounds, MOST_SOLVED if size <= SIZES.newton else 10_000)


def has_logit(objective: Objective, method: Method | None) -> bool:
    return method is Method.MENUS and bool(objective.space.knots or len(objective.vector) <= SIZES.listed)


@dataclass(frozen=True)
class Sample:
    objective: Objective
    setup: Setup
    log: list[Decision]
    learned: Learner | None = None
    """The run's learner, if these decisions are the whole log. What it has asked the oracle is not asked again."""
    errors: Vector | None = None
    """The decisions' objective errors, if they are known. They spare a solve of each."""

    @property
    def by_popularity(self) -> bool:
        """Whether the options' constants were learned from their popularity, so that no pool speaks for all weights."""
        return self.setup.learner == "likelihood" and self.setup.method is Method.LARGE_MENUS

    @property
    def has_few_weights(self) -> bool:
        return len(self.objective.vector) <= SIZES.newton and not self.by_popularity

    @cached_property
    def is_open_ended(self) -> bool:
        return is_open_ended(self.objective.family, self.log, self.setup.solver, self.setup.space)

    @cached_property
    def _table(self) -> ScaledTable | None:
        return ScaledTable.whole(self.objective.family, self.objective.space, self.objective.solver, self.log)

    def question(self, decision: Decision) -> Question:
        return Question(self.objective.family, decision, self.setup.solver, self.setup.space)

    def whole_menus(self) -> Pools:
        return self._table.pools() if self._table else Pools.of([self.question(one).menu() for one in self.log])

    def gaps(self) -> Vector:
        """What each decision loses against the best solution, as a share of the sizes of the objective's terms."""
        weights, errors, gaps = self.objective.vector, self.errors, np.zeros(len(self.log))
        if self._table:
            return self._table.gaps(weights)
        for k in range(len(self.log)) if errors is None else np.flatnonzero(errors).tolist():
            gaps[k] = self.question(self.log[k]).gap(weights, None if errors is None else errors[k])
        return gaps
