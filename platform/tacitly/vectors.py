"""Reductions for the replay loop. On short vectors NumPy's own spend most of their time getting ready."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_ones = lru_cache(maxsize=8)(np.ones)


def total(vector: NDArray[np.float64]) -> float:
    return float(vector.dot(_ones(len(vector))))


def largest(vector: NDArray[np.float64]) -> float:
    return float(vector[vector.argmax()])
