"""A second fit for models with squares, which brings the answers' amounts nearest to the logged ones.

No plan is then exactly optimal, and the weights under which plans lose least can give answers far from them. But an
answer moves smoothly with the weights, so each decision gives one Gauss-Newton step. The two fits compete by their answers.
"""

from dataclasses import dataclass, replace

import numpy as np

from tacitly.families.abilities import Linearised
from tacitly.inference.selection import lead
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import AMOUNTS, SIZES
from tacitly.learners.base import FindsRivals
from tacitly.vectors import Vector

_SAVED = ("weights", "information", "usual_miss", "steps", "gains")
_PREFIX = "amounts "


@dataclass(frozen=True)
class AmountFit:
    prior: Prior
    weights: Vector
    information: Vector
    """The curvature of the earlier decisions' errors, for steps in proportion to the weights' sizes."""
    usual_miss: float
    steps: int
    gains: Vector
    """How much more its answers overlapped the latest plans than the other fit's, before either learned from them."""

    @classmethod
    def empty(cls, prior: Prior) -> "AmountFit":
        return cls(prior, _shares(prior.cone.project(prior.interior())), np.zeros((0, 0)), 0.0, 0, np.zeros(0))

    @property
    def leads(self) -> bool:
        return len(self.gains) >= AMOUNTS.fewest_compared and lead(self.gains) > AMOUNTS.lead

    def with_decision(self, question: FindsRivals, others: Vector, count: float) -> "AmountFit":
        """`others` are the other fit's weights. Members' weights need their prior, which only that fit has."""
        is_suited = len(self.weights) <= SIZES.newton and self.prior.people is None
        if not is_suited or (found := question.linearised(self.weights)) is None:
            return self
        gains = np.append(self.gains, count * (found.overlap - question.overlap(others)))
        return replace(self._stepped(found, count), gains=gains[-min(self.steps // 2 + 8, AMOUNTS.compared) :])

    def _stepped(self, found: Linearised, count: float) -> "AmountFit":
        steps, weights, size = self.steps + 1, self.weights, len(self.weights)
        usual = self.usual_miss + (np.abs(found.misses).mean() - self.usual_miss) / min(steps, AMOUNTS.recent)
        # These factors turn squared errors into absolute ones, so that a wild entry counts little.
        trust = count / (usual * (np.abs(found.misses) + AMOUNTS.small_miss * usual) + 1e-12)
        sizes = np.where(self.prior.free, 1 / size, weights + AMOUNTS.least_size / size)
        slopes = found.slopes * sizes
        # Earlier slopes were taken at poorer weights, so a decision counts as the square of its place.
        earlier = np.pad(self.information, (0, size - len(self.information))) * (steps - 1) / (steps + 1)
        information = earlier + slopes.T @ (trust[:, None] * slopes)
        ridge = AMOUNTS.ridge + 1e-10 * information.diagonal().max()
        step = np.linalg.solve(information + ridge * np.eye(size), slopes.T @ (trust * found.misses))
        moved = weights + sizes * step / max(1.0, np.abs(step).max() / AMOUNTS.longest_step)
        moved = self.prior.cone.project(np.where(self.prior.free, moved, np.maximum(moved, weights / 2)))
        return replace(self, weights=_shares(moved), information=information, usual_miss=usual, steps=steps)

    def grown(self, prior: Prior) -> "AmountFit":
        return (
            replace(self, prior=prior, weights=_shares(prior.padded(self.weights))) if self.steps else self.empty(prior)
        )

    def state(self) -> dict[str, np.ndarray]:
        return {_PREFIX + name: np.array(getattr(self, name)) for name in _SAVED} if self.steps else {}

    def restored(self, state: dict[str, np.ndarray]) -> "AmountFit":
        if _PREFIX + "steps" not in state:
            return self
        weights, information, usual_miss, steps, gains = (state[_PREFIX + name] for name in _SAVED)
        return AmountFit(self.prior, weights, information, float(usual_miss), int(steps), gains)


def _shares(weights: Vector) -> Vector:
    return weights / (np.abs(weights).sum() or 1.0)
