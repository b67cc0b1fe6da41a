"""Weights for each expert, drawn toward the common ones by an amount that the log chooses."""

from dataclasses import replace

import numpy as np

from tacitly.inference.hierarchical import Panel, Shrinkage
from tacitly.inference.pools import Pool, Pools, Sampled
from tacitly.inference.sets import People, Prior
from tacitly.learners.base import Feedback, Options, Question
from tacitly.learners.pooled.filling import KeepsPools
from tacitly.learners.pooled.maximum_likelihood import Around, MaximumLikelihood, is_due
from tacitly.vectors import Vector

_MOST_VALUES = 1_000_000
"""Beyond so many, the oldest pools no longer count for their expert. That keeps a round's cost flat."""
_MOST_OF_ONE = 200
_LEAST_SHARE = 0.02


class _Folded:
    """A question in which every expert's weights stand in for the common ones."""

    def __init__(self, question: Question, slots: np.ndarray) -> None:
        self.question, self.slots = question, slots

    def fold(self, pool: Pool) -> Pool:
        return [replace(one, features=np.bincount(self.slots, one.features).astype(float)) for one in pool]

    def pool(self, weights: Vector) -> Pool:
        return self.fold(self.question.pool(weights[self.slots]))

    def menu(self) -> Pool:
        return self.fold(self.question.menu())

    def neighbours(self, weights: Vector, by_solving: bool, rng: "np.random.Generator") -> list[Sampled]:
        folding = np.eye(len(weights))[self.slots]
        found = self.question.neighbours(weights[self.slots], by_solving, rng)
        return [one._replace(rows=one.rows @ folding) for one in found]


class ForEachExpert(Around, KeepsPools):
    saved = ("whose", "counts", "sharpness", "spread")
    remembers = MaximumLikelihood.remembers

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self._take(prior)
        self.inner = MaximumLikelihood(self.inner_prior(), options)
        self.pools = Pools.empty(len(self.common))
        self.whose, self.counts = np.zeros(0, np.int64), np.zeros(0)
        """Each pool's expert and sampling weight."""
        self.sharpness, self.spread = 1.0, 0.0

    def _take(self, prior: Prior) -> None:
        assert prior.people
        self.people: People = prior.people
        self.common = np.flatnonzero(self.people.owners < 0)
        self.slots = np.searchsorted(self.common, self.people.parents)
        """The place in the inner learner of each weight's common one."""

    def inner_prior(self) -> Prior:
        return self.prior.narrowed(self.common)

    def scale(self) -> float:
        return float(np.abs(self.weights[self.common]).sum()) or 1.0

    def learn(self, feedback: Feedback) -> None:
        folded, round = _Folded(feedback.question, self.slots), feedback.round
        self.inner.learn_from(lambda k: _Folded(feedback.past[k], self.slots), feedback)
        weights = self.weights.copy()
        weights[self.common] = self.inner.weights
        if (expert := int(self.people.owners[feedback.question.places].max())) >= 0:
            self._add_pool(feedback, folded, expert)
        if len(self.whose) and is_due(round, 4, 1000):
            if is_due(round, 2, 2000):
                shrinkage = self._panel(np.ones(len(self.whose), bool))[0].likeliest_shrinkage(self.inner.point)
                self.sharpness, self.spread = shrinkage.sharpness, shrinkage.spread
            self._refit(weights, np.ones(len(self.whose), bool))
        elif expert >= 0:
            self._refit(weights, self.whose == expert)
        self.weights = weights

    def _add_pool(self, feedback: Feedback, folded: _Folded, expert: int) -> None:
        round, common = feedback.round, self.inner.weights
        if whole := folded.menu():
            pools = self.pools.followed_by(Pools.of([whole], round))
        else:
            # The common learner's solutions, and the one that this expert's own weights prefer.
            own = folded.fold(feedback.question.pool(self.weights / self.scale()))
            pools = self.pools.adding(round, self.inner.pools.solutions(round) + own, common)
        self.whose, self.counts = np.append(self.whose, expert), np.append(self.counts, feedback.counts)
        kept = np.ones(len(self.whose), bool)
        kept[np.flatnonzero(self.whose == expert)[:-_MOST_OF_ONE]] = False
        kept[: len(kept) // 10 * (pools.features.size > _MOST_VALUES)] = False
        self.pools = pools if kept.all() else pools.only(kept)
        self.whose, self.counts = self.whose[kept], self.counts[kept]

    def _panel(self, among: np.ndarray) -> tuple[Panel, np.ndarray]:
        """The panel of some pools, and the numbers of its experts."""
        experts, whose = np.unique(self.whose[among], return_inverse=True)
        counts = self.counts[among] / (self.inner.usual_count or 1.0)
        return Panel(self.pools.only(among).menus(self.inner.point), whose, counts), experts

    def _refit(self, weights: Vector, among: np.ndarray) -> None:
        """Writes the weights of these pools' experts, on the scale of the common ones."""
        (panel, experts), common, prior = self._panel(among), self.inner.point, self.inner.prior
        points = panel.fitted(common, Shrinkage(self.sharpness, self.spread))
        points = np.where(prior.free, points, np.maximum(points, _LEAST_SHARE * common)) / np.abs(common).sum()
        if len(prior.rows) or prior.oracle_limits:
            points = np.array(list(map(prior.cone.project, points)))
        theirs = np.flatnonzero(np.isin(self.people.owners, experts))
        weights[theirs] = points[np.searchsorted(experts, self.people.owners[theirs]), self.slots[theirs]]

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self._take(prior)
        if len(self.common) > len(self.inner.point):
            self.inner.grow(self.inner_prior())
            self.pools = self.pools.grown(len(self.common))
