"""Follow the regularised leader, on the linear losses: the form whose total error vanishes."""

import math

import numpy as np

from tacitly.inference.sets import Prior
from tacitly.learners.base import Feedback, Options
from tacitly.learners.ogd import Ogd
from tacitly.vectors import extended


class Ftrl(Ogd):
    """Plays argmin of (sum of gradients) · c + ‖c − start‖² / (2 step), which is one projection."""

    saved = ("longest", "total")

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.total = np.zeros(len(prior.start))

    def learn(self, feedback: Feedback) -> None:
        self.total += feedback.gradient
        self.longest = max(self.longest, float(np.linalg.norm(feedback.gradient)))
        if self.longest:
            self.weights = self.region.project(self.prior.start - self.step(feedback.round) * self.total)

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self.total = extended(self.total, len(prior.start))

    def bound(self, rounds: int, widest: float, longest: float, path: float) -> float | None:
        plain = super().bound(rounds, widest, longest, 0.0)
        # Each step is chosen one round before its gradient is seen, which costs up to two rounds' error.
        return None if plain is None or path else math.sqrt(2) * plain + 2 * self.region.diameter * longest / rounds


LEARNER = Ftrl
