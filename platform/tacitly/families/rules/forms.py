"""A rule or cost spelled out for the amounts and numbers of one decision, and its value for given solutions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tacitly.errors import InputError
from tacitly.families.rules.statement import OVER, Names
from tacitly.vectors import Vector

USED = 1e-6
"""An amount beyond this counts as used."""
Number = Callable[[str], float | Vector]
"""A parameter's value, or one for each solution."""


def factor_of(name: str | None, number: Number) -> float | Vector:
    if name is None or not name.startswith(OVER):
        return 1.0 if name is None else number(name)
    if not np.all(divisor := number(name := name.removeprefix(OVER))):
        raise InputError(f"It divides by {name}, which is zero. Correct that value.")
    return 1 / divisor


@dataclass(frozen=True)
class Piece:
    """factor × numbers × function(weight × amount, …). Without a function, the last part is one."""

    factor: float
    numbers: Names
    function: str | None = None
    amounts: tuple[int, ...] = ()
    weights: tuple[str | None, ...] = ()
    starts: tuple[int, ...] = ()
    """If the function takes sums of the amounts, where each of these begins."""
    inner: tuple["Form", ...] = ()

    def scale(self, number: Number) -> float | Vector:
        scale: float | Vector = self.factor
        for name in self.numbers:
            scale = scale * factor_of(name, number)
        return scale

    def value(self, solutions: Vector, number: Number) -> Vector:
        """`solutions` has a row for each, and a column for each amount."""
        if self.function is None:
            return np.ones(len(solutions)) * self.scale(number)
        own = solutions[:, list(self.amounts)]
        if self.inner:
            return self._of_inner(own, *(value(form, solutions, number) for form in self.inner)) * self.scale(number)
        for k, name in enumerate(self.weights):
            if name is not None:
                own[:, k] *= factor_of(name, number)
        if self.starts and self.amounts:
            own = np.add.reduceat(own, self.starts, axis=1)
        if self.function in ("max", "spread") and self.amounts:
            return (own.max(axis=1) if self.function == "max" else np.ptp(own, axis=1)) * self.scale(number)
        if self.function == "count":
            own = (np.abs(own) > USED).astype(float)
        elif self.function == "changes":
            own = np.abs(np.diff(own, axis=1))
        elif self.function == "squares":
            own = own**2
        return own.sum(axis=1) * self.scale(number)

    def _of_inner(self, premise: Vector, inner: Vector, pack: Vector | float = 0.0) -> Vector:
        if self.function in ("if", "unless"):
            return inner * ((np.abs(premise) > USED).any(axis=1) == (self.function == "if"))
        if self.function == "remainder":
            return np.abs(inner - pack * np.round(inner / np.where(pack, pack, 1.0)))
        return np.abs(inner) if self.function == "abs" else np.maximum(inner, 0.0)


Form = tuple[Piece, ...]


def value(form: Form, solutions: Vector, number: Number) -> Vector:
    return sum((piece.value(solutions, number) for piece in form), np.zeros(len(solutions)))
