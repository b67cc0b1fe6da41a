"""Multiplicative weights update."""

import math
from typing import Literal

import numpy as np

from tacitly.errors import InputError
from tacitly.inference.sets import Prior, positive
from tacitly.learners.base import Feedback, Learner, Multiplying, Options
from tacitly.vectors import Vector, extended, largest, total

_RESCALING = 256
"""Every so many rounds, the mass is kept from overflowing."""


class Mwu(Learner):
    """A weight of either sign is the difference of two positive masses."""

    class Settings(Options):
        update: Literal["linear", "exponential"] = "linear"
        horizon: Literal["anytime", "known"] = "anytime"

        @property
        def needs_horizon(self) -> bool:
            return self.horizon == "known"

    options: Settings
    saved = ("mass", "first", "experts")
    policy = "average"

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        if len(prior.rows):
            raise InputError(
                "mwu keeps signs but not relations between weights. Use `tacitly learn --learner ogd`, or auto."
            )
        self.first = self._split(prior.start)
        self.mass = self.first.copy()
        self.experts = max(2, int(np.count_nonzero(self.mass)))
        self._combine()

    def _split(self, weights: Vector) -> Vector:
        if not self.prior.signed:
            return positive(weights)[None]
        spare = 0.5 / len(weights)
        above = np.where(self.prior.free, np.maximum(weights, 0) + spare, positive(weights))
        return np.array([above, self.prior.free * (np.maximum(-weights, 0) + spare)])

    def _combine(self) -> None:
        self.weights = self.prior.playable(self.mass[0] if len(self.mass) == 1 else self.mass[0] - self.mass[1])

    def scale(self) -> float:
        return total(self.mass.ravel())

    def rate(self, round: int) -> float:
        """Without a horizon, the next power of two stands in for it."""
        horizon = self.prior.horizon if self.options.horizon == "known" else 1 << round.bit_length()
        return min(0.5, math.sqrt(math.log(self.experts) / horizon))

    def learn(self, feedback: Feedback) -> None:
        t = feedback.round
        if feedback.mistake:
            step = feedback.gradient * (self.rate(t) / largest(np.abs(feedback.gradient)))
            if len(self.mass) == 2:
                step = np.array([step, -step])
            self.mass *= 1 - step if self.options.update == "linear" else np.exp(-step)
        if t & (t + 1) == 0 and (slower := self.rate(t + 1) / self.rate(t)) < 1:
            # The past is weighed again at the new rate; the anytime bound needs it.
            self.mass = self.first ** (1 - slower) * (self.mass / self.scale()) ** slower
        if t % _RESCALING == 0 and not 1e-30 < self.scale() < 1e30:
            self.mass = np.maximum(self.mass / self.scale(), 1e-200 * (self.first > 0))
        self._combine()

    def multiplying(self, round: int) -> Multiplying | None:
        if self.options.update != "linear" or not self.prior.only_positive:
            return None
        # Up to the next round in which `learn` does more. The weights are a view of the mass.
        return Multiplying(self.rate(round), min((1 << round.bit_length()) - 1 - round, -round % _RESCALING))

    def grow(self, prior: Prior) -> None:
        known, self.prior = len(self.weights), prior
        first = self._split(prior.start)
        absent = [(0, len(first) - len(self.mass)), (0, 0)]
        mass = extended(np.pad(self.mass, absent), len(prior.start))
        mass[:, known:] = first[:, known:] * (self.scale() / self.first.sum())
        first[:, :known] = np.pad(self.first, absent)
        self.first, self.mass = first, mass
        self._combine()

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore(state)
        self._combine()

    def bound(self, rounds: int, widest: float, longest: float, path: float) -> float | None:
        if path or self.prior.oracle_limits is not None:
            return None
        distance = math.log(self.first.sum() / self.first[self.first > 0].min())
        epochs = [(1 << k, min(rounds + 1, 2 << k)) for k in range(rounds.bit_length())]
        rates = sum((end - begin) * self.rate(begin) for begin, end in epochs)
        return widest * (rates + distance / self.rate(rounds)) / rounds


LEARNER = Mwu
