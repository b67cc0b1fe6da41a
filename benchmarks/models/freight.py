"""Goods for three towns go by whole trucks, by rail, by courier, or wait."""

import pyomo.environ as pyo

SENSE = "min"
TRUTH = {"tariffs": 1, "trucks": 160, "rail days": 3.5, "courier": 34, "waiting": 9}
LOGGED = ("trucks", "rail")
TOWNS = range(3)


def draw(rng):
    return {
        "goods": rng.uniform(5, 70, 3).round(1).tolist(),
        "toll": rng.integers(50, 450, 3).tolist(),
        "tariff": rng.integers(3, 22, 3).tolist(),
        "days": rng.integers(1, 7, 3).tolist(),
        "urgency": rng.uniform(1.5, 7, 3).round(1).tolist(),
        "wagons": round(rng.uniform(20, 70), 1),
        "fleet": int(rng.integers(2, 6)),
    }


def build(params):
    m = pyo.ConcreteModel()
    m.trucks = pyo.Var(TOWNS, domain=pyo.NonNegativeIntegers, bounds=(0, 4))
    m.rail, m.courier, m.waiting = (pyo.Var(TOWNS, bounds=(0, 70)) for _ in range(3))
    m.rules = pyo.ConstraintList()
    m.rules.add(sum(m.trucks.values()) <= params["fleet"])
    m.rules.add(sum(m.rail.values()) <= params["wagons"])
    for t in TOWNS:
        m.rules.add(20 * m.trucks[t] + m.rail[t] + m.courier[t] + m.waiting[t] >= params["goods"][t])
    terms = {
        "tariffs": sum(params["toll"][t] * m.trucks[t] + params["tariff"][t] * m.rail[t] for t in TOWNS),
        "trucks": sum(m.trucks.values()),
        "rail days": sum(params["days"][t] * m.rail[t] for t in TOWNS),
        "courier": sum(m.courier.values()),
        "waiting": sum(params["urgency"][t] * m.waiting[t] for t in TOWNS),
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
