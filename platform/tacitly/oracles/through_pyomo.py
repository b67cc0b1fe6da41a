"""Any other solver that Pyomo can drive, such as one for which the user has a licence."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from tacitly.errors import InputError, shortened, unknown
from tacitly.oracles.base import RESCALE, Answer, Infeasible, OutOfTime, SolveFailed, Unbounded, quiet_pyomo
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_Ending = pyo.TerminationCondition
_WITHOUT_SOLUTION = (_Ending.infeasible, _Ending.infeasibleOrUnbounded, _Ending.unbounded, _Ending.error)
_OPTIONS = {
    "gurobi": ("TimeLimit", ("MIPGap",)),
    "cplex": ("timelimit", ("mip_tolerances_mipgap",)),
    "xpress": ("timelimit", ("miprelstop", "miprelcutoff")),
    "highs": ("time_limit", ("mip_rel_gap",)),
}
"""Each solver's names for its time limit, which not every interface passes on, and for its gaps, by default 0.01%."""
_GAP = 1e-7
"""The relative gap that is still put down to rounding."""


def check_name(name: str) -> None:
    """Pyomo would start any program on the PATH for a name that it does not know."""
    if name not in (names := sorted(one for one in pyo.SolverFactory if one[0] != "_" and one not in ("asl", "py"))):
        raise unknown("solver", name, ["auto", "cbc", "highs", *names])


def _model(program: Program, profits: Vector) -> Any:
    def finite(limit: Any) -> float | None:
        return float(limit) if math.isfinite(limit) else None

    model, matrix = pyo.ConcreteModel(), program.matrix
    model.x = pyo.Var(
        range(len(profits)),
        domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(program.lower[j]), finite(program.upper[j])),
    )
    # Pyomo leaves out what appears nowhere, and some solvers refuse a model without a row.
    model.one = pyo.Var(bounds=(1, 1))
    model.rows = pyo.ConstraintList()
    model.rows.add(model.one <= 2)
    for i, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        pairs = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
        body = LinearExpression([value * model.x[j] for value, j in pairs if value] or [1.0 * model.one, -1.0])
        if low == high:
            model.rows.add(body == float(low))
        elif math.isfinite(low) or math.isfinite(high):
            model.rows.add((finite(low), body, finite(high)))
    gains = [profit * model.x[j] for j, profit in enumerate(profits.tolist()) if profit]
    model.gain = pyo.Objective(expr=LinearExpression([1.0 * model.one, -1.0, *gains]), sense=pyo.maximize)
    return model


def _gap_is_closed(results: Any) -> bool:
    """Pyomo calls a search optimal that has stopped at the solver's gap. Not every solver reports its bounds."""
    low, high = results.problem.lower_bound, results.problem.upper_bound
    if not all(isinstance(bound, float) and math.isfinite(bound) for bound in (low, high)):
        return True
    return bool(high - low <= 1e-4 + _GAP * abs(low))


@dataclass(frozen=True)
class PyomoSolver:
    NAME: str

    def _driver(self) -> Any:
        check_name(self.NAME)
        driver = pyo.SolverFactory(self.NAME)
        if not driver.available(exception_flag=False):
            raise InputError(
                f"The solver {self.NAME} is not installed here, or has no licence. Install it where runs are made, "
                "or choose another with `tacitly learn --solver`."
            )
        return driver

    def _run(self, driver: Any, model: Any, seconds: float) -> Any:
        if names := _OPTIONS.get(self.NAME.removeprefix("appsi_").partition("_")[0]):
            driver.options.update({names[0]: float(seconds), **dict.fromkeys(names[1], 0.0)})
        if isinstance(driver, PersistentSolver):
            driver.set_instance(model)
        # Pyomo kills a solver's program soon after its own limit, though that may be busy writing its answer.
        return driver.solve(model, load_solutions=False, timelimit=None if names else math.ceil(seconds))

    def solve(self, program: Program, profits: Vector, seconds: float, quick: bool = False) -> Answer:
        with quiet_pyomo():
            driver, model = self._driver(), _model(program, profits)
            started = time.monotonic()
            try:
                results = self._run(driver, model, seconds)
                ending = results.solver.termination_condition
                if found := len(results.solution) and ending not in _WITHOUT_SOLUTION:
                    model.solutions.load_from(results)
            except Exception as error:
                raise SolveFailed(
                    f"{self.NAME} failed with {type(error).__name__}: {shortened(str(error), 300)}"
                ) from None
        if ending == _Ending.unbounded:
            raise Unbounded
        if ending in (_Ending.infeasible, _Ending.infeasibleOrUnbounded):
            raise Infeasible
        if not found:
            # With no solution at the limit, CPLEX and Xpress are reported as in error. Xpress stops a little early.
            if ending == _Ending.maxTimeLimit or time.monotonic() - started >= seconds / 2:
                raise OutOfTime(self.NAME, seconds)
            if ending == _Ending.other:
                raise Infeasible
            raise SolveFailed(f"{self.NAME} stopped with {str(ending)!r}. {RESCALE}")
        given = np.array([variable.value for variable in model.x.values()], float)
        # A variable that appears nowhere gets no value.
        resting = np.clip(0.0, program.lower, program.upper)
        return Answer(np.where(np.isnan(given), resting, given), ending == _Ending.optimal and _gap_is_closed(results))
