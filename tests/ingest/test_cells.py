"""A cell means the same in every format, and a column the same in any order of rows."""

import datetime as dt
import io
import json
import random
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.worksheet.formula import ArrayFormula
from pyarrow import parquet

import tacitly
from support import CASES
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables import spool

KNAPSACK = load_family("knapsack", {})
ORACLE = load_family(
    "oracle",
    {"filename": "o.py", "names": ["one"], "source": "def features(params, chosen):\n    return {'one': 1}\n"},
)


def read(source, family=KNAPSACK, reading=None):
    source = source.encode() if isinstance(source, str) else source
    return Log(family, reading or Reading()).read([io.BytesIO(source) if isinstance(source, bytes) else source])


def choices(*features, **spec):
    return load_family("choice", {"features": list(features), **spec})


def column(decisions, feature):
    return [row[feature] for decision in decisions for row in decision.params["options"].values()]


def sheet(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def in_every_format(frame):
    # pandas would write a duration into a sheet as a bare share of a day.
    cells = [
        [v.to_pytimedelta() if isinstance(v, pd.Timedelta) else v for v in row] for row in frame.astype(object).values
    ]
    return {
        "frame": frame,
        "arrow frame": frame.convert_dtypes(dtype_backend="pyarrow"),
        "csv": frame.to_csv(index=False),
        "parquet": frame.to_parquet(),
        "xlsx": sheet([list(frame), *cells]),
        "jsonl": frame.to_json(orient="records", lines=True, date_format="iso", double_precision=15),
    }


option = st.fixed_dictionaries(
    {
        "cost": st.integers(0, 10**6).map(lambda cents: cents / 100),
        "direct": st.booleans(),
        "seconds": st.integers(0, 300_000),
        "leaves": st.integers(0, 86_399),
        "brand": st.sampled_from(["own", "NA", "é 1"]),
    }
)


@pytest.mark.slow
@given(st.lists(st.tuples(option, option, st.booleans()), min_size=1, max_size=3))
def test_one_log_saved_in_every_format_gives_the_same_decisions(drawn):
    rows, expected = [], []
    for k, (*both, first) in enumerate(drawn):
        time, offered = dt.datetime(2026, 3, 4 + k, 14, 30), {}
        for name, own in zip(("bus", "car"), both, strict=True):
            plain = {"cost": own["cost"], "direct": own["direct"], "brand": own["brand"]}
            offered[name] = plain | {"takes": own["seconds"] / 60, "leaves": own["leaves"] / 60}
            takes, leaves = (dt.timedelta(seconds=own[key]) for key in ("seconds", "leaves"))
            typed = {"takes": takes, "leaves": (dt.datetime.min + leaves).time(), "chosen": first == (name == "bus")}
            rows.append({"decision": k, "time": time, "option": name, **plain, **typed})
        expected.append(Decision(str(k), {"options": offered}, "bus" if first else "car", time.replace(tzinfo=dt.UTC)))
    family = choices("cost", "direct", "brand", "takes", "leaves")
    for form, source in in_every_format(pd.DataFrame(rows)).items():
        assert read(source, family) == expected, form


leaf = st.fixed_dictionaries(
    {"rush": st.booleans(), "margin": st.integers(-9, 9), "tags": st.lists(st.booleans(), max_size=2)}
)
orders = st.dictionaries(st.sampled_from("abc"), leaf, min_size=1)


@pytest.mark.slow
@given(st.lists(orders, min_size=1, max_size=3), st.sampled_from([True, False, 3, 2.5, "a"]))
def test_nested_values_keep_their_type_in_every_format(drawn, chosen):
    frame = pd.DataFrame({"params": [{"orders": one} for one in drawn], "chosen": chosen})
    as_text = frame.assign(params=frame["params"].map(json.dumps))
    sources = [frame, frame.to_parquet(), frame.to_json(orient="records"), *in_every_format(as_text).values()]
    for source in sources:
        found = [[decision.params, decision.chosen] for decision in read(source, ORACLE)]
        assert json.dumps(found, sort_keys=True) == json.dumps(frame.values.tolist(), sort_keys=True)


def test_numpys_values_inside_a_dataframe_become_plain_ones():
    nested = {
        "flags": np.array([True, False]),
        "wait": np.timedelta64(90 * 10**9, "ns"),
        "day": np.datetime64("2026-03-04T05:06:07", "ns"),
        "share": np.float32(0.1),
        "cap": {("A", 1): Decimal("2.5")},
        "due": None,
    }
    [decision] = read(pd.DataFrame({"params": [nested], "chosen": ["a"]}), ORACLE, reading := Reading())
    assert json.dumps(decision.params) == json.dumps(
        {
            "flags": [True, False],
            "wait": 1.5,
            "day": "2026-03-04T05:06:07",
            "share": 0.1,
            "cap": {"A,1": 2.5},
            "due": None,
        }
    )
    assert "minutes" in "".join(reading.notices)


@pytest.mark.slow
def test_a_nested_false_gives_the_same_weights_from_parquet_as_from_json():
    folder = CASES / "nested-bool"
    sources = [folder / "log.jsonl", folder / "log.parquet", pd.read_parquet(folder / "log.parquet")]
    first, *others = (tacitly.learn(source, "oracle", model=folder / "picker.py").weights() for source in sources)
    assert first["rush"] < 0 and others == [first, first]


def test_binary_ids_stay_apart():
    assert [decision.id for decision in read(CASES / "parquet/bin.parquet")] == ["0x0181", "0x0182"]
    ids = [b"A ", b" A", b"A", b"\xff", b"\0"]
    frame = pd.DataFrame({"decision": ids, "item": b"tea", "price": np.float32(0.1), "budget": 1, "chosen": 1})
    for source in (frame, frame.to_parquet()):
        decisions = read(source)
        assert len({decision.id for decision in decisions}) == 5 and decisions[0].params["prices"] == {"tea": 0.1}


@pytest.mark.parametrize("kind", [pa.map_(pa.string(), pa.float64()), None], ids=["map", "struct"])
def test_maps_and_structs_whose_keys_differ_by_row(kind):
    prices, chosen = [{"tea": 2.0, "jam": 3.0}, {"gin": 1.0}], [{"jam": 1.0}, {"gin": 1.0}]
    params = pa.StructArray.from_arrays([pa.array([3, 4]), pa.array(prices, kind)], ["budget", "prices"])
    parquet.write_table(pa.table({"params": params, "chosen": pa.array(chosen, kind)}), file := io.BytesIO())
    for source in (file.getvalue(), pd.read_parquet(file), pd.read_parquet(file, dtype_backend="pyarrow")):
        assert [(d.params["prices"], d.chosen) for d in read(source)] == list(zip(prices, chosen, strict=True))
    assert len(read(CASES / f"parquet/{'map' if kind else 'struct'}.parquet")) == (1 if kind else 2)


def test_a_date_is_the_same_id_in_every_format_but_old_logs_keep_their_spelling():
    frame = pd.DataFrame(
        {"decision": pd.to_datetime(["2026-03-04"]), "item": "tea", "price": 1, "budget": 1, "chosen": 1}
    )
    sources = in_every_format(frame)
    assert {read(sources[form])[0].id for form in ("frame", "csv", "parquet", "xlsx")} == {"2026-03-04"}
    assert read(frame, reading=Reading(memory={"named": []}))[0].id == "2026-03-04T00:00:00"


HEADER = ["decision", "item", "price", "budget", "chosen", "note"]


def as_a_spreadsheet_saves(book, *changes):
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b'fullCalcOnLoad="1"', b"").replace(b"<v />", b"<v></v>")
            for before, after in changes:
                content = content.replace(before, after)
            new.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (CASES / "xlsx/xlsxwriter.xlsx", "cell C2, column 'price': the formula has no value"),
        (CASES / "xlsx/array.xlsx", "cell E2, column 'chosen': the formula has no value"),
        (CASES / "xlsx/errors.xlsx", "cell A4, column 'decision': '#REF!'"),
        (sheet([HEADER, ["d", "#N/A", 1, 1, 1]]), "cell B2, column 'item': '#N/A'"),
        (
            sheet([HEADER, ["d", "a", 1, 1, ArrayFormula("E2:E3", "=C2:C3")], ["e", "a", 1, 1]]),
            "cell E3, column 'chosen'",
        ),
        ("decision,item,price,budget,chosen\nd,#BEZUG!,1,1,1\n", "line 2, column 'item': '#BEZUG!'"),
        ("decision,item,price,budget,chosen\n1.23457E+17,tea,1,1,1\n", "line 2: The id .* has lost digits"),
    ],
    ids=range(7),
)
def test_errors_and_formulas_without_a_value_are_refused_with_their_cell(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_calculated_formulas_load_and_faults_in_unused_columns_do_not_matter():
    book = sheet([HEADER, ["d", "tea", "=2*3", 9, "=1-1", "#DIV/0!"], ["d", "jam", 2, 9, 1, "=C2"]])
    book = as_a_spreadsheet_saves(book, (b"2*3</f><v>", b"2*3</f><v>6"), (b"1-1</f><v>", b"1-1</f><v>0"))
    assert read(book) == [Decision("d", {"budget": 9, "prices": {"jam": 2, "tea": 6}}, {"jam": 1})]


def test_durations_are_one_feature_with_their_unit_in_a_notice():
    with pytest.warns(UserWarning, match="'duration' is read in minutes"):
        weights = tacitly.learn(CASES / "xlsx/durations.xlsx", "choice", features="duration").weights()
    assert set(weights) == {"bus", "car", "duration"} and weights["duration"] < 0


def menu(*cells):
    return "decision;option;chosen;x\n" + "".join(f"d;o{k};{int(not k)};{cell}\n" for k, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values", "notice"),
    [
        (["1:30", "0:05", "0"], [90, 5, 0], "hours:minutes"),
        (
            ["1h 30m", "45 min", "2 hours", "PT30S", "1 day, 0:01:00", "1.00:02:00"],
            [90, 45, 120, 0.5, 1441, 1442],
            "minutes",
        ),
        (["-1 days +23:00:00", "2:30:00 PM"], [-60, 870], "minutes"),
        (["12,5 km", "3km"], [12.5, 3], "in km"),
        (["5%", "12 %"], [0.05, 0.12], "shares"),
        (["1 stop", "2 stops"], [1, 2], "in stop"),
        (["1st", "2nd"], ["1st", "2nd"], ""),
        (["1-2", "3-5"], ["1-2", "3-5"], ""),
    ],
)
def test_numbers_with_units_are_numbers(cells, values, notice):
    assert column(read(menu(*cells), choices("x"), reading := Reading()), "x") == values
    assert notice in "".join(reading.notices)


@pytest.mark.parametrize(
    "cells",
    [
        ["1 km", "2 mi"],
        ["1 km", "2 km", "700"],
        ["1", "2", "3 km"],
        ["45:10", "1:02:03"],
        ["2026-03-04T01:00", "2026-03-05T01:00"],
    ],
)
def test_a_mostly_numeric_column_is_refused_rather_than_made_categorical(cells):
    with pytest.raises(InputError, match="column 'x'.*--categorical x"):
        read(menu(*cells), choices("x"))
    assert column(read(menu(*cells), choices("x", categorical=["x"])), "x") == cells


def test_a_feature_keeps_its_unit_from_file_to_file(store, write):
    problem = store.create("trips", "choice", features="x")
    problem.ingest(write("first.csv", menu("1 km", "2 km")))
    with pytest.raises(InputError, match=r"several units \(km, mi\)"):
        problem.ingest(write("second.csv", menu("1 mi", "2 mi")), replace=True)


def nested(*values):
    return [Decision(str(k), {"options": {"bus": {"x": value}}}, "bus") for k, value in enumerate(values)]


def test_a_feature_inside_params_has_one_kind_too():
    assert column(read(nested("5", 2, "7.5"), choices("x")), "x") == [5, 2, 7.5]
    assert column(read(nested(5, "a"), choices("x", categorical=["x"])), "x") == ["5", "a"]
    with pytest.raises(InputError, match="entry 1: .*'x' holds numbers, but 'n/a'"):
        read(nested("n/a", 2), choices("x"))


def test_yes_and_no_among_other_codes_stay_text_for_a_model(write):
    source = "import pyomo.environ as pyo\nSENSE = 'min'\ndef build(p):\n    p['land'], p['rush'], p['at']\n"
    source += "    m = pyo.ConcreteModel()\n    m.x = pyo.Var(bounds=(0, 1))\n    m.o = pyo.Objective(expr=m.x)\n    return m\n"
    family = load_family("model", {"filename": "m.py", "source": source})
    found = read("land,rush,at,x\nNO,no,08:00,0\nSE,yes,0 days 01:30:00,0\nDK,no,08:00,0\n", family)
    assert [list(d.params.values()) for d in found[:2]] == [["NO", False, "08:00"], ["SE", True, 90]]


@pytest.mark.parametrize(("file", "message"), [("log.csv", "line 2: 0 options"), ("all-ones.csv", "line 2: 2 options")])
def test_marks_on_numbered_options_are_marks_even_in_the_first_decision(file, message):
    with pytest.raises(InputError, match=f"{message} are marked"):
        read(CASES / "nobody-chosen" / file, choices())


def test_an_option_named_in_the_first_row_only_is_no_mark():
    found = read("decision,option,chosen\na,1,2\na,2,\nb,1,1\nb,2,\n", choices())
    assert [decision.chosen for decision in found] == ["2", "1"]


def outcome(content, family):
    """Each decision, or that it is refused; or that the whole file is."""
    log = Log(family, Reading())
    try:
        with log.open([io.BytesIO(content.encode())]):
            return {
                e.decision.id: "refused" if e.fault else e.decision for part in log.parts for e in log.entries(part)
            }
    except InputError:
        return "refused"


@pytest.mark.slow
def test_shuffling_the_rows_never_changes_what_is_stored_or_refused(monkeypatch):
    monkeypatch.setattr(spool, "_BATCH", 3)
    pools = [
        ["1", "2", "3"],
        ["1.234", "1,5", "2"],
        ["1.234", "2.5"],
        ["a", "1-2", "-"],
        ["1:30", "0", "7"],
        ["y", "n", ""],
    ]
    times = [["03/04/2026", "13/04/2026"], ["03/04/2026", "04/13/2026", ""], ["2026-03-04"]]
    rng, seen = random.Random(0), set()
    for _ in range(300):
        values, days, names = (
            rng.choice(pools),
            rng.choice(times),
            rng.choice([["0", "1", "2"], ["1", "2"], ["a", "b"]]),
        )
        rows = []
        for key in "pqr":
            pick, style = rng.choice(names), rng.choice(["marks", "marks", "names", "wild"])
            for name in names:
                cell = {"marks": int(name == pick), "names": pick, "wild": rng.choice(["0", "1", "", pick])}[style]
                rows.append(f"{key};{rng.choice(days)};{name};{cell};{rng.choice(values)}\n")
        head = "decision;time;option;chosen;x\n"
        first = outcome(head + "".join(rows), choices("x"))
        rng.shuffle(rows)
        assert outcome(head + "".join(rows), choices("x")) == first, rows
        seen |= {"file"} if first == "refused" else {type(entry) for entry in first.values()}
    assert seen == {"file", str, Decision}


def test_no_version_of_a_doubled_id_wins_by_coming_first(store, write):
    problem = store.create("modes", "choice", options=["bus", "car"])
    loaded = problem.ingest(write("log.csv", "decision,chosen\n1,bus\n1,car\n2,car\n2,car\n"), skip_bad=True)
    assert (loaded["added"], loaded["duplicates"], loaded["rejected"]) == (1, 1, 2)


def test_an_item_bought_at_two_prices_costs_what_was_paid():
    for lines in (["1,tea,1,2\n", "1,tea,3,6\n"], ["1,tea,3,6\n", "1,tea,1,2\n"]):
        log = Log(KNAPSACK, Reading(), prices=io.BytesIO(b"item,price\ntea,9\n"))
        [decision] = log.read([io.StringIO("decision,item,chosen,price\n" + "".join(lines))])
        assert (decision.params["prices"], decision.params["budget"]) == ({"tea": 5}, 20)
