"""A firm's tables in their many forms, with what goes wrong in them."""

import io
import json
import re
import shutil
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from support import Service
from tacitly import Decision, InputError, learn
from tacitly.families.user.names import canonical, entries_by_name, faithful, gathered, indexed, typed_key

MODEL = """\
import pyomo.environ as pyo
BIND = ["rate[who] = staff.pay", "need[day] = cover.heads", "off[who,day] = requests", "a[who,day] = rota"]
def build(p):
    m = pyo.ConcreteModel()
    m.a = pyo.Var(list(p["rate"]), sorted(p["need"]), domain=pyo.Binary)
    m.cover = pyo.Constraint(sorted(p["need"]), rule=lambda m, d: sum(m.a[:, d]) >= p["need"][d + 0])
    terms = {"pay": sum(p["rate"][w] * 1.0 * m.a[w, d] for w, d in m.a), "denied": sum(m.a[w, d] for w, d in p["off"])}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
SENSE = "min"
"""
TABLES = {
    "weeks": "week,starts,planner\nW1,2026-03-02,Kim\nW2,2026-03-16,Lou\nW3,2026-03-23,Kim\n",
    "staff": "week,who,pay\nW1,Ann,10\nW1,Bob,12.5\nW2,Ann,14\nW2,Bob,11\nW3,Ann,9\nW3,Bob,20\n",
    "cover": "week,day,heads\nW1,2026-03-02,1\nW1,2026-03-03,1\nW2,2026-03-16,2\nW2,2026-03-17,1\n"
    "W3,2026-03-23,1\nW3,2026-03-24,2\n",
    "requests": "week,who,day\nW1,Ann,2026-03-03\n",
    "rota": "week,who,day\nW1,Ann,2026-03-02\nW1,Bob,2026-03-03\nW2,Ann,2026-03-16\nW2,Bob,2026-03-16\nW2,Bob,2026-03-17\n",
}
LOG = {
    "W1": (
        {"rate[Ann]": 10, "rate[Bob]": 12.5, "need[0]": 1, "need[1]": 1, "off[Ann,1]": 1},
        {"a[Ann,0]": 1, "a[Bob,1]": 1},
    ),
    "W2": (
        {"rate[Ann]": 14, "rate[Bob]": 11, "need[0]": 2, "need[1]": 1},
        {"a[Ann,0]": 1, "a[Bob,0]": 1, "a[Bob,1]": 1},
    ),
}
ROLES = {"decision": "week", "time": "starts", "expert": "planner"}
DECIDED = [("W3", "Ann", "2026-03-23"), ("W3", "Ann", "2026-03-24"), ("W3", "Bob", "2026-03-24")]


def folder(name="in", **changes):
    """Each change is a whole table, None for none, or an old text with its replacement."""
    shutil.rmtree(name, ignore_errors=True)
    Path(name).mkdir()
    for table, text in (TABLES | changes).items():
        if isinstance(text, tuple):
            assert text[0] in TABLES[table]
            text = TABLES[table].replace(*text)
        if text is not None:
            Path(name, f"{table}.csv").write_text(text)
    return name


def frames():
    dates = {"weeks": ["starts"], "staff": []}
    return {name: pd.read_csv(io.StringIO(text), parse_dates=dates.get(name, ["day"])) for name, text in TABLES.items()}


def stored(problem):
    return {row.decision: (row.params, row.chosen) for row in problem.decisions().itertuples()}


@pytest.fixture
def create(store, write):
    def made(name="rota", model=MODEL, **options):
        return store.create(name, "model", model=write("m.py", model), **{"map": ROLES, "period": "1d"} | options)

    return made


@pytest.fixture
def rota(create):
    return create()


def workbook():
    with pd.ExcelWriter("book.xlsx") as book:
        for name, frame in frames().items():
            frame.to_excel(book, sheet_name=name.title(), index=False, startrow=2)
    return ["book.xlsx"]


def mixed_formats():
    tables = frames()
    tables["weeks"].to_excel("weeks.xlsx", index=False)
    tables["staff"].to_parquet("staff.parquet")
    tables["cover"].to_json("cover.jsonl", orient="records", lines=True, date_format="iso")
    tables["requests"].to_csv("requests.csv.gz", index=False)
    tables["rota"].to_csv("ROTA.tsv", sep="\t", index=False)
    return ["weeks.xlsx", "staff.parquet", "cover.jsonl", "requests.csv.gz", "ROTA.tsv"]


def messy():
    staff = "Staff list\n\nWEEK;Who;Pay\n;;EUR\nW2;Bob;11,00 €\nW1; Ann ;10\nW2;Ann;14\nW1;Bob;12,50\nTotal;;47,5\n"
    staff += "W3;Ann;9\nW3;Bob;20\n"
    # Alone, the requests could have the day or the month first.
    cover = (
        "week,day,heads\nW1,2/3/2026,1\nW1,3/3/2026,1\nW2,16/3/2026,2\nW2,17/3/2026,1\nW3,23/3/2026,1\nW3,24/3/2026,2\n"
    )
    rota = TABLES["rota"].replace("2026-03-02", "02/03/2026").replace("2026-03-17", "17 March 2026")
    name = folder(staff=staff, cover=cover, rota=rota)
    Path(name, "notes.txt").write_text("")
    Path(name, "~$staff.xlsx").write_text("a lock")
    return [name]


def day_numbers():
    def numbered(text):
        for day in range(1, 32):
            text = text.replace(f"2026-03-{day:02}", str((date(2026, 3, day) - date(1899, 12, 30)).days))
        return text

    return [folder(**{name: numbered(text) for name, text in TABLES.items()})]


def day_numbers_in_one_table():
    return [folder(requests=("2026-03-03", "46084"))]


def a_folder_for_each_week():
    def of(week):
        return {
            name: "".join(line for line in text.splitlines(True) if line[:2] in ("we", week))
            for name, text in TABLES.items()
        }

    return [folder(week, **of(week)) for week in ("W1", "W2", "W3")]


@pytest.mark.parametrize(
    "sources",
    [
        lambda: [folder()],
        lambda: [frames()],
        workbook,
        mixed_formats,
        messy,
        day_numbers,
        day_numbers_in_one_table,
        a_folder_for_each_week,
    ],
)
@pytest.mark.slow
def test_every_form_gives_the_same_log(rota, sources):
    loaded = rota.ingest(*sources())
    assert stored(rota) == LOG and {"rota", "staff"} <= rota.tables().keys()
    log = rota.decisions()
    assert list(log.expert) == ["Kim", "Lou"] and [time.day for time in log.time] == [2, 16]
    assert any("1 case has no plan in rota (W3)" in notice for notice in loaded["notices"])


def test_json_in_any_nesting_is_the_same_log(rota):
    rota.ingest(folder())
    params = {"rate": {"Ann": 10, "Bob": 12.5}, "need": {0: 1, 1: 1}}
    for off in ({"Ann,1": 1}, {("Ann", 1): 1}, {"Ann": {"1": 1}}, [["Ann", 1]]):
        decision = Decision("W1", params | {"off": off}, {"a": {"Ann": {"0": 1}, "Bob": {"1": 1}}}, "2026-03-02", "Kim")
        assert rota.ingest([decision])["duplicates"] == 1


def test_one_joined_table_loads_under_any_name_and_comes_back(create, write):
    bind = ["rate[who] = log.pay", "need[day] = log.heads", "off[who,day] = log.asked", "a[who,day] = log.works"]
    problem = create(
        model=MODEL.replace("m.a[w, d] for w, d in p", 'p["off"][w, d] * m.a[w, d] for w, d in p'),
        bind=bind,
        map={"decision": "week", "time": "day"},
    )
    header = "week,who,day,pay,heads,asked,works\n"
    text = "W1,Ann,2026-03-02,10,1,no,x\nW1,Ann,2026-03-03,10,1,yes,\nW1,Bob,2026-03-02,12,1,no,\nW1,Bob,2026-03-03,12,1,no,x\n"
    new = "W2,Ann,2026-03-09,10,1,no,\nW2,Bob,2026-03-09,12,1,no,\n"
    with pytest.raises(
        InputError, match=r"march.csv, line 3: The column 'pay' says '11' here and '10' in line 2 for who 'Ann'"
    ):
        problem.ingest(write("march.csv", header + text.replace("03,10", "03,11")))
    assert problem.ingest(write("march.csv", header + text + new))["added"] == 1
    params, chosen = stored(problem)["W1"]
    assert chosen == {"a[Ann,0]": 1, "a[Bob,1]": 1} and (params["rate[Bob]"], params["off[Ann,1]"]) == (12, 1)
    assert problem.ingest(problem.tables())["duplicates"] == 1
    run = problem.learn(learner="fixed", guess={"pay": 1, "denied": 5}, holdout=0)
    plan = run.recommend_tables(pd.read_csv(io.StringIO(header + new)).drop(columns="works"))["log"]
    assert list(plan.columns) == header.strip().split(",")
    assert list(plan.who[plan.works == 1]) == ["Ann"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"staff": ("W2,Bob,11", "W2,Bob,11\nW2,Bob,11")},
            "staff.csv, line 6: The key who 'Bob' stands in line 5 too. Keep one row",
        ),
        (
            {"rota": ("W2,Bob,2026-03-17", "W2,Bob,2026-03-17\nW2,Bob,17.03.2026")},
            "rota.csv, line 7: The key who 'Bob', day '17.03.2026' stands in line 6",
        ),
        (
            {"rota": ("W2,Ann", "W2,Eve")},
            "rota.csv, line 4: The who 'Eve' is unknown: W2 has none in in/staff.csv. Add it there",
        ),
        ({"rota": ("W2,Bob,2026-03-17", "W2,Bob,2026-03-19")}, "rota.csv, line 6: The day '2026-03-19' is unknown"),
        (
            {"requests": ("W1,Ann", "W1,Eve")},
            "requests.csv, line 2: The who 'Eve' is not in in/staff.csv. Add it there",
        ),
        (
            {"staff": ("W2,Ann,14\nW2,Bob,11\n", "")},
            "rota.csv, line 4: The decision 'W2' has no rows in in/staff.csv. Add them",
        ),
        (
            {"weeks": ("W2,2026-03-16,Lou\n", "")},
            "rota.csv, line 4: The decision 'W2' has no row in in/weeks.csv, which tells its time",
        ),
        ({"rota": ("W2,Ann", "W2,ANN")}, "The who 'ANN' is spelled 'Ann' in in/staff.csv, line 4. Spell it one way"),
        (
            {"rota": ("W2,Bob,2026-03-17", "W2,bob,2026-03-17")},
            "rota.csv, line 6: The who 'bob' is spelled 'Bob' in in/rota.csv, line 5",
        ),
        ({"requests": ("W1,", "w1,")}, "requests.csv, line 2: The decision 'w1' is spelled 'W1' in"),
        ({"rota": ("W2,Ann", "W2,")}, "rota.csv, line 4: The column 'who' is empty. Fill it in"),
        ({"rota": ("W2,Ann", ",Ann")}, "rota.csv, line 4: The column 'week' is empty"),
        ({"staff": ("Bob,11", "Bob,n/a")}, "staff.csv, line 5: 'n/a' in the column 'pay' is no number"),
        ({"staff": ("Bob,11", "Bob,-")}, "staff.csv, line 5: '-' in the column 'pay' is no number"),
        ({"staff": ("Bob,11", "Bob,x")}, "staff.csv, line 5: 'x' in the column 'pay' is no number"),
        ({"staff": ("Bob,11", "Bob,#REF!")}, "staff.csv, line 5, column 'pay': '#REF!' is a spreadsheet's error"),
        ({"staff": ("Bob,11", "Bob")}, "staff.csv, line 5: The row has 2 cells and the header has 3"),
        ({"staff": ("Bob,11", "Bob,")}, "staff.csv, line 5: The column 'pay' is empty"),
        ({"cover": ("2026-03-17", "2026-03-37")}, "cover.csv, line 5, column 'day': '2026-03-37' is not a date"),
        ({"cover": ("2026-03-17", "2026-03-17 12:00")}, "lies 1.5 periods from the decision's time"),
        ({"staff": ("pay", "wage")}, "staff.csv: there is no column 'pay'. The columns are: week, who, wage"),
        ({"staff": ("week,", "id,")}, "name the column of those with --map decision=COLUMN"),
        ({"cover": None}, "There is no table 'cover', as in need[day] = cover.heads"),
        ({"weeks": None}, "No table has the column 'starts' for the time, from which --period counts"),
    ],
)
def test_a_fault_is_named_once_and_nothing_is_loaded(rota, changes, message):
    with pytest.raises(InputError) as refusal:
        rota.ingest(folder(**changes))
    assert message in str(refusal.value) and str(refusal.value).count("\n") <= 1
    assert not stored(rota)


def test_the_other_decisions_load_with_skip_bad_but_not_past_a_split_one(rota):
    with pytest.raises(InputError, match="is spelled"):
        rota.ingest(folder(requests=("W1,", "w1,")), skip_bad=True)
    assert rota.ingest(folder(rota=("W1,Ann", "W1,Eve")), skip_bad=True)["rejected"] == 1
    assert stored(rota) == {"W2": LOG["W2"]}


def test_dates_without_a_period_are_named_as_the_cause(create):
    with pytest.raises(InputError, match=r"The column 'day' .* reaches the model as text.*--period 1d"):
        create(period=None).ingest(folder())


def test_an_empty_plan_must_be_stated_and_is_told_of(rota):
    cover = ("W3,2026-03-23,1\nW3,2026-03-24,2", "W3,2026-03-23,0")
    loaded = rota.ingest(folder(cover=cover, rota=TABLES["rota"] + "W3,,\n"))
    assert loaded["added"] == 3 and not any(stored(rota)["W3"][1].values())
    assert any("all of a is 0" in notice for notice in loaded["notices"])
    assert rota.ingest(rota.tables())["duplicates"] == 3


def test_a_role_can_have_another_column_in_one_table(create):
    problem = create(map=ROLES | {"weeks.decision": "id"})
    problem.ingest(folder(weeks=("week,", "id,")))
    assert stored(problem) == LOG and list(problem.tables()["weeks"].columns) == ["id", "starts", "planner"]


def test_a_table_whose_id_column_was_renamed_is_not_taken_to_hold_for_all(rota):
    rota.ingest(folder())
    with pytest.raises(InputError, match=r"which it had before.*--map cover.decision=COLUMN"):
        rota.ingest(folder(cover=("week,", "week id,")), replace=True)
    assert rota.ingest("in", map={"cover.decision": "week id"})["duplicates"] == 2


def test_two_tables_that_disagree_on_the_time_are_refused_until_one_is_named(rota):
    staff = "".join(f"{line},{'starts' if not k else '2020-01-01'}\n" for k, line in enumerate(TABLES["staff"].split()))
    with pytest.raises(InputError, match=r"Make them agree.*--map time=TABLE.COLUMN"):
        rota.ingest(folder(staff=staff))
    rota.ingest(folder(staff=staff), map={"time": "weeks.starts"})
    assert stored(rota) == LOG


@pytest.mark.parametrize("link", [[], ["grade[who] = staff.grade"]])
def test_a_lookup_reaches_through_a_table_that_holds_for_all(create, link):
    problem = create(bind=["rate[who] = grades.pay", *link])
    staff = "week,who,grade\nW1,Ann,a\nW1,Bob,b\nW2,Ann,c\nW2,Bob,d\n"
    grades = "grade,pay\na,10\nb,12.5\nc,14\nd,11\ne,99\n"
    with pytest.raises(InputError, match=r"staff.csv, line 5: The grade 'd' is not in in/grades.csv"):
        problem.ingest(folder(staff=staff, grades=grades.replace("d,", "f,")))
    problem.ingest(folder(staff=staff, grades=grades))
    for id, (params, _) in stored(problem).items():
        assert {name: value for name, value in params.items() if "grade" not in name} == LOG[id][0]
    tables = problem.tables()
    # The link is stored only where the user named it.
    assert list(tables["grades"].columns) == (["grade", "pay"] if link else ["week", "pay", "who"])
    assert problem.ingest(tables)["duplicates"] == 2


def test_a_changed_table_that_holds_for_all_is_named_as_the_cause(create):
    problem = create(bind="rate[who] = pay.pay")
    problem.ingest(folder(pay="who,pay\nAnn,1\nBob,2\n"))
    with pytest.raises(InputError, match=r"Each decision has the rows of in/pay.csv"):
        problem.ingest(folder(pay="who,pay\nAnn,1\nBob,3\n"))


def test_a_joined_table_gets_the_fewest_keys_for_each_column(create, write):
    rows = [
        f"W{week},2026-03-0{week},{who},2026-03-1{day},{week + pay},{day},{(day + pay) % 2}"
        for week in (1, 2)
        for who, pay in (("Ann", 10), ("Bob", 21))
        for day in (1, 2)
    ]
    problem = create(model=MODEL.replace("BIND", "_"), period=None, map={})
    looked = problem.ingest(write("log.csv", "\n".join(["week,made,who,day,rate,need,works", *rows])), dry_run=True)
    assert looked["bindings"] == ["rate[who] = log.rate", "need[day] = log.need", "a[who,day] = log.works"]
    assert "--map time=made" in looked["notices"][0]


def test_a_lookups_link_can_be_kept(create):
    problem = create(bind="rate[who] = grades.pay", keep="grade")
    staff = "week,who,grade\nW1,Ann,a\nW1,Bob,b\nW2,Ann,b\nW2,Bob,a\n"
    problem.ingest(folder(staff=staff, grades="grade,pay\na,10\nb,12\n"))
    assert list(problem.tables()["staff"].grade) == ["a", "b", "b", "a"]


def test_context_kept_columns_weights_and_flags_come_back(create):
    weeks = "week,starts,planner,season,sampling_weight\nW1,2026-03-02,Kim,low,2\nW2,2026-03-16,Lou,high,1\n"
    staff = "week,who,pay,team,secret\nW1,Ann,10,red,s\nW1,Bob,12.5,blue,s\nW2,Ann,14,red,s\nW2,Bob,11,red,s\n"
    problems = [create(name, context="season", keep="team") for name in ("first", "second")]
    problems[0].ingest(folder(weeks=weeks, staff=staff, cover=("16,2", "16,3")), keep_broken=True, skip_bad=True)
    problems[0].ingest(folder(weeks=weeks, staff=staff, rota=("W2,Ann,2026-03-16\n", "")), keep_broken=True)
    tables = problems[0].tables()
    assert list(tables["staff"].team) == ["red", "blue", "red", "red"] and "secret" not in tables["staff"]
    assert problems[1].ingest(tables)["flagged"] == 1
    pd.testing.assert_frame_equal(*(problem.decisions() for problem in problems))
    assert stored(problems[1])["W2"][0]["context"] == {"season": "high"}


@settings(max_examples=300)
@given(st.text("aB ,.'\"()=+-0é/\\\u00a0", min_size=1, max_size=7).map(str.strip))
def test_any_key_names_its_variable_and_is_found_in_that_name_again(key):
    assume(re.search(r"\w", key))
    params = {indexed("rate", [key]): 1, indexed("rate", ["Bob"]): 2}
    assert list(gathered(params)["rate"]) == [typed_key(key), "Bob"]
    model = pyo.ConcreteModel()
    model.a = pyo.Var([typed_key(key)], [3])
    name = model.a[typed_key(key), 3].name
    assert canonical(indexed("a", [key, "3"])) == canonical(name)
    for spelled in (name, faithful(name), canonical(name)):
        assert entries_by_name(params, {spelled: 1})["a"] == {(key, "3"): 1}


@pytest.mark.parametrize("name", ["Smith, Ann", "O'Neil (jr)", "=1+1", "007", "resin [bulk]", '5" nail, "zinc"'])
@pytest.mark.parametrize("target", ["out", "out.xlsx"])
@pytest.mark.slow
def test_an_export_loads_back_to_the_same_decisions(create, cli, name, target):
    first, second = create("first"), create("second")
    first.ingest({table: frame.replace("Ann", name) for table, frame in frames().items()})
    cli(f"export first decisions --output {target}")
    second.ingest(target)
    assert stored(second) == stored(first) and set(second.tables()["rota"].who) == {name, "Bob"}
    if target == "out.xlsx":
        sheet = openpyxl.load_workbook(target)["rota"]
        assert {cell.data_type for cell in sheet["B"]} == {"s"} and isinstance(sheet["C2"].value, datetime)


def test_tables_are_learned_from_in_memory_too(write):
    tables = {name: frame.replace("Ann", "Smith, Ann") for name, frame in frames().items()}
    options = {"model": write("m.py", MODEL), "map": ROLES, "period": "1d", "guess": {"pay": 1, "denied": 5}}
    with pytest.warns(UserWarning):
        plan = learn(tables, "model", learner="fixed", holdout=0, **options).recommend_tables(tables)["rota"]
    assert sorted(plan.who) == ["Bob", "Smith, Ann", "Smith, Ann"]


def test_an_export_that_would_lose_something_is_refused(rota, cli):
    rota.ingest(folder())
    rota.log(LOG["W2"][0] | {"mood": 3}, LOG["W2"][1], id="W9", time="2026-05-04")
    assert "'W9' has 'mood', which no binding names" in cli("export rota decisions --output out", expect=2)
    assert not Path("out").exists()


@pytest.fixture
def learned(rota):
    rota.ingest(folder())
    return rota.learn(learner="fixed", guess={"pay": 1, "denied": 5}, holdout=0)


@pytest.mark.parametrize(
    ("target", "read"),
    [
        ("out/rota.csv", pd.read_csv),
        ("out.csv", pd.read_csv),
        ("out.xlsx", pd.read_excel),
        ("out.parquet", pd.read_parquet),
    ],
)
@pytest.mark.slow
def test_recommendations_are_written_in_the_plans_own_columns(learned, cli, target, read):
    answer = cli(
        f"recommend rota {folder('new', rota=None, weeks=TABLES['weeks'])} --output {target.partition('/')[0]}"
    )
    assert answer.keys() == {"run", "recommendations", "notices"} and len(answer["recommendations"]) == 3
    plan = read(target)
    assert [(week, who, str(day)[:10]) for week, who, day in plan[plan.week == "W3"].values] == DECIDED
    assert target.endswith(".csv") or not isinstance(plan.day[0], str)


def test_a_row_with_only_the_id_leaves_a_case_open(learned):
    with pytest.warns(UserWarning, match="2 cases have a plan"):
        assert [one["decision"] for one in learned.recommend(folder(rota=TABLES["rota"] + "W3,,\n"))] == ["W3"]


def test_a_recommendation_never_replaces_the_tables_that_it_read(learned, cli):
    assert "in/rota.csv is among the tables that were read" in cli("recommend rota in --output in", expect=2)
    assert Path("in/rota.csv").read_text() == TABLES["rota"]
    assert cli("recommend rota in --output -", text=True).split() == ["week,who,day", *map(",".join, DECIDED)]


def test_other_families_get_their_logs_layout(shop, cli, write):
    shop.learn(learner="fixed", guess={"tea": 1, "cake": 2, "jam": 3}, holdout=0)
    write("new.csv", "decision,item,price,budget\nx,tea,2,2\nx,jam,2,2\n")
    cli("recommend shop new.csv --output plan.csv")
    assert dict(pd.read_csv("plan.csv")[["item", "chosen"]].values) == {"jam": 1, "tea": 0}


def test_the_service_takes_and_returns_tables(rota, processes):
    service = Service(processes)
    tables = {
        name: json.loads(pd.read_csv(io.StringIO(text)).to_json(orient="records")) for name, text in TABLES.items()
    }
    assert service.ask("POST", "/v1/problems/rota/decisions", {"tables": tables})[1]["added"] == 2
    assert stored(rota) == LOG
    rota.learn(learner="fixed", guess={"pay": 1, "denied": 5}, holdout=0)
    _, answer = service.ask("POST", "/v1/problems/rota/recommendations", {"tables": tables | {"requests": []}})
    assert [tuple(row.values()) for row in answer["tables"]["rota"]] == DECIDED
    # A text is never taken for a path.
    status, answer = service.ask("POST", "/v1/problems/rota/decisions", {"tables": {"rota": f"{folder()}/rota.csv"}})
    assert status == 422 and "list of rows" in answer["error"]


def test_an_abstract_model_gets_its_sets_from_tables(create):
    model = """\
import pyomo.environ as pyo
model = m = pyo.AbstractModel()
m.W, m.D = pyo.Set(), pyo.Set()
m.rate, m.need = pyo.Param(m.W), pyo.Param(m.D)
m.a = pyo.Var(m.W, m.D, domain=pyo.Binary)
m.cover = pyo.Constraint(m.D, rule=lambda m, d: sum(m.a[:, d]) >= m.need[d])
m.cost = pyo.Objective(rule=lambda m: sum(m.rate[w] * m.a[w, d] for w, d in m.a))
"""
    bind = ["W[who] = staff", "D[day] = cover", "rate[who] = staff.pay", "need[day] = cover.heads", "a[who,day] = rota"]
    problem = create(model=model, bind=bind, terms=True)
    problem.ingest(folder())
    plan = problem.learn(holdout=0).recommend_tables("in")["rota"]
    assert [(week, who, str(day)[:10]) for week, who, day in plan.values] == DECIDED


def test_a_revision_changes_one_binding_and_never_the_period_of_a_log(rota):
    rota.ingest(folder())
    with pytest.raises(InputError, match="--period cannot change"):
        rota.revise(period="1h")
    assert "--replace" in rota.revise(bind="rate[who] = staff.cents / 100")["notices"][0]
    rota.ingest(folder(staff="week,who,cents\nW1,Ann,1000\nW1,Bob,1250\nW2,Ann,1400\nW2,Bob,1100\n"))
    assert stored(rota) == LOG and list(rota.tables()["staff"].cents) == [1000, 1250, 1400, 1100]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bind": "rate[who] staff.pay"}, "cannot be read. Write it like"),
        ({"bind": "rate = staff"}, "names no column"),
        ({"bind": ["x = a.b", "x = a.c"]}, "bind the same name"),
        ({"period": "fortnight"}, "--period is 'fortnight'. Give a length such as"),
        ({"model": MODEL.replace("BIND", "_")}, "--period applies to the columns of bindings"),
    ],
)
def test_a_wrong_definition_is_refused_at_create(create, options, message):
    with pytest.raises(InputError, match=message):
        create(**options)
