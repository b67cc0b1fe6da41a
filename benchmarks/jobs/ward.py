"""A ward's roster of early, late and night shifts. Nurses come and go."""

from datetime import date, timedelta
from itertools import pairwise, product

import pulp
from pulp import lpSum

SENSE = "min"
SHIFTS = ["E", "L", "N"]
BINDINGS = ["works[nurse,date,shift] = roster", "need[date,shift] = cover.need", "rate[nurse] = staff.rate"]


def build(p):
    m, nurses, days = pulp.LpProblem("ward", pulp.LpMinimize), list(p["rate"]), sorted({d for d, _ in p["need"]})
    works = {key: m.add_variable(f"w{k}", 0, 1, "Integer") for k, key in enumerate(product(nurses, days, SHIFTS))}
    extra = {n: m.add_variable(f"extra_{n}", 0, len(days)) for n in nurses}
    for (d, s), need in p["need"].items():
        m += lpSum(works[n, d, s] for n in nurses) == need
    for n in nurses:
        m += lpSum(works[n, d, s] for d in days for s in SHIFTS) <= p["contract"][n] + extra[n]
        for d in days:
            m += lpSum(works[n, d, s] for s in SHIFTS) <= 1
    features = {
        "wages": lpSum(p["rate"][n] * x for (n, _, _), x in works.items()),
        "denied": lpSum(p["wish_off"][n, d] * x for (n, d, _), x in works.items()),
        "disliked": lpSum(p["dislike"][n, s] * x for (n, _, s), x in works.items()),
        "overtime": lpSum(extra.values()),
    }
    return {"model": m, "features": features, "variables": {"works": works, "extra": extra}}


TRUTH = {"wages": 1.0, "denied": 30.0, "disliked": 11.0, "overtime": 47.0}
LOGGED = "works"


def draw(rng, number, before, people=6, length=7):
    numbers = sorted(rng.choice(people + 3, people, replace=False) + 1040 + number // 3)
    nurses = {f"N{k}": int(k) for k in numbers}
    days = [str(date(2026, 1, 5) + timedelta(length * number + d)) for d in range(length)]
    teams = people // 6
    return {
        "rate": {n: 150 + k * 37 % 50 for n, k in nurses.items()},
        "contract": {n: (3 + k * 7 % 3) * length // 7 for n, k in nurses.items()},
        "grade": {n: "junior" if k % 5 in (0, 2) else "senior" for n, k in nurses.items()},
        "team": {n: ("red", "blue")[k // 2 % 2] for n, k in nurses.items()},
        "years": {n: 1 + k * 11 % 17 for n, k in nurses.items()},
        "need": {(d, s): teams * (1 + int(s == "E" and rng.random() < 0.6)) for d in days for s in SHIFTS},
        "wish_off": {(n, d): int(rng.choice([0, 0, 0, 1, 2, 3])) for n in nurses for d in days},
        "dislike": {(n, s): int(rng.integers(0, 5)) for n in nurses for s in SHIFTS},
    }


def _days(p):
    return sorted({d for d, _ in p["need"]})


def _duties(x, p):
    """For each nurse, whether each day is worked."""
    return [[lpSum(x[n, d, s] for s in SHIFTS) for d in _days(p)] for n in p["rate"]]


def no_early_after_a_night(m, x, p):
    for n, (today, tomorrow) in product(p["rate"], pairwise(_days(p))):
        m += x[n, today, "N"] + x[n, tomorrow, "E"] <= 1


def at_most_three_days_running(m, x, p):
    for on in _duties(x, p):
        for d in range(len(on) - 3):
            m += lpSum(on[d : d + 4]) <= 3


def only_seniors_at_night(m, x, p):
    m += lpSum(one for (n, _, s), one in x.items() if s == "N" and p["grade"][n] != "senior") == 0


def whole_weekends(m, x, p):
    for on in _duties(x, p):
        m += on[5] == on[6]


def two_lates_in_any_four_days(m, x, p):
    days = _days(p)
    for n, first in product(p["rate"], range(len(days) - 3)):
        m += lpSum(x[n, d, "L"] for d in days[first : first + 4]) <= 2


def no_single_day_off(m, x, p):
    for on in _duties(x, p):
        for d in range(1, len(on) - 1):
            m += on[d - 1] - on[d] + on[d + 1] <= 1


def spread_of_nights(m, x, p):
    most, least = m.add_variable("most", 0, 7, "Integer"), m.add_variable("least", 0, 7, "Integer")
    for n in p["rate"]:
        nights = lpSum(x[n, d, "N"] for d in _days(p))
        m += nights <= most
        m += nights >= least
    return most - least


COSTS = {spread_of_nights: 26.0}
LOGS = [
    ([no_early_after_a_night, at_most_three_days_running], "lapses"),
    ([only_seniors_at_night, whole_weekends, two_lates_in_any_four_days], None),
    ([no_single_day_off, spread_of_nights], None),
]
