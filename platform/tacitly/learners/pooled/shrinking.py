"""A logit for each of many experts at once, each drawn toward the common weights."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tacitly.learners.pooled.fitting import with_slips
from tacitly.learners.pooled.pools import Indices, Menus
from tacitly.vectors import Vector

_SHARPNESSES = (1.0, 2.0, 4.0)
_SPREADS = (0.25, 0.5, 1.0, 2.0)
_LEAD = 2.0
"""In log likelihood. With less, nobody is taken to differ."""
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
    """For each menu, the number of its expert, from zero on."""
    counts: Vector

    def log_chances(self, points: Vector) -> tuple[Vector, Vector]:
        """Of each expert's choice, and the chance of every row."""
        menus = self.menus
        values = np.einsum("rk,rk->r", menus.rows, menus.spread(points[self.whose]))
        shares = np.exp(values - menus.spread(top := menus.maxima(values)))
        return -top - np.log(total := menus.sums(shares)), shares / menus.spread(total)

    def fitted(self, common: Vector, shrinkage: Shrinkage) -> Vector:
        """One row of weights for each expert, by Newton's method."""
        from scipy import sparse

        people, menus, centre = int(self.whose.max()) + 1, self.menus, shrinkage.sharpness * common
        points = np.tile(centre, (people, 1))
        if not shrinkage.spread:
            return points
        firmness = 1 / (shrinkage.spread**2 * (centre**2 + np.mean(centre**2)) / 2 + 1e-12)
        by_person = sparse.csr_array((self.counts, (self.whose, np.arange(len(self.whose)))), (people, len(self.whose)))

        def losses(trial: Vector) -> Vector:
            return (trial - centre) ** 2 @ firmness / 2 - by_person @ self.log_chances(trial)[0]

        for _ in range(_STEPS):
            chances = self.log_chances(points)[1][:, None]
            centred = menus.rows - menus.spread(means := menus.sums(chances * menus.rows))
            curvature = np.stack(
                [by_person @ menus.sums(chances * centred * own[:, None]) for own in centred.T], axis=1
            )
            slope = by_person @ means + firmness * (points - centre)
            steps = -np.linalg.solve(curvature + np.diag(firmness), slope[..., None])[..., 0]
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
        """That which best predicts the last quarter of each expert's decisions from the rest."""
        order, sizes = np.argsort(self.whose, kind="stable"), np.bincount(self.whose)
        turn = np.empty(len(order), int)
        turn[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        late = (turn >= 0.75 * sizes[self.whose] - 0.5) & (turn > 0)
        earlier = Panel(self.menus, self.whose, self.counts * ~late)

        def score(shrinkage: Shrinkage) -> float:
            chances = np.exp(self.log_chances(earlier.fitted(common, shrinkage))[0])
            return float((self.counts * late) @ np.log(with_slips(self.menus, chances, 0.01)))

        alike = max((Shrinkage(sharpness) for sharpness in _SHARPNESSES), key=score)
        apart = max((Shrinkage(*pair) for pair in product(_SHARPNESSES, _SPREADS)), key=score)
        return apart if score(apart) > score(alike) + _LEAD else Shrinkage()
