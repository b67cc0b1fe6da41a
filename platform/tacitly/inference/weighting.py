"""Sampling weights, as fits and tests count them."""

from collections.abc import Iterable

import numpy as np

from tacitly.decision import Decision, counts
from tacitly.vectors import Vector


def has_sampling_weights(log: Iterable[Decision]) -> bool:
    return len(set(map(counts, log))) > 1


def effective_weights(sampling_weights: Iterable[float]) -> Vector:
    """Sampling weights that sum to the effective sample size (Kish), so that a few heavy decisions prove no more."""
    weights = np.fromiter(sampling_weights, float)
    if not len(weights) or not np.ptp(weights):
        return np.ones(len(weights))
    weights /= weights.max()
    return np.round(weights * weights.sum() / (weights @ weights), 11)
