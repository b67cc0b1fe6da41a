"""The likelihood over sums, for families that can sum over all solutions without listing them.

A solution x has the chance exp(w · φ(x)) / Z, where Z is the sum over all solutions. On a network this is the recursive
logit (Fosgerau, Frejinger and Karlström 2013). Its score is φ(the expert's) less the expected φ.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from tacitly.families.abilities import Summed
from tacitly.oracles.base import SolveFailed
from tacitly.vectors import Vector

_USUAL_COST = 1.5
"""The mean weight at the start, in units of log likelihood."""
_MOST_RAISES = 60


class SummedQuestion(Protocol):
    """A decision that can sum for a batch of decisions which depend on the same weights."""

    @property
    def sampling_weight(self) -> float: ...

    @property
    def places(self) -> np.ndarray:
        """The positions of the weights that it depends on."""

    def summed(self, batch: Sequence[Any], weights: Vector) -> Summed: ...

    def scores(self, batch: Sequence[Any], weights: Vector) -> Iterator[Vector]: ...


Batch = Sequence[SummedQuestion]


def first_point(start: Vector) -> Vector:
    return start * _USUAL_COST / np.abs(start).mean()


def converging(batch: Batch, point: Vector) -> tuple[Vector, Summed]:
    """The point, raised as far as the sum needs to be finite; and that sum."""
    for _ in range(_MOST_RAISES):
        try:
            return point, batch[0].summed(batch, point)
        except SolveFailed:
            # The floor lifts a cycle of arcs that cost next to nothing.
            point = 1.1 * np.maximum(point, 0.01 * np.median(point))
    raise SolveFailed("Some cycle of the network costs nothing, so routes cannot be summed. Use --learner adaptive.")


def log_loss(batches: Iterable[Batch], point: Vector) -> float | None:
    """The mean of minus the log chance of the expert's choice. None if the sums cannot be computed."""
    loss = weight = 0.0
    for batch in batches:
        try:
            log_chances = batch[0].summed(batch, point).log_chances
        except SolveFailed:
            return None
        known = np.isfinite(log_chances)
        weights = np.array([question.sampling_weight for question in batch])[known]
        loss, weight = loss - float(weights @ log_chances[known]), weight + float(weights.sum())
    return loss / weight if weight else None


def at_likeliest_size(batches: Sequence[Batch], weights: Vector, lowest: float) -> Vector:
    """A policy keeps only the weights' ratios. This fits their size, from e^lowest to e² times the usual one."""
    from scipy.optimize import minimize_scalar

    point = first_point(weights)
    for batch in batches:
        point = converging(batch, point)[0]

    def loss(log_size: float) -> float:
        found = log_loss(batches, point * np.exp(log_size))
        return 1e6 * (3 - log_size) if found is None else found

    best = minimize_scalar(loss, bounds=(lowest, 2.0), options={"xatol": 0.02})
    return point * np.exp(best.x if best.fun < 1e6 else 0.0)
