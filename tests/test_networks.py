"""TNTP networks, TSPLIB instances, and the public logs."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tacitly
from support import data
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.definitions.tsplib import read_instance
from tacitly.ingest.reading import Reading
from tacitly.oracles.base import Solver
from tacitly.simulate import simulate

TNTP = """\
<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 6
<END OF METADATA>
~ init term capacity length time ;
1 3 9 9 0 ;
3 2 9 9 0 ;
2 4 9 9 0 ;
3 4 9 9 7 ;
3 4 9 9 5;
1 4 9 9 inf ;
"""


@pytest.mark.parametrize("solver", ["auto", "cbc"])
@pytest.mark.parametrize("turns", [False, True])
def test_routes_avoid_zones_and_closed_arcs_and_tell_parallel_ones_apart(write, solver, turns):
    family = load_family("route", Definition(network=write("net.tntp", TNTP), turns=turns).spec("route", Reading()))
    for origin, destination, arcs in [("1", "4", ["1-3", "3-4#2"]), ("1", "2", ["1-3", "3-2"]), ("2", "2", [])]:
        case = family.case(Decision("d", {"origin": origin, "destination": destination}), Solver(solver))
        assert case.describe(case.best(-case.traits().start)) == arcs
    with pytest.raises(InputError, match="No route leads"):
        family.case(Decision("d", {"origin": "4", "destination": "1"}), Solver(solver)).best(-case.traits().start)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TNTP.replace("9 7", "9 -7"), "line 9: The cost is -7"),
        (TNTP.replace("9 7", "9 x"), "line 9, column 'free_flow_time': 'x' is not a number"),
        (TNTP.replace("1 3 9 9 0 ;\n", ""), "announces 6 links and has 5"),
        ("from,to,arc\na,b,1\nb,c,1\n", "line 3: The arc id '1' is used twice"),
        ("u,v\na,b\n", "no column 'from'"),
    ],
)
def test_bad_networks(write, content, message):
    with pytest.raises(InputError, match=message):
        Definition(network=write("net.txt", content)).spec("route", Reading())


@pytest.mark.parametrize(
    ("name", "arcs", "zones", "closed"),
    [
        ("Anaheim", 914, 38, 0),
        ("Austin", 18961, 0, 0),
        ("ChicagoSketch", 2950, 0, 0),
        ("SiouxFalls", 76, 0, 0),
        ("Terrassa-Asym", 3264, 55, 0),
        ("munich", 1872, 0, 98),
    ],
)
def test_public_networks(name, arcs, zones, closed):
    spec = Definition(network=data("tntp", f"{name}_net.tntp")).spec("route", Reading())
    assert (len(set(spec["arcs"])), len(spec["zones"]), spec["costs"].count(None)) == (arcs, zones, closed)


def test_the_congestion_scenarios_on_chicago():
    files = {"network": data("tntp", "ChicagoSketch_net.tntp"), "nodes": data("tntp", "ChicagoSketch_node.tntp")}
    gradual, abrupt = (simulate("route", 40, 0, congestion=name, **files) for name in ("gradual", "abrupt"))
    assert len(gradual.family.drawing()) == 2176
    for simulation, expected in ((gradual, [1, 1.5, 2, 1.5, 1]), (abrupt, [1, 1000, 1000, 1000, 1])):
        times = np.array([list(decision.truth.values()) for decision in simulation.log])
        factors = times[[10, 14, 24, 32, 36]] / times[0]
        assert factors.max(axis=1) == pytest.approx(expected) and (factors[2] > 1).sum() == 109


def test_route_features_with_categories_and_turn_costs(write):
    network = write("net.csv", "from,to,cost,toll,kind\na,b,4,0,lane\nb,c,4,0,lane\na,c,10,1,highway\n")
    log = [Decision(str(k), {}, ["a-c"]) for k in range(30)]
    result = tacitly.learn(log, "route", network=network, features=["toll", "kind"], turns=True)
    w = result.weights()
    assert 10 * w["kind=highway"] + w["toll"] < 8 * w["kind=lane"] + w["turn a-b to b-c"]
    assert result.recommend(pd.DataFrame({"origin": ["a"], "destination": ["c"]}))[0]["chosen"] == ["a-c"]


# The first distance of each, and the length of the tour 1, 2, …, n for berlin52 and att48, are TSPLIB's own.
@pytest.mark.parametrize(
    ("name", "first", "length"),
    [("berlin52", 666, 22205), ("att48", 1495, 49840), ("gr96", 1690, 81007), ("gr48", 593, 19837)],
)
def test_public_instances(name, first, length):
    family = load_family("tour", read_instance(data("oplib", f"{name}-gen3-50.oplib"), Reading()))
    edges = slice(len(family.nodes), None)
    assert (family.spec["distances"][0], -family.start[edges] @ family.vector(family.nodes)[edges]) == (first, length)


@given(
    st.integers(0, 999), st.integers(2, 6), st.sampled_from(["FULL_MATRIX", "UPPER_ROW", "LOWER_DIAG_ROW", "UPPER_COL"])
)
def test_explicit_distances_in_any_format(seed, size, form):
    half = np.triu(np.random.default_rng(seed).integers(1, 99, (size, size)), 1)
    keep = {
        "FULL_MATRIX": lambda i, j: True,
        "UPPER_ROW": int.__lt__,
        "LOWER_DIAG_ROW": int.__ge__,
        "UPPER_COL": int.__gt__,
    }[form]
    numbers = " ".join(str((half + half.T)[i, j]) for i in range(size) for j in range(size) if keep(i, j))
    text = (
        f"DIMENSION : {size}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form}\nEDGE_WEIGHT_SECTION\n{numbers}\n"
    )
    assert read_instance(io.StringIO(text), Reading())["distances"] == half[half > 0].tolist()
    with pytest.raises(InputError, match="EDGE_WEIGHT_SECTION has"):
        read_instance(io.StringIO(text + "5\n"), Reading())


def test_shanghai_through_a_worker(cli, processes):
    folder = data("routes_shanghai")
    cli(
        f"create taxi --family route --network {folder}/edge.txt --map from=u --map to=v --map arc=n_id --map cost=length"
    )
    assert cli(f"ingest taxi {folder}/path.csv --map arcs=path")["added"] == 24468
    processes.worker()
    policies = cli(f"watch {cli('learn taxi --learner mwu --background')['run']}")["heldout"]["policies"]
    assert policies["average"]["match"][0] >= 0.32
    assert (policies["untrained"]["match"][0], policies["untrained"]["overlap"][0]) == pytest.approx(
        (0.243, 0.581), abs=1e-3
    )


def test_the_public_choice_data_loads_as_it_is_and_costs_are_disliked(cli):
    cli(
        "create canada --family choice --features cost,ivt,ovt,freq --map decision=case --map option=alt --map chosen=choice"
    )
    assert cli(["ingest", "canada", data("choice_modecanada", "ModeCanada.csv.gz")])["added"] == 4324
    cli(
        "create swiss --family choice --features TT,CO --options TRAIN=1,SM=2,CAR=3 --map chosen=CHOICE --map available=AV"
    )
    result = cli(["ingest", "swiss", data("choice_swissmetro", "swissmetro.csv.gz"), "--skip-bad"])
    assert (result["added"], result["rejected"]) == (10719, 9)
    cli("learn canada --learner perturbed")
    assert all(cli("weights canada")["weights"][name] < 0 for name in ("cost", "ivt", "ovt"))


def test_a_context_that_could_make_a_cost_negative_is_refused_by_name(write):
    with pytest.raises(InputError, match="line 2: .*The context 'temp' is -8"):
        tacitly.learn(
            write("log.csv", "nodes,temp\na b,-8\n"), "route", network=write("n.csv", "from,to\na,b\n"), context="temp"
        )
