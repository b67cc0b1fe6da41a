"""The models of OR-Tools' CP-SAT, which takes only whole numbers."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from ortools.sat.python import cp_model
from scipy import sparse

from tacitly.export.writers.base import RULE, Row, Summands, Writer
from tacitly.families.user.instance import Instance
from tacitly.oracles.program import Program
from tacitly.oracles.whole_numbers import LARGEST_SUM, scaled_gains, steps_of, whole_rows
from tacitly.vectors import Vector

_COARSE = 1e-6
"""Rounding a coefficient by more than this share of itself is worth a warning, if wide domains are the cause."""


class CpSatWriter(Writer):
    def restated(self, additions: Program, first_helper: int) -> Program:
        """A continuous helper becomes one that counts steps."""
        self._steps = steps = steps_of(additions, ~additions.integer)
        sizes = _sizes(additions, first_helper)
        lower = np.floor(np.maximum(additions.lower, -sizes) * steps)
        upper = np.ceil(np.minimum(additions.upper, sizes) * steps)
        self._sizes = np.maximum(-lower, upper)
        matrix, rows = sparse.csr_array(additions.matrix, copy=True), list(whole_rows(additions, steps, self._sizes))
        if rows:
            columns, values, least, most = zip(*rows, strict=True)
            matrix.indices, matrix.data = np.concatenate(columns), np.concatenate(values)
            row_lower = np.where(np.isinf(additions.row_lower), -np.inf, np.array(least, float))
            row_upper = np.where(np.isinf(additions.row_upper), np.inf, np.array(most, float))
            additions = replace(additions, matrix=matrix, row_lower=row_lower, row_upper=row_upper)
        return replace(additions, lower=lower, upper=upper)

    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any:
        return self.model.new_int_var(int(lower), int(upper), name)

    def add_rows(self, rows: Sequence[Row]) -> None:
        for k, (summands, most) in enumerate(rows, 1):
            self.model.add_linear_constraint(_total(summands), cp_model.INT_MIN, int(most)).with_name(f"{RULE}_{k}")

    def weighted(self, whole: Instance, weights: Vector) -> Summands:
        """CP-SAT would round a float objective itself, but so coarsely that the optimum can change."""
        scaled, is_fine = scaled_gains(weights @ whole.matrix / self._steps, self._sizes, LARGEST_SUM)
        rounded = np.round(scaled)
        if not is_fine and (np.abs(rounded - scaled) > _COARSE * np.abs(scaled)).any():
            widest = whole.program.columns[np.argmax(np.abs(scaled) * self._sizes)]
            warnings.warn(
                f"Domains as wide as that of {widest} leave the weights fewer than six digits. Give tighter bounds.",
                stacklevel=2,
            )
        return [(rounded[j], (self.variables[j],)) for j in np.flatnonzero(rounded)]

    def set_objective(self, sense: str, summands: Summands) -> None:
        self.model.clear_objective()
        (self.model.minimize if sense == "min" else self.model.maximize)(_total(summands))


def _total(summands: Summands) -> Any:
    variables, values = [variable for _, (variable,) in summands], [int(value) for value, _ in summands]
    return cp_model.LinearExpr.weighted_sum(variables, values)


def _sizes(program: Program, first_helper: int) -> Vector:
    """How large each column can get. A helper without bounds need not pass what the others in one of its rows can."""
    sizes, by_row = np.maximum(-program.lower, program.upper), abs(program.matrix)
    endless = first_helper + np.flatnonzero(np.isinf(sizes[first_helper:]))
    sizes[endless] = 0.0
    limits = np.abs(np.nan_to_num([program.row_lower, program.row_upper], posinf=0, neginf=0)).max(axis=0)
    by_column, totals = sparse.csc_array(by_row), by_row @ sizes + limits
    for j in endless:
        own = slice(by_column.indptr[j], by_column.indptr[j + 1])
        rows, values = by_column.indices[own], by_column.data[own]
        sizes[j] = (totals[rows] / values).max(initial=0.0)
    return sizes


WRITER = CpSatWriter
