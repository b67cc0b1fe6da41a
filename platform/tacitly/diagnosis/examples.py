"""The plans that show a finding: one of the model's, beside the planner's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tacitly.decision import Decision, Json
from tacitly.diagnosis.findings import Example
from tacitly.diagnosis.judge import Test
from tacitly.diagnosis.plans import Plans
from tacitly.families.case import LinearCase, Solution
from tacitly.objectives.objective import Objective
from tacitly.vectors import Vector


@dataclass(frozen=True)
class ShownBySolving(Test):
    """The test of a judge that keeps no table of solutions."""

    objective: Objective
    tested: Sequence[Decision]

    def example(self) -> Example | None:
        return most_gained(self.objective, self.tested, self.gains)


def telling(plans: Plans, excess: Vector) -> Example | None:
    """The model's plan that exceeds the planner's most. `excess` has a number for each row of the table.

    The learned objective's own answers go first. Where they all happen to keep a rule, nearby weights show it.
    """
    lead = excess - excess[plans.owners]
    for rows in (np.asarray(plans.learned), np.arange(len(lead))):
        if lead[row := int(rows[np.argmax(lead[rows])])] > 1e-6:
            return from_table(plans, row)
    return None


def from_table(plans: Plans, row: int) -> Example | None:
    """It takes no solve. None if the table does not hold the solutions' variables."""
    owner, objective = int(plans.owners[row]), plans.objective
    case = objective.family.case(plans.log[owner], objective.solver).own
    if not isinstance(case, LinearCase) or not (names := case.amounts().variables):
        return None

    def described(row: int) -> Json:
        x = plans.amounts[row][[plans.position[name] for name in names]]
        return case.describe(Solution(np.zeros(0), np.asarray(x, float)))

    return Example(plans.log[owner].id, described(owner), described(row))


def most_gained(objective: Objective, tested: Sequence[Decision], gains: Vector) -> Example | None:
    """The objective's answer to the tested decision in which a finding gains most. It takes one solve."""
    return _by_solving(objective, tested[int(np.argmax(gains))])


def _by_solving(objective: Objective, decision: Decision) -> Example | None:
    """The objective's answer to this decision. None if that is the planner's plan, or the solve fails."""
    contrast = objective.forgiving().contrast(decision, most=0)
    if contrast.alternative is None or contrast.overlap == 1:
        return None
    planned = objective.completed(decision) if objective.variables(decision) else contrast.chosen
    return Example(decision.id, planned, contrast.alternative)
