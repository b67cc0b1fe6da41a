"""Weights for each expert, or for each member of an index, drawn toward the common weights c by a normal prior.

An expert's weights w minimise the logit's loss plus Σ (w − centre)² / (2 · variance). The centre is sharpness · c, and a
weight's variance is spread² · (centre² + the mean of centre²) / 2. That is the posterior mode of a hierarchical logit
with a normal prior, whose two parameters are chosen by validation.

A decision has one expert, so each is fitted alone, in a `Panel`. It has many members, so these are fitted together with
c, by the usual likelihood with the prior `AroundCommon`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from tacitly.inference.noise import with_slips
from tacitly.inference.pools import Indices, Menus
from tacitly.inference.sets import Members, Prior
from tacitly.inference.tuning import MEMBERS, PRIOR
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


def _variances(centre: Vector) -> Vector:
    """Those of the weights around a centre, at a spread of one."""
    return (centre**2 + np.mean(centre**2)) / 2


@dataclass(frozen=True)
class Panel:
    menus: Menus
    whose: Indices
    """The number of each menu's expert, from zero on."""
    counts: Vector

    def chances(self, points: Vector) -> Vector:
        """The chance of every row under its expert's weights."""
        menus = self.menus
        return menus.softmax(np.einsum("rk,rk->r", menus.rows, menus.spread(points[self.whose])) + menus.offsets)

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
        prior_strength = 1 / (shrinkage.spread**2 * _variances(centre) + 1e-12)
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


@dataclass(frozen=True)
class AroundCommon:
    """Minus the log prior of the members' weights: Σ z · precision · z / (2 · spread²) over the terms.

    Here z is (w − c) / √variance, or ln(w / c) for a weight with a sign, which so keeps it. Each member also has the
    cost of precision that a common weight has.
    """

    prior: Prior

    def _strays(self, point: Vector) -> Iterator[tuple[Members, float, Vector, Vector]]:
        """Yields each term with its spread, its z, and the derivatives of z by all weights."""
        people, spreads = self.prior.people, self.prior.spreads
        assert people and spreads is not None
        centre = point[people.common]
        for term in people.terms:
            own, parent, each = point[term.places], point[term.parent], np.arange(len(term.places))
            slopes = np.zeros((len(own), len(point)))
            if self.prior.free[term.parent]:
                size = np.sqrt(_variances(centre)[people.slots[term.parent]]) + 1e-12
                z = (own - parent) / size
                slopes[:, people.common] = -np.outer(z, centre) / (2 * len(centre) * size**2)
                slopes[:, term.parent] -= 1 / size + z * parent / (2 * size**2)
                slopes[each, term.places] = 1 / size
            else:
                z = np.log(own / parent)
                slopes[:, term.parent], slopes[each, term.places] = -1 / parent, 1 / own
            yield term, spreads[term.parent], z, slopes

    def _precision(self, point: Vector) -> tuple[float, float, Vector]:
        """The members' cost of precision, the size of the common weights, and the derivatives of that size."""
        assert self.prior.people
        is_common = self.prior.people.owners < 0
        return PRIOR.precision_cost * (~is_common).sum(), np.abs(point[is_common]).sum(), np.sign(point) * is_common

    def value(self, point: Vector) -> float:
        cost, size, _ = self._precision(point)
        strays = sum(z @ term.precision @ z / spread**2 for term, spread, z, _ in self._strays(point))
        return float(strays / 2 + cost * np.log(size + 1 / size))

    def derivatives(self, point: Vector) -> tuple[Vector, Vector]:
        """The slope, and the curvature of Gauss and Newton."""
        cost, size, signs = self._precision(point)
        slope, curvature = cost * (size**2 - 1) / (size**2 + 1) / size * signs, cost * np.outer(signs, signs) / size**2
        for term, spread, z, slopes in self._strays(point):
            pulls = slopes.T @ term.precision / spread**2
            slope, curvature = slope + pulls @ z, curvature + pulls @ slopes
        return slope, curvature

    def likelier_spreads(self, point: Vector, curvature: Vector) -> Vector:
        """One step toward the spreads with the greatest marginal likelihood (MacKay 1992), from a fit and its curvature.

        The squares of z are divided by the number of members that the log, and not the prior, determines.
        """
        assert self.prior.spreads is not None
        spreads, covariance, strength = self.prior.spreads.copy(), np.linalg.inv(curvature), MEMBERS.spread_strength
        for term, spread, z, slopes in self._strays(point):
            determined = max(len(z) - np.sum(term.precision * (slopes @ covariance @ slopes.T)) / spread**2, 0.0)
            variance = (z @ term.precision @ z + strength * MEMBERS.spread**2) / (determined + strength)
            spreads[term.parent] = min(float(np.sqrt(variance)), MEMBERS.widest)
        return spreads


def members_of(parent: int, places: Sequence[int], names: Sequence[str]) -> Members:
    """A name such as `product=a, week=2` has an effect for each index, and one of its own."""
    effects = [{name, *name.split(", ")} for name in names]
    shared = np.array([[len(one & other) / np.sqrt(len(one) * len(other)) for other in effects] for one in effects])
    return Members(parent, np.array(places), np.linalg.inv(shared))
