"""Learning a right-hand side: the unknown capacities b of  max profit·x, A x <= b, x >= 0.

    tacitly create capacities --family model --model examples/duals.py

In the dual, min b·y with A'y >= profit, the capacities are the objective. So log the shadow prices y,
and the learned weights are the capacities, up to a common factor.
"""

import pyomo.environ as pyo

SENSE = "min"

# What one unit of each of five products needs.
NEEDS = {"labour": [1, 3, 2, 4, 1], "machine": [3, 1, 2, 1, 4], "material": [2, 2, 4, 1, 2]}


def build(params):
    m = pyo.ConcreteModel()
    m.price = pyo.Var(list(NEEDS), domain=pyo.NonNegativeReals)

    @m.Constraint(range(len(params["profit"])))
    def covers_profit(m, product):
        return sum(NEEDS[resource][product] * m.price[resource] for resource in NEEDS) >= params["profit"][product]

    m.features = pyo.Expression(list(NEEDS), rule=lambda m, resource: m.price[resource])
    return m
