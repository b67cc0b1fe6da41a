"""`diagnose` suggests `--history` where planners repeat themselves, and nowhere else."""

import pytest

import desks
import tacitly

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_a_planner_who_avoids_moves_gets_the_flag(store, cli):
    problem = store.create("office", "model", model=desks.model())
    problem.ingest(desks.simulated(50, moving=1.0))
    problem.learn(holdout=0)
    assert "tacitly revise office --history" in cli("diagnose office", text=True)
    [finding] = problem.run().diagnose()["flags"]
    assert finding["flag"] == "history" and finding["gain"]["match"] > finding["gain"]["match_before"] + 0.3


def test_a_planner_who_only_errs_does_not():
    log = desks.simulated(40, moving=0, error=0.4)
    assert not tacitly.learn(log, "model", model=desks.model(), holdout=0).diagnose()["flags"]
