"""Three parts are ordered from four suppliers, each with a least order."""

import pyomo.environ as pyo

SENSE = "min"
TRUTH = {"price": 1, "orders": 220, "lead days": 1.5, "defects": 130, "short": 75}
LOGGED = ("ordered",)
SUPPLIERS, PARTS = range(4), range(3)


def draw(rng):
    return {
        "need": rng.uniform(10, 60, 3).round(1).tolist(),
        "price": rng.integers(15, 60, (4, 3)).tolist(),
        "lead": rng.integers(1, 20, 4).tolist(),
        "defects": rng.uniform(0, 0.2, (4, 3)).round(2).tolist(),
        "most": rng.uniform(25, 80, 4).round(1).tolist(),
    }


def build(params):
    m = pyo.ConcreteModel()
    m.ordered = pyo.Var(SUPPLIERS, domain=pyo.Binary)
    m.buy = pyo.Var(SUPPLIERS, PARTS, bounds=(0, 60))
    m.short = pyo.Var(PARTS, bounds=(0, 60))
    m.rules = pyo.ConstraintList()
    for s in SUPPLIERS:
        m.rules.add(sum(m.buy[s, :]) <= params["most"][s] * m.ordered[s])
        m.rules.add(sum(m.buy[s, :]) >= 12 * m.ordered[s])
    for p in PARTS:
        m.rules.add(sum(m.buy[:, p]) + m.short[p] == params["need"][p])
    terms = {
        "price": sum(params["price"][s][p] * m.buy[s, p] for s, p in m.buy),
        "orders": sum(m.ordered.values()),
        "lead days": sum(params["lead"][s] * m.buy[s, p] for s, p in m.buy),
        "defects": sum(params["defects"][s][p] * m.buy[s, p] for s, p in m.buy),
        "short": sum(m.short.values()),
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
