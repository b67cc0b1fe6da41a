"""What is said of each weight, and of items and decisions that stand out."""

import runpy

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import tacitly
from samples import trips
from support import ROOT, loaded
from tacitly.oracles import cbc
from tacitly.simulate import simulate


def test_an_unseen_item_gets_an_average_weight_and_a_notice():
    result = tacitly.learn(simulate("knapsack", 100, 0, size=5).log, "knapsack")
    ranked = sorted(weights := result.weights(), key=weights.get)
    cases = [tacitly.Decision(k, {"budget": 1, "prices": {k: 1, "new": 1}}) for k in (ranked[0], ranked[-1])]
    with pytest.warns(UserWarning, match="Never seen in the log: new"):
        assert [entry["chosen"] for entry in result.recommend(cases)] == [{"new": 1}, {ranked[-1]: 1}]


def test_features_and_categories_let_a_new_item_be_judged():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"decision": np.repeat(range(150), 4), "item": [f"sku{k}" for k in range(600)], "price": 1, "budget": 1}
    )
    table["grams"], table["brand"] = rng.integers(100, 500, 600), rng.choice(["own", "famous"], 600)
    utility = table["grams"] + 150 * (table["brand"] == "famous") + rng.uniform(0, 1e-3, 600)
    table["chosen"] = utility == utility.groupby(table["decision"]).transform("max")
    weights = tacitly.learn(table, "knapsack", features=["grams", "brand"]).weights()
    assert set(weights) == {"grams", "brand=own", "brand=famous"}
    assert (weights["brand=famous"] - weights["brand=own"]) / weights["grams"] == pytest.approx(150, rel=0.1)


@pytest.mark.slow
def test_ranges_from_cuts_hold_the_true_ratios_and_the_export_drops_into_pyomo(store, cli, tmp_path):
    simulation = simulate("planner", 40, 2)
    loaded(store, "plant", simulation, tmp_path).learn(learner="center", holdout=0)
    found = cli("explain plant --unit overtime")
    assert found["method"] == "cuts"
    for trade in found["trade_offs"]:
        assert (
            trade["low"]
            <= simulation.truth[trade["feature"]] / simulation.truth["overtime"]
            <= trade["high"]
            < 3 * trade["low"]
        )
        assert "costs as much as" in trade["sentence"]

    cli("export plant weights --output learned.py")
    model = runpy.run_path(str(ROOT / "examples/planner.py"))["build"](simulation.log[0].params)
    pyo.SolverFactory("cbc", executable=cbc.executable()).solve(runpy.run_path("learned.py")["add_objective"](model))
    made = {variable.name: variable.value for variable in model.make.values() if variable.value > 1e-6}
    assert made == pytest.approx(simulation.log[0].chosen, abs=1e-5)


@pytest.mark.slow
def test_resampled_ranges_and_weights_that_the_log_cannot_determine(store):
    table = trips(500)
    table = table.assign(
        income=table["decision"] % 7, wait=np.tile([3, 1, 2, 9, 4], 300), wait_again=lambda t: 2 * t["wait"]
    )
    problem = store.create("modes", "choice", features=["cost", "minutes", "income", "wait", "wait_again"])
    problem.ingest(table)
    found = problem.learn(learner="perturbed")
    determined = found.ranges().set_index("feature")["determined"]
    assert determined[["cost", "minutes"]].all() and not determined[["income", "wait", "wait_again"]].any()
    minutes = found.trade_offs("cost").set_index("feature").loc["minutes"]
    assert 0.15 < minutes["low"] < minutes["ratio"] < minutes["high"] < 0.4


@pytest.mark.slow
def test_the_worst_explained_decision_is_the_planted_one(store, tmp_path):
    simulation = simulate("knapsack", 150, 0, size=8)
    odd = max(simulation.log[60:], key=lambda decision: len(decision.chosen))
    usual, odd.chosen = odd.chosen, {}
    [worst] = loaded(store, "shop", simulation, tmp_path).learn(learner="adaptive").surprises(1)
    assert (worst["decision"], worst["chosen"], worst["alternative"].keys()) == (odd.id, {}, usual.keys())
    assert {entry["feature"] for entry in worst["differences"]} == usual.keys()
