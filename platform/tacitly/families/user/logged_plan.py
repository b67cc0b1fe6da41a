"""A logged plan inside its model: whether it keeps the constraints, and which solutions it may stand for."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tacitly.errors import InputError, RuleBroken, unknown
from tacitly.families.case import half_units, rounding
from tacitly.families.rules.amendments import RULE
from tacitly.families.user.instance import LIST_THEM, Instance
from tacitly.families.user.names import variable_of
from tacitly.oracles.base import Infeasible, Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.program import Program
from tacitly.oracles.scaling import big_m_entries
from tacitly.vectors import Vector

_FIRM = 1e4
"""A row that only defines a rule's helper gives way last, so that the breach shows in the rule itself."""


class LoggedPlan:
    def __init__(self, instance: Instance, chosen: dict[str, float] | None, helper: Solver, unit: float | None) -> None:
        """`unit` is what the logged amounts are rounded to, if they are."""
        self.program, self.helper, self._helper_rows = instance.program, helper, instance.helper_rows
        self.chosen = np.zeros(len(self.program.columns))
        named = set()
        for name, value in (chosen or {}).items():
            if (j := instance.find(name)) is not None:
                self.chosen[j] = value
            elif value or variable_of(name) not in instance.variables:
                error = unknown("variable", name, list(instance.position)[: len(instance.amounts.variables)])
                raise InputError(" ".join([str(error), *(one for one in instance.notices if one.endswith(LIST_THEM))]))
            named.add(variable_of(name) if j is None else instance.variables[j])
        self.logged = np.array([variable in named for variable in instance.variables])
        # Switches are exact, and so are whole numbers unless the unit is larger.
        counts = self.program.integer & ((self.program.upper - self.program.lower <= 1) | ((unit or 0) <= 1))
        self.leeway = half_units(self.chosen, unit) * (self.logged & ~counts)
        self.error = np.where(self.program.integer, 0.0, rounding(self.chosen)) * self.logged

    @cached_property
    def solutions(self) -> Program:
        """The solutions that the log would show as it shows this one."""
        program, x = self.program, self.chosen
        lower, upper = np.maximum(program.lower, x - self.leeway), np.minimum(program.upper, x + self.leeway)
        loose = (self.leeway > 0) & (lower <= upper)
        within = replace(
            program, lower=np.where(loose, lower, program.lower), upper=np.where(loose, upper, program.upper)
        )
        return within.fixing(self.logged & ~loose, x)

    @cached_property
    def _mendable(self) -> tuple[Program, list[str]]:
        """The solutions without the global constraints that the logged values break, which are named."""
        if not self.program.global_constraints:
            return self.solutions, []
        from tacitly.oracles.cpsat import without_broken

        return without_broken(self.solutions, self.helper.seconds)

    def completion(self, solve: Callable[[Program], Vector]) -> Vector:
        try:
            return solve(self.solutions)
        except Infeasible:
            # Rounded, or kept although it breaks a rule: complete it with the least breach.
            mendable = self._mendable[0]
            return solve(mendable.widened(self._breach(mendable) * (1 + 1e-9) + 1e-9))

    def _breach(self, fixed: Program, cost: Vector | float = 1.0) -> Vector:
        """The amount by which each row must give for the logged values to be completed."""
        if self.logged.all() and not self.leeway.any():
            return fixed.excess(self.chosen)
        rows, columns = fixed.matrix.shape
        if fixed.global_constraints:
            # CP-SAT is slow on rows that can give.
            with contextlib.suppress(Infeasible):
                return fixed.excess(MilpOracle(fixed, self.helper).maximise(np.zeros(columns)).x)
        give = sparse.eye_array(rows)
        elastic = replace(
            fixed,
            matrix=sparse.hstack([fixed.matrix, give, -give], format="csr"),
            lower=np.concatenate([fixed.lower, np.zeros(2 * rows)]),
            upper=np.concatenate([fixed.upper, np.full(2 * rows, np.inf)]),
            integer=np.concatenate([fixed.integer, np.zeros(2 * rows, bool)]),
        )
        penalties = np.where(np.arange(rows) < rows - self._helper_rows, 1.0, _FIRM)
        profits = np.concatenate([np.zeros(columns), np.tile(-penalties * cost, 2)])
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
        return self._breach(self._mendable[0].widened(slack))

    def _fault(self, tolerance: float) -> str | None:
        program, x = self.program, self.chosen
        if (j := next(iter(self._outside(tolerance)), None)) is not None:
            bound = np.clip(x[j], program.lower[j], program.upper[j])
            return f"{program.columns[j]} = {x[j]:g} passes its bound {bound:g} by {abs(x[j] - bound):g}."
        if (j := next(iter(self._fractional()), None)) is not None:
            return f"{program.columns[j]} = {x[j]:g} is not whole."
        if names := self._mendable[1]:
            return f"The constraint {names[0]} is broken."
        if broken := self._broken_rows(tolerance):
            row, amount = broken[0]
            return f"The {_called(row)} is broken by {amount:.6g}."
        return None

    def _broken_rows(self, tolerance: float) -> list[tuple[str, float]]:
        """The broken rows with their breaches, the worst first."""
        breach = self._breach_beyond(tolerance)
        if breach.max(initial=0.0) <= 1e-6:
            return []
        amounts = self._breach(self._mendable[0], np.where(breach > 1e-6, 1.0, 1e3))
        return [
            (self.program.rows[i], float(amounts[i])) for i in np.argsort(-breach, kind="stable") if breach[i] > 1e-6
        ]

    def passed_limits(self) -> dict[str, float]:
        """The largest breach of each constraint and of each variable's bounds, whatever the index."""
        program, x, passed = self.program, self.chosen, dict[str, float]()
        beyond = np.abs(x - np.clip(x, program.lower, program.upper))
        breaches = [(f"bound of {variable_of(program.columns[j])}", float(beyond[j])) for j in self._outside(0.0)]
        for row, amount in self._broken_rows(0.0):
            breaches.append((_called(row if row.startswith(RULE) else variable_of(row)), amount))
        for name, amount in breaches:
            passed[name] = max(amount, passed.get(name, 0.0))
        return passed

    def _least_tolerance(self) -> float | None:
        """Finds it by bisection, from above. Where each step takes a solve, it stops within two percent."""

        def loads(tolerance: float) -> bool:
            return not len(self._outside(tolerance)) and self._breach_beyond(tolerance).max(initial=0.0) <= 1e-6

        low, high = 1e-7, 0.99
        if len(self._fractional()) or self._mendable[1] or not loads(high):
            return None
        for _ in range(20 if self.logged.all() else 10):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if loads(middle) else (middle, high)
        return high


def _called(row: str) -> str:
    return row if row.startswith(RULE) else f"constraint {row}"
