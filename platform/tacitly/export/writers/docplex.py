"""The models of docplex.mp."""

from collections.abc import Sequence
from typing import Any

from tacitly.export.writers.base import RULE, Row, Summands, Writer, products


class DocplexWriter(Writer):
    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        model = self.model
        make = model.integer_var if integer else model.continuous_var
        return make(max(lower, -model.infinity), min(upper, model.infinity), name)

    def add_rows(self, rows: Sequence[Row]) -> None:
        for k, (summands, most) in enumerate(rows, 1):
            self.model.add_constraint(self.model.sum(products(summands)) <= most, f"{RULE}_{k}")

    def set_objective(self, sense: str, summands: Summands) -> None:
        if self.model.has_multi_objective():
            self.model.clear_multi_objective()
        self.model.set_objective(sense, self.model.sum(products(summands)))


WRITER = DocplexWriter
