"""A program that is gathered constraint by constraint. What is not linear is restated exactly, with binary helpers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from tacitly.errors import InputError, ModelFault
from tacitly.oracles.program import GlobalConstraints, Program

Terms = dict[int, float]
"""Coefficients by column."""
Condition = tuple[int, bool]
"""A binary column, and the value that it must have."""
_INFINITE = 1e20
"""Libraries put 1e20 or more for an absent limit."""


@dataclass(frozen=True)
class _Row:
    name: str
    terms: Terms
    lower: float
    upper: float
    conditions: Sequence[Condition] = ()


def _limit(value: float | None, absent: float, name: str | None) -> float:
    if value is None:
        return absent
    if math.isnan(value):
        raise InputError(f"A bound of {name or 'a variable'} is NaN. Check its parameters.")
    return math.copysign(math.inf, value) if abs(value) >= _INFINITE else float(value)


def limits(relation: str, side: float) -> tuple[float | None, float | None]:
    """A row's limits, for a relation that begins with <, > or =."""
    return None if relation[0] == "<" else side, None if relation[0] == ">" else side


class Builder:
    def __init__(self) -> None:
        self.names: list[str | None] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.integer: list[bool] = []
        self.global_constraints: GlobalConstraints | None = None
        self._rows: list[_Row] = []
        self._within: list[tuple[int, list[tuple[Terms, float]]]] = []

    def column(self, name: str | None, lower: float | None, upper: float | None, integer: bool) -> int:
        self.names.append(name or None)
        self.lower.append(_limit(lower, -math.inf, name))
        self.upper.append(_limit(upper, math.inf, name))
        self.integer.append(bool(integer))
        return len(self.names) - 1

    def switch(self) -> int:
        return self.column(None, 0, 1, True)

    def row(
        self,
        name: str | None,
        terms: Terms,
        lower: float | None,
        upper: float | None,
        only_if: Sequence[Condition] = (),
    ) -> None:
        """With `only_if`, the row need hold only where all those conditions do."""
        name = name or f"number {len(self._rows) + 1}"
        if not all(map(math.isfinite, terms.values())):
            raise InputError(f"Constraint {name} has a coefficient that is NaN or infinite. Check its parameters.")
        terms = {j: value for j, value in terms.items() if value}
        self._rows.append(_Row(name, terms, _limit(lower, -math.inf, name), _limit(upper, math.inf, name), only_if))

    def semi_continuous(self, j: int) -> None:
        """The column is zero, or else within its bounds."""
        name, used = f"semi-continuous {self.names[j]}", self.switch()
        self.row(name, {j: 1.0}, self.lower[j], self.upper[j], [(used, True)])
        self.row(name, {j: 1.0}, 0, 0, [(used, False)])
        self.lower[j], self.upper[j] = min(self.lower[j], 0.0), max(self.upper[j], 0.0)

    def sos(self, name: object, kind: int, columns: Sequence[int]) -> None:
        """At most `kind` of the columns are not zero, and those are neighbours."""
        label = f"SOS{kind} {name}"
        windows = [self.switch() for _ in range(max(len(columns) - kind + 1, 1))]
        self.row(label, dict.fromkeys(windows, 1.0), None, 1)
        for k, j in enumerate(columns):
            self.row(label, {j: 1.0}, 0, 0, [(window, False) for window in windows[max(k - kind + 1, 0) : k + 1]])

    def extreme(self, name: str, result: int, operands: list[tuple[Terms, float]], relation: str) -> None:
        """The result is the largest of the operands if `relation` is ">", and the least if it is "<"."""
        reached = [self.switch() for _ in operands]
        self.row(name, dict.fromkeys(reached, 1.0), 1, 1)
        for switch, (terms, constant) in zip(reached, operands, strict=True):
            difference = {j: -value for j, value in terms.items()} | {result: 1.0 - terms.get(result, 0.0)}
            self.row(name, difference, *limits(relation, constant))
            self.row(name, difference, *limits(relation, constant)[::-1], [(switch, True)])
        self.within(result, operands)

    def piecewise(
        self, name: str, x: int, y: int, points: Sequence[tuple[float, float]], outer: tuple[float, float] | None = None
    ) -> None:
        """y lies on the line through the points. Beyond them it has the `outer` slopes, or else goes straight on."""
        if any(left[0] == right[0] for left, right in pairwise(points)) or not (outer or points[1:]):
            raise ModelFault(
                f"The piecewise-linear function {name} has no single value at each point, as where it jumps. "
                "State the jump with a binary variable."
            )
        slopes = [(right[1] - left[1]) / (right[0] - left[0]) for left, right in pairwise(points)]
        before, after = outer or (slopes[0], slopes[-1])
        ends = pairwise([None, *(at for at, _ in points), None])
        lines, switches = [], []
        for (low, high), slope, (at, value) in zip(ends, [before, *slopes, after], [points[0], *points], strict=True):
            switches.append(used := self.switch())
            lines.append(({x: slope}, intercept := value - slope * at))
            self.row(name, {x: 1.0}, low, high, [(used, True)])
            self.row(name, {x: -slope} | {y: 1.0 - slope * (x == y)}, intercept, intercept, [(used, True)])
        self.row(name, dict.fromkeys(switches, 1.0), 1, 1)
        self.within(y, lines)

    def within(self, j: int, operands: list[tuple[Terms, float]]) -> None:
        """Tells that the constraints keep the column no larger in size than one of these. It can then be switched."""
        self._within.append((j, operands))

    def row_names(self) -> list[str]:
        return [row.name for row in self._rows]

    def program(self) -> Program:
        rows = [row for row in self._rows if not row.conditions]
        if conditional := [row for row in self._rows if row.conditions]:
            bounds = _Bounds(self.lower, self.upper)
            if not all(bounds.are_finite(row.terms) for row in conditional):
                bounds.infer(rows, self._within)
            rows += [side for row in conditional for side in self._with_big_m(row, bounds)]
        values = np.array([value for row in rows for value in row.terms.values()], float)
        columns = np.array([j for row in rows for j in row.terms], np.int32)
        starts = np.cumsum([0, *(len(row.terms) for row in rows)], dtype=np.int32)
        return Program(
            columns=tuple(name or f"helper {j}" for j, name in enumerate(self.names)),
            lower=np.array(self.lower, float),
            upper=np.array(self.upper, float),
            integer=np.array(self.integer, bool),
            rows=tuple(row.name for row in rows),
            matrix=sparse.csr_array((values, columns, starts), shape=(len(rows), len(self.names))),
            row_lower=np.array([row.lower for row in rows], float),
            row_upper=np.array([row.upper for row in rows], float),
            global_constraints=self.global_constraints,
        )

    def _with_big_m(self, row: _Row, bounds: "_Bounds") -> list[_Row]:
        """Each condition that is not met moves the row's limit as far as its terms can go."""
        sides = []
        for sign, limit in ((1.0, row.upper), (-1.0, -row.lower)):
            terms = {j: sign * value for j, value in row.terms.items()}
            if limit == math.inf or (big := bounds.most(terms) - limit) <= 0:
                continue
            if big == math.inf:
                free = [self.names[j] for j, value in terms.items() if bounds.most({j: value}) == math.inf]
                raise ModelFault(
                    f"The constraint {row.name} holds only under a condition, which Tacitly can state only for bounded "
                    f"variables. Give {next(filter(None, free), 'its variables')} a lower and an upper bound."
                )
            for j, wanted in row.conditions:
                terms[j] = terms.get(j, 0.0) + (big if wanted else -big)
                limit += big * wanted
            sides.append(_Row(row.name, terms, -math.inf, limit))
        return sides


class _Bounds:
    """The columns' bounds, with those that are absent inferred from the constraints."""

    def __init__(self, lower: list[float], upper: list[float]) -> None:
        self.lower, self.upper = list(lower), list(upper)

    def most(self, terms: Terms) -> float:
        return sum(value * (self.upper[j] if value > 0 else self.lower[j]) for j, value in terms.items() if value)

    def are_finite(self, terms: Terms) -> bool:
        return all(math.isfinite(self.upper[j] - self.lower[j]) for j in terms)

    def infer(self, rows: list[_Row], within: list[tuple[int, list[tuple[Terms, float]]]]) -> None:
        absent = None
        while absent != (absent := sum(map(math.isinf, self.lower + self.upper))):
            for row in rows:
                if not self.are_finite(row.terms):
                    self._at_least(row.terms, row.lower)
                    self._at_least({j: -value for j, value in row.terms.items()}, -row.upper)
            for j, operands in within:
                size = max(self._size(terms) + abs(constant) for terms, constant in operands)
                self.lower[j], self.upper[j] = max(self.lower[j], -size), min(self.upper[j], size)

    def _size(self, terms: Terms) -> float:
        return max(self.most(terms), self.most({j: -value for j, value in terms.items()}))

    def _at_least(self, terms: Terms, limit: float) -> None:
        """Each term must make up what all others together cannot."""
        parts = {j: self.most({j: value}) for j, value in terms.items()}
        endless = [j for j, part in parts.items() if part == math.inf]
        if limit == -math.inf or len(endless) > 1:
            return
        total = sum(part for part in parts.values() if part < math.inf)
        for j in endless or terms:
            bound = (limit - total + (0.0 if endless else parts[j])) / terms[j]
            if terms[j] > 0:
                self.lower[j] = max(self.lower[j], bound)
            else:
                self.upper[j] = min(self.upper[j], bound)
