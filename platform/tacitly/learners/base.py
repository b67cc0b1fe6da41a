"""What a learner provides, and what it is shown."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np
from pydantic import BaseModel, ConfigDict

from tacitly.decision import Json
from tacitly.errors import InputError
from tacitly.families.abilities import Linearised, Listing
from tacitly.inference.method import Method
from tacitly.inference.pools import Pool, Pools, Sampled
from tacitly.inference.sets import Prior
from tacitly.inference.summed import SummedQuestion
from tacitly.vectors import Matrix, Vector, total

if TYPE_CHECKING:
    from tacitly.oracles.program import Program


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @property
    def needs_horizon(self) -> bool:
        """If so, the iterates change when the log grows, and relearning starts over."""
        return False


GivenOptions = dict[str, Json]
"""A learner's options as the user wrote them."""


def check_size(learner: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(f"{learner} takes up to {most} weights, not {size}. Use adaptive or auto.")


class FindsRivals(Protocol):
    def pool(self, weights: Vector) -> Pool:
        """The expert's solution, and the oracle's if that differs, even if it is worse."""

    def menu(self) -> Pool:
        """Every solution, where the decision lists them all. Otherwise it is empty."""

    def neighbours(self, weights: Vector, by_solving: bool, rng: "np.random.Generator") -> list[Sampled]:
        """Menus of solutions next to the expert's, where a plan has entries."""

    def overlap(self, weights: Vector) -> float:
        """What the oracle's answer shares with the expert's solution; zero if the solve fails."""

    def linearised(self, weights: Vector) -> Linearised | None:
        """How the oracle's answer moves with the weights, where the optimum is smooth."""


class Question(FindsRivals, SummedQuestion, Protocol):
    """One decision, which can be put to the oracle under any weights."""

    def gradient(self, weights: Vector) -> Vector:
        """The oracle's features minus the expert's; zero if the oracle did no better than the expert."""

    def listing(self) -> Listing: ...

    def polyhedron(self, size: int) -> "tuple[Program, Matrix, Vector] | None":
        """Its linear program, the map from columns to features, and the expert's features."""


@dataclass(frozen=True)
class Query:
    """A prefetched query: a learner needs its answer in a later round, and anyone may solve it before then."""

    number: int
    due: int
    about: int
    """The round of the decision that it is about."""
    weights: Vector


@dataclass(slots=True)
class Feedback:
    round: int
    gradient: Vector
    mistake: bool
    """False if the gradient is zero."""
    question: Question
    past: Sequence[Question]
    """The latest decisions, up to this one: as many as the learner `remembers`."""
    counts: float = 1.0
    """The decision's sampling weight."""
    solved: dict[int, Pool] = field(default_factory=dict)
    """The answers to those of its prefetched queries that were solved ahead, by number. It takes out what it uses."""


@dataclass(frozen=True)
class Multiplying:
    """A step that multiplies each weight by 1 − rate · gradient / the widest gradient, in place.

    With the sum of the `squared_gradients`, the factor is exp(−rate · gradient / √sum).
    """

    rate: float
    rounds: int
    """The number of rounds in which this is all that the learner does."""
    squared_gradients: Vector = field(default_factory=lambda: np.zeros(0))


class Learner(ABC):
    Settings: ClassVar[type[Options]] = Options
    saved: ClassVar[tuple[str, ...]] = ()
    """The attributes, arrays and numbers, that a restart needs beside `weights`."""
    stored_as: ClassVar[dict[str, str]] = {}
    """The names that some of those have in the stored state, which never change."""
    remembers: ClassVar[int] = 0
    """How many of the latest decisions it may ask about again."""
    policy: ClassVar[str] = "last"
    """The policy to use unless the log clearly favours another."""

    weights: Vector
    """The iterate, times `scale()`. Changing few entries in a round keeps its storage small."""

    def __init__(self, prior: Prior, options: Options) -> None:
        self.prior, self.options = prior, options
        self.weights = prior.start.copy()

    @classmethod
    def suited_to(cls, prior: Prior, method: Method | None) -> "type[Learner]":
        """The class that does this learner's work for these weights."""
        return cls

    def scale(self) -> float:
        return total(np.abs(self.weights)) or 1.0

    @abstractmethod
    def learn(self, feedback: Feedback) -> None: ...

    def steady_menus(self, round: int) -> int:
        """How many whole menus, from this round on, leave its iterate as it is until the last. Zero if it cannot tell."""
        return 0

    def learn_menus(self, menus: Pools, counts: list[float]) -> None:
        """Learns from each menu as `learn` would, if they are no more than its `steady_menus`."""
        raise TypeError(f"{type(self).__name__} learns from one decision at a time.")

    def multiplying(self, round: int) -> Multiplying | None:
        """Its step from this round on, if that is so simple. Compiled rounds then take it in place of `learn`."""
        return None

    def queries(self) -> list[Query]:
        """The prefetched queries that are not yet due, in order."""
        return []

    def grow(self, prior: Prior) -> None:
        """New features were appended."""
        self.prior = prior
        self.weights = prior.padded(self.weights)

    def bound(self, rounds: int, widest: float, longest: float, path: float) -> float | None:
        """A proven limit on the mean total error, given the gradients' largest ∞-norm and 2-norm.

        `path` is how far the true objective moved. None where no theorem covers this learner.
        """
        return None

    def remarks(self) -> list[str]:
        """What the report should say of the learner's work."""
        return []

    def state(self) -> dict[str, np.ndarray]:
        return {self.stored_as.get(name, name): np.array(getattr(self, name)) for name in ("weights", *self.saved)}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        for name in ("weights", *self.saved):
            if (value := state.get(self.stored_as.get(name, name))) is not None:
                setattr(self, name, value.item() if value.ndim == 0 else value.copy())
