"""The prior of the likelihood over listed solutions, as a penalty on the weights."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tacitly.inference.sets import Prior, positive
from tacitly.inference.tuning import PRIOR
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
        loss = PRIOR.strength * float(
            (signed / usual[~prior.free] - np.log(signed)).sum() + np.log1p(away**2).sum() / 2
        )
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
