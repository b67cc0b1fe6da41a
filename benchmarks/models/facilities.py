"""Which of five depots to open, and which customers each serves."""

import pyomo.environ as pyo

SENSE = "min"
TRUTH = {"rent": 1, "distance": 0.6, "unserved": 55, "depots": 150}
LOGGED = ("open",)
DEPOTS, CUSTOMERS = range(5), range(7)


def draw(rng):
    return {
        "rent": rng.integers(100, 900, 5).tolist(),
        "room": rng.uniform(25, 80, 5).round(1).tolist(),
        "demand": rng.uniform(5, 30, 7).round(1).tolist(),
        "distance": rng.integers(5, 120, (5, 7)).tolist(),
    }


def build(params):
    m = pyo.ConcreteModel()
    m.open = pyo.Var(DEPOTS, domain=pyo.Binary)
    m.ship = pyo.Var(DEPOTS, CUSTOMERS, bounds=(0, 30))
    m.unserved = pyo.Var(CUSTOMERS, bounds=(0, 30))
    m.rules = pyo.ConstraintList()
    for d in DEPOTS:
        m.rules.add(sum(m.ship[d, :]) <= params["room"][d] * m.open[d])
    for c in CUSTOMERS:
        m.rules.add(sum(m.ship[:, c]) + m.unserved[c] == params["demand"][c])
    terms = {
        "rent": sum(params["rent"][d] * m.open[d] for d in DEPOTS),
        "distance": sum(params["distance"][d][c] * m.ship[d, c] for d in DEPOTS for c in CUSTOMERS),
        "unserved": sum(m.unserved.values()),
        "depots": sum(m.open.values()),
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
