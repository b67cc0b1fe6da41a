"""Scaling a program's columns, rows and profits to the whole numbers that CP-SAT takes."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tacitly.oracles.program import Program
from tacitly.vectors import Vector

LARGEST_SUM = 2.0**61
"""CP-SAT refuses a sum that could pass twice this."""
_NO_LIMIT = 2**63
_ENOUGH = 2.0**32
"""Rounding then moves a profit by at most 1e-10 of the largest, which is far below the other solvers' tolerances."""
_FINEST = 6
"""A continuous helper column has at most so many decimals."""


def scaled_gains(gains: Vector, sizes: Vector, room: float = 2.0**53) -> tuple[Vector, bool]:
    """The gains times a power of two, and whether rounding them loses nothing that matters.

    No sum may pass `room`. By default it is what CP-SAT can report exactly, as a float.
    """
    if not gains.any():
        return gains, True
    wanted, allowed = _ENOUGH / np.abs(gains).max(), room / (np.abs(gains) @ sizes + np.abs(gains).max())
    return gains * 2.0 ** math.floor(math.log2(min(wanted, allowed))), bool(wanted <= allowed)


def _denominator(values: Vector, decimals: int) -> float:
    """A factor that makes all these values whole, or else the largest allowed: ten to the power of `decimals`."""

    def serves(factor: float) -> bool:
        shifted = values * factor
        return bool((np.abs(shifted - np.round(shifted)) <= 1e-14 * np.maximum(np.abs(shifted), 100)).all())

    if factor := next(filter(serves, (10.0**k for k in range(decimals))), None):
        return factor
    # Rounded to any number of decimals, three times 2/3 is over 2.
    common = math.lcm(*(Fraction(value).limit_denominator(10**_FINEST).denominator for value in np.unique(values)))
    return float(common) if common <= 10**decimals and serves(common) else 10.0**decimals


def steps_of(program: Program, continuous: NDArray[np.bool_]) -> Vector:
    """The number of whole steps in one unit of each column."""
    beside = abs(program.matrix) @ continuous.astype(float) > 0
    numbers = np.concatenate([program.matrix[beside].data, program.row_lower[beside], program.row_upper[beside]])
    return np.where(continuous, _denominator(numbers[np.isfinite(numbers)], _FINEST), 1.0)


def whole_rows(program: Program, steps: Vector, sizes: Vector) -> Iterator[tuple[np.ndarray, Vector, int, int]]:
    """Each row's columns, coefficients and limits. A column counts its steps, of which it has at most `sizes`."""
    matrix = sparse.csr_array(program.matrix * (1 / steps))
    for (begin, end), lower, upper in zip(pairwise(matrix.indptr), program.row_lower, program.row_upper, strict=True):
        columns, values = matrix.indices[begin:end], matrix.data[begin:end]
        digits = int(math.log10(LARGEST_SUM / (np.abs(values) @ sizes[columns] + 1)))
        factor = _denominator(values, min(max(digits, 0), 12))
        least = -_NO_LIMIT if lower == -np.inf else math.ceil(lower * factor - 1e-6)
        most = _NO_LIMIT - 1 if upper == np.inf else math.floor(upper * factor + 1e-6)
        yield columns, np.round(values * factor), least, most
