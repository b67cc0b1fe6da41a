"""The test on the later rounds, the doubts, and the conclusion that they lead to."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import tacitly
from dispatching import DISPATCH, dispatches, merit_order
from support import loaded
from tacitly import Decision
from tacitly.evaluation.comparison import Rival
from tacitly.evaluation.conclusion import concluded
from tacitly.evaluation.progressive import Progressive, RoundScores, Score, validate
from tacitly.evaluation.report import Report
from tacitly.families import load_family
from tacitly.jobs import leased_storage
from tacitly.records import from_json, to_json
from tacitly.replay.settings import Settings
from tacitly.runs import concluding
from tacitly.runs.in_memory import run
from tacitly.simulate import simulate


@pytest.mark.slow
def test_errors_are_in_the_variables_units_and_decide_where_no_plan_is_matched(write):
    log = dispatches(36, 0.01)
    result = tacitly.learn(log, "model", model=write("m.py", DISPATCH), know="all >= 0", guess={"a": 4, "b": 2, "c": 1})
    report, iterates = result.report, result.iterates()
    test, plans = report["progressive"], [np.array(list(one.chosen.values())) for one in log]

    def error(weights_at):
        return np.mean([np.abs(merit_order(log[t].params, weights_at(t)) - plans[t]) for t in range(12, 36)])

    assert (test["first"], test["decisions"], test["by_errors"]) == (13, 24, True)
    assert test["errors"] == pytest.approx({"power": error(lambda t: iterates.loc[t + 1])}, rel=1e-4)
    assert test["untrained"]["errors"] == pytest.approx({"power": error(lambda t: iterates.loc[1])}, rel=1e-4)
    assert report["heldout"]["verdict"] == "not distinguishable" and report["conclusion"]["verdict"] == "better"
    assert f"mean absolute error of {test['errors']['power']:.3g} against" in report["conclusion"]["sentence"]


@pytest.mark.slow
def test_a_log_that_follows_no_objective_is_called_unexplained_everywhere(store, cli, write):
    store.create("p", "model", model=write("m.py", DISPATCH)).ingest(dispatches(24, 1.0))
    conclusion = cli("learn p")["conclusion"]
    assert conclusion["verdict"] == "worse" and "unexplained" in conclusion["doubts"]
    assert "A simple forecast predicts the planner better" in conclusion["sentence"]
    explained = cli("explain p")
    assert explained["conclusion"] == conclusion and explained["precision"]["unexplained"]
    assert "seems to" not in explained["precision"]["sentence"]
    assert cli("diagnose p")["unexplained"] in conclusion["sentence"]
    assert cli("runs p")["runs"][0]["harder_verdict"] == "worse"


def test_habit_knows_only_the_decisions_before_each_round():
    # Nothing tells the cases apart, so every habit is a function of the earlier picks.
    picks = np.random.default_rng(1).choice(list("xyz"), 30).tolist()
    menu = {"options": {option: {"cost": 1.0} for option in "xyz"}}
    log = [Decision(str(t), menu, pick) for t, pick in enumerate(picks)]
    learned = run(load_family("choice", {"features": ["cost"]}), log, Settings(learner="adaptive"))
    habit = learned.report.progressive.habit
    guesses = {
        "similar": lambda t: picks[t - 1],
        "commonest": lambda t: Counter(picks[t - 1 :: -1]).most_common(1)[0][0],
    }
    [guess] = (own for word, own in guesses.items() if word in habit.name)
    assert [one.habit.match for one in learned.round_scores().values()] == [guess(t) == picks[t] for t in range(10, 30)]
    assert learned.report.conclusion.verdict != "better"


def rounds_with(gains, error_gains=None):
    ours = [Score(False, 0.5 + gain, {"x": 1.0} if error_gains else {}) for gain in gains]
    theirs = [Score(False, 0.5, {"x": 1.0 + gain} if error_gains else {}) for gain in error_gains or gains]
    return [RoundScores(t, one, other, other, "h") for t, (one, other) in enumerate(zip(ours, theirs, strict=True))]


def test_luck_beats_a_rival_as_seldom_as_stated():
    # Six gains of six have the chance 1/64: under 2%, but not under 1%.
    assert [validate(rounds_with([0.1] * 6), tried).habit.verdict for tried in (1, 2)] == [
        "better",
        "not distinguishable",
    ]
    assert validate(rounds_with([0.1] * 5), 1).habit.verdict == "not distinguishable"
    assert validate(rounds_with([-0.1] * 6), 1).habit.verdict == "worse"


@pytest.mark.parametrize(("overlap", "error"), [(0.0, 0.5), (0.1, 0.0), (0.1, -0.5)])
def test_neither_errors_nor_overlap_win_alone(overlap, error):
    assert validate(rounds_with([overlap] * 20, [error] * 20), 1).habit.verdict == "not distinguishable"


@pytest.fixture(scope="module")
def report():
    simulation = simulate("knapsack", 30, 0, size=5)
    return run(simulation.family, simulation.log, Settings(learner="mwu")).report


@pytest.mark.parametrize(
    ("held_out", "later", "verdict"),
    [
        ("not distinguishable", "better", "better"),
        ("untested", "worse", "worse"),
        ("better", "not distinguishable", "better"),
        ("better", "worse", "not distinguishable"),
        ("worse", "better", "not distinguishable"),
    ],
)
def test_either_test_decides_unless_the_other_objects(report, held_out, later, verdict):
    heldout = replace(report.heldout, verdict="better", habit=Rival("h", 0, 0, held_out))
    test = Progressive(
        11, 20, 0.5, 0.5, {}, False, Rival("the untrained weights", 0, 0, "better"), Rival("h", 0, 0, later)
    )
    conclusion = concluded(heldout, "last", test, {})
    assert conclusion.verdict == verdict and conclusion.sentence.lower().startswith(verdict)
    assert ("simple forecast" in conclusion.sentence) == (verdict != "better")


def test_a_report_of_an_earlier_release_concludes_from_its_held_out_test(report):
    stored = {key: value for key, value in to_json(report).items() if key not in ("progressive", "conclusion")}
    conclusion = from_json(Report, stored).conclusion
    assert conclusion.verdict == report.heldout.harder_verdict and conclusion.sentence.startswith(
        report.heldout.sentence
    )
    assert from_json(Report, to_json(report)) == report


@pytest.mark.parametrize(("turn", "doubts"), [(100, []), (60, ["changed", "unsettled", "drift"])])
def test_weights_that_turn_after_the_cut_are_doubted(turn, doubts):
    rng, log = np.random.default_rng(0), []
    for t in range(100):
        menu = {option: {"a": rng.random(), "b": rng.random()} for option in "xyz"}
        pick = max if t < turn else min
        log.append(Decision(str(t), {"options": menu}, pick(menu, key=lambda option: menu[option]["a"])))
    settings = Settings(learner="likelihood", holdout=0.4)
    assert run(load_family("choice", {"features": ["a", "b"]}), log, settings).report.conclusion.doubts == doubts


@pytest.mark.slow
@pytest.mark.parametrize(("total", "scored"), [(153, range(140, 154)), (170, range(140, 171))])
def test_relearning_scores_only_the_rounds_that_changed(store, tmp_path, monkeypatch, total, scored):
    simulation = simulate("knapsack", 170, 0, size=4, noise=3)
    problem = loaded(store, "p", simulation, tmp_path, 150)
    problem.learn(learner="mwu")
    problem.ingest(simulation.log[150:total])
    problem.ingest(replace(simulation.log[139], chosen={}), replace=True)
    rounds, score_round = [], concluding.score_round
    monkeypatch.setattr(concluding, "score_round", lambda *given: rounds.append(given[3].round) or score_round(*given))
    report = problem.relearn().report
    assert sorted(rounds) == list(scored)
    monkeypatch.setattr(leased_storage, "SLICE_SECONDS", 0.05)
    fresh = problem.learn(learner="mwu", holdout=1 - report["cut"] / total).report
    assert (report["progressive"], report["conclusion"]) == (fresh["progressive"], fresh["conclusion"])
