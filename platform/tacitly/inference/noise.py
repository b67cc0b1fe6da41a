"""Noise models: ways in which an expert may miss the best solution, and the slips that follow no objective.

Each model gives a solution x in a pool the chance exp(u(x)) / Σ exp(u), for a utility u of the weights w. The size of w
stands for the expert's precision, and its direction for the objective. Below, d(x) is x's features less the expert's.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from tacitly.inference.pools import Menus
from tacitly.vectors import Vector

_SPREADS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6)
_DRAWS = 200
_MOST_AT_ONCE = 1_000_000


def with_slips(chances: Vector, slips: float, sizes: np.ndarray | float) -> Vector:
    """Mixes in a share of choices that are uniform over `sizes` solutions: (1 − slips) · chance + slips / size."""
    return (1 - slips) * chances + slips / sizes + 1e-300


class NoiseModel(ABC):
    sentence: ClassVar[str]
    handicap: ClassVar[float] = 0.0
    """The lead in log likelihood that it needs to be chosen."""

    def __init__(self, around: Vector) -> None:
        """`around` are weights near those to be tried."""
        self.around = around

    @abstractmethod
    def utilities(self, menus: Menus, weights: Vector) -> Vector: ...

    @abstractmethod
    def slopes(self, menus: Menus, weights: Vector) -> Vector:
        """The gradient of each row's utility."""

    def chances(self, menus: Menus, weights: Vector) -> Vector:
        return menus.softmax(self.utilities(menus, weights))

    def expert_chances(self, menus: Menus, weights: Vector) -> list[Vector]:
        """The chance of each of the expert's choices, by which noise models are compared: one list for each variant."""
        return [self.chances(menus, weights)[menus.starts]]


class Logit(NoiseModel):
    """The multinomial logit, u = w · d (McFadden 1974)."""

    sentence = "The expert's errors look like chance: the more a choice loses, the rarer it is."

    def utilities(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows @ weights

    def slopes(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows


class Satisficing(NoiseModel):
    """The chance falls with the square of the gap, u = −(max w · d − w · d)². The form is Tacitly's own."""

    sentence = "The expert seems to settle for any choice that is close enough to the best."
    # It has the least to say of an exact log, and fits that one best.
    handicap = 3.0

    def utilities(self, menus: Menus, weights: Vector) -> Vector:
        values = menus.rows @ weights
        return -((menus.spread(menus.maxima(values)) - values) ** 2)

    def slopes(self, menus: Menus, weights: Vector) -> Vector:
        behind = menus.spread(menus.rows[menus.best_rows(menus.rows @ weights)]) - menus.rows
        return -2 * (behind @ weights)[:, None] * behind


class Varying(NoiseModel):
    """The expert finds the best solution for weights that vary from one decision to the next, as in a mixed logit.

    Its approximation is Tacitly's own: u = w · d / √(Σ s²d²), where each weight strays in proportion to its size s. That
    is how far the weights must move for a rival to win. The sizes are those of `around`, and stay fixed within a step.
    """

    sentence = "The expert seems to choose the best, for weights that vary from one decision to the next."

    def __init__(self, around: Vector) -> None:
        super().__init__(around)
        self._squares = (np.abs(around) * (len(around) / (np.abs(around).sum() or 1.0)) + 0.1) ** 2

    def _deviations(self, menus: Menus) -> Vector:
        return np.sqrt(menus.squares @ self._squares) + 1e-12

    def utilities(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows @ weights / self._deviations(menus)

    def slopes(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows / self._deviations(menus)[:, None]

    def expert_chances(self, menus: Menus, weights: Vector) -> list[Vector]:
        """These come from drawn weights, since the utility above guides the fit well but gives no probability."""
        draws = np.random.default_rng(0).standard_normal((len(weights), _DRAWS))
        parts = np.array_split(draws, min(_DRAWS, 1 + len(menus.rows) * _DRAWS // _MOST_AT_ONCE), axis=1)

        def wins(moves: Vector) -> Vector:
            return (menus.maxima(menus.rows @ (weights[:, None] * np.exp(moves))) <= 0).sum(axis=1)

        return [np.sum([wins(spread * part) for part in parts], axis=0) / _DRAWS for spread in _SPREADS]


class Misplacing(Varying):
    """The expert means the best plan, as for `Varying`, and some entries go astray. It is fitted on `Pools.as_meant`."""

    sentence = "The expert seems to aim at the best plan, and to put some of its entries elsewhere."


class ByEntry(Logit):
    """A logit for each small part of a plan, given the rest: the pseudo-likelihood (Besag 1975), on `Neighbours`."""

    sentence = "The expert's errors look like chance, entry by entry: the more a change loses, the rarer it is."

    def utilities(self, menus: Menus, weights: Vector) -> Vector:
        return menus.rows @ weights + menus.offsets


NOISE_MODELS: tuple[type[NoiseModel], ...] = (Varying, Logit, Satisficing)
"""The models of whole plans stand in order of preference, for a log that cannot tell them apart."""
STORED_MODELS: tuple[type[NoiseModel], ...] = (*NOISE_MODELS, Misplacing)
"""Runs store a position here."""
