"""`auto` chooses a learner that suits the expert."""

import pytest

from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.simulate import simulate


@pytest.mark.parametrize(
    ("flaws", "learner", "robust"),
    [({}, "center", False), ({"outliers": 0.08}, "center", True), ({"noise": 0.1}, "perturbed", None)],
)
def test_auto_suits_the_learner_to_the_expert(flaws, learner, robust):
    simulation = simulate("knapsack", 700, 11, size=25, **flaws)
    report = run(simulation.family, simulation.log, Settings()).report
    assert (report.learner, report.options.get("robust")) == (learner, robust)
    assert "oracle calls" in report.learner_reason and report.heldout.verdict == "better"
