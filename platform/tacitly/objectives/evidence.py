"""The evidence for a run's ranges. Each of a few sources either gives it, or passes the run on to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tacitly.decision import Decision, counts
from tacitly.evaluation.doubts import is_unexplained
from tacitly.inference import draws
from tacitly.inference.identification import identified_differences, unbounded, unidentified
from tacitly.inference.listed import Estimate, Likelihood
from tacitly.inference.method import Method
from tacitly.inference.noise import ByEntry, Varying
from tacitly.inference.pools import Pools
from tacitly.inference.profile import profile_ends
from tacitly.inference.selection import best_estimate
from tacitly.inference.tuning import RANGES, SIZES
from tacitly.learners import learner_type
from tacitly.learners.base import Learner
from tacitly.learners.center import Center
from tacitly.learners.pooled.maximum_likelihood import MaximumLikelihood
from tacitly.learners.pooled.members import ForEachMember
from tacitly.objectives import sums
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import Forgiving
from tacitly.records import sparse, stored_as
from tacitly.replay.exactness import TELLING, exactness
from tacitly.replay.loop import one_thread, replayed
from tacitly.replay.rivals import Question
from tacitly.replay.scaled_case import is_open_ended
from tacitly.replay.scaled_table import ScaledTable
from tacitly.replay.setup import Setup
from tacitly.replay.totals import POLICIES
from tacitly.vectors import Vector, dense, evenly

_MOST_SOLVED = 1000
_MOST_LISTED = 1_000_000
"""Decisions times weights, where the ranges need no solve."""


def sample_rounds(rounds: int, objective: Objective, method: Method | None) -> list[int]:
    """The rounds are spread evenly over the log. Ranges from a sample are wider than the whole log's, never narrower."""
    size = len(objective.vector)
    if method is Method.PREFERENCES:
        # Older decisions show preferences that may be gone.
        return list(range(1, rounds + 1)[-objective.family.effort.diagnosed :])
    if _has_logit(objective, method):
        return evenly(rounds, min(_MOST_LISTED // size, 50_000))
    return evenly(rounds, _MOST_SOLVED if size <= SIZES.newton else 10_000)


def _has_logit(objective: Objective, method: Method | None) -> bool:
    return method is Method.MENUS and bool(objective.space.knots or len(objective.vector) <= SIZES.listed)


@dataclass(frozen=True)
class Sample:
    """The decisions that a run's ranges rest on."""

    objective: Objective
    setup: Setup
    log: list[Decision]
    learned: Learner | None = None
    """The run's learner, if these decisions are the whole log. What it has asked the oracle is not asked again."""
    errors: Vector | None = None
    """The decisions' objective errors under `objective.vector`, if they are known. They spare a solve of each."""

    @property
    def by_popularity(self) -> bool:
        """Whether the options' constants were learned from their popularity, so that no pool speaks for all weights."""
        return self.setup.learner == "likelihood" and self.setup.method is Method.LARGE_MENUS

    @property
    def has_few_weights(self) -> bool:
        is_few = len(self.objective.vector) <= SIZES.newton and not self.by_popularity
        return is_few or bool(self.objective.space.per)

    @cached_property
    def is_open_ended(self) -> bool:
        return is_open_ended(self.objective.family, self.log, self.setup.solver, self.setup.space)

    @cached_property
    def _table(self) -> ScaledTable | None:
        return ScaledTable.whole(self.objective.family, self.objective.space, self.objective.solver, self.log)

    def question(self, decision: Decision) -> Question:
        return Question(self.objective.family, decision, self.setup.solver, self.setup.space)

    def whole_menus(self) -> Pools:
        return self._table.pools() if self._table else Pools.of([self.question(one).menu() for one in self.log])

    def gaps(self) -> Vector:
        """What each decision loses against the best solution, as a share of the sizes of the objective's terms."""
        weights, errors, gaps = self.objective.vector, self.errors, np.zeros(len(self.log))
        if self._table:
            return self._table.gaps(weights)
        for k in range(len(self.log)) if errors is None else np.flatnonzero(errors).tolist():
            gaps[k] = self.question(self.log[k]).gap(weights, None if errors is None else errors[k])
        return gaps


@dataclass(frozen=True)
class Precision:
    """Gaps are to the best solution under the learned objective, as shares of the sizes of its terms."""

    typical_gap: float
    """The mean, without the slips."""
    worst_gap: float
    slips: list[str]
    """The decisions that the fit set aside, worst first."""
    sentence: str
    unexplained: bool = False
    """True if the gaps are too many and too large for the weights to explain the log."""


@dataclass(frozen=True)
class Evidence:
    unidentified: list[bool] = stored_as("blind")
    """Whether the log shows nothing of each weight."""
    method: str | None = sparse()
    """`cuts` or `resampling`; None while replays are still to be made."""
    decisions: int = 0
    cuts: Vector | None = sparse()
    samples: Vector | None = sparse()
    """The weights of each replay so far, or draws from the curvature, where the weights are many."""
    draws: Vector | None = sparse()
    """Sets of plausible weights from the pools, where the weights are few."""
    profile: Vector | None = sparse()
    """The weights at both ends of each weight's profile likelihood."""
    unbounded: list[int] | None = sparse("runaways")
    precision: Precision | None = sparse()
    pairs: list[list[int]] | None = sparse()
    """The weights of which the log shows only differences."""


def advance(
    objective: Objective,
    setup: Setup,
    decisions: Sequence[Decision],
    so_far: Evidence | None,
    learned: Learner | None = None,
    errors: Vector | None = None,
) -> Evidence:
    """Takes one bounded step. The evidence is whole once it has a `method`."""
    setup = replace(setup, space=objective.space, cut=len(decisions), solver=Forgiving.of(setup.solver))
    log = [replace(decision, truth=None) if decision.truth else decision for decision in decisions]
    sample = Sample(objective, setup, log, learned, errors)
    with one_thread():
        if so_far is not None:
            return _with_another_replay(sample, so_far)
        sources = (_from_sums, _from_cuts, _from_menus, _from_pools, _before_replays)
        return next(filter(None, (source(sample) for source in sources)))


def _from_sums(sample: Sample) -> Evidence | None:
    objective, setup, log = sample.objective, sample.setup, sample.log
    if setup.method is not Method.PREFERENCES and (setup.method is not Method.SUMS or setup.learner != "likelihood"):
        return None
    point = sums.at_likeliest_size(objective.family, setup.space, objective.vector, log)
    batches = sums.batches(objective.family, setup.space, log)
    moves, informative = draws.from_sums(batches, point, setup.space.free, objective.invariances(), log)
    samples = objective.vector + np.abs(objective.vector).sum() / np.abs(point).sum() * moves
    return Evidence((informative < RANGES.fewest_informative).tolist(), "resampling", len(log), samples=samples)


def _from_cuts(sample: Sample) -> Evidence | None:
    """Cuts serve where one objective explains every decision."""
    objective, setup, learned = sample.objective, sample.setup, sample.learned
    if setup.space.knots or setup.space.per or not sample.has_few_weights or sample.is_open_ended:
        return None
    log = [sample.log[k - 1] for k in evenly(len(sample.log), _MOST_SOLVED)]
    if isinstance(learned, Center) and not setup.options:
        center = learned
    elif not isinstance(learned, MaximumLikelihood):
        center = exactness(objective.family, setup, log).learner
    elif len(log) >= TELLING * len(setup.space.names):
        center = exactness(objective.family, setup, log, learned.pools.menus(learned.point).rows).learner
    else:
        return None
    # Ranges from cuts hold only if every cut is met, or at worst tied.
    if not center.explains_all() or (center.cuts @ center.centre > center.mu).any():
        return None
    pairs = identified_differences(center.cuts, setup.space.unit)
    return Evidence(_unidentified(objective, center.cuts).tolist(), "cuts", len(log), cuts=center.cuts, pairs=pairs)


def _from_menus(sample: Sample) -> Evidence | None:
    if not _has_logit(sample.objective, sample.setup.method):
        return None
    weights, prior = np.array(list(map(counts, sample.log))), sample.setup.space.prior()
    whole = Likelihood(sample.whole_menus(), prior, weights / (weights.mean() or 1.0), whole_menus=True)
    return _from_fit(sample, whole, best_estimate(whole, Estimate(Varying, prior.interior() * len(prior.start))))


def _from_pools(sample: Sample) -> Evidence | None:
    setup, learner = sample.setup, sample.learned
    if not sample.has_few_weights:
        return None
    is_pooled = len(setup.space.names) <= SIZES.pooled or setup.learner == "likelihood" or setup.space.per
    if not (sample.is_open_ended or is_pooled):
        return None
    if not isinstance(learner, MaximumLikelihood | ForEachMember):
        learner = replayed(sample.objective.family, setup.using("likelihood", {}), sample.log).learner
    # Even where all members have the common weight, their ranges say how far they might differ.
    learner = learner.apart if isinstance(learner, ForEachMember) else learner
    assert isinstance(learner, MaximumLikelihood)
    likelihood, estimate = learner.played_fit
    return _from_fit(sample, likelihood, likelihood.fitted(estimate), learner.by_amounts.leads)


def _from_fit(sample: Sample, likelihood: Likelihood, estimate: Estimate, by_amounts: bool = False) -> Evidence:
    objective, menus = sample.objective, likelihood.pools.menus(estimate.point)
    rows = people.totalled(menus.rows) if (people := objective.space.people) else menus.rows
    rare = menus.maxima(np.abs(rows)).astype(bool).sum(axis=0) < RANGES.fewest_informative
    drawn = draws.from_listed(likelihood, estimate, draws.groups_of(sample.log)[likelihood.pools.numbers - 1])
    if (sample.setup.learner != "likelihood" or people or by_amounts) and objective.vector.any():
        drawn = draws.also_around(drawn, estimate.point, objective.vector, objective.space.free)
    # A logit without slips has one valley, and one on neighbours is smoothed by its many menus.
    has_valleys = estimate.slips and estimate.noise is not ByEntry and 1 < len(estimate.point) <= SIZES.pooled
    return Evidence(
        (rare | _unidentified(objective, menus.rows)).tolist(),
        "resampling",
        len(sample.log),
        draws=drawn,
        profile=profile_ends(likelihood, estimate) if has_valleys else None,
        unbounded=unbounded(likelihood, estimate),
        precision=_precision(sample, likelihood, estimate),
        pairs=identified_differences(menus.rows, objective.space.unit),
    )


def _precision(sample: Sample, likelihood: Likelihood, estimate: Estimate) -> Precision:
    log, gaps, slipped = sample.log, sample.gaps(), np.zeros(len(sample.log), bool)
    if estimate.noise is not ByEntry:
        slipped[likelihood.pools.numbers - 1] = likelihood.terms(estimate).kept < 0.5
    slipped &= gaps > 0
    typical, worst = float(gaps[~slipped].mean()) if not slipped.all() else 0.0, float(gaps.max())
    slips = [log[k].id for k in np.argsort(-gaps, kind="stable") if slipped[k]]
    sentence = f"Under these weights the expert is {typical:.2%} from the best on average, and {worst:.2%} at worst."
    if slips:
        sentence += f" That average leaves out {len(slips):,} of {len(log):,} decisions, which look like slips."
    if unexplained := is_unexplained(sample.objective.family, gaps):
        sentence += f" With a mean gap of {gaps.mean():.0%} over all decisions, the log stays unexplained."
    elif typical:
        sentence += f" {estimate.noise.sentence}"
    return Precision(typical, worst, slips, sentence, unexplained)


def _before_replays(sample: Sample) -> Evidence:
    """Finds the unidentified weights, by asking about each decision once under shaken weights."""
    rng, weights = np.random.default_rng(0), sample.objective.vector
    informative, kept = np.zeros(len(weights)), []
    for decision in sample.log:
        noise = 0.5 * rng.standard_normal(len(weights))
        shaken = np.where(sample.setup.space.free, weights + noise * np.abs(weights).mean(), weights * np.exp(noise))
        informative += (gradient := sample.question(decision).gradient(shaken)) != 0
        if len(weights) <= SIZES.newton:
            kept.append(gradient)
    rare = informative < RANGES.fewest_informative
    return Evidence((rare | _unidentified(sample.objective, np.array(kept)) if kept else rare).tolist())


def _with_another_replay(sample: Sample, so_far: Evidence) -> Evidence:
    """The bootstrap: the learner is run again on a resampled log."""
    objective, setup, log = sample.objective, sample.setup, sample.log
    if setup.learner == "fixed" or (learner_type(setup.learner).remembers and not sample.by_popularity):
        setup = setup.using("perturbed", {})
    samples = [] if so_far.samples is None else list(so_far.samples)
    rng = np.random.default_rng(len(samples))
    if sample.by_popularity:
        # A decision that came twice would be foreseen by its option's popularity.
        resampled = [replace(one, sampling_weight=counts(one) * rng.exponential()) for one in log]
    else:
        resampled = [log[k] for k in rng.integers(len(log), size=len(log))]
    refit = replayed(objective.family, setup, resampled).totals.policies()[POLICIES.index(objective.policy)]
    # A large menu's many constants are loose, so its features set the scale. A single one cannot: it would never vary.
    features = np.array([name not in objective.many_constants for name in setup.space.names])
    if not features.all() and features.sum() > 1 and (size := np.abs(refit[features]).sum()):
        refit = refit * np.abs(objective.vector[features]).sum() / size
    method = "resampling" if len(samples) + 1 == RANGES.replays else None
    return Evidence(so_far.unidentified, method, len(log), samples=np.array([*samples, refit]))


def _unidentified(objective: Objective, rows: Vector) -> np.ndarray:
    # The size of the weights, and the family's invariances, are unidentified by nature.
    held = [dense(objective.invariances()), objective.vector]
    if constants := objective.many_constants:
        # A large menu's constants follow from popularity, and so cannot stand in for a feature.
        held.append(np.diag([name in constants for name in objective.space.names]))
    found = unidentified(rows, np.vstack(held))
    if people := objective.space.people:
        # A common weight shows in its members' parts.
        found[people.common] = unidentified(people.folded(rows), objective.vector[None, people.common])
    return found
