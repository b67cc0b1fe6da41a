"""A user's model at one decision: solving it, and what can be said of its weights before any learning."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from tacitly.errors import InputError
from tacitly.families.abilities import Linearised
from tacitly.families.case import Amounts, Facts, LinearCase, Origin, Solution, Traits, similarity
from tacitly.families.features import is_departure
from tacitly.families.user import neighbours
from tacitly.families.user.conflicts import conflicting_rule
from tacitly.families.user.instance import Instance
from tacitly.families.user.logged_plan import LoggedPlan
from tacitly.oracles import quadratic
from tacitly.oracles.base import Answer, Infeasible, SolveFailed, Solver, Unbounded
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.program import Program
from tacitly.oracles.rays import endless
from tacitly.oracles.scaling import rescaled
from tacitly.vectors import Matrix, Vector, first_true

_MOVED_ENTRIES, _PLACES = 40, 30
"""A logit on a random sample of the alternatives has the same weights as one on all (McFadden 1978)."""
_PARTS, _PART_ENTRIES, _DRAWS = 3, 12, 3
_HEAD_START = 0.1


class ModelCase(LinearCase):
    def __init__(
        self, instance: Instance, chosen: dict[str, float] | None, sense: str, solver: Solver, unit: float | None = None
    ) -> None:
        """`unit` is what the logged amounts are rounded to, if they are."""
        self.instance, self.program = instance, instance.program
        self.features, self.matrix = instance.features, instance.matrix.toarray()
        self.direction = 1.0 if sense == "max" else -1.0
        self.solver = solver
        # Completion is mostly presolve, which is not worth starting a process for.
        self.helper = Solver("highs", solver.seconds)
        self.plan = plan = LoggedPlan(instance, chosen, self.helper, unit)
        self.chosen, self.logged = plan.chosen, plan.logged
        self.rests_on = self.matrix != 0
        """The variables on which each feature depends."""
        for k, square in instance.squares.items():
            self.rests_on[k] |= abs(square).sum(axis=1) > 0
        self.facts = Facts(
            symmetric=True,
            smooth=bool(instance.squares),
            latent=bool(self.rests_on[:, ~self.logged | (plan.leeway > 0)].any()),
            unlogged=self.rests_on[:, ~self.logged].any(axis=1) if plan.leeway.any() else True,
            offsets=instance.offsets,
            prices=instance.prices,
        )

    def measure(self, variables: Vector) -> Vector:
        features: Vector = self.matrix @ variables
        for k, square in self.instance.squares.items():
            features[k] += variables @ square @ variables
        return features

    def amounts(self) -> Amounts:
        return self.instance.amounts

    def _maximise(self, program: Program, profits: Vector, solver: Solver, noise: Vector | float = 0.0) -> Answer:
        """`noise` is added to the profit of each variable, in a model without squares."""
        bends = self.instance.bends * profits
        if (k := first_true(bends > 1e-9 * np.abs(profits).max())) is not None:
            raise InputError(
                f"The feature {self.features[k]!r} can only be a {'penalty' if profits[k] > 0 else 'reward'}, or the "
                "model is not convex. Leave its sign out of --know and KNOWN."
            )
        squares = [profits[k] * square for k, square in self.instance.squares.items() if bends[k] < 0]
        if not squares:
            return MilpOracle(program, solver).maximise(np.where(bends > 0, 0.0, profits) @ self.matrix + noise)
        return quadratic.maximise(program.relaxed(), profits @ self.matrix, sum(squares), solver.seconds)

    def best(self, profits: Vector) -> Solution:
        try:
            found = self._maximise(self.program, profits, self.solver)
            return Solution(self.measure(found.x), found.x, exact=found.exact)
        except Infeasible as error:
            raise self._with_cause(error) from None
        except Unbounded:
            if (k := first_true(self._signs * self.direction * profits < 0)) is not None:
                name, relation = self.features[k], ">=" if self._signs[k] > 0 else "<="
                raise Unbounded(
                    f"The model is unbounded: the feature {name!r} can improve without end. "
                    f"Give its variables bounds, or use `tacitly learn --know '\"{name}\" {relation} 0'`."
                ) from None
            raise

    def _with_cause(self, error: Infeasible) -> Infeasible:
        """Only a new case is worth the solves: diagnosis tries rules on logged ones, and expects some to fail."""
        if self.logged.any() or not (rule := conflicting_rule(self.program, self.helper)):
            return error
        return Infeasible(
            f"No solution keeps the {rule} along with all else. "
            "Check the case, or drop the rule with `tacitly revise --drop-rule`."
        )

    def moves(self, rng: np.random.Generator) -> Iterator[Vector]:
        found = (one for one in neighbours.moves(self.program, self.chosen, self.logged, rng) if len(one[1]))
        for j, places in islice(found, _MOVED_ENTRIES):
            yield (self.matrix[:, rng.permutation(places)[:_PLACES]] - self.matrix[:, [j]]).T

    def replanned(self, plan: Solution, profits: Vector, rng: np.random.Generator) -> Iterator[Vector]:
        x, own = plan.variables, self.measure(plan.variables)
        whole = self.program.widened(self.program.excess(x) + 1e-9)
        # Noise of one on a whole unit, or on a typical amount, is what a logit assumes.
        amounts = np.abs(x[~whole.integer & (x != 0)])
        sizes = self.logged / np.where(whole.integer, 1.0, amounts.mean() if len(amounts) else 1.0)
        for free in islice(neighbours.parts(whole, x * self.logged, _PART_ENTRIES, rng), _PARTS):
            part, rows = whole.fixing(self.logged & ~free, x), []
            for _ in range(_DRAWS):
                noise = sizes * rng.gumbel(-np.euler_gamma, size=len(x))
                with contextlib.suppress(SolveFailed, Unbounded, Infeasible):
                    rows.append(self.measure(self._maximise(part, profits, self.helper, noise).x) - own)
            yield np.reshape(rows, (-1, len(own)))

    def linearised(self, answer: Solution, profits: Vector) -> Linearised:
        x, gradients, squares = answer.variables, self.matrix.copy(), self.instance.squares
        for k, square in squares.items():
            gradients[k] += (square + square.T) @ x
        slopes = quadratic.slopes(self.program, x, sum(profits[k] * one for k, one in squares.items()), gradients.T)
        variables = np.unique(np.array(self.instance.variables)[self.logged], return_inverse=True)[1]
        amounts = (np.abs(x) + np.abs(self.chosen))[self.logged] / 2
        units = (np.bincount(variables, amounts) / np.bincount(variables))[variables] + 1e-6 * amounts.max(initial=1e-9)
        misses = (self.chosen - x)[self.logged]
        return Linearised(misses / units, slopes[self.logged] / units[:, None], self.agreement(answer)[1])

    @property
    def _slack(self) -> Vector:
        return self.plan.error + self.plan.leeway + 1e-6 * (1 + np.abs(self.chosen))

    def agreement(self, answer: Solution) -> tuple[bool, float]:
        return similarity(answer.variables[self.logged], self.chosen[self.logged], self._slack[self.logged])

    def errors(self, answer: Solution) -> dict[str, float]:
        apart, names = np.abs(answer.variables - self.chosen), np.array(self.instance.variables)
        apart[apart <= self._slack] = 0.0
        return {name: float(apart[names == name].mean()) for name in dict.fromkeys(names[self.logged].tolist())}

    def describe(self, answer: Solution) -> dict[str, float]:
        names = self.instance.labels or self.instance.amounts.variables
        values = zip(names, np.round(answer.variables[: len(names)], 9).tolist(), strict=True)
        return {name: int(value) if value.is_integer() else value for name, value in values if value}

    def completed(self, profits: Vector) -> Solution:
        x = self.chosen
        if self.facts.latent or not self.logged[: len(self.instance.amounts.variables)].all():
            x = self.plan.completion(lambda program: self._maximise(program, profits, self.helper).x)
        return Solution(self.measure(x), x, Origin.EXPERT)

    @cached_property
    def _bounded(self) -> Program:
        """A square outgrows any linear gain, so for the search for rays its variables count as bounded."""
        squared = np.zeros(len(self.chosen), bool)
        for square in self.instance.squares.values():
            squared |= square.diagonal() != 0
        lower, upper = (
            np.where(squared, np.clip(end, -1e7, 1e7), end) for end in (self.program.lower, self.program.upper)
        )
        return replace(self.program, lower=lower, upper=upper) if squared.any() else self.program

    @cached_property
    def _endless(self) -> np.ndarray:
        """Marks the features that can improve without end: under a positive weight, and under a negative one."""
        relaxed = MilpOracle(self._bounded.relaxed(), self.helper)
        sides = np.zeros((2, len(self.features)), bool)
        for k, row in enumerate(self.matrix):
            for found, side in zip(sides, (1.0, -1.0), strict=True):
                profits = side * self.direction * row
                if np.isinf(np.where(profits > 0, self._bounded.upper, self._bounded.lower)[row != 0]).any():
                    try:
                        relaxed.maximise(profits)
                    except Unbounded:
                        found[k] = True
                    except Infeasible as error:
                        raise self._with_cause(error) from None
        return sides

    @cached_property
    def _signs(self) -> Vector:
        """The expert found an optimum, so no weight rewards a feature that can grow without end."""
        return 1.0 * self._endless[1] - self._endless[0]

    def costs(self, signs: Vector) -> Matrix:
        """Limits the weights where one feature can pay for another without end, as in buying to sell."""
        if not (self._endless & [signs >= 0, signs <= 0]).any():
            return None
        rays = endless(rescaled(self._bounded), self.matrix, self.direction * signs, self.helper.seconds)
        return sparse.csr_array(-self.direction * rays) if len(rays) else None

    def _leaning(self) -> Vector:
        """The sign with which each feature starts: positive, except for a slack in a maximisation.

        A slack is unlogged, and the logged values hold it from below but not from above.
        """
        lean = np.ones(len(self.features))
        for k in np.flatnonzero(self.matrix[:, ~self.logged].any(axis=1) & (self.direction > 0)):
            row, fixed = self.matrix[k], self.plan.solutions
            fixed = fixed if fixed.global_constraints else fixed.relaxed()

            def held(profits: Vector, fixed: Program = fixed) -> bool:
                corner = np.where(profits > 0, fixed.upper, fixed.lower)[profits != 0] @ profits[profits != 0]
                try:
                    return bool(profits @ MilpOracle(fixed, self.helper).maximise(profits).x < corner - 1e-6)
                except (Unbounded, Infeasible):
                    return False

            if self._signs[k] < 0 or (held(-row) and not held(row)):
                lean[k] = -1.0
        return lean

    def traits(self) -> Traits:
        instance, count = self.instance, len(self.features)
        start = np.full(count, np.nan)
        own = np.ones(instance.multipliers) if instance.coefficients is None else instance.coefficients
        own = own if instance.start is None else instance.start
        start[: len(own)] = own
        needed = np.where(np.arange(count) < instance.multipliers, 1.0, -self.direction * instance.bends)
        lean = np.sign(start) if len(own) == count else np.where(np.isnan(start), self._leaning(), np.sign(start))
        lean = np.where(needed != 0, needed, lean)
        # A bound that contradicts the start is left to the solve, which reports the model as unbounded.
        sign = np.where((self._signs == lean) | (needed != 0), lean, 0.0)
        largest = np.abs(self.matrix).max(axis=1)
        for k, square in instance.squares.items():
            largest[k] = max(largest[k], abs(square).max())
        # A departure is as large as it is with its constant. It starts small, so that the untrained model is the user's.
        departs = np.array(list(map(is_departure, self.features)), bool)
        try:
            observed = self.observed(self.direction * lean / np.maximum(largest, 1e-300))
            size = np.abs(observed + departs * instance.offsets)
        except Unbounded:
            size = np.zeros(count)
        size = np.where(size > 1e-9 * largest, size, -largest)
        return Traits.of(count, start=start, level=np.where(departs, _HEAD_START * lean, lean), sign=sign, size=size)

    def polyhedron(self) -> "tuple[Program, Matrix] | None":
        return None if self.program.integer.any() or self.instance.squares else (self.program, self.matrix)
