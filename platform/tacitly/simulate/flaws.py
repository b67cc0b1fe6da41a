"""The ways in which a simulated planner, or the log of one, falls short."""

import contextlib
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tacitly.errors import InputError
from tacitly.families.case import Case, Solution
from tacitly.families.user.case import ModelCase
from tacitly.families.user.names import variable_of
from tacitly.oracles.base import Infeasible, Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.program import Program
from tacitly.vectors import Vector


@dataclass(frozen=True)
class Flaws:
    within: float = 0.0
    """The planner stops at a plan whose value is within this share of the best."""
    outliers: float = 0.0
    """The share of plans that follow wild weights."""
    misplaced: float = 0.0
    """The share of a plan's entries that are put somewhere else, whatever that costs."""

    def choose(self, case: Case, profits: Vector, rng: np.random.Generator) -> Solution:
        if self.outliers and rng.random() < self.outliers:
            return case.best(profits * np.exp(2 * rng.standard_normal(len(profits))))
        best = case.best(profits)
        if self.misplaced:
            return self._with_misplaced(case, best, rng)
        return self._good_enough(case, profits, best, rng) if self.within else best

    def _with_misplaced(self, case: Case, best: Solution, rng: np.random.Generator) -> Solution:
        """Each misplaced entry loses half or more. The plan is mended by the fewest changes, picked at random."""
        assert isinstance(case, ModelCase)
        program, x = case.program, best.variables
        for j in np.flatnonzero((x > 1e-6) & (rng.random(len(x)) < self.misplaced)):
            upper = program.upper.copy()
            upper[j] = np.floor(x[j] * rng.uniform(0, 0.5))
            costs = np.exp(rng.standard_normal(len(x))) / np.where(program.integer, 1.0, np.abs(x).max())
            with contextlib.suppress(Infeasible):
                x, program = _nearest(replace(program, upper=upper), x, costs), replace(program, upper=upper)
        return Solution(case.measure(x), x)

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


def _nearest(program: Program, x: Vector, costs: Vector) -> Vector:
    """The solution with the least cost of changes. A further column for each variable holds the size of its change."""
    size, one = len(x), sparse.eye_array(len(x))
    wider = replace(
        program,
        matrix=sparse.block_array([[program.matrix, None], [one, one], [-one, one]], format="csr"),
        lower=np.append(program.lower, np.zeros(size)),
        upper=np.append(program.upper, np.full(size, np.inf)),
        integer=np.append(program.integer, np.zeros(size, bool)),
        row_lower=np.concatenate([program.row_lower, x, -x]),
        row_upper=np.append(program.row_upper, np.full(2 * size, np.inf)),
    )
    return MilpOracle(wider, Solver()).maximise(np.append(np.zeros(size), -costs)).x[:size]


def as_logged(plan: dict[str, float], variables: Collection[str], rounding: float | None) -> dict[str, float]:
    """The amounts of these variables, rounded to the unit if there is one."""
    kept = {name: value for name, value in plan.items() if variable_of(name) in variables}
    return {name: round(round(value / rounding) * rounding if rounding else value, 6) for name, value in kept.items()}
