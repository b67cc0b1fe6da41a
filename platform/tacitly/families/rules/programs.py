"""Rules and added costs as rows and helper columns of a program."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from tacitly.errors import InputError
from tacitly.families.rules.amendments import Amendments, blaming
from tacitly.families.rules.forms import Form, Piece
from tacitly.oracles import highs
from tacitly.oracles.base import Infeasible, Unbounded
from tacitly.oracles.program import Program
from tacitly.vectors import Matrix, Vector

_CONSTANT = -1
Row = dict[int, float]
"""Coefficients by column, with the constant under _CONSTANT."""


@dataclass(frozen=True)
class Amended:
    program: Program
    """Helper columns follow the given ones, and the rows that define them come last."""
    helper_rows: int
    costs: Matrix
    """The added costs by columns."""
    offsets: Vector
    convex: Vector
    """1 for a cost whose helpers are right only while it is a penalty, else 0."""


def _combined(*parts: tuple[float, Row]) -> Row:
    total: Row = defaultdict(float)
    for factor, row in parts:
        for column, coefficient in row.items():
            total[column] += factor * coefficient
    return total


def _stacked(rows: list[Row], width: int) -> tuple[Matrix, Vector]:
    entries = [(v, i, j) for i, row in enumerate(rows) for j, v in row.items() if j != _CONSTANT and v]
    values, at, columns = np.array(entries).reshape(-1, 3).T
    matrix = sparse.csr_array((values, (at.astype(np.int32), columns.astype(np.int32))), shape=(len(rows), width))
    return matrix, np.array([row.get(_CONSTANT, 0.0) for row in rows])


class _Builder:
    def __init__(self, program: Program, amendments: Amendments) -> None:
        self.program, self.amounts, self.numbers = program, amendments.amounts, amendments.numbers
        self.columns: list[tuple[float, float, bool]] = []
        self.rows: list[Row] = []
        """Each is zero or less."""
        self.bent = False
        """Whether the last form has a helper that is held from below only."""
        self._switches: dict[tuple[int, ...], Row] = {}

    def row(self, form: Form) -> Row:
        self.bent = False
        return _combined(*(self._piece(piece) for piece in form))

    def _piece(self, piece: Piece) -> tuple[float, Row]:
        scale = float(piece.scale(self.numbers.__getitem__))
        if piece.function is None or not piece.amounts:
            return scale, {} if piece.function else {_CONSTANT: 1.0}
        weights = [1.0 if name is None else self.numbers[name] for name in piece.weights]
        entries = list(zip(weights, map(self._amount, piece.amounts), strict=True))
        if piece.function == "sum":
            return scale, _combined(*entries)
        edges = [*(piece.starts or range(len(entries))), len(entries)]
        rows = [_combined(*entries[begin:end]) for begin, end in pairwise(edges)]
        if piece.function == "count":
            rows = [self._switch(piece.amounts[begin:end]) for begin, end in pairwise(edges)]
            exact = self._whole(piece.amounts)
        elif piece.function == "max":
            rows, exact = [self._at_least(rows)], False
        else:
            steps = (_combined((1, after), (-1, before)) for before, after in pairwise(rows))
            rows, exact = [self._at_least([step, _combined((-1, step))]) for step in steps], False
        if scale < 0 and not exact:
            raise InputError(f"Here {piece.function}() can be held down, but not up. Put it on the smaller side.")
        self.bent |= not exact
        return scale, _combined(*((1.0, row) for row in rows))

    def _amount(self, j: int) -> Row:
        if (k := j - len(self.amounts.variables)) < 0:
            return {j: 1.0}
        row = sparse.csr_array(self.amounts.matrix[[k]])
        return {**dict(zip(row.indices.tolist(), row.data.tolist(), strict=True)), _CONSTANT: self.amounts.offsets[k]}

    def _helper(self, lower: float, upper: float, integer: bool) -> Row:
        self.columns.append((lower, upper, integer))
        return {len(self.program.lower) + len(self.columns) - 1: 1.0}

    def _at_least(self, rows: list[Row]) -> Row:
        top = self._helper(-np.inf, np.inf, False)
        self.rows += [_combined((1, row), (-1, top)) for row in rows]
        return top

    def _whole(self, columns: tuple[int, ...]) -> bool:
        return all(self.program.integer[j] and self.program.lower[j] >= 0 for j in columns)

    def _switch(self, columns: tuple[int, ...]) -> Row:
        """One if any of these variables is used."""
        if (j := max(columns)) >= len(self.amounts.variables):
            raise InputError(f"count() takes variables, and {self.amounts.names[j]} is a feature. Name its variables.")
        if len(columns) == 1 and self._whole(columns) and self.program.upper[j] <= 1:
            return {j: 1.0}
        if columns not in self._switches:
            switch = self._switches[columns] = self._helper(0.0, 1.0, True)
            for j in columns:
                for side in (1.0, -1.0) if self.program.lower[j] < 0 else (1.0,):
                    self.rows.append(_combined((side, {j: 1.0}), (-self._reach(j, side), switch)))
            if self._whole(columns):
                self.rows.append(_combined((1, switch), (-1, dict.fromkeys(columns, 1.0))))
        return self._switches[columns]

    def _reach(self, j: int, side: float) -> float:
        """How far the variable can go to this side: by its bound, or else by the constraints."""
        program = self.program
        if np.isfinite(bound := program.upper[j] if side > 0 else -program.lower[j]):
            return max(float(bound), 0.0)
        try:
            furthest = highs.solve(program.relaxed(), side * np.eye(1, len(program.lower), j)[0], 60).x[j]
        except Infeasible:
            return 0.0
        except Unbounded:
            raise InputError(f"count() needs a limit on {self.amounts.names[j]}. Give it a bound.") from None
        # With room for a logged plan that passes a constraint.
        return 2 * max(side * float(furthest), 0.0) + 1


def amended(program: Program, amendments: Amendments) -> Amended:
    """The first columns of `program` are the variables that the amendments name."""
    builder, limits, costs, convex = _Builder(program, amendments), list[Row](), list[Row](), list[float]()
    labels, helper_labels = [label for label, _ in amendments.limits], list[str]()
    features = zip((f"feature {text!r}" for text in amendments.added), amendments.costs, strict=True)
    for k, (label, form) in enumerate([*amendments.limits, *features]):
        with blaming(label):
            (limits if k < len(labels) else costs).append(builder.row(form))
        convex.append(float(builder.bent))
        helper_labels += [label] * (len(builder.rows) - len(helper_labels))
    lower, upper, integer = np.array(builder.columns).reshape(-1, 3).T
    wider = replace(
        program,
        columns=(*program.columns, *(f"helper {k}" for k in range(len(lower)))),
        lower=np.append(program.lower, lower),
        upper=np.append(program.upper, upper),
        integer=np.append(program.integer, integer.astype(bool)),
        matrix=sparse.hstack([program.matrix, sparse.csr_array((len(program.row_lower), len(lower)))], format="csr"),
    )
    rows, constants = _stacked([*limits, *builder.rows], len(wider.lower))
    whole = wider.with_rows(rows, np.full(len(constants), -np.inf), -constants)
    named = replace(whole, rows=(*program.rows, *labels, *helper_labels))
    return Amended(named, len(builder.rows), *_stacked(costs, len(wider.lower)), np.array(convex[len(labels) :]))
