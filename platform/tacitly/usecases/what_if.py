"""A finished run with some weights set by hand. It recommends as any run does, with the same chances and notices."""

from dataclasses import replace

from tacitly.objectives.chances import Chances
from tacitly.objectives.objective import Objective
from tacitly.usecases.runs import StoredRun

_SECONDS = 10.0
"""The most that one solve may take, since someone is waiting for it."""


class WhatIf(StoredRun):
    _revisits = True

    def __init__(self, run: StoredRun, weights: dict[str, float]) -> None:
        super().__init__(run.database, run.id)
        self._run, self._weights = run, weights

    def objective(self, policy: str = "auto", solver: str | None = None) -> Objective:
        objective = self._run.objective(policy, solver).changed(self._weights)
        return replace(objective, solver=replace(objective.solver, seconds=min(objective.solver.seconds, _SECONDS)))

    def chances(self) -> Chances:
        # A weight that is set by hand changes the size of the weights too, and with it the planner's precision.
        found, growth = self._run.chances(), _size(self.objective()) / _size(self._run.objective())
        return replace(found, calibration=replace(found.calibration, precision=found.calibration.precision * growth))


def _size(objective: Objective) -> float:
    return float(abs(objective.vector).sum()) or 1.0
