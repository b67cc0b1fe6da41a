"""The models of linopy, whose variables and constraints are labelled arrays."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from linopy import QuadraticExpression, Variable
from linopy.variables import ScalarVariable

from tacitly.families.adapters.base import Adapter, Monomials
from tacitly.families.adapters.builder import Terms, limits
from tacitly.families.user.names import indexed

_MASKED = -1


class LinopyAdapter(Adapter):
    def read(self) -> None:
        model = self.model
        self._columns: dict[int, int] = {}
        for name, array in model.variables.items():
            is_whole = array.attrs["binary"] or array.attrs["integer"]
            for keys, (label, lower, upper) in _cells(array.labels, array.lower, array.upper):
                self._columns[label] = self.add(
                    ScalarVariable(label, model), indexed(name, keys), lower, upper, is_whole
                )
        for name, array in model.variables.items():
            self._read_kind(name, array)
        for name, array in model.constraints.items():
            self._read_rows(name, array.data)
        if model.objective.expression.nterm:
            self.objective = model.objective.expression
        if self.objective is not None or model.objective.sense == "max":
            self.sense = model.objective.sense

    def _read_kind(self, name: str, array: Any) -> None:
        if array.attrs.get("semi_continuous"):
            for _, (label,) in _cells(array.labels):
                self.builder.semi_continuous(self._columns[label])
        if kind := array.attrs.get("sos_type"):
            labels = array.labels.transpose(..., array.attrs["sos_dim"]).values
            for members in labels.reshape(-1, labels.shape[-1]).tolist():
                self.builder.sos(name, kind, [self._columns[label] for label in members if label != _MASKED])

    def _read_rows(self, name: str, data: Any) -> None:
        switches = (data.binary_var, data.binary_val) if "binary_var" in data else ()
        cells = _cells(data.labels, data.sign, data.rhs, data.vars, data.coeffs, *switches)
        for keys, (_, relation, side, labels, values, *switch) in cells:
            terms: Terms = defaultdict(float)
            for label, value in zip(labels, values, strict=True):
                if label != _MASKED:
                    terms[self._columns[label]] += value
            only_if = [(self._columns[switch[0]], bool(switch[1]))] if switch else []
            # linopy writes no row that has lost all its variables to masks.
            if terms:
                self.builder.row(indexed(name, keys), terms, *limits(relation, side), only_if)

    def expressions(self) -> dict[str, Any]:
        named = getattr(self.model, "expressions", {})
        return {name: named[name] for name in named if not re.fullmatch(r"expr\d+", name)}

    def entries(self, variables: Any) -> dict[tuple[Any, ...], int] | None:
        if not isinstance(variables, Variable):
            return None
        return {keys: self._columns[label] for keys, (label,) in _cells(variables.labels)}

    def monomials(self, expression: Any) -> Monomials:
        """An expression that still has dimensions counts as its sum."""
        if isinstance(expression, ScalarVariable):
            return [((self._columns[expression.label],), 1.0)]
        expression = expression.to_linexpr() if hasattr(expression, "to_linexpr") else expression
        factors = ["_factor"] if isinstance(expression, QuadraticExpression) else []
        labels = expression.vars.transpose(*expression.coeffs.dims, *factors).values.reshape(-1, 1 + len(factors))
        found: list[tuple[tuple[int, ...], float]] = [((), float(np.nansum(expression.const)))]
        for own, value in zip(labels.tolist(), expression.coeffs.values.ravel().tolist(), strict=True):
            if columns := tuple(self._columns[label] for label in own if label != _MASKED):
                found.append((columns, value))
        return found


def _cells(labels: Any, *others: Any) -> Iterator[tuple[tuple[str, ...], tuple[Any, ...]]]:
    """The keys of each cell that is not masked, with its label and what the other arrays have there."""
    columns = [labels.values.ravel().tolist()]
    for other in others:
        values = other.broadcast_like(labels).transpose(*labels.dims, ...).values
        columns.append(values.reshape(labels.size, *values.shape[labels.ndim :]).tolist())
    axes = [_keys(labels.get_index(dimension)) for dimension in labels.dims]
    for keys, cell in zip(product(*axes), zip(*columns, strict=True), strict=True):
        if cell[0] != _MASKED:
            yield sum(keys, ()), cell


def _keys(index: pd.Index) -> list[tuple[str, ...]]:
    """pandas writes days without a time of day."""
    return list(zip(*(index.get_level_values(level).astype(str) for level in range(index.nlevels)), strict=True))


ADAPTER = LinopyAdapter
