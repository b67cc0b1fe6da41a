"""The chance that each place is followed by each other, if a plan is drawn with a chance of exp(profit).

A sum over all plans is out of reach. So this is a logit for each place's next stop, balanced until each place is also
entered as often as it is left (Sinkhorn's scaling). It knows nothing of capacities.
"""

import numpy as np

from tacitly.vectors import Vector

_BALANCINGS = 30
_LEAST = -40.0


def expected_arcs(profits: Vector, allowed: np.ndarray, visits: Vector) -> Vector:
    """`profits` and `allowed` are matrices of arcs, and `visits` says how often each place is left."""
    values = np.where(allowed, profits, -np.inf)
    for axis in (1, 0):
        values = values - np.nan_to_num(values.max(axis=axis, keepdims=True), neginf=0.0)
    appeal, entering = np.exp(np.maximum(values, _LEAST)), np.ones(len(visits))
    for _ in range(_BALANCINGS):
        entering = visits / (visits / (appeal @ entering) @ appeal)
    return (visits / (appeal @ entering))[:, None] * appeal * entering
