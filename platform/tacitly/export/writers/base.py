"""Putting an amended instance's rows and objective into the model that it was compiled from."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from tacitly.errors import InputError
from tacitly.families.user.compiling import Compilation
from tacitly.families.user.instance import Instance
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

Summands = list[tuple[float, tuple[Any, ...]]]
"""Coefficients, each with the library's variables that it multiplies: none, one or two."""
Row = tuple[Summands, float]
"""A linear sum, and the most that it may be."""
HELPER, RULE = "learned_helper", "learned_rule"
"""What the names of added variables and constraints begin with."""
MARK = "_learned_objective"


class Writer(ABC):
    def __init__(self, model: Any) -> None:
        self.model = model
        self.variables: list[Any] = []
        """The library's variable of each column. It is None for a helper that only the compiled model has."""

    @abstractmethod
    def add_variable(self, name: str, lower: float, upper: float, integer: bool) -> Any: ...

    @abstractmethod
    def add_rows(self, rows: Sequence[Row]) -> None: ...

    @abstractmethod
    def set_objective(self, sense: str, summands: Summands) -> None:
        """It takes the place of all objectives that the model has."""

    def mark(self) -> None:
        """Notes in the model that it has a learned objective."""
        setattr(self.model, MARK, True)

    def is_marked(self) -> bool:
        return hasattr(self.model, MARK)

    def prepare(self) -> None:
        """The model's own objective is gone after the first time, so a second would weigh the weights."""
        if self.is_marked():
            raise InputError("The model has a learned objective already. Build it anew, and call add_objective once.")

    def numbers(self) -> dict[str, float]:
        """The values of the parameters that the model itself declares."""
        return {}

    def write(self, compilation: Compilation, whole: Instance, sense: str, weights: Vector) -> None:
        self.amend(compilation, whole)
        self.set_objective(sense, self.weighted(whole, weights))
        self.mark()

    def amend(self, compilation: Compilation, whole: Instance) -> None:
        own, program = compilation.adapter.variables, self.restated(_additions(whole), len(compilation.order))
        self.variables = [own[j] if j < len(own) else None for j in compilation.order]
        for k, j in enumerate(range(len(compilation.order), len(program.lower)), 1):
            lower, upper = float(program.lower[j]), float(program.upper[j])
            self.variables.append(self.add_variable(f"{HELPER}_{k}", lower, upper, bool(program.integer[j])))
        rows: list[Row] = []
        matrix, limits = program.matrix, (program.row_lower.tolist(), program.row_upper.tolist())
        for (begin, end), lower, upper in zip(pairwise(matrix.indptr), *limits, strict=True):
            for side, limit in ((1.0, upper), (-1.0, -lower)):
                if begin < end and limit < math.inf:
                    rows.append((self._linear(matrix.indices[begin:end], side * matrix.data[begin:end]), limit))
        self.add_rows(rows)

    def restated(self, additions: Program, first_helper: int) -> Program:
        """The added rows and helper columns in a form that the library takes."""
        return additions

    def _linear(self, columns: np.ndarray, values: Vector) -> Summands:
        return [(value, (self.variables[j],)) for j, value in zip(columns.tolist(), values.tolist(), strict=True)]

    def weighted(self, whole: Instance, weights: Vector) -> Summands:
        """The sum of weight times feature."""
        costs = weights @ whole.matrix
        used = np.flatnonzero(costs)
        summands = [(float(np.sum(weights * whole.offsets)), ()), *self._linear(used, costs[used])]
        for k, square in whole.squares.items():
            entries = sparse.coo_array(square * weights[k])
            for value, first, second in zip(entries.data.tolist(), entries.row, entries.col, strict=True):
                summands += [(value, (self.variables[first], self.variables[second]))] if value else []
        return summands


class KeepsExpressions(Writer):
    """Its library has parameters that may change later, so the objective is made of the model's own expressions."""

    @abstractmethod
    def features(self) -> Any:
        """Those that the model itself lists, or None."""

    @abstractmethod
    def terms(self, sense: str) -> dict[str, Any]:
        """Those of the model's own objective, which must have this sense."""

    @abstractmethod
    def prices(self, sense: str) -> dict[str, float]:
        """That objective's coefficient of each variable that can move."""

    @abstractmethod
    def named_variables(self, names: Iterable[str]) -> dict[str, Any]: ...

    @abstractmethod
    def added_costs(self, whole: Instance) -> dict[str, Any]:
        """An expression for each, once the model is amended."""


def check_sense(own: str | None, learned: str) -> None:
    if own not in (None, learned):
        raise InputError(f"The model is a {own}imisation, but the weights are for a {learned}imisation. Learn again.")


def _additions(whole: Instance) -> Program:
    """All columns, with the rows that rules and added costs have brought."""
    program, first = whole.program, len((whole.unamended or whole).program.rows)
    rows = {name: getattr(program, name)[first:] for name in ("rows", "matrix", "row_lower", "row_upper")}
    added = replace(program, global_constraints=None, **rows)
    broken = (np.diff(added.matrix.indptr) == 0) & (added.excess(np.zeros(len(added.lower))) > 1e-7)
    if broken.any():
        raise InputError(f"The {added.rows[broken.argmax()]} cannot hold: this model has none of its variables.")
    return added


def products(summands: Summands) -> list[Any]:
    """Each summand as the library's own expression."""
    return [math.prod(variables, start=value) for value, variables in summands]
