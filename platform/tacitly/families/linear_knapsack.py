"""Baskets of divisible goods under a budget."""

from tacitly.families.knapsack import KnapsackFamily


class LinearKnapsackFamily(KnapsackFamily):
    whole = False


FAMILY = LinearKnapsackFamily
