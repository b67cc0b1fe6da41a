"""Filling the pools. All questions but a round's own are planned some rounds ahead, so that others can solve them."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from pydantic import NonNegativeInt

from tacitly.inference.pools import Pools, damped, mirrored
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import POOLS
from tacitly.learners.base import Errand, Feedback, FindsRivals, Learner, Options
from tacitly.vectors import Vector, extended

_MOST_SLIGHTED = 5
_ARRAYS = ("features", "rounds", "own")


def idle_options(options: Options) -> list[str]:
    """For a run that fills no pools."""
    return [
        f"The option {name} had no effect: it is for pools, and here all solutions are listed or summed over."
        for name in sorted(options.model_fields_set)
    ]


class KeepsPools(Learner):
    """A learner whose pools are part of its saved state."""

    pools: Pools

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {name: getattr(self.pools, name) for name in _ARRAYS}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore(state)
        self.pools = Pools(*(state[name] for name in _ARRAYS))


class FillsPools(KeepsPools):
    class Settings(Options):
        explore: NonNegativeInt = 2
        """Pairs of further questions about each new decision, under weights drawn around the iterate."""
        revisit: NonNegativeInt = 2
        """Questions in each round about earlier decisions, whose pools were filled under other weights."""

    options: Settings
    saved: ClassVar[tuple[str, ...]] = ("asked", "planned_rounds", "planned_weights", "planned_until", "errands_done")
    remembers = 200

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        size = len(prior.start)
        self.pools = Pools.empty(size)
        self.asked = np.zeros((0, size))
        """For each remembered decision, the iterate under which it was last asked about."""
        self.planned_rounds, self.planned_weights = np.zeros((0, 2), np.int64), np.zeros((0, size))
        """For each errand: the round in which it is due and the round that it is about; and its weights."""
        self.planned_until = self.errands_done = 0

    def remarks(self) -> list[str]:
        return [] if self.planned_until else idle_options(self.options)

    def errands(self) -> list[Errand]:
        return self._next_errands(len(self.planned_rounds))

    def _next_errands(self, count: int) -> list[Errand]:
        rounds = enumerate(self.planned_rounds[:count].tolist())
        return [Errand(self.errands_done + k, due, about, self.planned_weights[k]) for k, (due, about) in rounds]

    def fill_pools(self, feedback: Feedback, past: Sequence[FindsRivals], played: Vector) -> None:
        round = feedback.round
        # The first iterates change quickly. Planning twice as far ahead made ranges hold less often.
        self._plan(round, round + min(round // 8, POOLS.most_ahead), played)
        self.asked = np.vstack([self.asked[1 - self.remembers :], played])
        solutions = {round: past[-1].pool(played)}
        due = self._next_errands(int((self.planned_rounds[:, 0] == round).sum()))
        for errand in due:
            if (found := feedback.solved.pop(errand.number, None)) is None:
                found = past[errand.about - round - 1].pool(errand.weights)
            solutions.setdefault(errand.about, []).extend(found)
        self.planned_rounds, self.planned_weights = self.planned_rounds[len(due) :], self.planned_weights[len(due) :]
        self.errands_done += len(due)
        for about, own in solutions.items():
            # The oldest pools may have been summed up since this was planned.
            if about == round or about >= self.pools.numbers[0]:
                self.pools = self.pools.adding(about, own, played)

    def _plan(self, round: int, until: int, played: Vector) -> None:
        for due in range(max(self.planned_until + 1, round), until + 1):
            # Seeded by the round, so that a restart draws the same numbers.
            rng = np.random.default_rng(due)
            questions = [(due, weights) for weights in self._to_try(played, due, rng)]
            questions += self._to_revisit(round, due, played, rng)
            self.planned_rounds = np.vstack([self.planned_rounds, *((due, about) for about, _ in questions)])
            self.planned_weights = np.vstack([self.planned_weights, *(weights for _, weights in questions)])
        self.planned_until = until

    def _to_try(self, played: Vector, round: int, rng: "np.random.Generator") -> list[Vector]:
        if len(played) == 1 and self.prior.signed:
            # A single weight has only two directions, and a pool with one of them would speak for the other.
            return [self.prior.playable(-played), self.prior.playable(played)]
        tried = []
        for k in range(self.options.explore):
            spread = POOLS.spreads[(k + round * self.options.explore) % len(POOLS.spreads)]
            tried += self._drawn(played, spread, rng)
        return tried + (self._each_slighted(played, round) if self.pools.open_ended else [])

    def _drawn(self, weights: Vector, spread: float, rng: "np.random.Generator") -> list[Vector]:
        """A mirrored pair, in which a weight without a sign is also shifted, so that it can cross zero."""
        up, down = mirrored(weights, spread := damped(spread, len(weights)), rng)
        shifts = spread * rng.standard_normal(len(weights)) * (0.1 * np.abs(weights).mean() * self.prior.free)
        return [self.prior.playable(up + shifts), self.prior.playable(down - shifts)]

    def _each_slighted(self, weights: Vector, round: int) -> list[Vector]:
        """With one weight near zero, each in turn. A pool that lacks a completion counts against weights that prefer it."""
        count = min(len(weights), _MOST_SLIGHTED)
        turns = (round * count + np.arange(count)) % len(weights)
        return [self.prior.playable(np.where(np.arange(len(weights)) == j, 0.02, 1.0) * weights) for j in turns]

    def _to_revisit(self, round: int, due: int, played: Vector, rng: "np.random.Generator") -> list[tuple[int, Vector]]:
        """The pools that were filled under the weights least like today's."""
        rounds = np.arange(round - len(self.asked), round)
        at_hand = (rounds > due - self.remembers) & np.isin(rounds, self.pools.numbers)
        staleness, questions = np.abs(self.asked - played).sum(axis=1) * at_hand, []
        for k in np.argsort(-staleness, kind="stable")[: self.options.revisit].tolist():
            if staleness[k]:
                questions.append((int(rounds[k]), played if staleness[k] > 0.1 else self._drawn(played, 0.2, rng)[0]))
                self.asked[k] = played
        return questions

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        size = len(prior.start)
        self.pools, self.asked = self.pools.grown(size), extended(self.asked, size)
        self.planned_weights = np.array(list(map(prior.padded, self.planned_weights))).reshape(-1, size)
