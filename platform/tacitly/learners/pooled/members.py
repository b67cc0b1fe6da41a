"""Weights for each member of an index, drawn toward the common ones by an amount that the log chooses."""

from dataclasses import replace

import numpy as np

from tacitly.inference.hierarchical import AroundCommon
from tacitly.inference.selection import lead
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import MEMBERS, POOLS
from tacitly.learners.base import Feedback, Options, Query
from tacitly.learners.pooled.maximum_likelihood import MaximumLikelihood, is_due
from tacitly.learners.pooled.personal import Hierarchical
from tacitly.vectors import Vector, extended

_APART = "apart "
_SPREAD_STEPS = 3


class ForEachMember(Hierarchical):
    """A second learner fits all weights together. They are played once they have foreseen the log better."""

    saved = ("spreads", "gains")

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.spreads = np.full(len(prior.start), MEMBERS.spread)
        self.gains = np.zeros(0)
        """How much more like each of the latest plans the members' weights made theirs, before they learned from it."""
        self.apart = MaximumLikelihood(self._prior_apart(), options)

    def _prior_apart(self) -> Prior:
        start = self.prior.start
        if len(self.common) == 1:
            # A single weight cannot pass zero, so the members start on the side that the common one has taken.
            start = np.copysign(start, self.inner.weights[0])
        return replace(self.prior, start=start, spreads=self.spreads)

    @property
    def differ(self) -> bool:
        return len(self.gains) > 2 and lead(self.gains) > MEMBERS.lead

    def iterates(self) -> tuple[Vector, Vector]:
        """The common weights for all, and each member's own."""
        return self.inner.weights[self.slots], self.apart.weights / np.abs(self.apart.weights[self.common]).sum()

    def queries(self) -> list[Query]:
        return self.apart.queries()

    def learn(self, feedback: Feedback) -> None:
        round, apart = feedback.round, self.apart
        tried = (weights / (np.abs(weights[self.common]).sum() or 1.0) for weights in self.iterates())
        common, own = (overlap + (overlap == 1) for overlap in map(feedback.question.overlap, tried))
        self.gains = np.append(self.gains, feedback.counts * (own - common))[-min(round // 2 + 8, MEMBERS.compared) :]
        # The common learner's rivals differ in whole terms, which weights that stray one by one seldom bring about.
        for about, found in self.learn_common(feedback).items():
            if about == round or about >= apart.pools.numbers[0]:
                apart.pools = apart.pools.adding(about, found, apart.weights)
        apart.learn(feedback)
        if is_due(round, 4, POOLS.most_pools // 2):
            self._choose_spreads()
        self.weights = self.iterates()[self.differ]

    def _choose_spreads(self) -> None:
        likelihood, estimate = self.apart.played_fit
        for _ in range(_SPREAD_STEPS):
            curvature = likelihood.expansion(estimate)[2]
            self.spreads = AroundCommon(likelihood.prior).likelier_spreads(estimate.point, curvature)
            likelihood = replace(likelihood, prior=self._prior_apart())
            estimate = likelihood.fitted(estimate, steps=3)
        self.apart.grow(self._prior_apart())

    def remarks(self) -> list[str]:
        alike = "The log gives no reason to think that the members of --per differ, so all have the common weight."
        return super().remarks() + [alike] * (not self.differ)

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {_APART + name: value for name, value in self.apart.state().items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore(state)
        self.apart = MaximumLikelihood(self._prior_apart(), self.options)
        self.apart.restore({name[len(_APART) :]: value for name, value in state.items() if name.startswith(_APART)})

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self.spreads = extended(self.spreads, len(prior.start), MEMBERS.spread)
        self.apart.grow(self._prior_apart())
