"""`diagnose --adopt` and `revise --undo`, and what a search shows while it runs and after."""

import re
import shlex
from collections import Counter

import numpy as np
import pytest

import tacitly
from support import CASES, sql, until
from tacitly import Decision, progress
from tacitly.cli import output
from tacitly.diagnosis.findings import Findings
from tacitly.errors import InputError
from tacitly.replay.settings import Settings
from tacitly.runs import stages
from tacitly.runs.in_memory import run
from tacitly.store.database import locate
from tacitly.store.leases import Lease
from tacitly.usecases.installation import connect
from tacitly.usecases.memory_loop import MemoryLoop
from tacitly.usecases.stored_loop import StoredLoop

TASTE = {"tea": 9.0, "jam": 8.0, "cake": 6.0, "rice": 3.0, "soap": 2.0}
RULE = "count(chosen[jam], chosen[tea]) <= 1"


def baskets(count=60, apart=(("tea", "jam"),), most=9, lapses=(), taste=TASTE):
    """The best baskets by enumeration, for a shopper who keeps limits except on the days of `lapses`."""
    rng, log = np.random.default_rng(5), []
    every = [[item for k, item in enumerate(taste) if bits >> k & 1] for bits in range(2 ** len(taste))]
    for day in range(count):
        prices = {item: int(rng.integers(2, 10)) for item in taste}
        budget = 99 if day in lapses else int(rng.integers(8, 22))
        kept = [one for one in every if len(one) <= most and not any({*pair} <= {*one} for pair in apart)]
        allowed = every if day in lapses else kept
        affordable = [one for one in allowed if sum(map(prices.get, one)) <= budget]
        best = max(affordable, key=lambda one: sum(map(taste.get, one)))
        log.append(Decision(f"d{day}", {"budget": budget, "prices": prices}, dict.fromkeys(best, 1)))
    return log


def shop_with(store, log, **settings):
    (problem := store.create("my shop", "knapsack")).ingest(log)
    problem.learn(**settings)
    return problem


def stored(name="my shop"):
    """The definition in force, and the ids of the flagged decisions."""
    problem = connect().problem(name)
    return problem.family().spec, [one.id for one in problem.decisions() if one.flag]


@pytest.mark.slow
def test_a_rule_with_an_exception_is_adopted_and_the_printed_command_undoes_it(store, cli):
    problem = shop_with(store, baskets(apart=(), most=2, lapses=[7]), learner="likelihood", holdout=0.3)
    before = stored()
    text = cli(["diagnose", "my shop", "--adopt"], text=True)
    rule = re.match("A rule, adopted as definition 2 and learned as run 2: (.*)", text)[1]
    assert rule in ("count(chosen[*]) <= 2", "sum(chosen[*]) <= 2")
    assert "1 decision breaks a rule, and stays in the log, flagged." in text and "No further missing" in text
    assert stored() == (before[0] | {"rules": [rule]}, ["d7"])
    new, old = problem.run(2).against(problem.run(1))["match"]
    assert f"On the 18 held-out decisions, the same choice goes from {old:.0%} to {new:.0%}" in text and new > old
    assert (problem.run().id, problem.run().report["learner"]) == (2, "likelihood")
    assert cli(["diagnose", "my shop", "--adopt"])["adopted"] == []

    # The first run's search stopped early. Asked again, it is whole, and has the keys that were released.
    first = cli(["diagnose", "my shop", "--run", "1"])
    assert "partial" not in first
    assert list(first["rules"][0]) == ["rank", "sentence", "gain", "statement", "exceptions"]
    own = connect().run(1)
    example = own.if_ready(Findings).rules[0].example
    assert len(example.models) > 2 and example.planners == own.decision_named(example.decision).chosen
    params = own.decision_named(example.decision).params
    assert sum(params["prices"][item] for item in example.models) <= params["budget"]

    cli(shlex.split(re.search("To undo it: tacitly (.*)", text)[1]))
    assert stored() == before


@pytest.mark.slow
def test_an_interrupted_or_failed_loop_says_where_it_stands_and_goes_on(store, cli, monkeypatch):
    problem = shop_with(store, baskets())
    for fault, status in ((KeyboardInterrupt(), 130), (InputError("The disk is full."), 2)):
        with monkeypatch.context() as patch:

            def fail(*_, fault=fault):
                raise fault

            patch.setattr(stages.Concluding, "advance", fail)
            said = cli(["diagnose", "my shop", "--adopt"], expect=status)
        assert "Definition 2 is in force, and run 1 in use." in said
        assert ("To undo it: tacitly revise 'my shop' --undo 2" in said) == (status == 130)
    result = cli(shlex.split(re.search("To go on from here: tacitly (.*)", said)[1]))
    assert (result["run"], result["rules"], stored()[0]["rules"], len(problem.runs())) == (2, [], [RULE], 2)


@pytest.mark.slow
def test_the_loop_takes_the_same_steps_in_memory_and_keeps_its_bound(store):
    log = baskets(90, [("tea", "jam"), ("cake", "milk")], taste=TASTE | {"milk": 7.0})
    result = shop_with(store, log).run().diagnose(adopt=True)
    steps = result["adopted"]
    assert {step["subject"] for step in steps} == {RULE, "count(chosen[cake], chosen[milk]) <= 1"}
    assert [(step["definition"], step["run"]) for step in steps] == [(2, 2), (3, 3)] and result["run"] == 3
    assert result["gain"]["match_before"] == steps[0]["gain"]["match_before"] < result["gain"]["match"]

    problem = connect().problem("my shop")
    loop = MemoryLoop(run(problem.family(1), list(problem.decisions(1)), Settings()))
    bounded = loop.go(most=1)
    assert [(step.subject, vars(step.gain)) for step in bounded.steps] == [(steps[0]["subject"], steps[0]["gain"])]
    assert bounded.findings.rules[0].statement == steps[1]["subject"] and "stopped after 1" in bounded.notices[0]


@pytest.mark.slow
def test_what_does_worse_is_taken_back(store):
    problem = shop_with(store, baskets(apart=()), holdout=0.5)
    before, loop = stored(), StoredLoop(own := connect().run(1))
    wrong = own.try_rule("chosen[tea] <= 0")
    loop.findings = lambda whole: wrong
    adopted = loop.go()
    assert not adopted.steps and "`chosen[tea] <= 0` was taken back" in adopted.notices[0]
    assert stored() == before and problem.run().id == 1 and "worse" in problem.run(2).report["held_back"]


@pytest.mark.slow
def test_revisions_are_undone_whole_and_in_any_order(store, cli):
    (problem := store.create("buy", "model", model=CASES / "missing-rule/model.py")).ingest(
        CASES / "missing-rule/log.csv"
    )
    before = stored("buy")
    assert "never revised" in cli("revise buy --undo 1", expect=2)
    problem.revise(rule="buy[spot] <= 5", keep_broken=True)
    problem.revise(features=["count(buy[*])"])
    problem.revise(features=["count(buy[*])", "max(buy[*])"], personal=True)
    assert stored("buy")[1]
    problem.revise(undo=3)
    problem.revise(undo=2)
    assert stored("buy") == (before[0] | {"added": ["max(buy[*])"], "personal": True}, [])
    assert "undone already" in cli("revise buy --undo 3", expect=2)
    assert "Give 2 to 6" in cli("revise buy --undo 7", expect=2)
    problem.revise(undo=4)
    assert stored("buy") == before
    problem.revise(rounding=0.01), problem.revise(rounding=0.1)
    assert "Undo the later one first" in cli("revise buy --undo 8", expect=2)


def test_an_undone_split_leaves_its_column_kept(store):
    log = baskets(4)
    for day, decision in enumerate(log):
        decision.kept = {"zone": day % 2}
    (problem := store.create("my shop", "knapsack", keep="zone")).ingest(log)
    before, decisions = stored(), list(connect().problem("my shop").decisions())
    problem.revise(context="zone", categorical="zone")
    problem.revise(undo=2)
    assert stored() == before and list(connect().problem("my shop").decisions()) == decisions


def test_what_cannot_be_adopted_is_refused(store, cli):
    problem = shop_with(store, baskets(4), learner="fixed")
    assert "fixed weights" in cli(["diagnose", "my shop", "--adopt"], expect=2)
    assert "revise --rule" in cli(["diagnose", "my shop", "--adopt", "--rule", RULE], expect=2)
    with pytest.raises(tacitly.InputError, match="Problem.revise"):
        problem.run().diagnose(RULE, adopt=True)


@pytest.mark.slow
def test_a_search_tells_its_pace_while_it_runs_and_stops_early_if_asked(store, monkeypatch):
    shop_with(store, baskets(40))
    monkeypatch.setattr(progress, "REPORT_SECONDS", 0.02)
    own, steps = connect().run(1), Counter()
    for whole in (False, True):
        seen, steps[whole] = [], -progress.steps
        own.findings(lambda row, pending, seen=seen: seen.append(row) if pending else None, whole)
        done = [row.solves_done for row in seen]
        assert done == sorted(done) and len(set(done)) > 2 and seen[-1].time_left and seen[-1].share_solved < 1
        steps[whole] += progress.steps
    assert steps[False] < steps[True] and not own.if_ready(Findings).partial


def test_noting_the_pace_does_not_hide_that_workers_die(store):
    shop_with(store, baskets(4), learner="fixed")
    sql(
        store,
        "insert into tacitly.jobs (problem_id, run_id, stage, state, attempts) values (1, 1, 'diagnose', '{}', 3)",
    )
    with Lease.take(locate(), 1).writing(is_result=False):
        pass
    assert sql(store, "select attempts from tacitly.jobs")[0][0] == 4


def test_without_a_terminal_the_progress_comes_in_lines(monkeypatch, capsys):
    monkeypatch.setattr(output, "QUIET_SECONDS", 0.01)
    row = type(
        "Row", (), {"background": False, "solves_done": 250, "solves_left": 750, "time_left": "About 3 min left."}
    )
    with output.progress(lines=True) as watch:
        watch(row, ["diagnose"])
        until(lambda: re.search(r"Searching: 25% after \d+ s. About 3 min left.", capsys.readouterr().err))
