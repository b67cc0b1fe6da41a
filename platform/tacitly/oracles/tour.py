"""The profitable tour: degree constraints in Pyomo, and subtour cuts added as they are violated.

Columns are the nodes, then the edges. A tour is the depot alone, a trip to one customer and back
(that edge counts twice), or a cycle through the depot.
"""

import time
from functools import cached_property, lru_cache

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from tacitly.oracles import highs
from tacitly.oracles.base import Answer, OutOfTime, Solver
from tacitly.oracles.from_pyomo import Compiler
from tacitly.oracles.milp import MilpOracle, well_scaled
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_FLOW_GRID = 1e6
"""SciPy's maximum flow takes whole capacities."""


class ProfitableTour:
    """Cuts are not carried from one call to the next, so ties break the same way after a restart."""

    def __init__(self, nodes: int, depot: int, solver: Solver) -> None:
        self.nodes, self.depot, self.solver = nodes, depot, solver
        self.ends = np.triu_indices(nodes, 1)
        # Every decision has the same feasible set, so a fixed policy asks the same question again and again.
        self._answers = lru_cache(16)(lambda profits: self._search(np.frombuffer(profits)))

    @cached_property
    def degrees(self) -> Program:
        pairs = list(zip(*(end.tolist() for end in self.ends), strict=True))
        model = pyo.ConcreteModel()
        model.visit = pyo.Var(range(self.nodes), domain=pyo.Binary)
        model.use = pyo.Var(pairs, domain=pyo.Integers, bounds=lambda _, *pair: (0, 1 + (self.depot in pair)))
        model.degree = pyo.Constraint(
            range(self.nodes), rule=lambda m, v: sum(m.use[p] for p in pairs if v in p) == 2 * m.visit[v]
        )
        return Compiler(model).program()

    def maximise(self, profits: Vector) -> Answer:
        return self._answers(profits.astype(float).tobytes()) if profits.any() else Answer(np.zeros(len(profits)))

    def _search(self, profits: Vector) -> Answer:
        deadline = time.monotonic() + self.solver.seconds
        program, best = self.degrees, np.zeros(len(profits))
        try:
            relaxation = highs.load(program.relaxed(), well_scaled(profits), self.solver.seconds)
            while time.monotonic() < deadline:
                relaxed = highs.run(relaxation, self.solver.seconds)
                cuts = self._cuts(relaxed.x)
                if cuts.shape[0] == 0:
                    whole = np.round(relaxed.x) + 0.0
                    if self.solver.name == "auto" and np.abs(whole - relaxed.x).max() < 1e-7:
                        return Answer(whole, relaxed.exact)
                    break
                sides = np.full(cuts.shape[0], -np.inf), np.zeros(cuts.shape[0])
                relaxation.addRows(cuts.shape[0], *sides, cuts.nnz, cuts.indptr, cuts.indices, cuts.data)
                program = program.with_rows(cuts, *sides)
            while (left := deadline - time.monotonic()) > 0:
                solution = MilpOracle(program, Solver(self.solver.name, left)).maximise(profits)
                best = max(best, self._depot_cycle(solution.x), key=lambda x: float(profits @ x))
                cuts = self._cuts(solution.x)
                if cuts.shape[0] == 0:
                    return Answer(best, solution.exact)
                program = program.with_rows(cuts, np.full(cuts.shape[0], -np.inf), np.zeros(cuts.shape[0]))
        except OutOfTime:
            pass
        return Answer(best, exact=False)

    def _support(self, x: Vector) -> sparse.csr_array:
        capacity = np.zeros((self.nodes, self.nodes), np.int32)
        capacity[self.ends] = np.round(x[self.nodes :] * _FLOW_GRID)
        return sparse.csr_array(capacity + capacity.T)

    def _depot_cycle(self, x: Vector) -> Vector:
        labels = connected_components(self._support(x))[1]
        inside = labels == labels[self.depot]
        return x * np.concatenate([inside, inside[self.ends[0]]])

    def _cuts(self, x: Vector) -> sparse.csr_array:
        """Violated rows that say: a visited customer in a set needs two edges out of that set."""
        visit, support = x[: self.nodes], self._support(x)
        labels = connected_components(support)[1]
        sets = [labels == label for label in set(labels[visit > 1e-6].tolist()) - {labels[self.depot]}]
        covered = labels != labels[self.depot]
        for node in np.argsort(-visit, kind="stable").tolist():
            if node == self.depot or covered[node] or visit[node] < 1e-3:
                continue
            flow = maximum_flow(support, node, self.depot)
            if flow.flow_value < (2 * visit[node] - 1e-3) * _FLOW_GRID:
                inside = np.zeros(self.nodes, bool)
                inside[breadth_first_order((support - flow.flow) > 0, node, return_predecessors=False)] = True
                sets.append(inside)
                covered |= inside
        rows = np.zeros((len(sets), len(x)))
        for row, inside in zip(rows, sets, strict=True):
            # With the degree rows, counting the edges within either side says the same; the small side is sparser.
            side = inside if 2 * inside.sum() <= self.nodes else ~inside
            row[self.nodes :] = side[self.ends[0]] & side[self.ends[1]]
            row[: self.nodes] -= side
            row[np.argmax(visit * inside)] += 1
        return sparse.csr_array(rows)
