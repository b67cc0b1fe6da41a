"""Preferences, which change. The likelihood of each new decision is climbed with steps that never shrink, and old preferences fade.

Several paces run side by side, and the one that has lately foreseen most is played. The few weights that every decision
has, such as that of distance, take steps that shrink with their squared gradients.
"""

import numpy as np

from tacitly.inference.sets import Prior
from tacitly.learners.base import Feedback, Learner, Options
from tacitly.learners.pooled.filling import FillsPools, idle_options
from tacitly.vectors import Vector, extended

_PACES = ((1.0, 25), (2.0, 12), (4.0, 50), (1.0, 200), (0.3, 200), (0.1, 700), (0.03, 2500))
"""Each is a step, and the rounds in which a preference fades to half. The first is played until the log shows a better one."""
_STEPS = 4
"""The steps for each decision. One long step would overshoot where a preference is nearly certain already."""
_LONGEST_STEP = 2.0
_MEMORY = 0.97
"""A round's log chance and squared gradients count less by this factor with each later round."""
_SHARED_RATE = 0.2


class Forgetting(Learner):
    Settings = FillsPools.Settings
    saved = ("points", "scores", "squared_gradients")
    stored_as = {"squared_gradients": "evidence"}

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.points = np.tile(prior.interior(), (len(_PACES), 1))
        """Each pace's weights, in units of log likelihood."""
        self.scores, self.squared_gradients = np.zeros(len(_PACES)), np.zeros_like(self.points)

    def learn(self, feedback: Feedback) -> None:
        self.scores *= _MEMORY
        self.squared_gradients *= _MEMORY
        for k, (rate, half_life) in enumerate(_PACES):
            for step in range(_STEPS):
                summed = feedback.question.summed([feedback.question], self.points[k])
                self.scores[k] += 0.0 if step else feedback.counts * summed.log_chances[0]
                self._step(k, rate, summed.score, feedback.gradient)
            self.points[k, self.squared_gradients.shape[1] :] *= 0.5 ** (1 / half_life)
        self.weights = self.points[self.scores.argmax()].copy()

    def _step(self, k: int, rate: float, score: Vector, gradient: Vector) -> None:
        point, shared = self.points[k], self.squared_gradients.shape[1]
        point[shared:] += np.clip(rate / _STEPS * score[shared:], -_LONGEST_STEP, _LONGEST_STEP)
        # What the sum takes as given, such as the number of vehicles, is learned from the oracle's answer.
        slopes = np.where(score[:shared] == 0, -gradient[:shared], score[:shared])
        self.squared_gradients[k] += slopes**2 / _STEPS
        moves = _SHARED_RATE * slopes / np.sqrt(1 + self.squared_gradients[k])
        point[:shared] = np.where(self.prior.free[:shared], point[:shared] + moves, point[:shared] * np.exp(moves / 2))
        self.points[k] = self.prior.cone.project(point)

    def grow(self, prior: Prior) -> None:
        self.prior, size = prior, len(prior.start)
        self.points, self.weights = extended(self.points, size), extended(self.weights, size)

    def remarks(self) -> list[str]:
        lives = [half_life for _, half_life in _PACES]
        return [
            f"Preferences that are not renewed were set to fade to half in {lives[self.scores.argmax()]:,} decisions. Of the paces "
            f"from {min(lives)} to {max(lives):,}, that one best foresaw the latest decisions; others may do nearly as well.",
            *idle_options(self.options),
        ]
