"""A fleet's days as firms export them: closed ways, nights, reloads, extreme numbers and sizes."""

import io
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest

import tacitly
from support import CASES, Service
from tacitly import Decision, InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FLEETS = CASES / "fleets"
CROSS = {"nodes": FLEETS / "night-sequence/stops.csv", "depot": "hub"}
SENTINEL = FLEETS / "unreachable-sentinel"


def planned(case, **definition):
    """By distance alone."""
    result = tacitly.learn([Decision("log", {}, [["a"]])], "fleet", learner="fixed", **definition)
    return result.recommend(io.StringIO(case) if isinstance(case, str) else case)[0]["chosen"]


def recommended(folder, day, **definition):
    result = tacitly.learn(FLEETS / folder / "log.csv", "fleet", depot="hub", **definition)
    return result.recommend(FLEETS / folder / day)[0]["chosen"]


@pytest.fixture
def cross(store):
    return store.create("cross", "fleet", **CROSS)


@pytest.mark.slow
@pytest.mark.parametrize("far", ["2147483647", "99999", "Closed"])
def test_a_far_or_closed_pair_spoils_neither_the_plan_nor_the_weights(far):
    text = (SENTINEL / "big.csv").read_text().replace("2147483647", far)
    ours, modest = (
        tacitly.learn(SENTINEL / "log.csv", "fleet", distances=table, depot="hub", learner="likelihood", holdout=0)
        for table in (io.StringIO(text), SENTINEL / "modest.csv")
    )
    [round] = ours.recommend(SENTINEL / "day.csv")[0]["chosen"]
    km = pd.read_csv(SENTINEL / "modest.csv").set_index(["from", "to"])["cost"]
    assert km[list(pairwise(["hub", *round, "hub"]))].sum() == pytest.approx(59.4, abs=0.05)
    assert ours.weights() == pytest.approx(modest.weights(), rel=0.02, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["likelihood", "ogd"])
def test_one_extreme_number_leaves_the_weights_as_they_are(learner):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 30, (9, 2))
    arcs = pd.DataFrame(permutations(range(9), 2), columns=["from", "to"])
    arcs["cost"] = np.linalg.norm(points[arcs["from"]] - points[arcs["to"]], axis=1)
    arcs["toll"] = rng.integers(0, 3, len(arcs))
    plans = [*(sorted(rng.choice(list("12345678"), 5, replace=False).tolist()) for _ in range(9)), ["3", "4"]]
    log = [Decision(str(t), {}, [plan]) for t, plan in enumerate(plans)]
    undriven, at_3 = (arcs["from"] == 5) & (arcs["to"] == 2), (arcs["from"] == 3) | (arcs["to"] == 3)

    def weights(table):
        result = tacitly.learn(log, "fleet", distances=table, depot=0, features="toll", learner=learner, holdout=0)
        return pd.Series(result.weights())

    plain = weights(arcs)
    for column, extreme in (("cost", undriven), ("toll", undriven), ("cost", at_3)):
        ours = weights(arcs.assign(**{column: arcs[column] + 2147483647 * extreme}))
        assert np.linalg.norm(ours - plain) < 0.15 * np.linalg.norm(plain), column


MATRIX = ",hub,a,b,c\nhub,0,1,{0},1\na,1,0,1,{0}\nb,1,{0},0,1\nc,1,9,9,0\n"


@pytest.mark.slow
@pytest.mark.parametrize(("form", "solver"), [("matrix", "auto"), ("frame", "auto"), ("arcs", "highs")])
def test_no_plan_takes_a_closed_way_whatever_the_preferences(store, form, solver):
    frame = pd.read_csv(io.StringIO(MATRIX.format("inf")), index_col=0)
    arcs = frame.stack().rename_axis(["from", "to"]).reset_index(name="cost")
    arcs["duration"] = np.where(np.isinf(arcs["cost"]), np.nan, 5)
    table = {"matrix": io.StringIO(MATRIX.format("closed")), "frame": frame, "arcs": arcs}[form]
    problem = store.create("closed", "fleet", distances=table, depot="hub")
    log = [Decision(str(t), {"vehicles": 1}, [["b", "a", "c"]]) for t in range(4)]
    with pytest.raises(InputError, match="takes the closed way hub → b"):
        problem.ingest(log)
    problem.ingest(log, keep_broken=True)
    run = problem.learn(solver=solver, learner="likelihood", holdout=0)
    [plan] = run.recommend(Decision("new", {"stops": {"a": 0, "b": {"latest": 60}, "c": 0}, "vehicles": 1}))
    assert not {("hub", "b"), ("a", "c"), ("b", "a")} & set(pairwise(["hub", *plan["chosen"][0]]))
    with pytest.warns(UserWarning, match="This one takes hub → b"):
        run.recommend(Decision("new", {"stops": ["b"]}))


def test_a_window_is_met_by_way_of_another_stop():
    table = io.StringIO(MATRIX.format(2147483647))
    assert planned("decision,stop,latest\nx,a,\nx,b,2\n", distances=table, depot="hub") == [["a", "b"]]


@pytest.mark.parametrize("shift", [0, 29_000_000])
def test_a_far_closing_time_and_a_shifted_clock_leave_the_plan_punctual(shift):
    folder = FLEETS / "window-scale"
    day, at = pd.read_csv(folder / "wide.csv"), pd.read_csv(folder / "stops.csv", index_col=0)
    result = tacitly.learn(folder / "log.csv", "fleet", nodes=folder / "stops.csv", depot="hub")
    [plan] = result.recommend(day.assign(earliest=day["earliest"] + shift, latest=day["latest"] + shift))
    for round in plan["chosen"]:
        clock = 475
        for a, b in pairwise(["hub", *round]):
            window = day.set_index("stop").loc[b]
            clock = max(clock + 5 + np.linalg.norm(at.loc[a] - at.loc[b]), window["earliest"])
            assert clock <= window["latest"]


def test_an_overload_of_one_in_3500_is_avoided():
    assert recommended("small-overload", "day.csv", nodes=FLEETS / "small-overload/stops.csv") == [["s0"], ["s1"]]


@pytest.mark.parametrize(
    ("times", "rows", "past_midnight"),
    [
        ("23:10|23:50|00:20|01:05", "abcd", True),
        ("23:10:00|23:50:00|00:20:00|01:05:00", "cdab", True),
        ("11:10 pm|11:50 pm|12:20 am|1:05 am", "bdac", True),
        ("08:00|16:00|23:00|01:00", "abcd", True),
        ("23:10|23:50|24:20|25:05", "dcba", False),
        ("05:00|05:30|19:00|19:30", "abcd", False),
        ("08:00|09:00|12:00|17:00", "dabc", False),
        ("1|2|1400|1401", "cdab", False),
        ("2026-03-02 23:10|2026-03-02 23:50|2026-03-03 00:20|2026-03-04 00:05", "dbca", False),
        ("12/03/2026 23:10|12/03/2026 23:50|13/03/2026 00:20|13/03/2026 01:05", "dbca", False),
    ],
)
def test_a_sequence_of_times_may_run_past_midnight(cross, times, rows, past_midnight):
    at = dict(zip("abcd", times.split("|"), strict=True))
    added = cross.ingest(io.StringIO("decision,vehicle,sequence,stop\n" + "".join(f"1,v,{at[s]},{s}\n" for s in rows)))
    assert [day.chosen for day in cross._problem.decisions()] == [[list("abcd")]]
    assert any("past midnight" in notice for notice in added["notices"]) == past_midnight


@pytest.mark.slow
@pytest.mark.parametrize(
    "windows",
    [
        "hub,22:00,06:00|c,23:00,23:30|a,23:45,00:15|b,00:30,01:00",
        "hub,22:00,|c,23:00,23:30|a,23:45,00:15|b,00:30,01:00",
        "c,23:00,23:30|a,23:45,00:15|b,00:30,01:00",
        "c,23:00,23:10|a,23:40,23:50|b,00:30,01:00",
        "hub,22:00,06:00|c,,22:15|a,23:00,23:30|b,00:30,",
        "hub,22:00,06:00|c,,22:15|a,00:00,23:59|b,00:30,00:40",
        "c,2026-03-02 23:00,2026-03-02 23:30|a,2026-03-02 23:45,2026-03-03 00:15|b,2026-03-03 00:30,2026-03-03 01:00",
        "c,2026-03-02 00:30,2026-03-02 01:00|a,2026-03-02 23:00,2026-03-02 23:10|b,2026-03-02 23:30,2026-03-02 23:40",
        "hub,04:00,18:00|c,22:00,04:15|a,08:00,09:00|b,10:00,11:00",
    ],
)
def test_windows_may_run_past_midnight(cross, windows):
    rows = {row.split(",")[0]: row for row in windows.split("|")}

    def log(order):
        lines = (f"{order},v,1,{rows[stop]}\n" for stop in ["hub", *order] if stop in rows)
        return io.StringIO("decision,vehicle,vehicles,stop,earliest,latest\n" + "".join(lines))

    cross.ingest(log("cab"))
    with pytest.raises(InputError, match="minutes late"):
        cross.ingest(log("bac"))
    assert cross.ingest(cross.decisions())["duplicates"] == 1
    [plan] = cross.learn(learner="fixed").recommend(log("abc"))
    assert plan["chosen"] == [list("cab")] or ("23:59" in windows and plan["chosen"] == [list("cba")])


def test_json_takes_windows_with_dates_and_zones():
    stops = {
        "a": {"earliest": "2026-03-03T00:30:00+01:00", "latest": "2026-03-02T23:40:00Z"},
        "b": {"earliest": "2026-03-02T23:00:00+01:00", "latest": "2026-03-02T23:10:00+01:00"},
    }
    assert planned(Decision("x", {"stops": stops, "vehicles": 1}), **CROSS) == [["b", "a"]]


def test_the_clock_runs_on_across_a_reload(cross, cli):
    log = FLEETS / "reload-clock/log.csv"
    with pytest.raises(InputError, match="15 minutes late at 'b'"):
        cross.ingest(log)
    assert cross.ingest(log, keep_broken=True)["flagged"] == 1
    assert [day.chosen for day in cross._problem.decisions()] == [[["a"], ["b"]]]
    for name in ("log.csv", "log.jsonl"):
        cli(f"export cross decisions -o {name}")
        assert cli(f"ingest cross {name}")["duplicates"] == 1
    assert cli("revise cross --rule 'stops <= 5' --keep-broken")["flagged"] == 1
    assert cross.ingest(io.StringIO(log.read_text().replace("d1", "d3").replace("b,15", "b,30")))["added"] == 1
    with pytest.raises(InputError, match="rounds <= vehicles \\+ 1"):
        cross.ingest(FLEETS / "reload-clock/one.csv")


def test_columns_that_are_not_read_are_named(cli, write):
    write("stops.csv", "node,x,y,lon,lat,dock\nhub,0,0,1,1,1\na,1,0,1,1,1\nb,2,0,1,1,1\nc,9,0,1,1,1\n")
    write("km.csv", "from,to,cost,minutes\n" + "".join(f"{a},{b},1,2\n" for a, b in permutations(["hub", *"abc"], 2)))
    ways, stops = cli("create vans --family fleet --nodes stops.csv --distances km.csv --depot hub")["notices"]
    assert "'minutes'" in ways and "--map duration=" in ways and "'lon', 'lat', 'dock'" in stops
    [notice] = cli(["ingest", "vans", FLEETS / "second-depot/log.csv"])["notices"]
    assert "'depot', 'pickup'" in notice and "one depot" in notice


def test_a_day_with_too_many_stops_is_refused_before_any_matrix(cross, processes):
    stops = {f"s{k}": {"x": k, "y": 0} for k in range(1001)}
    table = pd.DataFrame(stops).T.rename_axis("stop").reset_index().assign(decision="big", vehicle=1)
    cross.ingest([Decision("small", {}, [["a"]])])
    cross.learn(learner="fixed")
    for log in (table, [Decision("big", {"stops": stops}, [list(stops)])]):
        with pytest.raises(InputError, match="has 1,001 stops, and a day may have 1,000"):
            cross.ingest(log)
    assert cross.ingest(table[:1000])["added"] == 1
    # One matrix over these would take 7 GB.
    case = {"params": {"stops": [f"s{k}" for k in range(30_000)]}}
    status, answer = Service(processes).ask("POST", "/v1/problems/cross/recommendations", case)
    assert status == 422 and "a day may have 1,000" in answer["error"]


@pytest.mark.parametrize(
    "rule",
    ["rounds <= 1e308 * vehicles", "stops <= 1e308 * capacity", "load <= 1e308 * capacity", "1e-300 * rounds <= 1e300"],
)
def test_a_limit_beyond_all_numbers_is_no_limit(rule):
    day = Decision("x", {"stops": ["a", "b"], "vehicles": 3, "capacity": 9}, [["a", "b"]])
    result = tacitly.learn([day], "fleet", rule=rule, learner="fixed", **CROSS)
    assert sorted(result.recommend(replace(day, chosen=None))[0]["chosen"][0]) == ["a", "b"]


def test_a_limit_that_cannot_be_computed_is_refused():
    day = Decision("x", {"vehicles": 3, "capacity": 9}, [["a"]])
    with pytest.raises(InputError, match="too large"):
        tacitly.learn([day], "fleet", rule="rounds <= 1e308 * vehicles - 1e308 * capacity", **CROSS)


@pytest.mark.parametrize(
    ("params", "rule"),
    [
        ({"stops": {"a": 2, "north": 2}, "capacity": 3}, []),
        (
            {
                "stops": {"a": {"latest": 10, "service": 5}, "north": {"latest": 20, "service": 5}},
                "depot": {"latest": 45},
            },
            [],
        ),
        ({}, ["stops <= 1"]),
    ],
)
def test_the_cost_of_preferences_compares_plans_under_the_limits_that_the_planner_kept(store, params, rule):
    problem = store.create("cross", "fleet", rule=rule, **CROSS)
    problem.ingest([Decision("1", params, [["north", "a"]])], keep_broken=True)
    [day] = problem.learn(learner="fixed")._run.distances(1)
    assert (day.planner, day.model, day.shortest) == (40, 40, 40)
