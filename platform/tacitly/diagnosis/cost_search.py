"""Costs and rewards in which the planner's solutions differ from those that the weights expect."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tacitly.diagnosis.candidates import Cost
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.plans import Plans
from tacitly.diagnosis.quantities import Quantity, Terms, has_few_levels, indexed_numbers, quantities, single_numbers
from tacitly.families.rules.family import TakesRules
from tacitly.statements import spelled
from tacitly.vectors import Vector

_MOST_COSTS = 30
_MOST_DISPROPORTION = 0.2
"""Taken as amounts, a parameter's values may fail to explain this share of what they explain as categories."""


class Formula(NamedTuple):
    text: str
    values: Vector
    """Its value for each solution."""
    penalty: float
    only_penalty: bool = False
    terms: Terms | None = None


class ScoreTest:
    """How far the planner is from what `chances` expect, in what the `features` do not cover."""

    def __init__(self, plans: Plans, chances: Vector, features: Vector) -> None:
        self.owners, self.features = plans.owners, features
        seen, weights = np.bincount(plans.owners, chances)[plans.owners] > 0, plans.sampling_weights[plans.owners]
        self.chances = chances * weights
        # A floor under the chances keeps in view what the weights are wrongly sure of.
        self.root = np.sqrt((chances + 0.02) * weights * seen)[:, None]

    def apart(self, values: Vector) -> Vector:
        return self.root * (values - values[self.owners])

    def beyond_features(self, values: Vector) -> tuple[Vector, Vector]:
        """Returns the planner's lead in each column of `values`, and the part of its spread that no feature has."""
        apart, known = self.apart(values), self.apart(self.features)
        fitted = np.linalg.lstsq(known, apart, rcond=None)[0]
        rest = values - self.features @ fitted
        return self.chances @ (rest[self.owners] - rest), apart - known @ fitted

    def statistic(self, values: Vector) -> float:
        """Rao's, for all these columns together."""
        lead, new = self.beyond_features(values)
        return float(lead @ np.linalg.pinv(new.T @ new, 1e-9, hermitian=True) @ lead)

    def is_proportional(self, numbers: Vector, amounts: Vector) -> bool:
        """False for a parameter whose values matter, but not as amounts. That is a code."""
        if not has_few_levels(numbers):
            return True
        levels = np.unique(numbers)
        by_level = np.array([(amounts * (numbers == level)).sum(axis=1) for level in levels]).T
        as_categories = self.statistic(by_level)
        left = as_categories - self.statistic(by_level @ np.column_stack([levels**0, levels - levels.mean()]))
        by_chance = len(levels) + 3 * np.sqrt(2 * len(levels))
        return bool(left < max(_MOST_DISPROPORTION * as_categories, by_chance))


def likely_costs(base: Hypothesis) -> list[Cost]:
    """The formulas that the score test favours most."""
    plans = base.plans
    formulas = [one for quantity in quantities(plans) for one in _formulas(plans, quantity)]
    if not formulas:
        return []
    test = ScoreTest(plans, base.chances(base.suggesting), base.features())
    values = np.array([formula.values for formula in formulas]).T
    apart, (lead, new) = test.apart(values), test.beyond_features(values)
    spread, new_spread = np.linalg.norm(apart, axis=0), np.linalg.norm(new, axis=0)
    scores = np.divide(np.abs(lead), new_spread, out=np.zeros(len(lead)), where=new_spread > 1e-4 * spread + 1e-100)
    costs: list[Cost] = []
    taken = np.zeros((0, len(values)))
    for k in np.argsort(-np.round(scores, 6), kind="stable").tolist():
        formula = formulas[k]
        if not scores[k] or not spread[k] or len(costs) == _MOST_COSTS:
            break
        direction = apart[:, k] / spread[k]
        if (lead[k] > 0 and formula.only_penalty) or np.abs(taken @ direction).max(initial=0.0) > 1 - 1e-9:
            continue
        if formula.terms is None or test.is_proportional(*formula.terms):
            taken = np.vstack([taken, direction])
            size = float(np.sqrt(np.mean(formula.values**2)))
            costs.append(Cost(formula.text, size * float(np.sign(lead[k])), 1.0 + formula.penalty))
    return costs


def _formulas(plans: Plans, quantity: Quantity) -> Iterator[Formula]:
    family, linear = plans.objective.family, quantity.function in ("entry", "sum")
    taken = family.added_costs if isinstance(family, TakesRules) else "none"
    if quantity.pattern in plans.sums or taken == "none" or (taken == "sums" and not linear):
        return
    if not (linear and quantity.keys):
        yield Formula(quantity.text(), quantity.values.sum(axis=1), quantity.penalty, not linear, quantity.terms)
    for key, values in zip(quantity.keys, quantity.values.T, strict=False):
        yield Formula(quantity.text(key), values, quantity.penalty + 1.0, not linear)
    if quantity.function == "sum" and quantity.keys:
        for stem, numbers in indexed_numbers(plans, quantity.keys).items():
            yield _times(spelled(stem + "[?]"), numbers, quantity, 0.0)
    elif linear and taken == "any" and not quantity.keys and not quantity.times:
        for name, numbers in single_numbers(plans).items():
            yield _times(spelled(name), numbers[plans.owners, None], quantity, 1.0)


def _times(parameter: str, numbers: Vector, quantity: Quantity, penalty: float) -> Formula:
    values = (numbers * quantity.values).sum(axis=1)
    return Formula(f"{parameter} * {quantity.text()}", values, penalty, terms=(numbers, quantity.values))
