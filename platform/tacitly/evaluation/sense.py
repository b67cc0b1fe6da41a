"""Whether a model may have the wrong sense: the planner's plans would then be near its worst."""

from collections.abc import Sequence

import numpy as np

from tacitly.errors import TacitlyError
from tacitly.replay.scaled_case import ScaledCase
from tacitly.vectors import Vector

_TRIED, _PASSES = 5, 3
_NEAR = 0.15
"""A plan is near the worst if it lies within this share of the way from the worst solution to the best."""
_LEEWAY = np.log(4)
"""The planner's weights may be so far from the model's own. With more, one term alone could make any plan the worst."""


def seems_reversed(cases: Sequence[ScaledCase]) -> bool:
    """A model with no worst solution gives no such sign."""
    cases = cases[-_TRIED:]
    try:
        weights = _most_unflattering(cases)
        return sum(_is_near_the_worst(case, case.padded(weights)) for case in cases) > len(cases) / 2
    except TacitlyError:
        return False


def _most_unflattering(cases: Sequence[ScaledCase]) -> Vector:
    """A few steps of learning under the other sense, from the starting weights."""
    start = cases[0].space.start
    shift = np.zeros(len(start))
    for step, case in enumerate([*cases] * _PASSES, 1):
        weights = start * np.exp(shift)
        slope = weights * case.ask(-case.padded(weights)).gradient[: len(weights)]
        if slope.any():
            shift = np.clip(shift + 0.5 * slope / np.abs(slope).max() / np.sqrt(step), -_LEEWAY, _LEEWAY)
    return start * np.exp(shift)


def _is_near_the_worst(case: ScaledCase, weights: Vector) -> bool:
    best, worst = case.ask(weights), case.ask(-weights)
    return worst.answer is not None and worst.error < _NEAR * (best.error + worst.error)
