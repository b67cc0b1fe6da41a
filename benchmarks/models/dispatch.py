"""Three boilers and bought heat meet a town's load over four periods."""

import pyomo.environ as pyo

SENSE = "min"
TRUTH = {"fuel": 1, "emissions": 30, "starts": 700, "bought": 95}
LOGGED = ("running",)
BOILERS = {"wood": (30, 110, 0.1), "gas": (20, 90, 0.5), "oil": (10, 70, 0.9)}
PERIODS = range(4)


def draw(rng):
    prices = {name: int(rng.integers(25, 85)) for name in BOILERS}
    return {"load": rng.uniform(20, 240, 4).round(1).tolist(), "price": prices}


def build(params):
    m = pyo.ConcreteModel()
    m.heat = pyo.Var(list(BOILERS), PERIODS, bounds=(0, 110))
    m.running = pyo.Var(list(BOILERS), PERIODS, domain=pyo.Binary)
    m.start = pyo.Var(list(BOILERS), PERIODS, bounds=(0, 1))
    m.bought = pyo.Var(PERIODS, bounds=(0, 240))
    m.rules = pyo.ConstraintList()
    for t in PERIODS:
        m.rules.add(sum(m.heat[:, t]) + m.bought[t] == params["load"][t])
        for name, (least, most, _) in BOILERS.items():
            m.rules.add(m.heat[name, t] >= least * m.running[name, t])
            m.rules.add(m.heat[name, t] <= most * m.running[name, t])
            m.rules.add(m.start[name, t] >= m.running[name, t] - (m.running[name, t - 1] if t else 0))
    terms = {
        "fuel": sum(params["price"][name] * m.heat[name, t] for name in BOILERS for t in PERIODS),
        "emissions": sum(BOILERS[name][2] * m.heat[name, t] for name in BOILERS for t in PERIODS),
        "starts": sum(m.start.values()),
        "bought": sum(m.bought.values()),
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
