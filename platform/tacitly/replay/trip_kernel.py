"""Compiled rounds on a network, for a learner that multiplies the weights of the arcs that it got wrong."""

import math

import numpy as np

from tacitly.kernels import kernel
from tacitly.oracles.path_kernel import cheapest_path
from tacitly.vectors import Vector


@kernel
def play_trips(
    graph: tuple[np.ndarray, ...],
    lengths: Vector,
    ends: np.ndarray,
    starts: np.ndarray,
    used: np.ndarray,
    weights: Vector,
    rate: float,
    squared_gradients: Vector,
    played: Vector,
    facts: Vector,
) -> int:
    """Trip t joins `ends[t]` by `used[starts[t]:starts[t + 1]]`. `rate` and `squared_gradients` are `Multiplying`'s.

    Fills `played` with each round's weights, and `facts` with its scale, error, match and overlap. Returns the number
    of rounds, which stop before a trip that has no route. It has plain loops, since NumPy's calls are slow to compile.
    """
    ones, profits = np.full(len(weights), 1.0), np.empty(len(weights))
    for t in range(len(ends)):
        # Summed as NumPy does it, since the last digit decides between routes that tie.
        scale = np.dot(weights, ones)
        for j in range(len(weights)):
            played[t, j], profits[j] = weights[j], -(weights[j] / scale)
        excess, found = cheapest_path(graph, profits, ends[t, 0], ends[t, 1])
        if not found:
            return t
        shared, driven, widest = 0.0, 0.0, 1.0
        for k in range(starts[t], starts[t + 1]):
            shared += lengths[used[k]] if excess[used[k]] > 0 else 0.0
            driven += lengths[used[k]]
            excess[used[k]] -= 1
            widest = max(widest, -excess[used[k]])
        match = np.dot(excess, excess) == 0
        facts[t, 0], facts[t, 1], facts[t, 2] = scale, max(np.dot(profits, excess), 0.0), match
        facts[t, 3] = 1.0 if match else shared / driven if driven else 0.0
        if not match:
            _multiply(weights, excess, rate, widest, squared_gradients)
    return len(ends)


@kernel
def _multiply(weights: Vector, excess: Vector, rate: float, widest: float, squared_gradients: Vector) -> None:
    """Costs are minimised, so the gradient is minus the oracle's excess over the expert."""
    if not len(squared_gradients):
        for j in range(len(weights)):
            weights[j] *= 1 + excess[j] * (rate / widest)
        return
    for j in range(len(weights)):
        if excess[j]:
            squared_gradients[j] += excess[j] * excess[j]
            weights[j] = max(weights[j] * math.exp(rate * excess[j] / math.sqrt(squared_gradients[j])), 1e-100)
    if not 1e-30 < weights[0] < 1e30:
        size = weights.sum()
        for j in range(len(weights)):
            weights[j] /= size
