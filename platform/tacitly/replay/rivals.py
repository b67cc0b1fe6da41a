"""Finding the rivals of the expert's solution. Learners, ranges, chances and diagnosis all get their pools here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tacitly import progress
from tacitly.decision import Decision
from tacitly.families.abilities import (
    HasListing,
    HasNeighbours,
    HasSlopes,
    Linearised,
    Listed,
    Listing,
    Summable,
    Summed,
)
from tacitly.families.case import Origin, Solution, from_own
from tacitly.inference.pools import Pool, Sampled, mirrored
from tacitly.oracles.base import SolveFailed, Unbounded
from tacitly.replay.scaled_case import ScaledCase, on_grid
from tacitly.vectors import Vector

_MOST_MOVED = 0.75


class Question(ScaledCase):
    """A scaled case that also finds rivals: by solving under some weights, by listing them, or by summing over all."""

    __slots__ = ()

    def pooled(self, answer: Solution, size: int = 0) -> Solution:
        """The solution as a pool holds it. `size` is the number of weights, if the run has gained some since."""
        return Solution(self.scaled(answer.features, size or len(self.space.names)), answer.variables, answer.origin)

    def expert(self, weights: Vector) -> Solution:
        """The expert's solution. Where the log leaves its features open, it is completed under these weights."""
        return self.pooled(self.completed(weights) if self.case.facts.latent else self.case.as_logged(), len(weights))

    def rivals(self, weights: Vector, spreads: Iterable[float], rng: "np.random.Generator") -> Pool:
        """All other solutions where they are listed, and else the best ones for a pair of weights at each spread."""
        if self.listed:
            return self.menu()[1:]
        found = []
        for nearby in (own for spread in spreads for own in mirrored(weights, spread, rng)):
            # These weights are only a probe, so one rival less is all that a failure costs.
            with suppress(SolveFailed, Unbounded):
                found.append(self.pooled(self.answer(nearby)[1]))
        return found

    def _answered(self, weights: Vector) -> tuple[Vector, Solution]:
        # The round itself has just asked under the iterate.
        return self.last[1:] if self.last and np.array_equal(self.last[0], weights) else self.answer(weights)

    def pool(self, weights: Vector) -> Pool:
        """The expert's solution, and the best one for these weights unless that is the same."""
        try:
            weights, answer = self._answered(weights)
        except (SolveFailed, Unbounded):
            return [self.expert(weights)]
        expert, rival = self.expert(weights), self.pooled(answer, len(weights))
        # A match that gains on the expert's completion has a slack running the wrong way, which must be unlearned.
        gain = weights @ (rival.features - expert.features) if self.case.facts.latent else 0.0
        differs = gain > 1e-6 * (np.abs(weights) @ np.abs(expert.features)) or not self.case.agreement(answer)[0]
        # With a smooth optimum, the nearest answer is only the luckiest, and no plan that the expert meant.
        if isinstance(self.case.own, HasNeighbours) and not self.case.facts.smooth:
            # No weights can part plans with the same features, so their differences are no errors of the expert's.
            match, overlap = self.agreement(answer, weights)
            (rival if differs else expert).overlap = 1.0 if match else overlap
        return [expert, rival] if differs else [expert]

    def overlap(self, weights: Vector) -> float:
        try:
            return self.case.agreement(self._answered(weights)[1])[1]
        except (SolveFailed, Unbounded):
            return 0.0

    def linearised(self, weights: Vector) -> Linearised | None:
        if not (self.case.facts.smooth and isinstance(own := self.case.own, HasSlopes)):
            return None
        try:
            weights, answer = self._answered(weights)
        except (SolveFailed, Unbounded):
            return None
        to_scaled = self._to_scaled(len(weights))
        found = own.linearised(answer, to_scaled @ weights)
        return replace(found, slopes=found.slopes @ to_scaled)

    def _to_scaled(self, size: int) -> Vector:
        """The matrix from the `own` case's features to those that learners see."""
        unit_rows = np.eye(len(self.case.own.features))
        return np.array([self.spread(from_own(self.case, row) * self.factor, size) for row in unit_rows])

    def neighbours(self, weights: Vector, by_solving: bool, rng: "np.random.Generator") -> list[Sampled]:
        """Menus of solutions next to the expert's. Parts are solved only where moves leave many features as they are.

        The size of the weights is the expert's precision.
        """
        if not isinstance(own := self.case.own, HasNeighbours):
            return []
        to_scaled = self._to_scaled(len(weights))
        moves = list(own.moves(rng))
        found = [Sampled(on_grid(rows @ to_scaled), np.zeros(len(rows))) for rows in moves]
        if by_solving and not (moves and np.vstack(moves).any(axis=0).sum() > _MOST_MOVED * len(own.features)):
            for rows in own.replanned(self.completed(weights), to_scaled @ weights, rng):
                progress.step_done()
                found.append(Sampled(scaled := on_grid(rows @ to_scaled), -scaled @ weights))
        return [one for one in found if one.rows.any()]

    def menu(self, size: int = 0) -> Pool:
        """The expert's solution and every other one, where the decision lists them. Otherwise it is empty."""
        if not self.listed:
            return []
        case, expert = self.case, self.case.as_logged()
        assert isinstance(case.own, Listed)
        others = (x for x in case.own.every_solution() if (x != expert.variables).any())
        rivals = (Solution(case.measure(x), x, Origin.MENU) for x in others)
        return [self.pooled(one, size) for one in (expert, *rivals)]

    def listing(self) -> Listing:
        """A large menu, scaled, and with positions among all weights."""
        assert isinstance(self.case, HasListing)
        own, places = self.case.listing(), self.places
        factors = (np.ones(len(places)) * self.factor)[own.shared]
        return Listing(places[own.constants], places[own.shared], own.values * factors, own.chosen)

    @property
    def sampling_weight(self) -> float:
        return self.space.sampling_weight(self.decision)

    def summed(self, batch: "Sequence[Question]", weights: Vector) -> Summed:
        """Sums for a batch of decisions that share its `places`. The size of the weights is the expert's precision."""
        assert isinstance(self.case, Summable)
        progress.step_done()
        counts = np.array([one.sampling_weight for one in batch])
        found = self.case.summed([one.case for one in batch], counts, self.profits(weights))
        return replace(found, score=self.spread(found.score * self.factor, len(weights)))

    def scores(self, batch: "Sequence[Question]", weights: Vector) -> Iterator[Vector]:
        """Yields each decision's score, scaled, over its own features."""
        assert isinstance(self.case, Summable)
        for rows in self.case.scores([one.case for one in batch], self.profits(weights)):
            progress.step_done()
            yield rows * self.factor


class Past(Sequence[Question]):
    """The latest decisions of a replay, for a learner that asks about them again.

    After a restart they are read, and made ready, only when asked for, since both take time.
    """

    def __init__(self, most: int, prepare: Callable[[Decision], Question]) -> None:
        self._most, self._prepare = most, prepare
        self._entries: list[Decision | Question | None] = []
        self._read: Callable[[], Iterable[Decision]] = list
        self._asked: dict[int, Question] = {}

    def recall(self, count: int, read: Callable[[], Iterable[Decision]]) -> None:
        self._entries, self._read = [None] * count, read

    def add(self, *played: Decision | Question) -> None:
        self._entries += played
        del self._entries[: max(0, len(self._entries) - self._most)]

    def prepare_anew(self) -> None:
        self._entries = [entry.decision if isinstance(entry, Question) else entry for entry in self._entries]

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: int) -> Question:  # type: ignore[override]
        if self._entries[index] is None:
            unread = self._entries.count(None)
            self._entries[:unread] = list(self._read())[-unread:]
        entry = self._entries[index]
        if isinstance(entry, Decision):
            entry = self._entries[index] = self._prepare(entry)
        assert entry
        self._asked[id(entry)] = entry
        return entry

    def take_calls(self) -> int:
        """The oracle calls made through it since this was last asked."""
        calls = 0
        while self._asked:
            _, case = self._asked.popitem()
            calls, case.calls = calls + case.calls, 0
        return calls
