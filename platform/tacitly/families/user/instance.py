"""A user's model at one decision's parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from tacitly.errors import InputError
from tacitly.families.user.names import canonical, variable_of
from tacitly.oracles.base import Vector
from tacitly.oracles.program import Program


@dataclass(frozen=True, eq=False)
class Instance:
    program: Program
    features: tuple[str, ...]
    matrix: Any
    """Features by columns."""
    coefficients: Vector | None
    """The present objective, where its coefficients are what is learned."""
    sense: str | None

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

    def instance(self, params: dict[str, Any]) -> Instance: ...

    def names(self, cells: dict[str, Any]) -> tuple[set[str], set[str] | None]:
        """The model's variables, and its parameters if it declares them, given one table row."""
