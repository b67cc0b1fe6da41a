"""The weights that make the expert's choices likeliest, given the pools. No solver is needed for that."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tacitly.learners.pooled.erring import WAYS, Erring, Logit, Varying
from tacitly.learners.pooled.pools import Menus, Pools
from tacitly.learners.sets import Prior, positive
from tacitly.vectors import Vector, evenly

SLIPS = 0.03
"""The share of decisions that are expected to follow no objective, until the log shows more."""
_FIRMNESS = 0.3
"""Of the pull towards the starting weights: about as much as a third of a decision."""
_MODESTY = 0.15
"""For each weight, the cost of claiming e times the precision. It keeps a fit amid what an exact log allows."""
_STATEMENT = 1e6
_RECENT = 300
_STEPS = 40
ROUGHLY = 0.3
"""A step that promises less than this leaves only what is far within the doubt."""
_START_PAIRS = 4
_HEAD_START = 10.0
"""Of varying weights, in log likelihood. A pool that is not the whole menu still holds the expert's solution, which
flatters the other ways by about this much. Where those are right they lead by far more."""
_LEAST_GAIN = 0.05
"""For each decision, what another way must also gain in the fitted loss. Where plans are continuous, drawn weights seldom
give the expert's very plan, so varying weights would lose a little with each decision even where they are right."""
_LOGIT_LEAD = 0.1
"""The share of the logit's loss that another way must save."""


@dataclass(frozen=True)
class Estimate:
    way: int
    """Which of WAYS the expert errs in."""
    point: Vector
    slips: float = SLIPS


@dataclass(frozen=True)
class Summary:
    """What decisions that have left the pools still say: a loss of slope · w + w · curvature · w / 2."""

    slope: Vector
    curvature: Vector


@dataclass(frozen=True)
class Likelihood:
    pools: Pools
    prior: Prior
    counts: Vector | float = 1.0
    """How much each decision counts, by its sampling weight or for resampling. They average about one."""
    summary: Summary | None = None
    whole_menus: bool = False
    """True if each pool lists every solution."""

    def fitted(self, start: Estimate, steps: int = _STEPS, enough: float = 0.0) -> Estimate:
        """By Fisher scoring, until a step promises less than `enough`. A share of slips that is not zero follows the fit."""
        estimate = start
        for _ in range(steps):
            erring = WAYS[estimate.way](estimate.point)
            loss, slope, curvature, kept = self.expansion(estimate)
            step: Vector = -np.linalg.solve(curvature, slope).astype(float)
            if (promised := -float(slope @ step)) < 1e-3:
                break
            length = self._longest(estimate.point, step)
            while self._loss(erring, estimate.point + length * step, estimate.slips) > loss - 0.05 * length * promised:
                if (length := length / 3) < 1e-4:
                    return estimate
            slips = estimate.slips and float((1 - kept).sum() + 10 * SLIPS) / (len(kept) + 10)
            estimate = Estimate(estimate.way, estimate.point + length * step, min(slips, 0.4))
            if promised < enough:
                break
        return estimate

    def best(self, current: Estimate) -> Estimate:
        """Under the way of erring that fits best. A fit can be stuck calling good decisions slips, so each starts afresh."""
        alone = replace(self, summary=None)
        if self.whole_menus:
            winner = alone._thinned(max(_RECENT, 10 * len(current.point)))._on_menus(current, bool(self.summary))
            if winner.way != current.way:
                return alone.fitted(winner)
            # With slips the loss has several valleys, and the thinned pools may have led to a worse one.
            starts = [winner, current] if winner.slips and current.slips else [winner]
            return min(map(self.fitted, starts), key=self.loss)
        leads = [_HEAD_START * (way is Varying) - way.handicap for way in WAYS]
        usual, *others = alone._each_way(current)[1]
        to_beat = alone.loss(usual) - _LEAST_GAIN * len(self.pools.numbers)
        fits = [usual, *(fit for fit in others if alone.loss(fit) < to_beat)]
        winner = max(fits, key=lambda fit: self._evidence(fit) + leads[fit.way])
        return self.fitted(winner) if self.summary and winner.way == current.way else winner

    def _thinned(self, most: int) -> "Likelihood":
        """With pools from all along the log, which may be sorted."""
        kept = np.zeros(count := len(self.pools.numbers), bool)
        kept[np.array(evenly(count, most)) - 1] = True
        return replace(self, pools=self.pools.only(kept), counts=(self.counts * np.ones(count))[kept])

    def _each_way(self, current: Estimate) -> tuple[Estimate, list[Estimate]]:
        """The logit without slips, and a fit for each of WAYS. On menus these only compete, so rough ones do."""
        fit = partial(self.fitted, enough=ROUGHLY if self.whole_menus else 0.0)
        plain = min((fit(Estimate(WAYS.index(Logit), start, 0.0)) for start in self._starts()), key=self.loss)
        fits = []
        for way in range(len(WAYS)):
            lenient = fit(Estimate(way, plain.point))
            # The other reading of the same log: a precise expert who slips more often.
            strict = fit(Estimate(way, 5 * lenient.point, 5 * SLIPS))
            going = [fit(current)] if way == current.way else []
            fits.append(min(lenient, strict, *going, key=self.loss))
        return plain, fits

    def _on_menus(self, current: Estimate, has_summary: bool) -> Estimate:
        """The multinomial logit, which choice modellers expect, unless the expert is far more exact than it allows."""
        plain, fits = self._each_way(current)
        ours, theirs = self._evidence(plain), [self._evidence(fit) - WAYS[fit.way].handicap for fit in fits]
        # A change of the way throws the summary away, so the log must have changed a lot.
        kept = 2.0 if has_summary and current.way == plain.way else 1.0
        return fits[np.argmax(theirs)] if max(theirs) - ours > kept * (_LOGIT_LEAD * abs(ours) + 2) else plain

    def _starts(self) -> Vector:
        """Where the expert's own solutions depend on the weights, the loss has several valleys."""
        start = self.prior.interior() * len(self.prior.start)
        if len(start) == 1 and self.prior.signed:
            # A single weight cannot change its sign without passing zero, where the loss has no value.
            return np.array([start, -start])
        if not self.pools.open_ended:
            return start[None]
        factors = 1.5 * np.random.default_rng(len(self.pools.rounds)).standard_normal((_START_PAIRS, len(start)))
        return start * np.exp([0 * start, *factors, *-factors])

    def kept(self, estimate: Estimate) -> Vector:
        """For each decision, the chance that it is no slip."""
        return self.of_decisions(estimate)[3]

    def expansion(self, estimate: Estimate) -> tuple[float, Vector, Vector, Vector]:
        """The loss with its slope and curvature, and the chance that each decision is no slip."""
        point = estimate.point
        loss, slope, curvature, kept = self.of_decisions(estimate)
        more_slope, more_curvature = self._penalty_expansion(point)
        curvature += more_curvature
        curvature.flat[:: len(point) + 1] *= 1 + 1e-10
        return loss + self._penalty(point), slope + more_slope, curvature, kept

    def of_decisions(self, estimate: Estimate) -> tuple[float, Vector, Vector, Vector]:
        """As `expansion`, of the pools alone."""
        loss, scores, spread, kept = self._terms(estimate)
        return loss, -scores.sum(axis=0), spread.T @ spread, kept

    def scores(self, estimate: Estimate) -> Vector:
        """For each decision, the direction in which it pulls the point."""
        return self._terms(estimate)[1]

    def _terms(self, estimate: Estimate) -> tuple[float, Vector, Vector, Vector]:
        point, menus = estimate.point, self.pools.menus(estimate.point)
        erring = WAYS[estimate.way](point)
        chances, slopes = erring.chances(menus, point), erring.slopes(menus, point)
        whole = with_slips(menus, chances[menus.starts], estimate.slips)
        kept = (1 - estimate.slips) * chances[menus.starts] / whole if estimate.slips else np.ones(len(whole))
        say = kept * self.counts
        centred = slopes - menus.spread(menus.sums(chances[:, None] * slopes))
        spread = centred * np.sqrt(chances * menus.spread(say))[:, None]
        return -float(np.sum(self.counts * np.log(whole))), say[:, None] * centred[menus.starts], spread, kept

    def loss(self, estimate: Estimate) -> float:
        return self._loss(WAYS[estimate.way](estimate.point), estimate.point, estimate.slips)

    def _loss(self, erring: Erring, point: Vector, slips: float) -> float:
        if not point.any():
            return math.inf
        menus = self.pools.menus(point)
        whole = with_slips(menus, erring.chances(menus, point)[menus.starts], slips)
        return self._penalty(point) - float(np.sum(self.counts * np.log(whole)))

    def _evidence(self, estimate: Estimate) -> float:
        numbers = self.pools.numbers[-_RECENT:]
        menus = self.pools.between(numbers[0], numbers[-1]).menus(estimate.point)
        variants = WAYS[estimate.way](estimate.point).expert_chances(menus, estimate.point)
        return max(float(np.log(with_slips(menus, chances, estimate.slips)).sum()) for chances in variants)

    def _longest(self, point: Vector, step: Vector) -> float:
        """No step crosses a sign, or more than doubles the weights."""
        bounded = ~self.prior.free
        shrinking = float(np.max(-step[bounded] / point[bounded], initial=0.0))
        return 1 / max(1.0, shrinking / 0.9, float(np.abs(step).sum() / max(np.abs(point).sum(), 1.0)))

    @cached_property
    def _usual(self) -> tuple[Vector, Vector]:
        """For each weight's share of the whole: its start if it has a sign, and its likely reach if it has none."""
        start = self.prior.start
        return positive(start), np.maximum(np.abs(start), 1 / len(start))

    def _direction_loss(self, shares: Vector) -> float:
        """The prior's, on each weight's share of the whole."""
        free, (usual, reach) = self.prior.free, self._usual
        signed, away = shares[~free], ((shares - self.prior.start) / reach)[free]
        return _FIRMNESS * float((signed / usual[~free] - np.log(signed)).sum() + np.log1p(away**2).sum() / 2)

    def _direction_derivatives(self, shares: Vector) -> tuple[Vector, Vector]:
        free, (usual, reach) = self.prior.free, self._usual
        safe, away = np.where(free, 1.0, shares), (shares - self.prior.start) / reach
        slope = np.where(free, away / (1 + away**2) / reach, 1 / usual - 1 / safe)
        curvature = np.where(free, 1 / (1 + away**2) / reach**2, 1 / safe**2)
        return _FIRMNESS * slope, _FIRMNESS * curvature

    @property
    def _restricted(self) -> bool:
        return bool(len(self.prior.rows) or self.prior.oracle_limits)

    def _broken_rows(self, shares: Vector) -> Vector:
        rows = self.prior.rows[self.prior.rows @ shares > -1e-12]
        if limits := self.prior.oracle_limits:
            return np.vstack([rows, limits.rows[limits.crossed(shares)].toarray()])
        return rows

    def _penalty(self, point: Vector) -> float:
        size = float(np.abs(point).sum())
        shares = point / size
        loss = self._direction_loss(shares) + _MODESTY * len(point) * math.log(size + 1 / size)
        loss += float((self.prior.ridge * point) @ point) / 2
        if self._restricted:
            breach = np.maximum(self._broken_rows(shares) @ shares, 0.0)
            loss += _STATEMENT * float(breach @ breach) / 2
        if self.summary:
            loss += float((self.summary.slope + self.summary.curvature @ point / 2) @ point)
        return loss

    def _penalty_expansion(self, point: Vector) -> tuple[Vector, Vector]:
        size, signs, modesty = float(np.abs(point).sum()), np.sign(point), _MODESTY * len(point)
        shares = point / size
        by_share, diagonal = self._direction_derivatives(shares)
        inner = np.diag(diagonal)
        if self._restricted:
            rows = self._broken_rows(shares)
            by_share = by_share + _STATEMENT * np.maximum(rows @ shares, 0.0) @ rows
            inner += _STATEMENT * rows.T @ rows
        # From shares to weights, through (I - shares signs') / size, without multiplying matrices.
        pulled = inner @ shares
        curvature = inner - pulled[:, None] * signs + signs[:, None] * ((shares @ pulled + modesty) * signs - pulled)
        slope = by_share - (by_share @ shares) * signs + modesty * (size**2 - 1) / (size**2 + 1) * signs
        slope, curvature = slope / size + self.prior.ridge * point, curvature / size**2
        curvature.flat[:: len(point) + 1] += self.prior.ridge
        if self.summary:
            return slope + self.summary.slope + self.summary.curvature @ point, curvature + self.summary.curvature
        return slope, curvature


def with_slips(menus: Menus, chances: Vector, slips: float) -> Vector:
    return (1 - slips) * chances + slips / menus.sizes + 1e-300
