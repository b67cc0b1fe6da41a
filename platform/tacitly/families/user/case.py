"""A logged plan inside its model: checking it, completing it, comparing with it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tacitly.errors import RuleBroken, unknown
from tacitly.families.case import Answer, LinearCase, Traits, half_units, rounding, similarity
from tacitly.families.user.instance import Instance
from tacitly.families.user.names import variable_of
from tacitly.oracles.base import Infeasible, Solver, Unbounded
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.program import Program
from tacitly.oracles.rays import endless
from tacitly.oracles.scaling import big_m_entries, rescaled
from tacitly.vectors import Matrix, Vector


class ModelCase(LinearCase):
    symmetric = True

    def __init__(
        self, instance: Instance, chosen: dict[str, float] | None, sense: str, solver: Solver, unit: float | None = None
    ) -> None:
        """`unit` is what the logged amounts are rounded to, if they are."""
        self.instance, self.program = instance, instance.program
        self.features, self.matrix = instance.features, instance.matrix.toarray()
        self.prices, self.offsets = instance.prices, instance.offsets
        self.direction = 1.0 if sense == "max" else -1.0
        self.oracle = MilpOracle(self.program, solver)
        # Completion is mostly presolve, which is not worth starting a process for.
        self.helper = Solver("highs", solver.seconds)
        self.chosen = np.zeros(len(self.program.columns))
        for name, value in (chosen or {}).items():
            if name in instance.position:
                self.chosen[instance.position[name]] = value
            elif value or variable_of(name) not in instance.variables:
                raise unknown("variable", name, instance.position)
        named = set(map(variable_of, chosen or ()))
        self.logged = np.array([variable in named for variable in instance.variables])
        # Switches are exact, and so are whole numbers unless the unit is larger.
        counts = self.program.integer & ((self.program.upper - self.program.lower <= 1) | ((unit or 0) <= 1))
        self.leeway = half_units(self.chosen, unit) * (self.logged & ~counts)
        self.latent = bool(self.matrix[:, ~self.logged | (self.leeway > 0)].any())
        if self.leeway.any():
            self.unlogged = self.matrix[:, ~self.logged].any(axis=1)
        self.error = np.where(self.program.integer, 0.0, rounding(self.chosen)) * self.logged

    def best(self, profits: Vector) -> Answer:
        try:
            return super().best(profits)
        except Unbounded:
            for k in np.flatnonzero(self._signs * self.direction * profits < 0):
                name, relation = self.features[k], ">=" if self._signs[k] > 0 else "<="
                raise Unbounded(
                    f"The model is unbounded: the feature {name!r} can improve without end. "
                    f"Give its variables bounds, or use `tacitly learn --know '\"{name}\" {relation} 0'`."
                ) from None
            raise

    def agreement(self, answer: Answer) -> tuple[bool, float]:
        slack = self.error + self.leeway + 1e-6 * (1 + np.abs(self.chosen))
        return similarity(answer.solution[self.logged], self.chosen[self.logged], slack[self.logged])

    def describe(self, answer: Answer) -> dict[str, float]:
        values = zip(self.instance.labels or self.instance.position, np.round(answer.solution, 9).tolist(), strict=True)
        return {name: int(value) if value.is_integer() else value for name, value in values if value}

    @cached_property
    def _logged_program(self) -> Program:
        """The solutions that the log would show as it shows this one."""
        program, x = self.program, self.chosen
        lower, upper = np.maximum(program.lower, x - self.leeway), np.minimum(program.upper, x + self.leeway)
        loose = (self.leeway > 0) & (lower <= upper)
        within = replace(
            program, lower=np.where(loose, lower, program.lower), upper=np.where(loose, upper, program.upper)
        )
        return within.fixing(self.logged & ~loose, x)

    def observed(self, profits: Vector) -> Vector:
        if not self.latent:
            return self.measure(self.chosen)
        fixed = self._logged_program
        try:
            return self.measure(MilpOracle(fixed, self.helper).maximise(profits @ self.matrix).x)
        except Infeasible:
            # Rounded, or kept although it breaks a rule: complete it with the least breach.
            fixed = fixed.widened(self._breach(fixed) * (1 + 1e-9) + 1e-9)
            return self.measure(MilpOracle(fixed, self.helper).maximise(profits @ self.matrix).x)

    def _breach(self, fixed: Program, cost: Vector | float = 1.0) -> Vector:
        """By how much each row must give for the logged values to be completed."""
        if self.logged.all() and not self.leeway.any():
            return fixed.excess(self.chosen)
        rows, columns = fixed.matrix.shape
        give = sparse.eye_array(rows)
        elastic = replace(
            fixed,
            matrix=sparse.hstack([fixed.matrix, give, -give], format="csr"),
            lower=np.concatenate([fixed.lower, np.zeros(2 * rows)]),
            upper=np.concatenate([fixed.upper, np.full(2 * rows, np.inf)]),
            integer=np.concatenate([fixed.integer, np.zeros(2 * rows, bool)]),
        )
        profits = np.concatenate([np.zeros(columns), np.tile(-np.ones(rows) * cost, 2)])
        return fixed.excess(MilpOracle(elastic, self.helper).maximise(profits).x[:columns])

    def fits(self) -> bool:
        return self._fault(0.0) is None

    def has_finer_data(self, unit: float) -> bool:
        """Whether a bound or a constraint of a logged amount has numbers that are no multiples of the unit."""
        program = self.program
        amounts = self.logged & ~program.integer
        rows = abs(program.matrix) @ amounts.astype(float) > 0
        limits = np.concatenate(
            [program.lower[amounts], program.upper[amounts], program.row_lower[rows], program.row_upper[rows]]
        )
        return not half_units(limits[np.isfinite(limits)], unit).all()

    def check(self, tolerance: float) -> None:
        if (fault := self._fault(tolerance)) is None:
            return
        try:
            MilpOracle(self.program, self.helper).maximise(np.zeros(len(self.chosen)))
        except Infeasible as error:
            raise Infeasible(f"{fault} {error}") from None
        raise RuleBroken(f"{fault} Correct the logged values or the parameters.", self._least_tolerance())

    def _outside(self, tolerance: float) -> np.ndarray:
        program, x = self.program, self.chosen
        room = self.error + self.leeway + (1e-6 + tolerance) * np.maximum(1, np.abs(x))
        return np.flatnonzero(self.logged & ((x < program.lower - room) | (x > program.upper + room)))

    def _fractional(self) -> np.ndarray:
        return np.flatnonzero(self.logged & self.program.integer & (np.abs(self.chosen - np.round(self.chosen)) > 1e-5))

    @cached_property
    def _amounts(self) -> Vector:
        """The size of each row's terms. A big M is no amount, and a share of it would excuse anything."""
        sizes = abs(self.program.matrix)
        sizes.data[big_m_entries(self.program)] = 0.0
        return sizes @ np.abs(self.chosen)

    def _breach_beyond(self, tolerance: float) -> Vector:
        x, size = self.chosen, abs(self.program.matrix)
        # Zeros are exact, or a big-M row would excuse anything.
        slack = size @ (self.error * (x != 0)) + (1e-6 + tolerance) * np.maximum(1, self._amounts)
        return self._breach(self._logged_program.widened(slack))

    def _fault(self, tolerance: float) -> str | None:
        program, x = self.program, self.chosen
        for j in self._outside(tolerance):
            bound = np.clip(x[j], program.lower[j], program.upper[j])
            return f"{program.columns[j]} = {x[j]:g} passes its bound {bound:g} by {abs(x[j] - bound):g}."
        for j in self._fractional():
            return f"{program.columns[j]} = {x[j]:g} is not whole."
        breach = self._breach_beyond(tolerance)
        if breach.max(initial=0.0) <= 1e-6:
            return None
        amounts = self._breach(self._logged_program, np.where(breach > 1e-6, 1.0, 1e3))
        i = int(breach.argmax())
        return f"The constraint {program.rows[i]} is broken by {amounts[i]:.6g}."

    def _least_tolerance(self) -> float | None:
        """By bisection, from above. Where each step takes a solve, it stops within two percent."""

        def loads(tolerance: float) -> bool:
            return not len(self._outside(tolerance)) and self._breach_beyond(tolerance).max(initial=0.0) <= 1e-6

        low, high = 1e-7, 0.99
        if len(self._fractional()) or not loads(high):
            return None
        for _ in range(20 if self.logged.all() else 10):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if loads(middle) else (middle, high)
        return high

    @cached_property
    def _endless(self) -> np.ndarray:
        """For each feature, whether a positive weight, and whether a negative one, lets it improve without end."""
        relaxed = MilpOracle(self.program.relaxed(), self.helper)
        sides = np.zeros((2, len(self.features)), bool)
        for k, row in enumerate(self.matrix):
            for found, side in zip(sides, (1.0, -1.0), strict=True):
                profits = side * self.direction * row
                if np.isinf(np.where(profits > 0, self.program.upper, self.program.lower)[row != 0]).any():
                    try:
                        relaxed.maximise(profits)
                    except Unbounded:
                        found[k] = True
        return sides

    @cached_property
    def _signs(self) -> Vector:
        """The expert found an optimum, so no weight rewards a feature that can grow without end."""
        return 1.0 * self._endless[1] - self._endless[0]

    def costs(self, signs: Vector) -> Matrix:
        """Where one feature can pay for another without end, as in buying to sell."""
        if not (self._endless & [signs >= 0, signs <= 0]).any():
            return None
        rays = endless(rescaled(self.program), self.matrix, self.direction * signs, self.helper.seconds)
        return sparse.csr_array(-self.direction * rays) if len(rays) else None

    def _leaning(self) -> Vector:
        """The sign with which each feature starts: positive, except for a slack in a maximisation.

        A slack is unlogged, and the logged values hold it from below but not from above.
        """
        lean = np.ones(len(self.features))
        for k in np.flatnonzero(self.matrix[:, ~self.logged].any(axis=1) & (self.direction > 0)):
            row, fixed = self.matrix[k], self._logged_program.relaxed()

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
        count, given = len(self.features), self.instance.coefficients
        lean = self._leaning() if given is None else np.sign(given)
        # A bound that contradicts the start is left to the solve, which reports the model as unbounded.
        sign = np.where(self._signs == lean, lean, 0.0)
        try:
            size = np.abs(self.observed(self.direction * lean / np.maximum(np.abs(self.matrix).max(axis=1), 1e-300)))
        except Unbounded:
            size = np.zeros(count)
        size = np.where(size > 1e-9 * np.abs(self.matrix).max(axis=1), size, -np.abs(self.matrix).max(axis=1))
        return Traits.of(count, start=np.nan if given is None else given, level=lean, sign=sign, size=size)

    def polyhedron(self) -> "tuple[Program, Matrix] | None":
        return None if self.program.integer.any() else (self.program, self.matrix)
