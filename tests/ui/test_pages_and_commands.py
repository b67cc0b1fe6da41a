"""What a page and a command both show is the same: weights, chances and notices."""

import copy
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import desks
from dispatching import DISPATCH, arbitrary_dispatches
from support import data, loaded, troubled_problem
from tacitly import Decision
from tacitly.simulate import simulate
from tacitly_ui.plans import worded

SELLERS = """\
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.ship, m.fly, m.late = (pyo.Var(domain=pyo.Binary) for _ in range(3))
    m.one = pyo.Constraint(expr=m.ship + m.fly + m.late == 1)
    m.cost = pyo.Objective(expr=p["sea"] * m.ship + p["air"] * m.fly + p["fine"] * m.late)
    return m
"""


def commuters(count):
    """Their value of a minute is 0.05 of money, and on Fridays they like the car. The constants are large in size."""
    rng, rows = np.random.default_rng(0), []
    for k in range(count):
        day, cost, minutes = ("Mon", "Fri")[k % 2], rng.uniform(100, 900, 3).round(), rng.uniform(10, 90, 3).round()
        value = np.array([1.5 * (day == "Fri"), 0, -1]) - cost / 100 - minutes / 20 + rng.gumbel(size=3)
        for j, option in enumerate(("car", "bus", "rail")):
            rows.append((k, "ab"[k % 3 == 0], day, option, cost[j], minutes[j], int(j == value.argmax())))
    return pd.DataFrame(rows, columns=["decision", "expert", "day", "option", "cents", "minutes", "chosen"])


def choices(store, count=120, **definition):
    problem = store.create("it", "choice", features=["cents", "minutes"], **definition)
    problem.ingest(commuters(count))
    return problem


def freight(store, count=40):
    """Flying counts 2.3 times. The fine is so high that no delivery is ever late, so its multiplier has no upper end."""
    Path("freight.py").write_text(SELLERS)
    problem, prices = (
        store.create("it", "model", model="freight.py"),
        np.random.default_rng(0).uniform(1, 2, (count, 3)),
    )
    problem.ingest(
        [
            Decision(str(k), {"sea": 23 * a, "air": 10 * b, "fine": 900 * c}, {"ship" if a < b else "fly": 1})
            for k, (a, b, c) in enumerate(prices.round(3).tolist())
        ]
    )
    return problem


def own_oracle(store):
    problem, menus = troubled_problem(store, "it", "never", "pass"), np.random.default_rng(0).uniform(size=(15, 3, 3))
    problem.ingest(
        [Decision(str(k), {"options": m.tolist()}, int((m @ [3, 2, 1]).argmax())) for k, m in enumerate(menus)]
    )
    return problem


def simulated(kind, rounds, **options):
    return lambda store: loaded(store, "it", simulate(kind, rounds, 0, **options), Path.cwd())


# For each family: its problem, and a change of one parameter that the log has not seen.
FAMILIES = {
    "choice": (lambda store: choices(store, context=["day"]), ("context", "day"), "Friday"),
    "knapsack": (simulated("knapsack", 15, size=4), ("budget",), 9000.0),
    "linear-knapsack": (simulated("linear-knapsack", 15, size=4), ("budget",), 9000.0),
    "route": (simulated("route", 30, size=3, noise=0.3, congestion="rush-hour"), ("context", "rush"), 5.0),
    "tour": (simulated("tour", 4, size=4), None, None),
    "fleet": (simulated("fleet", 15, size=6), ("context", "weekday"), "Someday"),
    "model": (lambda store: freight(store, 15), ("sea",), 500.0),
    "oracle": (own_oracle, ("options", 0, 0), 50.0),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_weights_chances_and_notices_are_the_commands(family, store, cli, visit, write):
    make, path, value = FAMILIES[family]
    problem = make(store)
    problem.learn(learner="likelihood")
    explained = pd.DataFrame(cli("explain it --worst 0")["ranges"]).set_index("feature").astype(float)
    cli("export it weights --output learned.py")
    page = visit("utilities")
    assert page.file("learned.py") == (Path("learned.py").read_text("utf-8") if family == "model" else None)
    shown = page.download("weights").set_index("feature")
    assert shown["weight"].to_dict() == pytest.approx(cli("weights it")["weights"])
    pd.testing.assert_frame_equal(shown.loc[explained.index, explained.columns].astype(float), explained)

    # A later definition gives even a family without parameters a notice.
    problem.revise(keep=["remark"])
    last = list(problem._problem.decisions())[-1]
    params = holder = copy.deepcopy(last.params)
    if path:
        for step in path[:-1]:
            holder = holder[step]
        holder[path[-1]] = value
    write("case.jsonl", json.dumps({"decision": last.id, "params": params}))
    printed = cli("recommend it case.jsonl --alternatives 99")
    page = visit("what-if")
    if path:
        page.set("multiselect", "Parameters to change", [" › ".join(map(str, path))])
        page.set("text_input" if isinstance(value, str) else "number_input", "Parameters to change", value)
    assert len(printed["notices"]) > bool(path) and "\n".join(printed["notices"]) in [t.value for t in page.app.text]
    [first] = printed["recommendations"]
    shown = page.download("chances").dropna(subset="after")
    assert shown["chosen"].astype(str).tolist() == [worded(one["chosen"]) for one in (first, *first["alternatives"])]
    assert shown["after"].tolist() == pytest.approx([one["probability"] for one in (first, *first["alternatives"])])
    assert f"would choose it is **{first['probability']:.1%}**" in page.text


@pytest.mark.slow
def test_a_recommendation_without_its_chance_says_so_and_a_changed_weight_keeps_the_notices(store, visit):
    problem = FAMILIES["knapsack"][0](store)
    problem.learn()
    page = visit("what-if")
    assert "Its chance is not fitted yet" in page.text and page.widget("button", "Fit the chances")
    page.set("number_input", "Weights to change", 9.0)
    page.set("multiselect", "Parameters to change", ["budget"]).set("number_input", "Parameters to change", 9000.0)
    assert "budget is 9000, against" in page.text


@pytest.mark.slow
@pytest.mark.parametrize("definition", [{"curved": ["cents", "minutes"]}, {"personal": True}], ids=str)
def test_downloads_are_whole_whatever_is_shown(definition, store, cli, visit):
    choices(store, **definition).learn().ranges()
    weights = cli("weights it")["weights"]
    assert len(weights) > 10
    assert visit("utilities").download("weights").set_index("feature")["weight"].to_dict() == pytest.approx(weights)
    page = visit("decisions")
    assert len(page.app.dataframe[0].value) == 20 and sorted(page.download("decisions")["decision"]) == [*range(120)]
    assert page.download("decisions")["surprise"].is_monotonic_decreasing
    assert len(page.set("text_input", "Filter", "b").download("decisions")) == 40


@pytest.mark.slow
def test_a_search_among_the_weights_leaves_their_download_whole(store, visit):
    simulated("knapsack", 5, size=30)(store).learn(learner="mwu")
    assert len(visit("utilities").set("text_input", "Search", "item29").download("weights")) == 30


@pytest.mark.slow
def test_a_multiplier_is_stated_only_as_far_as_the_log_determines_it(store, cli, visit):
    freight(store).learn()
    unchecked = cli("weights it", text=True)
    assert unchecked.count("acts as if") == unchecked.count("Unchecked estimate: the planner acts as if") == 2
    assert "tacitly explain it" in unchecked and "The planner acts as if" not in visit("overview").text

    cli("explain it")
    printed = cli("weights it", text=True)
    assert re.search(r"(?m)^late .* not determined$", printed) and "acts as if late" not in printed
    sentences = printed.rpartition("\n\n")[2].splitlines()
    [(name, low, high)] = re.findall(r"acts as if (\w+) were .* \(range: (\S+) to (\S+)\)", printed)
    assert float(low) <= {"fly": 2.3, "ship": 1 / 2.3}[name] <= float(high)
    assert "The log does not determine the multiplier of late (range: at least" in sentences[1]
    assert " ".join(sentences) in visit("overview").text and "\n".join(sentences) in visit("utilities").text


@pytest.mark.slow
def test_the_overview_names_no_arc_that_the_log_leaves_open(store, visit):
    run = loaded(store, "it", simulate("route", 300, 1, size=5, noise=0.1), Path.cwd()).learn()
    assert "→" not in (text := visit("overview").text) and "not computed yet" in text
    ranges, text = run.ranges().set_index("feature"), visit("overview").text
    named = [f"{tail}-{head}" for tail, head in re.findall(r"(\w+) → (\w+)", text)]
    assert named and ranges.loc[named, "determined"].all() and "×" not in text
    assert f"does not determine {(~ranges['determined']).sum()} of the 80 arc costs" in text


def test_the_overview_names_no_preference_that_the_log_leaves_open(store, visit):
    ranges = simulated("fleet", 4, size=6)(store).learn().ranges().set_index("feature")
    text = visit("overview").text
    assert not ranges["determined"].all() and "The log does not determine" in text
    assert not [name for name in ranges.index[~ranges["determined"]] if f"{name} (" in text]


def test_the_overview_leads_with_features_whatever_their_units(store, visit):
    choices(store, 300).learn().ranges()
    assert re.search(r"Maximise − \S+ × cents − \S+ × minutes", visit("overview").text)


@pytest.mark.slow
def test_the_overview_of_modecanada_has_cost_and_time(store, visit):
    log = data("choice_modecanada", "ModeCanada.csv.gz")
    problem = store.create("it", "choice", features=["cost", "ivt", "ovt", "freq"])
    problem.ingest(log, map={"decision": "case", "option": "alt", "chosen": "choice"})
    problem.learn().ranges()
    assert set(re.findall(r"× (\w+)", visit("overview").text)) == {"cost", "ivt", "ovt", "freq"}


@pytest.mark.slow
def test_untrained_weights_that_rate_all_options_alike_have_no_objective_error(store, cli, visit):
    choices(store)
    assert re.search(r"(?m)^untrained .*% +-$", cli("learn it", text=True))
    page = visit("policies").set("radio", "Measure", "objective_error")
    assert page.download("objective_error")["policy"].tolist() == ["last", "average", "best"]
    assert set(page.download("held-out-curves")["series"]) == {"last", "average", "best"}
    assert page.download("comparison").set_index("policy")["objective error"].isna().tolist() == [False] * 3 + [True]


@pytest.mark.slow
def test_with_history_what_if_follows_the_log(store, visit):
    problem = store.create("office", "model", model=desks.model(), history=True)
    problem.ingest([desks.seated(t, {"ann": "d1"}) for t in (0, 1, 3)])
    problem.learn(learner="fixed", holdout=0, guess={"all": 1e-3, desks.PREVIOUS: 1})
    page = visit("what-if")
    assert "sits[ann,d1]" in str(page.app.session_state["recommended"])
    problem.ingest(desks.seated(2, {"ann": "d4"}))
    assert "sits[ann,d4]" in str(page.run().app.session_state["recommended"])


@pytest.mark.slow
def test_the_pages_give_the_commands_verdict_errors_and_doubts(store, cli, visit, write):
    store.create("p", "model", model=write("m.py", DISPATCH)).ingest(arbitrary_dispatches(24))
    report = cli("learn p")
    sentence, errors = report["conclusion"]["sentence"], report["progressive"]["habit"]["errors"]
    page = visit("policies")
    assert sentence in page.text and "Log unexplained" in page.text and sentence in cli("explain p", text=True)
    assert page.download("later-rounds")["error in power"].iloc[-1] == pytest.approx(errors["power"])
    assert "stays unexplained" in cli("diagnose p", text=True) and "stays unexplained" in visit("findings").text
