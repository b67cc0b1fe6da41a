"""Draws of plausible weights around an estimate. None needs a solver."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tacitly import progress
from tacitly.decision import Decision
from tacitly.inference.listed import Estimate, Likelihood
from tacitly.inference.pools import Mask
from tacitly.inference.summed import Batch
from tacitly.inference.tuning import RANGES
from tacitly.vectors import Matrix, Vector

_CHEAP_VALUES = 20_000
"""Draws times weights, where a draw needs no refit."""
_NEGLIGIBLE_SCORE, _TELLING_SCORE = 0.003, 0.05
_HELD = 30.0
"""How firmly the shifts that change no decision are kept where the learner left them."""
_FREE_DEVIATION = 2.0
"""A priori, a weight without a sign may be off by so much in log likelihood, or by its own size."""


def groups_of(log: Sequence[Decision]) -> np.ndarray:
    """Numbers the decisions that may err together: those of one expert, if there are enough experts to see a scatter."""
    names = [("expert", one.expert) if one.expert else ("decision", k) for k, one in enumerate(log)]
    number = {name: k for k, name in enumerate(dict.fromkeys(names))}
    return np.array([number[name] for name in names]) if len(number) >= RANGES.fewest_groups else np.arange(len(log))


def from_listed(likelihood: Likelihood, estimate: Estimate, groups: np.ndarray) -> Vector:
    """Two sets of draws, since either alone is too sure of itself on some kinds of expert.

    The first refits with each group counted by an exponential draw, which is the Bayesian bootstrap (Rubin 1981). For a
    logit one Newton step does as well, and gives the usual robust standard errors. The second set is normal, with the
    inverse of the curvature as its covariance, which is Laplace's approximation.
    """
    rng, point = np.random.default_rng(0), estimate.point
    curvature = likelihood.expansion(estimate)[2]

    def within_signs(moves: Vector) -> Vector:
        return np.where(likelihood.prior.free, point + moves, np.maximum(point + moves, 1e-3 * point))

    if likelihood.whole_menus and not estimate.slips:
        scores = np.zeros((groups.max() + 1, len(point)))
        np.add.at(scores, groups, likelihood.terms(estimate).scores)
        scatter = np.linalg.qr(scores, mode="r")
        drawn = rng.standard_normal((_CHEAP_VALUES // max(len(point), 10), len(scatter))) @ scatter
        refits = within_signs(np.linalg.solve(curvature, drawn.T).T)
    else:
        counts = rng.exponential(size=(RANGES.refits, groups.max() + 1))[:, groups] * likelihood.counts
        fits = (replace(likelihood, counts=row).fitted(estimate, RANGES.refit_steps) for row in counts)
        refits = np.array([fit.point for fit in fits])
    values, directions = np.linalg.eigh(curvature)
    moves = rng.standard_normal(refits.shape) / np.sqrt(np.maximum(values, 1e-14 * values.max())) @ directions.T
    # A move along the weights themselves changes only the expert's precision.
    moves -= np.outer(moves @ curvature @ point, point) / (point @ curvature @ point)
    return np.array([refits, within_signs(moves)])


def also_around(draws: Vector, point: Vector, weights: Vector, free: Mask) -> Vector:
    """Adds the same scatter around another learner's weights, which are no surer than the likeliest."""
    own = weights * np.abs(point).sum() / np.abs(weights).sum()
    moved = np.where(free, draws - point + own, draws * own / np.where(free, 1.0, point))
    return np.concatenate([draws, moved])


def from_sums(
    batches: Iterable[Batch], point: Vector, free: Mask, invariances: Matrix, log: Sequence[Decision]
) -> tuple[Vector, Vector]:
    """Moves away from the point, one a row; and for each weight, the number of decisions that tell of it.

    The weights are too many for a matrix of curvature. It is taken as SᵀS + I, where S has a sparse row for each
    decision's score (Berndt, Hall, Hall and Hausman 1974). A move solves that system by conjugate gradients, for the
    groups' scores counted at random and a random prior.
    """
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, cg

    size, deviations = len(point), np.where(free, np.maximum(np.abs(point), _FREE_DEVIATION), point)
    parts, counts = [], []
    for batch in batches:
        places = batch[0].places
        for question, rows in zip(batch, batch[0].scores(batch, point), strict=True):
            rows = rows * deviations[places]
            row, column = np.nonzero(np.abs(rows) > _NEGLIGIBLE_SCORE)
            parts.append(sparse.csr_array((rows[row, column], (row, places[column])), shape=(len(rows), size)))
            counts.append(question.sampling_weight)
    scores, owners = sparse.vstack(parts, "csr"), np.repeat(np.arange(len(parts)), [part.shape[0] for part in parts])
    groups, counted = groups_of(log)[owners], np.array(counts)[owners]
    counted /= counted.mean() or 1.0
    shifts = sparse.csr_array(invariances) @ sparse.diags_array(deviations / deviations.mean())
    stacked = sparse.vstack([sparse.diags_array(np.sqrt(counted)) @ scores, _HELD * shifts], "csr")
    curvature = LinearOperator((size, size), lambda x: stacked.T @ (stacked @ x) + x, dtype=float)
    roughly, rng = sparse.diags_array(1 / (1 + stacked.power(2).sum(axis=0))), np.random.default_rng(0)

    def solved(score: Vector) -> Vector:
        progress.step_done()
        return cg(curvature, score, rtol=1e-3, maxiter=500, M=roughly)[0]

    # An online learner stops short of the likeliest weights. The moves include the way there, in either direction.
    short = solved(counted @ scores)
    noises = (rng.standard_normal(groups.max() + 1)[groups] * counted @ scores for _ in range(RANGES.curvature_draws))
    steps = [solved(noise + rng.standard_normal(size)) + (-1) ** k * short for k, noise in enumerate(noises)]
    moves = deviations * steps
    # A move along the weights themselves changes only the expert's precision. The steadiest weights show it best.
    steadiness = point / (moves.var(axis=0) + 1e-12)
    moves -= np.outer(moves @ steadiness, point) / (point @ steadiness)
    return moves, (abs(scores) > _TELLING_SCORE).sum(axis=0)
