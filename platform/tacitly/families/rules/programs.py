"""Rules and added costs as rows and helper columns of a program."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from tacitly.errors import InputError
from tacitly.families.rules.amendments import Amendments, blaming
from tacitly.families.rules.forms import Form, Piece, factor_of
from tacitly.oracles import highs
from tacitly.oracles.base import Infeasible, Unbounded
from tacitly.oracles.program import Program
from tacitly.vectors import Matrix, Vector

_CONSTANT = -1
_SMALLER, _WHOLE = "Put it on the smaller side.", "State the rule on a variable that is a whole number."
_REMEDIES = {"count": f"{_SMALLER[:-1]}, or count whole-numbered variables, which a least run or a longest rest needs."}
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
    squares: dict[int, Matrix] = field(default_factory=dict)
    """The Q of each quadratic cost's part x · Q · x, by the cost's number."""


def _combined(*parts: tuple[float, Row]) -> Row:
    total: Row = defaultdict(float)
    for factor, row in parts:
        for column, coefficient in row.items():
            total[column] += factor * coefficient
    return total


def _total(rows: Iterable[Row]) -> Row:
    return _combined(*((1.0, row) for row in rows))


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
        self.squared: list[Row] = []
        """The sums whose squares the last form adds, without their constants."""
        self._switches: dict[tuple[int, ...], Row] = {}
        self._covered: dict[int, list[Row]] = {}
        self._reaches: dict[tuple[int, float], float] = {}

    def row(self, form: Form) -> Row:
        self.bent, self.squared = False, []
        return self._sum(form)

    def _sum(self, form: Form, side: float = 1.0) -> Row:
        """The form is to be held down if `side` is 1, and both ways if it is 0."""
        return _combined(*(self._piece(piece, side) for piece in form))

    def _piece(self, piece: Piece, side: float) -> tuple[float, Row]:
        scale = float(piece.scale(self.numbers.__getitem__))
        if piece.function is None or not (piece.amounts or piece.inner):
            return scale, {} if piece.function else {_CONSTANT: 1.0}
        row, exact = (self._of_inner(piece), False) if piece.inner else self._of_amounts(piece)
        if not exact and (scale < 0 or not side):
            raise InputError(
                f"Here {piece.function}() can be held down, but not up. {_REMEDIES.get(piece.function, _SMALLER)}"
            )
        self.bent |= not exact
        return scale, row

    def _of_amounts(self, piece: Piece) -> tuple[Row, bool]:
        """The row, and whether it has the piece's very value. Otherwise it may be larger."""
        weights = [float(factor_of(name, self.numbers.__getitem__)) for name in piece.weights]
        entries = list(zip(weights, map(self._amount, piece.amounts), strict=True))
        if piece.function == "sum":
            return _combined(*entries), True
        edges = list(pairwise([*(piece.starts or range(len(entries))), len(entries)]))
        if piece.function == "count":
            return _total(self._switch(piece.amounts[begin:end]) for begin, end in edges), self._whole(piece.amounts)
        rows = [_combined(*entries[begin:end]) for begin, end in edges]
        if piece.function == "squares":
            scale = abs(float(piece.scale(self.numbers.__getitem__)))
            return _total([self._square(row, scale) for row in rows]), False
        if piece.function == "max":
            return self._at_least(rows), False
        if piece.function == "spread":
            return _total([self._at_least(rows), self._at_least([_combined((-1, row)) for row in rows])]), False
        return _total([self._size(_combined((1, after), (-1, before))) for before, after in pairwise(rows)]), False

    def _of_inner(self, piece: Piece) -> Row:
        if piece.function == "abs":
            return self._size(self._sum(piece.inner[0], 0.0))
        if piece.function == "remainder":
            amount, pack = self._sum(piece.inner[0], 0.0), abs(self._sum(piece.inner[1]).get(_CONSTANT, 0.0))
            most, least = self._most(amount), -self._most(_combined((-1, amount)))
            packs = self._helper(math.floor(least / pack), math.ceil(most / pack), True) if pack else {}
            return self._size(_combined((1, amount), (-pack, packs)))
        inner = self._sum(piece.inner[0])
        if piece.function == "excess":
            return self._at_least([inner], 0.0)
        if piece.function == "unless" and not self._whole(piece.amounts):
            raise InputError(f"`if not` cannot tell a tiny amount from none. {_WHOLE}")
        used = self._switch(piece.amounts) if piece.amounts else {}
        is_waived = used if piece.function == "unless" else _combined((1, {_CONSTANT: 1.0}), (-1, used))
        return _combined((1, inner), (-max(self._most(inner), 0.0), is_waived))

    def _square(self, row: Row, scale: float) -> Row:
        """Returns what is linear in (a · x + c)², and notes the rest."""
        constant = row.pop(_CONSTANT, 0.0)
        self.squared.append(_combined((scale**0.5, row)))
        return _combined((2 * constant, row), (constant**2, {_CONSTANT: 1.0}))

    def _size(self, row: Row) -> Row:
        return self._at_least([row, _combined((-1, row))])

    def _most(self, row: Row) -> float:
        """A limit on the row's value. A helper need be no larger than the largest of the rows that it covers."""
        most = row.get(_CONSTANT, 0.0)
        for j, value in row.items():
            if (k := j - len(self.program.lower)) >= 0 and value:
                covered = self._covered.get(j)
                most += value * (max(map(self._most, covered)) if covered else self.columns[k][value > 0])
            elif j != _CONSTANT and value:
                most += abs(value) * self._reach(j, math.copysign(1.0, value), "A condition or a pack")
        return most

    def _amount(self, j: int) -> Row:
        if (k := j - len(self.amounts.variables)) < 0:
            return {j: 1.0}
        row = sparse.csr_array(self.amounts.matrix[[k]])
        return {**dict(zip(row.indices.tolist(), row.data.tolist(), strict=True)), _CONSTANT: self.amounts.offsets[k]}

    def _helper(self, lower: float, upper: float, integer: bool) -> Row:
        self.columns.append((lower, upper, integer))
        return {len(self.program.lower) + len(self.columns) - 1: 1.0}

    def _at_least(self, rows: list[Row], lower: float = -np.inf) -> Row:
        top = self._helper(lower, np.inf, False)
        self._covered[next(iter(top))] = rows
        self.rows += [_combined((1, row), (-1, top)) for row in rows]
        return top

    def _whole(self, columns: tuple[int, ...]) -> bool:
        named = len(self.amounts.variables)
        return all(j < named and self.program.integer[j] and self.program.lower[j] >= 0 for j in columns)

    def _switch(self, columns: tuple[int, ...]) -> Row:
        """One if any of these variables is used."""
        if (j := max(columns)) >= len(self.amounts.variables):
            raise InputError(f"count() takes variables, and {self.amounts.names[j]} is a feature. Name its variables.")
        are_switches = self._whole(columns) and self.program.upper[list(columns)].max() <= 1
        if len(columns) == 1 and are_switches:
            return {j: 1.0}
        if columns not in self._switches:
            # Between other switches it is whole by itself.
            switch = self._switches[columns] = self._helper(0.0, 1.0, not are_switches)
            for j in columns:
                for side in (1.0, -1.0) if self.program.lower[j] < 0 else (1.0,):
                    self.rows.append(_combined((side, {j: 1.0}), (-self._reach(j, side, "count()"), switch)))
            if self._whole(columns):
                self.rows.append(_combined((1, switch), (-1, dict.fromkeys(columns, 1.0))))
        return self._switches[columns]

    def _reach(self, j: int, side: float, needed_by: str) -> float:
        """How far the variable can go to this side: by its bound, or else by the constraints."""
        program = self.program
        if np.isfinite(bound := program.upper[j] if side > 0 else -program.lower[j]):
            return max(float(bound), 0.0)
        if (j, side) not in self._reaches:
            try:
                furthest = highs.solve(program.relaxed(), side * np.eye(1, len(program.lower), j)[0], 60).x[j]
            except Infeasible:
                return 0.0
            except Unbounded:
                raise InputError(f"{needed_by} needs a limit on {program.columns[j]}. Give it a bound.") from None
            # With room for a logged plan that passes a constraint.
            self._reaches[j, side] = 2 * max(side * float(furthest), 0.0) + 1
        return self._reaches[j, side]


def amended(program: Program, amendments: Amendments) -> Amended:
    """The first columns of `program` are the variables that the amendments name."""
    builder, limits, costs, convex = _Builder(program, amendments), list[Row](), list[Row](), list[float]()
    squared: dict[int, list[Row]] = {}
    labels, helper_labels = [label for label, _ in amendments.limits], list[str]()
    features = zip((f"feature {text!r}" for text in amendments.added), amendments.costs, strict=True)
    for k, (label, form) in enumerate([*amendments.limits, *features]):
        with blaming(label):
            (limits if k < len(labels) else costs).append(builder.row(form))
        convex.append(float(builder.bent))
        squared |= {len(costs) - 1: builder.squared} if builder.squared else {}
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
    roots = {k: _stacked(own, len(wider.lower))[0] for k, own in squared.items()}
    squares = {k: sparse.csr_array(root.T @ root) for k, root in roots.items() if root.nnz}
    return Amended(
        named, len(builder.rows), *_stacked(costs, len(wider.lower)), np.array(convex[len(labels) :]), squares
    )
