"""Weights for each expert, drawn toward the common ones by an amount that the log chooses.

`Hierarchical` is the part that they share with the members of an index.
"""

from dataclasses import replace

import numpy as np

from tacitly.families.abilities import Linearised
from tacitly.inference.hierarchical import Panel, Shrinkage
from tacitly.inference.noise import ByEntry, Misplacing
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


class Folded:
    """A question in which the weights of every expert or member stand in for the common ones."""

    def __init__(self, question: Question, people: People) -> None:
        self.question, self.people, self.slots = question, people, people.slots
        self.found: Pool = []
        """The pools that it has given, before they were folded."""

    def fold(self, pool: Pool) -> Pool:
        return [replace(one, features=np.bincount(self.slots, one.features).astype(float)) for one in pool]

    def pool(self, weights: Vector) -> Pool:
        self.found += (pool := self.question.pool(weights[self.slots]))
        return self.fold(pool)

    def menu(self) -> Pool:
        return self.fold(self.question.menu())

    def neighbours(self, weights: Vector, by_solving: bool, rng: "np.random.Generator") -> list[Sampled]:
        found = self.question.neighbours(weights[self.slots], by_solving, rng)
        return [one._replace(rows=self.people.folded(one.rows)) for one in found]

    def overlap(self, weights: Vector) -> float:
        return self.question.overlap(weights[self.slots])

    def linearised(self, weights: Vector) -> Linearised | None:
        found = self.question.linearised(weights[self.slots])
        return found and replace(found, slopes=self.people.folded(found.slopes))


class Hierarchical(Around):
    """The inner learner finds the common weights as if there were no others. All play those until the log shows more."""

    remembers = MaximumLikelihood.remembers

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self._take(prior)
        self.inner = MaximumLikelihood(self.inner_prior(), options)

    def _take(self, prior: Prior) -> None:
        assert prior.people
        self.people, self.common, self.slots = prior.people, prior.people.common, prior.people.slots

    def inner_prior(self) -> Prior:
        return self.prior.narrowed(self.common)

    def scale(self) -> float:
        return float(np.abs(self.weights[self.common]).sum()) or 1.0

    def learn_common(self, feedback: Feedback) -> dict[int, Pool]:
        """Returns the solutions that the inner learner has found, with all features, by the round of their decision."""
        asked: dict[int, Folded] = {}
        # Prefetched answers have all features, and are not the inner learner's.
        own = replace(feedback, solved={})
        self.inner.learn_from(lambda k: asked.setdefault(k, Folded(feedback.past[k], self.people)), own)
        return {feedback.round + 1 + k: one.found for k, one in asked.items() if one.found}

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self._take(prior)
        if len(self.common) > len(self.inner.point):
            self.inner.grow(self.inner_prior())


class ForEachExpert(Hierarchical, KeepsPools):
    saved = ("whose", "counts", "sharpness", "spread")

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.pools = Pools.empty(len(self.common))
        self.whose, self.counts = np.zeros(0, np.int64), np.zeros(0)
        """Each pool's expert and sampling weight."""
        self.sharpness, self.spread = 1.0, 0.0

    def learn(self, feedback: Feedback) -> None:
        folded, round = Folded(feedback.question, self.people), feedback.round
        self.learn_common(feedback)
        weights = self.weights.copy()
        weights[self.common] = self.inner.weights
        if (expert := int(self.people.owners[feedback.question.places].max())) >= 0:
            self._add_pool(feedback, folded, expert)
        if len(self.whose) and is_due(round, 4, 1000):
            if is_due(round, 2, 2000) and (found := self._panel(np.ones(len(self.whose), bool))):
                shrinkage = found[0].likeliest_shrinkage(self.inner.played_fit[1].point)
                self.sharpness, self.spread = shrinkage.sharpness, shrinkage.spread
            self._refit(weights, np.ones(len(self.whose), bool))
        elif expert >= 0:
            self._refit(weights, self.whose == expert)
        self.weights = weights

    def _add_pool(self, feedback: Feedback, folded: Folded, expert: int) -> None:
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

    def _panel(self, among: np.ndarray) -> tuple[Panel, np.ndarray] | None:
        """The panel of some pools, on the menus that the common weights rest on, and the numbers of its experts."""
        (likelihood, estimate), pools, at = self.inner.played_fit, self.pools.only(among), np.flatnonzero(among)
        if estimate.noise is ByEntry:
            if not (kept := np.isin(likelihood.pools.numbers, pools.numbers)).any():
                return None
            at, pools = at[np.searchsorted(pools.numbers, likelihood.pools.numbers[kept])], likelihood.pools.only(kept)
        menus = (pools.as_meant(estimate.point) if estimate.noise is Misplacing else pools).menus(estimate.point)
        if estimate.noise is Misplacing:
            menus = replace(menus, rows=Misplacing(estimate.point).slopes(menus, estimate.point))
        experts, whose = np.unique(self.whose[at], return_inverse=True)
        return Panel(menus, whose, self.counts[at] / (self.inner.usual_count or 1.0)), experts

    def _refit(self, weights: Vector, among: np.ndarray) -> None:
        """Writes the weights of these pools' experts, on the scale of the common ones."""
        theirs = np.isin(self.people.owners, self.whose[among])
        weights[theirs] = self.inner.weights[self.slots[theirs]]
        if (self.inner.by_amounts.leads and not self.spread) or not (found := self._panel(among)):
            return
        (panel, experts), common, prior = found, self.inner.played_fit[1].point, self.inner.prior
        points = panel.fitted(common, Shrinkage(self.sharpness, self.spread))
        points = np.where(prior.free, points, np.maximum(points, _LEAST_SHARE * common)) / np.abs(common).sum()
        if len(prior.rows) or prior.oracle_limits:
            points = np.array(list(map(prior.cone.project, points)))
        theirs = np.isin(self.people.owners, experts)
        weights[theirs] = points[np.searchsorted(experts, self.people.owners[theirs]), self.slots[theirs]]

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        if len(self.common) > self.pools.features.shape[1]:
            self.pools = self.pools.grown(len(self.common))
