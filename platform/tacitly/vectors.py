"""Vectors of floats, and quick ways to sum, lengthen and thin them."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = Any
"""A dense matrix, or one of SciPy's sparse arrays, which have no types."""

# On short vectors NumPy's own reductions spend most of their time getting ready.
_ones = lru_cache(maxsize=8)(np.ones)


def total(vector: Vector) -> float:
    return float(vector.dot(_ones(len(vector))))


def largest(vector: Vector) -> float:
    return float(vector[vector.argmax()])


def first_true(mask: np.ndarray) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def extended(array: Vector, size: int, fill: float = 0.0) -> Vector:
    """The array with its last axis lengthened to `size`."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, size - array.shape[-1])], constant_values=fill)


def dense(matrix: Matrix) -> Vector:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def evenly(count: int, most: int) -> list[int]:
    """Up to `most` of the numbers from 1 to `count`, evenly spaced."""
    return np.linspace(1, count, min(count, most)).round().astype(int).tolist()
