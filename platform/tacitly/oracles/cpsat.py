"""CP-SAT, for programs with global constraints. It knows only whole numbers, so all else is scaled to them."""

import math
import time
from bisect import bisect_left
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model
from scipy import sparse

from tacitly.oracles.base import Answer, Infeasible, OutOfTime, SolveFailed
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

NAME = "CP-SAT"
_PARAMETERS = {"num_workers": 1, "random_seed": 1, "absolute_gap_limit": 0.0, "catch_sigint_signal": False}
"""With several workers, timing would decide between equally good solutions."""
_ROOM = 2.0**53
"""No sum may pass this. CP-SAT allows more, but reports its objective as a float."""
_ENOUGH = 2.0**32
"""Rounding then moves a profit by at most 1e-10 of the largest, which is far below the other solvers' tolerances."""
_FAR = 1e9
"""It stands in for a bound that a helper column lacks."""
_FINEST = 6
"""A continuous helper column has at most so many decimals."""


def solve(program: Program, profits: Vector, seconds: float, quick: bool = False) -> Answer:
    started, whole = time.monotonic(), _WholeNumbers(program)
    gains, sizes = profits / whole.steps * (whole.lower < whole.upper), np.maximum(-whole.lower, whole.upper)
    scaled, is_fine = _scaled(gains, sizes)
    rounded = np.round(scaled)
    x, exact = whole.maximise(rounded, seconds)
    if exact and not is_fine:
        # Wide domains left the profits few digits. The rest of them decides among the solutions that it can.
        rest = scaled - rounded
        doubt = math.ceil(np.abs(rest) @ (whole.upper - whole.lower))
        whole.allow_loss(rounded, x, doubt)
        finer, _ = _scaled(np.append(rest, -1.0), np.append(sizes, doubt))
        x, exact = whole.maximise(np.round(finer), max(seconds - (time.monotonic() - started), seconds / 2))
    return Answer(x[: len(profits)] / whole.steps, exact)


def _scaled(gains: Vector, sizes: Vector) -> tuple[Vector, bool]:
    """The gains times a power of two, and whether rounding them loses nothing that matters."""
    if not gains.any():
        return gains, True
    wanted, allowed = _ENOUGH / np.abs(gains).max(), _ROOM / (np.abs(gains) @ sizes + np.abs(gains).max())
    return gains * 2.0 ** math.floor(math.log2(min(wanted, allowed))), bool(wanted <= allowed)


def _decimals(values: Vector, most: int) -> int:
    """The fewest decimals that write all these values, or else the most that are allowed."""
    for decimals in range(most):
        shifted = values * 10.0**decimals
        if (np.abs(shifted - np.round(shifted)) <= 1e-12 * np.maximum(np.abs(shifted), 1)).all():
            return decimals
    return most


class _WholeNumbers:
    """A program as a CP-SAT model. The variables of the global constraints come first, as their texts expect."""

    def __init__(self, program: Program) -> None:
        kept = program.global_constraints
        assert kept is not None
        self.model: Any = cp_model.CpModel()
        continuous = ~program.integer
        continuous[list(kept.columns)] = False
        beside = abs(program.matrix) @ continuous.astype(float) > 0
        numbers = np.concatenate([program.matrix[beside].data, program.row_lower[beside], program.row_upper[beside]])
        self.steps = np.where(continuous, 10.0 ** _decimals(numbers[np.isfinite(numbers)], _FINEST), 1.0)
        """The number of whole steps in one unit of each column."""
        self.lower = np.ceil(np.where(np.isinf(program.lower), -_FAR, program.lower) * self.steps - 1e-6)
        self.upper = np.floor(np.where(np.isinf(program.upper), _FAR, program.upper) * self.steps + 1e-6)
        if (self.lower > self.upper).any():
            raise Infeasible
        others = np.setdiff1d(np.arange(len(self.steps)), kept.columns)
        order = np.concatenate([kept.columns, others]).astype(int)
        made = [self.model.new_int_var(int(self.lower[j]), int(self.upper[j]), "") for j in order]
        self.variables = [made[at] for at in np.argsort(order)]
        self.model.proto.merge_text_format("".join(f"constraints {{ {text} }} " for text in kept.texts))
        matrix = sparse.csr_array(program.matrix * (1 / self.steps))
        for (begin, end), lower, upper in zip(
            pairwise(matrix.indptr), program.row_lower, program.row_upper, strict=True
        ):
            self._add_row(matrix.indices[begin:end], matrix.data[begin:end], lower, upper)

    def _add_row(self, columns: np.ndarray, values: Vector, lower: float, upper: float) -> None:
        size = np.abs(values) @ np.maximum(-self.lower[columns], self.upper[columns])
        factor = 10.0 ** _decimals(values, min(max(int(math.log10(2.0**61 / (size + 1))), 0), 12))
        least = cp_model.INT_MIN if lower == -np.inf else math.ceil(lower * factor - 1e-6)
        most = cp_model.INT_MAX if upper == np.inf else math.floor(upper * factor + 1e-6)
        self.model.add_linear_constraint(self._sum(columns, np.round(values * factor)), least, most)

    def _sum(self, columns: np.ndarray, values: Vector) -> Any:
        return cp_model.LinearExpr.weighted_sum([self.variables[j] for j in columns], values.astype(np.int64).tolist())

    def allow_loss(self, gains: Vector, best: Vector, most: int) -> None:
        """Adds a last variable: how far the gains fall short of those of the best solution."""
        used, loss = np.flatnonzero(gains), self.model.new_int_var(0, most, "")
        self.model.add(self._sum(used, gains[used]) + loss == round(float(gains @ best)))
        self.variables.append(loss)

    def maximise(self, gains: Vector, seconds: float) -> tuple[Vector, bool]:
        if len(used := np.flatnonzero(gains)):
            self.model.maximize(self._sum(used, gains[used]))
        solver = cp_model.CpSolver()
        for name, value in (_PARAMETERS | {"max_time_in_seconds": seconds}).items():
            setattr(solver.parameters, name, value)
        status = solver.solve(self.model)
        if status == cp_model.INFEASIBLE:
            raise Infeasible
        if status == cp_model.MODEL_INVALID:
            raise SolveFailed(
                f"CP-SAT refused the model: {self.model.validate()[:200]}. Give its variables tighter bounds."
            )
        if status == cp_model.UNKNOWN:
            raise OutOfTime(NAME, seconds)
        return np.array([solver.value(one) for one in self.variables], float), status == cp_model.OPTIMAL


def without_broken(program: Program, seconds: float) -> tuple[Program, list[str]]:
    """Leaves out each global constraint that cannot hold within the bounds, with those before it. Names them too."""
    kept = program.global_constraints
    assert kept is not None
    texts, broken = list(kept.texts), list[str]()
    bounds_only = replace(program, matrix=program.matrix[:0], row_lower=np.zeros(0), row_upper=np.zeros(0))

    def hold(count: int) -> bool:
        first = replace(bounds_only, global_constraints=replace(kept, texts=tuple(texts[:count])))
        try:
            solve(first, np.zeros(len(program.lower)), seconds)
        except Infeasible:
            return False
        return True

    while texts and not hold(len(texts)):
        k = min(bisect_left(range(len(texts)), True, key=lambda last: not hold(last + 1)), len(texts) - 1)
        broken.append(kept.names[k])
        # Others refer to an interval, so none can stay without it.
        texts[k:] = [] if kept.names[k].startswith("interval ") else ["", *texts[k + 1 :]]
    return replace(program, global_constraints=replace(kept, texts=tuple(texts))), broken
