"""Simulated planners who keep a rule, or weigh a cost, that the model lacks."""

import shlex

import numpy as np
import pandas as pd
import pytest

import tacitly
from support import CASES, ROOT
from tacitly import Decision
from tacitly.diagnosis.findings import Findings
from tacitly.families import load_family
from tacitly.records import from_json, to_json
from tacitly.simulate import simulate
from tacitly.simulate.experts import decide
from tacitly.simulate.flaws import Flaws
from tacitly.usecases.in_memory import learn_in_memory
from tacitly.usecases.memory_loop import MemoryLoop

SPOT = CASES / "missing-rule"
BLENDING = ROOT / "benchmarks/models/blending.py"


def found(findings):
    named = [*findings["rules"], *findings["features"], *findings["splits"]]
    return [
        one.get("statement") or one.get("feature") or one["by"] for one in sorted(named, key=lambda one: one["rank"])
    ]


@pytest.mark.slow
def test_the_missing_rule_is_found_and_its_command_adopts_it(store, cli):
    cli(["create", "buy", "--family", "model", "--model", SPOT / "model.py"])
    cli(["ingest", "buy", SPOT / "log.csv"])
    passes = sum(plan["chosen"].get("buy[spot]", 0) > 6 for plan in cli_plans(cli))
    findings = cli("diagnose buy")
    [rule] = findings["rules"]
    assert (rule["statement"], findings["features"], findings["splits"]) == ("buy[spot] <= 6", [], [])
    assert (
        f"`buy[spot]` is never above 6 in 60 decisions; the learned objective passes that in {passes}."
        in rule["sentence"]
    )
    assert rule["gain"]["decisions"] == 24 and rule["gain"]["match_before"] < 0.9 < rule["gain"]["match"]

    useless = cli(["diagnose", "buy", "--rule", "buy[own] <= 99"])
    assert found(useless) == ["buy[own] <= 99"] and "No gain beyond chance" in useless["notices"][0]
    cli(shlex.split(cli("diagnose buy", text=True).splitlines()[1])[1:])
    assert max(plan["chosen"].get("buy[spot]", 0) for plan in cli_plans(cli)) == 6
    assert found(cli("diagnose buy")) == []


def cli_plans(cli):
    cli("learn buy")
    return cli(["recommend", "buy", SPOT / "log.csv"])["recommendations"]


def blends(seed, within=0.0, truth=None, **amendments):
    module = {}
    exec(BLENDING.read_text(), module)
    family = load_family("model", {"filename": "m.py", "source": BLENDING.read_text(), "sense": "min", **amendments})
    rng = np.random.default_rng(seed)
    situations = [(module["draw"](rng), module["TRUTH"] | (truth or {})) for _ in range(70)]
    return decide(family, situations, rng, flaws=Flaws(within))


@pytest.mark.slow
def test_two_missing_things_are_found_one_after_the_other():
    log = blends(0, truth={"count(use[*])": 500}, rules=["use[2] <= 40"], added=["count(use[*])"])
    result = learn_in_memory(log, "model", None, model=BLENDING).findings()
    assert sorted(found(to_json(result))) == ["count(use[*])", "use[2] <= 40"]
    rule, cost = result.rules[0].example, result.features[0].example
    assert rule.planners.get("use[2]", 0) <= 40 + 1e-6 < rule.models["use[2]"]
    planner, model = (sum(name.startswith("use[") for name in plan) for plan in (cost.planners, cost.models))
    assert planner < model


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_near_optimal_planner_who_hides_nothing_gets_no_finding(seed):
    assert found(tacitly.learn(blends(seed, within=0.03), "model", model=BLENDING).diagnose()) == []


@pytest.mark.slow
def test_a_rule_that_is_broken_now_and_then_says_so():
    log = blends(1, rules=["use[2] <= 40"])
    log[5] = next(one for one in blends(2) if one.chosen.get("use[2]", 0) > 60)
    [rule] = tacitly.learn(log, "model", model=BLENDING).diagnose()["rules"]
    assert (rule["statement"], rule["exceptions"]) == ("use[2] <= 40", 1) and "is above 40 in 1 of 70" in rule[
        "sentence"
    ]


@pytest.mark.slow
def test_a_shopper_who_never_takes_two_things_together():
    rng, values = np.random.default_rng(0), {"tea": 8, "coffee": 9, "jam": 3, "rice": 4, "cake": 5}
    family = load_family("knapsack", {"rules": ["chosen[tea] + chosen[coffee] <= 1"]})
    offers = [
        {"budget": rng.uniform(5, 18), "prices": dict(zip(values, rng.uniform(1, 6, 5), strict=True))}
        for _ in range(80)
    ]
    log = decide(family, [(offer, values) for offer in offers], rng)
    assert found(tacitly.learn(log, "knapsack").diagnose()) == ["count(chosen[coffee], chosen[tea]) <= 1"]


def choices(loss, count=300):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"decision": np.repeat(range(count), 3), "option": ["bus", "car", "rail"] * count})
    table["cost"], table["minutes"], table["walk"] = rng.uniform(1, 9, (3, 3 * count)).round(1)
    for name, levels in (("expert", ["x", "y", "z"]), ("weather", ["dry", "wet"])):
        table[name] = np.repeat(rng.choice(levels, count), 3)
    losses = loss(table) + 0.7 * rng.gumbel(size=3 * count)
    table["chosen"] = losses == losses.groupby(table["decision"]).transform("min")
    return table[losses.groupby(table["decision"]).transform("min") < 99]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        (lambda t: t["cost"] + t["minutes"], []),
        (lambda t: t["cost"] + t["minutes"] + t["walk"], ["walk"]),
        (lambda t: t["cost"] + 0.1 * t["minutes"] + 999 * (t["minutes"] > 6), ["minutes <= 6"]),
        (lambda t: t["cost"] + t["minutes"] * np.where(t["expert"] == "y", 4, 0.4), ["expert"]),
        (lambda t: t["cost"] + t["minutes"] * np.where(t["weather"] == "wet", 4, 0.4), ["weather"]),
        (lambda t: t["cost"] + t["minutes"] * np.where(t["decision"] >= 150, 4, 0.4), ["time"]),
    ],
)
def test_noisy_choices(loss, expected):
    result = tacitly.learn(choices(loss), "choice", features=["cost", "minutes"], keep="all")
    assert found(result.diagnose()) == expected


@pytest.mark.slow
def test_drivers_who_never_take_one_street(tmp_path):
    streets = [(f"{x}{y}", f"{x + dx}{y + dy}") for x in range(3) for y in range(3) for dx, dy in ((0, 1), (1, 0))]
    streets = [pair for pair in streets if "3" not in pair[1]]
    rng = np.random.default_rng(0)
    network = pd.DataFrame([*streets, *(pair[::-1] for pair in streets)], columns=["from", "to"])
    network = network.assign(
        arc=network["from"] + ">" + network["to"], km=rng.uniform(1, 2, 24), lights=rng.uniform(0, 1, 24)
    )
    network.loc[network["arc"] == "11>12", "km"] = 0.2
    options = {"network": network, "features": ["km", "lights"]}
    ends = [
        dict(zip(("origin", "destination"), rng.choice(network["from"].unique(), 2, False), strict=True))
        for _ in range(150)
    ]
    closed = tacitly.learn(
        [Decision("d", {}, ["00>01"])], "route", learner="fixed", guess={"km": 1, "lights": 0.5},
        **options | {"network": network[network["arc"] != "11>12"]},
    )  # fmt: skip
    log = [
        Decision(str(t), {}, trip["chosen"]) for t, trip in enumerate(closed.recommend([Decision("", e) for e in ends]))
    ]
    result = learn_in_memory(log, "route", None, **options).findings()
    assert found(to_json(result)) == ["chosen[11>12] <= 0"]
    example = result.rules[0].example
    assert "11>12" in example.models and example.planners == log[int(example.decision)].chosen
    assert (example.models[0][:2], example.models[-1][3:]) == (example.planners[0][:2], example.planners[-1][3:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "spec"),
    [
        (lambda t: t["cost"] + t["minutes"] + t["walk"], {"features": ["cost", "minutes", "walk"]}),
        (lambda t: t["cost"] + t["minutes"] * np.where(t["expert"] == "y", 4, 0.4), {"personal": True}),
        (lambda t: t["cost"] + t["minutes"] * np.where(t["weather"] == "wet", 4, 0.4), {"context": ["weather"]}),
    ],
)
def test_a_column_a_flag_and_a_split_are_adopted_in_memory(loss, spec):
    read = learn_in_memory(choices(loss), "choice", None, features=["cost", "minutes"], keep="all")
    adopted = (loop := MemoryLoop(read._storage, read._memory())).go()
    assert len(adopted.steps) == 1 and adopted.gain.match > adopted.gain.match_before
    assert spec.items() <= loop.storage.family.spec.items()


def test_findings_of_earlier_releases_have_no_example():
    gain = {"decisions": 9, "match_before": 0.1, "match": 0.9, "overlap_before": 0.5, "overlap": 0.9}
    rule = {"rank": 1, "sentence": "", "gain": gain, "statement": "a <= 1", "exceptions": 0}
    released = {
        "decisions": 20,
        "rules": [rule],
        "features": [],
        "splits": [],
        "flags": [],
        "passed": [],
        "notices": [],
    }
    read = from_json(Findings, released)
    assert to_json(read) == released | {"unexplained": None} and read.rules[0].example is None


def test_stated_limits_that_the_planner_passes_are_measured(write):
    table = pd.read_csv(SPOT / "log.csv").head(10)
    table.loc[[0, 1], "cap[spot]"] = [4, 5]
    table.loc[2, "need"] += 3
    passed = tacitly.learn(table, "model", model=SPOT / "model.py", keep_broken=True).diagnose()["passed"]
    assert [(one["limit"], one["decisions"], one["most"]) for one in passed] == [
        ("bound of buy", 2, pytest.approx(2)),
        ("constraint need", 1, pytest.approx(3)),
    ]
    basket = Decision("d", {"budget": 4, "prices": {"tea": 2, "jam": 3.5}}, ["tea", "jam"])
    findings = tacitly.learn([basket], "knapsack", keep_broken=True).diagnose()
    sentence = findings["passed"][0]["sentence"]
    assert sentence.startswith("In 1 of the ") and "the planner breaks the budget: typically by 1.5" in sentence
    assert "too short" in findings["notices"][0]


def test_a_case_unlike_the_log_brings_a_notice(recwarn):
    simulation = simulate("knapsack", 60, 0, size=4)
    result, usual = tacitly.learn(simulation.log, "knapsack"), simulation.log[7].params
    result.recommend(simulation.log)
    assert not recwarn.list
    with pytest.warns(UserWarning, match=r"Outside what the log has seen.*in n, price\[item2\] is 9999, against"):
        result.recommend(Decision("n", usual | {"prices": usual["prices"] | {"item2": 9999}}))


@pytest.mark.slow
def test_a_cap_in_a_quadratic_model(write):
    source = (CASES / "quadratic/model.py").read_text()
    loads = np.random.default_rng(0).uniform(10, 90, 30).round(1).tolist()
    # The planner splits the load 3 to 1, until a reaches 40.
    plans = [(load, min(0.75 * load, 40)) for load in loads]
    log = [
        Decision(str(t), {"load": load}, {"g[a]": round(a, 2), "g[b]": round(load - a, 2)})
        for t, (load, a) in enumerate(plans)
    ]
    assert found(tacitly.learn(log, "model", model=write("m.py", source)).diagnose())[0] == "g[a] <= 40"
