"""What an adapter tells of a library's model."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from tacitly.errors import InputError, ModelFault, listing
from tacitly.families.adapters.builder import Builder
from tacitly.oracles.program import Program
from tacitly.vectors import Matrix, Vector

Monomials = Iterable[tuple[tuple[int, ...], float]]
"""An expression's summands, each with the columns that it multiplies: none, one or two."""
Polynomials = tuple[Matrix, Vector, dict[int, Matrix]]
"""Several expressions: their coefficients, their constants, and the symmetric matrix of each that is quadratic."""


class Adapter(ABC):
    sense: str | None = None
    """It is None where the model does not say."""
    objective: Any = None
    """The library's own expression, or None."""
    objective_place = "The objective"
    """What errors call it."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.variables: list[Any] = []
        """The library's variable of each column."""
        self.made_up: dict[int, str] = {}
        """What the library calls each variable that the user gave no name, such as C7."""
        self.generated: set[int] = set()
        """Those of them that the library added itself, as for a range or a maximum."""
        self.builder = Builder()

    @abstractmethod
    def read(self) -> None:
        """Gives the builder all variables and constraints, and sets the sense and the objective."""

    @abstractmethod
    def monomials(self, expression: Any) -> Monomials:
        """Raises TypeError, AttributeError or a LookupError for what is no expression of this model."""

    def add(self, variable: Any, name: str | None, lower: float | None, upper: float | None, integer: bool) -> int:
        self.variables.append(variable)
        return self.builder.column(name, lower, upper, integer)

    def include(self, expressions: Iterable[tuple[str, Any]]) -> None:  # noqa: B027
        """Gives columns to variables that only these expressions have, in a library that allows such."""

    def keep_names(self, is_written: Callable[[str], bool]) -> None:  # noqa: B027
        """Tells which names the source writes, for a library in which a given name can look like a made-up one."""

    def restore_names(self, texts: Iterable[str]) -> None:  # noqa: B027
        """Tells which texts may be keys, for a library that garbles them in names."""

    def names(self) -> list[str | None]:
        """Each variable's name in the library, or None if the user gave it none."""
        return self.builder.names[: len(self.variables)]

    def program(self) -> Program:
        """Helper columns follow the variables."""
        return self.builder.program()

    def features(self) -> dict[str, Any] | None:
        """The features, if the model itself lists them."""
        return None

    def measures(self) -> dict[str, Any]:
        """The expressions that the model names beside its objective. They are features unless others are listed."""
        return {}

    def expressions(self) -> dict[str, Any]:
        """Named expressions of any purpose. Those that the objective adds up are features."""
        return {}

    def terms(self) -> dict[str, Any] | None:
        """The objective's terms, if the library keeps them apart."""
        return None

    def check_objective(self) -> None:  # noqa: B027
        """Raises ModelFault if `objective` is not all that the model optimises."""

    def entries(self, variables: Any) -> dict[tuple[Any, ...], int] | None:
        """The column of each index, if these are the library's own array of variables."""
        return None

    def column_of(self, place: str, variable: Any) -> int:
        try:
            summands = self.expanded(place, variable)
        except ModelFault:
            raise ModelFault(
                f"{place} is a {type(variable).__name__}, and no variable of this model. List only variables."
            ) from None
        match [(columns, value) for columns, value in summands.items() if value]:
            case [((column,), 1.0)]:
                return column
        raise ModelFault(f"{place} is no variable. Give it a variable of its own, with a constraint that defines it.")

    def expanded(self, place: str, expression: Any) -> dict[tuple[int, ...], float]:
        total: dict[tuple[int, ...], float] = defaultdict(float)
        try:
            for columns, value in [((), expression)] if isinstance(expression, Real) else self.monomials(expression):
                total[tuple(columns)] += float(value)
        except (TypeError, AttributeError, LookupError):
            raise ModelFault(
                f"{place} is a {type(expression).__name__}, and no linear or quadratic expression in this model's "
                "variables. Make it one sum."
            ) from None
        if not all(map(math.isfinite, total.values())):
            raise InputError(f"{place} has a coefficient that is NaN or infinite. Check its parameters.")
        return total

    def linear(self, place: str, expression: Any) -> tuple[dict[int, float], float]:
        """The coefficients and the constant of a linear expression."""
        total = self.expanded(place, expression)
        if any(len(columns) > 1 and value for columns, value in total.items()):
            raise unsupported("a quadratic constraint", place)
        return {columns[0]: value for columns, value in total.items() if len(columns) == 1}, total.get((), 0.0)

    def polynomials(self, expressions: Iterable[tuple[str, Any]], width: int) -> Polynomials:
        """Each expression comes with its place, for errors."""
        expanded = [self.expanded(place, expression) for place, expression in expressions]
        linear = [(k, *at, value) for k, one in enumerate(expanded) for at, value in one.items() if len(at) == 1]
        squares = {}
        for k, one in enumerate(expanded):
            square = _matrix([(*at, value) for at, value in one.items() if len(at) == 2], width, width)
            if square.nnz:
                squares[k] = sparse.csr_array(square + square.T) / 2
        return _matrix(linear, len(expanded), width), np.array([one.get((), 0.0) for one in expanded]), squares


def _matrix(entries: list[tuple[Any, ...]], rows: int, columns: int) -> Matrix:
    at_row, at_column, values = np.array(entries, float).reshape(-1, 3).T
    matrix = sparse.csr_array((values, (at_row.astype(np.int32), at_column.astype(np.int32))), shape=(rows, columns))
    matrix.eliminate_zeros()
    return matrix


def unsupported(kind: str, name: object) -> ModelFault:
    named = f" ({name})" if name else ""
    return ModelFault(
        f"The model has {kind}{named}, which Tacitly cannot solve. Restate it with linear constraints and integer variables."
    )


def closed() -> ModelFault:
    return ModelFault("The model was closed before build() returned. Make it without `with`, and leave it open.")


def prioritised(names: Iterable[str]) -> ModelFault:
    return ModelFault(
        f"The objectives {listing(names)} have priorities, and Tacitly learns one weighted sum. "
        'Give them one priority, or return them as "features".'
    )
