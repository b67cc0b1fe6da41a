"""Shortest paths, by Dijkstra or as a Pyomo flow model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tacitly.oracles.base import Answer, Infeasible, NegativeCost, Solver
from tacitly.vectors import Vector, largest

if TYPE_CHECKING:
    from tacitly.oracles.program import Program

_NO_ROUTE = "No route leads from the origin to the destination. Check both, and the arcs' directions."


class Graph:
    def __init__(self, nodes: int, tails: list[int], heads: list[int], closed: list[bool]) -> None:
        self.nodes = nodes
        self.tails, self.heads = np.array(tails, np.int32), np.array(heads, np.int32)
        usable = np.flatnonzero(~np.array(closed) & (self.tails != self.heads))
        self.edges = usable[np.argsort(self.tails[usable], kind="stable")].astype(np.int32)
        self.first = np.searchsorted(self.tails[self.edges], np.arange(nodes + 1)).astype(np.int32)
        # Unsigned, since compiled code tests each signed index for being negative.
        self.arrays = tuple(one.view(np.uint32) for one in (self.first, self.edges, self.tails, self.heads))

    @cached_property
    def kernel(self) -> Callable[..., tuple[Vector, bool]]:
        from tacitly.oracles.path_kernel import cheapest_path

        return cheapest_path

    def dijkstra(self, profits: Vector, source: int, target: int) -> Vector:
        x, found = self.kernel(self.arrays, profits, source, target)
        if not found:
            raise Infeasible(_NO_ROUTE)
        return x

    @cached_property
    def flow(self) -> "Program":
        """Balance at every node. A trip changes only two right-hand sides."""
        import pyomo.environ as pyo

        from tacitly.oracles.from_pyomo import Compiler

        model, usable = pyo.ConcreteModel(), set(self.edges.tolist())
        model.x = pyo.Var(range(len(self.tails)), bounds=lambda _, edge: (0, int(edge in usable)))
        net = [0 * model.x[0] for _ in range(self.nodes)]
        for edge in self.edges.tolist():
            net[self.tails[edge]] += model.x[edge]
            net[self.heads[edge]] -= model.x[edge]
        model.balance = pyo.Constraint(range(self.nodes), rule=lambda _, node: (0, net[node], 0))
        return Compiler(model).program()


@dataclass(slots=True)
class ShortestPath:
    graph: Graph
    source: int
    target: int
    solver: Solver

    def maximise(self, profits: Vector) -> Answer:
        if (top := largest(profits)) > 0 and top > -1e-9 * profits.min():
            raise NegativeCost
        if self.solver.name == "auto":
            return Answer(self.graph.dijkstra(profits, self.source, self.target))

        from tacitly.oracles.milp import MilpOracle

        try:
            flow = MilpOracle(self.program(), self.solver).maximise(profits)
        except Infeasible:
            raise Infeasible(_NO_ROUTE) from None
        return Answer(self.path_in(flow.x), flow.exact)

    def path_in(self, flow: Vector) -> Vector:
        """A flow may carry free cycles beside its path."""
        return self.graph.dijkstra(np.where(flow > 1e-6, 0.0, -1.0), self.source, self.target)

    def program(self) -> "Program":
        supply = np.zeros(self.graph.nodes)
        supply[self.source] += 1
        supply[self.target] -= 1
        return replace(self.graph.flow, row_lower=supply, row_upper=supply)
