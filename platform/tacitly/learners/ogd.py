"""Online gradient descent, with the step D / (G √t) or D / (G √T)."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import PositiveFloat

from tacitly.errors import InputError
from tacitly.inference.sets import Prior, WeightSet
from tacitly.learners.base import Feedback, Learner, Options


class Ogd(Learner):
    class Settings(Options):
        step: Literal["dynamic", "fixed"] = "dynamic"
        region: Literal["auto", "simplex", "box", "ball"] = "auto"
        g: Literal["squared", "diameter", "observed"] | PositiveFloat = "squared"
        """G: n, as in the paper's tables, which learns faster but has no bound; √n, the diameter of 0/1
        solutions; the longest gradient so far; or a number."""

        @property
        def needs_horizon(self) -> bool:
            return self.step == "fixed"

    options: Settings
    saved: ClassVar[tuple[str, ...]] = ("longest",)
    policy = "average"

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.region = self._region()
        self.weights = self.region.project(prior.start)
        self.longest = 0.0

    def _region(self) -> WeightSet:
        shape = self.options.region
        if shape == "simplex" and self.prior.signed:
            raise InputError('A simplex holds no negative weight. State --know "all >= 0", or set region=ball.')
        return self.prior.region(shape if shape != "auto" else "ball" if self.prior.signed else "simplex")

    def scale(self) -> float:
        return 1.0

    def _g(self) -> float:
        if not isinstance(g := self.options.g, str):
            return g
        size = len(self.weights)
        return {"observed": self.longest, "diameter": math.sqrt(size), "squared": max(size, self.longest)}[g]

    def step(self, round: int) -> float:
        rounds = self.prior.horizon if self.options.step == "fixed" else round
        return self.region.diameter / (self._g() * math.sqrt(rounds))

    def learn(self, feedback: Feedback) -> None:
        if feedback.mistake:
            self.longest = max(self.longest, float(np.linalg.norm(feedback.gradient)))
            self.weights = self.region.project(self.weights - self.step(feedback.round) * feedback.gradient)

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self.region = self._region()
        self.weights = self.region.project(self.weights)

    def bound(self, rounds: int, widest: float, longest: float, path: float) -> float | None:
        if self.options.g == "squared" or self._g() < longest * (1 - 1e-12) or not longest:
            return None
        d, step = self.region.diameter, self.step(rounds)
        fixed = self.options.step == "fixed"
        descent = d * self._g() * (rounds / (2 * math.sqrt(self.prior.horizon)) if fixed else math.sqrt(rounds))
        return ((d * d / 2 + d * path) / step + descent) / rounds


LEARNER = Ogd
