"""Logs of planners who are not exact, or whose plans are logged in part. Their true weights are known."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import tacitly
from support import ROOT, loaded
from tacitly.simulate import simulate

CASES = ROOT / "tests/cases"


def explained(cli, case, log, unit, flags=""):
    cli(f"create plant --family model --model {CASES / case / 'model.py'} {flags}")
    cli(f"ingest plant {CASES / case / log}")
    assert cli("learn plant")["learner"] == "likelihood"
    return cli(f"explain plant --unit {unit}")


def assert_holds(found, truth):
    trades = {trade["feature"]: trade for trade in found["trade_offs"]}
    for name, ratio in truth.items():
        assert ratio / 3 < trades[name]["low"] <= ratio <= trades[name]["high"] < 3 * ratio, trades[name]


@pytest.mark.slow
def test_a_near_optimal_planner_gets_ranges_that_hold_and_a_measure_of_precision(store, cli):
    found = explained(cli, "near-optimal", "log.csv", "fuel")
    assert_holds(found, {"co2": 25, "starts": 900, "shed": 140})
    # Under the true weights the plans are 0.35% off on average.
    assert found["precision"]["typical_gap"] == pytest.approx(0.0035, rel=0.25)


@pytest.mark.slow
def test_rounded_plans_teach_the_true_weights(store, cli):
    assert_holds(explained(cli, "rounded-plan", "rounded.csv", "stock", "--rounding 1"), {"setup": 9, "late": 4})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_log_that_looks_rounded_brings_a_notice():
    def notices(log):
        result = tacitly.learn(
            CASES / "rounded-plan" / log, "model", model=CASES / "rounded-plan/model.py", learner="fixed"
        )
        return " ".join(result.report["notices"])

    assert "--rounding 1" in notices("rounded.csv") and "--rounding" not in notices("exact.csv")


@pytest.mark.slow
def test_unlogged_variables_that_trade_off_are_completed_under_the_learned_weights(store, cli):
    assert_holds(explained(cli, "unlogged-tradeoff", "log.csv", "hire"), {"overtime": 2 / 7, "agency": 12 / 7})
    fit = cli("fit plant --method lp")
    assert fit["explains"] is True and fit["matched"] == fit["decisions"]


@pytest.mark.slow
def test_where_only_differences_matter_they_get_the_ranges(store):
    brands = store.create("brands", "choice", features=["cost", "brand"])
    brands.ingest(CASES / "context-ranges/brand.csv")
    difference = brands.learn().trade_offs("cost", differences=True).set_index("feature").loc["brand=name − brand=own"]
    assert [difference["low"], difference["high"]] == pytest.approx([-2.30, -1.85], abs=0.01)

    modes = store.create("modes", "choice", features=["cost", "mins"], context=["income"])
    modes.ingest(CASES / "context-ranges/log.csv")
    run = modes.learn()
    ranges, trades = run.ranges().set_index("feature"), run.trade_offs("cost", differences=True).set_index("feature")
    assert set(run.trade_offs("cost")["feature"]) == set(ranges.index) - {"cost"}
    assert ranges.loc[["cost", "mins"], "determined"].all()
    assert 0.05 < trades.loc["mins", "low"] <= 0.071 and 0.115 <= trades.loc["mins", "high"] < 0.15
    assert trades.loc["car | income − bike | income", ["low", "high"]].notna().all()


@pytest.mark.slow
def test_a_weight_that_runs_away_is_given_as_at_least(store):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"decision": np.repeat(range(200), 3), "option": ["a", "b", "c"] * 200})
    table["minutes"], table["ferry"] = rng.uniform(10, 40, 600), (table["option"] != "a") * rng.integers(0, 2, 600)
    cost = table["minutes"] + 1000 * table["ferry"] + 3 * rng.gumbel(size=600)
    table["chosen"] = cost == cost.groupby(table["decision"]).transform("min")
    problem = store.create("trips", "choice", features=["minutes", "ferry"])
    problem.ingest(table)
    ferry = problem.learn().trade_offs("minutes").set_index("feature").loc["ferry"]
    assert "at least" in ferry["sentence"] and 5 < ferry["low"] < 1000 and pd.isna(ferry["high"])


@pytest.mark.slow
def test_a_trade_off_whose_range_crosses_zero_says_so(store):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"decision": np.repeat(range(100), 3), "option": ["a", "b", "c"] * 100})
    table[["minutes", "fare"]] = rng.uniform(10, 40, (300, 2))
    cost = table["minutes"] + 2 * table["fare"] + 5 * rng.gumbel(size=300)
    table["chosen"], table["view"] = cost == cost.groupby(table["decision"]).transform("min"), rng.uniform(0, 9, 300)
    # Each choice comes again with the view reversed, so the log speaks equally for both signs.
    mirrored = table.assign(decision=table["decision"] + 100, view=9 - table["view"])
    problem = store.create("trips", "choice", features=["minutes", "fare", "view"])
    problem.ingest(pd.concat([table, mirrored]))
    trades = problem.learn(holdout=0).trade_offs("minutes").set_index("feature")
    assert trades.loc["view", "low"] < 0 < trades.loc["view", "high"]
    assert trades.loc[["fare", "view"], "sentence"].str.contains("sign is not determined").tolist() == [False, True]


@pytest.mark.slow
def test_planted_slips_are_set_aside_and_named(store, cli, tmp_path):
    simulation = simulate("knapsack", 120, 5, size=8)
    planted = [decision for decision in simulation.log if len(decision.chosen) > 2][10:40:10]
    for decision in planted:
        decision.chosen = {}
    loaded(store, "shop", simulation, tmp_path).learn()
    precision = cli("explain shop")["precision"]
    assert set(precision["slips"]) == {decision.id for decision in planted}
    assert precision["typical_gap"] < 0.005 and precision["worst_gap"] == pytest.approx(1)


ASSIGNMENT = """
import pyomo.environ as pyo
SENSE = "min"
def build(p):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), range(3), domain=pyo.Binary)
    m.person = pyo.Constraint(range(3), rule=lambda m, i: sum(m.x[i, :]) == 1)
    m.job = pyo.Constraint(range(3), rule=lambda m, j: sum(m.x[:, j]) == 1)
    terms = {"travel": sum(p["travel"][i][j] * m.x[i, j] for i, j in m.x)} | {f"c{i}{j}": m.x[i, j] for i, j in m.x}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
"""


@pytest.mark.slow
def test_assignment_costs_get_ranges_for_their_swaps(store, write):
    rng, costs = np.random.default_rng(0), np.array([[4, 9, 17], [12, 5, 8], [7, 14, 2]])
    log = []
    for t in range(70):
        travel = rng.uniform(0, 40, (3, 3)).round(1)
        people, jobs = linear_sum_assignment(costs + travel)
        chosen = {f"x[{i},{j}]": 1 for i, j in zip(people, jobs, strict=True)}
        log.append(tacitly.Decision(str(t), {"travel": travel.tolist()}, chosen))
    problem = store.create("jobs", "model", model=write("jobs.py", ASSIGNMENT))
    problem.ingest(log)
    trades = problem.learn().trade_offs("travel", differences=True).set_index("feature")
    for i, j in product((1, 2), repeat=2):
        swap = trades.loc[f"c{i}{j} − c0{j} − c{i}0 + c00"]
        truth = costs[i, j] - costs[0, j] - costs[i, 0] + costs[0, 0]
        assert truth - 15 < swap["low"] <= truth <= swap["high"] < truth + 15


@pytest.mark.slow
def test_a_stated_value_has_no_range_of_its_own(store):
    problem = store.create("shop", "knapsack")
    problem.ingest(ROOT / "examples/purchases.csv")
    run = problem.learn(know="coffee = 10")
    ranges, trades = run.ranges().set_index("feature"), run.trade_offs("coffee").set_index("feature")
    assert ranges.loc["coffee", ["low", "high"]].tolist() == pytest.approx([10, 10])
    assert ranges.loc["milk", ["low", "high"]].tolist() == pytest.approx(10 * trades.loc["milk", ["low", "high"]])


@pytest.mark.slow
def test_rounded_baskets_load_and_teach_the_order_of_the_goods():
    simulation = simulate("linear-knapsack", 60, 4, size=5)
    for decision in simulation.log:
        decision.chosen = {item: round(amount, 1) for item, amount in decision.chosen.items()}
    with pytest.raises(tacitly.InputError, match="over the budget"):
        tacitly.learn(simulation.log, "linear-knapsack")
    heldout = tacitly.learn(simulation.log, "linear-knapsack", rounding=0.1).report["heldout"]
    assert heldout["policies"]["last"]["match"][0] >= 0.9 > heldout["policies"]["untrained"]["match"][0]


def test_simulate_rounds_and_leaves_variables_out(store, cli):
    cli("simulate planner --rounds 5 --rounding 2 --logged make,setup --output files --load plant")
    plans = [record["chosen"] for record in map(json.loads, Path("files/log.jsonl").read_text().splitlines())]
    assert {name.partition("[")[0] for plan in plans for name in plan} == {"make", "setup"}
    assert {value % 2 for plan in plans for name, value in plan.items() if name.startswith("make")} == {0}
    assert {value for plan in plans for name, value in plan.items() if name.startswith("setup")} == {1}
    assert "Did you mean 'make'" in cli("simulate planner --logged maek --output files", expect=2)
