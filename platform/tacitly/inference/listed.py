"""The likelihood over listed solutions, which are a whole menu or a pool that stands in for one. It needs no solver."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tacitly.inference.hierarchical import AroundCommon
from tacitly.inference.noise import NoiseModel, with_slips
from tacitly.inference.pools import Pools
from tacitly.inference.sets import Prior, positive
from tacitly.inference.tuning import FIT, PRIOR
from tacitly.vectors import Vector


@dataclass(frozen=True)
class Penalty:
    """Minus the log prior of n weights w with the size r = Σ|w| and the shares s = w / r. It is the sum of:

    - strength · (s / start − ln s) for a weight with a sign, which is a gamma prior around its start;
    - strength · ln(1 + z²) / 2 for a free one that is z typical sizes from its start, which has heavy tails;
    - precision_cost · n · ln(r + 1 / r), a ridge on bends, and statement_cost · breach² / 2 for each stated relation.
    """

    prior: Prior

    @cached_property
    def _usual(self) -> tuple[Vector, Vector]:
        """The start of each share that has a sign, and the typical size of each that has none."""
        start = self.prior.start
        return positive(start), np.maximum(np.abs(start), 1 / len(start))

    def _broken_rows(self, shares: Vector) -> Vector:
        rows = self.prior.rows[self.prior.rows @ shares > -1e-12]
        if limits := self.prior.oracle_limits:
            return np.vstack([rows, limits.rows[limits.crossed(shares)].toarray()])
        return rows

    def value(self, point: Vector) -> float:
        prior, size, (usual, typical) = self.prior, float(np.abs(point).sum()), self._usual
        shares = point / size
        signed, away = shares[~prior.free], ((shares - prior.start) / typical)[prior.free]
        of_signed = (signed / usual[~prior.free] - np.log(signed)).sum()
        loss = PRIOR.strength * float(of_signed + np.log1p(away**2).sum() / 2)
        loss += PRIOR.precision_cost * len(point) * math.log(size + 1 / size)
        loss += float((prior.ridge * point) @ point) / 2
        if len(prior.rows) or prior.oracle_limits:
            breach = np.maximum(self._broken_rows(shares) @ shares, 0.0)
            loss += PRIOR.statement_cost * float(breach @ breach) / 2
        return loss

    def derivatives(self, point: Vector) -> tuple[Vector, Vector]:
        """The slope, and a curvature that is never negative."""
        prior, size, (usual, typical) = self.prior, float(np.abs(point).sum()), self._usual
        shares, signs, precision = point / size, np.sign(point), PRIOR.precision_cost * len(point)
        safe, away = np.where(prior.free, 1.0, shares), (shares - prior.start) / typical
        by_share = PRIOR.strength * np.where(prior.free, away / (1 + away**2) / typical, 1 / usual - 1 / safe)
        inner = np.diag(PRIOR.strength * np.where(prior.free, 1 / (1 + away**2) / typical**2, 1 / safe**2))
        if len(prior.rows) or prior.oracle_limits:
            rows = self._broken_rows(shares)
            by_share = by_share + PRIOR.statement_cost * np.maximum(rows @ shares, 0.0) @ rows
            inner += PRIOR.statement_cost * rows.T @ rows
        # From shares to weights, through (I - shares signs') / size, without multiplying matrices.
        along = inner @ shares
        curvature = inner - along[:, None] * signs + signs[:, None] * ((shares @ along + precision) * signs - along)
        slope = by_share - (by_share @ shares) * signs + precision * (size**2 - 1) / (size**2 + 1) * signs
        slope, curvature = slope / size + prior.ridge * point, curvature / size**2
        curvature.flat[:: len(point) + 1] += prior.ridge
        return slope, curvature


class WithMembers(Penalty):
    """The common weights have the usual prior, and the members of `--per` one around them."""

    @cached_property
    def _parts(self) -> tuple[np.ndarray, Penalty, AroundCommon]:
        assert self.prior.people
        common = self.prior.people.common
        return common, Penalty(self.prior.narrowed(common)), AroundCommon(self.prior)

    def value(self, point: Vector) -> float:
        common, usual, around = self._parts
        return usual.value(point[common]) + around.value(point)

    def derivatives(self, point: Vector) -> tuple[Vector, Vector]:
        common, usual, around = self._parts
        (slope, curvature), (own_slope, own_curvature) = around.derivatives(point), usual.derivatives(point[common])
        slope[common] += own_slope
        curvature[np.ix_(common, common)] += own_curvature
        return slope, curvature


@dataclass(frozen=True)
class Estimate:
    noise: type[NoiseModel]
    point: Vector
    """The weights, at the size that stands for the expert's precision."""
    slips: float = PRIOR.slips


class Summary(NamedTuple):
    """What decisions that have left the pools still say: a loss of slope · w + w · curvature · w / 2."""

    slope: Vector
    curvature: Vector


class Terms(NamedTuple):
    """What the pools alone say of an estimate."""

    loss: float
    scores: Vector
    """The gradient of each decision's log likelihood."""
    information: Vector
    """Fisher's."""
    kept: Vector
    """The chance that each decision is no slip."""


@dataclass(frozen=True)
class Likelihood:
    """The loss is penalty(w) − Σ count · ln((1 − slips) · p + slips / size of the pool), summed over the decisions.

    Here p is the chance that the noise model gives the expert's solution within its pool. Where the log leaves that
    solution open, the completion that w values most is taken.
    """

    pools: Pools
    prior: Prior
    counts: Vector | float = 1.0
    """How much each decision counts, by its sampling weight or for resampling. They average about one."""
    summary: Summary | None = None
    whole_menus: bool = False
    """True if each pool lists every solution."""

    def fitted(self, start: Estimate, steps: int = FIT.steps, enough: float = 0.0) -> Estimate:
        """Fisher scoring with a line search, until a step promises less than `enough`.

        A share of slips that is not zero follows the fit by steps of expectation and maximisation.
        """
        estimate = start
        for _ in range(steps):
            noise = estimate.noise(estimate.point)
            loss, slope, curvature, kept = self.expansion(estimate)
            step: Vector = -np.linalg.solve(curvature, slope).astype(float)
            if (promised := -float(slope @ step)) < 1e-3:
                break
            length = self._longest(estimate.point, step)
            while self._loss(noise, estimate.point + length * step, estimate.slips) > loss - 0.05 * length * promised:
                if (length := length / 3) < 1e-4:
                    return estimate
            slips = estimate.slips and float((1 - kept).sum() + 10 * PRIOR.slips) / (len(kept) + 10)
            estimate = Estimate(estimate.noise, estimate.point + length * step, min(slips, PRIOR.most_slips))
            if promised < enough:
                break
        return estimate

    def terms(self, estimate: Estimate) -> Terms:
        point, menus = estimate.point, self.pools.menus(estimate.point)
        noise = estimate.noise(point)
        chances, slopes = noise.chances(menus, point), noise.slopes(menus, point)
        whole = with_slips(chances[menus.starts], estimate.slips, menus.sizes)
        kept = (1 - estimate.slips) * chances[menus.starts] / whole if estimate.slips else np.ones(len(whole))
        say = kept * self.counts
        centred = slopes - menus.spread(menus.sums(chances[:, None] * slopes))
        spread = centred * np.sqrt(chances * menus.spread(say))[:, None]
        loss = -float(np.sum(self.counts * np.log(whole)))
        return Terms(loss, say[:, None] * centred[menus.starts], spread.T @ spread, kept)

    def expansion(self, estimate: Estimate) -> tuple[float, Vector, Vector, Vector]:
        """The whole loss with its slope and curvature, and the chance that each decision is no slip."""
        point, terms = estimate.point, self.terms(estimate)
        slope, curvature = self._penalty.derivatives(point)
        if self.summary:
            slope = slope + self.summary.slope + self.summary.curvature @ point
            curvature = curvature + self.summary.curvature
        curvature += terms.information
        curvature.flat[:: len(point) + 1] *= 1 + 1e-10
        return terms.loss + self._beside_pools(point), slope - terms.scores.sum(axis=0), curvature, terms.kept

    def loss(self, estimate: Estimate) -> float:
        return self._loss(estimate.noise(estimate.point), estimate.point, estimate.slips)

    def _loss(self, noise: NoiseModel, point: Vector, slips: float) -> float:
        if not point.any():
            return math.inf
        menus = self.pools.menus(point)
        whole = with_slips(noise.chances(menus, point)[menus.starts], slips, menus.sizes)
        return self._beside_pools(point) - float(np.sum(self.counts * np.log(whole)))

    @cached_property
    def _penalty(self) -> Penalty:
        return Penalty(self.prior) if self.prior.spreads is None else WithMembers(self.prior)

    def _beside_pools(self, point: Vector) -> float:
        summed = float((self.summary.slope + self.summary.curvature @ point / 2) @ point) if self.summary else 0.0
        return self._penalty.value(point) + summed

    def _longest(self, point: Vector, step: Vector) -> float:
        """No step crosses a sign, or more than doubles the weights."""
        bounded = ~self.prior.free
        shrinking = float(np.max(-step[bounded] / point[bounded], initial=0.0))
        return 1 / max(1.0, shrinking / 0.9, float(np.abs(step).sum() / max(np.abs(point).sum(), 1.0)))
