"""The models of linopy, to which constraints are best added as arrays."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from linopy import LinearExpression, QuadraticExpression
from linopy.variables import ScalarVariable

from tacitly.export.writers.base import MARK, RULE, Row, Summands, Writer

_MASKED = -1


class LinopyWriter(Writer):
    def mark(self) -> None:
        self.model.parameters.attrs[MARK] = 1

    def is_marked(self) -> bool:
        return MARK in self.model.parameters.attrs

    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        return ScalarVariable(
            self.model.add_variables(lower, upper, name=name, integer=integer).labels.item(), self.model
        )

    def add_rows(self, rows: Sequence[Row]) -> None:
        by_length = defaultdict(list)
        for row in rows:
            by_length[len(row[0])].append(row)
        for k, alike in enumerate(by_length.values(), 1):
            name = f"{RULE}_{k}"
            dims, coords = (f"{name}_row", "_term"), {f"{name}_row": np.arange(len(alike))}
            values = [[value for value, _ in summands] for summands, _ in alike]
            labels = [[variable.label for _, (variable,) in summands] for summands, _ in alike]
            sums = LinearExpression(xr.Dataset({"coeffs": (dims, values), "vars": (dims, labels)}, coords), self.model)
            self.model.add_constraints(sums <= xr.DataArray([most for _, most in alike], coords), name=name)

    def set_objective(self, sense: str, summands: Summands) -> None:
        # linopy takes neither a constant nor an empty objective.
        summands = [one for one in summands if one[1]] or [(0.0, (self.variables[0],))]
        values = [value for value, _ in summands]
        labels = np.array([[*(one.label for one in variables), _MASKED][:2] for _, variables in summands]).T
        if (labels[1] == _MASKED).all():
            total = LinearExpression(
                xr.Dataset({"coeffs": ("_term", values), "vars": ("_term", labels[0])}), self.model
            )
        else:
            data = xr.Dataset({"coeffs": ("_term", values), "vars": (("_factor", "_term"), labels)})
            total = QuadraticExpression(data, self.model)
        self.model.add_objective(total, overwrite=True, sense=sense)


WRITER = LinopyWriter
