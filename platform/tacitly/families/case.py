"""A case is one decision made ready to solve: its features, its oracle and the expert's solution.

`Case` has what every family's cases have. What only some can do is in the protocols of `abilities.py`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tacitly.decision import Json
from tacitly.errors import InputError
from tacitly.oracles.base import Oracle
from tacitly.vectors import Matrix, Vector

if TYPE_CHECKING:
    from tacitly.oracles.program import Program


class Origin(Enum):
    """The source of a solution."""

    EXPERT = auto()
    ORACLE = auto()
    MENU = auto()


@dataclass(slots=True)
class Solution:
    """One solution of a decision. A pool is a list of these."""

    features: Vector
    """A case gives them in its own units, and a pool holds them scaled as learners see them."""
    variables: Any
    """A vector, or what the user's oracle returned. None if only the features were stored."""
    origin: Origin = Origin.ORACLE
    exact: bool = True
    """False if a limit stopped the search."""
    overlap: float = math.nan
    """In a model's pool, what an answer shares with the logged plan. The expert's has 1 if the oracle has given it too."""


@dataclass(frozen=True)
class Facts:
    """What a run must know to compare solutions with the logged one."""

    symmetric: bool = False
    """True if solutions with the same features count as the same choice, as interchangeable plans do."""
    excused: bool = False
    """True if the logged solution breaks a limit, and is to teach all the same."""
    latent: bool = False
    """True if the log leaves the expert's features open: it omits variables, or rounds them."""
    smooth: bool = False
    """True if squares make every entry of the optimum move with the weights."""
    unlogged: np.ndarray | bool = True
    """If so, the features to complete with the sign that they started with: those that rest on omitted variables."""
    offsets: Vector | float = 0.0
    """The features' constant terms. They change no choice, only what share of the whole a gap is."""
    prices: Mapping[str, float] = field(default_factory=dict)
    """The model's own coefficients, where the weights take their place."""


@dataclass
class Traits:
    """What is known of each feature before any learning."""

    start: Vector
    """Starting weights in the user's units; NaN where there is none."""
    level: Vector
    """The starting weight relative to the other scaled features, where `start` has none."""
    sign: Vector
    """1 or -1 if the weight must have that sign, else 0."""
    size: Vector
    """A typical magnitude in this case, for scaling. If it shows none: 0, or minus a last resort."""

    @classmethod
    def of(
        cls, count: int, *, start: ArrayLike = np.nan, level: ArrayLike = 1, sign: ArrayLike = 1, size: ArrayLike = 1
    ) -> "Traits":
        return cls(*(np.broadcast_to(np.asarray(v, float), count).copy() for v in (start, level, sign, size)))

    def joined(self, more: "Traits") -> "Traits":
        return Traits(*(np.append(vars(self)[name], values) for name, values in vars(more).items()))


@dataclass(frozen=True)
class Amounts:
    """What a rule can limit: a solution's variables, and the features that are sums of them."""

    variables: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    matrix: Matrix = None
    offsets: Vector = field(default_factory=lambda: np.zeros(0))
    spellings: dict[str, str] = field(default_factory=dict)
    """The variables by their names in the model, where those have no brackets: x[1] for x_1."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.variables + self.features

    def of(self, x: Vector) -> Vector:
        own = x[: len(self.variables)] if self.variables else np.zeros(0)
        return np.append(own, self.matrix @ x[: self.matrix.shape[1]] + self.offsets) if self.features else own


@lru_cache(maxsize=16)
def _as_chosen(elements: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"chosen[{element}]" for element in elements)


class Case(ABC):
    features: tuple[str, ...]
    facts = Facts()

    @property
    def own(self) -> "Case":
        """The case without the features that a context or a curve adds. It has the same variables."""
        return self

    @abstractmethod
    def measure(self, variables: Any) -> Vector:
        """The features of a solution."""

    @abstractmethod
    def best(self, profits: Vector) -> Solution:
        """A solution that maximises profits · features."""

    @abstractmethod
    def as_logged(self) -> Solution:
        """The expert's solution, with zero for what the log leaves out."""

    def completed(self, profits: Vector) -> Solution:
        """The expert's solution in full. What the log leaves open is chosen to maximise `profits`."""
        return self.as_logged()

    def observed(self, profits: Vector) -> Vector:
        """The features of the completed solution, without a solve where the log settles them."""
        return (self.completed(profits) if self.facts.latent else self.as_logged()).features

    @abstractmethod
    def agreement(self, answer: Solution) -> tuple[bool, float]:
        """Whether these are the expert's very variables, and how much of them they share, from 0 to 1."""

    @abstractmethod
    def describe(self, answer: Solution) -> Json:
        """The solution in the form of a log's `chosen`."""

    @abstractmethod
    def traits(self) -> Traits: ...

    def costs(self, signs: Vector) -> Matrix:
        """A sparse matrix from the weights to costs that leave no optimum if negative; None if there is always one.

        `signs` are those that the weights are sure to have, and 0 where they may have either.
        """
        return None


class ExtendedCase(Case):
    """A case with further features, each of which is linear in the features of another case."""

    def __init__(self, inner: Case, features: tuple[str, ...]) -> None:
        self.inner, self.features, self.facts = inner, features, inner.facts

    @abstractmethod
    def extend(self, features: Vector) -> Vector:
        """All features, from those of the inner case."""

    @abstractmethod
    def fold(self, profits: Vector) -> Vector:
        """The profits of the inner features that value each solution as these do."""

    def _extended(self, answer: Solution) -> Solution:
        return replace(answer, features=self.extend(answer.features))

    @property
    def own(self) -> Case:
        return self.inner.own

    def measure(self, variables: Any) -> Vector:
        return self.extend(self.inner.measure(variables))

    def best(self, profits: Vector) -> Solution:
        return self._extended(self.inner.best(self.fold(profits)))

    def as_logged(self) -> Solution:
        return self._extended(self.inner.as_logged())

    def agreement(self, answer: Solution) -> tuple[bool, float]:
        return self.inner.agreement(answer)

    def describe(self, answer: Solution) -> Json:
        return self.inner.describe(answer)


def from_own(case: Case, features: Vector) -> Vector:
    """All features of a case, from those of its `own` case."""
    return case.extend(from_own(case.inner, features)) if isinstance(case, ExtendedCase) else features


class LinearCase(Case):
    """A solution is a vector over elements (items, arcs, options), and features are `matrix` times it."""

    oracle: Oracle
    chosen: Vector
    matrix: Matrix = None
    """Features by elements; None if each element is its own feature."""
    slack: Vector | float = 1e-7
    """How far a logged amount may be from the exact one."""
    elements: tuple[str, ...] = ()
    """The names of the first elements, where rules can name them."""

    def measure(self, variables: Vector) -> Vector:
        return variables if self.matrix is None else self.matrix @ variables

    def by_element(self, profits: Vector) -> Vector:
        return profits if self.matrix is None else profits @ self.matrix

    def best(self, profits: Vector) -> Solution:
        found = self.oracle.maximise(self.by_element(profits))
        return Solution(self.measure(found.x), found.x, exact=found.exact)

    def as_logged(self) -> Solution:
        return Solution(self.measure(self.chosen), self.chosen, Origin.EXPERT)

    def completed(self, profits: Vector) -> Solution:
        x = self.completion(self.by_element(profits)) if self.facts.latent else self.chosen
        return Solution(self.measure(x), x, Origin.EXPERT)

    def completion(self, values: Vector) -> Vector:
        """The best solution for these values of the elements, among those that the log would show as this one."""
        return self.chosen

    def feasible_set(self) -> "Program":
        """A program whose first columns are the elements, for rules to be added to."""
        raise InputError("This family takes no rules. Leave --rule out.")

    def from_program(self, x: Vector) -> Vector:
        """The solution that a point of `feasible_set` stands for."""
        return x

    def amounts(self) -> Amounts:
        if self.matrix is None or not self.elements:
            return Amounts(_as_chosen(self.elements))
        own = set(self.elements)
        sums = [k for k, name in enumerate(self.features) if name not in own]
        names = tuple(self.features[k] for k in sums)
        return Amounts(_as_chosen(self.elements), names, self.matrix[sums], np.zeros(len(sums)))

    def agreement(self, answer: Solution) -> tuple[bool, float]:
        return similarity(answer.variables, self.chosen, self.slack)


def price_ratios(prices: Mapping[str, float], known: Mapping[str, float]) -> dict[str, float]:
    """The factor by which each changed coefficient differs from the known one. It is infinite if that was zero."""
    pairs = ((name, value, known.get(name, value)) for name, value in prices.items())
    return {name: new / old if old else np.inf for name, new, old in pairs if abs(old - new) > 1e-9 * abs(new)}


def similarity(ours: Vector, theirs: Vector, slack: Vector | float) -> tuple[bool, float]:
    """Whether two solutions are the same, and their overlap. For sets, that is the intersection over the union."""
    gap = np.abs(ours - theirs)
    if (gap <= slack).all():
        return True, 1.0
    apart = float(gap.sum())
    return False, 1.0 - 2.0 * apart / (float(np.abs(ours).sum() + np.abs(theirs).sum()) + apart)


def common_unit(values: Iterable[float]) -> float | None:
    """The largest of 100, 10 and 1 of which all values are multiples; None if there is none, or too few show it."""
    amounts = np.array([value for value in values if value])
    units = (unit for unit in (100.0, 10.0, 1.0) if len(amounts) > 2 and half_units(amounts, unit).all())
    return next(units, None)


def half_units(values: Vector, unit: float | None) -> Vector:
    """How far each value may be from the exact one, if amounts are rounded to `unit`. Other values are exact."""
    if unit is None:
        return np.zeros(len(values))
    return np.where(np.abs(values / unit - np.round(values / unit)) < 1e-6, unit / 2 * (1 + 1e-9), 0.0)


def rounding(values: Vector) -> float:
    """Half of the last digit that the values show, and at most half a hundredth."""
    fractional = values[values != np.round(values)]
    digits = next((d for d in range(2, 7) if (np.round(fractional, d) == fractional).all()), 7)
    return 0.51 * 10.0**-digits
