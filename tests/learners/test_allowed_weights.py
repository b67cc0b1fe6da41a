"""No learner plays weights that an oracle cannot take."""

import itertools

import numpy as np
import pandas as pd
import pytest

import tacitly
from support import CASES
from tacitly import Decision, InputError
from tacitly.learners import learner_names

ARCS = pd.read_csv(CASES / "freed-arcs/net.csv")
PARKS = {"network": CASES / "freed-arcs/net.csv", "features": ["length", "park"], "know": ["park free"]}
TRIPS = CASES / "freed-arcs/trips.csv"


def assert_no_negative_cost(weights):
    costs = weights[["length", "park"]].to_numpy() @ ARCS[["length", "park"]].to_numpy().T
    assert (costs.min(axis=1) >= -1e-9 * costs.max(axis=1)).all()


@pytest.mark.slow
def test_a_freed_route_weight_is_learned(store, cli):
    """The trips were made with park / length = -0.5, and are shortest paths for any ratio from -0.75 to -0.42."""
    problem = store.create("parks", "route", **PARKS)
    problem.ingest(TRIPS)
    run = problem.learn()
    for weights in (
        run.weights(),
        cli("fit parks --save")["weights"],
        cli("fit parks --method subgradient")["weights"],
    ):
        assert -0.751 < weights["park"] / weights["length"] < -0.41
    [park] = run.trade_offs("length").to_dict("records")
    assert [park["low"], park["high"]] == pytest.approx([-0.75, -0.42], abs=0.01)
    with pytest.raises(InputError, match="guess gives an arc a negative cost"):
        problem.learn(guess={"length": 1, "park": -2})


@pytest.mark.slow
@pytest.mark.parametrize("know", ["park free", "all free", "park <= 0"])
@pytest.mark.parametrize("learner", learner_names())
def test_no_learner_plays_a_negative_cost(write, learner, know):
    # Detours through parks pull the weights towards the limit.
    detours = "n00 n01 n11 n12 n13 n14 n24\nn00 n10 n20 n21 n22\nn01 n02 n03 n13 n14 n24\n" * 5
    log = write("trips.csv", TRIPS.read_text() + detours)
    result = tacitly.learn(log, "route", learner=learner, **PARKS | {"know": [know]})
    assert_no_negative_cost(result.iterates())
    assert_no_negative_cost(pd.DataFrame([result.weights(policy) for policy in ("last", "average", "best")]))


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["auto", "ogd", "mwu", "ftl"])
def test_freed_arcs_with_weights_of_their_own(learner):
    result = tacitly.learn(TRIPS, "route", network=PARKS["network"], know="all free", learner=learner)
    assert result.iterates().min().min() >= -1e-9


@pytest.mark.parametrize("learner", ["auto", "ogd"])
def test_a_context_may_lower_a_cost_but_not_below_zero(write, learner):
    network = write("net.csv", "arc,from,to,road,wood\nroad,a,b,10,0\nwood,a,b,0,10\n")
    log = [Decision(str(t), {"context": {"sun": t % 5}}, ["wood" if t % 5 > 1 else "road"]) for t in range(60)]
    options = {"features": ["road", "wood"], "context": ["sun"], "know": ["all free"], "learner": learner}
    result = tacitly.learn(log, "route", network=network, **options)
    played = result.iterates()
    for name, sun in itertools.product(("road", "wood"), range(5)):
        assert (played[name] + sun * played[f"{name} | sun"]).min() >= -1e-9
    assert result.weights()["wood | sun"] < 0
    with pytest.warns(UserWarning, match="would make an arc's cost negative"):
        far = result.recommend(Decision("n", {"origin": "a", "destination": "b", "context": {"sun": 900}}))
    assert far[0]["chosen"] == ["wood"]


TRADE = """\
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.make, m.buy, m.sell = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.balance = pyo.Constraint(expr=p["yield"] * m.make + m.buy - m.sell == p["need"])
    m.cost = pyo.Objective(expr=9 * m.make + 5 * m.buy - 4 * m.sell)
    return m
"""


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["auto", *learner_names()])
def test_no_learner_plays_weights_that_leave_a_model_unbounded(write, learner):
    """Making costs 4, buying 5, and selling earns 4.9. Were it to earn more than 5, no plan would be best."""
    rng, log = np.random.default_rng(0), []
    for t in range(25):
        rate, need = round(rng.uniform(0.5, 1.2), 2), int(rng.integers(1, 4))
        make = 10 if 4.9 * rate > 4 else need / rate if 5 * rate > 4 else 0
        plan = {"make": make, "buy": max(need - rate * make, 0), "sell": max(rate * make - need, 0)}
        log.append(Decision(str(t), {"yield": rate, "need": need}, plan))
    result = tacitly.learn(log, "model", model=write("trade.py", TRADE), learner=learner)
    played = result.iterates()
    assert (played["buy"] + played["sell"] >= -1e-9 * played.abs().max(axis=1)).all()
    assert learner != "auto" or result.rounds()["match"][-10:].mean() >= 0.9
