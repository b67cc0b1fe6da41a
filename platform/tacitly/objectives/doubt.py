"""What pools of solutions show: how far the weights might be off, and how precise the expert is. No refit needs a solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tacitly.decision import Decision
from tacitly.learners.pooled.erring import WAYS
from tacitly.learners.pooled.fitting import Estimate, Likelihood
from tacitly.vectors import Vector

_DRAWS = 100
_CHEAP_VALUES = 20_000
"""Draws times weights, where a draw needs no refit."""
_REFIT_STEPS = 12
"""Refits are not rough ones, which would make the ranges up to a sixth narrower."""
_FEWEST_GROUPS = 10


@dataclass(frozen=True)
class Precision:
    """Gaps are to the best solution under the learned objective, as shares of the sizes of its terms."""

    typical_gap: float
    """The mean, without the slips."""
    worst_gap: float
    slips: list[str]
    """The decisions that the fit set aside, worst first."""
    sentence: str


def groups_of(log: Sequence[Decision]) -> NDArray[np.intp]:
    """Decisions that may err together: those of one expert, if there are enough experts to see how they scatter."""
    names = [("expert", one.expert) if one.expert else ("decision", k) for k, one in enumerate(log)]
    number = {name: k for k, name in enumerate(dict.fromkeys(names))}
    return np.array([number[name] for name in names]) if len(number) >= _FEWEST_GROUPS else np.arange(len(log))


def plausible_weights(likelihood: Likelihood, estimate: Estimate, log: Sequence[Decision]) -> Vector:
    """Two sets of draws: refits with the decisions counted at random, and draws from the likelihood's curvature.

    Either alone is too sure of itself on some kinds of expert, so a range spans both. `log` filled the pools.
    """
    rng, point, groups = np.random.default_rng(0), estimate.point, groups_of(log)[likelihood.pools.numbers - 1]
    curvature = likelihood.expansion(estimate)[2]
    if likelihood.whole_menus and not estimate.slips:
        # For a logit, one Newton step is as good as a refit, and gives the usual robust standard errors.
        scores = np.zeros((groups.max() + 1, len(point)))
        np.add.at(scores, groups, likelihood.scores(estimate))
        scatter = np.linalg.qr(scores, mode="r")
        pulls = rng.standard_normal((_CHEAP_VALUES // max(len(point), 10), len(scatter))) @ scatter
        refits = _within_signs(likelihood, point, np.linalg.solve(curvature, pulls.T).T)
    else:
        counts = rng.exponential(size=(_DRAWS, groups.max() + 1))[:, groups] * likelihood.counts
        refits = np.array([replace(likelihood, counts=row).fitted(estimate, _REFIT_STEPS).point for row in counts])

    values, directions = np.linalg.eigh(curvature)
    moves = rng.standard_normal(refits.shape) / np.sqrt(np.maximum(values, 1e-14 * values.max())) @ directions.T
    # A move along the weights themselves changes only the expert's precision.
    moves -= np.outer(moves @ curvature @ point, point) / (point @ curvature @ point)
    return np.array([refits, _within_signs(likelihood, point, moves)])


def _within_signs(likelihood: Likelihood, point: Vector, moves: Vector) -> Vector:
    return np.where(likelihood.prior.free, point + moves, np.maximum(point + moves, 1e-3 * point))


def also_around(draws: Vector, point: Vector, weights: Vector, free: NDArray[np.bool_]) -> Vector:
    """With the same scatter around another learner's weights, which are no surer than the likeliest."""
    own = weights * np.abs(point).sum() / np.abs(weights).sum()
    moved = np.where(free, draws - point + own, draws * own / np.where(free, 1.0, point))
    return np.concatenate([draws, moved])


def runaways(likelihood: Likelihood, estimate: Estimate) -> list[int]:
    """1 or -1 for a weight that no decision keeps from growing in that direction, else 0."""
    menus = likelihood.pools.menus(estimate.point)
    rows = menus.rows[menus.spread(likelihood.kept(estimate) > 0.5)]
    capped, floored = (rows > 1e-9).any(axis=0), (rows < -1e-9).any(axis=0)
    return np.where(estimate.point > 0, ~capped, -1 * ~floored).tolist()


def precision(likelihood: Likelihood, estimate: Estimate, log: Sequence[Decision], gaps: Vector) -> Precision:
    """`log` holds the decisions that filled the pools, in order."""
    slipped = np.zeros(len(log), bool)
    slipped[likelihood.pools.numbers - 1] = likelihood.kept(estimate) < 0.5
    slipped &= gaps > 0
    typical, worst = float(gaps[~slipped].mean()) if not slipped.all() else 0.0, float(gaps.max())
    slips = [log[k].id for k in np.argsort(-gaps, kind="stable") if slipped[k]]
    sentence = f"Under these weights the expert is {typical:.2%} from the best on average, and {worst:.2%} at worst."
    if slips:
        sentence += f" That average leaves out {len(slips):,} of {len(log):,} decisions, which look like slips."
    if typical:
        sentence += f" {WAYS[estimate.way].sentence}"
    return Precision(typical, worst, slips, sentence)
