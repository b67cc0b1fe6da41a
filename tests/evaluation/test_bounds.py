"""The regret theorems, and where they do not apply."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import played
from tacitly.evaluation.bounds import guarantees
from tacitly.simulate import simulate

COVERED = [
    ("mwu", {"horizon": "known"}),
    ("mwu", {"horizon": "known", "update": "exponential"}),
    ("mwu", {}),
    ("mwu", {"update": "exponential"}),
    ("ogd", {"g": "diameter"}),
    ("ogd", {"g": "diameter", "step": "fixed"}),
    ("ogd", {"region": "box", "g": "observed"}),
    ("ftrl", {"g": "observed"}),
]


@pytest.mark.slow
@settings(max_examples=60)
@given(st.sampled_from(COVERED), st.integers(0, 10**6), st.integers(2, 12), st.integers(20, 250), st.booleans())
def test_the_regret_theorems(variant, seed, size, rounds, whole):
    simulation = simulate("knapsack" if whole else "linear-knapsack", rounds, seed, size=size)
    replay, _, measures = played(simulation, learner=variant[0], options=variant[1])
    total, bounds = measures["objective_error"] + measures["solution_error"], guarantees(replay)
    assert measures["solution_error"].min() >= -1e-12
    if total.max() > 0:
        assert all(total[:t].mean() <= bound for t, bound in bounds.curve)
        assert all((total >= entry.error).mean() <= entry.share for entry in bounds.markov)
        assert bounds.stable is None or (1 - measures["match"]).sum() <= bounds.stable.mismatches


@pytest.mark.parametrize(
    ("learner", "options", "paper"),
    [
        ("mwu", {"horizon": "known"}, 2 * math.sqrt(math.log(9) / 100)),
        ("ogd", {"g": "diameter"}, 1.5 * math.sqrt(2) * 3 / 10),
        ("ogd", {"g": "diameter", "step": "fixed"}, math.sqrt(2) * 3 / 10),
    ],
)
def test_the_bounds_are_the_papers(learner, options, paper):
    replay, _, _ = played(simulate("knapsack", 100, 0, size=9), learner=learner, options=options)
    assert guarantees(replay).regret == pytest.approx(paper)


def test_no_bound_is_claimed_where_its_assumptions_fail():
    simulation = simulate("knapsack", 50, 0, size=9)
    for options in ({"g": "squared"}, {"g": 0.5}):
        assert "no theorem" in guarantees(played(simulation, learner="ogd", options=options)[0]).missing
    assert "unknown" in guarantees(played(replace(simulation, truth=None), learner="mwu")[0]).missing
    wrong = guarantees(
        played(simulation, learner="ogd", options={"g": "observed"}, know=["item1 = 0", "item2 >= 50 * item3"])[0]
    )
    assert "outside" in wrong.missing
