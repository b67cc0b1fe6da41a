"""A line's plan for the next five weeks, made anew each week. Now and then a product is replaced."""

from datetime import date, timedelta
from itertools import pairwise, product

import pulp
from pulp import lpSum

SENSE = "min"
BINDINGS = ["make[product,week] = plan.qty", "demand[product,week] = forecast.qty", "onhand[product] = stock.qty"]


def build(p):
    m, weeks = pulp.LpProblem("production", pulp.LpMinimize), sorted(p["capacity"])
    make, stock, short = (
        {key: m.add_variable(f"{name}{k}", 0, most) for k, key in enumerate(p["demand"])}
        for name, most in (("make", 150), ("stock", 900), ("short", 900))
    )
    for i, level in p["onhand"].items():
        for t in weeks:
            m += stock[i, t] - short[i, t] == level + make[i, t] - p["demand"][i, t]
            level = stock[i, t] - short[i, t]
    for t in weeks:
        m += lpSum(make[i, t] for i in p["onhand"]) <= p["capacity"][t]
    features = {
        "making": lpSum(p["unit_cost"][key] * x for key, x in make.items()),
        "holding": lpSum(stock.values()),
        "backlog": lpSum(short.values()),
    }
    return {"model": m, "features": features, "variables": {"make": make, "stock": stock, "short": short}}


TRUTH = {"making": 1.0, "holding": 0.7, "backlog": 6.5}
LOGGED = "make"


def draw(rng, number, before):
    products = {f"P{k}": k for k in range(500 + number // 8, 503 + number // 8)}
    weeks = [str(date(2026, 1, 5) + timedelta(weeks=number + t)) for t in range(5)]
    keys, forecast, capacity = list(product(products, weeks)), before.get("demand", {}), before.get("capacity", {})
    return {
        "demand": {key: max(0, int(forecast.get(key, rng.integers(10, 80)) + rng.integers(-12, 13))) for key in keys},
        "unit_cost": {key: round(float(rng.uniform(3, 5)), 2) for key in keys},
        "capacity": {t: capacity.get(t, int(rng.integers(190, 260))) for t in weeks},
        "onhand": {i: int(rng.integers(0, 40)) for i in products},
        "brand": {i: ("own", "label")[k % 2] for i, k in products.items()},
        "shelf_days": {i: 60 + k * 13 % 90 for i, k in products.items()},
    }


def _changes(x, p):
    return {key: one - p["previous"][key] for key, one in x.items() if key in p["previous"]}


def steps_of_at_most_25(m, x, p):
    for i, (this, following) in product(p["onhand"], pairwise(sorted(p["capacity"]))):
        m += x[i, following] - x[i, this] <= 25
        m += x[i, this] - x[i, following] <= 25


def frozen_first_week(m, x, p):
    for (_, t), change in _changes(x, p).items():
        if t == min(p["capacity"]):
            m += change == 0


def nothing_or_at_least_30(m, x, p):
    for k, one in enumerate(x.values()):
        used = m.add_variable(f"used{k}", 0, 1, "Integer")
        m += one >= 30 * used
        m += one <= 150 * used


def steps_of_the_total_of_at_most_40(m, x, p):
    for this, following in pairwise(lpSum(x[i, t] for i in p["onhand"]) for t in sorted(p["capacity"])):
        m += following - this <= 40
        m += this - following <= 40


def departure_from_the_previous_plan(m, x, p):
    sizes = []
    for k, change in enumerate(_changes(x, p).values()):
        sizes.append(size := m.add_variable(f"change{k}", 0))
        m += size >= change
        m += size >= -change
    return lpSum(sizes)


COSTS = {departure_from_the_previous_plan: 0.45}
LOGS = [
    ([steps_of_at_most_25], "wild"),
    ([frozen_first_week, nothing_or_at_least_30], None),
    ([steps_of_the_total_of_at_most_40, departure_from_the_previous_plan], None),
]
