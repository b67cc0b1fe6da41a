"""A batch of feed from six ingredients: a linear program."""

import pyomo.environ as pyo

SENSE = "min"
TRUTH = {"price": 1, "dust": 2.5, "low protein": 70, "low fibre": 45}
LOGGED = ()
INGREDIENTS = range(6)


def draw(rng):
    return {
        "batch": round(rng.uniform(150, 300), 1),
        "stock": rng.uniform(55, 140, 6).round(1).tolist(),
        "price": rng.integers(10, 50, 6).tolist(),
        "dust": rng.integers(0, 10, 6).tolist(),
        "protein": rng.uniform(0.05, 0.6, 6).round(2).tolist(),
        "fibre": rng.uniform(0.05, 0.6, 6).round(2).tolist(),
    }


def build(params):
    m = pyo.ConcreteModel()
    m.use = pyo.Var(INGREDIENTS, bounds=lambda m, i: (0, params["stock"][i]))
    m.short = pyo.Var(["protein", "fibre"], bounds=(0, 300))

    def total(name):
        return sum(params[name][i] * m.use[i] for i in INGREDIENTS)

    m.batch = pyo.Constraint(expr=sum(m.use.values()) == params["batch"])
    m.enough = pyo.Constraint(["protein", "fibre"], rule=lambda m, n: total(n) + m.short[n] >= 0.4 * params["batch"])
    terms = {
        "price": total("price"),
        "dust": total("dust"),
        "low protein": m.short["protein"],
        "low fibre": m.short["fibre"],
    }
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
