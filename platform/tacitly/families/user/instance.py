"""A user's model at one decision's parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from tacitly.decision import Params
from tacitly.errors import InputError
from tacitly.families.adapters.naming import as_in_pulp
from tacitly.families.case import Amounts
from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.programs import Amended, amended
from tacitly.families.user.names import canonical, variable_of
from tacitly.oracles.program import Program
from tacitly.vectors import Matrix, Vector

NO_VARIABLE = "The objective has no variable. Give each variable to be weighed a starting coefficient."
LIST_THEM = 'List them in "variables", as in return {"model": m, "variables": {"x": x}}.'
"""The end of each notice of variables that no log can name."""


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
    """The columns as a recommendation names them, if not in their canonical spelling. Unnamed ones are left out."""
    entries: tuple[str, ...] | None = None
    """The same with their indices in brackets, as rules write them, unless those are the program's columns."""
    aliases: dict[str, int] = field(default_factory=dict)
    """The library's own names of columns, by which a log may know them too. Unnamed columns have some too."""
    start: Vector | None = None
    """The weights that make up the model's own objective, where its named expressions are the features."""
    offsets: Vector | float = 0.0
    """The features' constant terms."""
    squares: dict[int, Matrix] = field(default_factory=dict)
    """The Q of each quadratic feature's part x · Q · x, by the feature's number."""
    bends: Vector | float = 0.0
    """It is 1 for a convex feature, which can only be a penalty, and -1 for a concave one."""
    multipliers: int = 0
    """So many features, from the first on, are terms of the model's own objective."""
    numbers: dict[str, float] = field(default_factory=dict)
    """The values of a model that declares its parameters, defaults included."""
    unamended: "Instance | None" = None
    """The model alone, where rules or added costs have joined it."""
    helper_rows: int = 0
    key_bytes: int = 0
    """The length of the parameters under which a cache keeps it."""

    @cached_property
    def prices(self) -> dict[str, float]:
        """The present coefficient of each variable that can move; empty if the model names its features."""
        if self.unamended or self.coefficients is None:
            return self.unamended.prices if self.unamended else {}
        priced = dict(zip(self.features, self.coefficients.tolist(), strict=True))
        moving = np.flatnonzero(self.program.lower != self.program.upper)
        return {name: priced.get(name, 0.0) for name in map(self.program.columns.__getitem__, moving)}

    @property
    def bytes(self) -> int:
        """An estimate of what it takes in memory, with its names."""
        names = len(self.program.columns) + len(self.program.rows) + len(self.numbers)
        kept = self.program.global_constraints
        names += len(self.aliases) + (sum(map(len, kept.texts)) // 150 if kept else 0)
        return 5000 + self.key_bytes + 300 * names + 12 * (self.program.matrix.nnz + self.matrix.nnz)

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
            and ours.global_constraints == theirs.global_constraints
            and self.prices == other.prices
            and self.squares.keys() == other.squares.keys()
            and not any((square != other.squares[k]).nnz for k, square in self.squares.items())
        )

    @cached_property
    def position(self) -> dict[str, int]:
        return {canonical(name): j for j, name in enumerate(self.program.columns)}

    @cached_property
    def variables(self) -> list[str]:
        entries = self.entries or ()
        return [variable_of(name) for name in (*entries, *self.program.columns[len(entries) :])]

    @cached_property
    def _other_positions(self) -> dict[str, int]:
        return self.aliases | {canonical(name): j for j, name in enumerate(self.entries or ())}

    def find(self, name: str) -> int | None:
        """The column that a `canonical` name stands for, in any of its spellings."""
        if name in self.position or not self._other_positions:
            return self.position.get(name)
        return self._other_positions.get(name, self.aliases.get(as_in_pulp(name)))

    @cached_property
    def amounts(self) -> Amounts:
        if self.unamended:
            return self.unamended.amounts
        sums = [
            k for k, name in enumerate(self.features) if k not in self.squares and canonical(name) not in self.position
        ]
        offsets = (np.zeros(len(self.features)) + self.offsets)[sums]
        variables = tuple(self.position if self.entries is None else map(canonical, self.entries))
        spellings = {own: entry for own, entry in zip(self.position, variables, strict=False) if own != entry}
        spellings |= {alias: variables[j] for alias, j in self.aliases.items() if j < len(variables)}
        return Amounts(variables, tuple(self.features[k] for k in sums), self.matrix[sums], offsets, spellings)

    def amended(self, amendments: Amendments) -> "Instance":
        more = amended(self.program, amendments)
        if self.squares and more.program.integer[len(self.program.lower) :].any():
            raise InputError("count() needs switches, which a model with quadratic features cannot have. Use sum().")
        program = more.program
        if more.squares and (whole := program.integer & (program.lower != program.upper)).any():
            is_own = whole.argmax() < len(self.program.lower)
            raise InputError(
                f"squares() needs a continuous model, and {program.columns[whole.argmax()] if is_own else 'count()'} "
                "is an integer. Use max(), or write each amount as segments that have a feature each."
            )
        return self.joined(amendments.added, more, more.squares)

    def joined(self, names: Sequence[str], more: Amended, squares: dict[int, Matrix]) -> "Instance":
        """The model with further rows, helpers and costs. `squares` are by the number of the added cost."""
        width, count = len(more.program.lower), len(self.features)

        def widened(matrix: Matrix, rows: int) -> Matrix:
            (copy := matrix.copy()).resize((rows, width))
            return copy

        return replace(
            self,
            program=more.program,
            features=(*self.features, *names),
            matrix=sparse.vstack([widened(self.matrix, count), more.costs], format="csr"),
            offsets=np.append(np.zeros(count) + self.offsets, more.offsets),
            squares={k: widened(square, width) for k, square in self.squares.items()}
            | {count + k: square for k, square in squares.items()},
            bends=np.append(np.zeros(count) + self.bends, more.convex),
            unamended=self.unamended or self,
            helper_rows=self.helper_rows + more.helper_rows,
        )


def from_objective(program: Program, costs: Vector, sense: str) -> Instance:
    priced = np.flatnonzero(costs)
    if not len(priced):
        raise InputError(NO_VARIABLE)
    selection = sparse.eye_array(len(costs), format="csr")[priced]
    return Instance(program, tuple(program.columns[j] for j in priced), selection, costs[priced], sense)


def by_variable_name(program: Program, costs: Vector, sense: str) -> Instance:
    """One term for each name, such as `buy` for buy(1) and buy(2)."""
    priced = np.flatnonzero(costs)
    stems = [variable_of(program.columns[j]) for j in priced]
    rows = {stem: k for k, stem in enumerate(dict.fromkeys(stems))}
    matrix = sparse.csr_array((costs[priced], ([rows[stem] for stem in stems], priced)), shape=(len(rows), len(costs)))
    return Instance(program, tuple(rows), matrix, None, sense, multipliers=len(rows))


class Source(Protocol):
    sense: str | None
    statements: tuple[str, ...]

    def bindings(self) -> list[str]:
        """The file's BIND. Only a new definition asks, so a stored file may use that name for something else."""

    def instance(self, params: Params) -> Instance: ...

    def preview(self) -> Instance | None:
        """The model as far as it can be seen without a decision. Raises ModelFault for what is wrong with it."""

    def idle(self, params: Params) -> Iterable[str]:
        """The parameters that the model takes, but that reach no constraint, bound or feature."""

    def names(self, cells: Params) -> tuple[set[str], set[str] | None]:
        """The model's variables, and its parameters if it declares them, given one table row."""

    def parameters(self) -> set[str] | None:
        """The model's parameters, or None unless it declares them."""
