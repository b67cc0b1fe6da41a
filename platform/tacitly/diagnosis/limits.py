"""The limit that a planner's values keep, as a round number."""

import math
from fractions import Fraction

import numpy as np

from tacitly.diagnosis.judge import DIAGNOSIS
from tacitly.diagnosis.plans import is_whole
from tacitly.vectors import Vector

_LARGEST_DENOMINATOR = 60


def rare_count(count: int) -> int:
    return round(DIAGNOSIS.rare * count)


def kept_limit(kept: Vector, error: float) -> tuple[float, float]:
    """The roundest number that the planner's values stay under, but for rare ones beyond a value where many stop.

    Also the largest of the values that keep it, which may pass it by the `error` of their digits.
    """
    ordered = np.sort(kept[kept > -np.inf])[::-1]
    if len(ordered) < 2 or ordered[0] == np.inf:
        return math.inf, math.inf
    for value in ordered[: rare_count(len(kept)) + 1].tolist():
        stopping = ordered[np.abs(ordered - value) <= 1e-4 * abs(value) + min(error, 1e-6)]
        if len(stopping) >= max(5, 0.1 * len(kept)):
            if np.ptp(stopping) <= 1e-12 * abs(value) and as_fraction(value):
                return value, value
            return _roundest(value - error, value + max(error, 1e-4 * abs(value))), float(stopping[0])
    room = 0.0 if is_whole(ordered) else ordered[0] - ordered[1]
    if not (room or error) and as_fraction(ordered[0]):
        return float(ordered[0]), float(ordered[0])
    return _roundest(ordered[0] - error, ordered[0] + error + room), float(ordered[0])


def _roundest(low: float, high: float) -> float:
    for digits in range(-9, 12):
        step = 10.0**-digits
        if (candidate := round(math.ceil(low / step - 1e-9 * abs(low / step)) * step, max(digits, 0))) <= high:
            return candidate
    return high


def as_fraction(value: float) -> Fraction | None:
    """A simple one, such as 1/3, that no short decimal number can stand for."""
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - value) <= 1e-12 * abs(value) and 1000 % fraction.denominator else None
