"""Compiled models and a review's scores are kept. That saves builds and solves, and changes no result."""

from dataclasses import replace

import numpy as np
import pytest

from support import ROOT, loaded, sql
from tacitly import Decision
from tacitly.families import load_family
from tacitly.families.user.packed import packed, unpacked
from tacitly.families.user.python_source import PythonSource
from tacitly.jobs import leased_storage, reviewing
from tacitly.replay.scaled_case import ScaledCase
from tacitly.simulate import simulate
from tacitly.store import compiled, problems

CASES = ROOT / "tests/cases"


def counting(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or method(*given))
    return calls


def as_a_new_process(work):
    problems._families.clear()
    return work()


@pytest.mark.slow
def test_a_model_is_built_once_until_its_definition_changes(store, tmp_path, monkeypatch):
    problem = loaded(store, "p", simulate("planner", 12, 0), tmp_path)
    builds = counting(monkeypatch, PythonSource, "_compile")
    first = as_a_new_process(problem.learn)
    assert len(builds) >= 12 and len(sql(None, "select 1 from tacitly.compiled")) == 12
    builds.clear()
    second = as_a_new_process(problem.learn)
    ranges = as_a_new_process(second.ranges)
    # What is left is the search for parameters that the model ignores.
    assert len(builds) <= 1
    assert second.iterates().equals(first.iterates()) and second.report == first.report
    sql(None, "delete from tacitly.compiled")
    assert as_a_new_process(first.ranges).equals(ranges)

    problem.revise(know="all >= 0")
    builds.clear()
    as_a_new_process(problem.learn)
    assert len(builds) >= 12
    assert {stamp.split(",")[0] for (stamp,) in sql(None, "select stamp from tacitly.compiled")} == {"definition 2"}
    problem.delete()
    assert not sql(None, "select 1 from tacitly.compiled")


@pytest.mark.slow
def test_no_more_models_are_kept_than_there_is_room_for(store, tmp_path, monkeypatch):
    problem = loaded(store, "p", simulate("planner", 12, 0), tmp_path)
    monkeypatch.setattr(compiled, "MOST_BYTES", 30_000)
    as_a_new_process(problem.learn)
    [(count, size)] = sql(None, "select count(*), sum(pg_column_size(model)) from tacitly.compiled")
    assert 0 < count < 12 and size <= 30_000

    monkeypatch.setattr(compiled, "MOST_BYTES", size)
    offered = counting(monkeypatch, compiled.StoredShelf, "put")
    slices = counting(monkeypatch, compiled.StoredShelf, "save")
    monkeypatch.setattr(leased_storage, "SLICE_SECONDS", 600)
    as_a_new_process(lambda: problem.learn(learner="mwu", holdout=0))
    # The first model that finds no room is the last to be packed in its slice.
    assert 0 < len(offered) <= min(len(slices), 12 - count - 1)


@pytest.mark.parametrize(("model", "log"), [("quadratic/model.py", "quadratic"), ("lp-constant/m.lp", "lp-constant")])
def test_a_packed_model_comes_back_whole(store, model, log):
    (problem := store.create("p", "model", model=CASES / model)).ingest(CASES / log / "log.csv")
    family, decision = problem._problem.family(), next(problem._problem.decisions())
    built = load_family("model", family.spec).source.instance(decision.params)
    back = unpacked(packed(built))
    assert back.same_as(built) and built.same_as(back)
    for name in set(type(built).__dataclass_fields__) - {"program", "matrix", "squares"}:
        assert type(getattr(back, name)) is type(getattr(built, name))
        np.testing.assert_equal(getattr(back, name), getattr(built, name))


@pytest.mark.slow
@pytest.mark.parametrize("explained", [True, False])
def test_relearning_solves_no_decision_twice_under_the_same_weights(store, tmp_path, monkeypatch, explained):
    simulation = simulate("knapsack", 130, 0, size=6, noise=0.3)
    problem = loaded(store, "p", simulation, tmp_path, 110)
    problem.learn(learner="mwu")
    problem.ingest(simulation.log[110:120])
    parent = problem.relearn()
    if explained:
        parent.ranges()
    problem.ingest(simulation.log[120:])
    problem.ingest(replace(simulation.log[114], chosen={}), replace=True)
    solved, compared, scores = [], [], reviewing._scores
    monkeypatch.setattr(
        reviewing, "_scores", lambda one, own, *rest: solved.append(len(own)) or scores(one, own, *rest)
    )
    monkeypatch.setattr(reviewing, "clearly_lower", lambda mine, its: compared.append(its))
    run = problem.relearn()
    # The parent has scored all before the corrected decision.
    assert solved == [40, 16]
    afresh = scores(parent._run.objective(), list(problem._problem.decisions())[-40:])
    np.testing.assert_array_equal(compared[0], (afresh[0] + afresh[1]) / 2)

    fresh = problem.learn(learner="mwu")
    solves = counting(monkeypatch, ScaledCase, "best")
    run.ranges()
    after_review = len(solves)
    assert fresh.ranges().equals(run.ranges()) and len(solves) - after_review == after_review + 40
    assert run._run.ranked(130, missed=False) == fresh._run.ranked(130, missed=False)


BOUNDED = """
import pyomo.environ as pyo
SENSE = "max"

def build(params):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b", "c"], bounds=(0, {most}))
    m.room = pyo.Constraint(expr=sum(params[name] * m.x[name] for name in m.x) <= 1)
    m.features = pyo.Expression(["a", "b", "c"], rule=lambda m, name: m.x[name])
    return m
"""


@pytest.mark.slow
def test_a_review_across_a_revision_keeps_the_two_models_apart(store, write):
    problem = store.create("p", "model", model=write("m.py", BOUNDED.format(most=1)))
    prices = np.random.default_rng(0).uniform(0.1, 0.3, (12, 3)).tolist()
    everything = {"x[a]": 1, "x[b]": 1, "x[c]": 1}
    log = [Decision(str(t), dict(zip("abc", own, strict=True)), everything) for t, own in enumerate(prices)]
    problem.ingest(log)
    as_a_new_process(problem.learn)
    problem.revise(model=write("m.py", BOUNDED.format(most=5)))
    # The earlier objective takes everything, as the planner does. Under the wider bounds no objective would.
    assert "and run 1 in 100%" in as_a_new_process(problem.relearn).report["held_back"]
    assert {unpacked(model).program.upper[0] for (model,) in sql(None, "select model from tacitly.compiled")} == {5}
