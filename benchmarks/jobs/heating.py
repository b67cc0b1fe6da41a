"""Which boilers a district heating plant fires in each three hours of a day. Boilers go in and out of service."""

from itertools import combinations, permutations, product

import pulp
from pulp import lpSum

SENSE = "min"
BINDINGS = ["fired[boiler,period] = schedule", "load[period] = forecast.load", "output[boiler] = boilers.output"]


def build(p):
    m, output, load = pulp.LpProblem("heating", pulp.LpMinimize), p["output"], p["load"]
    fired = {(b, t): m.add_variable(f"fired_{b}_{t}", 0, 1, "Integer") for b, t in product(output, load)}
    bought = {t: m.add_variable(f"bought_{t}", 0, load[t]) for t in load}
    for t in load:
        m += lpSum(output[b] * fired[b, t] for b in output) + bought[t] >= load[t]
    features = {
        "firing": lpSum(p["fuel_price"][b, t] * output[b] * x for (b, t), x in fired.items()),
        "emissions": lpSum(p["carbon"][b] * output[b] * x for (b, _), x in fired.items()),
        "purchases": lpSum(p["tariff"][t] * x for t, x in bought.items()),
    }
    return {"model": m, "features": features, "variables": {"fired": fired, "bought": bought}}


TRUTH = {"firing": 1.0, "emissions": 28.0, "purchases": 1.25}
LOGGED = "fired"


def draw(rng, number, before):
    boilers = {f"B{k}": int(k) for k in sorted(rng.choice(6, 4, replace=False) + 20 + number // 5)}
    fuel, periods = {b: ("chips", "gas", "oil")[k % 3] for b, k in boilers.items()}, range(1, 9)
    return {
        "output": {b: 6 + k * 5 % 7 for b, k in boilers.items()},
        "fuel": fuel,
        "carbon": {b: {"chips": 0.03, "gas": 0.2, "oil": 0.28}[fuel[b]] for b in boilers},
        "stack": {b: f"S{k // 2}" for b, k in boilers.items()},
        "maker": {b: ("Aster", "Borea")[k * 7 % 11 % 2] for b, k in boilers.items()},
        "built": {b: 1990 + k * 13 % 30 for b, k in boilers.items()},
        "load": {t: int(rng.integers(12, 36)) for t in periods},
        "tariff": {t: int(rng.integers(36, 64)) for t in periods},
        "fuel_price": {key: round(float(rng.uniform(28, 46)), 1) for key in product(boilers, periods)},
    }


def _firings(x, p):
    """For each boiler, whether it is fired in each period."""
    return [[x[b, t] for t in sorted(p["load"])] for b in p["output"]]


def fired_for_at_least_three_periods(m, x, p):
    for on in _firings(x, p):
        for t in range(1, len(on)):
            for later in on[t + 1 : t + 3]:
                m += later >= on[t] - on[t - 1]


def two_periods_between_firings(m, x, p):
    for on in _firings(x, p):
        for t in range(1, len(on) - 1):
            m += on[t + 1] <= 1 - on[t - 1] + on[t]


def oil_only_while_the_chips_burn(m, x, p):
    for (a, b), t in product(permutations(p["output"], 2), p["load"]):
        if (p["fuel"][a], p["fuel"][b]) == ("oil", "chips"):
            m += x[a, t] <= x[b, t]


def one_boiler_on_a_stack(m, x, p):
    for (a, b), t in product(combinations(p["output"], 2), p["load"]):
        if p["stack"][a] == p["stack"][b]:
            m += x[a, t] + x[b, t] <= 1


def periods_beyond_four_running(m, x, p):
    breaches = []
    for k, on in enumerate(_firings(x, p)):
        for t in range(len(on) - 4):
            breaches.append(breach := m.add_variable(f"breach_{k}_{t}", 0))
            m += breach >= lpSum(on[t : t + 5]) - 4
    return lpSum(breaches)


COSTS = {periods_beyond_four_running: 60.0}
LOGS = [
    ([fired_for_at_least_three_periods], "wild"),
    ([two_periods_between_firings, oil_only_while_the_chips_burn], None),
    ([one_boiler_on_a_stack, periods_beyond_four_running], None),
]
