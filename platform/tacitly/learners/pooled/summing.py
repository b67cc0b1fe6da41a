"""Where the family can sum over all solutions, that sum takes the place of the pools.

Such a family has too many weights for Newton's method, so the likelihood is climbed in small batches. Each weight moves
by a factor, with a step that shrinks as it gathers evidence.
"""

from collections.abc import Sequence

import numpy as np

from tacitly.families.case import Summed
from tacitly.learners.base import Question
from tacitly.oracles.base import SolveFailed
from tacitly.vectors import Vector

_RATE, _RATE_OF_ALL = 0.25, 0.1
_FIRST_EVIDENCE = 15.0
_USUAL_COST = 1.5
"""The mean weight at the start, in units of log likelihood."""
_BATCHES = (4, 64)
_MOST_RAISES = 60


def batch_ending(round: int) -> int:
    """The size of the batch that ends with this round, or zero. Batches grow with the log."""
    size = min(max((1 << (round - 1).bit_length()) // 32, _BATCHES[0]), _BATCHES[1])
    return 0 if round % size else size


def first_point(start: Vector) -> Vector:
    return start * _USUAL_COST / np.abs(start).mean()


def converging(batch: Sequence[Question], point: Vector) -> tuple[Vector, Summed]:
    """The point, raised as far as the sum needs to be finite; and that sum."""
    for _ in range(_MOST_RAISES):
        try:
            return point, batch[0].summed(batch, point)
        except SolveFailed:
            # The floor lifts a cycle of arcs that cost next to nothing.
            point = 1.1 * np.maximum(point, 0.01 * np.median(point))
    raise SolveFailed("Some cycle of the network costs nothing, so routes cannot be summed. Use --learner adaptive.")


def stepped(batch: Sequence[Question], point: Vector, evidence: Vector) -> tuple[Vector, Vector]:
    """`evidence` has the squared slopes so far: one for each weight, and last that of their common size."""
    point, summed = converging(batch, point)
    slopes = summed.surplus * point
    slopes = np.append(slopes, slopes.sum())
    evidence = evidence + slopes**2
    steps = slopes / np.sqrt(_FIRST_EVIDENCE + evidence)
    return point * np.exp(_RATE * steps[:-1] + _RATE_OF_ALL * steps[-1]), evidence
