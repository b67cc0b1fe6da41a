"""Costs and rewards in which the planner's solutions differ from those that the weights expect."""

from collections.abc import Iterator

import numpy as np

from tacitly.diagnosis.candidates import Cost
from tacitly.diagnosis.plans import Plans
from tacitly.diagnosis.quantities import Quantity, indexed_numbers, single_numbers
from tacitly.statements import spelled
from tacitly.vectors import Vector

_MOST_COSTS = 30
Formula = tuple[str, Vector, bool, float]
"""Its text, its value for each solution, whether it can only be a penalty, and its doubt."""


def likely_costs(plans: Plans, quantities: list[Quantity], chances: Vector, features: Vector) -> list[Cost]:
    """By the score test: how far the planner is from what `chances` expect, in what the `features` do not cover."""
    formulas = [one for quantity in quantities for one in _formulas(plans, quantity)]
    if not formulas:
        return []
    values = np.array([formula[1] for formula in formulas]).T
    seen = np.bincount(plans.owners, chances)[plans.owners] > 0
    # A floor under the chances keeps in view what the weights are wrongly sure of.
    root = np.sqrt((chances + 0.02) * seen)[:, None]
    apart, known = (root * (table - table[plans.owners]) for table in (values, features))
    fitted = np.linalg.lstsq(known, apart, rcond=None)[0]
    new = np.linalg.norm(apart - known @ fitted, axis=0)
    rest = values - features @ fitted
    lead = chances @ (rest[plans.owners] - rest)
    scores = np.where(new > 1e-4 * np.linalg.norm(apart, axis=0), np.abs(lead) / (new + 1e-300), 0.0)
    costs: list[Cost] = []
    taken = np.zeros((0, len(values)))
    for k in np.argsort(-np.round(scores, 6), kind="stable").tolist():
        text, _, only_penalty, doubt = formulas[k]
        if not scores[k] or len(costs) == _MOST_COSTS:
            break
        direction = apart[:, k] / np.linalg.norm(apart[:, k])
        if (lead[k] < 0 or not only_penalty) and np.abs(taken @ direction).max(initial=0.0) < 1 - 1e-9:
            taken = np.vstack([taken, direction])
            size = float(np.sqrt(np.mean(values[:, k] ** 2)))
            costs.append(Cost(text, size * float(np.sign(lead[k])), 1.0 + doubt))
    return costs


def _formulas(plans: Plans, quantity: Quantity) -> Iterator[Formula]:
    family, linear = plans.objective.family, quantity.function in ("entry", "sum")
    is_model = family.needs == "model"
    if quantity.pattern in plans.sums or not (linear or is_model) or family.needs == "network":
        return
    if not (linear and quantity.keys):
        yield quantity.text(), quantity.values.sum(axis=1), not linear, quantity.doubt
    for key, values in zip(quantity.keys, quantity.values.T, strict=False):
        yield quantity.text(key), values, not linear, quantity.doubt + 1.0
    if quantity.function == "sum" and quantity.keys:
        for stem, numbers in indexed_numbers(plans, quantity.keys).items():
            yield f"{spelled(stem + '[?]')} * {quantity.text()}", (numbers * quantity.values).sum(axis=1), False, 0.0
    elif linear and is_model and not quantity.keys and not quantity.times:
        for name, numbers in single_numbers(plans).items():
            yield f"{spelled(name)} * {quantity.text()}", numbers[plans.owners] * quantity.values[:, 0], False, 1.0
