"""Any other solver that Pyomo can drive, such as one for which the user has a licence."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from tacitly.errors import InputError, unknown
from tacitly.oracles.base import RESCALE, Infeasible, OutOfTime, Solution, SolveFailed, Unbounded
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_Ending = pyo.TerminationCondition
_NO_GAP = {"gurobi": {"MIPGap": 0.0}}
"""By the start of the solver's name. Left alone, it stops 0.01% short of the best."""


def check_name(name: str) -> None:
    """Pyomo would start any program on the PATH for a name that it does not know."""
    if name not in (names := sorted(one for one in pyo.SolverFactory if one[0] != "_" and one not in ("asl", "py"))):
        raise unknown("solver", name, ["auto", "cbc", "highs", *names])


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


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
        for start, options in _NO_GAP.items():
            if self.NAME.startswith(start):
                driver.options.update(options)
        return driver

    def solve(self, program: Program, profits: Vector, seconds: float, quick: bool = False) -> Solution:
        with _quiet():
            driver, model = self._driver(), _model(program, profits)
            try:
                results = driver.solve(model, load_solutions=False, timelimit=math.ceil(seconds))
                ending = results.solver.termination_condition
                if found := len(results.solution) and ending not in (_Ending.infeasible, _Ending.unbounded):
                    model.solutions.load_from(results)
            except Exception as error:
                raise SolveFailed(f"{self.NAME} failed with {type(error).__name__}: {str(error)[:300]}") from None
        if ending == _Ending.unbounded:
            raise Unbounded
        if ending in (_Ending.infeasible, _Ending.infeasibleOrUnbounded) or (ending == _Ending.other and not found):
            raise Infeasible
        if not found:
            stopped = SolveFailed(f"{self.NAME} stopped with {str(ending)!r}. {RESCALE}")
            raise OutOfTime(self.NAME, seconds) if ending == _Ending.maxTimeLimit else stopped
        given = np.array([variable.value for variable in model.x.values()], float)
        # A variable that appears nowhere gets no value.
        resting = np.clip(0.0, program.lower, program.upper)
        return Solution(np.where(np.isnan(given), resting, given), ending == _Ending.optimal)
