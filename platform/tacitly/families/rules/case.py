"""A basket, a choice or a trip under rules, and with added costs."""

from dataclasses import replace

import numpy as np

from tacitly.decision import Json
from tacitly.families.abilities import Listed
from tacitly.families.case import Amounts, LinearCase, Solution, Traits
from tacitly.families.features import typical
from tacitly.families.rules.amendments import Amendments
from tacitly.oracles.base import Answer, Infeasible, SolveFailed, Solver
from tacitly.vectors import Matrix, Vector


class AmendedCase(LinearCase):
    """The family's own oracle answers first. Only where that answer breaks a rule is a program solved."""

    def __init__(self, inner: LinearCase, amendments: Amendments, solver: Solver, excused: bool) -> None:
        """If `excused`, the logged choice is known to break a rule, and the rules may leave no solution."""
        self.inner, self.amendments, self.solver = inner, amendments, solver
        self.features, self.chosen = (*inner.features, *amendments.added), inner.chosen
        self.facts = replace(inner.facts, excused=excused)
        self.added = self._linear_costs() if amendments.added else np.zeros((0, len(inner.chosen)))
        """The added costs by elements."""

    def _linear_costs(self) -> Vector:
        amendments = self.amendments
        units = np.vstack([np.eye(len(self.inner.chosen)), np.zeros(len(self.inner.chosen))])
        values = amendments.cost_values(np.array([amendments.amounts.of(x) for x in units]))
        return values[:, :-1] - values[:, -1:]

    def measure(self, variables: Vector) -> Vector:
        return np.append(self.inner.measure(variables), self.added @ variables)

    def by_element(self, profits: Vector) -> Vector:
        own = len(self.inner.features)
        return self.inner.by_element(profits[:own]) + profits[own:] @ self.added

    def best(self, profits: Vector) -> Solution:
        found = self.inner.oracle.maximise(values := self.by_element(profits))
        if broken := self.amendments.breaches(found.x):
            try:
                found = self._within_rules(values)
            except Infeasible:
                if not self.facts.excused:
                    raise Infeasible(
                        f"No solution keeps the {next(iter(broken))} along with all else. "
                        "Check the case, or drop the rule with `tacitly revise --drop-rule`."
                    ) from None
        return Solution(self.measure(found.x), found.x, exact=found.exact)

    def every_solution(self) -> Vector:
        """There are none if the inner case does not list them."""
        every = self.inner.every_solution() if isinstance(self.inner, Listed) else np.zeros((0, len(self.chosen)))
        return every[np.array([not self.amendments.breaches(x) for x in every], bool)]

    def _within_rules(self, values: Vector) -> Answer:
        if isinstance(self.inner, Listed):
            if not len(allowed := self.every_solution()):
                raise Infeasible
            return Answer(allowed[np.argmax(allowed @ values)])
        from tacitly.families.rules.programs import amended
        from tacitly.oracles.milp import MilpOracle

        found = MilpOracle(amended(self.inner.feasible_set(), self.amendments).program, self.solver).maximise(values)
        x = self.inner.from_program(found.x)
        if label := next(iter(self.amendments.breaches(x, tolerance=1e-5)), None):
            raise SolveFailed(f"The solver keeps the {label} only by a loop beside the trip. State upper limits only.")
        return Answer(x, found.exact)

    def completion(self, values: Vector) -> Vector:
        return self.inner.completion(values)

    def agreement(self, answer: Solution) -> tuple[bool, float]:
        return self.inner.agreement(answer)

    def describe(self, answer: Solution) -> Json:
        return self.inner.describe(answer)

    def amounts(self) -> Amounts:
        return self.amendments.amounts

    def costs(self, signs: Vector) -> Matrix:
        return self.inner.costs(signs[: len(self.inner.features)])

    def traits(self) -> Traits:
        return self.inner.traits().joined(Traits.of(len(self.added), level=0, sign=0, size=typical(self.added)))
