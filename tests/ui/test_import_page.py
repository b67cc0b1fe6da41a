"""The Import page loads what the command loads, says what it says, and relearns as it does."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from support import BASKETS, CASES
from tacitly.usecases.installation import connect
from tacitly.usecases.previewing import preview, preview_beside

FILES = CASES / "import-page"
COLUMNS = ["Order No", "Order date", "Buyer", "Supplier", "Price", "Lead days", "Picked"]


def mapped(page, **columns):
    for role, column in columns.items():
        page.set("selectbox", role, column)
    return page


def created(page, name, family):
    return page.set("text_input", "Name", name).set("selectbox", "Kind of decision", family)


def logs(store, *names):
    return [list(store.problem(name)._problem.decisions()) for name in names]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["export.xlsx", "cover.xlsx"])
def test_the_pickers_offer_the_header_below_a_title_and_behind_a_cover_sheet(name, store, cli, visit, write):
    for problem in ("page", "command"):
        store.create(problem, "choice", features=["Price", "Lead days"])
    flags = "--map 'decision=Order No' --map option=Supplier --map chosen=Picked --skip-bad"
    printed = cli(f"ingest command {write(name, (FILES / name).read_bytes())} {flags}")
    page = visit("import", problem="page").upload("A log", FILES / name).set("checkbox", "Load the good", True)
    assert page.widget("selectbox", "option").options == ["(none)", *COLUMNS]
    mapped(page, decision="Order No", option="Supplier", chosen="Picked").click("Load")
    ours, theirs = logs(store, "page", "command")
    assert ours == theirs != [] and all(notice in page.text for notice in printed["faults"] + printed["notices"])


@pytest.mark.parametrize("mark", [",", ";", "\t", "sheets"])
@pytest.mark.parametrize(
    "title", [[], [["Time", "14:30", "By", "Ann"]], [["Report", "2026", "a", "b"], [], ["x", "y"]]]
)
def test_the_header_is_found_where_no_column_has_a_roles_name(title, mark, store, write):
    rows = [*title, COLUMNS, *([f"PO-{k}", "2026-01-02", "Bob", "Acme", "3", "4", "x"] for k in range(9))]
    if mark == "sheets":
        book = openpyxl.Workbook()
        for row in (["Export", "of", "all", "orders", "by", "the", "new", "system"], ["Expert", "Ann"]):
            book.active.append(row)
        sheet = book.create_sheet("Orders")
        for row in rows:
            sheet.append(row)
        book.save("log")
    else:
        write("log", "\n".join(map(mark.join, rows)))
    found = preview(connect().create("it", "choice")[0], "log")
    assert found.names == COLUMNS and found.rows[0][0] == "PO-0"


@pytest.mark.slow
def test_a_networks_columns_are_picked(store, visit):
    page = created(visit("import"), "roads", "route").upload("The network", FILES / "net_named.csv")
    mapped(page, **{"from": "Source", "to": "Target", "cost": "Minutes"}).click("Create")
    spec, table = connect().problem("roads").family().spec, pd.read_csv(FILES / "net_named.csv")
    assert [spec[key] for key in ("arcs", "tails", "heads", "costs")] == table.T.values.tolist()


def test_a_tntp_network_has_no_columns_to_pick(write):
    text = "<NUMBER OF LINKS> 1\n<END OF METADATA>\n~\tinit\tterm\n\t1\t2\t9\t1\t1\t;\n"
    assert preview_beside("network", write("net.txt", text)) is None


@pytest.mark.slow
@pytest.mark.parametrize("column", ["price", "Cost"])
def test_a_till_roll_is_loaded_with_its_price_list(column, store, visit, write):
    till, problem = pd.read_csv(FILES / "till.csv"), store.create("shop", "knapsack")
    prices = {item: k + 1.5 for k, item in enumerate(till["item"].unique())}
    write("list.csv", f"item,{column}\n" + "".join(f"{item},{price}\n" for item, price in prices.items()))
    page = visit("import").upload("A log", FILES / "till.csv").upload("A price list", Path("list.csv"))
    mapped(page, chosen="qty").set("selectbox", "price", column, number=1).click("Load")
    log = list(problem._problem.decisions())
    assert len(log) == till["decision"].nunique() and all(one.params["prices"] == prices for one in log)
    assert sum(sum(one.chosen.values()) for one in log) == till["qty"].sum()


def test_the_notices_of_create_are_shown_and_stay(store, cli, visit):
    printed = cli(["create", "command", "--family", "fleet", "--distances", FILES / "oneway.csv", "--depot", "depot"])
    page = created(visit("import"), "vans", "fleet").upload("The distances", FILES / "oneway.csv")
    page.set("text_input", "The depot", "depot").click("Create")
    said = "\n".join(printed["notices"])
    assert "55 distances are given in one direction only" in said and said in page.text and said in page.run().text


@pytest.mark.slow
def test_learn_keeps_the_learner_and_the_knowledge_of_the_run_in_use(shop, visit, write):
    shop.learn(learner="ogd", know=["tea >= 2 * jam"], holdout=0)
    assert "Nothing is new since run 1" in visit("import").click("Learn from 3").text
    shop.ingest(write("more.csv", BASKETS.replace("mon", "thu").replace("tue", "fri").replace("wed", "sat")))
    visit("import").click("Learn from 6")
    new, old = connect().problem("shop").run_rows()
    assert new.settings == old.settings and new.settings.know == ["tea >= 2 * jam"] and new.origin == "relearn"
