"""For experts who are near the optimum and not on it: the weights that make their choices likeliest.

Each decision has a pool: the expert's solution, and the oracle's answers under weights near and far. The pool is
treated as a menu that the expert chose from, now and then at random (a slip). How the chance of a solution falls with
its gap to the best is learned too; see `pooled/erring.py`. Where the family lists all solutions, or can sum over them,
that takes the pool's place.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tacitly.errors import InputError
from tacitly.learners.base import Feedback, Options, Sighted
from tacitly.learners.pooled import summing
from tacitly.learners.pooled.asking import FillsPools
from tacitly.learners.pooled.fitting import ROUGHLY, SLIPS, Estimate, Likelihood, Summary
from tacitly.learners.pooled.pools import Pools
from tacitly.learners.sets import Prior
from tacitly.vectors import extended

_MOST_WEIGHTS = 2000
_FEWEST_FOR_SUMS = 30
_MOST_POOLS = 1000
_MOST_VALUES = 500_000
"""Beyond either, the oldest pools are summed up in a quadratic. That keeps a round's cost flat."""
_REFITS_ON_MENUS = (16, 32)
"""How many in each doubling of the rounds, and the longest wait. Without solves, they are most of a run's work."""
_TRIALS_ON_MENUS = (1, 16, 32, 64, 128, 256, 1024, 4096)
"""The rounds in which the ways of erring are tried, and then each multiple of the last. A trial fits each way afresh."""


class Likeliest(FillsPools):
    saved = (*FillsPools.saved, "point", "way", "slips", "counts", "usual_count", "slope", "curvature", "evidence")

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        size = len(prior.start)
        self.evidence = np.zeros(0)
        """Empty unless the family's own sum stands in for the pools."""
        self.point, self.way, self.slips = prior.interior() * size, 0, SLIPS
        self.counts, self.usual_count = np.zeros(0), 1.0
        """Each pool's sampling weight, and the mean of all so far."""
        self.slope, self.curvature = np.zeros(0), np.zeros((0, 0))

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.way, self.point, self.slips)

    @property
    def likelihood(self) -> Likelihood:
        summary = Summary(self.slope, self.curvature) if len(self.slope) else None
        return Likelihood(self.pools, self.prior, self.counts / (self.usual_count or 1.0), summary)

    def learn(self, feedback: Feedback) -> None:
        if feedback.question.summable and takes_sums(self.prior):
            self._learn_from_sums(feedback)
        else:
            self.learn_from(feedback.past, feedback)

    def learn_from(self, past: Sequence[Sighted], feedback: Feedback) -> None:
        """From the last of `past`, which stands in for the feedback's own decisions."""
        if whole := past[-1].whole_menu(self.weights / self.scale()):
            # A pool that lacked the options which the oracle never picks would bias the fit.
            self.learn_menus(Pools.of_menus([whole], feedback.round), [feedback.counts])
        else:
            self._learn_from_pools(past, feedback)

    def _check_size(self) -> None:
        if (size := len(self.point)) > _MOST_WEIGHTS:
            raise InputError(f"likelihood takes up to {_MOST_WEIGHTS} weights, not {size}. Use adaptive or auto.")

    def steady_menus(self, round: int) -> int:
        return 1 + -round % _wait(round, *_REFITS_ON_MENUS)

    def learn_menus(self, menus: Pools, counts: list[float]) -> None:
        self._check_size()
        self.pools, round = self.pools.followed_by(menus), int(menus.rounds[-1])
        self._count(counts, round)
        if is_due(round, *_REFITS_ON_MENUS):
            likelihood = replace(self.likelihood, whole_menus=True)
            if self._is_trial_due(round):
                self._take(likelihood.best(self.estimate))
            else:
                self._take(likelihood.fitted(self.estimate, steps=3, enough=0.0 if self.slips else ROUGHLY))
            self._sum_up_old_pools()

    def _is_trial_due(self, round: int) -> bool:
        # A way that beat the plain logit may have done so by luck, and so is tried more often.
        challenged = self.slips > 0 and is_due(round, 2, _TRIALS_ON_MENUS[-1])
        return challenged or round in _TRIALS_ON_MENUS or round % _TRIALS_ON_MENUS[-1] == 0

    def _count(self, counts: list[float], last_round: int) -> None:
        self.counts = np.append(self.counts, counts)
        for round, count in enumerate(counts, last_round + 1 - len(counts)):
            self.usual_count += (count - self.usual_count) / round

    def _learn_from_sums(self, feedback: Feedback) -> None:
        if not len(self.evidence):
            self.point, self.evidence = summing.first_point(self.point), np.zeros(len(self.point) + 1)
        if size := summing.batch_ending(feedback.round):
            batch = [feedback.past[k] for k in range(-size, 0)]
            self.point, self.evidence = summing.stepped(batch, self.point, self.evidence)
            self.weights = self.point / self.point.sum()

    def _learn_from_pools(self, past: Sequence[Sighted], feedback: Feedback) -> None:
        self._check_size()
        round = feedback.round
        self.fill_pools(feedback, past, self.weights / self.scale())
        self._count([feedback.counts], round)
        if is_due(round, 4, _MOST_POOLS // 2):
            self._take(self.likelihood.best(self.estimate))
        elif round % self._rounds_between_steps() == 0:
            self._take(self.likelihood.fitted(self.estimate, steps=3))
        self._sum_up_old_pools()

    def _rounds_between_steps(self) -> int:
        return 1 + len(self.pools.numbers) // 100 + self.pools.features.size // 20_000

    def _take(self, estimate: Estimate) -> None:
        if estimate.way != self.way:
            self.slope, self.curvature = np.zeros(0), np.zeros((0, 0))
        self.way, self.point, self.slips = estimate.way, estimate.point, estimate.slips
        self.weights = self.prior.cone.project(self.point / np.abs(self.point).sum())

    def _sum_up_old_pools(self) -> None:
        numbers = self.pools.numbers
        if len(numbers) < 10 or (len(numbers) <= _MOST_POOLS and self.pools.features.size <= _MOST_VALUES):
            return
        # A tenth, or more if many large menus have come since the last refit.
        excess = 1 - _MOST_VALUES / self.pools.features.size
        leaving = min(int(len(numbers) * max(0.1, excess)) + 1, len(numbers) - 1)
        last_old, counts = int(numbers[leaving - 1]), self.counts[:leaving] / (self.usual_count or 1.0)
        old = Likelihood(self.pools.between(0, last_old), self.prior, counts)
        self.counts = self.counts[leaving:]
        _, slope, curvature, _ = old.of_decisions(self.estimate)
        slope -= curvature @ self.point
        self.slope, self.curvature = (
            (self.slope + slope, self.curvature + curvature) if len(self.slope) else (slope, curvature)
        )
        self.pools = self.pools.between(last_old + 1, int(numbers[-1]))

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        size = len(prior.start)
        self.point = prior.padded(self.point)
        if len(self.slope):
            self.slope, self.curvature = extended(self.slope, size), np.pad(self.curvature, (0, size - len(self.slope)))


def takes_sums(prior: Prior) -> bool:
    """Few weights are better served by Newton's method on pools, which also keeps stated relations and free signs."""
    return len(prior.start) > _FEWEST_FOR_SUMS and not (prior.signed or len(prior.rows))


def _wait(round: int, per_doubling: int, at_most: int) -> int:
    return min(max(1, (1 << (round.bit_length() - 1)) // per_doubling), at_most)


def is_due(round: int, per_doubling: int, at_most: int) -> bool:
    return round % _wait(round, per_doubling, at_most) == 0
