"""The general oracle: any `Program`, solved by HiGHS, CBC or another solver, with their traps guarded."""

import contextlib
import time
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tacitly.errors import InputError
from tacitly.oracles import cbc, highs, scaling
from tacitly.oracles.base import OWN_SOLVERS, RESCALE, Answer, Infeasible, OutOfTime, SolveFailed, Solver, Unbounded
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_LARGEST_PROFIT = 1e3
_SMALL_MODEL = 2000
_SAFE_M = (1e4, 1e6)
"""Big-Ms to try in turn, relative to the other coefficients of their row."""


class Backend(Protocol):
    @property
    def NAME(self) -> str: ...

    def solve(self, program: Program, profits: Vector, seconds: float, quick: bool = False) -> Answer: ...


def _backend(name: str) -> Backend:
    if name in OWN_SOLVERS:
        return cbc if name == "cbc" else highs
    from tacitly.oracles.through_pyomo import PyomoSolver

    return PyomoSolver(name)


def well_scaled(profits: Vector) -> Vector:
    """Solver tolerances are absolute, so small profits give wrong answers labelled optimal."""
    largest = float(np.abs(profits).max(initial=0.0))
    if not np.isfinite(largest):
        raise InputError("A weight is NaN or infinite. Give finite weights.")
    return profits / largest * _LARGEST_PROFIT if largest else profits


def _solve(backend: Backend, program: Program, profits: Vector, seconds: float) -> Answer:
    """A small model first gets a short, plain search. If that proves nothing, the solver's full effort follows."""
    started, found = time.monotonic(), None
    if backend in (cbc, highs) and program.integer.any() and len(profits) <= _SMALL_MODEL:
        with contextlib.suppress(OutOfTime):
            if (found := backend.solve(program, profits, seconds / 2, quick=True)).exact:
                return found
    try:
        full = backend.solve(program, profits, max(seconds - (time.monotonic() - started), seconds / 2))
    except OutOfTime:
        if found is None:
            raise OutOfTime(backend.NAME, seconds) from None
        return found
    return found if found and not full.exact and profits @ found.x > profits @ full.x else full


@dataclass(frozen=True)
class MilpOracle:
    program: Program
    solver: Solver

    def maximise(self, profits: Vector) -> Answer:
        """Columns beyond the given profits are auxiliary: they earn nothing and are not returned."""
        program = self.program
        padded = np.zeros(len(program.lower))
        padded[: len(profits)] = well_scaled(profits)
        fixed = program.lower == program.upper
        if fixed.any() and np.abs(padded[~fixed]).max(initial=0.0) < 1:
            # A large constant would shrink the profits that matter below the solver's tolerances.
            padded = well_scaled(padded * ~fixed)
        if program.global_constraints:
            from tacitly.oracles import cpsat

            solution = _verified(cpsat, program, padded, self.solver.seconds)
            return Answer(solution.x[: len(profits)], solution.exact)
        big = None
        if not scaling.ordinary(program):
            program = scaling.rescaled(program)
            big = scaling.BigM.of(program)
        solution = self._checked(program, padded) if big is None else self._with_smaller_ms(big, padded)
        return Answer(solution.x[: len(profits)], solution.exact)

    def _with_smaller_ms(self, big: scaling.BigM, profits: Vector) -> Answer:
        """A solution under a modest M bounds how large an M any better one can need."""
        found = None
        for size in _SAFE_M:
            caps = size * big.unit
            with contextlib.suppress(Infeasible):
                found = self._checked(big.capped(caps), profits)
                break
        if found and not profits.any():
            return found
        needs = big.needed(profits, float(profits @ found.x) if found else None, caps, self.solver.seconds)
        if found and (needs <= caps).all():
            return found
        try:
            other = self._checked(big.capped(needs), profits)
        except (SolveFailed, Infeasible):
            if found is None:
                raise
            return Answer(found.x, exact=False)
        return other if found is None or profits @ other.x > profits @ found.x else Answer(found.x, other.exact)

    def _checked(self, program: Program, profits: Vector) -> Answer:
        if (backend := _backend(self.solver.name)) is not highs:
            # Solvers confuse the two, and CBC can raise either by mistake.
            with contextlib.suppress(Infeasible, Unbounded):
                return _verified(backend, program, profits, self.solver.seconds)
        return _verified(highs, program, profits, self.solver.seconds)


def _verified(backend: Backend, program: Program, profits: Vector, seconds: float) -> Answer:
    solution = _solve(backend, program, profits, seconds)
    x = np.where(program.integer, np.round(solution.x), solution.x)
    if np.abs(x - solution.x).max(initial=0.0) > 1e-4 or not program.holds(x):
        if not solution.exact:
            raise OutOfTime(backend.NAME, seconds)
        raise SolveFailed(f"{backend.NAME} returned a solution that breaks the model. {RESCALE}")
    return Answer(np.clip(x, program.lower, program.upper) + 0.0, solution.exact)
