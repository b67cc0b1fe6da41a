"""Follow the leader: play the weights that best explain all earlier decisions."""

import sys
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

from tacitly.inference.sets import Prior
from tacitly.learners.base import Feedback, Learner, Options
from tacitly.vectors import extended


class Ftl(Learner):
    class Settings(Options):
        method: Literal["cuts", "dual"] = "cuts"
        """Both find a leader. The dual LP needs a polyhedral problem, and is larger."""
        ties: Literal["interior", "vertex"] = "interior"
        """Which leader to play while one objective explains the log. Only `cuts` finds an interior one."""
        regularise: NonNegativeFloat = 0.0
        """λ in the added term λ √t ‖c − start‖² / 2."""

    options: Settings
    saved = ("cuts", "owners", "roomy")
    remembers = sys.maxsize

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.cuts = np.zeros((0, len(prior.start)))
        self.owners = np.zeros(0, np.intp)
        self.roomy = self.options.ties == "interior" and self.options.method == "cuts" and not self.options.regularise

    def learn(self, feedback: Feedback) -> None:
        from tacitly.learners.leader import TOLERANCE, Leader

        prior_strength = self.options.regularise * feedback.round**0.5
        # A leader that also explains the new decision is still a leader.
        tied = self.weights.any() and self.weights @ feedback.gradient <= TOLERANCE
        if not feedback.mistake or (tied and not prior_strength and not self.roomy):
            return
        leader = Leader(self.prior, self.weights if self.weights.any() else -feedback.gradient, prior_strength)
        if self.options.method == "dual":
            self.weights = leader.by_duality(feedback.past)
            return
        self.cuts, self.owners = np.vstack([self.cuts, feedback.gradient]), np.append(self.owners, feedback.round - 1)
        if self.roomy:
            inside, self.cuts, self.owners = leader.interior(feedback.past, self.cuts, self.owners)
            if inside is not None:
                self.weights = inside
                return
            self.roomy = False
        self.weights, self.cuts, self.owners = leader.by_cuts(feedback.past, self.weights, self.cuts, self.owners)

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self.cuts = extended(self.cuts, len(prior.start))


LEARNER = Ftl
