"""A small model of three power plants, whose best plans are known without a solver."""

import numpy as np

from tacitly import Decision

DISPATCH = """
import pyomo.environ as pyo
SENSE = "min"

def build(params):
    m = pyo.ConcreteModel()
    m.power = pyo.Var(["a", "b", "c"], bounds=(0, 1000))
    m.demand = pyo.Constraint(expr=sum(m.power.values()) == params["demand"])
    m.features = pyo.Expression(["a", "b", "c"], rule=lambda m, name: params[name] * m.power[name])
    return m
"""
TRUTH = {"a": 1.0, "b": 2.0, "c": 4.0}


def merit_order(params, weights):
    left, plan = params["demand"], {}
    for name in sorted("abc", key=lambda name: weights[name] * params[name]):
        plan[name] = min(left, 1000)
        left -= plan[name]
    return np.array([plan[name] for name in "abc"])


def dispatches(count, randomness):
    """Each plan is the best one, mixed with so much of a random one."""
    rng, log = np.random.default_rng(0), []
    for t in range(count):
        params = dict(zip("abc", rng.lognormal(0, 1, 3).round(2).tolist(), strict=True)) | {"demand": 900.0 + t}
        plan = (1 - randomness) * merit_order(params, TRUTH) + randomness * params["demand"] * rng.dirichlet([2] * 3)
        log.append(
            Decision(str(t), params, {f"power[{name}]": x for name, x in zip("abc", plan.tolist(), strict=True)})
        )
    return log


def arbitrary_dispatches(count):
    """Each plan takes the plants in a random order, so it keeps no rule that the best plans break."""
    rng, log = np.random.default_rng(1), dispatches(count, 0.0)
    for one in log:
        plan = merit_order(one.params | dict(zip("abc", rng.random(3), strict=True)), dict.fromkeys("abc", 1))
        one.chosen = dict(zip(one.chosen, plan.tolist(), strict=True))
    return log
