"""Pruning deletes old runs, and nothing that anything else needs."""

import pandas as pd
import pytest

from support import loaded, sql
from tacitly import InputError
from tacitly.simulate import simulate

pytestmark = pytest.mark.slow


def test_only_old_idle_runs_go(shop, store, cli):
    for _ in range(2):
        shop.learn(learner="mwu")
    shop.learn(background=True), shop.learn(background=True).cancel()
    for _ in range(4):
        shop.learn(learner="mwu")
    shop.pin(1)
    sql(store, "update tacitly.runs set held_back = 'it is worse' where id in (7, 8)")
    assert (
        cli("prune --dry-run --keep 1")["pruned"] == [{"problem": "shop", "runs": [2, 4, 5, 7]}]
        and len(shop.runs()) == 8
    )
    assert shop.prune(1) == [2, 4, 5, 7] and shop.prune(1) == []
    assert shop.runs()["run"].tolist() == [8, 6, 3, 1] and len(shop.decisions()) == 9
    assert sql(store, "select count(*) from tacitly.blocks") == [(3,)] and store.run(3).retry().status == "done"
    with pytest.raises(InputError, match="--keep is 0"):
        shop.prune(0)


def test_a_schedule_keeps_so_many_runs_and_they_equal_runs_from_scratch(store, tmp_path):
    simulation = simulate("knapsack", 132, 0, size=5, noise=0.2)
    problem = loaded(store, "shop", simulation, tmp_path, rounds=120)
    problem.learn(learner="likelihood")
    for t in range(120, 132):
        if t == 123:
            assert len(problem.runs()) == 4
            problem.schedule(every="1w", keep=2)
        problem.ingest(simulation.log[t])
        newest = problem.relearn()
    assert problem.runs()["run"].tolist() == [13, 12] and newest.report["reused"] == 131
    assert sql(store, "select count(*) from tacitly.checkpoints")[0][0] <= 4
    pd.testing.assert_frame_equal(newest.iterates(), problem.learn(learner="likelihood").iterates())
    assert len(store.run(12).iterates()) == 131 and len(newest.ranges()) == 5
