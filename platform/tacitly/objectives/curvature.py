"""Ranges from the curvature of a likelihood that sums over all solutions.

The weights are too many for a matrix of curvature. It is taken as SᵀS, where S has a sparse row for each decision's pull
on the weights (the estimate of Berndt, Hall, Hall and Hausman), and draws from its inverse come by conjugate gradients.
"""

from collections.abc import Sequence

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, counts
from tacitly.objectives import sums
from tacitly.objectives.doubt import groups_of
from tacitly.objectives.objective import Objective
from tacitly.replay.loop import one_thread
from tacitly.vectors import Matrix, Vector

_DRAWS = 24
_NEGLIGIBLE = 0.003
_HELD = 30.0
"""How firmly the shifts that change no decision are kept where the learner left them."""
_FREE_REACH = 2.0
"""In log likelihood. Before any evidence, a weight without a sign may be off by so much, or by its own size."""
_TELLING = 0.05
"""A pull of this size counts as a sighting of the weight."""


def samples_from_curvature(objective: Objective, log: Sequence[Decision]) -> tuple[Vector, Vector]:
    """Plausible weights around the objective's, one set a row; and how often the log sighted each weight."""
    from scipy import sparse

    family, space = objective.family, objective.space
    with one_thread():
        point = sums.at_likeliest_size(family, space, objective.vector, log)
        reach = np.where(space.free, np.maximum(np.abs(point), _FREE_REACH), point)
        pulls, owners = _pulls(objective, point, reach, log)
        shifts = sparse.csr_array(family.invariances(list(space.names))) @ sparse.diags_array(reach / reach.mean())
        moves = _moves(pulls, _HELD * shifts, groups_of(log)[owners], np.array(list(map(counts, log)))[owners]) * reach
    # A move along the weights themselves changes only the expert's precision. The steadiest weights show it best.
    steadiness = point / (moves.var(axis=0) + 1e-12)
    moves -= np.outer(moves @ steadiness, point) / (point @ steadiness)
    scale = np.abs(objective.vector).sum() / np.abs(point).sum()
    return objective.vector + scale * moves, (abs(pulls) > _TELLING).sum(axis=0)


def _pulls(objective: Objective, point: Vector, reach: Vector, log: Sequence[Decision]) -> tuple[Matrix, np.ndarray]:
    """In units of `reach`; and for each row, the number of its decision."""
    from scipy import sparse

    parts = []
    for batch in sums.batches(objective.family, objective.space, log):
        places = batch[0].places
        for rows in batch[0].surpluses(batch, point):
            rows = rows * reach[places]
            row, column = np.nonzero(np.abs(rows) > _NEGLIGIBLE)
            parts.append(sparse.csr_array((rows[row, column], (row, places[column])), shape=(len(rows), len(point))))
    return sparse.vstack(parts, "csr"), np.repeat(np.arange(len(parts)), [part.shape[0] for part in parts])


def _moves(pulls: Matrix, shifts: Matrix, groups: np.ndarray, counted: Vector) -> Vector:
    """Each answers the groups' pulls counted at random, and a random prior."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, cg

    rng, size, counted = np.random.default_rng(0), pulls.shape[1], counted / (counted.mean() or 1.0)
    rows = sparse.vstack([sparse.diags_array(np.sqrt(counted)) @ pulls, shifts], "csr")
    curvature = LinearOperator((size, size), lambda x: rows.T @ (rows @ x) + x, dtype=float)
    roughly = sparse.diags_array(1 / (1 + rows.power(2).sum(axis=0)))

    def answer(pull: Vector) -> Vector:
        progress.step_done()
        return cg(curvature, pull, rtol=1e-3, maxiter=500, M=roughly)[0]

    # An online learner stops short of the likeliest weights. The doubt includes the way there, in either direction.
    short = answer(counted @ pulls)
    noises = (rng.standard_normal(groups.max() + 1)[groups] * counted @ pulls for _ in range(_DRAWS))
    return np.array([answer(noise + rng.standard_normal(size)) + (-1) ** k * short for k, noise in enumerate(noises)])
