"""Learning a dispatcher's preferences, and the limits that are really kept."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tacitly
from support import data, loaded, played
from tacitly import Decision
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.replay.loop import Replay
from tacitly.simulate import simulate
from tacitly.simulate.experts import decide

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def town(size, zones=None):
    points = np.random.default_rng(0).uniform(-50, 50, (size + 1, 2))
    nodes = pd.DataFrame(points, columns=["x", "y"]).assign(node=range(size + 1), zone=zones)
    return {"nodes": nodes, "depot": "0"}


def days(plans, **params):
    return [Decision(str(t), dict(params), [list(map(str, own)) for own in plan]) for t, plan in enumerate(plans)]


def test_each_weekday_has_its_preferences_although_it_is_a_number_and_only_driven_pairs_have_weights():
    plans = [[[3, 1, 6], [5, 2, 4]], [[6, 5, 4], [2, 3, 1]]]
    log = [replace(day, params={"vehicles": 2, "context": {"weekday": t % 2}}) for t, day in enumerate(days(plans * 4))]
    result = tacitly.learn(log, "fleet", context="weekday", holdout=0, **town(40))
    assert [
        one["chosen"]
        for one in result.recommend([Decision(d.id, d.params | {"stops": list("123456")}) for d in log[:2]])
    ] == [sorted(day.chosen) for day in log[:2]]
    driven = {f"{a} → {b}" for plan in plans for own in plan for a, b in zip([0, *own], [*own, 0], strict=True)}
    assert {name.partition(" | ")[0] for name in result.weights()} == {"distance", "vehicles used", *driven}
    assert result.weights()["distance"] == pytest.approx(1)


@pytest.mark.slow
def test_it_forgets_fast_where_preferences_change_and_slowly_where_the_planner_is_only_erratic():
    rng, usual = np.random.default_rng(0), np.arange(1, 9)
    changing = [[plan] for plan in (rng.permutation(usual) for _ in range(5)) for _ in range(8)]
    erratic = [[rng.permutation(usual) if rng.random() < 0.6 else usual] for _ in range(40)]
    half_lives = []
    for plans, expected in ((changing, changing[-1][0]), (erratic, usual)):
        result = tacitly.learn(days(plans, vehicles=1), "fleet", holdout=0, **town(8))
        assert result.recommend(Decision("new", {"stops": list("12345678"), "vehicles": 1}))[0]["chosen"] == [
            list(map(str, expected))
        ]
        half_lives.append(int(result.report["notices"][-1].partition("half in ")[2].split()[0].replace(",", "")))
    assert half_lives[0] < half_lives[1]


@pytest.mark.slow
def test_a_new_customer_follows_its_zone_and_without_one_the_distance():
    rng, definition = np.random.default_rng(0), town(21, [None, *["odd", "even"] * 10, None])
    plans = [[rng.permutation(np.arange(first, 19, 2))[:3] for first in (1, 2)] for _ in range(25)]
    result = tacitly.learn(days(plans, vehicles=2), "fleet", holdout=0, **definition)
    with pytest.warns(UserWarning, match="2 stops are new .19, 20., and placed by the preferences of the zone"):
        [plan] = result.recommend(Decision("new", {"stops": ["1", "2", "3", "4", "19", "20"], "vehicles": 2}))
    assert sorted(map(set, plan["chosen"]), key=min) == [{"1", "3", "19"}, {"2", "4", "20"}]

    result, points = (
        tacitly.learn(days([[[1, 2, 3, 4]]] * 4), "fleet", **town(21)),
        definition["nodes"][["x", "y"]].to_numpy(),
    )
    with pytest.warns(UserWarning, match="placed by distance"):
        [[round]] = [
            one["chosen"] for one in result.recommend(Decision("new", {"stops": ["19", "20", "21"], "vehicles": 1}))
        ]

    def length(order):
        return np.linalg.norm(np.diff(points[[0, *map(int, order), 0]], axis=0), axis=1).sum()

    assert length(round) == pytest.approx(min(map(length, ([19, 20, 21], [20, 19, 21], [19, 21, 20]))))


@pytest.mark.slow
def test_an_arc_column_and_the_vehicles_get_weights():
    rng, size = np.random.default_rng(0), 60
    points = rng.uniform(0, 50, (size, 2))
    arcs = pd.DataFrame(
        [(a, b, np.hypot(*(points[a] - points[b]))) for a in range(size) for b in range(size)],
        columns=["from", "to", "cost"],
    )
    definition = {"distances": arcs.assign(toll=rng.integers(0, 2, len(arcs))), "depot": "0", "features": "toll"}
    family, truth = (
        load_family("fleet", Definition(**definition).spec("fleet", Reading())),
        {"distance": 1, "toll": 15, "vehicles used": -150},
    )
    log = decide(
        family,
        [({"stops": rng.choice(range(1, size), 7, replace=False).tolist(), "vehicles": 2}, truth) for _ in range(50)],
        rng,
    )
    result = tacitly.learn(log, "fleet", holdout=0, **definition)
    assert 8 < result.weights()["toll"] < 30
    assert np.mean([len(one["chosen"]) == 2 for one in result.recommend(log[:10])]) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["mwu", "ogd", "ftrl", "ftl", "likelihood"])
def test_overloaded_days_teach_every_learner_and_it_resumes_exactly(learner):
    simulation = simulate("fleet", 1, 0, size=5, stops=5)
    day = replace(simulation.log[0], chosen=[["c2", "c5", "c1", "c4"], ["c3"]], flag="overloaded")
    day.params = day.params | {
        "capacity": 3.0,
        "vehicles": 4.0,
        "stops": {stop: {"demand": 1.0} for stop in day.params["stops"]},
    }
    simulation.log, simulation.truth = [day] * (4 if learner == "ftl" else 12), None
    replay, _, measures = played(simulation, learner=learner)
    assert measures["overlap"][-3:].mean() > max(0.6, measures["overlap"][0]) and not measures["early"].any()
    resumed = Replay(simulation.family, replay.setup, state=replay.state())
    resumed.recall(lambda rounds: [simulation.log[t - 1] for t in rounds])
    for one in (replay, resumed):
        one.play([replace(day, chosen=[["c5", "c4"], ["c3", "c2", "c1"]])])
    assert np.array_equal(replay.learner.weights, resumed.learner.weights)


@pytest.mark.slow
def test_the_real_capacity_is_found_and_adopted(store, cli, tmp_path):
    simulation = simulate("fleet", 25, 0, size=10, stops=6)
    simulation.log = [replace(day, params=day.params | {"capacity": 5}, flag="overloaded") for day in simulation.log]
    problem = loaded(store, "rounds", simulation, tmp_path)
    before = problem.learn()
    loads = [
        max(sum(day.params["stops"][stop]["demand"] for stop in own) for own in day.chosen) for day in simulation.log
    ]
    [found] = cli("diagnose rounds")["rules"]
    assert found["statement"] in (f"load <= {max(loads):g}", f"load <= {max(loads) / 5:g} * capacity")
    assert cli(["revise", "rounds", "--rule", found["statement"]])["flagged"] == 0
    assert problem.learn().rounds()["overlap"][10:].mean() > before.rounds()["overlap"][10:].mean() + 0.05
    assert cli("diagnose rounds")["rules"] == []
    assert cli("explain rounds --worst 1")["ranges"][0]["feature"] == "distance"
    # The days that the real capacity let pass are flagged again.
    assert cli("revise rounds --undo 2")["flagged"] == sum(load > 5 for load in loads) > 0


def test_the_habit_is_the_weekdays_last_plan_with_new_stops_put_in(store):
    family = load_family("fleet", Definition(**town(6), context="weekday").spec("fleet", Reading()))
    log = days([[[1, 2], [3, 4]], [[4, 1], [2, 3]], [[1, 2, 3, 4]]], context={"weekday": 1})
    log[2].params = {"context": {"weekday": 2}}
    today = Decision(
        "today", {"stops": {"1": 1, "2": 1, "4": 1, "5": 1}, "capacity": 2, "vehicles": 2, "context": {"weekday": 1}}
    )
    for day in (*log, today):
        family.tidy(day)
    first, second = next(family.habits(log)[0].guesses(today))
    assert first == ["4", "1"] and sorted(second) == ["2", "5"]


@pytest.mark.slow
def test_the_hauliers_log_goes_from_its_file_to_a_recommendation(cli):
    folder = data("fleet_cp2021")
    routes = pd.read_csv(folder / "routes.csv")
    routes[routes["decision"].between(175, 195)].to_csv("routes.csv", index=False)
    day = routes[routes["decision"] == 196]
    day.drop(columns=["vehicle", "sequence"]).drop_duplicates("stop").to_csv("today.csv", index=False)
    cli(
        [
            "create",
            "haulier",
            "--family",
            "fleet",
            "--distances",
            folder / "distances.csv",
            "--depot",
            "0",
            "--context",
            "weekday",
        ]
    )
    assert cli("ingest haulier routes.csv --keep-broken")["flagged"] > 10
    cli("learn haulier --holdout 0")
    plan = cli("recommend haulier today.csv")["recommendations"][0]["chosen"]
    ours, theirs = (
        {pair for own in rounds for pair in zip(["0", *own], [*own, "0"], strict=True)}
        for rounds in (plan, day["stop"].astype(str).groupby(day["vehicle"]).agg(list))
    )
    assert sorted(sum(plan, [])) == sorted(set(day["stop"].astype(str))) and len(ours & theirs) > 0.5 * len(theirs)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("demand", "expected"), [(1, [["1", "5", "2"], ["3", "4"]]), (2, [["1", "2"], ["3", "4"], ["5"]])]
)
def test_a_new_customer_goes_between_its_neighbours_although_that_interrupts_a_preference(demand, expected):
    nodes = pd.DataFrame({"node": range(7), "x": [0, 10, 10, -10, -10, 10, -11], "y": [0, -2, 2, -2, 2, 0, 0]})
    result = tacitly.learn(days([[[1, 2], [3, 6, 4]]] * 12), "fleet", nodes=nodes, depot="0")
    case = Decision("new", {"stops": dict.fromkeys("1234", 1) | {"5": demand}, "capacity": 3})
    with pytest.warns(UserWarning):
        assert result.recommend(case)[0]["chosen"] == expected
