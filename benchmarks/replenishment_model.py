"""Weekly orders that cover a daily forecast, for the benchmark of loading tables. It reads every row."""

import pyomo.environ as pyo

BIND = [
    "onhand[item] = stock.qty",
    "demand[item,date] = forecast.qty",
    "price[item,date] = quotes.price",
    "buy[item,date] = orders.qty",
]


def build(params):
    onhand, demand, price = params["onhand"], params["demand"], params["price"]
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(list(price), domain=pyo.NonNegativeReals)

    @m.Constraint(list(price))
    def cover(m, item, day):
        bought = sum(m.buy[item, earlier] for earlier in range(0, day + 1, 7))
        return onhand[item] + bought >= sum(demand[item, earlier] for earlier in range(day + 7))

    m.purchases = pyo.Expression(expr=sum(price[key] * m.buy[key] for key in m.buy))
    m.earliness = pyo.Expression(expr=sum(0.01 * (28 - day) * m.buy[item, day] for item, day in m.buy))
    m.cost = pyo.Objective(expr=m.purchases + m.earliness)
    return m
