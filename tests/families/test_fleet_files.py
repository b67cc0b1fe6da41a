"""What a fleet reads: distances, stops, instances and logs."""

import io

import numpy as np
import pandas as pd
import pytest

import tacitly
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Going round d, a, b, c is cheap, and going the other way is not.
ONE_WAY = pd.DataFrame([[0, 1, 5, 9], [9, 0, 1, 5], [5, 9, 0, 1], [1, 5, 9, 0]], list("dabc"), list("dabc"))
ARCS = ONE_WAY.stack().rename_axis(["from", "to"]).reset_index(name="cost")
LOG = """\
decision,vehicle,sequence,stop,demand,capacity,vehicles
mon,x,2,b,2,4,2
mon,y,1,c,3,4,2
mon,x,1,a,2,4,2
"""
VRPLIB = """\
NAME: square
TYPE: CVRP
DIMENSION: 4
CAPACITY: 10
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 10 0
3 10 1
4 -10 0
DEMAND_SECTION
1 0
2 6
3 6
4 4
DEPOT_SECTION
1
-1
EOF
"""
SOLOMON = """\
two
VEHICLE
NUMBER CAPACITY
1 100
CUSTOMER
CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME
0 0 0 0 0 200 0
1 10 0 1 60 70 5
2 20 0 1 0 30 5
"""


def shortest(stops, day=None, **definition):
    """The plan of a run that has learned nothing, and so goes by distance."""
    result = tacitly.learn([Decision("log", {}, [[stops[0]]])], "fleet", learner="fixed", **definition)
    return result.recommend(Decision("new", {"stops": stops} | (day or {})))[0]["chosen"]


@pytest.fixture
def fleet(store):
    return store.create("fleet", "fleet", distances=ARCS, depot="d")


@pytest.mark.parametrize(
    "table",
    [
        ARCS,
        ONE_WAY,
        ONE_WAY.loc[list("cbad")],
        ONE_WAY.to_csv(),
        ONE_WAY.to_csv(index=False),
        ONE_WAY.replace(0, np.nan).to_csv(sep=";", decimal=",", index_label="km"),
        ONE_WAY.to_csv(lineterminator=",\n"),
        ARCS[ARCS["cost"] > 0].to_csv(index=False),
    ],
    ids=["arcs", "frame", "other order", "matrix", "no first column", "no diagonal", "trailing comma", "csv"],
)
def test_distances_in_every_form_keep_their_direction(table):
    given = io.StringIO(table) if isinstance(table, str) else table
    assert shortest(list("cab"), distances=given, depot="d") == [["a", "b", "c"]]


def test_a_bare_matrix_is_numbered_and_a_missing_direction_is_mirrored():
    bare = io.StringIO(ONE_WAY.to_csv(index=False, header=False))
    assert shortest(list("312"), distances=bare, depot=0) == [["1", "2", "3"]]
    symmetric = io.StringIO("0,3,4\n3,0,9\n4,9,0\n")
    assert shortest(list("12"), distances=symmetric, depot=0) == [["1"], ["2"]]
    half = io.StringIO("from,to,cost\nd,a,1\nd,b,1\nb,a,9\n")
    assert shortest(list("ab"), distances=half, depot="d") == [["a"], ["b"]]


def test_a_misspelled_stop_in_the_distances_is_pointed_out(cli, write):
    write("km.csv", "from,to,cost\nd,a,1\nd,b,1\nA,b,1\nd,c,1\nb,c,1\na,c,1\n")
    notices = cli("create km --family fleet --distances km.csv --depot d")["notices"]
    assert (
        "6 distances are given in one direction" in notices[0] and "4 pairs of stops, most often with 'A'" in notices[1]
    )
    write("day.csv", "decision,vehicle,stop\n1,1,a\n1,2,b\n")
    assert "none between 'a' and 'b'" in cli("ingest km day.csv", expect=2)


def test_degrees_give_kilometres_and_a_row_may_place_a_new_stop(store):
    nodes = io.StringIO("stop,lat,lon\nberlin,52.52,13.405\nparis,48.8566,2.3522\n")
    problem = store.create("far", "fleet", nodes=nodes, depot="berlin")
    problem.ingest(io.StringIO("decision,vehicle,stop,lat,lon\n1,1,paris,,\n1,2,pole,90,0\n"))
    [day] = problem.learn(learner="fixed")._run.distances(1)
    assert day.planner == pytest.approx(2 * 877.5 + 2 * (90 - 52.52) * 111.2, rel=1e-3)


def test_instances_bring_demands_capacity_and_windows():
    assert sorted(map(sorted, shortest(["2", "3"], instance=io.StringIO(VRPLIB)))) == [["2"], ["3"]]
    assert len(shortest(["2", "3"], {"capacity": 12}, instance=io.StringIO(VRPLIB))) == 1
    assert shortest(["1", "2"], instance=io.StringIO(SOLOMON)) == [["2", "1"]]


def test_clock_times_and_durations_decide_the_order(store):
    problem = store.create("timed", "fleet", distances=ARCS.assign(duration=30), depot="d")
    rows = "decision,vehicle,stop,earliest,latest,service,vehicles\n1,1,d,8:00,,,1\n1,1,{},1\n1,1,{},1\n"
    first, second = "c,,8:45,10", "a,9:00,11:00,5"
    with pytest.raises(InputError, match="50 minutes late at 'c'"):
        problem.ingest(io.StringIO(rows.format(second, first)))
    problem.ingest(io.StringIO(rows.format(first, second)))
    assert problem.learn(learner="fixed").recommend(problem.decisions())[0]["chosen"] == [["c", "a"]]
    assert problem.ingest(problem.decisions())["duplicates"] == 1


def test_rows_become_rounds_and_load_back(fleet, cli):
    fleet.ingest(io.StringIO(LOG))
    reloads = "decision,vehicle,stop\ntue,x,d\ntue,x,c\ntue,x,d\ntue,x,a\ntue,x,b\ntue,x,b\ntue,x,d\n"
    fleet.ingest(io.StringIO(reloads))
    assert [one.chosen for one in fleet._problem.decisions()] == [[["a", "b"], ["c"]]] * 2
    for name in ("log.csv", "log.xlsx", "log.parquet", "log.jsonl"):
        cli(f"export fleet decisions -o {name}")
        assert cli(f"ingest fleet {name}")["duplicates"] == 2


@pytest.mark.parametrize(("again", "total", "notice"), [(2, 2, "counted once"), (1, 3, "added up")])
def test_a_stop_that_is_visited_twice(fleet, again, total, notice):
    log = LOG + f"mon,y,2,a,{again},4,2\n"
    with pytest.raises(InputError, match="--keep-broken"):
        fleet.ingest(io.StringIO(log))
    assert any(notice in one for one in fleet.ingest(io.StringIO(log), keep_broken=True)["notices"])
    [day] = fleet._problem.decisions()
    assert day.params["stops"]["a"] == {"demand": total} and day.chosen == [["a", "b"], ["c", "a"]]
    assert fleet.ingest(fleet.decisions())["duplicates"] == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("tue,x,1,z,1,4,2,,", "line 5: decision 'tue': The stop 'z' is not in the distances. Correct it"),
        ("tue,x,1,a,-1,4,2,,", "line 5: The demand of 'a' is -1. Give 0 or more"),
        ("tue,x,1,a,1,4,2,50,40", "line 5: .* window of 'a' is impossible: it closes at 40, before it opens at 50"),
        ("tue,x,1,c,1,4,2,0,8", "line 5: .* closes at 8, and no vehicle can be there before 9"),
        ("tue,x,1,a,1,4,0,,", "line 5: .* number of vehicles is 0"),
        ("tue,x,1,a,1,4,2,,\ntue,x,1,b,1,4,2,,", "line 6: Vehicle 'x' has both 'a' and 'b' at the sequence 1"),
        ("tue,x,1,d,1,4,2,,", "line 5: .* no stop but the depot"),
    ],
)
def test_a_bad_day_gets_one_message_and_nothing_is_stored(fleet, row, message):
    log = LOG.replace("vehicles", "vehicles,earliest,latest").replace(",2\n", ",2,,\n") + row
    with pytest.raises(InputError, match=message) as caught:
        fleet.ingest(io.StringIO(log), keep_broken=True)
    assert len(str(caught.value).splitlines()) == 2 and fleet.decisions().empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs --distances FILE"),
        ({"distances": ARCS}, "Add --depot ID"),
        ({"distances": ARCS, "depot": "D"}, "There is no place 'D'"),
        ({"distances": ARCS.assign(cost=-1), "depot": "d"}, "line 1: The column 'cost' has -1"),
        ({"distances": pd.concat([ARCS, ARCS[1:2].assign(cost=7)]), "depot": "d"}, "1 here, and 7 in another row"),
        ({"distances": ARCS.rename(columns={"from": "origin"}), "depot": "d"}, "--map from="),
        ({"distances": io.StringIO(ONE_WAY.rename(index={"a": "z"}).to_csv()), "depot": "d"}, "'a' must head one row"),
        ({"distances": ONE_WAY, "depot": "d", "features": "toll"}, "A matrix has no column 'toll'"),
        ({"distances": ARCS, "depot": "d", "rule": "load >= 3"}, "none that a fleet takes"),
        ({"distances": ARCS, "depot": "d", "personal": True}, "name their column in --context"),
        ({"instance": io.StringIO(VRPLIB.replace("4 4\n", ""))}, "DEMAND_SECTION has 6 numbers, and 4 nodes need 8"),
    ],
)
def test_a_bad_definition_is_refused(store, options, message):
    with pytest.raises(InputError, match=message):
        store.create("fleet", "fleet", **options)
    assert store.problems() == []


def test_a_day_beyond_the_fleet_gets_the_least_overload_and_a_notice(fleet, cli, write):
    fleet.ingest(io.StringIO(LOG))
    fleet.learn()
    write("new.csv", "decision,stop,demand,capacity,vehicles\nbusy,a,3,4,2\nbusy,b,4,4,2\nbusy,c,2,4,2\n")
    answer = cli("recommend fleet new.csv")
    assert sorted(map(sorted, answer["recommendations"][0]["chosen"])) == [["a", "c"], ["b"]]
    assert (
        "demand of 9 exceeds the fleet's capacity of 8" in answer["notices"][0] and "1 in all" in answer["notices"][0]
    )


@pytest.mark.parametrize("ids", ["dabc", "0123"])
def test_arcs_under_other_names_are_not_taken_for_a_matrix(store, ids):
    table = ARCS.replace(dict(zip("dabc", ids, strict=True))).to_csv(index=False, header=["Von", "Nach", "km"])
    with pytest.raises(InputError, match=r"The columns are: Von, Nach, km. .* --map from=COLUMN --map to=COLUMN"):
        store.create("fleet", "fleet", distances=io.StringIO(table), depot=ids[0])


def test_a_limit_that_a_case_lacks_or_misnames_is_pointed_out(fleet, cli, write):
    fleet.ingest(io.StringIO(LOG))
    fleet.learn()
    unread, unlimited = sorted(
        cli(["recommend", "fleet", write("a.csv", "decision,stop,demand,Room\nx,a,3,4\n")])["notices"]
    )
    assert unread.startswith("Not read in a.csv: 'Room'.") and "no `capacity`" in unlimited
    assert cli(["recommend", "fleet", write("log.csv", LOG)])["notices"] == []


@pytest.mark.parametrize("latest", ["9:00", "9:00 AM", "PT9H", "9h", 540])
def test_json_takes_clock_times_as_a_table_does(latest):
    with pytest.raises(InputError, match=r"closes at 540 \(9:00\), before it opens at 600.5 \(10:00\)"):
        shortest(["a"], {"stops": {"a": {"earliest": "10:00:30", "latest": latest}}}, distances=ARCS, depot="d")


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        *(("8 pm", 1200), ("12 AM", 0), ("1800 sec", 30), ("510", 510), ("1.5 h", 90)),
        *(("12 km", None), ("1800 s", None), ("2 Std", None), ("0830", None), ("08.30", None), ("13:30 am", None)),
    ],
)
def test_a_time_is_read_alike_wherever_it_stands_or_is_refused(text, minutes):
    def fleet(**given):
        return Definition(**{"distances": ARCS, "depot": "d", **given}).spec("fleet", Reading())

    def in_log(source):
        [day] = Log(load_family("fleet", fleet()), Reading(), outcome=False).read([source])
        return day.params["stops"]["a"]["service"]

    for read in (
        lambda: in_log(io.StringIO(f"decision,stop,service\n1,a,{text}\n")),
        lambda: in_log([Decision("1", {"stops": {"a": {"service": text}}})]),
        lambda: fleet(nodes=io.StringIO(f"node,service\na,{text}\n"))["stops"]["a"]["service"],
        lambda: fleet(distances=ARCS.assign(duration=text))["durations"][1],
    ):
        if minutes is None:
            with pytest.raises(InputError, match=f"'{text}'.* Write a clock time"):
                read()
        else:
            assert read() == minutes


def test_demand_and_capacity_must_have_one_unit(fleet):
    with pytest.raises(InputError, match="'demand' is in t, 'capacity' is in kg"):
        fleet.ingest(io.StringIO("decision,vehicle,stop,demand,capacity\n1,x,a,3 t,2000 kg\n"))
    assert fleet.ingest(io.StringIO("decision,vehicle,stop,demand,capacity\n1,x,a,1 box,20 Boxes\n"))["added"] == 1
