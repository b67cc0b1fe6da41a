"""Routes on networks with zones, turns, features and contexts."""

import pandas as pd
import pytest

import tacitly
from samples import TNTP
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.oracles.base import Solver


@pytest.mark.parametrize("solver", ["auto", "cbc"])
@pytest.mark.parametrize("turns", [False, True])
def test_routes_avoid_zones_and_closed_arcs_and_tell_parallel_ones_apart(write, solver, turns):
    family = load_family("route", Definition(network=write("net.tntp", TNTP), turns=turns).spec("route", Reading()))
    for origin, destination, arcs in [("1", "4", ["1-3", "3-4#2"]), ("1", "2", ["1-3", "3-2"]), ("2", "2", [])]:
        case = family.case(Decision("d", {"origin": origin, "destination": destination}), Solver(solver))
        assert case.describe(case.best(-case.traits().start)) == arcs
    with pytest.raises(InputError, match="No route leads"):
        family.case(Decision("d", {"origin": "4", "destination": "1"}), Solver(solver)).best(-case.traits().start)


def test_route_features_with_categories_and_turn_costs(write):
    network = write("net.csv", "from,to,cost,toll,kind\na,b,4,0,lane\nb,c,4,0,lane\na,c,10,1,highway\n")
    log = [Decision(str(k), {}, ["a-c"]) for k in range(30)]
    result = tacitly.learn(log, "route", network=network, features=["toll", "kind"], turns=True)
    w = result.weights()
    assert 10 * w["kind=highway"] + w["toll"] < 8 * w["kind=lane"] + w["turn a-b to b-c"]
    assert result.recommend(pd.DataFrame({"origin": ["a"], "destination": ["c"]}))[0]["chosen"] == ["a-c"]


def test_a_context_that_could_make_a_cost_negative_is_refused_by_name(write):
    with pytest.raises(InputError, match="line 2: .*The context 'temp' is -8"):
        tacitly.learn(
            write("log.csv", "nodes,temp\na b,-8\n"), "route", network=write("n.csv", "from,to\na,b\n"), context="temp"
        )
