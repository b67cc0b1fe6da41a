"""Compiled rounds on a network, for a learner that multiplies the weights of the arcs that it got wrong."""

import numpy as np
from numba import njit

from tacitly.oracles.path_kernel import cheapest_path
from tacitly.vectors import Vector


@njit(cache=True, nogil=True)
def play_trips(
    graph: tuple[np.ndarray, ...],
    lengths: Vector,
    ends: np.ndarray,
    starts: np.ndarray,
    used: np.ndarray,
    weights: Vector,
    rate: float,
    evidence: Vector,
) -> tuple[Vector, Vector]:
    """Trip t joins `ends[t]` by `used[starts[t]:starts[t + 1]]`. The last three are those of `Multiplying`.

    Returns each round's weights, and its scale, error, match and overlap. It stops before a trip that has no route.
    """
    played, facts = np.empty((len(ends), len(weights))), np.empty((len(ends), 4))
    ones, profits = np.ones(len(weights)), np.empty(len(weights))
    for t in range(len(ends)):
        # Summed as NumPy does it, since the last digit decides between routes that tie.
        scale = np.dot(weights, ones)
        for j in range(len(weights)):
            played[t, j], profits[j] = weights[j], -(weights[j] / scale)
        excess, found = cheapest_path(graph, profits, ends[t, 0], ends[t, 1])
        if not found:
            return played[:t], facts[:t]
        trip = used[starts[t] : starts[t + 1]]
        shared, driven = 0.0, lengths[trip].sum()
        for k in range(len(trip)):
            shared += lengths[trip[k]] if excess[trip[k]] > 0 else 0.0
            excess[trip[k]] -= 1
        wrong = np.flatnonzero(excess)
        if len(wrong):
            facts[t] = scale, max(np.dot(profits, excess), 0.0), 0.0, shared / driven if driven else 0.0
            _multiply(weights, wrong, -excess[wrong], rate, evidence)
        else:
            facts[t] = scale, 0.0, 1.0, 1.0
    return played, facts


@njit(cache=True, nogil=True)
def _multiply(weights: Vector, at: np.ndarray, gradient: Vector, rate: float, evidence: Vector) -> None:
    widest = np.abs(gradient).max()
    for k in range(len(at)):
        j, slope = at[k], gradient[k]
        if len(evidence):
            evidence[j] += slope * slope
            weights[j] = max(weights[j] * np.exp(-(rate * slope / np.sqrt(evidence[j]))), 1e-100)
        else:
            weights[j] *= 1 - slope * (rate / widest)
    if len(evidence) and not 1e-30 < weights[0] < 1e30:
        weights /= weights.sum()
