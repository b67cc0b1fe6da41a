"""Sums over all the walks between two nodes, each weighed by exp(−cost): the recursive logit.

With M[u, v] the weight of the edge from u to v, G = (I − M)⁻¹ sums the walks from each node to each other. One sparse
factorisation serves every trip.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tacitly.oracles.base import SolveFailed
from tacitly.oracles.path import Graph
from tacitly.vectors import Vector

TARGETS_AT_ONCE = 32
_MOST_WALKS = 1e4
"""The largest sum of walks from one node. Beyond it, the sum is about to diverge, and trips would circle."""


class Diverges(SolveFailed):
    """The costs are so low that ever longer walks weigh ever more."""


class Walks:
    def __init__(self, graph: Graph, costs: Vector) -> None:
        """Edges beyond `costs` are free."""
        self.graph, self.priced = graph, len(costs)
        self.tails, self.heads = graph.tails[graph.edges], graph.heads[graph.edges]
        self.weights = np.exp(-np.append(costs, np.zeros(len(graph.tails) - len(costs))))[graph.edges]
        steps = sparse.csc_array((self.weights, (self.tails, self.heads)), shape=(graph.nodes, graph.nodes))
        try:
            # Without pivoting, nothing is ever subtracted off the diagonal, so even tiny sums keep their digits.
            self.factors = splu(
                sparse.eye_array(graph.nodes, format="csc") - steps, "MMD_AT_PLUS_A", diag_pivot_thresh=0
            )
        except RuntimeError:
            raise Diverges from None
        every = self.factors.solve(np.ones(graph.nodes))
        if not 0.5 < every.min() <= every.max() < _MOST_WALKS:
            raise Diverges

    def trips(self, sources: np.ndarray, targets: np.ndarray, counts: Vector) -> tuple[Vector, Vector]:
        """Returns the logarithm of each trip's sum over its walks, and the flow that they expect on each priced edge.

        A walk ends when it first reaches its target. A trip too long for the sum to be a float gets NaN, and no flow.
        """
        log_sums, flows = np.full(len(sources), np.nan), np.zeros(len(self.graph.tails))
        distinct, column = np.unique(targets, return_inverse=True)
        for first in range(0, len(distinct), TARGETS_AT_ONCE):
            own = distinct[first : first + TARGETS_AT_ONCE]
            trips = np.flatnonzero((column >= first) & (column < first + len(own)))
            log_sums[trips], so_far, onward = self._towards(own, column[trips] - first, sources[trips], counts[trips])
            flows[self.graph.edges] += self.weights * np.einsum("et,et->e", so_far, onward)
        return log_sums, flows[: self.priced]

    def each_trip(self, sources: np.ndarray, targets: np.ndarray) -> tuple[Vector, Vector]:
        """Works like `trips`, with a row of flows for each."""
        log_sums, so_far, onward = self._towards(targets, np.arange(len(targets)), sources, np.ones(len(targets)))
        flows = np.zeros((len(targets), len(self.graph.tails)))
        flows[:, self.graph.edges] = self.weights * (so_far * onward).T
        return log_sums, flows[:, : self.priced]

    def _towards(
        self, targets: np.ndarray, at: np.ndarray, sources: np.ndarray, counts: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """`at` is each trip's place among the targets. The flow on an edge towards a target is its weight, times the
        walks up to it, times those from it on."""
        every, ends = np.arange(len(targets)), np.zeros((self.graph.nodes, len(targets)), order="F")
        ends[targets, every] = 1.0
        onward, log_sums = self.factors.solve(ends), np.full(len(sources), np.nan)
        usable = onward[sources, at] > 1e-280
        at, sources, counts = at[usable], sources[usable], counts[usable]
        sums, loops = onward[sources, at], onward[targets, every][at]
        log_sums[usable] = np.log(sums / loops)
        starts = np.zeros_like(ends)
        np.add.at(starts, (sources, at), counts / sums)
        np.add.at(starts, (targets[at], at), -counts / loops)
        return log_sums, self.factors.solve(starts, trans="T")[self.tails], onward[self.heads]
