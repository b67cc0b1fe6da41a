"""The models of OR-Tools' linear solver."""

from collections.abc import Sequence
from typing import Any

from tacitly.errors import InputError
from tacitly.export.writers.base import RULE, Row, Summands, Writer, products
from tacitly.oracles.program import Program


class PywraplpWriter(Writer):
    def restated(self, additions: Program, first_helper: int) -> Program:
        """A solver of linear programs would take the switches for fractions, and say nothing."""
        if additions.integer[first_helper:].any() and not self.model.IsMip():
            raise InputError(
                f"The rules or added costs need integer variables, which {self.model.SolverVersion()} ignores. "
                'Build the model with CreateSolver("SCIP").'
            )
        return additions

    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        return self.model.Var(lower, upper, integer, name)

    def add_rows(self, rows: Sequence[Row]) -> None:
        for k, (summands, most) in enumerate(rows, 1):
            self.model.Add(self.model.Sum(products(summands)) <= most, f"{RULE}_{k}")

    def set_objective(self, sense: str, summands: Summands) -> None:
        (self.model.Minimize if sense == "min" else self.model.Maximize)(self.model.Sum(products(summands)))


WRITER = PywraplpWriter
