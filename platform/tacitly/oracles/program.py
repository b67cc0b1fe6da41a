"""A mixed-integer program's feasible set as matrices: the one form that all solvers read."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tacitly.vectors import Vector


@dataclass(frozen=True)
class GlobalConstraints:
    """Constraints that are no rows, such as no_overlap. Only CP-SAT solves a program that has them."""

    names: tuple[str, ...]
    texts: tuple[str, ...]
    """Each is a ConstraintProto in the text format. Intervals come first."""
    columns: tuple[int, ...]
    """The program's column for each variable that the texts refer to."""


@dataclass(frozen=True, eq=False)
class Program:
    columns: tuple[str, ...]
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    rows: tuple[str, ...]
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    global_constraints: GlobalConstraints | None = None

    def reordered(self, order: NDArray[np.int64]) -> "Program":
        """Column j of the result is column order[j]."""
        if kept := self.global_constraints:
            kept = replace(kept, columns=tuple(np.argsort(order)[list(kept.columns)].tolist()))
        vectors = {name: getattr(self, name)[order] for name in ("lower", "upper", "integer")}
        columns = tuple(self.columns[j] for j in order)
        return replace(self, columns=columns, matrix=self.matrix[:, order], global_constraints=kept, **vectors)

    def fixing(self, which: NDArray[np.bool_], values: Vector) -> "Program":
        return replace(
            self,
            lower=np.where(which, values, self.lower),
            upper=np.where(which, values, self.upper),
            integer=self.integer & ~which,
        )

    def widened(self, slack: Vector) -> "Program":
        return replace(self, row_lower=self.row_lower - slack, row_upper=self.row_upper + slack)

    def with_rows(self, matrix: sparse.csr_array, lower: Vector, upper: Vector) -> "Program":
        return replace(
            self,
            rows=self.rows + ("cut",) * len(lower),
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer), global_constraints=None)

    def excess(self, x: Vector) -> Vector:
        """The amount by which `x` breaks each row; zero where it holds."""
        activity = self.matrix @ x
        return np.maximum(np.maximum(self.row_lower - activity, activity - self.row_upper), 0.0)

    def holds(self, x: Vector, tolerance: float = 1e-6) -> bool:
        room = tolerance * (1 + np.abs(x))
        in_bounds = np.all((x >= self.lower - room) & (x <= self.upper + room))
        if not in_bounds or (excess := self.excess(x)).max(initial=0.0) <= tolerance:
            return bool(in_bounds)
        return bool(np.all(excess <= tolerance * (1 + abs(self.matrix) @ np.abs(x))))


def linear_program(
    matrix: sparse.sparray, row_lower: Vector, row_upper: Vector, lower: Vector, upper: Vector
) -> Program:
    return Program((), lower, upper, np.zeros(len(lower), bool), (), sparse.csr_array(matrix), row_lower, row_upper)
