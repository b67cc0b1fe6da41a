"""One day's rounds as a case.

Its elements are the arcs between the day's places. Distance, the vehicles and the user's columns are features of every
day. A preference, such as going from one stop to another, becomes a feature only when a planner has shown it.
"""

import copy
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tacitly.decision import Json
from tacitly.errors import counted, listing
from tacitly.families.abilities import Summed
from tacitly.families.case import Case, LinearCase, Solution, Traits
from tacitly.families.features import TO, features_of, in_context, typical
from tacitly.families.fleets.territory import remote_from, without_remoteness
from tacitly.oracles.base import Solver
from tacitly.oracles.deliveries import Deliveries, Rounds
from tacitly.oracles.fleet import Dispatcher
from tacitly.oracles.successors import expected_arcs
from tacitly.vectors import Vector

DISTANCE, VEHICLES = "distance", "vehicles used"
_NEIGHBOURS = 5
# A learner's step, in the user's units, goes with one over the square of a feature's size.
_ZONE_SIZE, _CONTEXT_SIZE = 2.0, 0.5
_LEAST_CHANCE = 0.05
"""A day's score adds this to each arc's chance, so that one outlier does not outweigh many steps foreseen."""


@dataclass(frozen=True)
class Places:
    """A day's places, with the depot first."""

    names: list[str]
    zones: list[str | None]
    contexts: list[str]
    """Each is written like weekday=2."""
    remote: float
    """A stop is remote if all others are further from it than this."""


class Day(LinearCase):
    def __init__(
        self, places: Places, deliveries: Deliveries, ways: dict[str, Vector], planned: Rounds, solver: Solver
    ) -> None:
        """`ways` has the distances, and then the user's columns."""
        self.places, self.deliveries, self.planned, self.distances = places, deliveries, planned, ways[DISTANCE]
        self.oracle, self.chosen = Dispatcher(deliveries, solver), deliveries.arcs(planned).ravel()
        leaving = np.zeros_like(self.distances)
        leaving[0] = 1.0
        remote = min(places.remote, remote_from(self.distances))
        lengths = without_remoteness(self.distances, remote)
        rows = {DISTANCE: lengths, VEHICLES: leaving} | ways | {DISTANCE: lengths}
        values = np.array([row.ravel() for row in rows.values()])
        self.features, self.matrix, self.sizes = tuple(rows), sparse.csr_array(values), typical(values)
        # What matters to a planner is the difference between the near stops.
        near = np.sort(lengths)[:, 1 : _NEIGHBOURS + 1]
        self.sizes[0] = near[near <= remote].mean() if near.min() <= remote else 0.0
        self.known: Collection[str] = ()

    def with_preferences(self, known: Collection[str]) -> "Day":
        day, places = copy.copy(self), self.places
        zones = [places.names[0], *(zone and f"zone {zone}" for zone in places.zones[1:])]
        parts = [self._preferences(places.names, 1.0, known)]
        parts += [self._preferences(zones, _ZONE_SIZE, known)] if any(zones[1:]) else []
        names, matrices, sizes = zip(*(preferences for part in parts for preferences in part), strict=True)
        day.features = (*self.features, *(name for own in names for name in own))
        day.matrix, day.sizes = sparse.vstack([self.matrix, *matrices], "csr"), np.concatenate([self.sizes, *sizes])
        day.known = known
        return day

    def _preferences(
        self, labels: Sequence[str | None], size: float, known: Collection[str]
    ) -> list[tuple[list[str], sparse.csr_array, Vector]]:
        """The names, matrix and sizes of the preferences between labels: on all days, and then under each context."""
        number = {label: k for k, label in enumerate(dict.fromkeys(labels))}
        at = np.array([number[label] for label in labels])
        pair_of_arc = (at[:, None] * len(number) + at).ravel()
        driven = set(pair_of_arc[self.chosen > 0].tolist())
        pairs = dict(enumerate(a and b and a + TO + b for a in number for b in number))
        general = {k: name for k, name in pairs.items() if name and (name in known or k in driven)}
        found = []
        for ending in ("", *(in_context("", context) for context in self.places.contexts)):
            own = {k: name + ending for k, name in general.items() if name + ending in known or k in driven}
            row_of_pair = np.full(len(pairs), -1)
            row_of_pair[list(own)] = range(len(own))
            arcs = np.flatnonzero((rows := row_of_pair[pair_of_arc]) >= 0)
            matrix = sparse.csr_array((np.ones(len(arcs)), (rows[arcs], arcs)), shape=(len(own), len(rows)))
            found.append((list(own.values()), matrix, np.full(len(own), size * (_CONTEXT_SIZE if ending else 1.0))))
        return found

    def _new_stops(self) -> dict[int, bool]:
        """The stops that have no preference yet, each with whether its zone has."""
        left, places = {one.entity[0] for one in features_of(list(self.known), True) if one.is_preference}, self.places
        return {k: f"zone {places.zones[k]}" in left for k, name in enumerate(places.names) if k and name not in left}

    def best(self, profits: Vector) -> Solution:
        answer = super().best(profits)
        if self.planned or not self.known:
            return answer
        if not (unknown := [k for k, zoned in self._new_stops().items() if not zoned]):
            return answer
        # The weights would put a new stop wherever it interrupts no preference, however far away that is.
        is_preference = [one.is_preference for one in features_of(self.features, True)]
        costs = -self.by_element(np.where(is_preference, 0.0, profits))
        rounds = self._rounds(answer)
        for place in unknown:
            rounds = self.deliveries.relocated(rounds, place, costs.reshape(self.distances.shape))
        x = self.deliveries.arcs(rounds).ravel()
        return Solution(self.measure(x), x, exact=answer.exact)

    def traits(self) -> Traits:
        is_distance = np.arange(len(self.features)) == 0
        return Traits.of(len(self.features), level=is_distance, sign=is_distance, size=self.sizes)

    def agreement(self, answer: Solution) -> tuple[bool, float]:
        """Overlap is the share of the planner's arcs that the answer has."""
        shared = float(np.minimum(answer.variables, self.chosen).sum() / self.chosen.sum())
        return bool((answer.variables == self.chosen).all()), shared

    def _rounds(self, answer: Solution) -> Rounds:
        if (answer.variables == self.chosen).all():
            return self.planned
        return self.deliveries.rounds(answer.variables)

    def describe(self, answer: Solution) -> Json:
        return sorted([self.places.names[place] for place in round] for round in self._rounds(answer))

    def remarks(self, answer: Solution) -> Iterator[str]:
        day, rounds, names = self.deliveries, self._rounds(answer), self.places.names
        if overload := day.overloads(rounds).sum():
            room = day.most_rounds * day.capacity
            cause = "no way was found to pack the demand into the vehicles"
            if day.demand.sum() > room:
                cause = f"the demand of {day.demand.sum():g} exceeds the fleet's capacity of {room:g}"
            yield f"{cause}. The plan has the least overload that was found: {overload:g} in all."
        if day.timing and (late := [names[place] for round in rounds for place, _ in day.timing.delays(round)]):
            yield f"no plan was found that keeps all time windows. This one is late at {listing(late)}."
        if closed := [names[a] + TO + names[b] for a, b in day.closed_ways(rounds)]:
            yield f"no plan within the limits was found that avoids all closed ways. This one takes {listing(closed)}."
        if new := self._new_stops():
            zoned = sum(new.values())
            by = "the preferences of the zone" if zoned == len(new) else "zone or distance" if zoned else "distance"
            yield f"{counted(len(new), 'stop', 'is', 'are')} new ({listing(names[k] for k in new)}), and placed by {by}."

    def _expected(self, profits: Vector) -> tuple[Vector, Vector]:
        """The planner's arcs and the expected ones, as matrices."""
        driven, allowed = self.chosen.reshape(self.distances.shape), ~np.eye(len(self.distances), dtype=bool)
        if self.deliveries.closed is not None:
            allowed &= ~self.deliveries.closed
        if timing := self.deliveries.timing:
            allowed &= (timing.earliest + timing.service)[:, None] + timing.travel <= timing.latest
        values = self.by_element(profits).reshape(driven.shape)
        return driven, expected_arcs(values, allowed | (driven > 0), driven.sum(axis=1))

    def summed(self, cases: Sequence[Case], counts: Vector, profits: Vector) -> Summed:
        """Sums over this day alone, since each has features of its own. Its number of rounds is taken as given."""
        driven, expected = self._expected(profits)
        chances = expected / np.maximum(driven.sum(axis=1, keepdims=True), 1.0)
        surplus = counts[0] * self.measure((driven - expected).ravel())
        surplus[self.features.index(VEHICLES)] = 0.0
        return Summed(np.array([np.sum(driven * np.log(chances + _LEAST_CHANCE))]), expected.ravel(), surplus)

    def scores(self, cases: Sequence[Case], profits: Vector) -> Iterator[Vector]:
        driven, expected = self._expected(profits)
        rows = sparse.block_diag(list((driven - expected)[:, None]), "csr")
        yield (rows @ self.matrix.T).toarray()
