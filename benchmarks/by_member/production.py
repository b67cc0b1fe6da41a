"""Six products share a line for three weeks. What it cannot make in time is made early, bought in, or made in overtime."""

import pyomo.environ as pyo

SENSE, PER = "min", "bought=PRODUCTS"
APART = False
"""If true, each member has a feature of its own."""
TRUTH = {"stock": 1, "overtime": 9, "bought": 1}
PRODUCTS, WEEKS = ["bolts", "nuts", "gears", "cams", "rods", "pins"], range(3)


def draw(rng):
    demand = {product: rng.uniform(0, 20, len(WEEKS)).round(1).tolist() for product in PRODUCTS}
    prices = {
        name: {p: round(rng.uniform(*span), 1) for p in PRODUCTS} for name, span in (("fee", (4, 20)), ("rent", (1, 8)))
    }
    return {"demand": demand, "hours": rng.uniform(20, 70, len(WEEKS)).round(1).tolist(), **prices}


def build(params):
    m = pyo.ConcreteModel()
    m.make = pyo.Var(PRODUCTS, WEEKS, bounds=(0, 60))
    m.buy = pyo.Var(PRODUCTS, WEEKS, bounds=(0, 20))
    m.stock = pyo.Var(PRODUCTS, WEEKS, bounds=(0, 60))
    m.overtime = pyo.Var(WEEKS, bounds=(0, 15))
    m.rules = pyo.ConstraintList()
    for t in WEEKS:
        m.rules.add(sum(m.make[:, t]) <= params["hours"][t] + m.overtime[t])
        for p in PRODUCTS:
            before = m.stock[p, t - 1] if t else 0
            m.rules.add(before + m.make[p, t] + m.buy[p, t] == params["demand"][p][t] + m.stock[p, t])
    own = {p: params["fee"][p] * sum(m.buy[p, :]) for p in PRODUCTS}
    terms = {
        "stock": sum(params["rent"][p] * sum(m.stock[p, :]) for p in PRODUCTS),
        "overtime": sum(m.overtime.values()),
    }
    terms |= own if APART else {"bought": sum(own.values())}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
