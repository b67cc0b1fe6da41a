"""The models of OR-Tools' linear solver."""

from collections.abc import Sequence
from typing import Any

from tacitly.export.writers.base import RULE, Row, Summands, Writer, products


class PywraplpWriter(Writer):
    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        return self.model.Var(lower, upper, integer, name)

    def add_rows(self, rows: Sequence[Row]) -> None:
        for k, (summands, most) in enumerate(rows, 1):
            self.model.Add(self.model.Sum(products(summands)) <= most, f"{RULE}_{k}")

    def set_objective(self, sense: str, summands: Summands) -> None:
        (self.model.Minimize if sense == "min" else self.model.Maximize)(self.model.Sum(products(summands)))


WRITER = PywraplpWriter
