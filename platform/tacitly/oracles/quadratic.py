"""Continuous programs with a concave quadratic objective, solved by HiGHS."""

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tacitly.oracles import highs, scaling
from tacitly.oracles.base import RESCALE, Answer, SolveFailed
from tacitly.oracles.program import Program
from tacitly.vectors import Matrix, Vector

_SIZES = (1e3, 1.0, 1e5)
"""Sizes for the objective's largest coefficient. The active-set method can fail at one and succeed at another."""
_MOST_STEPS = 100_000
_TOUCHING, _RIDGE = 1e-6, 1e-9


def curvature(square: Matrix) -> float | None:
    """Returns 1 if x · square · x is convex, -1 if it is concave, 0 if it is zero, and None if it is a saddle."""
    used = np.flatnonzero(abs(square).sum(axis=1))
    if not len(used):
        return 0.0
    part = square[used][:, used]
    diagonal = part.count_nonzero() == np.count_nonzero(part.diagonal())
    values = part.diagonal() if diagonal else np.linalg.eigvalsh(part.toarray())
    room = 1e-9 * np.abs(values).max()
    return 1.0 if values.min() >= -room else -1.0 if values.max() <= room else None


def maximise(program: Program, profits: Vector, square: Matrix, seconds: float) -> Answer:
    """Maximises profits · x + x · square · x."""
    program = program if scaling.ordinary(program) else scaling.rescaled(program)
    largest = max(float(np.abs(profits).max()), float(np.abs(square.data).max()))
    failure = SolveFailed(f"HiGHS returned a solution that breaks the model. {RESCALE}")
    for size in _SIZES:
        model = highs.load(program, -profits * size / largest, seconds)
        model.changeObjectiveSense(highspy.ObjSense.kMinimize)
        model.setOptionValue("qp_iteration_limit", _MOST_STEPS)
        half = sparse.tril(square * (-2 * size / largest), format="csc")
        indices = (half.indptr.astype(np.int32), half.indices.astype(np.int32))
        model.passHessian(len(profits), half.nnz, int(highspy.HessianFormat.kTriangular), *indices, half.data)
        try:
            found = highs.run(model, seconds)
        except SolveFailed as error:
            failure = error
            continue
        if program.holds(found.x) and (found.exact or size == _SIZES[-1]):
            return Answer(np.clip(found.x, program.lower, program.upper) + 0.0, found.exact)
    raise failure


def slopes(program: Program, x: Vector, square: Matrix, changes: Vector) -> Vector:
    """How the optimum x moves for each column of `changes` to the profits, while the same bounds and rows hold it."""
    room, activity = _TOUCHING * (1 + np.abs(x)), program.matrix @ x
    free = np.flatnonzero((x > program.lower + room) & (x < program.upper - room))
    slack = np.minimum(activity - program.row_lower, program.row_upper - activity)
    moves, largest = np.zeros(changes.shape), float(abs(square).max())
    if not (len(free) and largest):
        return moves
    held = sparse.csr_array(program.matrix)[np.flatnonzero(slack <= abs(program.matrix) @ room)][:, free]
    held = sparse.diags_array(1 / np.maximum(abs(held).sum(axis=1), 1e-300)) @ held
    bend = -(square + square.T)[free][:, free] / largest
    # These are the optimality conditions. The ridge allows for rows that repeat others, and for ties.
    ridge = sparse.diags_array(np.repeat([_RIDGE, -_RIDGE], [len(free), held.shape[0]]))
    system = sparse.csc_array(sparse.block_array([[bend, held.T], [held, None]]) + ridge)
    moves[free] = splu(system).solve(np.pad(changes[free] / largest, ((0, held.shape[0]), (0, 0))))[: len(free)]
    return moves
