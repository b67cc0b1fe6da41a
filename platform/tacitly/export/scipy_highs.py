"""It stands in for `oracles/highs.py` in an exported objective, so that the user needs no highspy."""

from scipy import optimize

from tacitly.oracles.base import Answer, Infeasible, SolveFailed, Unbounded
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_INFEASIBLE, _UNBOUNDED = 2, 3


def solve(program: Program, profits: Vector, seconds: float) -> Answer:
    found = optimize.milp(
        -profits,
        integrality=program.integer,
        bounds=optimize.Bounds(program.lower, program.upper),
        constraints=optimize.LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        # Presolve cannot tell an unbounded program from an infeasible one.
        options={"time_limit": seconds, "presolve": False},
    )
    if found.status == _INFEASIBLE:
        raise Infeasible
    if found.status == _UNBOUNDED:
        raise Unbounded
    if not found.success:
        raise SolveFailed(f"SciPy could not find a variable's limit: {found.message} Give the variables bounds.")
    return Answer(found.x, True)
