"""PuLP's problems, of version 3 and of version 4."""

import math
from collections.abc import Sequence
from typing import Any

import pulp

from tacitly.export.writers.base import RULE, Row, Summands, Writer, products


class PulpWriter(Writer):
    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        bounds = (bound if math.isfinite(bound) else None for bound in (lower, upper))
        make = getattr(self.model, "add_variable", pulp.LpVariable)
        return make(name, *bounds, pulp.LpInteger if integer else pulp.LpContinuous)

    def add_rows(self, rows: Sequence[Row]) -> None:
        for k, (summands, most) in enumerate(rows, 1):
            self.model.addConstraint(pulp.lpSum(products(summands)) <= most, f"{RULE}_{k}")

    def set_objective(self, sense: str, summands: Summands) -> None:
        objective = pulp.lpSum(products(summands))
        # Version 3 gives a solver the bounds of a variable that nothing has any longer, and the solver refuses those.
        for variable in self.variables:
            if variable is not None:
                objective.addterm(variable, 0.0)
        self.model.sense = pulp.LpMinimize if sense == "min" else pulp.LpMaximize
        self.model.setObjective(objective)


WRITER = PulpWriter
