"""With `--history`, a stored case sees the logged decisions before its time, whoever asks and whenever."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import desks
import tacitly
from desks import PREVIOUS, day, plan, seated
from tacitly import InputError
from tacitly.families import model
from tacitly.jobs import leased_storage
from tacitly.store import history
from tacitly.usecases.what_if import WhatIf

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STAYS = {"learner": "fixed", "holdout": 0, "guess": {"all": 1e-3, PREVIOUS: 1}}


def office(store, log, name="office"):
    problem = store.create(name, "model", model=desks.model(), history=True)
    problem.ingest(log)
    return problem


def moves(count):
    """Ann has another desk each day."""
    return [seated(t, {"ann": f"d{t + 1}"}) for t in range(count)]


def case(time):
    return replace(seated(0, {"ann": "d1"}), id="new", chosen=None, time=time)


def test_any_run_recommends_from_the_log_as_it_is_now(store):
    problem = office(store, moves(3))
    run = problem.learn(**STAYS, since=day(1))

    def desk(time):
        [name] = run.recommend(case(time))[0]["chosen"]
        return name[-3:-1]

    assert [desk(day(1)), desk(day(2)), desk(day(9)), desk(None)] == ["d1", "d2", "d3", "d3"]
    problem.ingest(moves(5)[3:])
    assert [desk(day(2)), desk(day(9))] == ["d2", "d5"]
    with pytest.warns(UserWarning, match="The history of 2 cases ends with day4"):
        run.recommend([case(day(9)), replace(case(day(10)), id="next")])
    problem.withdraw("day4")
    assert desk(day(9)) == "d4"
    problem.revise(history=False)
    problem.ingest(replace(moves(4)[3], chosen=plan({"ann": "d2"})), replace=True)
    assert desk(day(9)) == "d2"
    assert PREVIOUS not in problem.learn(learner="fixed").weights()


def test_without_times_the_logs_order_counts_and_what_if_keeps_a_decisions_place(store):
    log = [replace(one, time=None) for one in moves(4)]
    run = office(store, log).learn(**STAYS)
    assert run.recommend(case(None))[0]["chosen"] == plan({"ann": "d4"})
    changed = replace(log[2], chosen=None, params=log[2].params | {"noise": dict.fromkeys(desks.DESKS, 2.0)})
    assert run.recommend(changed)[0]["chosen"] == plan({"ann": "d4"})
    assert WhatIf(run._run, {}).recommend([changed]).recommendations[0].chosen == plan({"ann": "d2"})
    assert [one["alternative"] for one in run.surprises(9) if one["decision"] == "day2"] == [plan({"ann": "d2"})]


@pytest.mark.slow
def test_a_stored_run_in_slices_without_caches_is_the_run_in_memory(store, monkeypatch):
    log = desks.simulated(12)
    log[6] = replace(log[6], time=log[5].time)
    in_memory = tacitly.learn(log, "model", model=desks.model(), history=True)
    commit = leased_storage.LeasedStorage.commit

    def restarting(self, left):
        model._instances.clear(), history._read.clear()
        return commit(self, left)

    monkeypatch.setattr(leased_storage, "SLICE_SECONDS", 0.0)
    monkeypatch.setattr(leased_storage.LeasedStorage, "commit", restarting)
    stored = office(store, log).learn()
    pd.testing.assert_frame_equal(stored.iterates(), in_memory.iterates())
    assert stored.report["heldout"] == in_memory.report["heldout"]


@pytest.mark.slow
def test_a_late_corrected_or_withdrawn_decision_relearns_what_it_affects(store, monkeypatch):
    # So that the setup, and with it the first rounds, can stay.
    monkeypatch.setattr("tacitly.replay.setup.SCALING_WINDOW", 3)
    monkeypatch.setattr("tacitly.runs.auto.SCALING_WINDOW", 3)
    monkeypatch.setattr(leased_storage, "SLICE_SECONDS", 0.0)
    log, settings = desks.simulated(14), {"learner": "ogd", "holdout": 0}
    problem = office(store, log[:10] + log[11:])
    runs = [problem.learn(**settings)]
    corrected = replace(desks.simulated(14, seed=1)[11], id="day11")
    for change, now in (
        (lambda: problem.ingest(log[10]), log),
        (lambda: problem.ingest(corrected, replace=True), [*log[:11], corrected, *log[12:]]),
        (lambda: problem.withdraw("day11"), log[:11] + log[12:]),
    ):
        change()
        runs.append(problem.relearn())
        fresh = tacitly.learn(now, "model", model=desks.model(), history=True, **settings)
        assert 0 < runs[-1].report["reused"] <= 11
        pd.testing.assert_frame_equal(runs[-1].rounds(), fresh.rounds())
        assert runs[-1].weights() == fresh.weights()


def test_the_command_turns_it_on_and_off_and_a_statement_may_name_its_costs(store, cli):
    problem = store.create("office", "model", model=desks.model())
    problem.ingest(moves(3))
    cli(f"""revise office --history --know '"{PREVIOUS}" >= 2 * walk'""")
    weights = problem.learn(learner="fixed").weights()
    assert weights[PREVIOUS] >= 1.999 * weights["walk"]
    assert "There is no feature" in cli("revise office --no-history", expect=2)
    with pytest.raises(InputError, match="--history does not apply to a knapsack problem"):
        store.create("shop", "knapsack", history=True)


def test_the_exported_objective_takes_the_exported_log_and_finds_the_recommended_plan(store, cli):
    log = desks.simulated(12)
    run = office(store, log).learn(learner="fixed", guess={"all": 0.3, "walk": 1})
    cli("export office weights --output learned.py"), cli("export office decisions --output log.jsonl")
    add_objective, build = runpy.run_path("learned.py")["add_objective"], runpy.run_path(desks.model())["build"]
    earlier = list(map(json.loads, Path("log.jsonl").read_text().splitlines()))
    for one in log[6:]:
        m = add_objective(build(one.params), params=one.params, history=earlier, time=one.time)
        pyo.SolverFactory("highs").solve(m)
        found = {seat.name: 1 for seat in m.sits.values() if seat.value > 0.5}
        assert found == run.recommend(replace(one, chosen=None))[0]["chosen"]
    with pytest.raises(ValueError, match="Pass params=, and as history= the earlier decisions"):
        add_objective(build(one.params), params=one.params)
