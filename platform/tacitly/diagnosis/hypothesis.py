"""The model with some candidates added: its weights fitted on the solutions found so far, and its own answers."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tacitly.diagnosis.candidates import Candidate, Cost, Rule, Split
from tacitly.diagnosis.judge import DIAGNOSIS, suggesting_decisions
from tacitly.diagnosis.plans import Plans
from tacitly.families.base import Family
from tacitly.families.rules.family import amended
from tacitly.inference.listed import Estimate, Likelihood
from tacitly.inference.noise import Logit, with_slips
from tacitly.inference.pools import Indices, Mask, Pools, mirrored
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import PRIOR
from tacitly.replay.rivals import Question
from tacitly.replay.space import Space
from tacitly.vectors import Vector, extended

_SPREADS = (0.0, 0.3, 0.0, 0.15, 0.0)
"""The spread of the weights in each pass of solves."""
_PRECISE = 30
_LOGGED_ERROR = 0.02


class Hypothesis:
    def __init__(self, plans: Plans, parts: tuple[Candidate, ...] = (), start: Vector | None = None) -> None:
        """`start` is the point of a hypothesis that lacks only the last part."""
        self.plans, self.parts, self.objective = plans, parts, plans.objective
        self.suggesting = suggesting_decisions(len(plans.log))
        self.rules = [part for part in parts if isinstance(part, Rule)]
        self.costs = [part for part in parts if isinstance(part, Cost)]
        self.split = next((part for part in parts if isinstance(part, Split)), None)
        self.refitted = len(self.objective.vector) <= DIAGNOSIS.most_refitted and not self.objective.space.per
        self.estimate = self._first = Estimate(Logit, self._first_point(start), 0.0)
        self.loss, self.rows_seen, self.passes, self.settled = np.inf, 0, 0, False

    def plus(self, candidate: Candidate) -> "Hypothesis":
        return Hypothesis(self.plans, (*self.parts, candidate), self.estimate.point)

    def _first_point(self, start: Vector | None) -> Vector:
        if start is None:
            vector, inside = self.objective.vector, self.objective.space.prior().interior()
            point = 0.98 * vector / (np.abs(vector).sum() or 1.0) + 0.02 * inside / np.abs(inside).sum()
            return point * len(point) if self.refitted else np.ones(1)
        # From a sure fit, all that it gets wrong would look like slips.
        start = start * min(1.0, 3 / np.abs(start).mean())
        if isinstance(self.parts[-1], Cost):
            return np.append(start, 0.2 * np.abs(start).mean())
        return np.tile(start, 2) if isinstance(self.parts[-1], Split) else start

    @cached_property
    def _direction(self) -> Vector:
        """The learned weights, at the size at which solutions of one decision differ by about one."""
        plans, vector = self.plans, self.objective.vector
        values = plans.features[plans.learned] @ vector - plans.features[: len(plans.log)] @ vector
        return vector / (float(np.sqrt(np.mean(values**2))) or 1.0)

    def features(self) -> Vector:
        """A row for each solution, by which the point is multiplied."""
        plans = self.plans
        own = plans.features if self.refitted else plans.features @ self._direction[:, None]
        table = np.column_stack([own, *(cost.values(plans) / cost.unit for cost in self.costs)])
        if self.split is None:
            return table
        inside = np.array(self.split.inside)[plans.owners, None]
        return np.hstack([table * inside, table * ~inside])

    @cached_property
    def _prior(self) -> Prior:
        single = Prior(np.ones(1), np.zeros(1, bool), np.zeros((0, 1)), 1)
        own = self.objective.space.prior() if self.refitted else single
        size = len(own.start) + len(self.costs)
        start = extended(own.start, size, 1 / len(own.start))
        free = np.append(own.free, np.zeros(len(self.costs), bool))
        rows = extended(own.rows, size)
        if self.split is not None:
            start, free, rows = np.tile(start, 2), np.tile(free, 2), np.block([[rows, 0 * rows], [0 * rows, rows]])
        return Prior(start / (np.abs(start).sum() or 1.0), free, rows, 1)

    def _likelihood(self, among: Mask) -> tuple[Likelihood, Indices]:
        """The likelihood of these decisions, and its rows: the planner's solutions, and the others that keep the rules."""
        plans = self.plans
        own = np.arange(len(plans.owners)) < len(plans.log)
        kept = among[plans.owners]
        for rule in self.rules:
            kept &= own | ~rule.broken(plans)
        rows = np.flatnonzero(kept)[np.argsort(plans.owners[kept], kind="stable")]
        pools = Pools(self.features()[rows], plans.owners[rows] + 1, own[rows])
        return Likelihood(pools, self._prior, plans.sampling_weights[among]), rows

    def fit(self) -> None:
        likelihood, earlier = self._likelihood(self.suggesting)[0], self.loss
        self._fit_from([self.estimate] if self.estimate.slips else _readings(likelihood, self.estimate), likelihood)
        # From the last fit, the decisions that new solutions speak against can pass for slips, and then stay so.
        if self.loss > earlier + DIAGNOSIS.least_gain:
            self._fit_from([self.estimate, *_readings(likelihood, self._first)], likelihood)
        self.rows_seen = len(self.plans.owners)

    def _fit_from(self, starts: list[Estimate], likelihood: Likelihood) -> None:
        self.estimate = min((likelihood.fitted(start, 25) for start in starts), key=likelihood.loss)
        self.loss = sum(part.penalty for part in self.parts) - float(self.log_chances(self.suggesting).sum())

    def refine(self) -> None:
        """Makes one pass of solves, and a new fit. The hypothesis is settled once its own answers hardly change that."""
        loss, point = self.loss, self.estimate.point / np.abs(self.estimate.point).sum()
        self.ask(self.suggesting, _SPREADS[self.passes])
        self.fit()
        self.passes += 1
        moved = np.abs(self.estimate.point / np.abs(self.estimate.point).sum() - point).sum()
        self.settled = self.passes == len(_SPREADS) or (self.passes > 2 and self.loss < loss + 1 and moved < 0.05)

    def chances(self, among: Mask) -> Vector:
        """The chance that the planner would choose each solution of these decisions. All others have zero."""
        likelihood, rows = self._likelihood(among)
        point, chances = self.estimate.point, np.zeros(len(self.plans.owners))
        chances[rows] = Logit(point).chances(likelihood.pools.menus(point), point)
        return chances

    def log_chances(self, among: Mask) -> Vector:
        """The log chance of each choice, times its sampling weight. A slip may be any solution, rules or none."""
        count, slips = len(self.plans.log), max(self.estimate.slips, PRIOR.slips)
        chances = self.chances(among)[:count]
        leeway = _LOGGED_ERROR + self.objective.family.spec.get("rounding", 0.0)
        for rule in self.rules:
            chances[rule.excess(self.plans)[:count] > leeway] = 0.0
        return (self.plans.sampling_weights * np.log(with_slips(chances, slips, np.bincount(self.plans.owners))))[among]

    @cached_property
    def family(self) -> Family:
        return amended(self.objective.family, [r.statement for r in self.rules], [c.formula for c in self.costs])

    @cached_property
    def _space(self) -> Space:
        space, count = self.objective.space, len(self.costs)
        return replace(
            space,
            names=(*space.names, *(cost.formula for cost in self.costs)),
            unit=np.append(space.unit, [self.family.direction * cost.unit for cost in self.costs]),
            start=np.append(space.start, np.full(count, 1 / len(space.start))),
            free=np.append(space.free, np.zeros(count, bool)),
            matrix=extended(space.matrix, len(space.names) + count),
        )

    def weights(self, decision: int) -> Vector:
        """The weights of the run's features, and then those of the added costs."""
        point = self.estimate.point
        if self.split is not None:
            point = point.reshape(2, -1)[0 if self.split.inside[decision] else 1]
        weights = point if self.refitted else np.append(point[0] * self._direction, point[1:])
        return weights / np.abs(weights).sum()

    def ask(self, among: Mask, spread: float = 0.0) -> Vector:
        """Puts these decisions to the oracle. Returns a row for whether it chose as the planner, and one for overlap.

        With a `spread`, each weight is off by about that share, to bring in the solutions that come close.
        """
        plans, scores, rng = self.plans, [], np.random.default_rng(self.rows_seen)
        for k in np.flatnonzero(among).tolist():
            scaled = Question(self.family, plans.log[k], self.objective.solver, self._space)
            weights = extended(self.weights(k), len(scaled.space.names))
            scores.append(plans.solve(k, scaled, mirrored(weights, spread, rng)[0])[1:])
        plans.settle()
        return np.array(scores, float).T


def _readings(likelihood: Likelihood, start: Estimate) -> list[Estimate]:
    """Two readings of the log: a loose planner who never slips, and a precise one who often does."""
    precise = Estimate(Logit, _PRECISE * start.point, 5 * PRIOR.slips)
    return [replace(likelihood.fitted(start, 15), slips=PRIOR.slips), precise]
