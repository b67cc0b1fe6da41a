"""Projects chosen under a budget, for most value. Some weights are rewards and some penalties."""

import pyomo.environ as pyo

SENSE = "max"
TRUTH = {"profit": 1, "risk": -4, "jobs": 2.5, "emissions": -1.2, "projects": -12}
LOGGED = ()
PROJECTS = range(12)


def draw(rng):
    spans = {"cost": (10, 50), "profit": (20, 120), "risk": (0, 12), "jobs": (0, 20), "emissions": (0, 30)}
    params = {name: rng.uniform(*span, 12).round(1).tolist() for name, span in spans.items()}
    return params | {"budget": int(rng.integers(80, 320))}


def build(params):
    m = pyo.ConcreteModel()
    m.fund = pyo.Var(PROJECTS, domain=pyo.Binary)

    def total(name):
        return sum(params[name][j] * m.fund[j] for j in PROJECTS)

    m.budget = pyo.Constraint(expr=total("cost") <= params["budget"])
    terms = {name: total(name) for name in ("profit", "risk", "jobs", "emissions")} | {"projects": sum(m.fund.values())}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
