"""Loading, checking, correcting and exporting a stored log."""

from datetime import UTC, datetime

import pandas as pd
import pytest

from support import BASKETS, loaded, sql
from tacitly import Decision, InputError, TacitlyError
from tacitly.simulate import simulate

OVER = "thu,tea,2,4,1\nthu,cake,3,4,1\n"
NETWORK = "from,to,arc,cost\na,b,ab,1\nb,c,bc,1\na,c,a_c,3\nc,a,ca,1\n"


def counts(result):
    return result["added"], result["duplicates"], result["rejected"]


def stored(problem):
    return list(problem._problem.decision_rows(nested=True))


def test_loading_again_or_a_longer_export_adds_only_what_is_new(shop, cli, write):
    assert counts(cli("ingest shop baskets.csv")) == (0, 3, 0)
    assert counts(cli("ingest shop -", input=BASKETS + "thu,tea,2,4,1\n")) == (1, 3, 0)
    assert counts(cli(["ingest", "shop", write("a.csv", BASKETS.replace("mon", "fri")), "a.csv"])) == (1, 5, 0)


def test_rows_without_ids_count_as_often_as_they_stand(store, write):
    problem = store.create("trips", "route", network=write("net.csv", NETWORK))
    assert counts(problem.ingest(write("1.csv", "nodes\na b c\na b c\n"))) == (2, 0, 0)
    assert counts(problem.ingest("1.csv")) == (0, 2, 0)
    assert counts(problem.ingest(write("2.csv", "arcs\na_c\nab_bc\nab bc\nab bc\n"))) == (2, 2, 0)


def test_one_bad_decision_loads_nothing_and_all_faults_are_listed(store, cli, write):
    problem = store.create("shop", "knapsack")
    write("log.csv", BASKETS + OVER + "fri,tea,two,4,1\n")
    message = cli("ingest shop log.csv", expect=2)
    assert "log.csv, line 11: decision 'thu': The basket costs 5, which is over the budget 4 by 1" in message
    assert "log.csv, line 13, column 'price': 'two'" in message and "--skip-bad" in message
    assert stored(problem) == [] == sql(store, "select * from tacitly.rejections")

    assert counts(cli("ingest shop log.csv --skip-bad")) == (3, 0, 2)
    cli("ingest shop log.csv --skip-bad")
    cli("export shop rejected --output rejected.csv")
    rejected = pd.read_csv("rejected.csv")
    assert rejected["item"].tolist() == ["tea", "cake", "tea"] and "over the budget" in rejected["reason"][0]
    assert counts(problem.ingest(rejected.assign(budget=9, price=2))) == (2, 0, 0)
    assert cli("export shop rejected")["rows"] == 0


def test_a_broken_rule_can_be_kept_flagged_and_learned_from(shop, cli, write):
    assert cli(["ingest", "shop", write("log.csv", BASKETS + OVER), "--keep-broken"])["flagged"] == 1
    assert "over the budget" in stored(shop)[-1]["broken_rule"]
    assert shop.learn(learner="fixed").rounds()["early"].tolist() == [0, 0, 0, 1]


def test_rounded_exports_pass_and_real_breaches_do_not(store):
    whole, divisible = store.create("whole", "knapsack"), store.create("divisible", "linear-knapsack")
    whole.log({"budget": 100, "prices": {"a": 33.34, "b": 33.34, "c": 33.33}}, ["a", "b", "c"])
    divisible.log({"budget": 200, "prices": {"a": 300}}, {"a": 0.667})
    assert whole.learn().report["match"] == divisible.learn().report["match"] == 1
    for problem, chosen, fault in [
        (divisible, 0.68, "over the budget 200 by 4"),
        (whole, 0.5, "not whole"),
        (whole, 2, "limit 1"),
    ]:
        with pytest.raises(InputError, match=fault):
            problem.log({"budget": 200, "prices": {"a": 300}}, {"a": chosen})
    assert (
        divisible.ingest(Decision("d", {"budget": 200, "prices": {"a": 300}}, {"a": 0.68}), tolerance=0.03)["added"]
        == 1
    )


@pytest.mark.parametrize(
    ("trip", "fault"),
    [
        ("arcs\nab zz", "arc 'zz' is not in the network"),
        ("arcs\nab ca", "ends at node 'b'"),
        ("nodes\nb a", "from node 'b' to 'a'"),
    ],
)
def test_impossible_trips_are_named(store, write, trip, fault):
    with pytest.raises(InputError, match=f"trips.csv, line 2: .*{fault}"):
        store.create("trips", "route", network=write("net.csv", NETWORK)).ingest(write("trips.csv", trip))


@pytest.mark.slow
def test_a_change_needs_replace_and_earlier_runs_keep_what_they_saw(shop, cli, store, write):
    first = shop.learn()
    write("new.csv", BASKETS.replace("mon,cake,3,3,0", "mon,cake,2.9,3,0"))
    assert "'mon' is in the log already, with other content" in cli("ingest shop new.csv", expect=2)
    assert cli("ingest shop new.csv --replace")["replaced"] == 1
    assert cli("withdraw shop tue") == {"withdrawn": 1}
    assert counts(cli("ingest shop new.csv")) == (0, 3, 0)
    assert [(row["decision"], row["params"]["prices"]["cake"]) for row in stored(shop)] == [("mon", 2.9), ("wed", 3)]
    assert sql(store, "select decision, version from tacitly.log order by 1") == [("mon", 2), ("wed", 1)]
    assert [
        row["price"] for row in cli(f"export shop decisions --run {first.id}")["records"] if row["item"] == "cake"
    ] == [3] * 3
    assert shop.learn().rounds()["decision"].tolist() == ["mon", "wed"]
    cli("ingest shop new.csv --replace")
    assert shop.learn().rounds()["decision"].tolist() == ["mon", "tue", "wed"]
    assert "no decision 'sun'" in cli("withdraw shop mon sun", expect=2) and len(stored(shop)) == 3
    with pytest.raises(TacitlyError, match="append-only"):
        sql(store, "update tacitly.decisions set expert = 'x'")


def test_one_id_twice_in_a_load_is_refused(store, write):
    problem = store.create("trips", "route", network=write("net.csv", NETWORK))
    with pytest.raises(InputError, match="line 3: decision '1' also stands at trips.csv, line 2"):
        problem.ingest(write("trips.csv", "decision,arcs\n1,ab\n1,bc\n"), replace=True)


def test_the_order_is_by_time_then_arrival(store):
    problem = store.create("shop", "knapsack")
    for key, day in [("c", 2), ("b", 2), ("a", 1)]:
        problem.log({"budget": 1, "prices": {"tea": 1}}, ["tea"], id=key, time=datetime(2026, 1, day, tzinfo=UTC))
    assert problem.learn().rounds()["decision"].tolist() == ["a", "c", "b"]


def test_a_mapping_is_remembered_and_a_dry_run_stores_nothing(store, cli, write):
    problem = store.create("shop", "knapsack")
    write("log.csv", BASKETS.replace("item", "Artikel"))
    shown = cli("ingest shop log.csv --map item=Artikel --dry-run", text=True)
    assert "item: Artikel" in shown and "jam: 2.5" in shown and "Would add 3" in shown
    assert stored(problem) == [] and "--map item=" in cli("ingest shop log.csv", expect=2)
    cli("ingest shop log.csv --map item=Artikel")
    assert counts(cli("ingest shop log.csv")) == counts(problem.ingest(write("plain.csv", BASKETS))) == (0, 3, 0)
    assert "no role 'itme'" in cli("ingest shop log.csv --map itme=Artikel", expect=2)


@pytest.mark.parametrize(
    ("prices", "later"),
    [
        ("item,price\ntea,2\njam,3\n", 3),
        ("time,item,price\n2026-01-01,tea,2\n2026-01-01,jam,3\n2026-01-06,jam,4\n", 4),
        ("decision,item,price\n1,tea,2\n1,jam,3\n2,tea,2\n2,jam,5\n", 5),
    ],
)
def test_purchases_with_a_price_list_quantities_and_no_budget(store, write, prices, later):
    problem = store.create("shop", "knapsack", map={"decision": "receipt", "chosen": "qty"})
    bought = "receipt,time,item,qty\n1,2026-01-05,tea,2\n2,2026-01-07,jam,1\n1,2026-01-05,tea,1\n"
    result = problem.ingest(write("bought.csv", bought), prices=write("prices.csv", prices))
    assert [(row["params"], row["chosen"]) for row in stored(problem)] == [
        ({"budget": 6, "prices": {"jam": 3, "tea": 2}, "limits": {"tea": 3}}, {"tea": 3}),
        ({"budget": later, "prices": {"jam": later, "tea": 2}}, {"jam": 1}),
    ]
    assert any("amount spent" in notice for notice in result["notices"])
    with pytest.raises(InputError, match="line 3: The item 'gin' has no price in prices.csv"):
        problem.ingest(write("bought.csv", bought.replace("jam", "gin")), prices="prices.csv")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["knapsack", "linear-knapsack", "route", "tour", "planner", "piecewise"])
def test_an_export_loads_back_to_the_same_decisions(store, cli, tmp_path, kind):
    simulation = simulate(kind, 4, 0, **({"congestion": "rush-hour"} if kind == "route" else {}))
    simulation.log[0].id, simulation.log[1].expert = "=1+1", "@team"
    problem = loaded(store, "one", simulation, tmp_path)
    for ending in ("csv", "tsv.gz", "xlsx", "parquet", "json", "jsonl"):
        cli(f"export one decisions --output log.{ending}")
        copy = store.create(ending, simulation.family_name, **simulation.save(tmp_path / "files")[0])
        copy.ingest(f"log.{ending}")
        assert stored(copy) == stored(problem), ending
        assert counts(problem.ingest(f"log.{ending}")) == (0, 4, 0)
    assert pd.read_excel("log.xlsx")["decision"][0] == "'=1+1"


def test_users_text_stays_text(cli, write):
    name, item = "x'; drop schema tacitly cascade; --", "[red]%s :a $(id)\x1b[2J"
    cli(["create", name, "--family", "knapsack"])
    cli(["ingest", name, write("log.csv", BASKETS.replace("jam", item))])
    cli(["learn", name])
    weights = cli(["weights", name])["weights"]
    assert max(weights, key=weights.get) == item
    assert "[red]%s :a $(id)\\x1b[2J" in cli(["weights", name], text=True)


def test_names_and_ids_that_differ_only_in_spelling_bring_a_notice(store, write):
    problem = store.create("shop", "knapsack")
    problem.ingest(write("log.csv", BASKETS.replace("mon", "1")))
    [notice] = problem.ingest(write("log.csv", BASKETS.replace("mon,tea", "mon,Tea").replace("mon", "1.0")))["notices"]
    assert "'1.0' is new, though the log has '1'" in notice
    assert "'tea' and 'Tea'" in problem.learn().report["notices"][-1]


def test_a_truth_that_names_no_feature_is_not_taken_as_zero(shop):
    shop.ingest("baskets.csv", truth={"gin": 1.0})
    with pytest.raises(InputError, match="name none of the features"):
        shop.learn(learner="mwu")
