"""Filling the pools. All questions but a round's own are queued some rounds ahead, so that others can prefetch them."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from pydantic import NonNegativeInt

from tacitly.inference.pools import Pools, damped, mirrored
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import POOLS
from tacitly.learners.base import Feedback, FindsRivals, Learner, Options, Query
from tacitly.vectors import Vector, extended

PastAt = Callable[[int], FindsRivals]
"""Gives the latest decision for -1, the one before it for -2, and so on."""
_MOST_SLIGHTED = 5
_ARRAYS = ("features", "rounds", "own", "overlaps")


def idle_options(options: Options) -> list[str]:
    """The notices of a run that fills no pools."""
    return [
        f"The option {name} had no effect: it is for pools, and here all solutions are listed or summed over."
        for name in sorted(options.model_fields_set)
    ]


class KeepsPools(Learner):
    """A learner whose pools are part of its saved state."""

    pools: Pools

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {name: one for name in _ARRAYS if (one := getattr(self.pools, name)) is not None}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore(state)
        self.pools = Pools(**{name: state[name] for name in _ARRAYS if name in state})


class FillsPools(KeepsPools):
    class Settings(Options):
        explore: NonNegativeInt = 2
        """Pairs of further questions about each new decision, under weights drawn around the iterate."""
        revisit: NonNegativeInt = 2
        """Questions in each round about earlier decisions, whose pools were filled under other weights."""

    options: Settings
    saved: ClassVar[tuple[str, ...]] = ("asked", "queued_rounds", "queued_weights", "queued_until", "queries_done")
    stored_as = {
        "queued_rounds": "planned_rounds",
        "queued_weights": "planned_weights",
        "queued_until": "planned_until",
        "queries_done": "errands_done",
    }
    remembers = 200

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        size = len(prior.start)
        self.pools = Pools.empty(size)
        self.asked = np.zeros((0, size))
        """The iterate under which each remembered decision was last asked about."""
        self.queued_rounds, self.queued_weights = np.zeros((0, 2), np.int64), np.zeros((0, size))
        """Each prefetched query has the round in which it is due, the round that it is about, and its weights."""
        self.queued_until = self.queries_done = 0

    def remarks(self) -> list[str]:
        return [] if self.queued_until else idle_options(self.options)

    def queries(self) -> list[Query]:
        return self._next_queries(len(self.queued_rounds))

    def _next_queries(self, count: int) -> list[Query]:
        rounds = enumerate(self.queued_rounds[:count].tolist())
        return [Query(self.queries_done + k, due, about, self.queued_weights[k]) for k, (due, about) in rounds]

    def fill_pools(self, feedback: Feedback, past: PastAt, played: Vector) -> None:
        round = feedback.round
        # The first iterates change quickly. Queueing twice as far ahead made ranges hold less often.
        self._queue(round, round + min(round // 8, POOLS.most_ahead), played)
        self.asked = np.vstack([self.asked[1 - self.remembers :], played])
        solutions = {round: past(-1).pool(played)}
        due = self._next_queries(int((self.queued_rounds[:, 0] == round).sum()))
        for query in due:
            if (found := feedback.solved.pop(query.number, None)) is None:
                found = past(query.about - round - 1).pool(query.weights)
            solutions.setdefault(query.about, []).extend(found)
        self.queued_rounds, self.queued_weights = self.queued_rounds[len(due) :], self.queued_weights[len(due) :]
        self.queries_done += len(due)
        for about, own in solutions.items():
            # The oldest pools may have been summed up since this was queued.
            if about == round or about >= self.pools.numbers[0]:
                self.pools = self.pools.adding(about, own, played)

    def _queue(self, round: int, until: int, played: Vector) -> None:
        for due in range(max(self.queued_until + 1, round), until + 1):
            # Seeded by the round, so that a restart draws the same numbers.
            rng = np.random.default_rng(due)
            questions = [(due, weights) for weights in self._to_try(played, due, rng)]
            questions += self._to_revisit(round, due, played, rng)
            self.queued_rounds = np.vstack([self.queued_rounds, *((due, about) for about, _ in questions)])
            self.queued_weights = np.vstack([self.queued_weights, *(weights for _, weights in questions)])
        self.queued_until = until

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
        """Sets one weight after another near zero. A pool that lacks a completion counts against weights that prefer it."""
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
        self.queued_weights = np.array(list(map(prior.padded, self.queued_weights))).reshape(-1, size)
