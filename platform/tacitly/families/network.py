"""A road network, and the graph on which its routes are searched."""

import cmath
import math
from collections import defaultdict
from functools import cached_property

import numpy as np

from tacitly.decision import Params
from tacitly.families.case import Traits
from tacitly.families.features import feature_matrix, typical
from tacitly.families.spec import Spec
from tacitly.oracles.path import Graph
from tacitly.vectors import Matrix

_TURN_SHARE = 0.05
"""A turn starts at this share of a typical arc's cost."""
_KIND_SHARES = {"left turns": 0.3, "right turns": 0.3, "U-turns": 1.5}
_STRAIGHT, _BACK = 35, 150
"""A turn of fewer degrees than the first is none, and one of more than the second is a U-turn."""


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
        self.arc_ends = spec.get("ends") == "arcs"
        turning = spec.get("turns") or self.arc_ends
        pairs = [(a, b) for a, head in enumerate(self.heads) for b in self.leaving[head]] if turning else []
        self.turns = {pair: len(self.arcs) + k for k, pair in enumerate(pairs)}
        self.size = len(self.arcs) + len(pairs)
        self.lengths = np.concatenate([self.costs, np.zeros(len(pairs))])
        self.graph, self.sources, self.targets = self._turn_graph() if pairs or self.arc_ends else self._plain_graph()
        self.features, self.matrix, self.traits = self._features(spec.get("columns"), bool(given))
        if self.arc_ends:
            self._weigh_kinds_of_turn(spec.get("coordinates", {}), each_turn=bool(spec.get("turns")))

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
        if self.arc_ends:
            tails, heads, closed = map(list, zip(*edges, strict=True))
            entries, exits = ({arc: 2 * a + side for arc, a in self.position.items()} for side in (0, 1))
            return Graph(2 * count, tails, heads, closed), entries, exits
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

    def _kind_of_turn(self, a: int, b: int, at: dict[str, complex]) -> str | None:
        before, corner, after = self.tails[a], self.heads[a], self.heads[b]
        if before == after:
            return "U-turns"
        if not all(node in at for node in (before, corner, after)) or at[before] == at[corner]:
            return None
        angle = math.degrees(cmath.phase((at[after] - at[corner]) / (at[corner] - at[before])))
        if abs(angle) < _STRAIGHT:
            return None
        return "U-turns" if abs(angle) > _BACK else "left turns" if angle > 0 else "right turns"

    def _weigh_kinds_of_turn(self, coordinates: dict[str, list[float]], each_turn: bool) -> None:
        """These carry over to junctions that no logged trip has passed."""
        from scipy import sparse

        points = np.array(list(coordinates.values())).reshape(-1, 2)
        geographic = len(points) and (np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < 5
        squeeze = math.cos(math.radians(points[:, 1].mean())) if geographic else 1.0
        at = {node: complex(x * squeeze, y) for node, (x, y) in coordinates.items()}
        kinds = np.array([None] * len(self.arcs) + [self._kind_of_turn(a, b, at) for a, b in self.turns])
        names = [name for name in _KIND_SHARES if name in kinds]
        kept = len(self.features) - (0 if each_turn else len(self.turns))
        own = sparse.eye_array(self.size, format="csr") if self.matrix is None else sparse.csr_array(self.matrix)
        counted = sparse.csr_array(np.array([kinds == name for name in names], float).reshape(-1, self.size))
        self.features, self.matrix = (*self.features[:kept], *names), sparse.vstack([own[:kept], counted], format="csr")
        traits = Traits(*(values[:kept] for values in vars(self.traits).values()))
        shares, usual = np.array([_KIND_SHARES[name] for name in names]), float(traits.level[: len(self.arcs)].mean())
        start = shares * usual if not np.isnan(traits.start).any() else np.nan
        self.traits = traits.joined(Traits.of(len(names), start=start, level=shares * usual))

    @cached_property
    def distinct_costs(self) -> Matrix:
        """The matrix from the weights to the elements' costs, without the rows that are a multiple of another."""
        from scipy import sparse

        if self.matrix is None:
            return sparse.eye_array(self.size, format="csr")
        if sparse.issparse(self.matrix):
            return sparse.csr_array(self.matrix.T)
        rows = self.matrix.T[self.matrix.any(axis=0)]
        return sparse.csr_array(np.unique(rows / np.abs(rows).max(axis=1, keepdims=True), axis=0))

    def ends(self, params: Params) -> tuple[int, int]:
        """A trip's source and target in the graph."""
        origin, destination = params["origin"], params["destination"]
        source = self.sources[origin]
        return source, source if destination == origin and not self.arc_ends else self.targets[destination]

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
