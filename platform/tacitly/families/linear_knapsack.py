"""Baskets of divisible goods under a budget."""

from collections.abc import Sequence

from tacitly.decision import Decision
from tacitly.families.base import Rounded
from tacitly.families.case import common_unit
from tacitly.families.knapsack import KnapsackFamily


class LinearKnapsackFamily(KnapsackFamily, Rounded):
    whole = False

    def rounded_to(self, decisions: Sequence[Decision]) -> float | None:
        """An exact basket takes a part of one good, to spend all that is left."""
        unit = common_unit(amount for decision in decisions for amount in decision.chosen.values())
        return unit if any(map(_misses_its_budget, decisions)) else None


def _misses_its_budget(decision: Decision) -> bool:
    prices, budget = decision.params["prices"], decision.params["budget"]
    spent = sum(prices[item] * amount for item, amount in decision.chosen.items())
    return len(decision.chosen) < len(prices) and abs(spent - budget) > 0.01 * budget


FAMILY = LinearKnapsackFamily
