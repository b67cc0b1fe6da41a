"""Whether a model's rules leave a solution, and which of them leaves none."""

from bisect import bisect_left

import numpy as np

from tacitly.families.rules.amendments import RULE
from tacitly.oracles.base import Infeasible, SolveFailed, Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.program import Program


def is_infeasible(program: Program, solver: Solver) -> bool:
    """False unless the solver proves it."""
    try:
        MilpOracle(program, solver).maximise(np.zeros(len(program.columns)))
    except (Infeasible, SolveFailed) as error:
        return isinstance(error, Infeasible)
    return False


def conflicting_rule(program: Program, solver: Solver) -> str | None:
    """The first rule of an infeasible program that cannot be kept with those before it. None if the model is at fault."""
    labels = list(dict.fromkeys(row for row in program.rows if row.startswith(RULE)))

    def fails_with_first(count: int) -> bool:
        lifted = set(labels[count:])
        return is_infeasible(
            program.widened(np.array([np.inf if row in lifted else 0.0 for row in program.rows])), solver
        )

    count = bisect_left(range(len(labels)), True, key=fails_with_first)
    return labels[count - 1] if count else None
