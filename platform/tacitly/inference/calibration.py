"""Calibration: turning the gaps of a decision's solutions into chances, for the weights of any learner.

The chance of a solution that is a gap g behind the best is exp(−precision · g) / (1 + (1 + unseen) · Σ over the others),
mixed with slips. The parameters maximise the likelihood of logged decisions, as in temperature scaling.
"""

from dataclasses import dataclass

import numpy as np

from tacitly.inference.noise import with_slips
from tacitly.vectors import Vector


@dataclass(frozen=True)
class Calibration:
    precision: float
    slips: float
    """The share of choices that the gaps say nothing of."""
    unseen: float = 0.0
    """The number of solutions that were not found, for each runner-up that was."""
    near: float = 0.0
    """The share of slips that hit the shortlist, where that is not the whole menu."""
    forbidden: float = 0.0
    """The share of choices that break a rule, where one forbids part of a whole menu."""

    def chances(self, behind: Vector, listed: bool, restricted: np.ndarray | bool = False) -> Vector:
        """`behind` has a row of gaps for each decision, filled up with infinity."""
        shares = np.exp(-self.precision * behind)
        others = shares.sum(axis=-1, keepdims=True) - 1
        present = np.isfinite(behind)
        sizes = present.sum(axis=-1, keepdims=True) / (1.0 if listed else self.near)
        chances = present * with_slips(shares / (1 + (1 + self.unseen) * others), self.slips, sizes)
        return (1 - self.forbidden * np.asarray(restricted))[..., None] * chances


@dataclass(frozen=True)
class Observed:
    """The gaps on each decision's shortlist, and which of them the expert chose."""

    behind: Vector
    chosen: np.ndarray
    """-1 for a choice that is not on the shortlist."""
    listed: bool
    restricted: np.ndarray
    """Whether a rule forbids part of its menu."""
    sampling_weights: Vector

    def chances(self, calibration: Calibration) -> Vector:
        return calibration.chances(self.behind, self.listed, self.restricted)

    def chance_of_choice(self, calibration: Calibration) -> Vector:
        chances = self.chances(calibration)
        own = chances[np.arange(len(chances)), self.chosen]
        return np.maximum(np.where(self.chosen >= 0, own, 1 - chances.sum(axis=1)), 1e-12)

    def fitted(self) -> Calibration:
        from scipy.optimize import minimize
        from scipy.special import expit

        weights = self.sampling_weights
        positive = self.behind[np.isfinite(self.behind) & (self.behind > 0)]
        usual = float(np.median(positive)) if len(positive) else 1.0
        forbidden = float(weights @ ((self.chosen < 0) & self.restricted) / (weights @ self.restricted + 1))

        def calibration(x: Vector) -> Calibration:
            precision, slips = float(np.exp(x[0]) / usual), float(expit(x[1]))
            if self.listed:
                return Calibration(precision, slips, forbidden=forbidden)
            return Calibration(precision, slips, float(np.exp(x[2])), float(expit(x[3])))

        def loss(x: Vector) -> float:
            trial = calibration(x)
            # Half an imagined slip keeps an exact log from claiming certainty.
            penalty = -0.5 * np.log(trial.slips * (1 - trial.slips)) + x[0] ** 2 / 50 + x[2:] @ x[2:] / 8
            return float(penalty - (weights * np.log(self.chance_of_choice(trial))).sum())

        starts = ([start, -3] if self.listed else [start, -3, 0, 0] for start in (0.5, 4.0))
        fits = (minimize(loss, start, method="L-BFGS-B", bounds=[(-15, 15)] * len(start)) for start in starts)
        return calibration(min(fits, key=lambda fit: fit.fun).x)

    def part(self, which: slice) -> "Observed":
        behind, chosen, restricted = self.behind[which], self.chosen[which], self.restricted[which]
        return Observed(behind, chosen, self.listed, restricted, self.sampling_weights[which])

    def mean(self, values: np.ndarray, among: np.ndarray | slice = slice(None)) -> float:
        weights = self.sampling_weights[among]
        return float(np.average(values[among], weights=weights if weights.any() else None))
