"""Files as people save them give the clean file's decisions, or an error that names the cause."""

import csv
import gzip
import io
import json
import random
import zipfile
from datetime import UTC, datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tacitly import Decision, InputError, TacitlyError
from tacitly.export.tables import decision_records, write_csv
from tacitly.families import load_family
from tacitly.ingest.files import source
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Ambiguous, Reading

HEADER = ["decision", "time", "item", "price", "budget", "chosen"]
ROWS = [
    ["007", "2026-03-04", "café", "1234.5", "2000", "1"],
    ["007", "2026-03-04", "NA", "900.25", "2000", "0"],
    ["1e5", "2026-03-25", "café", "0.5", "1000", "0"],
    ["1e5", "2026-03-25", "NA", "1000", "1000", "1"],
]
EXPECTED = [
    Decision(
        "007", {"budget": 2000, "prices": {"NA": 900.25, "café": 1234.5}}, {"café": 1}, datetime(2026, 3, 4, tzinfo=UTC)
    ),
    Decision(
        "1e5", {"budget": 1000, "prices": {"NA": 1000, "café": 0.5}}, {"NA": 1}, datetime(2026, 3, 25, tzinfo=UTC)
    ),
]
KNAPSACK = load_family("knapsack", {})


def text(rows=ROWS, header=HEADER, delimiter=",", end="\n", **columns):
    rows = [[columns.get(name, str)(cell) for name, cell in zip(HEADER, row, strict=True)] for row in rows]
    csv.writer(file := io.StringIO(), delimiter=delimiter, lineterminator=end).writerows([header, *rows])
    return file.getvalue()


def read(content, family=KNAPSACK, **reading):
    stream = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    stream.name = "log.csv"
    return Log(family, Reading(**reading)).read([stream])


def typed():
    frame = pd.DataFrame(ROWS, columns=HEADER).astype({"price": float, "budget": int})
    return frame.assign(time=pd.to_datetime(frame["time"]), chosen=frame["chosen"] == "1")


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes for the reader"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def german(cell):
    return f"{float(cell):,.2f}".translate(str.maketrans(",.", ".,"))


def dated(form):
    return lambda cell: datetime.fromisoformat(cell).strftime(form)


FORMS = {
    "clean": text,
    "byte-order mark": lambda: text().encode("utf-8-sig"),
    "utf-16": lambda: text(delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": lambda: text().encode("utf-16-be"),
    "cp1252": lambda: text(price=lambda cell: f"€{cell}").encode("cp1252"),
    "decomposed accents": lambda: text().replace("é", "e\u0301"),
    "windows lines": lambda: text(end="\r\n"),
    "old mac lines": lambda: text(end="\r"),
    "pipes": lambda: text(delimiter="|"),
    "semicolons and decimal commas": lambda: text(delimiter=";", price=german, budget=lambda cell: german(cell)[:-3]),
    "excel's hint": lambda: "sep=;\n" + text(delimiter=";"),
    "thousands": lambda: text(price=lambda cell: f"{float(cell):,}", budget=lambda cell: f"{int(cell):,}"),
    "swiss thousands": lambda: text(budget=lambda cell: f"CHF {int(cell):,}".replace(",", "'")),
    "french thousands": lambda: text(price=lambda cell: german(cell).replace(".", "\u202f") + " €"),
    "dollars": lambda: text(price=lambda cell: f"${float(cell):,.2f}"),
    "titles": lambda: "Purchases, March\nExported by,ERP,,,,\n\n" + text(),
    "empty rows": lambda: text(end="\n,,,,,\n\n"),
    "repeated header": lambda: text(ROWS[:2]) + text(ROWS[2:]),
    "spaces": lambda: text().replace(",", " , "),
    "header case": lambda: text(header=[" Decision", "TIME", "Item ", "PRICE", "Budget", "ChOsEn"]),
    "yes": lambda: text(chosen={"1": "Yes", "0": "no"}.get),
    "true": lambda: text(chosen={"1": "TRUE", "0": "FALSE"}.get),
    "crosses": lambda: text(chosen={"1": "x", "0": ""}.get),
    "budget once": lambda: text().replace("900.25,2000", "900.25,"),
    "scattered": lambda: text([ROWS[1], ROWS[2], ROWS[0], ROWS[3]]),
    "gzip": lambda: gzip.compress(text().encode()),
    "xlsx": lambda: workbook([["March"], [], HEADER, *typed().astype(object).values.tolist()]),
    "parquet": lambda: typed().to_parquet(),
    "json": lambda: typed().to_json(orient="records", date_format="iso", indent=2),
    "json wrapped": lambda: json.dumps({"rows": [dict(zip(HEADER, row, strict=True)) for row in ROWS]}, indent=1),
    "json lines": lambda: typed().to_json(orient="records", date_format="iso", lines=True),
    "day numbers": lambda: text(time={"2026-03-04": "46085", "2026-03-25": "46106"}.get),
    "offsets": lambda: text(time=dated("%Y-%m-%dT01:00:00+01:00")),
} | {
    f"dates {form}": lambda form=form: text(time=dated(form))
    for form in (
        "%d/%m/%Y",
        "%m/%d/%y 12:00 AM",
        "%d.%m.%Y %H:%M",
        "%d %b %Y",
        "%B %d, %Y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d-%b-%y",
    )
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_decisions(form):
    assert read(FORMS[form]()) == EXPECTED


def test_a_dataframe_does_too():
    assert Log(KNAPSACK, Reading()).read([typed()]) == EXPECTED


ONE = "decision,time,item,price,budget,chosen\nd,{},tea,{},5000,1\n"


def test_an_ambiguous_file_names_the_flag_that_settles_it():
    with pytest.raises(InputError, match=r"line 2, column 'time': '03/04/2026'.*--dates dmy or --dates mdy"):
        read(dates := ONE.format("03/04/2026", 2))
    assert [read(dates, dates=order)[0].time.month for order in ("dmy", "mdy")] == [4, 3]
    for numbers in (ONE.format("", '"1,234"'), ONE.format("", "1.234").replace(",", ";")):
        with pytest.raises(InputError, match=r"line 2, column 'price': '1.234'.*--decimal"):
            read(numbers)
        assert {read(numbers, decimal=mark)[0].params["prices"]["tea"] for mark in ".,"} == {1.234, 1234}
    with pytest.raises(InputError, match="line 2.*--encoding"):
        read(cyrillic := ONE.format("", 2).replace("tea", "чай").encode("cp1251"))
    assert read(cyrillic, encoding="cp1251")[0].chosen == {"чай": 1}
    with pytest.raises(InputError, match="--sheet"):
        read(book := workbook([HEADER, *ROWS[:2]], [HEADER, *ROWS[2:]]))
    assert read(book, sheet="Sheet2") == EXPECTED[1:]


def test_a_time_without_a_zone_takes_the_stated_one():
    assert read(ONE.format("2026-07-01 12:00", 2), timezone="Europe/Berlin")[0].time == datetime(
        2026, 7, 1, 10, tzinfo=UTC
    )


def packed(size):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(size))
    return file.getvalue()


REFUSALS = {
    r"no column 'price'.*prize.*--map price=prize": lambda: text().replace("price", "prize"),
    r"line 2, column 'price': 'nan' is NaN": lambda: ONE.format("", "nan"),
    r"line 2, column 'price': '-Infinity' is infinity": lambda: ONE.format("", "-Infinity"),
    r"'1e999' is infinity": lambda: ONE.format("", "1e999"),
    r"line 2, column 'price': '1_0' is not a number": lambda: ONE.format("", "1_0"),
    r"line 2, column 'price': the cell is empty": lambda: ONE.format("", ""),
    r"line 2.*The price of 'tea' is -2": lambda: ONE.format("", "(2)"),
    r"line 2, column 'time': 'March' is not a date": lambda: ONE.format("March", 2),
    r"line 2, column 'time': '31/02/2026' is not a date": lambda: ONE.format("31/02/2026", 2),
    r"line 2: The row has 7 cells": lambda: ONE.format("", "2,5"),
    r"line 5: The row has 5 cells": lambda: text()[:-3],
    r"line 2: a quote is not closed": lambda: text().replace(",café,1234", ',"café,1234'),
    r"line 3: The item 'café' stands twice": lambda: text().replace("NA", "café"),
    r"line 3: The column 'budget' says '2001' here and '2000' in line 2": lambda: text().replace("25,2000", "25,2001"),
    r"line 3: The column 'decision' is empty": lambda: text().replace("\n007,2026-03-04,NA", "\n,2026-03-04,NA"),
    r"two columns are named 'price'": lambda: text(header=["decision", "price", *HEADER[2:]]),
    r"log.csv is empty": lambda: " \n",
    r"line 2: there is a NUL byte": lambda: ONE.format("", "2\0"),
    r"damaged or unfinished gzip": lambda: gzip.compress(text().encode())[:-9],
    r"damaged Parquet": lambda: typed().to_parquet()[:-20],
    r"not a readable .xlsx": lambda: workbook([HEADER])[:-50],
    r"cell D2, column .price.: the formula has no value": lambda: workbook([HEADER, ["d", "", "tea", "=1+1", 3, 1]]),
    r"line 2: The JSON holds NaN": lambda: '{"params": {}, "chosen": {}}\n{"params": {"budget": NaN}, "chosen": {}}\n',
    r"line 1: The JSON is not valid": lambda: '# exported today\n{"params": {}, "chosen": {}}\n',
    r"deeper than the limit of 32": lambda: '{"chosen": {}, "params": ' + "[" * 40 + "]" * 40 + "}",
    r"its length is over the limit of 16 MiB": lambda: "a" * (18 << 20),
    r"log.csv: its unpacked size is over the limit": lambda: gzip.compress(bytes(80 << 20)),
    r"unpacked size is over the limit of 64 MiB": lambda: packed(80 << 20),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_place_and_value(message):
    with pytest.raises(InputError, match=message):
        read(REFUSALS[message]())


def test_a_file_over_the_size_limit_is_refused(monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 100)
    with pytest.raises(InputError, match="its size is over the limit"):
        read(text())


names = st.text("ab07 =+-@'\",;é漢\n", min_size=1, max_size=6).filter(lambda name: name == name.strip())
prices = st.dictionaries(names, st.floats(0, 1e9) | st.integers(0, 10**6).map(float), min_size=1, max_size=4)


@given(st.dictionaries(names, prices, min_size=1, max_size=4), st.sampled_from(",\t"), st.randoms())
def test_what_is_written_is_read_back_in_any_row_order_and_is_no_formula(offers, delimiter, shuffler):
    log = [
        Decision(key, {"budget": 1e10, "prices": offer}, {min(offer): 1.0}, expert=key) for key, offer in offers.items()
    ]
    shuffler.shuffle(records := list(decision_records(KNAPSACK, log, nested=False)))
    write_csv(file := io.StringIO(), records, delimiter)
    assert sorted(read(file.getvalue()), key=lambda d: d.id) == sorted(log, key=lambda d: d.id)
    cells = [cell for row in csv.reader(io.StringIO(file.getvalue()), delimiter=delimiter) for cell in row]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


@given(st.integers(0, 10**11), st.sampled_from([",.", ".,", " ,", "'."]), st.sampled_from(["{}", "$ {}", "{} EUR"]))
def test_any_amount_in_any_style(cents, marks, dress):
    cell = dress.format(f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks)))
    assert read(f"decision;item;price;budget;chosen\nd;tea;{cell};0;0\n")[0].params["prices"]["tea"] == cents / 100


@pytest.mark.parametrize("form", ["clean", "utf-16", "gzip", "xlsx", "parquet", "json", "json lines"])
def test_damage_gives_an_error_of_ours_or_a_result(form):
    whole, rng, refused = FORMS[form](), random.Random(0), 0
    for _ in range(40):
        damaged = bytearray(whole if isinstance(whole, bytes) else whole.encode())
        at = rng.randrange(len(damaged))
        damaged[at : at + rng.choice([1, 5, len(damaged)])] = rng.randbytes(rng.randrange(3))
        try:
            read(bytes(damaged))
        except TacitlyError:
            refused += 1
    assert refused > 10


CHOICES = [
    Decision("1", {"options": {"bus": {"cost": 2}, "car": {"cost": 5}}}, "car"),
    Decision("2", {"options": {"bus": {"cost": 3}}}, "bus"),
]


@pytest.mark.parametrize(
    ("spec", "content"),
    [
        ({}, "decision,option,cost,chosen\n1,bus,2,0\n1,car,5,1\n2,bus,3,1\n"),
        ({}, "decision,option,cost,chosen,available\n1,bus,2,car,y\n1,car,5,car,y\n2,bus,3,bus,y\n2,car,,bus,n\n"),
        ({}, "bus_cost,car_cost,car_available,chosen\n2,5,1,car\n3,,0,bus\n"),
        ({"options": {"bus": "1", "car": "2"}}, "cost.bus,cost.car,available.car,chosen\n2,5,1,2\n3,0,0,1\n"),
    ],
)
def test_choice_layouts(spec, content):
    assert read(content, load_family("choice", {"features": ["cost"], **spec})) == CHOICES


def test_a_typo_in_a_numeric_feature_does_not_make_it_a_category():
    with pytest.raises(InputError, match="line 3, column 'cost': '5o'.*--categorical cost"):
        read("decision,option,cost,chosen\n1,bus,2,0\n1,car,5o,1\n", load_family("choice", {"features": ["cost"]}))


def test_merged_cells_count_for_each_of_their_rows():
    book = openpyxl.load_workbook(io.BytesIO(workbook([HEADER, *ROWS])))
    for cells in ("A2:A3", "B2:B3", "E2:E3", "A4:A5"):
        book.worksheets[1].merge_cells(cells)
    book.save(file := io.BytesIO())
    assert read(file.getvalue()) == EXPECTED


def test_a_row_without_its_id_stops_the_load_because_skipping_it_would_falsify_a_basket():
    with pytest.raises(Ambiguous, match="line 3.*fill the column down"):
        read(text().replace("\n007,2026-03-04,NA", "\n,2026-03-04,NA"))


def test_codes_that_look_like_yes_and_no_stay_categories():
    family = load_family("choice", {"features": ["cabin"]})
    [decision] = read("decision,option,cabin,chosen\n1,a,Y,0\n1,b,J,1\n1,c,F,0\n", family)
    assert [row["cabin"] for row in decision.params["options"].values()] == ["Y", "J", "F"]


def test_marks_are_not_taken_for_the_numbers_of_options():
    with pytest.raises(InputError, match="line 4: 0 options are marked"):
        read("decision,option,chosen\na,0,0\na,1,1\nb,0,0\nb,1,0\n", load_family("choice", {}))
