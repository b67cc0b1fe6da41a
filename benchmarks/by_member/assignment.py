"""Six jobs go to eight people. The cost is the only term."""

import pyomo.environ as pyo

SENSE, PER = "min", "cost=PEOPLE"
APART = False
"""If true, each member has a feature of its own."""
TRUTH = {"cost": 1}
PEOPLE, JOBS = [f"person {letter}" for letter in "abcdefgh"], range(6)


def draw(rng):
    return {"hours": {person: rng.uniform(2, 20, len(JOBS)).round(1).tolist() for person in PEOPLE}}


def build(params):
    m = pyo.ConcreteModel()
    m.does = pyo.Var(PEOPLE, JOBS, bounds=(0, 1))
    m.done = pyo.Constraint(JOBS, rule=lambda m, job: sum(m.does[:, job]) == 1)
    m.busy = pyo.Constraint(PEOPLE, rule=lambda m, person: sum(m.does[person, :]) <= 1)
    own = {person: sum(params["hours"][person][job] * m.does[person, job] for job in JOBS) for person in PEOPLE}
    terms = own if APART else {"cost": sum(own.values())}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
