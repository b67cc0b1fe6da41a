"""The oracle for a day's rounds. Its elements are the arcs between the day's places, as a flat matrix."""

from dataclasses import dataclass

from tacitly.oracles.base import Solution, Solver
from tacitly.oracles.deliveries import Deliveries
from tacitly.vectors import Vector


@dataclass(frozen=True)
class Dispatcher:
    day: Deliveries
    solver: Solver

    def maximise(self, profits: Vector) -> Solution:
        costs = -profits.reshape(len(self.day.demand), -1)
        if self.solver.name != "auto":
            from tacitly.oracles.fleet_program import solve

            return solve(self.day, costs, self.solver)
        from tacitly.oracles.fleet_search import search

        return Solution(self.day.arcs(search(self.day, costs)).ravel())
