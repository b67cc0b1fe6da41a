"""What every oracle takes and returns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from tacitly.errors import InputError, TacitlyError

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Solver:
    """Which solver to use (`auto`, `cbc` or `highs`), and the seconds one solve may take."""

    name: str = "auto"
    seconds: float = 60.0


@dataclass(slots=True)
class Solution:
    x: Vector
    exact: bool = True
    """False if a limit stopped the search, so that a better solution may exist."""


class Oracle(Protocol):
    def maximise(self, profits: Vector) -> Solution: ...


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
        "Give the variables bounds, or restrict the weights with --know.",
    ) -> None:
        super().__init__(message)


class OutOfTime(TacitlyError):
    def __init__(self, solver: str, seconds: float) -> None:
        super().__init__(
            f"{solver} found no solution within {seconds:g} s. Raise --time-limit, or try another --solver."
        )
