"""A logit for each of many experts at once, each drawn toward the common weights c.

An expert's weights w minimise the logit's loss plus Σ (w − centre)² / (2 · variance). The centre is sharpness · c, and a
weight's variance is spread² · (centre² + the mean of centre²) / 2. That is the posterior mode of a hierarchical logit
with a normal prior, whose two parameters are chosen by validation.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tacitly.inference.noise import with_slips
from tacitly.inference.pools import Indices, Menus
from tacitly.vectors import Vector

_SHARPNESSES = (1.0, 2.0, 4.0)
_SPREADS = (0.25, 0.5, 1.0, 2.0)
_LEAD = 2.0
"""The experts are taken to differ only if that gains so much log likelihood."""
_STEPS, _HALVINGS = 12, 6


@dataclass(frozen=True)
class Shrinkage:
    sharpness: float = 1.0
    """One expert is more precise than all of them look together, by this factor."""
    spread: float = 0.0
    """How far an expert's weights stray, as a share of their size."""


@dataclass(frozen=True)
class Panel:
    menus: Menus
    whose: Indices
    """The number of each menu's expert, from zero on."""
    counts: Vector

    def chances(self, points: Vector) -> Vector:
        """The chance of every row under its expert's weights."""
        return self.menus.softmax(np.einsum("rk,rk->r", self.menus.rows, self.menus.spread(points[self.whose])))

    def log_chances(self, points: Vector, slips: float = 0.0) -> Vector:
        """The log chance of each expert's choice."""
        return np.log(with_slips(self.chances(points)[self.menus.starts], slips, self.menus.sizes))

    def fitted(self, common: Vector, shrinkage: Shrinkage) -> Vector:
        """Newton's method gives one row of weights for each expert."""
        from scipy import sparse

        people, menus, centre = int(self.whose.max()) + 1, self.menus, shrinkage.sharpness * common
        points = np.tile(centre, (people, 1))
        if not shrinkage.spread:
            return points
        prior_strength = 1 / (shrinkage.spread**2 * (centre**2 + np.mean(centre**2)) / 2 + 1e-12)
        by_person = sparse.csr_array((self.counts, (self.whose, np.arange(len(self.whose)))), (people, len(self.whose)))

        def losses(trial: Vector) -> Vector:
            return (trial - centre) ** 2 @ prior_strength / 2 - by_person @ self.log_chances(trial)

        for _ in range(_STEPS):
            chances = self.chances(points)[:, None]
            centred = menus.rows - menus.spread(means := menus.sums(chances * menus.rows))
            curvature = np.stack(
                [by_person @ menus.sums(chances * centred * own[:, None]) for own in centred.T], axis=1
            )
            slope = by_person @ means + prior_strength * (points - centre)
            steps = -np.linalg.solve(curvature + np.diag(prior_strength), slope[..., None])[..., 0]
            if -np.einsum("pk,pk->p", slope, steps).min() < 1e-3:
                break
            before = losses(points)
            for _ in range(_HALVINGS):
                if not (worse := losses(points + steps) > before + 1e-9).any():
                    break
                steps[worse] /= 3
            points = points + steps
        return points

    def likeliest_shrinkage(self, common: Vector) -> Shrinkage:
        """The shrinkage that best predicts the last quarter of each expert's decisions from the rest."""
        order, sizes = np.argsort(self.whose, kind="stable"), np.bincount(self.whose)
        turn = np.empty(len(order), int)
        turn[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        late = (turn >= 0.75 * sizes[self.whose] - 0.5) & (turn > 0)
        earlier = Panel(self.menus, self.whose, self.counts * ~late)

        def score(shrinkage: Shrinkage) -> float:
            return float((self.counts * late) @ self.log_chances(earlier.fitted(common, shrinkage), 0.01))

        alike = max((Shrinkage(sharpness) for sharpness in _SHARPNESSES), key=score)
        apart = max((Shrinkage(*pair) for pair in product(_SHARPNESSES, _SPREADS)), key=score)
        return apart if score(apart) > score(alike) + _LEAD else Shrinkage()
