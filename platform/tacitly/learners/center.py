"""Every mistake is a cut, weights · gradient ≤ 0. Play the soft analytic centre of the cuts."""

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat

from tacitly.inference.sets import Prior, positive
from tacitly.learners.base import Feedback, Learner, Options, check_size
from tacitly.vectors import Vector, extended

_MOST_WEIGHTS = 2000
_RECENT = 40
_MOST_LIMIT_CUTS = 5
_NEWTON_STEPS = 30
_STATEMENT_WEIGHT = 100.0
"""A stated relation is a cut this many times as firm as one from the log."""


class Barrier:
    """Damped Newton steps find the centre, which minimises Σ ψ(slack of each cut) − Σ ln(each positive weight).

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


class Center(Learner):
    class Settings(Options):
        softness: PositiveFloat = 1e-4
        """μ times the number of weights: 1e-4 suits a consistent expert, 3e-2 a noisy one."""
        repeats: NonNegativeInt = 5
        """How often the oracle is asked again about a decision that is still not explained."""
        explore: bool = True
        """Also ask at two nearby weights, to find cuts that the centre happens to meet."""
        robust: bool = False
        """Give no say to decisions that are far more wrong than the rest."""

    options: Settings
    saved = ("centre", "cuts", "owners", "recent", "contradictions")

    def __init__(self, prior: Prior, options: Options) -> None:
        super().__init__(prior, options)
        self.centre = self._interior(prior.start)
        self.cuts = np.zeros((0, len(prior.start)))
        self.owners = np.zeros(0, np.int64)
        self.recent = np.zeros(0)
        self.contradictions = 0
        """Rounds after which the centre could not meet every cut."""

    def _interior(self, weights: Vector) -> Vector:
        check_size("center", len(weights), _MOST_WEIGHTS)
        inside = np.where(self.prior.free, weights, positive(weights))
        return inside / (np.abs(inside).sum() or 1.0)

    @property
    def mu(self) -> float:
        return self.options.softness / len(self.centre)

    def learn(self, feedback: Feedback) -> None:
        if self.options.robust and self._is_outlier(feedback.gradient):
            return
        cut, repeats = self._add([feedback.gradient], feedback.round), self.options.repeats
        while cut and repeats:
            cut, repeats = self._add([feedback.question.gradient(self.weights)], feedback.round), repeats - 1
        if self.options.explore and len(self.cuts):
            rng = np.random.default_rng(feedback.round)
            shift = Barrier(self.cuts, self.prior, self.mu).plausible_shift(self.centre, rng)
            nearby = (self.prior.cone.project(self.centre + side * shift) for side in (1, -1))
            self._add([feedback.question.gradient(weights) for weights in nearby], feedback.round)
        if len(self.cuts) and self.owners[-1] == feedback.round:
            self._take_stock()

    def begin_with(self, gradients: Vector) -> None:
        """Cuts that were found elsewhere, one a row."""
        if len(gradients := gradients[gradients.any(axis=1)]):
            self.cuts = gradients / np.linalg.norm(gradients, axis=1, keepdims=True)
            self.owners = np.zeros(len(self.cuts), np.int64)
            self._recentre()
            self._take_stock()

    def _take_stock(self) -> None:
        self.contradictions += bool((self.cuts @ self.centre).max() > 1e-2 * np.abs(self.centre).mean())
        self._prune()

    def explains_all(self) -> bool:
        """Whether the centre meets every cut, and not merely by leaving most of them tied."""
        tied = self.cuts @ self.centre > -5 * self.mu
        return not self.contradictions and 2 * int(tied.sum()) <= len(tied)

    def _add(self, gradients: list[Vector], round: int) -> bool:
        """Returns whether any was new."""
        before = len(self.cuts)
        for gradient in gradients:
            if gradient.any():
                cut = gradient / np.linalg.norm(gradient)
                if np.abs(self.cuts[self.owners == round] - cut).max(axis=1).min(initial=1.0) > 1e-9:
                    self.cuts, self.owners = np.vstack([self.cuts, cut]), np.append(self.owners, round)
        if len(self.cuts) > before:
            self._recentre()
        return len(self.cuts) > before

    def _recentre(self) -> None:
        self.centre = Barrier(self.cuts, self.prior, self.mu).centre(self.centre)
        for _ in range(_MOST_LIMIT_CUTS):
            if self.prior.oracle_limits is None or not self.prior.refuses(self.centre) or not len(self.cuts):
                break
            # What the oracle refuses is ruled out as surely as what the expert did not choose.
            self.cuts = np.vstack([self.cuts, self.prior.oracle_limits.worst(self.centre)])
            self.owners = np.append(self.owners, self.owners[-1])
            self.centre = Barrier(self.cuts, self.prior, self.mu).centre(self.centre)
        self.weights = self.prior.cone.project(self.centre)

    def _is_outlier(self, gradient: Vector) -> bool:
        """Far beyond the recent misses. A real change of objective soon makes large misses usual."""
        miss = float(self.weights @ gradient) / self.scale() / (float(np.linalg.norm(gradient)) or 1.0)
        self.recent = np.append(self.recent[1 - _RECENT :], miss)
        usual = max(5 * float(np.quantile(self.recent, 0.75)), 0.05 / len(self.centre))
        return len(self.recent) >= _RECENT // 4 and miss > usual

    def _prune(self) -> None:
        """Keeps a round's cost flat, however long the log."""
        slack = -self.cuts @ self.centre
        keep = np.ones(len(slack), bool)
        if self.options.robust and len(self.recent) >= _RECENT // 4:
            keep = ~np.isin(self.owners, self.owners[-slack > 4 * self.mu])
        size = len(self.centre)
        if keep.sum() > (most := max(400, min(30 * size, 4 * size + 1500))):
            # The slackest cuts say least; where none is slack enough, the oldest go.
            order = np.lexsort((self.owners, -np.where(slack > 10 * self.mu, slack, 0.0)))
            keep[order[: most // 10]] = False
        if not keep.all():
            self.cuts, self.owners = self.cuts[keep], self.owners[keep]
            self._recentre()

    def grow(self, prior: Prior) -> None:
        super().grow(prior)
        self.centre = self._interior(prior.padded(self.centre))
        self.cuts = extended(self.cuts, len(prior.start))


LEARNER = Center
