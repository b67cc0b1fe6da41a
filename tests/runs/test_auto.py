"""`auto` chooses a learner that suits the expert."""

import pytest

from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.simulate import simulate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "flaws", "learner", "robust"),
    [
        (15, {}, "center", False),
        (15, {"outliers": 0.08}, "likelihood", None),
        (15, {"noise": 0.1}, "likelihood", None),
        (35, {"outliers": 0.08}, "center", True),
        (35, {"noise": 0.1}, "perturbed", None),
    ],
)
def test_auto_suits_the_learner_to_the_expert(size, flaws, learner, robust):
    simulation = simulate("knapsack", 700 if size > 30 else 200, 11, size=size, **flaws)
    report = run(simulation.family, simulation.log, Settings()).report
    assert (report.learner, report.options.get("robust")) == (learner, robust)
    assert "oracle calls" in report.learner_reason and report.heldout.verdict == "better"


def test_a_contradiction_just_before_the_cut_rules_out_the_exact_learner():
    simulation = simulate("knapsack", 100, 3, size=6)
    max(simulation.log[70:80], key=lambda decision: len(decision.chosen)).chosen = {}
    assert run(simulation.family, simulation.log, Settings()).report.learner == "likelihood"
