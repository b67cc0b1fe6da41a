"""Climbing the likelihood over sums in small batches, since its weights are too many for Newton's method."""

import numpy as np

from tacitly.inference.sets import Prior
from tacitly.inference.summed import converging, first_point
from tacitly.learners.base import Feedback, Learner, Options
from tacitly.learners.pooled.filling import FillsPools, idle_options

_RATE, _RATE_OF_ALL = 0.25, 0.1
_FIRST_SQUARES = 15.0
_BATCHES = (4, 64)


class OnSums(Learner):
    """AdaGrad (Duchi, Hazan and Singer 2011) on the logarithm of each weight, and on that of their common size."""

    Settings = FillsPools.Settings
    saved = ("point", "squared_slopes")
    stored_as = {"squared_slopes": "evidence"}
    remembers = _BATCHES[1]

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.point = first_point(prior.interior() * len(prior.start))
        self.squared_slopes = np.zeros(len(self.point) + 1)

    def learn(self, feedback: Feedback) -> None:
        # Batches grow with the log.
        size = min(max((1 << (feedback.round - 1).bit_length()) // 32, _BATCHES[0]), _BATCHES[1])
        if feedback.round % size:
            return
        point, summed = converging([feedback.past[k] for k in range(-size, 0)], self.point)
        slopes = summed.score * point
        slopes = np.append(slopes, slopes.sum())
        self.squared_slopes += slopes**2
        steps = slopes / np.sqrt(_FIRST_SQUARES + self.squared_slopes)
        self.point = point * np.exp(_RATE * steps[:-1] + _RATE_OF_ALL * steps[-1])
        self.weights = self.point / self.point.sum()

    def remarks(self) -> list[str]:
        return idle_options(self.options)
