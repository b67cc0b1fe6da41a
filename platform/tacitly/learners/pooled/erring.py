"""Three ways in which an expert may miss the best solution. Each gives every solution in a pool a chance.

The size of the weights stands for the expert's precision, and their direction for the objective.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from tacitly.learners.pooled.pools import Menus
from tacitly.vectors import Vector

_SPREADS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6)
_DRAWS = 200
_MOST_AT_ONCE = 1_000_000


class Erring(ABC):
    sentence: ClassVar[str]
    handicap: ClassVar[float] = 0.0
    """By how much, in log likelihood, it must lead to be chosen."""

    def __init__(self, around: Vector) -> None:
        """`around` are weights near those to be tried."""
        self.around = around

    @abstractmethod
    def appeal(self, menus: Menus, weights: Vector) -> Vector:
        """For each row, the logarithm of its chance, up to a constant for its menu."""

    @abstractmethod
    def slopes(self, menus: Menus, weights: Vector) -> Vector:
        """The gradient of each row's appeal."""

    def chances(self, menus: Menus, weights: Vector) -> Vector:
        appeal = self.appeal(menus, weights)
        shares = np.exp(appeal - menus.spread(menus.maxima(appeal)))
        return shares / menus.spread(menus.sums(shares))

    def expert_chances(self, menus: Menus, weights: Vector) -> list[Vector]:
        """The chance of each of the expert's choices, to compare the ways of erring by. One list for each variant."""
        return [self.chances(menus, weights)[menus.starts]]


class Logit(Erring):
    sentence = "The expert's errors look like chance: the more a choice loses, the rarer it is."

    def appeal(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows @ weights

    def slopes(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows


class Tolerant(Erring):
    """The chance falls with the square of the gap to the best: hardly at first, then steeply."""

    sentence = "The expert seems to settle for any choice that is close enough to the best."
    # It has the least to say of an exact log, and fits that one best.
    handicap = 3.0

    def appeal(self, menus: Menus, weights: Vector) -> Vector:
        values = menus.rows @ weights
        return -((menus.spread(menus.maxima(values)) - values) ** 2)

    def slopes(self, menus: Menus, weights: Vector) -> Vector:
        behind = menus.spread(menus.rows[menus.best_rows(menus.rows @ weights)]) - menus.rows
        return -2 * (behind @ weights)[:, None] * behind


class Varying(Erring):
    """The expert finds the best solution, for weights that vary by some share from one decision to the next.

    What counts is then how far the weights must move for a rival to win, not how much it wins by.
    """

    sentence = "The expert seems to choose the best, for weights that vary from one decision to the next."

    def __init__(self, around: Vector) -> None:
        super().__init__(around)
        self._squares = (np.abs(around) * (len(around) / (np.abs(around).sum() or 1.0)) + 0.1) ** 2

    def _reach(self, menus: Menus) -> Vector:
        return np.sqrt(menus.squares @ self._squares) + 1e-12

    def appeal(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows @ weights / self._reach(menus)

    def slopes(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows / self._reach(menus)[:, None]

    def expert_chances(self, menus: Menus, weights: Vector) -> list[Vector]:
        """By drawing weights, since the appeal above is a good guide to the fit but no probability."""
        draws = np.random.default_rng(0).standard_normal((len(weights), _DRAWS))
        parts = np.array_split(draws, min(_DRAWS, 1 + len(menus.rows) * _DRAWS // _MOST_AT_ONCE), axis=1)

        def wins(moves: Vector) -> Vector:
            return (menus.maxima(menus.rows @ (weights[:, None] * np.exp(moves))) <= 0).sum(axis=1)

        return [np.sum([wins(spread * part) for part in parts], axis=0) / _DRAWS for spread in _SPREADS]


WAYS: tuple[type[Erring], ...] = (Varying, Logit, Tolerant)
"""In order of preference, where the log cannot tell them apart."""
