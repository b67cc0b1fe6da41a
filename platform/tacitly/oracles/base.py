"""What every oracle takes and returns."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from tacitly.errors import InputError, TacitlyError
from tacitly.vectors import Vector

OWN_SOLVERS = ("auto", "cbc", "highs")


@dataclass(frozen=True)
class Solver:
    """Which solver to use (one of OWN_SOLVERS, or Pyomo's name for another), and the seconds one solve may take."""

    name: str = "auto"
    seconds: float = 60.0


class Forgiving(Solver):
    """A solver for questions that can go unanswered: a failed solve then shows nothing, and stops nothing."""

    @classmethod
    def of(cls, solver: Solver) -> "Forgiving":
        return cls(solver.name, solver.seconds)


@dataclass(slots=True)
class Answer:
    x: Vector
    exact: bool = True
    """It is False if a limit stopped the search, so that a better solution may exist."""


class Oracle(Protocol):
    def maximise(self, profits: Vector) -> Answer: ...


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs each failure before it raises it, and our error says the same."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class Infeasible(InputError):
    def __init__(
        self,
        message: str = "The model is infeasible: no solution meets all constraints. "
        "Check these parameters against the constraints.",
    ) -> None:
        super().__init__(message)


class Unbounded(InputError):
    def __init__(
        self,
        message: str = "The model is unbounded: some weights let the objective improve without end. "
        "Give the variables bounds, or restrict the weights with `tacitly learn --know`.",
    ) -> None:
        super().__init__(message)


class NegativeCost(InputError):
    def __init__(self, message: str = "These weights give an arc a negative cost. Raise the negative ones.") -> None:
        super().__init__(message)


class SolveFailed(TacitlyError):
    """One solve gave no answer. The same model may well solve under other weights."""


RESCALE = "Bring the model's coefficients closer to 1, or choose another solver with `tacitly learn --solver`."


class OutOfTime(SolveFailed):
    def __init__(self, solver: str, seconds: float) -> None:
        super().__init__(
            f"{solver} found no solution within {seconds:g} s. "
            "Allow more with `tacitly learn --time-limit`, or choose another solver with `tacitly learn --solver`."
        )
