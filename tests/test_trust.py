"""`auto`, the held-out comparison, and what is said of each weight."""

import copy
import runpy
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import tacitly
from support import ROOT, loaded
from tacitly.evaluation.comparison import interval
from tacitly.oracles import cbc
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.simulate import simulate


def trips(count, seed=0, noise=1.0):
    """Long choice data from a logit model in which a minute is worth 0.25."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"decision": np.repeat(range(count), 3), "option": ["bus", "car", "rail"] * count})
    table["cost"], table["minutes"] = rng.uniform(2, 20, 3 * count).round(2), rng.integers(10, 90, 3 * count)
    utility = -0.2 * table["cost"] - 0.05 * table["minutes"] + noise * rng.gumbel(size=3 * count)
    return table.assign(chosen=utility == utility.groupby(table["decision"]).transform("max"))


@pytest.mark.parametrize(
    "settings",
    [{}, {"learner": "mwu", "options": {"horizon": "known"}}, {"learner": "ogd", "options": {"step": "fixed"}}],
)
def test_held_out_decisions_shape_neither_the_frozen_policies_nor_autos_choice(settings):
    simulation = simulate("knapsack", 100, 0, size=8, noise=0.1)
    other = copy.deepcopy(simulation.log)
    for decision in other[80:]:
        decision.params["prices"] |= {"novelty": 1.0}
        decision.chosen = {"novelty": 1.0}
    one, two = (run(simulation.family, log, Settings(**settings)) for log in (simulation.log, other))
    assert one.replay().frozen[80].tobytes() == two.replay().frozen[80].tobytes()
    for key in ("learner", "options", "learner_reason", "policy", "policy_reason"):
        assert getattr(one.report, key) == getattr(two.report, key)
    assert one.report.heldout != two.report.heldout


def test_held_out_decisions_do_not_shape_the_scaling():
    table = trips(50)
    blown = table.assign(cost=table["cost"] * np.where(table["decision"] >= 40, 1e4, 1))
    one, two = (tacitly.learn(t, "choice", features=["cost", "minutes"]).iterates() for t in (table, blown))
    assert one.loc[:41].equals(two.loc[:41])


def test_the_policies_are_what_the_paper_defines():
    result = tacitly.learn(simulate("knapsack", 60, 0, size=6).log, "knapsack", learner="mwu")
    iterates, errors = result.iterates(), result.rounds().set_index("round")["objective_error"]
    assert result.weights("last") == pytest.approx(iterates.loc[60].to_dict())
    assert result.weights("average") == pytest.approx(iterates.mean().to_dict())
    assert result.weights("best") == pytest.approx(iterates[errors <= errors.min() + 1e-12].mean().to_dict())


@pytest.mark.parametrize(
    ("flaws", "learner", "robust"),
    [({}, "center", False), ({"outliers": 0.08}, "center", True), ({"noise": 0.1}, "perturbed", None)],
)
def test_auto_suits_the_learner_to_the_expert(flaws, learner, robust):
    simulation = simulate("knapsack", 700, 11, size=25, **flaws)
    report = run(simulation.family, simulation.log, Settings()).report
    assert (report.learner, report.options.get("robust")) == (learner, robust)
    assert "oracle calls" in report.learner_reason and report.heldout.verdict == "better"


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_minutes_or_hours_changes_no_recommendation(noise):
    table, results = trips(300, noise=noise), []
    for divisor in (1, 60):
        scaled = table.assign(minutes=table["minutes"] / divisor)
        result = tacitly.learn(scaled, "choice", features=["cost", "minutes"])
        weights = result.weights()
        results.append((result.recommend(scaled), weights["minutes"] / divisor / weights["cost"]))
    assert results[0][0] == results[1][0]
    assert results[0][1] == pytest.approx(results[1][1], rel=1e-6) == pytest.approx(0.25, rel=0.3)


def test_random_choices_earn_no_claim():
    verdicts = [
        tacitly.learn(trips(200, seed, noise=1e6), "choice", features=["cost", "minutes"], learner="adaptive").report[
            "heldout"
        ]
        for seed in range(20)
    ]
    assert sum(heldout["verdict"] == "better" for heldout in verdicts) <= 1


def test_intervals_are_students():
    values = np.random.default_rng(0).normal(size=30)
    assert interval(values, bounded=False)[1:] == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval(0.99), abs=1e-3
    )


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


def test_the_worst_explained_decision_is_the_planted_one(store, tmp_path):
    simulation = simulate("knapsack", 150, 0, size=8)
    odd = max(simulation.log[60:], key=lambda decision: len(decision.chosen))
    usual, odd.chosen = odd.chosen, {}
    [worst] = loaded(store, "shop", simulation, tmp_path).learn(learner="adaptive").surprises(1)
    assert (worst["decision"], worst["chosen"], worst["alternative"].keys()) == (odd.id, {}, usual.keys())
    assert {entry["feature"] for entry in worst["differences"]} == usual.keys()


def test_comparing_shows_who_differs_and_when_the_objective_moved(store, cli):
    same, other = simulate("knapsack", 160, 0, size=5).log, simulate("knapsack", 80, 3, size=5).log
    start, log = same[0].time, []
    for day, (expert, part) in enumerate({"a": same[:80], "b": same[80:], "c": other}.items()):
        log += [replace(d, id=expert + d.id, expert=expert, time=start + timedelta(day, k)) for k, d in enumerate(part)]
    problem = store.create("shop", "knapsack")
    problem.ingest(log)
    whole = problem.learn(learner="mwu")
    for by in ("expert", "1d"):
        _, alike, unlike = (part["distance"] for part in cli(f"compare shop --by {by}")["parts"])
        assert unlike > 3 * alike
    assert problem.run().id == whole.id
