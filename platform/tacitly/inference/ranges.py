"""The estimators of ranges. Each gives a row of low ends and a row of high ends, in the learner's units."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from tacitly.inference.pools import Mask
from tacitly.inference.sets import Prior
from tacitly.oracles.base import Infeasible, SolveFailed, Unbounded
from tacitly.vectors import Vector

_T_90 = 1.8
"""Student's t for 90% and a dozen samples."""
_OWN_SETS = 2
"""So many sets of draws lie around the likeliest weights. Any others were moved to another learner's."""


@dataclass(frozen=True)
class RangeEstimator(ABC):
    """Ranges are given for each weight, and then for each of some differences of weights."""

    weights: Vector
    """The weights that are reported."""
    free: Mask
    differences: Vector
    """A row of factors for each."""

    def values(self, weights: Vector) -> Vector:
        return np.concatenate([weights, weights @ self.differences.T], axis=-1)

    @property
    def open_ends(self) -> Vector:
        free = np.append(self.free, np.ones(len(self.differences), bool))
        return np.array([np.where(free, -np.inf, 0.0), np.full(len(free), np.inf)])

    @abstractmethod
    def ends(self) -> Vector:
        """The ranges at the size of the reported weights."""

    @abstractmethod
    def ratio_ends(self, unit: int) -> Vector:
        """The ranges of the ratios to this weight."""

    def stretched(self, unit: int | None = None) -> Mask:
        """Marks the ranges, or those of the ratios to `unit`, that were widened to take in the reported value."""
        return np.zeros(len(self.weights) + len(self.differences), bool)


@dataclass(frozen=True)
class FromCuts(RangeEstimator):
    """A linear program finds each end among the weights w that explain every decision: cuts · w ≤ 0."""

    cuts: Vector
    prior: Prior
    invariances: Vector
    """The shifts that change no decision, which are held where the learner left them."""
    stated: Vector | None
    """The row whose value the user has stated. It sets the scale."""
    identified: Mask

    def ends(self) -> Vector:
        if self.stated is not None:
            return self._extremes(self.stated)
        face = np.where(self.free, np.sign(self.weights), 1.0)
        ends = self._extremes(face)
        # A weight that can outgrow all the others would drag their ranges to zero, so it does not set the scale.
        outgrows = np.abs(ends[:, : len(face)]).max(axis=0) > 0.999 * abs(face @ self.weights)
        steady = self.identified if outgrows.all() else ~outgrows
        return ends if steady.all() or not steady.any() else self._extremes(face * steady)

    def ratio_ends(self, unit: int) -> Vector:
        return self._extremes(np.eye(1, len(self.weights), unit)[0]) / self.weights[unit]

    def _extremes(self, fixed: Vector) -> Vector:
        """The ends with `fixed` · weights held. An end stays open where no optimum is proven."""
        from tacitly.oracles import highs
        from tacitly.oracles.program import linear_program

        size, held = len(fixed), np.vstack([fixed, self.invariances])
        rows = np.vstack([held, self.prior.with_limits_as_rows().rows, self.cuts.reshape(-1, size)])
        lower, upper = np.full(len(rows), -np.inf), np.zeros(len(rows))
        lower[: len(held)] = upper[: len(held)] = held @ self.weights * size
        program = linear_program(rows, lower, upper, self.prior.lower, np.full(size, np.inf))
        model, ends = highs.load(program, np.zeros(size), 600), self.open_ends
        for j, quantity in enumerate(self.values(np.eye(size)).T):
            for k, side in enumerate((-1.0, 1.0)):
                model.changeColsCost(size, np.arange(size, dtype=np.int32), side * quantity)
                if (x := _solved(model)) is not None:
                    ends[k, j] = quantity @ x / size
        return ends


def _solved(model: Any) -> Vector | None:
    from tacitly.oracles import highs

    for _ in range(2):
        try:
            if (found := highs.run(model, 600)).exact:
                return found.x
        except (Unbounded, Infeasible):
            break
        except SolveFailed:
            pass
        # The basis left by the last objective is the usual cause, so the second try starts cold.
        model.clearSolver()
    return None


@dataclass(frozen=True)
class FromDraws(RangeEstimator):
    """A range spans the 5% and 95% quantiles of each set of draws, the ends of the profiles, and the reported value."""

    draws: Vector
    """Sets by draws by weights, at the size of the reported weights."""
    unbounded: Vector
    """1 or -1 for a weight whose range is open on that side."""
    profile: Vector
    """Weights at that size too, one set a row. There may be none."""

    def ends(self) -> Vector:
        return self._spanned(None)

    def ratio_ends(self, unit: int) -> Vector:
        low, high = self._spanned(unit)
        # Beside a unit that may be any size, every other weight may be next to nothing.
        return np.array([np.minimum(low, 0.0), np.maximum(high, 0.0)] if self.unbounded[unit] else [low, high])

    def stretched(self, unit: int | None = None) -> Mask:
        (low, high), reported = self._supported(self.draws[:_OWN_SETS], unit), self._in_units(self.weights, unit)
        unseen = 1e-3 * np.maximum(np.abs(reported), 1e-3 * np.abs(reported).max())
        return (reported < low - unseen) | (reported > high + unseen)

    def _in_units(self, weights: Vector, unit: int | None) -> Vector:
        return self.values(weights) if unit is None else self.values(weights) / weights[..., [unit]]

    def _supported(self, draws: Vector, unit: int | None) -> Vector:
        """The ends that the log itself gives."""
        quantiles = np.quantile(self._in_units(draws, unit), [0.05, 0.95], axis=1)
        every = np.vstack([*quantiles, self._in_units(self.profile, unit)])
        sign = 1.0 if unit is None else np.sign(self.weights[unit])
        sides = sign * np.append(self.unbounded, np.zeros(len(self.differences)))
        return np.array(
            [np.where(sides < 0, -np.inf, every.min(axis=0)), np.where(sides > 0, np.inf, every.max(axis=0))]
        )

    def _spanned(self, unit: int | None) -> Vector:
        (low, high), reported = self._supported(self.draws, unit), self._in_units(self.weights, unit)
        return np.array([np.minimum(low, reported), np.maximum(high, reported)])


@dataclass(frozen=True)
class FromSamples(RangeEstimator):
    """A range is the reported value ± t times the standard deviation of a few samples."""

    samples: Vector

    def ends(self) -> Vector:
        half = _T_90 * np.std(self.samples, axis=0, ddof=1)
        return np.array([np.maximum(self.weights - half, self.open_ends[0]), self.weights + half])

    def ratio_ends(self, unit: int) -> Vector:
        with np.errstate(all="ignore"):
            half = _T_90 * np.std(self.samples / self.samples[:, [unit]], axis=0, ddof=1)
        return self.weights / self.weights[unit] + np.array([-half, half])
