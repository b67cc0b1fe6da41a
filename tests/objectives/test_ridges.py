"""Ranges span a ridge of the likelihood, and say when they were stretched."""

import numpy as np
import pytest

from support import ROOT, loaded
from tacitly.inference.ranges import FromDraws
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
