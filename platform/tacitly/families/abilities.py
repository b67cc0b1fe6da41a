"""What only some cases can do. Each ability is a protocol, which `isinstance` tests for."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from tacitly.families.case import Case, Solution
from tacitly.vectors import Matrix, Vector

if TYPE_CHECKING:
    from tacitly.oracles.program import Program


@runtime_checkable
class Listed(Protocol):
    """The case lists its solutions, so that none has to be searched for."""

    def every_solution(self) -> Vector:
        """The variables of each solution that keeps the rules, one solution a row."""


@dataclass(frozen=True)
class Listing:
    """A menu, in space that grows only with its options."""

    constants: np.ndarray
    """The position of each option's constant among the features."""
    shared: np.ndarray
    """The positions of the features that all options have."""
    values: Vector
    """Options by shared features."""
    chosen: int


@runtime_checkable
class HasListing(Protocol):
    def listing(self) -> Listing: ...


@dataclass(frozen=True)
class Summed:
    """What a sum over all solutions says of some decisions, if each is chosen with a chance of exp(profit)."""

    log_chances: Vector
    """The log chance of each expert's choice; NaN where the sum cannot be computed."""
    expected: Vector
    """The elements that all those decisions together are expected to use."""
    score: Vector
    """The gradient of the log likelihood: the experts' features less the expected ones."""


@runtime_checkable
class Summable(Protocol):
    """The solutions are too many to list, yet the case can sum over them all."""

    def summed(self, cases: Sequence[Case], counts: Vector, profits: Vector) -> Summed:
        """Sums for several cases of its family at once. Raises SolveFailed if the profits allow no finite sum."""

    def scores(self, cases: Sequence[Case], profits: Vector) -> Iterator[Vector]:
        """Yields each case's score, with a row for each part that the expert chose apart."""


@runtime_checkable
class Polyhedral(Protocol):
    def polyhedron(self) -> "tuple[Program, Matrix] | None":
        """A linear program with the same optima, if there is one, and the matrix from its columns to the features."""


@runtime_checkable
class HasNeighbours(Protocol):
    """A plan has many entries, and the case finds solutions that differ from it in a few.

    Each comes as its features less the plan's, one a row.
    """

    def moves(self, rng: "np.random.Generator") -> Iterator[Vector]:
        """For some entries of the logged plan, other places to which each could go alone. It needs no solve."""

    def replanned(self, plan: Solution, profits: Vector, rng: "np.random.Generator") -> Iterator[Vector]:
        """For some small parts of the plan, the best ways to plan each anew, under noise on each variable's profit."""


@dataclass(frozen=True)
class Linearised:
    """How far an answer is from the logged plan, and how it moves. Each variable counts in units of its mean amount."""

    misses: Vector
    """Each logged entry less the answer's."""
    slopes: Vector
    """The answer's derivatives: those entries by profits."""
    overlap: float


@runtime_checkable
class HasSlopes(Protocol):
    def linearised(self, answer: Solution, profits: Vector) -> Linearised:
        """`answer` is the best for these profits, and the optimum is smooth."""


@runtime_checkable
class HasVariables(Protocol):
    def errors(self, answer: Solution) -> dict[str, float]:
        """Each logged variable's mean absolute difference from the expert's, over its entries and in its own unit."""


@runtime_checkable
class HasPreferences(Protocol):
    """The case gains a feature for each step that a planner has taken before."""

    def with_preferences(self, known: Collection[str]) -> Case:
        """The case with each of these features that could show here, and each that the logged solution shows."""

    def remarks(self, answer: Solution) -> Iterable[str]:
        """What the user should know of a recommendation."""
