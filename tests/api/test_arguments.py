"""What the library takes as an argument, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import tacitly
from support import CASES
from tacitly import Decision, InputError


@pytest.mark.parametrize(
    "decision",
    [
        Decision("d", {"budget": 5, "prices": {"te\0a": 2}}, []),
        Decision("d", {"budget": 5, "prices": {"te\udcffa": 2}}, []),
        Decision("d\0", {"budget": 5, "prices": {"tea": 2}}, []),
        CASES / "nul-item/log.jsonl",
    ],
    ids=range(4),
)
def test_text_that_cannot_be_stored_is_refused_at_once(shop, decision):
    with pytest.raises(InputError, match="NUL character|cannot be stored"):
        shop.ingest(decision)
    assert shop.ingest(decision, skip_bad=True)["rejected"] == 1
    assert shop.ingest(Decision("e", {"budget": 5, "prices": {r"\u0000": 2}}, []))["added"] == 1


def test_arguments_of_the_wrong_type_raise_input_errors(store, shop):
    run = shop.learn(learner="mwu")
    calls = [
        lambda: tacitly.connect(["url"]),
        lambda: tacitly.learn(42, "knapsack"),
        lambda: tacitly.learn("baskets.csv", None),
        lambda: tacitly.learn("baskets.csv", "knapsack", truth=[1]),
        lambda: tacitly.learn(np.ones((2, 2)), "knapsack"),
        lambda: store.create(None, "knapsack"),
        lambda: store.create("x", "knapsack", features=[None]),
        lambda: store.create("x", "knapsack", map=["a"]),
        lambda: store.create("x", "model", model=pd.DataFrame()),
        lambda: store.create("x", "route", network={"a": "b"}),
        lambda: store.problem(None),
        lambda: store.run("first"),
        lambda: shop.ingest(None),
        lambda: shop.ingest("baskets.csv", tolerance="some"),
        lambda: shop.ingest("baskets.csv", truth={"tea": "much"}),
        lambda: shop.log([], {}),
        lambda: shop.log({"budget": 1, "prices": {"tea": np.timedelta64(1, "ns")}}, {}),
        lambda: shop.withdraw(["mon"]),
        lambda: shop.learn(know=[None]),
        lambda: shop.learn(since="2026"),
        lambda: shop.pin(run),
        lambda: shop.schedule(every=[1]),
        lambda: run.weights(["last"]),
        lambda: run.recommend(3),
        lambda: run.trade_offs(None),
        lambda: run.surprises("all"),
        lambda: run.wait("long"),
    ]
    for call in calls:
        with pytest.raises(InputError):
            call()
    assert store.run(np.int64(run.id)).id == run.id and shop.ingest("baskets.csv", skip_bad=None)["duplicates"] == 3


def test_a_network_and_its_nodes_may_be_dataframes():
    network = pd.DataFrame({"from": [1, 2, 1], "to": [2, 3, 3], "cost": [1, 1, 1.5]})
    nodes = pd.DataFrame({"node": [1, 2, 3], "x": [0, 1, 2], "y": [0, 1, 0]})
    weights = tacitly.learn(pd.DataFrame({"nodes": ["1 2 3"] * 9}), "route", network=network, nodes=nodes).weights()
    assert weights["1-2"] + weights["2-3"] < weights["1-3"]
