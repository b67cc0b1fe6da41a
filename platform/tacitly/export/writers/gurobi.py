"""The models of gurobipy."""

from collections.abc import Sequence
from typing import Any

import gurobipy as gp
from gurobipy import GRB

from tacitly.export.writers.base import RULE, Row, Summands, Writer, products


class GurobiWriter(Writer):
    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        return self.model.addVar(lower, upper, vtype=GRB.INTEGER if integer else GRB.CONTINUOUS, name=name)

    def add_rows(self, rows: Sequence[Row]) -> None:
        for k, (summands, most) in enumerate(rows, 1):
            self.model.addConstr(gp.quicksum(products(summands)) <= most, f"{RULE}_{k}")

    def set_objective(self, sense: str, summands: Summands) -> None:
        model = self.model
        if model.IsMultiObj:
            model.NumObj = 0
            model.update()
        model.setObjective(gp.quicksum(products(summands)), GRB.MINIMIZE if sense == "min" else GRB.MAXIMIZE)
        model.update()


WRITER = GurobiWriter
