"""Each weight has a step of its own, which shrinks with its squared gradients, as in AdaGrad."""

import sys

import numpy as np
from pydantic import PositiveFloat

from tacitly.inference.sets import Prior, positive
from tacitly.learners.base import Feedback, Learner, Multiplying, Options
from tacitly.vectors import extended


class Adaptive(Learner):
    """Weights of known sign move by a factor, the others by a share of the mean starting weight."""

    class Settings(Options):
        rate: PositiveFloat = 0.2

    options: Settings
    saved = ("squared_gradients",)
    stored_as = {"squared_gradients": "evidence"}
    policy = "average"

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.weights = prior.playable(np.where(prior.free, prior.start, positive(prior.start)))
        self.squared_gradients = np.ones(len(prior.start))

    def learn(self, feedback: Feedback) -> None:
        if not feedback.mistake:
            return
        prior, gradient = self.prior, feedback.gradient
        self.squared_gradients += gradient * gradient
        step = self.options.rate * gradient / np.sqrt(self.squared_gradients)
        moved = np.maximum(self.weights * np.exp(-step), 1e-100)
        if prior.signed:
            stride = np.maximum(np.abs(prior.start), 1 / len(moved))
            moved = np.where(prior.free, self.weights - step * stride, moved)
        elif not 1e-30 < moved[0] < 1e30:
            moved /= moved.sum()
        if len(prior.rows) or prior.refuses(moved):
            moved = prior.cone.project(moved)
            moved = np.where(prior.free, moved, np.maximum(moved, 1e-9 * np.abs(moved).max()))
        self.weights = prior.playable(moved)

    def multiplying(self, round: int) -> Multiplying | None:
        return Multiplying(self.options.rate, sys.maxsize, self.squared_gradients) if self.prior.only_positive else None

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self.squared_gradients = extended(self.squared_gradients, len(prior.start), 1.0)


LEARNER = Adaptive
