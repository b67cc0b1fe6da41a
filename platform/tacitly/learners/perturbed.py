"""Newton steps on the gradient averaged over perturbed weights (Fenchel-Young), which suit noisy people.

The weights settle where a planner with that much noise would, on average, choose as the expert does.
"""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from tacitly.inference.sets import Prior, positive
from tacitly.learners.base import Feedback, Learner, Options
from tacitly.vectors import extended

_FULL_MATRIX = 400
"""Beyond this many weights only the diagonal of the curvature is kept."""
_SPREAD = 0.56
"""A choice of yes or no under normal noise s has the variance 0.56 · s · the slope of its probability."""
_DAMPING = 3.0
_FADING = 3
"""Round t's curvature counts as t to this power: the early ones were measured at poor weights."""


class Perturbed(Learner):
    """`point` takes the steps. What is played is its mean, with late rounds counting most."""

    class Settings(Options):
        noise: PositiveFloat | None = None
        """The noise relative to the weights. By default it is 0.035 if all have known signs, and else 1."""
        pairs: PositiveInt = 3

    options: Settings
    saved = ("point", "curvature")

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        size = len(prior.start)
        self.weights = prior.playable(np.where(prior.free, prior.start, positive(prior.start)))
        self.point = self.weights.copy()
        self.curvature = np.zeros((size, size) if size <= _FULL_MATRIX else size)

    def learn(self, feedback: Feedback) -> None:
        c, free, t = self.point, self.prior.free, feedback.round
        noise = self.options.noise or (1.0 if self.prior.signed else 0.035)
        reach = np.where(free, np.abs(c).mean() or 1 / len(c), c)
        # Seeded by the round, so that a restart draws the same numbers; mirrored, to lower their variance.
        half = noise * np.random.default_rng(t).standard_normal((self.options.pairs, len(c)))
        shifts = np.vstack([half, -half])
        tried = np.where(free, c + shifts * reach, c * np.exp(shifts - noise**2 / 2))
        gradients = np.array([feedback.question.gradient(weights) for weights in tried])
        mean = gradients.mean(axis=0)

        # Solved in units of `reach`, where the damping is the same for every weight.
        spread = (gradients - mean) / np.sqrt(_SPREAD * noise * len(tried))
        self.curvature *= (t / (t + 1)) ** _FADING
        root = np.sqrt(reach)
        if self.curvature.ndim == 2:
            self.curvature += spread.T @ spread
            step = np.linalg.solve(self.curvature + _DAMPING * np.eye(len(c)), mean * root) / root
        else:
            self.curvature += (spread**2).sum(axis=0)
            step = mean / (self.curvature + _DAMPING)
        step /= max(1.0, 2 * np.abs(step).max())
        moved = self.prior.cone.project(np.where(free, c - step * reach, c * np.exp(-step)))
        moved = np.where(free, moved, np.maximum(moved, 1e-9 * np.abs(moved).max()))
        self.point = moved / (np.abs(moved).sum() or 1.0)
        self.weights = self.prior.playable(self.weights + (self.point - self.weights) * 3 / (t + 2))

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        size = len(prior.start)
        self.point = prior.padded(self.point)
        if self.curvature.ndim == 2 and size > _FULL_MATRIX:
            self.curvature = np.diag(self.curvature)
        self.curvature = np.ascontiguousarray(extended(extended(self.curvature, size).T, size))


LEARNER = Perturbed
