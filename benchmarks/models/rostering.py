"""Seven people and three kinds of shift, with a weight for each pair: 23 weights in all."""

import pyomo.environ as pyo

SENSE = "min"
PEOPLE, SHIFTS = [f"p{k}" for k in range(7)], ("early", "late", "night")
_DISLIKES = (4, 9, 17, 12, 5, 8, 7, 14, 21, 16, 10, 6, 3, 11, 13, 19, 15, 9, 8, 4, 18)
_PAIRS = [f"{person} {shift}" for person in PEOPLE for shift in SHIFTS]
TRUTH = {"travel": 1, "unfilled": 38, **dict(zip(_PAIRS, _DISLIKES, strict=True))}
LOGGED = ()


def draw(rng):
    return {
        "present": (rng.random(7) < 0.8).tolist(),
        "needed": rng.integers(1, 3, 3).tolist(),
        "travel": rng.integers(0, 45, (7, 3)).tolist(),
    }


def build(params):
    m = pyo.ConcreteModel()
    m.works = pyo.Var(PEOPLE, SHIFTS, domain=pyo.Binary)
    m.unfilled = pyo.Var(SHIFTS, bounds=(0, 2))
    m.rules = pyo.ConstraintList()
    for person, present in zip(PEOPLE, params["present"], strict=True):
        m.rules.add(sum(m.works[person, :]) <= int(present))
    for shift, needed in zip(SHIFTS, params["needed"], strict=True):
        m.rules.add(sum(m.works[:, shift]) + m.unfilled[shift] == needed)
    travel = sum(params["travel"][i][j] * m.works[p, s] for i, p in enumerate(PEOPLE) for j, s in enumerate(SHIFTS))
    terms = {"travel": travel, "unfilled": sum(m.unfilled.values())}
    terms |= {f"{p} {s}": m.works[p, s] for p in PEOPLE for s in SHIFTS}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
