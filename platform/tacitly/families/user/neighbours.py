"""The solutions next to a plan. Constraints tell which entries belong together, so no names or indices are needed."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_STEPS = 3
"""A part is gathered along chains of so many constraints."""


def moves(
    program: Program, x: Vector, logged: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[int, np.ndarray]]:
    """Yields columns in random order, each with the columns that could take one unit from it while all else stays.

    A variable that shares a constraint with an unlogged one has no moves, since that one would have to follow.
    """
    matrix, activity = sparse.csc_array(program.matrix), program.matrix @ x
    beside_unlogged = abs(matrix).T @ (abs(matrix) @ (~logged).astype(float)) > 0
    movable = program.integer & logged & ~beside_unlogged & (program.global_constraints is None)
    # A plan that was kept although it breaks a constraint may go on breaking it as far.
    lower, upper = np.minimum(program.row_lower, activity) - 1e-6, np.maximum(program.row_upper, activity) + 1e-6
    rows, columns = matrix.indices, np.repeat(np.arange(len(x)), np.diff(matrix.indptr))
    takers = movable & (x + 1 <= program.upper)
    for j in rng.permutation(np.flatnonzero(movable & (x - 1 >= program.lower))).tolist():
        own, without = slice(*matrix.indptr[j : j + 2]), activity.copy()
        without[rows[own]] -= matrix.data[own]
        to_mend, moved = (without < lower) | (without > upper), without[rows] + matrix.data
        breaks = np.bincount(columns, (moved < lower[rows]) | (moved > upper[rows]), len(x))
        mends = np.bincount(columns, to_mend[rows], len(x))
        places = np.flatnonzero(takers & (breaks == 0) & (mends == to_mend.sum()))
        yield j, places[places != j]


def parts(program: Program, x: Vector, entries: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yields sets of columns without end. Each lies round a random entry, and has so many that are not zero."""
    links = sparse.csr_array(program.matrix != 0).astype(float)
    in_row, in_column = np.maximum(links.sum(axis=1), 1), np.maximum(links.sum(axis=0), 1)
    while True:
        reached = np.zeros(len(x))
        reached[rng.choice(np.flatnonzero(x) if x.any() else len(x))] = 1.0
        nearness = reached + 1e-9
        for _ in range(_STEPS):
            # A random walk, so a short constraint ties its variables more closely than a long one.
            reached = links.T @ (links @ (reached / in_column) / in_row * rng.exponential(size=len(in_row)))
            nearness += reached
        order = np.argsort(-nearness * rng.uniform(0.5, 1, len(x)), kind="stable")
        free = np.zeros(len(x), bool)
        free[order[np.cumsum(x[order] != 0) <= entries]] = True
        yield free
