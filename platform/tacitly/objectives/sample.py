"""The decisions that a run's ranges rest on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tacitly.decision import Decision
from tacitly.learners.pooled.pools import Pools
from tacitly.objectives.objective import Objective
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.scaled_table import ScaledTable
from tacitly.replay.space import FEW_WEIGHTS, LISTED_WEIGHTS
from tacitly.vectors import Vector, evenly

MOST_SOLVED = 1000
_MOST_LISTED = 1_000_000
"""Decisions times weights, where the ranges need no solve."""


def sample_rounds(rounds: int, objective: Objective) -> list[int]:
    """Spread evenly over the log. Ranges from a sample are wider than the whole log's, never narrower."""
    size = len(objective.vector)
    if objective.space.habits:
        # Older decisions show habits that may be gone.
        return list(range(1, rounds + 1)[-objective.family.examined :])
    if has_logit(objective):
        return evenly(rounds, min(_MOST_LISTED // size, 50_000))
    return evenly(rounds, MOST_SOLVED if size <= FEW_WEIGHTS else 10_000)


def has_logit(objective: Objective) -> bool:
    space = objective.space
    return (
        objective.family.lists_solutions
        and not space.widest_menu
        and bool(space.knots or len(space.names) <= LISTED_WEIGHTS)
    )


@dataclass(frozen=True)
class Sample:
    objective: Objective
    log: list[Decision]
    errors: Vector | None = None
    """The decisions' objective errors, if they are known. They spare a solve of each."""

    @cached_property
    def _table(self) -> ScaledTable | None:
        return ScaledTable.whole(self.objective.family, self.objective.space, self.objective.solver, self.log)

    def whole_menus(self) -> Pools:
        """Where the family lists all solutions."""
        if self._table:
            return self._table.pools()
        objective = self.objective
        cases = (ScaledCase(objective.family, decision, objective.solver, objective.space) for decision in self.log)
        return Pools.of_menus([scaled.whole_menu(objective.vector) for scaled in cases])

    def gaps(self) -> Vector:
        """What each decision loses against the best solution, as a share of the sizes of the objective's terms."""
        objective, errors = self.objective, self.errors
        if self._table:
            return self._table.gaps(objective.vector)
        solver, gaps = objective.forgiving().solver, np.zeros(len(self.log))
        for k in range(len(self.log)) if errors is None else np.flatnonzero(errors).tolist():
            scaled = ScaledCase(objective.family, self.log[k], solver, objective.space)
            gaps[k] = scaled.gap(objective.vector, None if errors is None else errors[k])
        return gaps
