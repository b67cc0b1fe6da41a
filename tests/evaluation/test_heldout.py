"""The held-out comparison."""

import copy

import numpy as np
import pytest
from scipy import stats

import tacitly
from samples import trips
from tacitly.evaluation.comparison import interval
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.simulate import simulate


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [{}, {"learner": "mwu", "options": {"horizon": "known"}}, {"learner": "ogd", "options": {"step": "fixed"}}],
)
def test_held_out_decisions_shape_neither_the_frozen_policies_nor_autos_choice(settings):
    simulation = simulate("knapsack", 100, 0, size=8, noise=0.1)
    other = copy.deepcopy(simulation.log)
    for decision in other[80:]:
        decision.params["prices"] |= {"novelty": 1.0}
        decision.chosen = {"novelty": 1.0}
    one, two = (run(simulation.family, log, Settings(**settings)) for log in (simulation.log, other))
    assert one.replay().frozen[80].tobytes() == two.replay().frozen[80].tobytes()
    for key in ("learner", "options", "learner_reason", "policy", "policy_reason"):
        assert getattr(one.report, key) == getattr(two.report, key)
    assert one.report.heldout != two.report.heldout


def test_the_policies_are_what_the_paper_defines():
    result = tacitly.learn(simulate("knapsack", 60, 0, size=6).log, "knapsack", learner="mwu")
    iterates, errors = result.iterates(), result.rounds().set_index("round")["objective_error"]
    assert result.weights("last") == pytest.approx(iterates.loc[60].to_dict())
    assert result.weights("average") == pytest.approx(iterates.mean().to_dict())
    assert result.weights("best") == pytest.approx(iterates[errors <= errors.min() + 1e-12].mean().to_dict())


@pytest.mark.slow
def test_random_choices_earn_no_claim():
    verdicts = [
        tacitly.learn(trips(200, seed, noise=1e6), "choice", features=["cost", "minutes"], learner="adaptive").report[
            "heldout"
        ]
        for seed in range(20)
    ]
    assert sum(heldout["verdict"] == "better" for heldout in verdicts) <= 1


def test_intervals_are_students():
    values = np.random.default_rng(0).normal(size=30)
    assert interval(values, bounded=False)[1:] == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval(0.99), abs=1e-3
    )
