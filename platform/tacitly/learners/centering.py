"""The soft analytic centre of a set of cuts, by damped Newton steps."""

import numpy as np

from tacitly.inference.sets import Prior, positive
from tacitly.vectors import Vector

_NEWTON_STEPS = 30
_STATEMENT_WEIGHT = 100.0
"""A stated relation is a cut this many times as firm as one from the log."""


class Barrier:
    """Σ ψ(slack of each cut) − Σ ln(each positive weight).

    Positive weights stay on the simplex. With signed ones, a quadratic term sets the scale instead.
    """

    def __init__(self, cuts: Vector, prior: Prior, mu: float) -> None:
        size = len(prior.start)
        self.rows = np.vstack([cuts, _STATEMENT_WEIGHT * prior.rows]) if len(prior.rows) else cuts
        self.mu, self.signed, self.bounded = mu, prior.signed, ~prior.free
        self.ridge = float(len(self.rows) + size) * size * prior.signed
        # These two make the starting weights the centre while there is no cut.
        firm = positive(prior.start)[self.bounded]
        self.firm = firm * len(firm) / (firm.sum() or 1.0)
        self.lean = prior.start * prior.free * size**2

    def _soft(self, c: Vector) -> tuple[Vector, Vector]:
        """u and r of ψ = −ln u + μ²/(2u²), for which ψ′ = −1/u and ψ″ = 1/(u r)."""
        slack = -self.rows @ c
        r = np.hypot(slack, 2 * self.mu)
        far = (np.abs(slack) + r) / 2
        return np.where(slack >= 0, far, self.mu**2 / far), r

    def value(self, c: Vector) -> float:
        u, _ = self._soft(c)
        cuts = np.sum(0.5 * (self.mu / u) ** 2 - np.log(u))
        return float(cuts - self.firm @ np.log(c[self.bounded]) + (0.5 * self.ridge * c - self.lean) @ c)

    def derivatives(self, c: Vector) -> tuple[Vector, Vector]:
        u, r = self._soft(c)
        slope, diagonal = (1 / u) @ self.rows + self.ridge * c - self.lean, np.full(len(c), self.ridge)
        slope[self.bounded] -= self.firm / c[self.bounded]
        diagonal[self.bounded] += self.firm / c[self.bounded] ** 2
        stretched = self.rows / np.sqrt(u * r)[:, None]
        hessian = stretched.T @ stretched
        hessian.flat[:: len(c) + 1] += diagonal + 1e-13 * hessian.diagonal()
        return slope, hessian

    def centre(self, c: Vector) -> Vector:
        current = self.value(c)
        for _ in range(_NEWTON_STEPS):
            slope, hessian = self.derivatives(c)
            down, along = np.linalg.solve(hessian, np.array([-slope, np.ones(len(c))]).T).T
            step = down if self.signed else down - along * (down.sum() / along.sum())
            if (decrease := -float(slope @ step)) < 1e-2:
                break
            shrinking = float(np.max(-step[self.bounded] / c[self.bounded], initial=0.0))
            length = 0.95 / max(shrinking, 0.95)
            while (tried := self.value(c + length * step)) > current - 0.1 * length * decrease:
                length /= 2
                if length < 1e-12:
                    return c
            c, current = c + length * step, tried
        return c

    def plausible_shift(self, c: Vector, rng: "np.random.Generator") -> Vector:
        """A random step about as long, in each direction, as the cuts leave room for."""
        lower = np.linalg.cholesky(self.derivatives(c)[1])
        return np.linalg.solve(lower.T, rng.standard_normal(len(c)))
