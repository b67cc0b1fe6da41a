"""One day's deliveries as arrays. Place 0 is the depot, and a plan is a list of rounds, each a list of places."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tacitly.vectors import Vector

Rounds = list[list[int]]


@dataclass(frozen=True)
class Timing:
    """In minutes. Service must begin within a stop's window, and a vehicle that is early waits."""

    travel: Vector
    earliest: Vector
    latest: Vector
    service: Vector

    def delays(self, round: list[int]) -> Iterator[tuple[int, float]]:
        """The places at which this round is late, and by how much."""
        clock = self.earliest[0]
        for before, place in pairwise([0, *round, 0]):
            clock = max(clock + self.service[before] + self.travel[before, place], self.earliest[place])
            if clock > self.latest[place] + 1e-6:
                yield place, float(clock - self.latest[place])


@dataclass(frozen=True)
class Deliveries:
    demand: Vector
    capacity: float
    """Of one vehicle; infinite if there is no limit."""
    most_rounds: int
    least_rounds: int = 1
    most_stops: float = math.inf
    timing: Timing | None = None

    def arcs(self, rounds: Rounds) -> Vector:
        """How often each arc is driven."""
        driven = np.zeros((len(self.demand), len(self.demand)))
        for round in rounds:
            np.add.at(driven, ([0, *round], [*round, 0]), 1.0)
        return driven

    def loads(self, rounds: Rounds) -> Vector:
        """A stop that is visited several times gets an equal share of its demand each time."""
        visits = np.bincount([place for round in rounds for place in round], minlength=len(self.demand))
        shares = self.demand / np.maximum(visits, 1)
        return np.array([math.fsum(shares[round]) for round in rounds])

    def overloads(self, rounds: Rounds) -> Vector:
        loads = self.loads(rounds)
        return np.where(loads > self.capacity * (1 + 1e-9), loads - self.capacity, 0.0)

    def relocated(self, rounds: Rounds, place: int, costs: Vector) -> Rounds:
        """With one stop moved to where it costs least, if that round then keeps every limit."""
        rest = [own for round in rounds if (own := [other for other in round if other != place])]
        alone: Rounds = [[]] * (len(rest) < len(rounds))
        options = []
        for k, round in enumerate(alone if len(rest) < self.least_rounds else [*rest, *alone]):
            for turn, (a, b) in enumerate(pairwise([0, *round, 0])):
                detour = costs[a, place] + costs[place, b] - (costs[a, b] if round else 0.0)
                options.append((detour, k if round else len(rest), [*round[:turn], place, *round[turn:]]))
        for _, k, longer in sorted(options):
            late = self.timing and any(self.timing.delays(longer))
            if not (late or len(longer) > self.most_stops or self.overloads([longer]).any()):
                return [*rest[:k], longer, *rest[k + 1 :]]
        return rounds

    def rounds(self, driven: Vector) -> Rounds:
        """Undoes `arcs`, for a plan that visits each stop once."""
        following, rounds = driven.argmax(axis=1).tolist(), []
        for place in np.flatnonzero(driven[0]).tolist():
            rounds.append([place])
            while place := following[place]:
                rounds[-1].append(place)
        return rounds
