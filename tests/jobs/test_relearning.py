"""Relearning equals learning from scratch, and schedules drive it."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from solved_days import day, write_day
from support import BASKETS, loaded, sql, until
from tacitly import InputError
from tacitly.jobs import runner
from tacitly.replay import loop
from tacitly.simulate import simulate
from tacitly.store import schedules
from tacitly.store.database import locate
from tacitly.store.leases import Lease


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(loop, "BLOCK_ROUNDS", 10)


def from_scratch(problem, run, **settings):
    """With the cut that the relearned run has."""
    return problem.learn(holdout=1 - run.report["cut"] / run.report["rounds"], **settings)


CHANGES = {
    "new": (lambda problem, log: problem.ingest(log[200:205]), 200),
    "many new": (lambda problem, log: problem.ingest(log[200:]), 190),
    "late": (lambda problem, log: problem.ingest(replace(log[250], time=log[124].time + timedelta(seconds=1))), 120),
    "corrected": (lambda problem, log: problem.ingest(replace(log[185], chosen={}), replace=True), 180),
    "moved": (lambda problem, log: problem.ingest(replace(log[135], time=log[299].time), replace=True), 130),
    "withdrawn": (lambda problem, log: problem.withdraw(log[110].id), 110),
    "last withdrawn": (lambda problem, log: problem.withdraw(log[199].id), 190),
    "first withdrawn": (lambda problem, log: problem.withdraw(log[0].id), 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["mwu", "center"])
@pytest.mark.parametrize("change", CHANGES)
def test_only_what_changed_is_replayed_and_the_result_is_that_of_a_fresh_run(store, tmp_path, learner, change):
    simulation = simulate("knapsack", 300, 0, size=6)
    problem = loaded(store, "p", simulation, tmp_path, 200)
    first = problem.learn(learner=learner)
    before = first.iterates()
    assert problem.relearn() is None
    apply, reused = CHANGES[change]
    apply(problem, simulation.log)
    run = problem.relearn()
    fresh = from_scratch(problem, run, learner=learner)
    assert run.report["reused"] == reused and first.iterates().equals(before)
    first.delete()
    assert run.iterates().equals(fresh.iterates()) and run.rounds().equals(fresh.rounds())
    assert run.comparison().equals(fresh.comparison()) and run.weights() == fresh.weights()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "reused"),
    [({}, 100), ({"learner": "ftl"}, 100), ({"learner": "mwu", "options": {"horizon": "known"}}, 0)],
)
def test_a_new_item_arrives(store, tmp_path, settings, reused):
    simulation = simulate("knapsack", 103, 0, size=5)
    problem = loaded(store, "p", simulation, tmp_path, 100)
    problem.learn(**settings)
    simulation.log[101].params["prices"]["novelty"] = 1e5
    problem.ingest(simulation.log)
    run = problem.relearn()
    assert run.report["reused"] == reused and "novelty" in run.weights()
    assert run.iterates().equals(from_scratch(problem, run, **settings).iterates())


@pytest.mark.slow
def test_a_clearly_worse_objective_is_held_back_and_can_be_pinned_or_rolled_back(store, cli, tmp_path):
    simulation = simulate("knapsack", 225, 0, size=10)
    problem = loaded(store, "p", simulation, tmp_path, 200)
    good = problem.learn(learner="center")
    problem.ingest(simulation.log[:210])
    better = problem.relearn()
    assert problem.run().id == better.id and better.report["drift"] is None
    problem.ingest(simulate("knapsack", 225, 0, size=10, outliers=1).log[210:])
    bad = cli("relearn p")
    assert "agrees with the expert" in bad["held_back"] and cli("weights p")["run"] == better.id
    cli(f"pin p {bad['run']}")
    assert cli("weights p")["run"] == bad["run"]
    assert [cli("rollback p")["pinned"] for _ in range(2)] == [better.id, good.id]
    assert "none to go back to" in cli("rollback p", expect=2)
    cli("pin p --clear")
    assert problem.run().id == better.id


@pytest.mark.slow
def test_a_changed_planner_is_flagged_as_drift(store, tmp_path):
    problem = loaded(store, "p", simulate("knapsack", 200, 0, size=8), tmp_path, truth=False)
    problem.learn(learner="adaptive")
    problem.ingest(simulate("knapsack", 300, 1, size=8).log[200:])
    assert "on the newest 100 decisions" in problem.relearn().report["drift"]


def fire(store):
    """What beat and a worker do, with the schedule overdue by days."""
    sql(store, "update tacitly.schedules set next_at = now() - interval '3 days'")

    def tick(_):
        with locate().begin() as connection:
            return schedules.fire_due(connection)

    with ThreadPoolExecutor(4) as pool:
        fired = sum(pool.map(tick, range(8)))
    while lease := Lease.take(locate()):
        runner.do_slice(lease, worker=False)
    return fired


@pytest.mark.slow
def test_a_schedule_fires_once_after_downtime_and_works_only_if_something_is_new(shop, store, cli):
    cli("schedule shop --every 1h --learner ogd")
    assert [fire(store), fire(store)] == [1, 1] and shop.runs()["learner"].tolist() == ["ogd"]
    assert cli("schedule")["schedules"][0]["outcome"] == "Nothing is new since run 1."
    shop.withdraw("mon")
    cli("schedule shop --pause")
    assert fire(store) == 0
    cli("schedule shop --resume")
    assert fire(store) == 1 and shop.run().id == 2
    assert cli("schedule shop --remove") == {"schedules": []}


def test_cron_follows_its_zone_through_a_change_of_clocks():
    times = [
        schedules.next_time(None, "0 4 * * *", "Europe/Berlin", datetime(2026, 3, day, 12, tzinfo=UTC))
        for day in (27, 28)
    ]
    assert times == [datetime(2026, 3, 28, 3, tzinfo=UTC), datetime(2026, 3, 29, 2, tzinfo=UTC)]


@pytest.mark.parametrize(
    "wrong",
    [
        {},
        {"every": "0s"},
        {"every": "1.5h"},
        {"every": "1 month"},
        {"cron": "0 2 30 2 *"},
        {"every": "1h", "timezone": "Mars"},
    ],
    ids=str,
)
def test_bad_schedules_are_refused(shop, wrong):
    with pytest.raises(InputError):
        shop.schedule(**wrong)


@pytest.mark.slow
def test_a_folder_is_loaded_but_not_files_still_being_written(store, cli, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    problem = store.create("shop", "knapsack")
    problem.schedule(every="1h", folder=inbox)
    for name in ("done.csv", "fresh.csv", "open.csv", "copy.csv.part", "bad.csv"):
        (inbox / name).write_text(BASKETS.replace("mon", name).replace("2.5", "x" if name == "bad.csv" else "2.5"))
        os.utime(inbox / name, (moment := time.time() + (60 if name == "fresh.csv" else -60), moment))
    with (inbox / "open.csv").open("a"):
        fire(store)
    assert set(problem.run().rounds()["decision"]) == {"done.csv", "tue", "wed"}
    assert "bad.csv, line 4" in cli("schedule")["schedules"][0]["error"]
    (inbox / "bad.csv").unlink()
    fire(store)
    assert "open.csv" in set(problem.run().rounds()["decision"]) and cli("schedule")["schedules"][0]["error"] is None


def test_a_model_file_is_loaded_once_its_solution_has_come(store, cli, tmp_path):
    def deliver(seed, solved):
        write_day("highs", day(seed), f"inbox/d{seed}.mps", f"inbox/d{seed}.sol" * solved)
        for path in (tmp_path / "inbox").glob(f"d{seed}.*"):
            os.utime(path, (moment := time.time() - 60, moment))

    deliver(1, solved=True), deliver(2, solved=False)
    cli("create bakery --family model --model inbox")
    (problem := store.problem("bakery")).schedule(every="1h", folder=tmp_path / "inbox", learner="ogd")
    fire(store)
    assert list(problem.run().rounds()["decision"]) == ["d1"]
    deliver(2, solved=True)
    fire(store)
    assert list(problem.run().rounds()["decision"]) == ["d1", "d2"]
    assert cli("schedule")["schedules"][0]["error"] is None


def test_two_real_beats_relearn_once_for_each_change(shop, processes):
    shop.schedule(every="1s")
    processes.worker(2), processes.start("beat"), processes.start("beat")
    until(lambda: not shop.runs().empty and shop.runs()["current"].any())
    shop.withdraw("mon")
    until(lambda: shop.run().id == 2)
    time.sleep(3)
    assert shop.runs()["rounds"].tolist() == [2, 3]


@pytest.mark.slow
def test_an_unfinished_run_is_not_passed_off_as_up_to_date(shop, cli):
    shop.learn()
    shop.withdraw("mon")
    shop.relearn(background=True).cancel()
    assert "is cancelled. Continue it with `tacitly retry 2`" in cli("relearn shop", text=True)
