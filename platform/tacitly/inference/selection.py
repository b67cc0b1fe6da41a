"""Choosing the noise model that fits a log best."""

from dataclasses import replace
from functools import partial

import numpy as np

from tacitly.inference.listed import Estimate, Likelihood
from tacitly.inference.noise import NOISE_MODELS, Logit, Misplacing, Varying, with_slips
from tacitly.inference.tuning import FIT, PRIOR
from tacitly.vectors import Vector, evenly


def best_estimate(likelihood: Likelihood, current: Estimate) -> Estimate:
    """Fits each noise model afresh, since a fit can be stuck calling good decisions slips, and returns the best fit."""
    alone = replace(likelihood, summary=None)
    if likelihood.whole_menus:
        winner = _on_menus(_thinned(alone, max(FIT.recent, 10 * len(current.point))), current, bool(likelihood.summary))
        if winner.noise is not current.noise:
            return alone.fitted(winner)
        # With slips the loss has several valleys, and the thinned pools may have led to a worse one.
        starts = [winner, current] if winner.slips and current.slips else [winner]
        return min(map(likelihood.fitted, starts), key=likelihood.loss)
    usual, *others = _each_model(alone, current)[1]
    to_beat = alone.loss(usual) - FIT.least_gain * len(alone.pools.numbers)
    fits = [usual, *(fit for fit in others if alone.loss(fit) < to_beat)]
    winner = max(fits, key=lambda fit: _merit(alone, fit) + FIT.head_start * (fit.noise is Varying))
    return likelihood.fitted(winner) if likelihood.summary and winner.noise is current.noise else winner


def or_misplacing(likelihood: Likelihood, winner: Estimate, current: Estimate) -> Estimate:
    """The fit for an expert who misplaces entries, if it gives plans that are clearly more like the logged ones.

    Its likelihood is of other plans than the winner's, so the two cannot be compared by that.
    """
    pools = likelihood.pools
    if pools.overlaps is None or np.isnan(pools.overlaps[~pools.own]).any() or (pools.nearest() == 1).all():
        return winner
    meant = replace(likelihood, pools=pools.as_meant(current.point), summary=None)
    plain = meant.fitted(Estimate(Logit, likelihood.prior.interior() * len(current.point), 0.0))
    starts = [Estimate(Misplacing, plain.point), *([current] if current.noise is Misplacing else [])]
    fit = min(map(meant.fitted, starts), key=meant.loss)
    if lead(pools.predicted(fit.point) - pools.predicted(winner.point)) <= FIT.misplacing_lead * np.log(
        len(pools.numbers) + 2
    ):
        return winner
    return replace(meant, summary=likelihood.summary).fitted(fit) if current.noise is Misplacing else fit


def lead(gains: Vector) -> float:
    """The mean of paired gains, in standard errors."""
    return float(gains.sum() / np.sqrt(((gains - gains.mean()) ** 2).sum() + 1e-6))


def _thinned(likelihood: Likelihood, most: int) -> Likelihood:
    """Keeps pools from all along the log, which may be sorted."""
    kept = np.zeros(count := len(likelihood.pools.numbers), bool)
    kept[np.array(evenly(count, most)) - 1] = True
    return replace(likelihood, pools=likelihood.pools.only(kept), counts=(likelihood.counts * np.ones(count))[kept])


def _each_model(likelihood: Likelihood, current: Estimate) -> tuple[Estimate, list[Estimate]]:
    """The logit without slips, and a fit for each noise model. On menus these only compete, so rough ones do."""
    fit = partial(likelihood.fitted, enough=FIT.rough if likelihood.whole_menus else 0.0)
    plain = min((fit(Estimate(Logit, start, 0.0)) for start in _starts(likelihood)), key=likelihood.loss)
    fits = []
    for noise in NOISE_MODELS:
        lenient = fit(Estimate(noise, plain.point))
        # The other reading of the same log: a precise expert who slips more often.
        strict = fit(Estimate(noise, 5 * lenient.point, 5 * PRIOR.slips))
        going = [fit(current)] if noise is current.noise else []
        fits.append(min(lenient, strict, *going, key=likelihood.loss))
    return plain, fits


def _on_menus(likelihood: Likelihood, current: Estimate, has_summary: bool) -> Estimate:
    """The multinomial logit, which choice modellers expect, unless the expert is far more exact than it allows."""
    plain, fits = _each_model(likelihood, current)
    ours, theirs = _merit(likelihood, plain), [_merit(likelihood, fit) for fit in fits]
    # A change of the model throws the summary away, so the log must have changed a lot.
    margin = 2.0 if has_summary and current.noise is plain.noise else 1.0
    return fits[np.argmax(theirs)] if max(theirs) - ours > margin * (FIT.logit_lead * abs(ours) + 2) else plain


def _starts(likelihood: Likelihood) -> Vector:
    prior, pools = likelihood.prior, likelihood.pools
    start = prior.interior() * len(prior.start)
    if len(start) == 1 and prior.signed:
        # A single weight cannot change its sign without passing zero, where the loss has no value.
        return np.array([start, -start])
    if not pools.open_ended:
        return start[None]
    # Where the expert's own solutions depend on the weights, the loss has several valleys.
    factors = 1.5 * np.random.default_rng(len(pools.rounds)).standard_normal((FIT.start_pairs, len(start)))
    return start * np.exp([0 * start, *factors, *-factors])


def _merit(likelihood: Likelihood, estimate: Estimate) -> float:
    """The log likelihood of the newest decisions, less the noise model's handicap."""
    numbers = likelihood.pools.numbers[-FIT.recent :]
    menus = likelihood.pools.between(numbers[0], numbers[-1]).menus(estimate.point)
    variants = estimate.noise(estimate.point).expert_chances(menus, estimate.point)
    best = max(float(np.log(with_slips(chances, estimate.slips, menus.sizes)).sum()) for chances in variants)
    return best - estimate.noise.handicap
