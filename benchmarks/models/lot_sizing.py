"""Two products share a line for four weeks."""

import pyomo.environ as pyo

SENSE = "min"
TRUTH = {"setups": 120, "stock": 3, "late": 11, "overtime": 8, "fees": 1}
LOGGED = ("make",)
"""What is left of a plan where the log omits variables that trade off."""
PRODUCTS, WEEKS = ("a", "b"), range(4)


def draw(rng):
    demand = {product: rng.uniform(0, 45, 4).round(1).tolist() for product in PRODUCTS}
    return {"demand": demand, "hours": rng.uniform(30, 70, 4).round(1).tolist(), "fee": round(rng.uniform(4, 16), 1)}


def build(params):
    m = pyo.ConcreteModel()
    m.make = pyo.Var(PRODUCTS, WEEKS, bounds=(0, 90))
    m.setup = pyo.Var(PRODUCTS, WEEKS, domain=pyo.Binary)
    m.stock = pyo.Var(PRODUCTS, WEEKS, bounds=(0, 400))
    m.late = pyo.Var(PRODUCTS, WEEKS, bounds=(0, 400))
    m.overtime = pyo.Var(WEEKS, bounds=(0, 30))
    m.hired = pyo.Var(WEEKS, bounds=(0, 30))
    m.rules = pyo.ConstraintList()
    for t in WEEKS:
        m.rules.add(sum(m.make[p, t] for p in PRODUCTS) <= params["hours"][t] + m.overtime[t] + m.hired[t])
        for p in PRODUCTS:
            m.rules.add(m.make[p, t] <= 90 * m.setup[p, t])
            surplus = sum(m.make[p, s] - params["demand"][p][s] for s in range(t + 1))
            m.rules.add(surplus == m.stock[p, t] - m.late[p, t])
    terms = {
        "setups": sum(m.setup.values()),
        "stock": sum(m.stock.values()),
        "late": sum(m.late.values()),
        "overtime": sum(m.overtime.values()),
        "fees": params["fee"] * sum(m.hired.values()),
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
