"""No learning: the starting weights in every round, to score a guess or keep an offline fit."""

from tacitly.inference.sets import Prior
from tacitly.learners.base import Feedback, Learner


class Fixed(Learner):
    def learn(self, feedback: Feedback) -> None:
        """Nothing moves."""

    def grow(self, prior: Prior) -> None:
        self.prior, self.weights = prior, prior.start.copy()


LEARNER = Fixed
