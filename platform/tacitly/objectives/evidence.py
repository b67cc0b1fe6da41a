"""What a log shows of each weight: cuts if one objective explains it, else its curvature, or refits on resampled pools or logs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tacitly.decision import Decision, counts
from tacitly.learners import learner_type
from tacitly.learners.base import Learner
from tacitly.learners.center import Center
from tacitly.learners.pooled.fitting import Estimate, Likelihood
from tacitly.learners.pooled.likeliest import Likeliest
from tacitly.objectives.curvature import samples_from_curvature
from tacitly.objectives.doubt import Precision, also_around, plausible_weights, precision, runaways
from tacitly.objectives.objective import Objective
from tacitly.objectives.sample import MOST_SOLVED, Sample, has_logit
from tacitly.objectives.sums import is_summed
from tacitly.oracles.base import Forgiving
from tacitly.records import sparse
from tacitly.replay.exactness import TELLING, exactness
from tacitly.replay.loop import one_thread, replayed
from tacitly.replay.plan import Plan
from tacitly.replay.scaled_case import ScaledCase, is_open_ended
from tacitly.replay.space import FEW_WEIGHTS, POOLED_WEIGHTS
from tacitly.replay.totals import POLICIES
from tacitly.vectors import Vector, dense, evenly

RESAMPLES = 12
_FEWEST_SIGHTINGS = 3


@dataclass(frozen=True)
class Evidence:
    blind: list[bool]
    """For each weight, whether the log shows nothing of it."""
    method: str | None = sparse()
    """`cuts` or `resampling`; None while refits are still to be made."""
    decisions: int = 0
    cuts: Vector | None = sparse()
    samples: Vector | None = sparse()
    """With many weights: those of each refit so far, or draws from the curvature."""
    draws: Vector | None = sparse()
    """With few: sets of plausible weights, from the pools."""
    runaways: list[int] | None = sparse()
    precision: Precision | None = sparse()
    pairs: list[list[int]] | None = sparse()
    """Weights of which the log shows only the difference a − b, or for four of them the swap a − b − c + d."""


def advance(
    objective: Objective,
    plan: Plan,
    decisions: Sequence[Decision],
    so_far: Evidence | None,
    learned: Learner | None = None,
    errors: Vector | None = None,
) -> Evidence:
    """One bounded step. The evidence is whole once it has a `method`.

    `learned` is the run's learner, if the decisions are the whole log. What it has asked the oracle is not asked again.
    Nor are their objective `errors` sought again, if they are given.
    """
    plan = replace(plan, space=objective.space, cut=len(decisions), solver=Forgiving.of(plan.solver))
    log = [replace(decision, truth=None) if decision.truth else decision for decision in decisions]
    if plan.space.habits or (plan.learner == "likelihood" and is_summed(objective.family, plan.space, log[0])):
        drawn, sightings = samples_from_curvature(objective, log)
        return Evidence((sightings < _FEWEST_SIGHTINGS).tolist(), "resampling", len(log), samples=drawn)
    # Here the learner has no pools for all its weights, and is simply run again on resampled logs.
    without_pools = plan.learner == "likelihood" and plan.space.widest_menu
    if so_far is None:
        size, sample = len(plan.space.names), Sample(objective, log, errors)
        if plan.space.knots:
            return _from_menus(sample, plan)
        if size <= FEW_WEIGHTS and not without_pools:
            open_ended = is_open_ended(objective.family, log, plan.solver, plan.space)
            few = [log[k - 1] for k in evenly(len(log), MOST_SOLVED)]
            if not open_ended and (cuts := _consistent_cuts(objective, plan, few, learned)) is not None:
                return Evidence(_blind(objective, cuts), "cuts", len(few), cuts=cuts, pairs=_pairs(objective, cuts))
            if has_logit(objective):
                return _from_menus(sample, plan)
            if open_ended or size <= POOLED_WEIGHTS or plan.learner == "likelihood":
                pooled = learned if isinstance(learned, Likeliest) else _pooled(objective, plan, log)
                with one_thread():
                    return _from_fit(sample, plan, pooled.likelihood, pooled.likelihood.fitted(pooled.estimate))
        return Evidence(_blind_when_shaken(objective, plan, log))
    if plan.learner == "fixed" or (learner_type(plan.learner).remembers and not without_pools):
        plan = plan.using("perturbed", {})
    samples = [] if so_far.samples is None else list(so_far.samples)
    rng = np.random.default_rng(len(samples))
    if without_pools:
        # A decision that came twice would be foreseen by its option's popularity.
        resampled = [replace(one, sampling_weight=counts(one) * rng.exponential()) for one in log]
    else:
        resampled = [log[k] for k in rng.integers(len(log), size=len(log))]
    replay = replayed(objective.family, plan, resampled)
    samples.append(_at_its_size(objective, replay.totals.policies()[POLICIES.index(objective.policy)]))
    method = "resampling" if len(samples) == RESAMPLES else None
    return Evidence(so_far.blind, method, len(log), samples=np.array(samples))


def _at_its_size(objective: Objective, refit: Vector) -> Vector:
    """A large menu's many constants are loose, so its features set the scale. A single one cannot: it would never vary."""
    features = np.array([name not in objective.many_constants for name in objective.space.names])
    if features.all() or features.sum() < 2 or not (size := np.abs(refit[features]).sum()):
        return refit
    return refit * np.abs(objective.vector[features]).sum() / size


def _consistent_cuts(objective: Objective, plan: Plan, log: list[Decision], learned: Learner | None) -> Vector | None:
    if isinstance(learned, Center) and not plan.options:
        learner = learned
    elif not isinstance(learned, Likeliest):
        learner = exactness(objective.family, plan, log).learner
    elif len(log) >= TELLING * len(plan.space.names):
        learner = exactness(objective.family, plan, log, learned.pools.menus(learned.point).rows).learner
    else:
        return None
    # Ranges from cuts hold only if every cut is met, or at worst tied.
    return learner.cuts if learner.explains_all() and (learner.cuts @ learner.centre <= learner.mu).all() else None


def _pooled(objective: Objective, plan: Plan, log: list[Decision]) -> Likeliest:
    learner = replayed(objective.family, plan.using("likelihood", {}), log).learner
    assert isinstance(learner, Likeliest)
    return learner


def _from_menus(sample: Sample, plan: Plan) -> Evidence:
    """By the exact likelihood of the whole sample."""
    weights, prior = np.array(list(map(counts, sample.log))), sample.objective.space.prior()
    whole = Likelihood(sample.whole_menus(), prior, weights / (weights.mean() or 1.0), whole_menus=True)
    with one_thread():
        return _from_fit(sample, plan, whole, whole.best(Estimate(0, prior.interior() * len(prior.start))))


def _from_fit(sample: Sample, plan: Plan, likelihood: Likelihood, estimate: Estimate) -> Evidence:
    objective, menus = sample.objective, likelihood.pools.menus(estimate.point)
    rare = menus.maxima(np.abs(menus.rows)).astype(bool).sum(axis=0) < _FEWEST_SIGHTINGS
    draws = plausible_weights(likelihood, estimate, sample.log)
    if plan.learner != "likelihood" and objective.vector.any():
        draws = also_around(draws, estimate.point, objective.vector, objective.space.free)
    return Evidence(
        (rare | np.array(_blind(objective, menus.rows))).tolist(),
        "resampling",
        len(sample.log),
        draws=draws,
        runaways=runaways(likelihood, estimate),
        precision=precision(likelihood, estimate, sample.log, sample.gaps()),
        pairs=_pairs(objective, menus.rows),
    )


def _blind_when_shaken(objective: Objective, plan: Plan, log: list[Decision]) -> list[bool]:
    rng, weights = np.random.default_rng(0), objective.vector
    sightings, kept = np.zeros(len(weights)), []
    with one_thread():
        for decision in log:
            noise = 0.5 * rng.standard_normal(len(weights))
            shaken = np.where(plan.space.free, weights + noise * np.abs(weights).mean(), weights * np.exp(noise))
            gradient = ScaledCase(objective.family, decision, plan.solver, plan.space).gradient(shaken)
            sightings += gradient != 0
            if len(weights) <= FEW_WEIGHTS:
                kept.append(gradient)
    rare = sightings < _FEWEST_SIGHTINGS
    return (rare | np.array(_blind(objective, np.array(kept))) if kept else rare).tolist()


def _blind(objective: Objective, gradients: np.ndarray) -> list[bool]:
    """Weights that can change, alone or together, without changing any comparison in the log."""
    space = objective.space
    # These are blind by nature, and are held where the learner left them.
    natural = [dense(objective.family.invariances(list(space.names))), objective.vector]
    if constants := objective.many_constants:
        # A large menu's constants follow from popularity, and so cannot stand in for a feature.
        natural.append(np.diag([name in constants for name in space.names]))
    flat = _flat_directions(np.vstack([gradients, *natural]))
    return ((np.abs(flat).max(axis=1, initial=0.0) > 0.1) | ~gradients.any(axis=0)).tolist()


def _pairs(objective: Objective, gradients: Vector) -> list[list[int]]:
    """Weights that every unseen shift moves by the same amount, each with the first of its kind."""
    flat = _flat_directions(gradients)
    shifts = flat / objective.space.unit[:, None]
    pairs, firsts = [], list[int]()
    for j in np.flatnonzero(np.abs(flat).max(axis=1, initial=0.0) > 1e-3).tolist():
        alike = [k for k in firsts if np.abs(shifts[j] - shifts[k]).max() < 1e-5 * np.abs(shifts[j]).max()]
        if alike:
            pairs.append([j, alike[0]])
        elif swap := _swap(shifts, j, firsts):
            pairs.append(swap)
        else:
            firsts.append(j)
    return pairs


def _swap(shifts: Vector, j: int, earlier: list[int]) -> list[int] | None:
    """Three earlier weights b, c and d, if every unseen shift leaves j − b − c + d as it is."""
    if len(earlier) < 3:
        return None
    factors = np.linalg.lstsq(shifts[earlier].T, shifts[j], rcond=None)[0].round()
    plus, minus = ([earlier[k] for k in np.flatnonzero(factors == sign)] for sign in (1, -1))
    left = shifts[j] - shifts[plus].sum(axis=0) + shifts[minus].sum(axis=0)
    cancels = np.abs(left).max() < 1e-5 * np.abs(shifts[j]).max()
    return [j, *plus, *minus] if cancels and (len(plus), len(minus)) == (2, 1) else None


def _flat_directions(rows: Vector) -> Vector:
    """One a column: the moves of the weights that change no row's value."""
    values, directions = np.linalg.eigh(rows.T @ rows)
    return directions[:, values < 1e-11 * values.max()]
