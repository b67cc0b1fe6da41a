"""A run's solves, spread over workers or over a command's helpers, give the result of one process."""

import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from support import dies, sql, troubled_problem, until
from tacitly import Decision, InputError
from tacitly.jobs import leased_storage, runner
from tacitly.replay.settings import Settings
from tacitly.runs import sharing
from tacitly.simulate import simulate
from tacitly.store.database import locate
from tacitly.store.leases import Lease

pytestmark = pytest.mark.slow


def picker(store, seconds, count=60, fails=False):
    """It takes its time while the folder of notes exists, and leaves its process's id there."""
    notes, rng = Path("notes").absolute(), np.random.default_rng(0)
    trouble = f"os.makedirs(f'{notes}/{{os.getpid()}}', exist_ok=True); time.sleep({seconds})"
    trouble += f"; assert len(os.listdir('{notes}')) < 2, 'out of order'" * fails
    menus = rng.integers(0, 20, (count, 6, 3))
    picks = (menus @ [1, 3, -1] + 4 * rng.gumbel(size=(count, 6))).argmax(axis=1)
    log = [Decision(str(t), {"options": menus[t].tolist()}, int(picks[t])) for t in range(count)]
    (problem := troubled_problem(store, "p", notes, trouble)).ingest(log)
    return problem, notes


def assert_same(run, alone):
    assert run.iterates().equals(alone.iterates()) and run.report == alone.report
    assert not sql(None, "select 1 from tacitly.sightings")


def test_two_workers_share_one_replay(store, processes):
    problem, notes = picker(store, 0.04)
    alone = problem.learn(learner="likelihood")
    workers = [processes.worker() for _ in range(2)]
    notes.mkdir()
    run = problem.learn(learner="likelihood", background=True)
    both = "select 1 from tacitly.jobs where stage = 'solve' and owner is not null having count(*) = 2"
    until(lambda: sql(None, both))
    until(lambda: len(list(notes.iterdir())) == 2 and run._run.row().seconds_left)
    notes.rename("seen")
    assert_same(run.wait(), alone)
    assert {int(path.name) for path in Path("seen").iterdir()} == {
        psutil.Process(w.pid).children()[0].pid for w in workers
    }


def test_a_command_takes_a_helper_and_leaves_none_behind(store, processes):
    problem, notes = picker(store, 0.06, count=100)
    alone = problem.learn(learner="likelihood")
    notes.mkdir()
    learning = processes.start("learn p --learner likelihood", TACITLY_CORES="2")
    [helper] = until(lambda: {int(path.name) for path in notes.iterdir()} - {learning.pid})
    os.kill(learning.pid, signal.SIGINT)
    assert learning.wait() == 130 and dies(helper) and "Traceback" not in learning.log.read_text()
    notes.rename("seen")
    assert (run := store.run(2)).status == "paused"
    assert_same(run.retry(), alone)


def test_a_failure_in_a_helper_is_reported_by_the_command(store, monkeypatch):
    problem, notes = picker(store, 0.06, count=200, fails=True)
    monkeypatch.setenv("TACITLY_CORES", "2")
    notes.mkdir()
    with pytest.raises(InputError, match=r"picker.py, line 8 raised AssertionError: out of order"):
        problem.learn(learner="likelihood")


def test_jobs_in_any_order_give_the_same_result_as_features_appear(store, monkeypatch):
    rng = np.random.default_rng(0)
    log = simulate("knapsack", 40, 0, size=5, noise=0.3).log
    for t in (25, 34):
        prices = log[t].params["prices"] | {f"new{t}": 1.0}
        log[t] = replace(log[t], params=log[t].params | {"prices": prices})
    (problem := store.create("p", "knapsack")).ingest(log)
    settings = {"learner": "likelihood", "holdout": 0.5}
    alone = problem.learn(**settings)
    monkeypatch.setattr(sharing, "_PART_SECONDS", 2e-4)
    monkeypatch.setattr(leased_storage, "SLICE_SECONDS", 0)
    run, done = problem._problem.start(Settings(**settings), background=True), []
    while held := list(iter(lambda: Lease.take(locate(), run.id), None)):
        for k in rng.permutation(len(held)):
            runner.do_slice(held[k], worker=False)
            done.append(held[k].job.stage)
    assert done.count("solve") > 30
    assert_same(store.run(run.id), alone)


def test_early_weights_and_the_time_left(store, cli, monkeypatch):
    problem, notes = picker(store, 0.01)
    notes.mkdir()
    monkeypatch.setattr(leased_storage, "SLICE_SECONDS", 0)
    run = problem._problem.start(Settings(learner="likelihood"), background=False)
    assert "has stored no round yet" in cli("weights p --early", expect=1)
    while run.row().rounds < 20:
        runner.do_slice(Lease.take(locate(), run.id), worker=False)
    early, row = cli("weights p --early")["weights"], run.row()
    assert early == store.run(run.id).early_weights() and row.time_left.startswith("About")
    assert "has no results yet" in cli(f"weights p --run {run.id}", expect=1)
    # Each of the 40 rounds takes seven solves, and each of the 21 decisions that test the policies three.
    assert row.solves_left == pytest.approx(40 * 7 + 21 * 3, rel=0.1)
    run.carry_out(background=False)
    assert row.seconds_left > row.solves_left * 0.01
    played = store.run(run.id).iterates().loc[20]
    assert early == pytest.approx(played.to_dict())
