"""Extreme numbers among a fleet's ways. Left as they are, they would set the scale of all that is learned."""

import math

import numpy as np

from tacitly.oracles.deliveries import shortest_from_depot
from tacitly.vectors import Vector

_FAR, _JUMP, _REMOTE = 20, 1000, 100


def far_ways(distances: Vector) -> np.ndarray:
    """Marks each way that is many times as long as the trip to the furthest stop and back."""
    trips = shortest_from_depot(distances) + shortest_from_depot(distances.T)
    longest = trips[np.isfinite(trips)].max()
    return distances > _FAR * longest if longest else np.isinf(distances)


def largest_ordinary(table: Vector) -> float:
    """The last value before a thousandfold jump in the upper half of a column's positive values."""
    sizes = np.sort(table[table > 0])
    upper = sizes[(len(sizes) - 1) // 2 :]
    jumps = np.flatnonzero(upper[1:] > _JUMP * upper[:-1])
    return float(upper[jumps[0]]) if len(jumps) else math.inf


def remote_from(distances: Vector) -> float:
    """The distance beyond which a place is remote from these. Fewer than four places cannot show it."""
    lengths = distances[distances > 0]
    if len(distances) < 4 or not len(lengths):
        return math.inf
    return _REMOTE * float(np.quantile(lengths, 0.3, method="lower"))


def without_remoteness(distances: Vector, remote: float) -> Vector:
    """A stop that is remote from all others is moved up to them. Each plan gets shorter by the same length."""
    moved = distances.copy()
    np.fill_diagonal(moved, np.inf)
    for ways in (moved[1:], moved.T[1:]):
        nearest = ways.min(axis=1, keepdims=True)
        ways -= np.where(nearest > remote, nearest, 0.0)
    np.fill_diagonal(moved, 0.0)
    return moved
