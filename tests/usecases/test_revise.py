"""A new definition keeps the log, and leaves earlier runs as they were."""

import numpy as np
import pandas as pd
import pytest

from support import CASES, sql
from tacitly import Decision, InputError, TacitlyError
from tacitly.ingest.logs.log import Log
from tacitly.options import every_option
from tacitly.usecases.options import CreateOptions, ReadingOptions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPOT = CASES / "missing-rule"


@pytest.fixture
def buyer(store):
    problem = store.create("buy", "model", model=SPOT / "model.py")
    problem.ingest(SPOT / "log.csv")
    return problem


def stored(store):
    return [sql(store, f"select t::text from tacitly.{table} t") for table in ("problems", "definitions", "decisions")]


@pytest.mark.slow
def test_an_earlier_run_keeps_its_definition_and_can_be_compared(buyer, cli):
    first = buyer.learn()
    assert cli("revise buy --rule buy[spot]<=6")["definition"] == 2
    second = buyer.relearn()
    old, new = (cli(["recommend", "buy", SPOT / "new.csv", "--run", run.id]) for run in (first, second))
    assert [plan["recommendations"][0]["chosen"]["buy[spot]"] for plan in (old, new)] == [14, 6]
    assert "buy[spot] is 14, and was never above 6" in old["notices"][0] and "follows definition 1" in old["notices"][1]
    assert new["notices"] == [] and len(first.ranges()) == 2 and buyer.run().id == second.id
    trade = second.trade_offs("cost").iloc[0]
    assert 0.1 < trade["low"] <= 0.5 <= trade["high"] < 1

    duel = cli("compare buy --runs 2,1")
    matches = [run.report["heldout"]["policies"][run.report["policy"]]["match"][0] for run in (second, first)]
    assert (duel["decisions"], duel["match"]) == (12, matches) and duel == second.against(first)
    assert buyer.revise(drop_rule="buy[spot] <= 6")["rules"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"rule": "buy[spot] <= 5"},
            "(?s)is broken by 1.*22 of 60 decisions would no longer fit.*--keep-broken.*--skip-bad",
        ),
        ({"rule": "buy[spto] <= 6"}, r"Did you mean 'buy\[spot\]'"),
        ({"rule": "buy[spot] >= 99", "skip_bad": True}, "Nothing was changed"),
        ({"context": "weather"}, "has not stored 'weather'.*--keep weather"),
        ({"model": CASES / "quadratic/model.py"}, "no decision fits the new definition"),
        ({"drop_rule": "x <= 1"}, "There is no rule"),
        ({"terms": True}, "--terms does not apply"),
        ({}, "has already"),
    ],
)
def test_a_failed_revision_changes_nothing(store, buyer, options, message):
    before = stored(store)
    with pytest.raises(InputError, match=message):
        buyer.revise(**options)
    assert stored(store) == before


@pytest.mark.slow
def test_what_no_longer_fits_is_flagged_or_withdrawn(store, buyer):
    first, before = buyer.learn(learner="fixed"), stored(store)
    assert buyer.revise(rule="buy[spot] <= 5", keep_broken=True, dry_run=True)["flagged"] == 22
    assert stored(store) == before
    assert buyer.revise(rule="buy[spot] <= 5", keep_broken=True)["flagged"] == 22
    [passed] = buyer.learn(learner="fixed").diagnose()["passed"]
    assert (passed["limit"], passed["decisions"], passed["most"]) == ("rule 'buy[spot] <= 5'", 22, pytest.approx(1))
    assert buyer.revise(drop_rule="buy[spot] <= 5")["flagged"] == 0 == buyer.decisions()["broken_rule"].count()

    over = pd.read_csv(SPOT / "log.csv").query("`buy[spot]` > 5")["decision"].astype(str).tolist()
    assert buyer.revise(rule="buy[spot] <= 5", skip_bad=True)["withdrawn"] == over
    assert (len(buyer.decisions()), len(first.rounds()), len(first.surprises(1))) == (38, 60, 1)


@pytest.mark.slow
def test_another_model_file_replaces_the_statements_of_the_first(store, write):
    problem = store.create("buy", "model", model=SPOT / "model.py", know="cost = 1")
    problem.ingest(SPOT / "log.csv")
    source = (SPOT / "model.py").read_text().replace('p["cap"][s]', 'min(p["cap"][s], 6 if s == "spot" else 99)')
    problem.revise(model=write("better.py", source.replace("all >= 0", "spot_risk >= 0.1")))
    assert problem._problem.family().spec.get("statements", []) == ["spot_risk >= 0.1", "cost = 1"]
    assert problem.learn().weights() == pytest.approx({"cost": 1, "spot_risk": 0.4}, abs=0.2)


@pytest.mark.slow
def test_a_schedule_goes_on_with_the_new_definition_unless_that_is_worse(buyer, write):
    buyer.revise(rule="buy[spot] <= 6")
    good = buyer.learn()
    blind = (SPOT / "model.py").read_text().replace('p["price"][s] * ', "")
    buyer.revise(model=write("blind.py", blind))
    worse = buyer.relearn()
    assert worse.report["reused"] == 0 and f"run {good.id} in 100%" in worse.report["held_back"]
    assert buyer.run().id == good.id and buyer.relearn() is None


def test_a_load_that_a_revision_overtakes_is_refused(shop, monkeypatch):
    read = Log.open

    def overtaken(log, sources):
        monkeypatch.setattr(Log, "open", read)
        shop.revise(rule="count(chosen[*]) <= 2")
        return read(log, sources)

    monkeypatch.setattr(Log, "open", overtaken)
    with pytest.raises(TacitlyError, match="revised during this load"):
        shop.log({"budget": 9, "prices": {"tea": 1, "jam": 1, "cake": 1}}, ["tea", "jam", "cake"])
    assert shop.decisions()["decision"].nunique() == 3


def trips(count=60):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"decision": np.repeat(range(count), 2), "option": ["bus", "car"] * count})
    table["cost"], table["walk"] = rng.uniform(1, 9, (2, 2 * count)).round(2)
    table["weather"], table["note"] = np.repeat(rng.choice(["dry", "wet"], count), 2), "=SUM(A1)"
    loss = table["cost"] + 2 * table["walk"]
    return table.assign(chosen=loss == loss.groupby(table["decision"]).transform("min"))


@pytest.mark.slow
def test_kept_columns_join_known_decisions_and_become_features(store, cli):
    problem, table = store.create("trips", "choice", features=["cost"]), trips()
    problem.ingest(table)
    first = problem.learn()
    assert sql(store, "select count(kept) from tacitly.decisions") == [(0,)]
    cli("revise trips --keep walk,weather")
    assert (problem.ingest(table)["replaced"], problem.ingest(table)["duplicates"]) == (60, 60)
    assert problem.ingest(table.drop(columns="walk"))["duplicates"] == 60
    with pytest.raises(InputError, match="--replace"):
        problem.ingest(table.assign(walk=1.0))
    exported = problem.decisions()
    assert "note" not in exported and exported[["walk", "weather"]].equals(table[["walk", "weather"]])

    problem.revise(features=["cost", "walk"], context="weather")
    fresh = store.create("fresh", "choice", features=["cost", "walk"], context="weather")
    fresh.ingest(table)
    assert problem.ingest(table)["duplicates"] == 60 and problem.learn().weights() == fresh.learn().weights()
    assert len(first.recommend(table.drop(columns=["walk", "weather"]))) == 60

    # A column that a revision stops using is kept, so the next one can take it up again.
    problem.revise(features=["walk"], context=[])
    assert "and run 2 in" in problem.relearn().report["held_back"]
    problem.revise(features=["cost", "walk"], context="weather")
    assert problem.learn().weights() == fresh.run().weights()


def test_a_wide_log_without_ids_is_known_again_after_a_revision(store):
    long = trips(20).drop(columns="note")
    wide = long.pivot(index="decision", columns="option", values=["cost", "walk"])
    wide.columns = [f"{option}_{name}" for name, option in wide.columns]
    wide = wide.reset_index(drop=True).assign(chosen=long.query("chosen")["option"].tolist())
    problem = store.create("trips", "choice", features=["cost"], keep="walk")
    problem.ingest(wide)
    problem.revise(features=["cost", "walk"])
    assert problem.ingest(wide)["duplicates"] == 20
    assert problem.decisions()["walk"].tolist() == long["walk"].tolist()


def test_only_what_the_problem_keeps_is_stored_and_odd_cells_reject_nothing(store, write):
    problem = store.create("shop", "knapsack", keep="all")
    rows = "decision;item;price;budget;chosen;fat;shop\n1;tea;1,5;2;1;0,5;007\n1;jam;2;2;0;#N/A;\n2;tea;1;2;1;some;x\n"
    problem.ingest(write("log.csv", rows))
    kept = [{"fat": {"tea": 0.5, "jam": None}, "shop": {"tea": "007", "jam": None}}, {"fat": "some", "shop": 1}]
    assert sql(store, "select kept from tacitly.decisions order by key") == list(zip(kept))
    named = store.create("named", "knapsack", keep="shop")
    loaded = named.ingest(Decision("d", {"budget": 1, "prices": {"tea": 1}}, ["tea"], kept={"shop": "a", "age": 31}))
    assert "'age' is not stored" in loaded["notices"][0] and named.decisions()["shop"].tolist() == ["a"]


def test_a_kept_number_becomes_the_category_that_its_file_would_give(store, cli):
    table = trips(20).drop(columns="note").assign(**{"shift, early": np.repeat([1, 2] * 10, 2)})
    problem = store.create("trips", "choice", features=["cost"], keep="all")
    problem.ingest(table)
    cli(["revise", "trips", "--context", '"shift, early"', "--categorical", '"shift, early"'])
    assert problem.ingest(table)["duplicates"] == 20 and "cost | shift, early=2" in problem.learn().weights()
    problem.revise(categorical=[])
    assert problem.ingest(table)["duplicates"] == 20 and "cost | shift, early" in problem.learn().weights()


def test_a_parameter_that_the_new_model_lacks_is_named_and_comes_back(store, write):
    source = (CASES / "price-ignored/model.py").read_text()
    problem = store.create("buy", "model", model=write("m.py", source), know="buy[*] >= 0")
    problem.ingest(CASES / "price-ignored/log.csv")
    before = problem.decisions()["params"].tolist()
    renamed = source.replace("m.need", "m.demand").replace("initialize=5", "initialize=1")
    assert "has no parameter 'need'" in problem.revise(model=write("renamed.py", renamed))["notices"][0]
    problem.revise(model="m.py")
    assert problem.decisions()["params"].tolist() == before
    with pytest.raises(InputError, match=r"no feature 'buy\[\*\]'.*Nothing was changed"):
        problem.revise(terms=True)


def test_each_option_of_a_definition_reaches_it():
    typed = CreateOptions.__annotations__.keys() - ReadingOptions.__annotations__.keys()
    assert typed <= every_option().keys()
