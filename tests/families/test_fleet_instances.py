"""VRPLIB, Solomon and TSPLIB files are read as written, or say what is not."""

import io

import pytest

import tacitly
from support import CASES
from tacitly import InputError
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading

FLEETS = CASES / "fleets"
SOLOMON = (FLEETS / "solomon-decimals/i.txt").read_text()
UNSORTED = (FLEETS / "vrplib-ids/i.vrp").read_text()
TOUR = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n3 0 4\n1 0 0\n2 3 0\n"


def read(text, family="fleet", **more):
    reading = Reading()
    return Definition(instance=io.StringIO(text), **more).spec(family, reading), " ".join(reading.notices)


def test_solomon_keeps_its_decimals_and_its_numbers():
    spec, notices = read(SOLOMON.replace("2 10\n", "2 10.5\n"))
    assert spec["coordinates"]["1"] == [30.5, 40.5] and spec["fleet"] == {"vehicles": 2, "capacity": 10.5}
    assert not notices
    spec, _ = read(SOLOMON.replace("\n2 10 20", "\n3 10 20").replace("\n1 30", "\n7 30").replace("\n0 0", "\n1 0"))
    assert spec["depot"] == "1" and spec["stops"]["7"] == {"demand": 4, "service": 10, "earliest": 0, "latest": 20}
    assert spec["distances"][1] == pytest.approx(500**0.5)


def test_each_section_goes_by_its_node_numbers():
    spec, notices = read(UNSORTED)
    assert {node: own["demand"] for node, own in spec["stops"].items()} == {"1": 0, "2": 1, "3": 9, "4": 2}
    assert not notices and spec == read(UNSORTED.replace("1 0 0\n2 3 4\n", "2 3 4\n1 0 0\n"))[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_linehauls_are_demands():
    folder = FLEETS / "vrplib-unread"
    result = tacitly.learn(folder / "log.csv", "fleet", instance=folder / "i.vrp")
    assert result.recommend(folder / "day.csv")[0]["chosen"] == [["2"], ["3"], ["4"]]


@pytest.mark.parametrize(("family", "text"), [("fleet", UNSORTED.replace("EOF\n", "")), ("tour", TOUR)])
@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("VEHICLES_MAX_DISTANCE : 50", "VEHICLES_MAX_DISTANCE"),
        ("TYPE : OVRP", "TYPE OVRP"),
        ("FIXED_EDGES_SECTION\n1 2\n-1", "FIXED_EDGES_SECTION"),
        ("Colour_Section\n1 red", "COLOUR_SECTION"),
        ("EDGE_WEIGHT_SECTION\n1 2 3", "EDGE_WEIGHT_SECTION"),
        ("EOF\nCAPACITY: 3", "the text after EOF"),
    ],
)
def test_what_is_not_read_is_named(family, text, more, named):
    assert named in read(text + more, family)[1] and not read(text, family)[1]


def test_a_table_of_stops_says_what_it_replaces():
    assert "has no demand" in read(UNSORTED, nodes=io.StringIO("node,zone\n2,north\n"))[1]


@pytest.mark.parametrize(
    ("name", "distances"), [("oneline", [0, 4, 7, 5, 0, 3, 6, 2, 0]), ("upper", [0, 4, 7, 4, 0, 3, 7, 3, 0])]
)
def test_a_matrix_may_be_wrapped_anywhere_and_be_a_triangle(name, distances):
    assert read((FLEETS / f"vrplib-refused/{name}.vrp").read_text())[0]["distances"] == distances


def test_two_stops_may_share_a_place():
    assert read((FLEETS / "vrplib-refused/twins.vrp").read_text())[0]["distances"][5] == 0


@pytest.mark.parametrize(
    ("family", "text", "message"),
    [
        ("fleet", UNSORTED.replace("1\n-1", "1\n2\n-1"), "several depots: 1, 2. Keep one"),
        ("tour", TOUR + "DEPOT_SECTION\n1\n2\n-1", "several depots: 1, 2. Keep one"),
        ("tour", "EDGE_WEIGHT_TYPE: GEO\n" + TOUR, "line 3: EDGE_WEIGHT_TYPE is given twice"),
        ("fleet", UNSORTED.replace("3 9", "2 9"), "DEMAND_SECTION has 2 rows for node 2"),
        ("fleet", UNSORTED.replace("3 9", "3 -9"), "DEMAND_SECTION has -9 for node 3"),
        ("fleet", UNSORTED.replace("3 9", "3 nan"), "line 13: '3 nan' is no keyword or row of numbers"),
        ("fleet", UNSORTED.replace(": 10", ": ten"), "CAPACITY is 'TEN'"),
        ("fleet", SOLOMON.replace("400 10", "400"), "line 12: the row has 6 numbers"),
        ("fleet", SOLOMON.replace("DEMAND READY TIME", "READY TIME DEMAND"), "line 8: the columns are not"),
    ],
)
def test_a_bad_instance_gets_a_plain_message(family, text, message):
    with pytest.raises(InputError, match=message):
        read(text, family)


def test_a_far_pair_sets_the_scale_of_no_tour():
    head = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n"
    spec, notices = read(head + "1 2 3 2147483647 4 5", "tour")
    assert spec["scores"] == [3] * 4 and spec["distances"] == [1, 2, 3, 17, 4, 5] and "cut to 17" in notices
