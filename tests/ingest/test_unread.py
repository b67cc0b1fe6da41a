"""Each column, key and sheet is used or named, and what is written a little differently still loads."""

import json
from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pytest

from support import BASKETS, CASES
from tacitly import Decision, InputError, TacitlyError
from tacitly.ingest.logs.log import Log
from tacitly.usecases.access import as_decisions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = [line.split(",") for line in BASKETS.splitlines()]


def with_column(text, name, value="x"):
    header, *rows = text.splitlines()
    return "\n".join([f"{header},{name}", *(f"{row},{value}" for row in rows)])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_a_log_and_its_new_cases_get_one_notice(shop, write, cli):
    assert shop.ingest("baskets.csv")["notices"] == []
    wider = with_column(with_column(with_column(BASKETS, "Max Qty"), "note"), "")
    [notice] = shop.ingest([write("a.csv", wider), write("b.csv", wider)])["notices"]
    assert notice.startswith("Not read in several files: 'Max Qty', 'note', column 8 (no name).")
    shop.learn(learner="ogd")
    assert cli("recommend shop baskets.csv")["notices"] == []
    assert cli("recommend shop a.csv")["notices"][0].startswith("Not read in a.csv: 'Max Qty', 'note', column 8")
    shop.revise(keep="note")
    assert "'note'" not in shop.ingest("a.csv")["notices"][0]


def test_price_lists_and_true_weights(store, write):
    notices = store.create("till", "knapsack").ingest(
        write("log.csv", "decision,item,chosen,budget\n1,tea,1,3\n"),
        prices=write("prices.csv", "item,price,stock\ntea,2,5\n"),
        truth=write("truth.csv", "feature,weight,source\ntea,1,guess\n"),
    )["notices"]
    assert sorted(notice.partition("'. ")[0].rstrip("'.") for notice in notices) == [
        "Not read in prices.csv: 'stock",
        "Not read in truth.csv: 'source",
    ]


def test_a_price_lists_column_can_be_mapped(store, write):
    log, prices = write("log.csv", "decision,item,chosen,budget\n1,tea,1,3\n"), write("p.csv", "item,Cost\ntea,2\n")
    loaded = store.create("till", "knapsack").ingest(log, prices=prices, map={"price": "Cost"})
    assert loaded["sample"][0]["params"]["prices"] == {"tea": 2} and loaded["notices"] == []


def test_networks_their_nodes_and_their_trips(cli, write):
    write("roads.csv", "from,to,cost,oneway\na,b,2,no\n"), write("nodes.csv", "node,x,y,z\na,0,0,1\nb,1,1,1\n")
    roads, nodes = cli("create town --family route --network roads.csv --nodes nodes.csv")["notices"]
    assert "roads.csv: 'oneway'" in roads and "nodes.csv: 'z'" in nodes
    assert "'via'" in cli(["ingest", "town", write("trips.csv", "nodes,via\na b,c\n")])["notices"][0]


def test_keys_of_json_at_every_level(store, write):
    problem = store.create("trips", "choice", features="cost")
    params = {"options": {"bus": {"cost": 1, "seats": 40}, "car": {"cost": 2}}, "context": {"rain": 1}}
    document = {"exported": "today", "decisions": [{"params": params, "chosen": "bus", "user": "ana"}]}
    notices = " ".join(problem.ingest(write("log.json", json.dumps(document)))["notices"])
    assert all(f"'{key}'" in notices for key in ("exported", "user", "seats", "rain")) and "'cost'" not in notices
    assert "'seats', 'rain'" in problem.ingest(Decision("2", params, "car"))["notices"][0]


@pytest.mark.parametrize("way", ["file", "frame", "requests"])
def test_a_decision_keeps_its_time_beside_a_feature_of_that_name(store, way):
    problem, path = store.create("trips", "choice", features=["cost", "time"]), CASES / "json-time/two.jsonl"
    lines = path.read_bytes().splitlines()
    sources = {"file": [path], "frame": [pd.DataFrame(map(json.loads, lines))], "requests": map(as_decisions, lines)}
    for source in sources[way]:
        assert problem._problem.load([source]).notices == []
    assert [one.time for one in problem._problem.decisions()] == [
        datetime(2026, 1, day, 8, tzinfo=UTC) for day in (5, 6)
    ]


def test_a_hidden_sheet_is_read_only_by_name(store):
    problem, book = store.create("shop", "knapsack"), CASES / "hidden-sheet/book.xlsx"
    with pytest.raises(InputError, match=r"sheet 'March': there is no column .*'template' \(hidden\)"):
        problem.ingest(book)
    loaded = problem.ingest(book, map={"decision": "Receipt", "chosen": "qty"})
    assert loaded["notices"] == [f"Not read in {book}: the sheet 'template' (hidden)."]
    assert store.create("sample", "knapsack").ingest(book, sheet="template")["sample"][0]["decision"] == "sample"


def test_hidden_rows_and_columns_and_other_sheets_are_named(store):
    book = workbook(log=[*ROWS[:-1], [*ROWS[-1], None, "check"]], remarks=[["none"]], empty=[])
    book["log"].row_dimensions[3].hidden = book["log"].column_dimensions["D"].hidden = True
    book.save("book.xlsx")
    unread, rows, columns = store.create("shop", "knapsack").ingest("book.xlsx")["notices"]
    assert "column 7 (no name)" in unread and unread.endswith("the sheet 'remarks'.")
    assert "1 hidden row is read like the others: 3." in rows and "1 hidden column is read: 'budget'" in columns


def test_day_numbers_count_from_the_epoch_of_their_workbook(store):
    problem = store.create("shop", "knapsack")
    problem.ingest(CASES / "serial-1904/book.xlsx")
    assert next(problem._problem.decisions()).time == datetime(2026, 3, 2, 12, tzinfo=UTC)


@pytest.mark.parametrize("units", ["-,-,-,-,-", ",,-,-,-", "–,–,EUR,EUR,–"])
def test_a_units_row_of_dashes(shop, write, units):
    loaded = shop.ingest(write("units.csv", BASKETS.replace("\n", f"\n{units}\n", 1)))
    assert loaded["duplicates"] == 3 and "line 2 is a units row" in loaded["notices"][0]


def test_a_non_breaking_space_makes_no_other_expert(store, write):
    problem = store.create("shop", "knapsack")
    problem.ingest(write("log.csv", with_column(BASKETS, "expert", "Ana Ruiz").replace(" ", "\xa0", 4)))
    assert set(problem.decisions()["expert"]) == {"Ana Ruiz"}
    assert len(problem.learn(learner="ogd", expert="Ana\xa0Ruiz").rounds()) == 3


@pytest.mark.parametrize("case", ["missing-rule", "price-ignored"])
@pytest.mark.parametrize("respell", [str.upper, str.title])
def test_a_models_headers_in_any_letter_case(store, write, case, respell):
    lines = (CASES / case / "log.csv").read_text().splitlines()[:4]
    problem = store.create("buy", "model", model=CASES / case / "model.py")
    problem.ingest(write("log.csv", "\n".join(lines)))
    assert problem.ingest(write("loud.csv", "\n".join([respell(lines[0]), *lines[1:]])))["duplicates"] == 3


def test_an_lp_files_headers_in_upper_case(store, write):
    model = write(
        "m.lp", "Maximize\n obj: make(tea) + 2 make(jam)\nSubject To\n room: make(tea) + make(jam) <= 4\nEnd\n"
    )
    problem = store.create("plant", "model", model=model)
    [loaded] = problem.ingest(write("log.csv", "DECISION,RHS[ROOM],MAKE(TEA),MAKE(JAM)\n1,5,0,5\n"))["sample"]
    assert (loaded["params"], loaded["chosen"]["make(jam)"]) == ({"rhs[room]": 5}, 5)


def overtake(monkeypatch, other_load):
    """The other load begins and ends once the first has read the problem's memory."""
    read = Log.open

    def overtaken(log, sources):
        monkeypatch.setattr(Log, "open", read)
        other_load()
        return read(log, sources)

    monkeypatch.setattr(Log, "open", overtaken)


def test_two_loads_at_once_are_both_remembered(store, write, monkeypatch):
    problem = store.create("shop", "knapsack", keep="all")
    other = with_column(BASKETS, "shelf").replace("chosen", "qty").replace("\n", "\nother ")
    overtake(monkeypatch, lambda: problem.ingest(write("b.csv", other), map={"chosen": "qty"}, timezone="Asia/Tokyo"))
    problem.ingest(write("a.csv", with_column(BASKETS, "brand")))
    assert {"shelf", "brand"} <= set(problem.decisions().columns)
    assert problem.ingest("b.csv")["duplicates"] == 3 and problem._problem.row().memory["timezone"] == "Asia/Tokyo"


@pytest.mark.parametrize(("ours", "theirs"), [("3", "big"), ("3 kg", "3 lb")])
def test_two_loads_at_once_cannot_give_a_feature_two_meanings(store, write, monkeypatch, ours, theirs):
    problem = store.create("shop", "knapsack", features="size")
    other = with_column(BASKETS, "size", theirs).replace("\n", "\nother ")
    overtake(monkeypatch, lambda: problem.ingest(write("b.csv", other)))
    with pytest.raises(TacitlyError, match="another load gave 'size'"):
        problem.ingest(write("a.csv", with_column(BASKETS, "size", ours)))
    assert problem.decisions()["decision"].nunique() == 3
