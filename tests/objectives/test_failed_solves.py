"""Explanations survive a solve that fails."""

import json
import re

import numpy as np
import pytest
from scipy.optimize import linprog

import tacitly
from support import CASES
from tacitly import Decision, TacitlyError
from tacitly.families import load_family
from tacitly.objectives.evidence import Evidence
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import explain
from tacitly.oracles import highs
from tacitly.oracles.base import OutOfTime, Solver
from tacitly.records import from_json
from tacitly.replay.space import Space

BLEND = """\
import pyomo.environ as pyo
SENSE, KNOWN = "min", ["all >= 0"]
def build(p):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(["a", "b"], bounds=(0, 100))
    m.enough = pyo.Constraint(expr=p["strength"] * m.buy["a"] + 2.5 * m.buy["b"] >= p["strength"])
    m.features = pyo.Expression(["a", "b"], rule=lambda m, name: m.buy[name])
    return m
"""


@pytest.fixture
def explained(store, write):
    """The log shows that a costs between 1.2 and 1.6 times as much as b."""
    problem = store.create("buy", "model", model=write("blend.py", BLEND))
    plans = {k: {"buy[a]": 1} if k > 3 else {"buy[b]": k / 2.5} for k in (1, 2, 3, 4, 5, 7)}
    problem.ingest([Decision(str(k), {"strength": k}, plan) for k, plan in plans.items()])
    problem.learn()


def fail_where(monkeypatch, condition):
    """HiGHS itself then reports a solve error."""
    monkeypatch.setattr(
        highs.highspy.Highs,
        "getModelStatus",
        lambda self, real=highs.highspy.Highs.getModelStatus: (
            (self.clearSolver(), highs.highspy.HighsModelStatus.kSolveError)[1] if condition(self) else real(self)
        ),
    )


def test_ranges_are_open_where_their_solve_fails(explained, cli, monkeypatch):
    # The model has one row, and the programs for the ranges have more.
    fail_where(monkeypatch, lambda model: model.getNumRow() > 1 and model.getLp().col_cost_[0] > 0)
    a, b = cli("explain buy")["ranges"]
    assert a["high"] is None and not a["determined"]
    assert a["low"] / b["high"] == pytest.approx(1.2)


def test_the_ranges_on_which_highs_fails_from_a_warm_start():
    """The cuts are those of the log beside them, which takes over a minute to learn and examine."""
    stored = json.loads((CASES / "explain-solve-error/evidence.json").read_text())
    family = load_family("model", {"filename": "model.lp"})
    objective = Objective(family, Space.from_json(stored["space"]), np.array(stored["vector"]), "last", Solver())
    evidence = from_json(Evidence, stored["evidence"])
    ranges = explain(objective, evidence).ranges
    # An interior-point method, which has no start to fail from, finds the least of each weight at the same total.
    held = {"A_ub": evidence.cuts, "b_ub": np.zeros(len(evidence.cuts)), "A_eq": np.ones((1, 20)), "b_eq": [20]}
    least = [linprog(row, **held, bounds=(None, None), method="highs-ipm") for row in np.eye(20)]
    assert sum(found.success for found in least) == 12
    for entry, found in zip(ranges, least, strict=True):
        assert entry.low == (pytest.approx(found.fun, abs=1e-4) if found.success else None)


def test_one_decision_that_cannot_be_solved_loses_no_explanation(explained, cli, monkeypatch):
    fail_where(monkeypatch, lambda model: list(model.getLp().row_lower_) == [7])
    result = cli("explain buy --unit b")
    assert [(entry["decision"], entry["alternative"]) for entry in result["surprises"]] == [("7", None)]
    assert [result["trade_offs"][0][end] for end in ("low", "high")] == pytest.approx([1.2, 1.6])
    assert "Decision 7 could not be solved" in cli("explain buy", text=True)


def test_a_solvers_remedy_names_the_command_that_has_it(explained, cli, monkeypatch):
    fail_where(monkeypatch, lambda model: True)
    with pytest.raises(TacitlyError) as failure:
        tacitly.connect().problem("buy").run().recommend(Decision("n", {"strength": 1}))
    for message in (str(failure.value), str(OutOfTime("CBC", 1))):
        remedies = re.findall(r"(?:tacitly (\w+) )?(--[a-z-]+)", message)
        assert remedies and all(command and flag in cli([command, "--help"], text=True) for command, flag in remedies)
