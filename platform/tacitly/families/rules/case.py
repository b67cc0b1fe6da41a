"""A basket, a choice or a trip under rules, and with added costs."""

import numpy as np

from tacitly.decision import Json
from tacitly.errors import InputError
from tacitly.families.case import Amounts, Answer, Case, LinearCase, Traits
from tacitly.families.columns import typical
from tacitly.families.rules.amendments import Amendments
from tacitly.oracles.base import Infeasible, Solution, SolveFailed, Solver
from tacitly.vectors import Matrix, Vector


class AmendedCase(Case):
    """The family's own oracle answers first. Only where that answer breaks a rule is a program solved."""

    def __init__(self, inner: LinearCase, amendments: Amendments, solver: Solver, excused: bool) -> None:
        """If `excused`, the logged choice is known to break a rule, and the rules may leave no solution."""
        self.inner, self.amendments, self.solver, self.excused = inner, amendments, solver, excused
        self.features = (*inner.features, *amendments.added)
        self.latent, self.unlogged = inner.latent, inner.unlogged
        self.added = np.zeros((0, len(inner.chosen)))
        """The added costs by elements."""
        if amendments.added:
            self.added = self._linear_costs()

    def _linear_costs(self) -> Vector:
        amendments = self.amendments
        for text, form in zip(amendments.added, amendments.costs, strict=True):
            if any(piece.function not in ("sum", None) for piece in form):
                raise InputError(f"The feature {text!r} is no sum, which only a model can have. Use sum().")
        units = np.vstack([np.eye(len(self.inner.chosen)), np.zeros(len(self.inner.chosen))])
        values = amendments.cost_values(np.array([amendments.amounts.of(x) for x in units]))
        return values[:, :-1] - values[:, -1:]

    def _answer(self, x: Vector, exact: bool = True) -> Answer:
        return Answer(np.append(self.inner.measure(x), self.added @ x), x, exact)

    def _by_element(self, profits: Vector) -> Vector:
        own = len(self.inner.features)
        return self.inner.by_element(profits[:own]) + profits[own:] @ self.added

    def best(self, profits: Vector) -> Answer:
        values = self._by_element(profits)
        found = self.inner.oracle.maximise(values)
        if broken := self.amendments.breaches(found.x):
            try:
                found = self._within_rules(values)
            except Infeasible:
                if not self.excused:
                    raise Infeasible(
                        f"No solution keeps the {next(iter(broken))} along with all else. "
                        "Check the case, or drop the rule with `tacitly revise --drop-rule`."
                    ) from None
        return self._answer(found.x, found.exact)

    def _allowed(self) -> list[Vector]:
        return [x for x in self.inner.every_solution() if not self.amendments.breaches(x)]

    def _within_rules(self, values: Vector) -> Solution:
        if len(self.inner.every_solution()):
            if not (allowed := self._allowed()):
                raise Infeasible
            return Solution(max(allowed, key=lambda x: float(values @ x)))
        from tacitly.families.rules.programs import amended
        from tacitly.oracles.milp import MilpOracle

        found = MilpOracle(amended(self.inner.feasible_set(), self.amendments).program, self.solver).maximise(values)
        x = self.inner.from_program(found.x)
        for label in self.amendments.breaches(x, tolerance=1e-5):
            raise SolveFailed(f"The solver keeps the {label} only by a loop beside the trip. State upper limits only.")
        return Solution(x, found.exact)

    def observed(self, profits: Vector) -> Vector:
        return self.completed(profits).features

    def completed(self, profits: Vector) -> Answer:
        return self._answer(self.inner.completion(self._by_element(profits)) if self.latent else self.inner.chosen)

    def as_logged(self) -> Answer:
        return self._answer(self.inner.chosen)

    def alternatives(self) -> list[Answer]:
        return [self._answer(x) for x in self._allowed() if (x != self.inner.chosen).any()]

    def agreement(self, answer: Answer) -> tuple[bool, float]:
        return self.inner.agreement(answer)

    def describe(self, answer: Answer) -> Json:
        return self.inner.describe(answer)

    def amounts(self) -> Amounts:
        return self.amendments.amounts

    def costs(self, signs: Vector) -> Matrix:
        return self.inner.costs(signs[: len(self.inner.features)])

    def traits(self) -> Traits:
        return self.inner.traits().joined(Traits.of(len(self.added), level=0, sign=0, size=typical(self.added)))
