"""The oracle for a day's rounds. Its elements are the arcs between the day's places, as a flat matrix."""

from dataclasses import dataclass

import numpy as np

from tacitly.oracles.base import Answer, Solver
from tacitly.oracles.deliveries import Deliveries
from tacitly.vectors import Vector

_WIDE_GAP = 1000
"""A gap between the sorted costs is wide if it is so many times their median gap."""


@dataclass(frozen=True)
class Dispatcher:
    day: Deliveries
    solver: Solver

    def maximise(self, profits: Vector) -> Answer:
        """Beside an extreme cost, solvers cannot tell the others apart. Such a day is solved again with it drawn in."""
        costs = _reduced(-profits.reshape(len(self.day.demand), -1))
        found = self._solve(costs)
        narrow = _narrowed(costs)
        if 10 * narrow.max() >= costs.max():
            return found
        return min(found, self._solve(narrow), key=lambda one: self.day.badness(self.day.rounds(one.x), costs))

    def _solve(self, costs: Vector) -> Answer:
        if self.day.closed is None:
            return self._cheapest(costs)
        surcharge = self.day.closed * (costs.max() or 1.0)
        found = self._cheapest(costs + 2 * surcharge)
        if not self.day.closed_ways(self.day.rounds(found.x)):
            return found
        # Now one closed way costs more than any plan without one, which blurs the other costs.
        return self._cheapest(costs + 2 * len(costs) * surcharge)

    def _cheapest(self, costs: Vector) -> Answer:
        if self.solver.name != "auto":
            from tacitly.oracles.fleet_program import solve

            return solve(self.day, costs, self.solver)
        from tacitly.oracles.fleet_search import search

        return Answer(self.day.arcs(search(self.day, costs)).ravel())


def _reduced(costs: Vector) -> Vector:
    """Each stop is entered once, so a constant on all arcs into it changes no plan. That lifts them to zero or more."""
    costs = costs.copy()
    # The way home is paid for on the way out, with the rest of what a round costs.
    home = costs[1:, 0].min()
    costs[:, 0] -= home
    costs[0] += home
    np.fill_diagonal(costs, np.inf)
    costs[:, 1:] -= costs[:, 1:].min(axis=0)
    np.fill_diagonal(costs, 0.0)
    return costs


def _narrowed(costs: Vector) -> Vector:
    """The costs in the same order, with no gap between them wider than it takes to outweigh a plan's small ones."""
    values, rank = np.unique(costs, return_inverse=True)
    gaps = np.diff(values)
    real = gaps[gaps > 1e-13 * values[1:]]
    if not len(real):
        return costs
    ordinary = real[real <= _WIDE_GAP * np.quantile(real, 0.5, method="lower")].sum()
    return np.append(0.0, np.cumsum(np.minimum(gaps, 2 * len(costs) * ordinary)))[rank].reshape(costs.shape)
