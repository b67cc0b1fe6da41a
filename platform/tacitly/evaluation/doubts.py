"""Reasons to doubt the weights in use, which have seen every decision and so were not themselves tested."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tacitly.decision import Decision
from tacitly.errors import counted
from tacitly.evaluation.comparison import FEWEST, drifted
from tacitly.evaluation.scores import score
from tacitly.evaluation.sense import seems_reversed
from tacitly.families.base import Family, ListsSolutions
from tacitly.families.model import ModelFamily
from tacitly.oracles.base import Forgiving, SolveFailed, Solver
from tacitly.replay.block import Played
from tacitly.replay.scaled_case import Outcome, ScaledCase
from tacitly.replay.space import Space
from tacitly.vectors import Vector

_NEAR = 0.05
"""Weights within this distance, from 0 to 1, are taken to decide alike without a solve."""
_ALIKE = 0.75
"""Weights differ if their answers overlap by less."""
_MISSED, _OFTEN, _FAR = 0.01, 1 / 3, 0.05


def examined(family: Family) -> int:
    """On how many of the newest decisions the weights in use are tried."""
    return min(20, family.effort.diagnosed // 6)


def is_unexplained(family: Family, gaps: Vector) -> bool:
    """Whether many decisions fall short of the best, and by much. A menu's values have no zero to measure that from."""
    if isinstance(family, ListsSolutions) or len(gaps) < FEWEST:
        return False
    return bool(np.mean(gaps > _MISSED) > _OFTEN and gaps.mean() > _FAR)


def drift(played: Sequence[Played], cut: int) -> str | None:
    """A mean over many rounds hides a fall in the last of them."""
    alike, is_late = (
        np.array([max(one.match, one.overlap) for one in played]),
        np.array([one.round > cut for one in played]),
    )
    if not drifted(before := alike[~is_late], after := alike[is_late]):
        return None
    return (
        f"The planner seems to have changed: the rounds' overlap fell from {before.mean():.0%} "
        f"to {after.mean():.0%} after round {cut:,}."
    )


@dataclass(frozen=True)
class InUse:
    """The weights in use, on the newest decisions."""

    family: Family
    space: Space
    solver: Solver
    weights: Vector
    decisions: Sequence[Decision]

    @cached_property
    def _cases(self) -> list[ScaledCase]:
        return [ScaledCase(self.family, one, Forgiving.of(self.solver), self.space) for one in self.decisions]

    @cached_property
    def _outcomes(self) -> list[Outcome]:
        return [case.ask(case.padded(self.weights)) for case in self._cases]

    def unexplained(self, played: Sequence[Played] = ()) -> str | None:
        """Nothing is solved if the iterates `played` in these rounds came close enough already."""
        if isinstance(self.family, ListsSolutions):
            return None
        if played and not is_unexplained(self.family, self._gaps([(one.weights, one.error) for one in played])):
            return None
        if not is_unexplained(self.family, gaps := self._gaps([(self.weights, one.error) for one in self._outcomes])):
            return None
        return (
            f"The log stays unexplained: by the learned weights, {np.sum(gaps > _MISSED)} of the newest "
            f"{counted(len(gaps), 'decision')} fall short of the best, and the mean gap is {gaps.mean():.0%}. "
            f"{self._cause()}"
        )

    def _cause(self) -> str:
        if isinstance(self.family, ModelFamily) and seems_reversed(self._cases):
            return f"The model {self.family.sense}imises, and the plans are near its worst. Check the model's sense."
        return "Either the model lacks a rule or a cost, or the planner is that far from any optimum."

    def _gaps(self, errors: list[tuple[Vector, float]]) -> Vector:
        gaps = np.zeros(len(errors))
        for k, (case, (weights, error)) in enumerate(zip(self._cases, errors, strict=True)):
            with suppress(SolveFailed):
                gaps[k] = case.gap(case.padded(weights), error)
        return gaps

    def changed(self, tested: Vector, cut: int) -> str | None:
        if (overlap := self._overlap_with(tested)) >= _ALIKE:
            return None
        return (
            f"The weights in use differ from those tested after round {cut:,}: "
            f"on the newest decisions their answers overlap by only {overlap:.0%}."
        )

    def unsettled(self, recent: dict[int, Vector]) -> str | None:
        """`recent` has some of the weights that the same policy had earlier, by round."""
        farthest = max(recent, key=lambda round: self._distance(recent[round]))
        if (overlap := self._overlap_with(recent[farthest])) >= _ALIKE:
            return None
        return (
            f"The weights have not settled: those of round {farthest:,} give answers that overlap "
            f"with the final ones by only {overlap:.0%}."
        )

    def _distance(self, other: Vector) -> float:
        ours = self.weights[: len(other)]
        return float(np.abs(ours / self.space.size(ours) - other / self.space.size(other)).sum()) / 2

    def _overlap_with(self, other: Vector) -> float:
        """Answers are compared, since weights that the log does not determine can move far and change none."""
        if self._distance(other) <= _NEAR:
            return 1.0
        answered = [
            replace(case.decision, chosen=case.case.describe(outcome.answer), truth=None, flag=None)
            for case, outcome in zip(self._cases, self._outcomes, strict=True)
            if outcome.answer
        ]
        # A plan with the same features is the same answer.
        scores = score(self.family, self.space, Forgiving.of(self.solver), {"": other}, answered)[""]
        return float(scores[:2].max(axis=0).mean()) if answered else 1.0
