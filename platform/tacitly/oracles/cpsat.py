"""CP-SAT, for programs with global constraints. It knows only whole numbers, so all else is scaled to them."""

import math
import time
from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from tacitly.oracles.base import Answer, Infeasible, OutOfTime, SolveFailed
from tacitly.oracles.program import Program
from tacitly.oracles.whole_numbers import scaled_gains, steps_of, whole_rows
from tacitly.vectors import Vector

NAME = "CP-SAT"
_PARAMETERS = {"num_workers": 1, "random_seed": 1, "absolute_gap_limit": 0.0, "catch_sigint_signal": False}
"""With several workers, timing would decide between equally good solutions."""
_FAR = 1e9
"""It stands in for a bound that a helper column lacks."""


def solve(program: Program, profits: Vector, seconds: float, quick: bool = False) -> Answer:
    started, whole = time.monotonic(), _WholeNumbers(program)
    gains, sizes = profits / whole.steps * (whole.lower < whole.upper), np.maximum(-whole.lower, whole.upper)
    scaled, is_fine = scaled_gains(gains, sizes)
    rounded = np.round(scaled)
    x, exact = whole.maximise(rounded, seconds)
    if exact and not is_fine:
        # Wide domains left the profits few digits. The rest of them decides among the solutions that it can.
        rest = scaled - rounded
        doubt = math.ceil(np.abs(rest) @ (whole.upper - whole.lower))
        whole.allow_loss(rounded, x, doubt)
        finer, _ = scaled_gains(np.append(rest, -1.0), np.append(sizes, doubt))
        x, exact = whole.maximise(np.round(finer), max(seconds - (time.monotonic() - started), seconds / 2))
    return Answer(x[: len(profits)] / whole.steps, exact)


class _WholeNumbers:
    """A program as a CP-SAT model. The variables of the global constraints come first, as their texts expect."""

    def __init__(self, program: Program) -> None:
        kept = program.global_constraints
        assert kept is not None
        self.model: Any = cp_model.CpModel()
        continuous = ~program.integer
        continuous[list(kept.columns)] = False
        self.steps = steps_of(program, continuous)
        self.lower = np.ceil(np.where(np.isinf(program.lower), -_FAR, program.lower) * self.steps - 1e-6)
        self.upper = np.floor(np.where(np.isinf(program.upper), _FAR, program.upper) * self.steps + 1e-6)
        if (self.lower > self.upper).any():
            raise Infeasible
        others = np.setdiff1d(np.arange(len(self.steps)), kept.columns)
        order = np.concatenate([kept.columns, others]).astype(int)
        made = [self.model.new_int_var(int(self.lower[j]), int(self.upper[j]), "") for j in order]
        self.variables = [made[at] for at in np.argsort(order)]
        self.model.proto.merge_text_format("".join(f"constraints {{ {text} }} " for text in kept.texts))
        for columns, values, least, most in whole_rows(program, self.steps, np.maximum(-self.lower, self.upper)):
            self.model.add_linear_constraint(self._sum(columns, values), least, most)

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
