"""The ways in which a simulated planner, or the log of one, falls short."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tacitly.errors import InputError
from tacitly.families.case import Case, Solution
from tacitly.families.user.case import ModelCase
from tacitly.families.user.names import variable_of
from tacitly.oracles.base import Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.vectors import Vector


@dataclass(frozen=True)
class Flaws:
    within: float = 0.0
    """The planner stops at a plan whose value is within this share of the best."""
    outliers: float = 0.0
    """The share of plans that follow wild weights."""

    def choose(self, case: Case, profits: Vector, rng: np.random.Generator) -> Solution:
        if self.outliers and rng.random() < self.outliers:
            return case.best(profits * np.exp(2 * rng.standard_normal(len(profits))))
        best = case.best(profits)
        return self._good_enough(case, profits, best, rng) if self.within else best

    def _good_enough(self, case: Case, profits: Vector, best: Solution, rng: np.random.Generator) -> Solution:
        """The best plan for costs that are off at random, variable by variable, among those that are close enough."""
        if not isinstance(case, ModelCase) or case.instance.squares:
            raise InputError("--within needs a model. Use --noise instead.")
        values = profits @ case.matrix
        most = float(values @ best.variables)
        least = most - self.within * abs(most + float(np.sum(profits * case.facts.offsets))) - 1e-7
        close = case.program.with_rows(sparse.csr_array(values[None]), np.array([least]), np.array([np.inf]))
        x = MilpOracle(close, Solver()).maximise(values * np.exp(0.3 * rng.standard_normal(len(values)))).x
        return Solution(case.measure(x), x)


def as_logged(plan: dict[str, float], variable: str, rounding: float | None) -> dict[str, float]:
    """The amounts of this variable, rounded to the unit if there is one."""
    kept = {name: value for name, value in plan.items() if variable_of(name) == variable}
    return {name: round(round(value / rounding) * rounding if rounding else value, 6) for name, value in kept.items()}
