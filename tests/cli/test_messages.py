"""What the command tells users whose input is wrong."""

import json
import os
import re

import pytest

from support import BASKETS, command

HEAD, *ROWS = BASKETS.splitlines(keepends=True)


def test_all_missing_columns_are_named_together(store, cli, write):
    store.create("shop", "knapsack")
    message = cli(["ingest", "shop", write("log.csv", "Beleg,Artikel,prize,budget,Menge\n1,tea,2,3,1\n")], expect=2)
    assert all(f"--map {role}=" in message for role in ("decision", "item", "price", "chosen"))
    assert "--map price=prize" in message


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


@pytest.mark.slow
def test_a_file_name_that_is_not_utf8(store, write):
    store.create("shop", "knapsack")
    name = write(os.fsdecode(b"eink\xe4ufe.csv"), BASKETS + "thu,tea,two,4,1\n")
    loaded = json.loads(command(["ingest", "shop", name, "--skip-bad", "--json"]).stdout)
    assert loaded["added"] == 3 and loaded["faults"][0].startswith(r"eink\xe4ufe.csv, line 11")
    assert json.loads(command(["export", "shop", "decisions", "--output", name, "--json"]).stdout)["rows"] == 9


@pytest.mark.slow
def test_one_of_anything_is_singular(cli, write):
    write("log.csv", HEAD + "".join(ROWS[:3]))
    lines = ["create shop --family knapsack", "ingest shop log.csv", "ingest shop log.csv", "learn shop", "fit shop"]
    lines += ["explain shop", "export shop rounds", "withdraw shop mon", "simulate knapsack --rounds 1 --output x"]
    said = "".join(cli(line, text=True) for line in lines)
    assert "Added 1 decision;" in said and not re.findall(
        r"(?<![\d,.])1 (?:simulated )?(?:decision|round|duplicate|row)s", said
    )
