"""The cache of compiled models stays within its room, however many parameters a decision has."""

import gc
import tracemalloc

from tacitly.decision import Decision
from tacitly.families import load_family, model

SOURCE = """
import pyomo.environ as pyo
def build(params):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(bounds=(sum(params["need"].values()), None))
    m.cost = pyo.Objective(expr=m.buy)
    return m
"""


def test_the_cache_counts_the_memory_that_many_parameters_take():
    family = load_family("model", {"filename": "buy.py", "source": SOURCE})
    first, *others = (Decision("", {f"need[{k}]": k + number for k in range(3000)}) for number in range(6))
    family.variables(first)
    model._instances.clear()
    tracemalloc.start()
    try:
        for decision in others:
            family.variables(decision)
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 1.5 * model._instances.currsize
