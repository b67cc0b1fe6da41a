"""The general oracle: any `Program`, solved by CBC or HiGHS, with both solvers' traps guarded."""

import contextlib
import time
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from tacitly.errors import InputError, TacitlyError
from tacitly.oracles import cbc, highs
from tacitly.oracles.base import Infeasible, OutOfTime, Solution, Solver, Unbounded, Vector
from tacitly.oracles.program import Program

_LARGEST_PROFIT = 1e3
_SMALL_MODEL = 2000


def well_scaled(profits: Vector) -> Vector:
    """Solver tolerances are absolute, so small profits give wrong answers labelled optimal."""
    largest = float(np.abs(profits).max(initial=0.0))
    if not np.isfinite(largest):
        raise InputError("A weight is NaN or infinite. Give finite weights.")
    return profits / largest * _LARGEST_PROFIT if largest else profits


def _solve(backend: ModuleType, program: Program, profits: Vector, seconds: float) -> Solution:
    """A small model first gets a short, plain search. If that proves nothing, the solver's full effort follows."""
    started, found = time.monotonic(), None
    if program.integer.any() and len(profits) <= _SMALL_MODEL:
        with contextlib.suppress(OutOfTime):
            if (found := backend.solve(program, profits, seconds / 2, quick=True)).exact:
                return found
    try:
        full = backend.solve(program, profits, max(seconds - (time.monotonic() - started), seconds / 2))
    except OutOfTime:
        if found is None:
            raise OutOfTime(backend.NAME, seconds) from None
        return found
    return found if found and not full.exact and profits @ found.x > profits @ full.x else full


@dataclass(frozen=True)
class MilpOracle:
    program: Program
    solver: Solver

    def maximise(self, profits: Vector) -> Solution:
        """Columns beyond the given profits are auxiliary: they earn nothing and are not returned."""
        program, seconds = self.program, self.solver.seconds
        padded = np.zeros(len(program.lower))
        padded[: len(profits)] = well_scaled(profits)
        backend: ModuleType = cbc if self.solver.name == "cbc" else highs
        try:
            solution = _solve(backend, program, padded, seconds)
        except (Infeasible, Unbounded):
            if backend is cbc:
                # CBC confuses the two, and its preprocessing can raise either by mistake.
                return MilpOracle(program, Solver("highs", seconds)).maximise(profits)
            raise
        x = np.where(program.integer, np.round(solution.x), solution.x)
        if np.abs(x - solution.x).max(initial=0.0) > 1e-4 or not program.holds(x):
            if not solution.exact:
                raise OutOfTime(backend.NAME, seconds)
            raise TacitlyError(
                f"{backend.NAME} returned a solution that breaks the model. Tighten large big-M constants, "
                "or try the other --solver."
            )
        return Solution(np.clip(x, program.lower, program.upper)[: len(profits)] + 0.0, solution.exact)
