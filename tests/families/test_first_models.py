"""Slips that a first model tends to have."""

import sys
from contextlib import redirect_stdout

import pytest

import tacitly
from tacitly import Decision, InputError
from tacitly.export.python_file import python_source
from tacitly.families.user.declared import variables_in

pytestmark = pytest.mark.filterwarnings("ignore:The price of y varies")

MODEL = """
import os
import pyomo.environ as pyo
class Solver:
    def solve(self):
        os.system("echo the log of a solver")
def finish():
    Solver().solve()
def build(p):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    m.need = pyo.Constraint(expr=m.x + m.y >= p["demand"])
    m.cost = pyo.Objective(expr=m.x + p["penalty"] * m.y)
    return m
"""
LOG = [Decision(f"d{k}", {"demand": k % 4 + 1, "penalty": 2 + k}, {"x": k % 4 + 1, "y": 0}) for k in range(3)]


def learn(write, source, log=LOG, **options):
    return tacitly.learn(log, "model", model=write("m.py", source), **{"learner": "fixed", "holdout": 0} | options)


def test_a_solve_in_build_is_named_and_its_log_keeps_off_the_standard_output(write, capfd):
    # As in the command.
    with pytest.warns(UserWarning, match=r"build seems to solve the model, with Solver\(\).solve\(\)"):  # noqa: SIM117
        with redirect_stdout(sys.stderr):
            learn(write, MODEL.replace("    return m", "    finish()\n    return m"))
    printed = capfd.readouterr()
    assert printed.out == "" and "the log of a solver" in printed.err


def test_a_misspelled_key_is_named_once_with_the_right_one(write):
    with pytest.raises(InputError, match="KeyError: 'penality'. Did you mean 'penalty'.* 2 more decisions") as raised:
        learn(write, MODEL.replace("penalty", "penality"))
    assert str(raised.value).count("penality") == 1


@pytest.mark.parametrize("is_wrong", [True, False])
def test_the_sense_is_suspected_only_of_plans_near_the_worst(write, is_wrong):
    """Under the right sense, this planner buys about twice what is needed."""
    source = MODEL.replace("* m.y)", "* m.y, sense=pyo.maximize)") if is_wrong else MODEL
    plan = {"x": 1 if is_wrong else 2, "y": 0 if is_wrong else 0.5}
    log = [Decision(f"d{k}", {"demand": 1, "penalty": 2 + k / 9}, plan) for k in range(25)]
    sentence = learn(write, source, log, holdout=0.2)._results.report().conclusion.sentence
    assert "stays unexplained" in sentence and ("Check the model's sense" in sentence) == is_wrong


@pytest.mark.parametrize(
    "source",
    [
        'x = m.addVars(orders, carriers, vtype="B", name="assign")',
        'x = LpVariable.dicts("assign", (orders, carriers), cat="Binary")',
        'x = m.binary_var_matrix(orders, carriers, name="assign")',
        'x = {(o, c): m.new_bool_var(f"assign_{o}_{c}") for o in orders for c in carriers}',
        'x[o, c] = m.IntVar(0, 1, f"assign[{o},{c}]")',
        'x = m.addVars(orders, carriers)\nbuilt = {"model": m, "variables": {"assign": x}}',
    ],
)
def test_a_proposal_knows_the_variables_of_any_library(source):
    assert variables_in({"filename": "m.py", "source": source}) == {"assign": 2}


def test_an_exported_objective_has_the_models_units_and_no_constant(write):
    result = learn(write, source := MODEL.replace("expr=m.x + p", "expr=100 + m.x + p"))
    exec(python_source(result._results.objective()), exported := {"__name__": __name__})
    exec(source, own := {})
    m = exported["add_objective"](own["build"]({"demand": 1, "penalty": 3}))
    m.x.value, m.y.value = 1, 2
    assert (m.cost(), m.learned_objective()) == pytest.approx((107, 7))
