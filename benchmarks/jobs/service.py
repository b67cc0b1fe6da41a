"""A dispatcher gives a day's service calls to the technicians on duty."""

from itertools import combinations, product

import pulp
from pulp import lpSum

SENSE = "min"
BINDINGS = ["takes[call,technician] = dispatch", "hours[call] = calls.hours", "rate[technician] = staff.rate"]


def build(p):
    m, hours, rate = pulp.LpProblem("service", pulp.LpMinimize), p["hours"], p["rate"]
    takes = {(c, t): m.add_variable(f"takes_{c}_{t}", 0, 1, "Integer") for c, t in product(hours, rate)}
    extra = {t: m.add_variable(f"extra_{t}", 0, sum(hours.values())) for t in rate}
    for c in hours:
        m += lpSum(takes[c, t] for t in rate) == 1
    for t in rate:
        m += lpSum(hours[c] * takes[c, t] for c in hours) <= 8 * p["contract"][t] + extra[t]
    features = {
        "wages": lpSum(rate[t] * hours[c] * x for (c, t), x in takes.items()),
        "driving": lpSum(p["km"][key] * x for key, x in takes.items()),
        "overtime": lpSum(extra.values()),
    }
    return {"model": m, "features": features, "variables": {"takes": takes, "extra": extra}}


TRUTH = {"wages": 1.0, "driving": 1.4, "overtime": 13.0}
LOGGED = "takes"


def draw(rng, number, before):
    calls = [f"WO{41000 + 8 * number + k}" for k in range(8)]
    staff = {f"T{k}": int(k) for k in sorted(rng.choice(6, 4, replace=False) + 60 + number // 6)}
    customers = rng.choice(40, 7, replace=False) + 800
    return {
        "hours": {c: int(rng.integers(1, 5)) for c in calls},
        "customer": {c: f"C{rng.choice(customers)}" for c in calls},
        "priority": {c: "emergency" if rng.random() < 0.25 else "routine" for c in calls},
        "difficulty": {c: int(rng.choice([1, 1, 2, 3])) for c in calls},
        "billing": {c: str(rng.choice(["warranty", "invoice"])) for c in calls},
        "rate": {t: 38 + k * 7 % 11 for t, k in staff.items()},
        "contract": {t: (1.0, 0.5, 1.0, 0.75, 1.0)[k % 5] for t, k in staff.items()},
        "level": {t: (3, 1, 3, 2)[k % 4] for t, k in staff.items()},
        "employer": {t: "agency" if k % 3 == 0 else "own" for t, k in staff.items()},
        "van": {t: ("diesel", "electric")[k * 5 % 7 % 2] for t, k in staff.items()},
        "km": {key: int(rng.integers(3, 45)) for key in product(calls, staff)},
    }


def _calls(x, p, t):
    return lpSum(x[c, t] for c in p["hours"])


def _spread(m, amounts):
    most, least = m.add_variable("most", 0), m.add_variable("least", 0)
    for amount in amounts:
        m += amount <= most
        m += amount >= least
    return most - least


def one_technician_for_a_customer(m, x, p):
    for (a, b), t in product(combinations(p["hours"], 2), p["rate"]):
        if p["customer"][a] == p["customer"][b]:
            m += x[a, t] == x[b, t]


def no_call_above_ones_level(m, x, p):
    for (c, t), one in x.items():
        if p["difficulty"][c] > p["level"][t]:
            m += one == 0


def at_most_two_calls_with_an_emergency(m, x, p):
    for (c, t), one in x.items():
        if p["priority"][c] == "emergency":
            m += _calls(x, p, t) <= 2 + (len(p["hours"]) - 2) * (1 - one)


def calls_by_contract_within_two(m, x, p):
    m += _spread(m, [_calls(x, p, t) / share for t, share in p["contract"].items()]) <= 2


def spread_of_hours(m, x, p):
    return _spread(m, [lpSum(hours * x[c, t] for c, hours in p["hours"].items()) for t in p["rate"]])


def agency_calls_beyond_one(m, x, p):
    breaches = []
    for t in p["rate"]:
        if p["employer"][t] == "agency":
            breaches.append(breach := m.add_variable(f"breach_{t}", 0))
            m += breach >= _calls(x, p, t) - 1
    return lpSum(breaches)


COSTS = {spread_of_hours: 9.0, agency_calls_beyond_one: 34.0}
LOGS = [
    ([one_technician_for_a_customer, spread_of_hours], None),
    ([no_call_above_ones_level, at_most_two_calls_with_an_emergency, agency_calls_beyond_one], "lapses"),
    ([calls_by_contract_within_two], "wild"),
]
