"""Menus of so many options that a constant for each would swamp the features.

Each option gets a popularity: how much more often it has been chosen than the features led one to expect. The inner
learner weighs that as one more feature, so the log itself says how far to trust the constants.
"""

import numpy as np

from tacitly.inference.pools import Pools
from tacitly.inference.sets import Prior
from tacitly.learners.base import Feedback, Options
from tacitly.learners.pooled.maximum_likelihood import Around, MaximumLikelihood
from tacitly.vectors import Vector, extended


class ForLargeMenus(Around):
    saved = ("shared", "chosen", "expected")

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.shared = np.zeros(0, np.intp)
        """The positions of the weights that are no constants. In the inner learner they follow popularity."""
        self.chosen, self.expected = np.zeros((2, len(prior.start)))
        self.inner = MaximumLikelihood(self.inner_prior(), options)

    def inner_prior(self) -> Prior:
        own = self.prior.narrowed(self.shared)
        rows = np.pad(own.rows, ((0, 0), (1, 0)))
        return Prior(np.append(0.0, own.start), np.append(True, own.free), rows, own.horizon)

    def _popularity(self) -> Vector:
        return np.log((self.chosen + 1) / (self.expected + 1))

    def learn(self, feedback: Feedback) -> None:
        listing = feedback.question.listing()
        if len(new := listing.shared[~np.isin(listing.shared, self.shared)]):
            self.shared = np.append(self.shared, new)
            if feedback.round == 1:
                self.inner = MaximumLikelihood(self.inner_prior(), self.options)
            else:
                self.inner.grow(self.inner_prior())
        rows, place = np.zeros((len(listing.constants), 1 + len(self.shared))), self.shared.tolist().index
        rows[:, 0] = self._popularity()[listing.constants]
        rows[:, [1 + place(position) for position in listing.shared.tolist()]] = listing.values
        order = np.argsort(np.arange(len(rows)) != listing.chosen, kind="stable")
        menu = Pools(rows[order], np.full(len(rows), feedback.round), order == listing.chosen)
        self.inner.learn_menus(menu, [feedback.counts])

        point = self.inner.point
        chances = self.inner.estimate.noise(point).chances(menu.menus(point), point)
        # What would be expected of each option without its constant, as in proportional fitting.
        trust = np.clip(point[0], 0.0, 1.0)
        self.expected[listing.constants[order]] += feedback.counts * chances * np.exp(-trust * rows[order, 0])
        self.chosen[listing.constants[listing.chosen]] += feedback.counts
        weights = self.inner.weights[0] * self._popularity()
        weights[self.shared] = self.inner.weights[1:]
        self.weights = self.prior.cone.project(weights)

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self.chosen, self.expected = (extended(counts, len(prior.start)) for counts in (self.chosen, self.expected))
