"""A simulated office. Each day, those who come get desks, and a planner weighs walking against moving people."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from tacitly import Decision

MODEL = """
import pyomo.environ as pyo
SENSE = "min"
def build(p):
    m, people, desks = pyo.ConcreteModel(), list(p["walk"]), list(p["noise"])
    m.sits = pyo.Var(people, desks, domain=pyo.Binary)
    m.one = pyo.Constraint(people, rule=lambda m, who: sum(m.sits[who, :]) == 1)
    m.alone = pyo.Constraint(desks, rule=lambda m, desk: sum(m.sits[:, desk]) <= 1)
    terms = {"walk": sum(p["walk"][who][desk] * m.sits[who, desk] for who, desk in m.sits),
             "noise": sum(p["noise"][desk] * m.sits[who, desk] for who, desk in m.sits)}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
"""
PEOPLE, DESKS = ["ann", "bob", "cem", "dee", "eva"], ["d1", "d2", "d3", "d4", "d5"]
PREVIOUS = "sits: departure from the previous plan"


def day(number):
    return datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=number)


def model():
    Path("desks_model.py").write_text(MODEL)
    return "desks_model.py"


def plan(seats):
    return {f"sits[{who},{desk}]": 1 for who, desk in seats.items()}


def seated(number, seats, desks=DESKS, **more):
    """A day on which no desk is better than another."""
    params = {"walk": {who: dict.fromkeys(desks, 1.0) for who in seats}, "noise": dict.fromkeys(desks, 1.0)}
    return Decision(f"day{number}", params | more, plan(seats), day(number))


def simulated(days, moving=0.6, seed=0, error=0.0):
    """Moving someone from their last desk costs `moving`. The planner misjudges each walk by about `error`."""
    rng, last, log = np.random.default_rng(seed), {}, []
    for number in range(days):
        people = sorted(rng.choice(PEOPLE, 4, replace=False).tolist())
        walk, noise = rng.uniform(0, 2, (4, 5)).round(3), rng.uniform(0, 1, 5).round(3)
        moves = np.array([[last.get(who, desk) != desk for desk in DESKS] for who in people])
        costs = walk + error * rng.standard_normal(walk.shape) + 0.5 * noise + moving * moves
        seats = {people[i]: DESKS[j] for i, j in zip(*linear_sum_assignment(costs), strict=True)}
        last |= seats
        walks = {who: dict(zip(DESKS, row, strict=True)) for who, row in zip(people, walk.tolist(), strict=True)}
        params = {"walk": walks, "noise": dict(zip(DESKS, noise.tolist(), strict=True))}
        log.append(Decision(f"day{number}", params, plan(seats), day(number)))
    return log
