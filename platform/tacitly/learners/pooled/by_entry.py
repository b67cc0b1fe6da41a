"""A second fit for plans with many entries, on the solutions next to each.

A planner who errs entry by entry is far from every optimum, so whole solutions say little and their fit never settles.
Such a planner is still seldom beaten by a small change. The two fits compete by the plans that they give.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from tacitly.inference.listed import Estimate, Likelihood
from tacitly.inference.noise import ByEntry
from tacitly.inference.pools import Neighbours, Pools
from tacitly.inference.selection import lead
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import NEIGHBOURS, PRIOR
from tacitly.learners.base import FindsRivals
from tacitly.vectors import Vector

_ARRAYS = ("features", "rounds", "own", "offsets")
_PREFIX = "neighbours "


def is_far(recent: Pools) -> bool:
    """Whether even the nearest answers have little in common with the logged plans."""
    return len(recent.numbers) > 2 and bool(np.median(recent.nearest()) < NEIGHBOURS.far)


@dataclass(frozen=True)
class NeighbourFit:
    prior: Prior
    neighbours: Neighbours
    counts: Vector
    """Each pool's sampling weight."""
    estimate: Estimate
    leads: bool = False
    """True while its weights are the ones played."""

    @classmethod
    def empty(cls, prior: Prior) -> "NeighbourFit":
        size = len(prior.start)
        none = Neighbours(np.zeros((0, size)), np.zeros(0, np.int64), np.zeros(0, bool))
        return cls(prior, none, np.zeros(0), Estimate(ByEntry, prior.interior() * size, PRIOR.slips))

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.neighbours, self.prior, self.counts / (self.counts.mean() or 1.0))

    @property
    def weights(self) -> Vector:
        return self.prior.cone.project(self.estimate.point / np.abs(self.estimate.point).sum())

    def with_decision(self, question: FindsRivals, round: int, count: float, by_solving: bool) -> "NeighbourFit":
        # Seeded by the round, so that a restart draws the same numbers.
        if not (found := question.neighbours(self.estimate.point, by_solving, np.random.default_rng([round, 1]))):
            return self
        neighbours, counts = self.neighbours.with_round(round, found), np.append(self.counts, [count] * len(found))
        if neighbours.features.size > NEIGHBOURS.most_values:
            last_dropped = neighbours.rounds[-NEIGHBOURS.most_values // neighbours.features.shape[1]]
            neighbours = neighbours.between(min(last_dropped + 1, round), round)
        return replace(self, neighbours=neighbours, counts=counts[-len(neighbours.numbers) :])

    def fitted(self, steps: int) -> "NeighbourFit":
        return replace(self, estimate=self.likelihood.fitted(self.estimate, steps)) if len(self.counts) else self

    def compared_with(self, others: Vector, recent: Pools, questions: Iterable[FindsRivals]) -> "NeighbourFit":
        """Settles which fit leads, by the oracle's answers to the recent decisions. `others` are the other fit's weights."""
        has_many = len(self.counts) >= NEIGHBOURS.many * len(np.unique(self.neighbours.numbers))
        is_tried = (
            len(self.counts) and len(recent.numbers) >= NEIGHBOURS.fewest_compared and (has_many or is_far(recent))
        )
        if not is_tried or np.mean(recent.predicted(others) == 1) >= NEIGHBOURS.explained:
            return replace(self, leads=False)
        weights = self.weights
        ours, theirs = np.nan_to_num([[one.pool(own)[-1].overlap for own in (weights, others)] for one in questions]).T
        # So few plans seldom decide, and this fit is the steadier one.
        return replace(self, leads=lead(ours - theirs) > -NEIGHBOURS.margin)

    def grown(self, prior: Prior) -> "NeighbourFit":
        estimate = replace(self.estimate, point=prior.padded(self.estimate.point))
        return replace(self, prior=prior, neighbours=self.neighbours.grown(len(prior.start)), estimate=estimate)

    def state(self) -> dict[str, np.ndarray]:
        own = {"counts": self.counts, "point": self.estimate.point, "slips": self.estimate.slips, "leads": self.leads}
        own |= {name: getattr(self.neighbours, name) for name in _ARRAYS}
        return {_PREFIX + name: np.array(value) for name, value in own.items()} if len(self.counts) else {}

    def restored(self, state: dict[str, np.ndarray]) -> "NeighbourFit":
        if not (own := {name.removeprefix(_PREFIX): one for name, one in state.items() if name.startswith(_PREFIX)}):
            return self
        neighbours = Neighbours(**{name: own[name] for name in _ARRAYS})
        estimate = Estimate(ByEntry, own["point"], float(own["slips"]))
        return NeighbourFit(self.prior, neighbours, own["counts"], estimate, bool(own["leads"]))
