"""A finding holds as it is printed: the log keeps its rule, and its sentence agrees with its figures."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import tacitly
from support import CASES
from tacitly import Decision
from tacitly.families import load_family
from tacitly.simulate.experts import decide

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
VALUES = {"tea": 8, "coffee": 9, "jam": 3, "rice": 4, "cake": 5}


def menus(count, rng):
    table = pd.DataFrame({"decision": np.repeat(range(count), 4), "option": list("abcd") * count})
    table["cost"] = rng.uniform(1, 9, len(table))
    return table


def picked(table, losses):
    """Only the decisions in which some option is allowed."""
    least = losses.groupby(table["decision"]).transform("min")
    return table.assign(chosen=losses == least)[least < 99]


@pytest.mark.slow
def test_a_limit_of_a_third_is_printed_as_one(store, cli):
    rng = np.random.default_rng(0)
    table = menus(300, rng)
    table["hours"] = np.repeat(3 * rng.integers(2, 6, 300), 4)
    table["wait"] = rng.integers(1, 7, len(table))
    table = picked(table, table["cost"] - 2 * table["wait"] + 999 * (3 * table["wait"] > table["hours"]))
    store.create("p", "choice", features=["cost", "wait"], keep="hours").ingest(table)
    cli("learn p")
    rule = cli("diagnose p")["rules"][0]
    assert (rule["statement"], rule["exceptions"]) == ("3 * wait <= hours", 0)
    assert cli(["revise", "p", "--rule", rule["statement"]])["flagged"] == 0


TWO_SOURCES = """
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.spot, m.own = pyo.Var(bounds=(0, 99)), pyo.Var(bounds=(0, 99))
    m.need = pyo.Constraint(expr=m.spot + m.own >= p["need"])
    m.features = {"spot cost": p["price"] * m.spot, "own cost": m.own}
    return m
SENSE = "min"
"""


def test_a_limit_stays_rounded_only_if_the_log_keeps_it_so(write):
    """Half of the need is rounded to two digits, while the rest of the plan shows five."""
    rng, log = np.random.default_rng(0), []
    for t in range(40):
        need, price = round(rng.uniform(20, 40), 5), round(rng.uniform(0.2, 1.3), 2)
        spot = round(need / 2, 2) * (price < 1)
        log.append(Decision(str(t), {"need": need, "price": price}, {"spot": spot, "own": round(need - spot, 5)}))
    rule = tacitly.learn(log, "model", model=write("m.py", TWO_SOURCES)).diagnose()["rules"][0]
    assert re.fullmatch(r"(spot <= 0\.500|own >= 0\.499)\d* \* need", rule["statement"]) and rule["exceptions"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("days_with_coupon", [2, 60])
def test_taking_an_item_whenever_a_parameter_is_set_is_no_multiple_of_it(days_with_coupon):
    rng, log = np.random.default_rng(0), []
    free, bound = load_family("knapsack", {}), load_family("knapsack", {"rules": ["chosen[jam] >= 1"]})
    for t, has_coupon in enumerate(rng.permutation(120) < days_with_coupon):
        offer = {"budget": rng.uniform(5, 9), "prices": dict(zip(VALUES, rng.uniform(1, 5, 5), strict=True))}
        [one] = decide(bound if has_coupon else free, [(offer, VALUES)], rng)
        log.append(Decision(str(t), one.params, one.chosen, kept={"coupon": rng.uniform(1e4, 5e4) * has_coupon}))
    rules = tacitly.learn(log, "knapsack", keep="coupon", know="jam <= 0.2 * rice").diagnose()["rules"]
    assert not [rule for rule in rules if "coupon" in rule["statement"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "effect", "expected"),
    [
        ("supplier_id", lambda code: code, []),
        ("maker", lambda code: 4.0 * np.isin(code, (2, 5, 6)) + 3 * (code == 6), []),
        ("stairs", lambda count: count, ["stairs"]),
    ],
)
def test_a_code_is_not_taken_for_a_quantity(name, effect, expected):
    rng = np.random.default_rng(0)
    table = menus(400, rng)
    table[name] = rng.integers(1, 7, len(table))
    table = picked(table, table["cost"] + effect(table[name]) + 0.7 * rng.gumbel(size=len(table)))
    findings = tacitly.learn(table, "choice", features="cost", keep="all").diagnose()
    assert [one["feature"] for one in findings["features"]] == expected
    assert not [rule for rule in findings["rules"] if name in rule["statement"]]


@pytest.mark.slow
def test_a_split_by_a_code_is_adopted_as_a_category(store, cli):
    rng = np.random.default_rng(0)
    table = menus(300, rng)
    table["minutes"], table["depot"] = rng.uniform(1, 9, len(table)), np.repeat(rng.integers(1, 4, 300), 4)
    taste = np.where(table["depot"] == 2, 4, 0.3)
    table = picked(table, table["cost"] + taste * table["minutes"] + 0.7 * rng.gumbel(size=len(table)))
    store.create("p", "choice", features=["cost", "minutes"], keep="all").ingest(table)
    cli("learn p")
    sentence, remedy = cli("diagnose p", text=True).splitlines()[:2]
    assert "with depot = 2 follow" in sentence and remedy.endswith("--context depot --categorical depot")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["?", "*", """12" nail's [zinc]""", "a]b", "a, 'b' (c)"])
def test_an_item_of_any_name_gets_its_finding(name, store, cli):
    rng = np.random.default_rng(0)
    family = load_family("knapsack", {"rules": ["chosen[tea] <= 1"], "max_quantity": 3})
    offers = [
        {"budget": rng.uniform(5, 18), "prices": dict(zip(VALUES, rng.uniform(1, 6, 5), strict=True))}
        for _ in range(80)
    ]
    for offer in offers[::10]:
        del offer["prices"]["tea"]

    def renamed(entries):
        return {name if item == "tea" else item: value for item, value in entries.items()}

    log = decide(family, [(offer, VALUES) for offer in offers], rng)
    log = [Decision(d.id, d.params | {"prices": renamed(d.params["prices"])}, renamed(d.chosen)) for d in log]
    (problem := store.create("p", "knapsack", max_quantity=3)).ingest(log)
    problem.learn()
    cli(shlex.split(cli("diagnose p", text=True).splitlines()[1])[1:])
    rich = Decision("rich", {"budget": 99, "prices": dict.fromkeys(renamed(VALUES), 1)})
    with pytest.warns(UserWarning):
        [answer] = problem.learn().recommend(rich)
    assert answer["chosen"] == renamed(dict.fromkeys(VALUES, 3) | {"tea": 1})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_sentence_never_contradicts_its_means(seed):
    """Two hidden costs that go together, so that the mean of the weaker one points the wrong way."""
    rng = np.random.default_rng(seed)
    table = menus(300, rng)
    table["view"] = rng.uniform(0, 9, len(table))
    table["noise"] = table["view"] + rng.uniform(0, 4, len(table))
    losses = table["cost"] - 3 * table["view"] + 1.5 * table["noise"] + 0.5 * rng.gumbel(size=len(table))
    findings = tacitly.learn(picked(table, losses), "choice", features="cost", keep="all").diagnose()["features"]
    assert {"view", "noise"} <= {one["feature"] for one in findings}
    for one in findings:
        logged, learned = map(float, re.search(r"averages (\S+) in the log, and (\S+) under", one["sentence"]).groups())
        assert "to avoid" not in one["sentence"] or logged < learned
        assert "to seek" not in one["sentence"] or logged > learned


@pytest.mark.slow
def test_plans_that_tie_are_scored_alike_everywhere_and_all_given_rules_are_tested(store, cli):
    folder = CASES / "ties-hide-rule"
    cli(["create", "ward", "--family", "model", "--model", folder / "model.py"])
    cli(["ingest", "ward", folder / "log.jsonl"])
    report = cli("learn ward")
    heldout = report["heldout"]["policies"][report["policy"]]
    assert heldout["match"][0] == 1 and heldout["overlap"][0] < 0.6
    assert any("another plan with the same features" in notice for notice in report["notices"])

    # The overlap of a round is that of the two plans, as sets.
    run, log = store.problem("ward").run(), map(json.loads, (folder / "log.jsonl").read_text().splitlines())
    plans = zip(log, cli(["recommend", "ward", folder / "log.jsonl"])["recommendations"], strict=True)
    shares = [len(a["chosen"].keys() & b["chosen"]) / len(a["chosen"] | b["chosen"]) for a, b in plans]
    assert run.rounds()["overlap"].mean() == pytest.approx(np.mean(shares), abs=0.1)

    rules = [f"a[*,{day},N] + a[*,{day + 1},E] <= 1" for day in range(3)]
    found = cli(["diagnose", "ward", *(word for rule in rules for word in ("--rule", rule))])["rules"]
    assert [(one["statement"], one["exceptions"]) for one in found] == [(rule, 0) for rule in rules]
    gain = found[0]["gain"]
    assert gain["match_before"] > 0.9 and gain["overlap_before"] == pytest.approx(np.mean(shares), abs=0.1)
    assert all(one["gain"] == gain for one in found) and gain != run.diagnose(rules[-1])["rules"][0]["gain"]
