"""What users are told when their input is wrong, or holds more than decisions."""

import io
import json
import os
import re

import numpy as np
import pandas as pd
import pytest

import tacitly
from support import BASKETS, CASES, command
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading

HEAD, *ROWS = BASKETS.splitlines(keepends=True)
WIDE = "id,bus_cost,car_cost,chosen\n1,2,5,car\n2,3,4,bus\n"


def read(content, family="knapsack", **spec):
    decisions = Log(load_family(family, spec), reading := Reading()).read([io.StringIO(content)])
    return decisions, " ".join(reading.notices)


def test_all_missing_columns_are_named_together(store, cli, write):
    store.create("shop", "knapsack")
    message = cli(["ingest", "shop", write("log.csv", "Beleg,Artikel,prize,budget,Menge\n1,tea,2,3,1\n")], expect=2)
    assert all(f"--map {role}=" in message for role in ("decision", "item", "price", "chosen"))
    assert "--map price=prize" in message


@pytest.mark.parametrize(
    "row",
    [
        "Total,,21.5,,4",
        ",Total,21.5,,4",
        "Grand Total",
        "mon Total,,7.5,,1",
        "Summe:,alle,21.5,3,4",
        "mon,Total,7.5,3,1",
    ],
)
def test_a_totals_row_is_named_and_passed_over(row):
    decisions, notices = read(BASKETS + row + "\n")
    assert decisions == read(BASKETS)[0] and "line 11 is a totals row" in notices


def test_a_totals_row_of_a_wide_table_is_told_by_its_sums():
    decisions, notices = read(WIDE + "Total,5,9,\n", "choice", features=["cost"])
    assert len(decisions) == 2 and "line 4 is a totals row" in notices


def test_a_real_row_is_never_taken_for_a_total():
    decisions, notices = read(BASKETS + "mon,Total,7.5,3,0\ntue,Total,1,3.5,0\n")
    assert [decision.params["prices"].get("Total") for decision in decisions] == [7.5, 1, None]
    assert "'Total' is read as a name" in notices
    with pytest.raises(InputError, match="needs its id"):
        read(BASKETS + ",Colgate Total,1,3,0\n")


@pytest.mark.parametrize("row", [",,EUR,EUR,pallets", "-,-,€,€,-", "id,name,[$/kg],[$],0/1"])
def test_a_units_row_is_named_and_passed_over(row):
    decisions, notices = read(HEAD + row + "\n" + "".join(ROWS))
    assert decisions == read(BASKETS)[0] and "line 2 is a units row" in notices


def test_a_bad_first_row_is_no_units_row():
    with pytest.raises(InputError, match="line 2, column 'price': 'unknown' is not a number"):
        read(HEAD + "mon,gin,unknown,,x\n" + "".join(ROWS))


def test_ids_that_differ_only_in_spelling_bring_a_notice():
    assert "'MON' and 'mon' are read as two decisions" in read(BASKETS.replace("mon,tea", "MON,tea"))[1]


def test_the_advice_names_the_tolerance_that_is_enough(store, cli, write):
    store.create("shop", "knapsack")
    message = cli(["ingest", "shop", write("log.csv", BASKETS + "thu,tea,103,100,1\n")], expect=2)
    assert "--keep-broken" in message and "--tolerance 0.04 " in message
    assert cli("ingest shop log.csv --tolerance 0.04")["added"] == 4


def test_a_flag_of_another_command_is_named_with_that_command(cli, write):
    write("net.csv", "tail,head\na,b\n")
    assert "--map is a flag of `tacitly ingest`" in cli("simulate route --network net.csv --output x", expect=2)
    cli("create shop --family knapsack")
    message = cli(["ingest", "shop", write("log.csv", BASKETS), "--truth", write("truth.csv", "a,b\n1,2\n")], expect=2)
    assert "no column 'feature', no 'weight'" in message and "--map" not in message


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


def test_a_file_name_that_is_not_utf8(store, write):
    store.create("shop", "knapsack")
    name = write(os.fsdecode(b"eink\xe4ufe.csv"), BASKETS + "thu,tea,two,4,1\n")
    loaded = json.loads(command(["ingest", "shop", name, "--skip-bad", "--json"]).stdout)
    assert loaded["added"] == 3 and loaded["faults"][0].startswith(r"eink\xe4ufe.csv, line 11")
    assert json.loads(command(["export", "shop", "decisions", "--output", name, "--json"]).stdout)["rows"] == 9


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


def test_one_of_anything_is_singular(cli, write):
    write("log.csv", HEAD + "".join(ROWS[:3]))
    lines = ["create shop --family knapsack", "ingest shop log.csv", "ingest shop log.csv", "learn shop", "fit shop"]
    lines += ["explain shop", "export shop rounds", "withdraw shop mon", "simulate knapsack --rounds 1 --output x"]
    said = "".join(cli(line, text=True) for line in lines)
    assert "Added 1 decision;" in said and not re.findall(
        r"(?<![\d,.])1 (?:simulated )?(?:decision|round|duplicate|row)s", said
    )
