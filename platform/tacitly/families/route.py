"""Trips through a network at least cost."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, RuleBroken
from tacitly.families import shapes
from tacitly.families.abilities import Summed
from tacitly.families.base import Checking, Drawn, HasInvariances
from tacitly.families.case import Case, LinearCase, Solution, Traits
from tacitly.families.habits import Habit, by_frequency
from tacitly.families.layout import Header, Layout, Rows, join_ids, split_ids
from tacitly.families.log_columns import Columns
from tacitly.families.network import Network
from tacitly.families.rules.family import AmendsCases
from tacitly.families.spec import Spec
from tacitly.oracles.base import Solver
from tacitly.oracles.path import ShortestPath
from tacitly.vectors import Matrix, Vector

if TYPE_CHECKING:
    from tacitly.oracles.program import Program


class Trip(LinearCase):
    oracle: ShortestPath

    def __init__(self, network: Network, decision: Decision, solver: Solver) -> None:
        self.network, self.features, self.matrix = network, network.features, network.matrix
        self.elements = network.ids
        origin = decision.params["origin"]
        self.origin = network.tails[network.position[origin]] if network.arc_ends else origin
        self.oracle = ShortestPath(network.graph, *network.ends(decision.params), solver)
        used = np.array(network.elements(decision.chosen or []), np.intp)
        self.chosen = np.bincount(used, minlength=network.size).astype(float)

    def agreement(self, answer: Solution) -> tuple[bool, float]:
        """Overlap is the shared length over the trip's length, in starting costs."""
        x, lengths = answer.variables, self.network.lengths
        if x.tobytes() == self.chosen.tobytes():
            return True, 1.0
        total = lengths.dot(self.chosen)
        return False, float(lengths.dot(np.minimum(x, self.chosen)) / total) if total else 0.0

    def summed(self, cases: Sequence[Case], counts: Vector, profits: Vector) -> Summed:
        from tacitly.oracles.walks import Walks

        trips, values = [one for one in cases if isinstance(one, Trip)], self.by_element(profits)
        sources, targets = np.array([(trip.oracle.source, trip.oracle.target) for trip in trips]).T
        # A round trip between two nodes has no walk but the empty one.
        counts = counts * (sources != targets)
        log_sums, flows = Walks(self.network.graph, -values).trips(sources, targets, counts)
        log_sums[sources == targets] = np.nan
        used = sum(count * trip.chosen for trip, count in zip(trips, counts * np.isfinite(log_sums), strict=True))
        return Summed(np.array([trip.chosen @ values for trip in trips]) - log_sums, flows, self.measure(used - flows))

    def scores(self, cases: Sequence[Case], profits: Vector) -> Iterator[Vector]:
        from tacitly.oracles.walks import TARGETS_AT_ONCE, Walks

        trips = [one for one in cases if isinstance(one, Trip)]
        walks = Walks(self.network.graph, -self.by_element(profits))
        for first in range(0, len(trips), TARGETS_AT_ONCE):
            part = trips[first : first + TARGETS_AT_ONCE]
            sources, targets = np.array([(trip.oracle.source, trip.oracle.target) for trip in part]).T
            log_sums, flows = walks.each_trip(sources, targets)
            for trip, flow, usable in zip(part, flows, np.isfinite(log_sums) & (sources != targets), strict=True):
                yield self.measure(trip.chosen - flow)[None] * usable

    def describe(self, answer: Solution) -> list[str]:
        return self.network.in_order(answer.variables, self.origin)

    def traits(self) -> Traits:
        return self.network.traits

    def costs(self, signs: Vector) -> Matrix:
        return self.network.distinct_costs

    def feasible_set(self) -> "Program":
        program = self.oracle.program()
        return replace(program, integer=np.ones(len(program.lower), bool))

    def from_program(self, x: Vector) -> Vector:
        return self.oracle.path_in(x)

    def polyhedron(self) -> "tuple[Program, Matrix] | None":
        from scipy import sparse

        program = self.oracle.program()
        elements = sparse.eye_array(self.network.size, len(program.lower), format="csr")
        return program, elements if self.matrix is None else self.matrix @ elements


class NetworkCosts(Habit):
    name = "the network's own costs"

    def __init__(self, earlier: Sequence[Decision], network: Network) -> None:
        super().__init__(earlier)
        self.network = network

    def guesses(self, decision: Decision) -> Iterator[Json]:
        trip = Trip(self.network, replace(decision, chosen=None), Solver())
        yield self.network.in_order(trip.oracle.maximise(-self.network.lengths).x, trip.origin)


class UsualRoute(NetworkCosts):
    name = "the usual route between the same ends, else the network's own costs"

    @cached_property
    def _trips(self) -> dict[tuple[str, str], list[Decision]]:
        trips = defaultdict(list)
        for decision in self.earlier:
            trips[decision.params["origin"], decision.params["destination"]].append(decision)
        return trips

    def guesses(self, decision: Decision) -> Iterator[Json]:
        yield from by_frequency(self._trips.get((decision.params["origin"], decision.params["destination"]), []))[:1]
        yield from super().guesses(decision)


class TripColumns(Columns):
    of_arcs = True

    def with_columns(self, params: Params, columns: dict[str, Params], kept: Params) -> tuple[Params, Params]:
        """The ends follow from the trip, as nodes or as arcs."""
        return {}, {}

    def context_of(self, params: Params) -> dict[str, float | str]:
        for name, value in (context := super().context_of(params)).items():
            if not isinstance(value, str) and value < 0:
                raise InputError(
                    f"The context {name!r} is {value:g}, which could make a cost negative. Shift it to 0 or more."
                )
        return context


class RouteFamily(AmendsCases, HasInvariances, Drawn):
    sense = "min"
    roles = ("arcs", "nodes", "origin", "destination")

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.network, self.columns = Network(spec), TripColumns(spec)

    def layout(self, header: Header, outcome: bool) -> Layout:
        origin, destination = header.find("origin"), header.find("destination")
        arcs = header.find("arcs")
        nodes = header.find("nodes") if arcs is None else None
        if outcome and arcs is None and nodes is None:
            header.need("arcs", "A `nodes` column does as well.")
        if not outcome and (origin is not None or (arcs is None and nodes is None)):
            origin, destination, arcs, nodes = header.need("origin"), header.need("destination"), None, None
        network = self.network

        def read(rows: Rows) -> tuple[Params, Json]:
            ends = (("origin", origin), ("destination", destination))
            params = {role: rows.texts(column)[0] for role, column in ends if column is not None}
            trip = None
            if arcs is not None:
                trip = split_ids(rows.texts(arcs)[0], network.position)
            elif nodes is not None:
                trip = self._arcs_along(split_ids(rows.texts(nodes)[0], network.nodes), header)
            # To recommend for a logged trip, only its two ends count.
            return (params, trip) if outcome or trip is None else (self.shape(params, trip)[0], None)

        return Layout(read)

    def _arcs_along(self, nodes: list[str], header: Header) -> list[str]:
        network, arcs = self.network, []
        for tail, head in pairwise(map(self._known, nodes)):
            between = [a for a in network.leaving[tail] if network.heads[a] == head]
            if not between:
                raise InputError(
                    f"No arc leads from node {tail!r} to {head!r}. Add it to the network, or correct the trip."
                )
            if len(between) > 1:
                header.notice("Some trips cross parallel arcs: the cheapest is assumed. List `arcs` to be exact.")
            arcs.append(network.arcs[min(between, key=lambda a: (network.closed[a], network.costs[a]))])
        return arcs

    def _known(self, node: str) -> str:
        if node not in self.network.nodes:
            raise InputError(
                f"The node {node!r} is not in the network. Correct it, or add it to the network. "
                'Ids with spaces are listed as ["New York", "Boston"].'
            )
        return node

    def _known_end(self, end: str) -> str:
        if not self.network.arc_ends:
            return self._known(end)
        if end not in self.network.position:
            raise InputError(f"The arc {end!r} is not in the network. With --ends arcs, a trip's ends are arcs.")
        return end

    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        network, ends = self.network, {"origin", "destination"}
        shapes.keys(params, ends if chosen is None else set(), ends)
        if chosen is None:
            return {end: self._known_end(str(params[end])) for end in ("origin", "destination")}, None
        arcs = shapes.ids(chosen, "The trip")
        if not arcs:
            raise InputError("The trip has no arc. List at least one arc, or two nodes.")
        try:
            used = [network.position[arc] for arc in arcs]
        except KeyError as error:
            raise InputError(f"The arc {error} is not in the network. Correct it, or add it to the network.") from None
        for a, b in pairwise(used):
            if network.heads[a] != network.tails[b]:
                raise InputError(
                    f"The arc {network.arcs[a]!r} ends at node {network.heads[a]!r}, but the next, "
                    f"{network.arcs[b]!r}, starts at {network.tails[b]!r}. Add the arcs between them."
                )
        first, last = (arcs[0], arcs[-1]) if network.arc_ends else (network.tails[used[0]], network.heads[used[-1]])
        shaped, kind = {"origin": first, "destination": last}, "arc" if network.arc_ends else "node"
        for end, node in shaped.items():
            if str(params.get(end, node)) != node:
                raise InputError(
                    f"The {end} is {params[end]!r}, but the trip's is {kind} {node!r}. Correct one of them."
                )
        return shaped, arcs

    def check_unruled(self, decision: Decision, checking: Checking) -> None:
        network = self.network
        for step, arc in enumerate(decision.chosen):
            a = network.position[arc]
            if network.closed[a]:
                raise RuleBroken(f"The arc {arc!r} is closed (its cost is infinite). Give it a cost in the network.")
            if step and network.tails[a] in network.zones:
                raise RuleBroken(f"The trip passes through the zone {network.tails[a]!r}. Split it there.")

    def habits(self, earlier: Sequence[Decision]) -> list[Habit]:
        return [NetworkCosts(earlier, self.network), UsualRoute(earlier, self.network)]

    def unruled(self, decision: Decision, solver: Solver) -> Trip:
        return Trip(self.network, decision, solver)

    def rows(self, decision: Decision) -> Iterable[Params]:
        return [{"arcs": join_ids(decision.chosen)}]

    def invariances(self, features: list[str]) -> Matrix:
        """Cost can move from the arcs into a node to the arcs out of it."""
        from scipy import sparse

        network = self.network
        shifts = sparse.dok_array((len(network.nodes) * (not self.columns.features), len(features)))
        for j, name in enumerate(features):
            if not self.columns.features and (a := network.position.get(name)) is not None:
                shifts[network.nodes[network.tails[a]], j] += 1
                shifts[network.nodes[network.heads[a]], j] -= 1
        return shifts.tocsr()

    def drawing(self) -> dict[str, tuple[list[float], list[float]]]:
        at, network = self.spec.get("coordinates", {}), self.network
        ends = zip(network.arcs, network.tails, network.heads, strict=True)
        return {arc: (at[tail], at[head]) for arc, tail, head in ends if tail in at and head in at}


FAMILY = RouteFamily
