"""The sequence of a day's orders on one press, in quarters of an hour."""

from itertools import combinations, permutations

import pulp
from pulp import lpSum

SENSE = "min"
BINDINGS = ["start[order] = schedule.start", "duration[order] = orders.duration"]


def build(p):
    m, duration = pulp.LpProblem("press", pulp.LpMinimize), p["duration"]
    end = max(p["ready"].values()) + sum(duration.values())
    start = {j: m.add_variable(f"start_{j}", p["ready"][j], end - duration[j]) for j in duration}
    late = {j: m.add_variable(f"late_{j}", 0, end) for j in duration}
    ahead = {(i, j): m.add_variable(f"ahead_{i}_{j}", 0, 1, "Integer") for i, j in combinations(duration, 2)}
    for (i, j), first in ahead.items():
        m += start[i] + duration[i] <= start[j] + end * (1 - first)
        m += start[j] + duration[j] <= start[i] + end * first
    for j in duration:
        m += late[j] >= start[j] + duration[j] - p["due"][j]
    features = {
        "lateness": lpSum(late.values()),
        "waiting": lpSum(start[j] - p["ready"][j] for j in duration),
        "capital": lpSum(p["value"][j] * start[j] for j in duration),
    }
    return {"model": m, "features": features, "variables": {"start": start, "late": late, "ahead": ahead}}


TRUTH = {"lateness": 3.0, "waiting": 1.0, "capital": 0.22}
LOGGED = "start"


def draw(rng, number, before):
    orders = [f"SO{70000 + 5 * number + k}" for k in range(5)]
    customers = rng.choice(["Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel"], 3, replace=False)
    return {
        "duration": {j: int(rng.integers(2, 9)) for j in orders},
        "ready": {j: int(rng.integers(0, 6)) for j in orders},
        "due": {j: int(rng.integers(8, 26)) for j in orders},
        "value": {j: int(rng.integers(1, 12)) for j in orders},
        "customer": {j: str(rng.choice(customers)) for j in orders},
        "service": {j: "rush" if rng.random() < 0.3 else "standard" for j in orders},
        "paper": {j: str(rng.choice(["matt", "gloss"])) for j in orders},
        "sheets": {j: int(rng.integers(5, 90)) * 100 for j in orders},
    }


def _of_one_customer(x, p):
    return [(i, j) for i, j in combinations(sorted(x), 2) if p["customer"][i] == p["customer"][j]]


def a_customers_orders_in_turn(m, x, p):
    for i, j in _of_one_customer(x, p):
        m += x[i] <= x[j]


def rush_orders_first(m, x, p):
    for i, j in permutations(x, 2):
        if (p["service"][i], p["service"][j]) == ("rush", "standard"):
            m += x[i] <= x[j]


def time_out_of_a_customers_turn(m, x, p):
    breaches = []
    for i, j in _of_one_customer(x, p):
        breaches.append(breach := m.add_variable(f"breach_{i}_{j}", 0))
        m += breach >= x[i] - x[j]
    return lpSum(breaches)


COSTS = {time_out_of_a_customers_turn: 1.6}
LOGS = [([a_customers_orders_in_turn], "wild"), ([rush_orders_first, time_out_of_a_customers_turn], None)]
