"""One day's deliveries as arrays. Place 0 is the depot, and a plan is a list of rounds, each a list of places."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tacitly.vectors import Vector

Rounds = list[list[int]]
PUNCTUAL = 1e-6
"""The minutes by which a sum of travel times may be off."""


def _scale(size: float, wanted: float) -> float:
    """A power of ten, so that decimals stay exact."""
    return 10.0 ** round(math.log10(wanted) - math.log10(max(size, 1e-200))) if size else 1.0


def shortest_from_depot(lengths: Vector) -> Vector:
    """The length of the shortest path to each place, by Bellman and Ford. Few ways have a shortcut, so it ends soon."""
    reach = np.append(0.0, lengths[0, 1:])
    while ((shorter := (reach[:, None] + lengths).min(axis=0)) < reach).any():
        reach = np.minimum(reach, shorter)
    return reach


@dataclass(frozen=True)
class Timing:
    """A day's times, in minutes. Service must begin within a stop's window, and a vehicle that is early waits."""

    travel: Vector
    earliest: Vector
    latest: Vector
    service: Vector

    def delays(self, round: list[int]) -> Iterator[tuple[int, float]]:
        """The places at which this round is late, and by how much. A 0 within it is a call at the depot."""
        clock = self.earliest[0]
        for before, place in pairwise([0, *round, 0]):
            clock = max(clock + self.service[before] + self.travel[before, place], self.earliest[place])
            if clock > self.latest[place] + PUNCTUAL:
                yield place, float(clock - self.latest[place])

    def rescaled(self, size: float) -> "Timing":
        """The same rounds are punctual on this clock. It starts at 0, skips idle stretches, and ends at about `size`."""
        earliest, bounded = np.maximum(self.earliest, self.earliest[0]), np.isfinite(self.latest)
        latest = np.maximum(self.latest, earliest) + PUNCTUAL / 2
        last = latest[bounded].max()
        earliest, legs = np.minimum(earliest, last + 1), self.service[:, None] + self.travel
        in_time = earliest[:, None] + legs <= np.minimum(latest, min(last, latest[0]))
        # No round is on the move for longer than this, so a longer stretch in which no window opens or closes is idle.
        busy = 1.01 * np.where(in_time, legs, 0.0).max(axis=1).sum() or 1.0
        marks = np.unique(np.append(earliest, latest[bounded]))
        moved = np.append(0.0, np.cumsum(np.minimum(np.diff(marks), busy)))
        earliest = moved[np.searchsorted(marks, earliest)]
        latest = np.append(moved, math.inf)[np.searchsorted(marks, latest)]
        travel, service = (np.minimum(part, 2 * moved[-1]) for part in (self.travel, self.service))
        return Timing(*(part * _scale(moved[-1], size) for part in (travel, earliest, latest, service)))


@dataclass(frozen=True)
class Deliveries:
    demand: Vector
    capacity: float
    """What one vehicle holds. It is infinite if there is no limit."""
    most_rounds: int
    least_rounds: int = 1
    most_stops: float = math.inf
    timing: Timing | None = None
    closed: np.ndarray | None = None
    """It marks each way that is not to be driven."""

    def rescaled(self, size: float) -> "Deliveries":
        """Scales a vehicle's load and the day's length to about `size` for solvers, with no number far beyond it."""
        # What a stop needs beyond a whole vehicle is the same overload in every plan.
        demand = np.minimum(self.demand, self.capacity)
        scale = _scale(min(self.capacity, demand.sum()), size)
        timing = self.timing and self.timing.rescaled(size)
        return replace(self, demand=demand * scale, capacity=self.capacity * scale, timing=timing)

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

    def closed_ways(self, rounds: Rounds) -> list[tuple[int, int]]:
        ways = (way for round in rounds for way in pairwise([0, *round, 0]))
        return [] if self.closed is None else [way for way in ways if self.closed[way]]

    def badness(self, rounds: Rounds, costs: Vector) -> tuple[float, ...]:
        """What ranks plans: by how much each limit is passed, the weightiest first, and then the cost."""
        return *self._excess(rounds), math.fsum(costs[self.arcs(rounds) > 0])

    def allows(self, rounds: Rounds) -> bool:
        return not any(self._excess(rounds))

    def _excess(self, rounds: Rounds) -> tuple[float, ...]:
        stops = sum(max(len(round) - self.most_stops, 0) for round in rounds)
        overload = float(f"{self.overloads(rounds).sum():.12g}")
        late = sum(delay for round in rounds for _, delay in self.timing.delays(round)) if self.timing else 0.0
        return stops, overload, late, len(self.closed_ways(rounds)), max(self.least_rounds - len(rounds), 0)

    def relocated(self, rounds: Rounds, place: int, costs: Vector) -> Rounds:
        """Moves one stop to where it costs least, if that round then keeps every limit."""
        rest = [own for round in rounds if (own := [other for other in round if other != place])]
        alone: Rounds = [[]] * (len(rest) < len(rounds))
        options = []
        for k, round in enumerate(alone if len(rest) < self.least_rounds else [*rest, *alone]):
            for turn, (a, b) in enumerate(pairwise([0, *round, 0])):
                detour = costs[a, place] + costs[place, b] - (costs[a, b] if round else 0.0)
                options.append((detour, k if round else len(rest), [*round[:turn], place, *round[turn:]]))
        for _, k, longer in sorted(options):
            moved = [*rest[:k], longer, *rest[k + 1 :]]
            # The round that it leaves may come to a closed or slow way by that.
            if replace(self, least_rounds=1).allows([longer]) and self._excess(moved) <= self._excess(rounds):
                return moved
        return rounds

    def rounds(self, driven: Vector) -> Rounds:
        """Undoes `arcs`, for a plan that visits each stop once."""
        driven = driven.reshape(len(self.demand), -1)
        following, rounds = driven.argmax(axis=1).tolist(), []
        for place in np.flatnonzero(driven[0]).tolist():
            rounds.append([place])
            while place := following[place]:
                rounds[-1].append(place)
        return rounds
