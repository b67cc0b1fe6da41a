"""Maximum likelihood over listed solutions, refitted as the log grows. The noise model is chosen again now and then.

Where a decision does not list its solutions, its pool stands in: the oracle's answers under weights near and far.
"""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from tacitly.inference.listed import Estimate, Likelihood, Summary
from tacitly.inference.noise import STORED_MODELS, Misplacing
from tacitly.inference.pools import Pools
from tacitly.inference.selection import best_estimate, or_misplacing
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import FIT, NEIGHBOURS, POOLS, PRIOR
from tacitly.learners.base import Feedback, Learner, Options, check_size
from tacitly.learners.pooled.by_amounts import AmountFit
from tacitly.learners.pooled.by_entry import NeighbourFit, is_far
from tacitly.learners.pooled.filling import FillsPools, PastAt
from tacitly.vectors import extended

_MOST_WEIGHTS = 2000
_REFITS_ON_MENUS = (16, 32)
"""How many in each doubling of the rounds, and the longest wait. Without solves, they are most of a run's work."""
_SELECTIONS_ON_MENUS = (1, 16, 32, 64, 128, 256, 1024, 4096)
"""The noise model is chosen in these rounds, and then in each multiple of the last."""
_INNER = "inner "


class MaximumLikelihood(FillsPools):
    saved = (*FillsPools.saved, "point", "noise", "slips", "counts", "usual_count", "slope", "curvature")
    stored_as = FillsPools.stored_as | {"noise": "way"}

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        size = len(prior.start)
        self.point, self.noise, self.slips = prior.interior() * size, 0, PRIOR.slips
        self.counts, self.usual_count = np.zeros(0), 1.0
        """Each pool's sampling weight, and the mean of all so far."""
        self.slope, self.curvature = np.zeros(0), np.zeros((0, 0))
        self.by_entry, self.by_amounts = NeighbourFit.empty(prior), AmountFit.empty(prior)

    @property
    def estimate(self) -> Estimate:
        return Estimate(STORED_MODELS[self.noise], self.point, self.slips)

    @property
    def likelihood(self) -> Likelihood:
        summary = Summary(self.slope, self.curvature) if len(self.slope) else None
        pools = self.pools.as_meant(self.point) if self.estimate.noise is Misplacing else self.pools
        return Likelihood(pools, self.prior, self.counts / (self.usual_count or 1.0), summary)

    @property
    def played_fit(self) -> tuple[Likelihood, Estimate]:
        """The likelihood and the estimate from which the iterate comes, unless the fit on amounts leads."""
        fit = self.by_entry if self.by_entry.leads else self
        return fit.likelihood, fit.estimate

    def learn(self, feedback: Feedback) -> None:
        self.learn_from(lambda k: feedback.past[k], feedback)

    def learn_from(self, past: PastAt, feedback: Feedback) -> None:
        """Learns from the last of `past`, which stands in for the feedback's own decisions."""
        if whole := past(-1).menu():
            # A pool that lacked the options which the oracle never picks would bias the fit.
            self.learn_menus(Pools.of([whole], feedback.round), [feedback.counts])
        else:
            self._learn_from_pools(past, feedback)

    def steady_menus(self, round: int) -> int:
        return 1 + -round % _wait(round, *_REFITS_ON_MENUS)

    def learn_menus(self, menus: Pools, counts: list[float]) -> None:
        check_size("likelihood", len(self.point), _MOST_WEIGHTS)
        self.pools, round = self.pools.followed_by(menus), int(menus.rounds[-1])
        self._count(counts, round)
        if is_due(round, *_REFITS_ON_MENUS):
            likelihood = replace(self.likelihood, whole_menus=True)
            if self._is_selection_due(round):
                self._take(best_estimate(likelihood, self.estimate))
            else:
                self._take(likelihood.fitted(self.estimate, steps=3, enough=0.0 if self.slips else FIT.rough))
            self._sum_up_old_pools()

    def _is_selection_due(self, round: int) -> bool:
        # A model that beat the plain logit may have done so by luck, and so is tried more often.
        challenged = self.slips > 0 and is_due(round, 2, _SELECTIONS_ON_MENUS[-1])
        return challenged or round in _SELECTIONS_ON_MENUS or round % _SELECTIONS_ON_MENUS[-1] == 0

    def _count(self, counts: list[float], last_round: int) -> None:
        self.counts = np.append(self.counts, counts)
        for round, count in enumerate(counts, last_round + 1 - len(counts)):
            self.usual_count += (count - self.usual_count) / round

    def _learn_from_pools(self, past: PastAt, feedback: Feedback) -> None:
        check_size("likelihood", len(self.point), _MOST_WEIGHTS)
        round = feedback.round
        if self.by_entry.leads or self.by_amounts.leads:
            # The pools follow their own fit, so that it loses nothing while the other leads.
            self._take(self.estimate)
        self.fill_pools(feedback, past, own := self.weights / self.scale())
        self._count([feedback.counts], round)
        self.by_amounts = self.by_amounts.with_decision(past(-1), own, feedback.counts / (self.usual_count or 1.0))
        if is_due(round, 4, POOLS.most_pools // 2):
            logged = replace(self.likelihood, pools=self.pools)
            self._take(or_misplacing(logged, best_estimate(logged, self.estimate), self.estimate))
        elif round % self._rounds_between_steps() == 0:
            self._take(self.likelihood.fitted(self.estimate, steps=3))
        if self.pools.overlaps is not None:
            self._refit_by_entry(past, feedback)
        if self.by_entry.leads:
            self.weights = self.by_entry.weights
        elif self.by_amounts.leads:
            self.weights = self.by_amounts.weights
        self._sum_up_old_pools()

    def _refit_by_entry(self, past: PastAt, feedback: Feedback) -> None:
        round = feedback.round
        recent = self.pools.between(round - NEIGHBOURS.compared + 1, round)
        fit = self.by_entry.with_decision(past(-1), round, feedback.counts, is_far(recent))
        if is_due(round, 4, POOLS.most_pools // 2):
            fit = fit.fitted(FIT.steps)
        elif fit.leads and round % self._rounds_between_steps() == 0:
            fit = fit.fitted(3)
        if is_due(round, 1 + fit.leads, POOLS.most_pools // 2):
            questions = (past(about - round - 1) for about in recent.numbers.tolist())
            fit = fit.compared_with(self.weights, recent, questions)
        self.by_entry = fit

    def _rounds_between_steps(self) -> int:
        return 1 + len(self.pools.numbers) // 100 + self.pools.features.size // 20_000

    def _take(self, estimate: Estimate) -> None:
        if estimate.noise is not self.estimate.noise:
            self.slope, self.curvature = np.zeros(0), np.zeros((0, 0))
        self.noise, self.point, self.slips = STORED_MODELS.index(estimate.noise), estimate.point, estimate.slips
        self.weights = self.prior.cone.project(self.point / np.abs(self.point).sum())

    def _sum_up_old_pools(self) -> None:
        numbers = self.pools.numbers
        if len(numbers) < 10 or (len(numbers) <= POOLS.most_pools and self.pools.features.size <= POOLS.most_values):
            return
        # A tenth, or more if many large menus have come since the last refit.
        excess = 1 - POOLS.most_values / self.pools.features.size
        leaving = min(int(len(numbers) * max(0.1, excess)) + 1, len(numbers) - 1)
        last_old, counts = int(numbers[leaving - 1]), self.counts[:leaving] / (self.usual_count or 1.0)
        old = Likelihood(self.likelihood.pools.between(0, last_old), self.prior, counts)
        self.counts = self.counts[leaving:]
        _, scores, curvature, _ = old.terms(self.estimate)
        slope = -scores.sum(axis=0) - curvature @ self.point
        if len(self.slope):
            slope, curvature = self.slope + slope, self.curvature + curvature
        self.slope, self.curvature = slope, curvature
        self.pools = self.pools.between(last_old + 1, int(numbers[-1]))

    def remarks(self) -> list[str]:
        nearest = (
            "The weights are fitted to the plans' amounts, since that foresaw the plans better than the likelihood."
        )
        return super().remarks() + [nearest] * self.by_amounts.leads

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | self.by_entry.state() | self.by_amounts.state()

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore(state)
        self.by_entry, self.by_amounts = self.by_entry.restored(state), self.by_amounts.restored(state)

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        size = len(prior.start)
        self.point, self.by_entry = prior.padded(self.point), self.by_entry.grown(prior)
        self.by_amounts = self.by_amounts.grown(prior)
        if len(self.slope):
            self.slope, self.curvature = extended(self.slope, size), np.pad(self.curvature, (0, size - len(self.slope)))


def _wait(round: int, per_doubling: int, at_most: int) -> int:
    return min(max(1, (1 << (round.bit_length() - 1)) // per_doubling), at_most)


def is_due(round: int, per_doubling: int, at_most: int) -> bool:
    return round % _wait(round, per_doubling, at_most) == 0


class Around(Learner):
    """A learner of very many weights, around one that learns the few that all decisions share."""

    Settings = MaximumLikelihood.Settings
    inner: MaximumLikelihood

    @abstractmethod
    def inner_prior(self) -> Prior: ...

    def remarks(self) -> list[str]:
        return self.inner.remarks()

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {_INNER + name: value for name, value in self.inner.state().items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore(state)
        self.inner = MaximumLikelihood(self.inner_prior(), self.options)
        self.inner.restore({name[len(_INNER) :]: value for name, value in state.items() if name.startswith(_INNER)})
