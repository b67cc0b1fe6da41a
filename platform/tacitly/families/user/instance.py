"""A user's model at one decision's parameters."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from tacitly.decision import Params
from tacitly.errors import InputError
from tacitly.families.user.names import canonical, variable_of
from tacitly.oracles.program import Program
from tacitly.vectors import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Instance:
    program: Program
    features: tuple[str, ...]
    matrix: Matrix
    """Features by columns."""
    coefficients: Vector | None
    """The present objective, where its coefficients are what is learned."""
    sense: str | None
    notices: tuple[str, ...] = ()
    unread: tuple[str, ...] = ()
    """The parameters that the model never asked for."""
    labels: tuple[str, ...] | None = None
    """The columns as a recommendation names them, if not in their canonical spelling."""
    offsets: Vector | float = 0.0
    """The features' constant terms."""

    @cached_property
    def prices(self) -> dict[str, float]:
        """The present coefficient of each variable that can move; empty if the model names its features."""
        if self.coefficients is None:
            return {}
        priced = dict(zip(self.features, self.coefficients.tolist(), strict=True))
        moving = np.flatnonzero(self.program.lower != self.program.upper)
        return {name: priced.get(name, 0.0) for name in map(self.program.columns.__getitem__, moving)}

    @property
    def bytes(self) -> int:
        """Roughly what it takes in memory, with its names."""
        program = self.program
        return 5000 + 300 * (len(program.columns) + len(program.rows)) + 12 * (program.matrix.nnz + self.matrix.nnz)

    def same_as(self, other: "Instance") -> bool:
        """Whether it has the same solutions, features and coefficients."""
        ours, theirs = self.program, other.program
        if (ours.columns, ours.rows, self.features) != (theirs.columns, theirs.rows, other.features):
            return False
        vectors = ("lower", "upper", "integer", "row_lower", "row_upper")
        return (
            all(np.array_equal(getattr(ours, name), getattr(theirs, name)) for name in vectors)
            and not (ours.matrix != theirs.matrix).nnz
            and not (self.matrix != other.matrix).nnz
            and self.prices == other.prices
        )

    @cached_property
    def position(self) -> dict[str, int]:
        return {canonical(name): j for j, name in enumerate(self.program.columns)}

    @cached_property
    def variables(self) -> list[str]:
        return [variable_of(name) for name in self.program.columns]


def from_objective(program: Program, costs: Vector, sense: str) -> Instance:
    priced = np.flatnonzero(costs)
    if not len(priced):
        raise InputError("The objective has no variable. Give each variable to be weighed a starting coefficient.")
    selection = sparse.eye_array(len(costs), format="csr")[priced]
    return Instance(program, tuple(program.columns[j] for j in priced), selection, costs[priced], sense)


class Source(Protocol):
    sense: str | None
    statements: tuple[str, ...]

    def instance(self, params: Params) -> Instance: ...

    def preview(self) -> Instance | None:
        """The model as far as it can be seen without a decision. Raises ModelFault for what is wrong with it."""

    def idle(self, params: Params) -> Iterable[str]:
        """The parameters that the model takes, but that reach no constraint, bound or feature."""

    def names(self, cells: Params) -> tuple[set[str], set[str] | None]:
        """The model's variables, and its parameters if it declares them, given one table row."""
