"""Which plants to run, which of them supplies each customer, and with how much overtime."""

import pyomo.environ as pyo

SENSE = "min"
TRUTH = {"running": 1, "freight": 0.8, "overtime": 14, "unserved": 70, "plants": 900}
PLANTS = range(10)


def draw(rng, customers):
    demand = rng.uniform(5, 30, customers).round(1)
    return {
        "running": (rng.uniform(0.4, 1.6, len(PLANTS)) * 12 * customers).round().tolist(),
        "room": (rng.uniform(0.08, 0.22, len(PLANTS)) * demand.sum()).round().tolist(),
        "demand": demand.tolist(),
        "plant_at": rng.uniform(0, 200, (len(PLANTS), 2)).round().tolist(),
        "customer_at": rng.uniform(0, 200, (customers, 2)).round().tolist(),
    }


def build(params):
    m, customers = pyo.ConcreteModel(), range(len(params["demand"]))
    m.run = pyo.Var(PLANTS, domain=pyo.Binary)
    m.ship = pyo.Var(PLANTS, customers, bounds=(0, 30))
    m.overtime = pyo.Var(PLANTS, bounds=(0, sum(params["demand"])))
    m.unserved = pyo.Var(customers, bounds=(0, 30))
    m.rules = pyo.ConstraintList()
    for p in PLANTS:
        m.rules.add(sum(m.ship[p, c] for c in customers) <= params["room"][p] * m.run[p] + m.overtime[p])
        m.rules.add(m.overtime[p] <= 0.3 * params["room"][p] * m.run[p])
    for c in customers:
        m.rules.add(sum(m.ship[p, c] for p in PLANTS) + m.unserved[c] == params["demand"][c])

    def distance(p, c):
        return abs(complex(*params["plant_at"][p]) - complex(*params["customer_at"][c]))

    terms = {
        "running": sum(params["running"][p] * m.run[p] for p in PLANTS),
        "freight": sum(distance(p, c) * m.ship[p, c] for p in PLANTS for c in customers),
        "overtime": sum(m.overtime.values()),
        "unserved": sum(m.unserved.values()),
        "plants": sum(m.run.values()),
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
