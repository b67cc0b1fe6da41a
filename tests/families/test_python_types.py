"""Tuples, and keys that are not text, reach the user's code as they were given."""

from datetime import date, datetime

import numpy as np
import pytest

import tacitly
from tacitly import Decision, InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODEL = """
import datetime
import pyomo.environ as pyo
def build(p):
    assert p["given"] == {given!r}, p["given"]
    m = pyo.ConcreteModel()
    m.x = pyo.Var([(w, t) for w, t in p["cost"]], domain=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.total = pyo.Objective(expr=sum(p["cost"][k] * m.x[k] for k in m.x))
    return m
"""
ORACLE = """
import datetime
SENSE, FEATURES = "min", ["cost"]
def features(p, chosen):
    assert p["given"] == {given!r}, p["given"]
    return dict(cost=sum(p["cost"][w, t] * amount for (w, t), amount in chosen["x"].items()))
def oracle(weights, p):
    return min((dict(x={{(w, t): 1}}) for w, t in p["cost"]), key=lambda one: weights["cost"] * features(p, one)["cost"])
def check(p, chosen):
    return None if set(chosen["x"]) <= set(p["cost"]) else "No such pair"
"""
GIVEN = {
    "pairs": {("ana", 1): 2, ("ana", "2"): 3, ("Smith, J", "t1"): 4, ("alone",): 5, (("a", "b"), 1): 6},
    "nested": [{"a": {("b", "c"): {1: 2}}}, {"a": {"b,c": {"1": 2}}}],
    "mixed": {0: "depot", "7": "text", 2.5: "half", None: "none"},
    "days": {date(2026, 3, 2): 1, ("ana", datetime(2026, 3, 2, 8)): 2},
    "arcs": [("a", "b"), ("b", 3)],
}


def case(name, ana, task="t1"):
    cost = {("ana", task): ana, ("ben", task): 5}
    return Decision(name, {"cost": cost, "given": GIVEN}, {"x": {min(cost, key=cost.get): 1}})


@pytest.mark.slow
@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("family", "source", "chosen"), [("model", MODEL, {"x[ben,t9]": 1}), ("oracle", ORACLE, {"x": {"ben,t9": 1}})]
)
def test_they_arrive_as_given(request, write, stored, family, source, chosen):
    log, path = [case(str(ana), ana) for ana in (3, 4, 7, 8, 2, 9)], write("m.py", source.format(given=GIVEN))
    if stored:
        store = request.getfixturevalue("store")
        store.create("first", family, model=path).ingest(log)
        request.getfixturevalue("cli")("export first decisions --output log.jsonl")
        problem = store.create("second", family, model=path)
        problem.ingest("log.jsonl")
        assert problem.ingest(log)["duplicates"] == len(log)
        result = problem.learn()
    else:
        result = tacitly.learn(log, family, model=path)
    assert result.recommend(case("n", 6, "t9"))[0]["chosen"] == chosen


@pytest.mark.parametrize("task", [3, np.int64(3), "3", "a, b", date(2026, 3, 2)])
def test_an_index_of_any_type_names_its_variable(write, task):
    log = [case(str(ana), ana, task) for ana in (3, 7)]
    result = tacitly.learn(log, "model", model=write("m.py", MODEL.format(given=GIVEN)), holdout=0)
    [name] = result.recommend(case("n", 6, task))[0]["chosen"]
    assert name.startswith("x[ben,")


PERIODS = """
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1, 11), domain=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.total = pyo.Objective(expr=sum(t * m.x[t] for t in m.x) + 99 * sum({closed}))
    return m
"""


@pytest.mark.parametrize("key", [1, "1"])
@pytest.mark.parametrize(
    "closed",
    [
        'm.x[t] for t in m.x if t in p["closed"]',
        'm.x[t] for t in m.x if str(t) in p["closed"]',
        'm.x[t] * p["closed"].get(str(t), 0) for t in m.x',
        'm.x[int(t.strip())] for t in p["closed"]',
    ],
)
def test_a_key_answers_to_both_spellings(write, closed, key):
    log = [Decision("d", {"closed": {key: 1}}, {"x[2]": 1})]
    result = tacitly.learn(log, "model", model=write("m.py", PERIODS.format(closed=closed)), learner="fixed")
    assert result.recommend(log)[0]["chosen"] == {"x[2]": 1}


def test_two_keys_with_one_spelling_are_refused(write):
    with pytest.raises(InputError, match="Two keys of params.closed are both written '1'"):
        tacitly.learn(
            [Decision("d", {"closed": {1: 1, "1": 2}}, {"x[2]": 1})],
            "model",
            model=write("m.py", PERIODS.format(closed="")),
        )


def test_a_decision_that_was_stored_with_text_keys_is_the_same_decision(store, write):
    problem = store.create(
        "periods", "model", model=write("m.py", PERIODS.format(closed='m.x[int(t)] for t in p["closed"]'))
    )
    problem.ingest(Decision("d", {"closed": {"1": 1}}, {"x[2]": 1}))
    assert problem.ingest(Decision("d", {"closed": {1: 1}}, {"x[2]": 1}))["duplicates"] == 1
