"""Round trips from a depot that trade customers' revenues against travel costs."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError
from tacitly.families import shapes
from tacitly.families.base import Drawn, Effort
from tacitly.families.case import LinearCase, Solution, Traits
from tacitly.families.layout import Header, Layout, join_ids, split_ids
from tacitly.families.spec import Spec
from tacitly.oracles.base import Oracle, Solver
from tacitly.vectors import Vector


class Tour(LinearCase):
    def __init__(self, family: "TourFamily", decision: Decision, solver: Solver) -> None:
        self.family, self.features, self.oracle = family, family.features, family.oracle(solver)
        self.chosen = family.vector(decision.chosen or [])

    def describe(self, answer: Solution) -> list[str]:
        family = self.family
        edges = [pair for pair, at in family.edge.items() if answer.variables[at]]
        stops = [family.position[family.depot]]
        while onward := [v for pair in edges if stops[-1] in pair for v in pair if v not in stops]:
            stops.append(min(onward))
        return [family.nodes[v] for v in stops]

    def traits(self) -> Traits:
        return Traits.of(len(self.features), start=self.family.start, sign=0)


class TourFamily(Drawn):
    """One weight for each node and edge. Revenues are positive and costs negative."""

    roles = ("nodes",)
    effort = Effort(200, 200)

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.nodes: list[str] = spec["nodes"]
        self.depot: str = spec["depot"]
        self.position = {node: v for v, node in enumerate(self.nodes)}
        pairs = list(combinations(range(len(self.nodes)), 2))
        self.edge = {pair: len(self.nodes) + k for k, pair in enumerate(pairs)}
        self.features = (*self.nodes, *(f"{self.nodes[v]}-{self.nodes[w]}" for v, w in pairs))
        self.start = np.concatenate([spec["scores"], np.negative(spec["distances"])]).astype(float)
        self._oracles: dict[Solver, Oracle] = {}

    def oracle(self, solver: Solver) -> Oracle:
        from tacitly.oracles.tour import ProfitableTour

        if solver not in self._oracles:
            self._oracles[solver] = ProfitableTour(len(self.nodes), self.position[self.depot], solver)
        return self._oracles[solver]

    def layout(self, header: Header, outcome: bool) -> Layout:
        if not outcome:
            return Layout(lambda rows: ({}, None))
        nodes = header.need("nodes")
        return Layout(lambda rows: ({}, split_ids(rows.texts(nodes)[0], self.position)))

    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        shapes.keys(params, set(), set())
        if chosen is None:
            return {}, None
        stops = shapes.ids(chosen, "The tour")
        if len(stops) > 1 and stops[0] == stops[-1]:
            stops.pop()
        for step, node in enumerate(stops):
            if node not in self.position:
                raise InputError(f"The node {node!r} is not in the instance. Correct it.")
            if node in stops[:step]:
                raise InputError(f"The tour visits {node!r} twice. Split it into two tours.")
        if self.depot not in stops:
            raise InputError(f"The tour does not pass the depot {self.depot!r}. Add the depot.")
        at = stops.index(self.depot)
        return {}, stops[at:] + stops[:at]

    def prepare(self, decision: Decision, solver: Solver) -> Tour:
        return Tour(self, decision, solver)

    def rows(self, decision: Decision) -> Iterable[Params]:
        return [{"nodes": join_ids(decision.chosen)}]

    def traced(self, chosen: Json) -> list[str]:
        return [self.features[k] for k in np.flatnonzero(self.vector(chosen))]

    def vector(self, chosen: list[str]) -> Vector:
        x, stops = np.zeros(len(self.features)), [self.position[node] for node in chosen]
        if len(stops) > 1:
            x[stops] = 1.0
            for pair in zip(stops, stops[1:] + stops[:1], strict=True):
                x[self.edge[min(pair), max(pair)]] += 1.0
        return x

    def drawing(self) -> dict[str, tuple[list[float], list[float]]]:
        if not (at := self.spec.get("coordinates")):
            return {}
        edges = {self.features[k]: (at[self.nodes[v]], at[self.nodes[w]]) for (v, w), k in self.edge.items()}
        return {node: (at[node], at[node]) for node in self.nodes} | edges


FAMILY = TourFamily
