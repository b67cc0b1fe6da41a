"""A road network, and the graph on which its routes are searched."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from tacitly.families.case import Traits
from tacitly.families.columns import feature_matrix, typical
from tacitly.families.spec import Spec
from tacitly.oracles.path import Graph
from tacitly.vectors import Matrix

_TURN_SHARE = 0.05
"""A turn starts at this share of a typical arc's cost."""


class Network:
    """Elements are the arcs, then the turns if those have weights."""

    def __init__(self, spec: Spec) -> None:
        self.arcs: list[str] = spec["arcs"]
        self.ids = tuple(self.arcs)
        self.tails: list[str] = spec["tails"]
        self.heads: list[str] = spec["heads"]
        self.zones = set(spec.get("zones", ()))
        self.position = {arc: a for a, arc in enumerate(self.arcs)}
        self.nodes = {node: v for v, node in enumerate(dict.fromkeys(self.tails + self.heads))}
        given = spec.get("costs")
        self.closed = [cost is None for cost in given] if given else [False] * len(self.arcs)
        self.costs = np.array([cost or 0.0 for cost in given]) if given else np.ones(len(self.arcs))
        self.leaving: dict[str, list[int]] = defaultdict(list)
        for a, tail in enumerate(self.tails):
            self.leaving[tail].append(a)
        pairs = [(a, b) for a, head in enumerate(self.heads) for b in self.leaving[head]] if spec.get("turns") else []
        self.turns = {pair: len(self.arcs) + k for k, pair in enumerate(pairs)}
        self.size = len(self.arcs) + len(pairs)
        self.lengths = np.concatenate([self.costs, np.zeros(len(pairs))])
        self.graph, self.sources, self.targets = self._turn_graph() if pairs else self._plain_graph()
        self.features, self.matrix, self.traits = self._features(spec.get("columns"), bool(given))

    def _plain_graph(self) -> tuple[Graph, dict[str, int], dict[str, int]]:
        # Arcs into a zone end at a copy of it that nothing leaves, so no route passes through.
        copies = {zone: len(self.nodes) + k for k, zone in enumerate(sorted(self.zones))}
        targets = self.nodes | copies
        tails, heads = [self.nodes[v] for v in self.tails], [targets[v] for v in self.heads]
        return Graph(len(self.nodes) + len(copies), tails, heads, self.closed), self.nodes, targets

    def _turn_graph(self) -> tuple[Graph, dict[str, int], dict[str, int]]:
        # Arc a runs from 2a to 2a + 1; turns join arcs; free edges join them to each node's entry and exit.
        count = len(self.arcs)
        sources = {node: 2 * count + v for node, v in self.nodes.items()}
        targets = {node: at + len(self.nodes) for node, at in sources.items()}
        edges = [(2 * a, 2 * a + 1, self.closed[a]) for a in range(count)]
        edges += [(2 * a + 1, 2 * b, self.heads[a] in self.zones) for a, b in self.turns]
        edges += [(sources[tail], 2 * a, False) for a, tail in enumerate(self.tails)]
        edges += [(2 * a + 1, targets[head], False) for a, head in enumerate(self.heads)]
        tails, heads, closed = map(list, zip(*edges, strict=True))
        return Graph(2 * count + 2 * len(self.nodes), tails, heads, closed), sources, targets

    def _features(
        self, columns: dict[str, list[float | str]] | None, priced: bool
    ) -> tuple[tuple[str, ...], Matrix, Traits]:
        turns = tuple(f"turn {self.arcs[a]} to {self.arcs[b]}" for a, b in self.turns)
        if not columns:
            names = (*self.arcs, *turns)
            start = np.concatenate([self.costs, np.full(len(turns), _TURN_SHARE * self.costs.mean())])
            return names, None, Traits.of(self.size, start=start if priced else np.nan, level=start)

        from scipy import sparse

        names, matrix = feature_matrix(columns, per=self.costs)
        level = [1.0] * len(names) + [_TURN_SHARE] * len(turns)
        traits = Traits.of(len(level), level=level, size=[*typical(matrix), *[1.0] * len(turns)])
        if turns:
            return names + turns, sparse.block_diag([matrix, sparse.eye_array(len(turns))], "csr"), traits
        return names, matrix, traits

    @cached_property
    def distinct_costs(self) -> Matrix:
        """From the weights to the cost of each element, without those that are a multiple of another's."""
        from scipy import sparse

        if self.matrix is None:
            return sparse.eye_array(self.size, format="csr")
        if sparse.issparse(self.matrix):
            return sparse.csr_array(self.matrix.T)
        rows = self.matrix.T[self.matrix.any(axis=0)]
        return sparse.csr_array(np.unique(rows / np.abs(rows).max(axis=1, keepdims=True), axis=0))

    def elements(self, arcs: list[str]) -> list[int]:
        used = list(map(self.position.__getitem__, arcs))
        return used + [self.turns[pair] for pair in zip(used, used[1:], strict=False)] if self.turns else used

    def in_order(self, x: np.ndarray, origin: str) -> list[str]:
        """The arcs of a solution, from the origin on."""
        left = set(np.flatnonzero(x[: len(self.arcs)]).tolist())
        path: list[int] = []
        while left:
            onward = [a for a in self.leaving[self.heads[path[-1]] if path else origin] if a in left]
            if self.turns:
                entered = {b for (_, b), at in self.turns.items() if x[at]} if not path else set()
                onward = [b for b in onward if (x[self.turns[path[-1], b]] if path else b not in entered)]
            path.append(onward[0])
            left.remove(onward[0])
        return [self.arcs[a] for a in path]
