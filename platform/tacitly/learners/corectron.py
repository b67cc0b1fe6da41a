"""CoRectron (arXiv 2603.20826): second-order steps, with regret that grows as n ln T."""

import numpy as np
from pydantic import PositiveFloat

from tacitly.inference.sets import Prior
from tacitly.learners.base import Feedback, Learner, Options, check_size
from tacitly.vectors import extended

_MOST_WEIGHTS = 3000


class Corectron(Learner):
    """The recursion is unconstrained; what is played is its projection onto the signs and statements."""

    class Settings(Options):
        ridge: PositiveFloat = 1.0

    options: Settings
    saved = ("point", "inverse")

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.inverse = self._identity(len(prior.start))
        self.point = prior.start * len(prior.start)

    def _identity(self, size: int) -> np.ndarray:
        check_size("corectron", size, _MOST_WEIGHTS)
        return np.eye(size) / self.options.ridge

    def learn(self, feedback: Feedback) -> None:
        if feedback.mistake:
            g = feedback.gradient
            h = self.inverse @ g
            damping = 1 + g @ h
            self.point = self.point - h * (1 + g @ self.point) / damping
            self.inverse -= np.outer(h, h / damping)
            self.weights = self.prior.cone.project(self.point)

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        known, inverse = len(self.point), self._identity(len(prior.start))
        inverse[:known, :known] = self.inverse
        self.inverse, self.point = inverse, extended(self.point, len(inverse))
        self.point[known:] = prior.padded(np.abs(self.point[:known]))[known:]


LEARNER = Corectron
