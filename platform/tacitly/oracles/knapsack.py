"""Knapsacks: greedy for divisible items, a dynamic programme for whole ones, and the Pyomo model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tacitly.oracles.base import Answer
from tacitly.vectors import Vector

if TYPE_CHECKING:
    from tacitly.oracles.program import Program

_STATES_PER_SECOND = 5e7
"""The time limit is counted in states, so that a stopped search gives the same answer every time."""
_MOST_STATES = 4_000_000
"""So many states take about 400 MB at the peak."""


@dataclass(frozen=True)
class Knapsack:
    prices: Vector
    limits: Vector
    budget: float
    whole: bool
    seconds: float = 60.0

    def maximise(self, profits: Vector) -> Answer:
        wanted = (profits > 0) & (self.limits > 0)
        x = np.where(wanted & (self.prices == 0), self.limits, 0.0)
        paid = np.flatnonzero(wanted & (self.prices > 0))
        order = paid[_ranked(-profits[paid] / self.prices[paid])]
        prices, limits = self.prices[order], self.limits[order]
        if not self.whole:
            limits = np.minimum(limits, self.budget / prices)
            left = self.budget - np.cumsum(prices * limits) + prices * limits
            x[order] = np.clip(left / prices, 0.0, limits)
            return Answer(x)

        from tacitly.oracles.knapsack_kernel import pack

        owner, counts = _bundles(limits)
        # 0.1 + 0.2 must fit a budget of 0.3.
        room = self.budget * (1 + 1e-12)
        if (prices == np.floor(prices)).all():
            room = float(np.floor(room))
        values = profits[order][owner] * counts
        taken, exact = pack(values, prices[owner] * counts, room, self.seconds * _STATES_PER_SECOND, _MOST_STATES)
        x[order] = np.bincount(owner, counts * taken, len(order))
        return Answer(x, exact)

    def program(self) -> "Program":
        import pyomo.environ as pyo

        from tacitly.oracles.from_pyomo import Compiler

        model = pyo.ConcreteModel()
        model.x = pyo.Var(
            range(len(self.prices)),
            domain=pyo.NonNegativeIntegers if self.whole else pyo.NonNegativeReals,
            bounds=lambda _, i: (0, float(self.limits[i])),
        )
        if self.prices.any():
            # Row tolerances are absolute too, so prices in millions or millionths are brought to one size.
            size = 2.0 ** np.round(np.log2(1e3 / self.prices.max()))
            spent = sum(price * model.x[i] for i, price in enumerate((self.prices * size).tolist()))
            model.budget = pyo.Constraint(expr=spent <= float(self.budget * size))
        return Compiler(model).program()


def _ranked(keys: Vector) -> np.ndarray:
    """Ties keep their order. A stable sort takes several times as long, so it is used only if there are some."""
    order = keys.argsort()
    return order if np.diff(keys[order]).all() else keys.argsort(kind="stable")


def _bundles(limits: Vector) -> tuple[np.ndarray, Vector]:
    """Split each limit into bundles of 1, 2, 4, … copies, which reach every count up to it."""
    if (limits == 1).all():
        return np.arange(len(limits)), limits
    owners, counts = [], []
    for item, left in enumerate(limits.tolist()):
        size = 1.0
        while left >= 1:
            owners.append(item)
            counts.append(min(size, left))
            left -= size
            size *= 2
    return np.array(owners, np.intp), np.array(counts, float)
