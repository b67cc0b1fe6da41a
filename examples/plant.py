"""A week's production plan for one line, bound to the tables in plant/.

With `--period 1d`, a date reaches the model as the number of days since the week's start.
The log needs only `make`; the other variables follow from it.
"""

import pyomo.environ as pyo

SENSE = "min"
KNOWN = ["all >= 0"]
BIND = [
    "batch_hours[product] = products.hours_per_batch",
    "hours[date] = shifts.hours",
    "demand[product,date] = orders.batches",
    "make[product,date] = production.batches",
]

HOURS_PER_CHANGEOVER = 1.0
MOST_OVERTIME = 6


def build(params):
    batch_hours, hours, demand = params["batch_hours"], params["hours"], params["demand"]
    products, days = list(batch_hours), sorted(hours)

    m = pyo.ConcreteModel()
    m.make = pyo.Var(products, days, domain=pyo.NonNegativeReals)
    m.setup = pyo.Var(products, days, domain=pyo.Binary)
    m.stock = pyo.Var(products, days, domain=pyo.NonNegativeReals)
    m.late = pyo.Var(products, days, domain=pyo.NonNegativeReals)
    m.overtime = pyo.Var(days, bounds=(0, MOST_OVERTIME))

    @m.Constraint(products, days)
    def balance(m, p, d):
        carried = m.stock[p, d - 1] - m.late[p, d - 1] if d else 0
        return carried + m.make[p, d] - demand.get((p, d), 0) == m.stock[p, d] - m.late[p, d]

    @m.Constraint(products, days)
    def needs_setup(m, p, d):
        return m.make[p, d] <= sum(demand.get((p, day), 0) for day in days) * m.setup[p, d]

    @m.Constraint(days)
    def capacity(m, d):
        used = sum(batch_hours[p] * m.make[p, d] + HOURS_PER_CHANGEOVER * m.setup[p, d] for p in products)
        return used <= hours[d] + m.overtime[d]

    terms = {
        "overtime": sum(m.overtime.values()),
        "changeovers": sum(m.setup.values()),
        "stock": sum(m.stock.values()),
        "lateness": sum(m.late.values()),
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
