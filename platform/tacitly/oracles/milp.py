"""The general oracle: any `Program`, solved by CBC or HiGHS, with both solvers' traps guarded."""

from dataclasses import dataclass

import numpy as np

from tacitly.errors import InputError, TacitlyError
from tacitly.oracles import cbc, highs
from tacitly.oracles.base import Infeasible, OutOfTime, Solution, Solver, Unbounded, Vector
from tacitly.oracles.program import Program

_LARGEST_PROFIT = 1e3


def well_scaled(profits: Vector) -> Vector:
    """Solver tolerances are absolute, so small profits give wrong answers labelled optimal."""
    largest = float(np.abs(profits).max(initial=0.0))
    if not np.isfinite(largest):
        raise InputError("A weight is NaN or infinite. Give finite weights.")
    return profits / largest * _LARGEST_PROFIT if largest else profits


@dataclass(frozen=True)
class MilpOracle:
    program: Program
    solver: Solver

    def maximise(self, profits: Vector) -> Solution:
        """Columns beyond the given profits are auxiliary: they earn nothing and are not returned."""
        program, seconds = self.program, self.solver.seconds
        padded = np.zeros(len(program.lower))
        padded[: len(profits)] = well_scaled(profits)
        name, backend = ("CBC", cbc) if self.solver.name == "cbc" else ("HiGHS", highs)
        try:
            solution = backend.solve(program, padded, seconds)
        except (Infeasible, Unbounded):
            if backend is cbc:
                # CBC confuses the two, and its preprocessing can raise either by mistake.
                return MilpOracle(program, Solver("highs", seconds)).maximise(profits)
            raise
        x = np.where(program.integer, np.round(solution.x), solution.x)
        if np.abs(x - solution.x).max(initial=0.0) > 1e-4 or not program.holds(x):
            if not solution.exact:
                raise OutOfTime(name, seconds)
            raise TacitlyError(
                f"{name} returned a solution that breaks the model. Tighten large big-M constants, "
                "or try the other --solver."
            )
        return Solution(np.clip(x, program.lower, program.upper)[: len(profits)] + 0.0, solution.exact)
