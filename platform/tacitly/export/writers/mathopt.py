"""The models of OR-Tools' MathOpt."""

from collections.abc import Sequence
from typing import Any

from ortools.math_opt.python import mathopt

from tacitly.export.writers.base import MARK, RULE, Row, Summands, Writer, products


class MathOptWriter(Writer):
    def mark(self) -> None:
        """A model takes no attribute, so an empty constraint stands for one."""
        self.model.add_linear_constraint(ub=0.0, name=MARK)

    def is_marked(self) -> bool:
        return any(row.name == MARK for row in self.model.linear_constraints())

    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        return self.model.add_variable(lb=lower, ub=upper, is_integer=integer, name=name)

    def add_rows(self, rows: Sequence[Row]) -> None:
        for k, (summands, most) in enumerate(rows, 1):
            self.model.add_linear_constraint(expr=mathopt.fast_sum(products(summands)), ub=most, name=f"{RULE}_{k}")

    def set_objective(self, sense: str, summands: Summands) -> None:
        for other in list(self.model.auxiliary_objectives()):
            self.model.delete_auxiliary_objective(other)
        self.model.set_objective(mathopt.fast_sum(products(summands)), is_maximize=sense == "max")


WRITER = MathOptWriter
