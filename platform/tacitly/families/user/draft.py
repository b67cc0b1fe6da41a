"""What an LP or MPS file states, gathered as it is read.

HiGHS's own readers are not used: they drop what they do not expect, and cannot say on which line.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from tacitly.errors import ModelFault, listing, shortened
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_INFINITE = 1e20
"""Writers put 1e20 or 1e30 for an absent limit."""


@dataclass
class Column:
    position: int
    lower: float | None = None
    upper: float | None = None
    """A bound is None where the file states none."""
    integer: bool = False
    cost: float = 0.0


@dataclass
class Row:
    terms: dict[str, float] = field(default_factory=dict)
    lower: float = -math.inf
    upper: float = math.inf
    constant: float = 0.0
    """It is written among the terms, so it stays when a decision sets the limits."""


def limits(values: Vector) -> Vector:
    return np.where(np.abs(values) >= _INFINITE, np.copysign(np.inf, values), values)


class Draft:
    def __init__(self, filename: str) -> None:
        self.filename = filename
        self.line = 0
        """The line being read, for messages."""
        self.sense = "min"
        self.columns: dict[str, Column] = {}
        self.rows: dict[str, Row] = {}
        self.ambiguities: list[ModelFault] = []
        """What bars the file from a new problem. A stored one goes on being read as it was."""
        self.notices: list[str] = []

    def fault(self, reason: str) -> ModelFault:
        return ModelFault(f"{self.filename}, line {self.line}: {reason}")

    def unsupported(self, what: str) -> ModelFault:
        return self.fault(f"{what} cannot be solved. Restate this with linear rows and integer variables.")

    def ambiguous(self, reason: str) -> None:
        self.ambiguities.append(self.fault(reason))

    def cut_short(self) -> None:
        self.ambiguous("The file stops without End or ENDATA, so it may be cut short. Write it again.")

    def after_the_end(self, text: str) -> None:
        if text := " ".join(text.replace("\x1a", "").split()):
            self.notice("The text after the model's end is not read", [repr(shortened(text))])

    def column(self, name: str) -> Column:
        if name not in self.columns:
            self.columns[name] = Column(len(self.columns))
        return self.columns[name]

    def add_row(self, name: str, row: Row) -> None:
        if name in self.rows:
            raise self.fault(f"A second row is named {name!r}. Rename one of them.")
        self.rows[name] = row

    def bound(self, name: str, lower: float | None, upper: float | None) -> None:
        """None leaves a side as it is."""
        column = self.columns[name]
        for side, new in (("lower", lower), ("upper", upper)):
            if new is not None:
                if getattr(column, side) not in (None, new, -math.inf, math.inf):
                    raise self.fault(f"{name} has a second {side} bound. Keep one.")
                setattr(column, side, new)

    def notice(self, text: str, names: list[str]) -> None:
        if names:
            self.notices.append(f"{self.filename}: {text}: {listing(names, 5)}.")

    def program(self) -> Program:
        for name, column in self.columns.items():
            if column.lower is None and column.upper is not None and column.upper < 0:
                raise ModelFault(
                    f"{self.filename}: {name} has the upper bound {column.upper:g} and no lower one, which some "
                    "solvers read as 0 and others as minus infinity. State its lower bound."
                )
        columns, rows = self.columns.values(), self.rows.values()
        values = [value for row in rows for value in row.terms.values()]
        at_row = [i for i, row in enumerate(rows) for _ in row.terms]
        at_column = [self.columns[name].position for row in rows for name in row.terms]
        places = (np.array(at_row, np.int32), np.array(at_column, np.int32))
        matrix = sparse.csr_array((np.array(values, float), places), shape=(len(rows), len(columns)))
        matrix.eliminate_zeros()
        constants = np.array([row.constant for row in rows])
        return Program(
            columns=tuple(self.columns),
            lower=limits(np.array([column.lower or 0.0 for column in columns])),
            upper=limits(np.array([math.inf if column.upper is None else column.upper for column in columns])),
            integer=np.array([column.integer for column in columns], bool),
            rows=tuple(self.rows),
            matrix=matrix,
            row_lower=limits(np.array([row.lower for row in rows])) - constants,
            row_upper=limits(np.array([row.upper for row in rows])) - constants,
        )
