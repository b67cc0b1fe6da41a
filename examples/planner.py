"""A week's production plan for three products on one line.

    tacitly create plant --family model --model examples/planner.py

`params` looks like {"hours": [8, 8, 6, 8], "demand": {"bolts": [0, 5, 2, 4], "nuts": …, "gears": …}}.
The log needs only `make`; the other variables follow from it.
"""

import pyomo.environ as pyo

SENSE = "min"
KNOWN = ["all >= 0"]

HOURS_PER_BATCH = {"bolts": 1.0, "nuts": 0.5, "gears": 1.5}
HOURS_PER_CHANGEOVER = 1.0
MOST_OVERTIME = 6


def build(params):
    hours, demand = params["hours"], params["demand"]
    products, days = list(HOURS_PER_BATCH), range(len(hours))

    m = pyo.ConcreteModel()
    m.make = pyo.Var(products, days, domain=pyo.NonNegativeReals)
    m.setup = pyo.Var(products, days, domain=pyo.Binary)
    m.stock = pyo.Var(products, days, domain=pyo.NonNegativeReals)
    m.late = pyo.Var(products, days, domain=pyo.NonNegativeReals)
    m.overtime = pyo.Var(days, bounds=(0, MOST_OVERTIME))

    @m.Constraint(products, days)
    def balance(m, p, d):
        carried = m.stock[p, d - 1] - m.late[p, d - 1] if d else 0
        return carried + m.make[p, d] - demand[p][d] == m.stock[p, d] - m.late[p, d]

    @m.Constraint(products, days)
    def needs_setup(m, p, d):
        return m.make[p, d] <= sum(demand[p]) * m.setup[p, d]

    @m.Constraint(days)
    def capacity(m, d):
        used = sum(HOURS_PER_BATCH[p] * m.make[p, d] + HOURS_PER_CHANGEOVER * m.setup[p, d] for p in products)
        return used <= hours[d] + m.overtime[d]

    terms = {
        "overtime": sum(m.overtime.values()),
        "changeovers": sum(m.setup.values()),
        "stock": sum(m.stock.values()),
        "lateness": sum(m.late.values()),
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
