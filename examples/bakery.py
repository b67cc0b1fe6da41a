"""A bakery buys flour for four weeks, from a mill that charges for each delivery, or on the open market.

This is a model as its owner would have it: with its own objective, and prices that come from the data.
"""

import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.sellers = pyo.Set(initialize=["mill", "market"])
m.weeks = pyo.RangeSet(4)
m.need = pyo.Param(m.weeks, initialize=30, mutable=True)
m.price = pyo.Param(m.sellers, m.weeks, initialize=20, mutable=True)
m.fee = pyo.Param(initialize=100, mutable=True)

m.buy = pyo.Var(m.sellers, m.weeks, bounds=(0, 150))
m.delivered = pyo.Var(m.weeks, domain=pyo.Binary)
m.stock = pyo.Var(m.weeks, bounds=(0, 150))


@m.Constraint(m.weeks)
def balance(m, w):
    return (m.stock[w - 1] if w > 1 else 0) + sum(m.buy[:, w]) - m.need[w] == m.stock[w]


@m.Constraint(m.weeks)
def needs_delivery(m, w):
    return m.buy["mill", w] <= 150 * m.delivered[w]


m.purchases = pyo.Expression(expr=sum(m.price[s, w] * m.buy[s, w] for s, w in m.buy))
m.deliveries = pyo.Expression(expr=m.fee * sum(m.delivered.values()))
m.holding = pyo.Expression(expr=1.5 * sum(m.stock.values()))
m.cost = pyo.Objective(expr=m.purchases + m.deliveries + m.holding)
