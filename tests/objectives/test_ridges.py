"""Ranges span a ridge of the likelihood, and say when they were stretched."""

import numpy as np
import pytest

from support import ROOT, loaded
from tacitly import Decision
from tacitly.families import load_family
from tacitly.inference.ranges import FromDraws
from tacitly.objectives.ranges import trade_offs
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.runs.stages import FindingRanges
from tacitly.simulate import simulate


@pytest.mark.slow
def test_ranges_span_weights_that_explain_as_many_plans(store):
    """The truth is (4, 1.5). From (3.3, 0) to (4.5, 2.5), all weights explain 45 of the 50 plans."""
    case = ROOT / "tests/cases/narrow-ranges"
    (problem := store.create("p", "model", model=case / "model.py", terms=True)).ingest(case / "log.csv")
    trades = problem.learn().trade_offs("late_other").set_index("feature")
    key, flow = trades.loc["late_key"], trades.loc["flow"]
    assert 2.5 < key["low"] <= 3.3 and 4.3 <= key["high"] < 5.5
    assert flow["low"] < 0.05 and 2.4 <= flow["high"] < 3.5
    assert not trades["stretched"].any()


def test_a_range_is_marked_where_it_is_stretched():
    draws = np.stack([np.ones(101), np.linspace(2, 3, 101), np.linspace(2, 3, 101)], axis=1)[None]
    ranges = FromDraws(np.array([1, 2.5, 4]), np.zeros(3, bool), np.zeros((0, 3)), draws, np.zeros(3), np.zeros((0, 3)))
    np.testing.assert_allclose(ranges.ratio_ends(0), [[1, 2.05, 2.05], [1, 2.95, 4]])
    assert ranges.stretched(0).tolist() == ranges.stretched().tolist() == [False, False, True]


@pytest.mark.slow
def test_a_guess_that_the_log_contradicts_has_stretched_ranges(store, cli, tmp_path):
    simulation = simulate("knapsack", 60, 0, size=4, noise=0.1)
    backwards = {name: 1 / weight**2 for name, weight in simulation.truth.items()}
    loaded(store, "p", simulation, tmp_path).learn(learner="fixed", guess=backwards)
    ranges = cli("explain p")["ranges"]
    assert all(one["low"] <= one["weight"] <= (one["high"] or np.inf) for one in ranges)
    assert sum(one["stretched"] for one in ranges) >= 2


def test_a_unit_of_unknown_sign_gives_no_range():
    rng, log = np.random.default_rng(0), []
    for t in range(40):
        menu = {option: {"price": rng.random(), "time": rng.random(), "idle": rng.random()} for option in "xyz"}
        chosen = min(menu, key=lambda option: menu[option]["price"] + menu[option]["time"] + 0.1 * rng.gumbel())
        # Each decision comes again with `idle` mirrored, so that this cannot have mattered.
        mirrored = {option: own | {"idle": 1 - own["idle"]} for option, own in menu.items()}
        log += [Decision(f"{t}a", {"options": menu}, chosen), Decision(f"{t}b", {"options": mirrored}, chosen)]
    learned = run(load_family("choice", {"features": ["price", "time", "idle"]}), log, Settings(holdout=0))
    learned.carry_out([FindingRanges()])
    by_idle, by_time = (
        next(one for one in trade_offs(learned.objective(), learned.explanation, unit) if one.feature == "price")
        for unit in ("idle", "time")
    )
    assert (by_idle.low, by_idle.high) == (None, None) and "even the sign of idle" in by_idle.sentence
    assert 0.5 < by_time.low < by_time.high < 2 and "sign" not in by_time.sentence
