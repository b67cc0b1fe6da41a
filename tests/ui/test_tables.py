"""The pages load a firm's tables as the command does, and draw plans by the roles of their indices."""

import io
from datetime import UTC
from pathlib import Path

import pandas as pd
import pytest

from jobs_bound import JOBS
from solved_days import day, write_day
from support import CASES
from tacitly.decision import Decision
from tacitly.families.user.indices import variables_of
from tacitly_ui import charts
from tacitly_ui.grids import Grid

pytestmark = pytest.mark.slow


def first_cases(name, count=3):
    tables = {path.stem: pd.read_csv(path) for path in sorted((CASES / "jobs" / name).glob("*.csv"))}
    id = JOBS[name][0]["decision"]
    ids = sorted({one for table in tables.values() if id in table for one in table[id]})[:count]
    return {stem: table[table[id].isin(ids)] if id in table else table for stem, table in tables.items()}


def workbook(tables):
    with pd.ExcelWriter("book.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name, index=False)
    return Path("book.xlsx")


def created(store, name, job, **options):
    columns, period, bind = JOBS[job]
    options = {"map": columns, "period": period, "bind": bind} | options
    return store.create(name, "model", model=CASES / "jobs" / job / "model.py", **options)


def test_a_workbook_is_loaded_with_the_commands_faults_and_notices(store, cli, visit):
    tables = first_cases("machine")
    tables["schedule"].iloc[0, 1] = "SO1"
    problems, book = [created(store, name, "machine") for name in ("page", "command")], workbook(tables)
    printed = cli(f"ingest command {book} --skip-bad")
    page = visit("import", problem="page").upload("A log", book)
    assert page.widget("selectbox", "Look at").options == ["customers", "orders", "schedule"]
    assert "Nothing was loaded" in page.click("Load").text and not list(problems[0]._problem.decisions())
    page.set("checkbox", "Load the good", True).click("Load")
    ours, theirs = (list(problem._problem.decisions()) for problem in problems)
    assert ours == theirs and len(ours) == 2 and "SO1" in printed["faults"][0]
    assert all(line in page.text for line in printed["faults"] + printed["notices"])


def test_model_files_are_uploaded_and_their_right_hand_sides_changed(store, cli, visit):
    for seed in range(3):
        write_day("gurobi", day(seed, "{}_{}_{}"), f"days/d{seed}.lp", f"days/d{seed}.sol")
    cli("create it --family model --model days")
    files = [(path.name, path.read_bytes(), "application/octet-stream") for path in Path("days").iterdir()]
    assert "Added 3 decisions" in visit("import").set("file_uploader", "A log", files).click("Load").text
    assert cli("ingest it days")["duplicates"] == 3
    store.problem("it").learn(learner="ogd", holdout=0).ranges()
    assert "packed1" not in visit("decisions").set("selectbox", "Decision", 1).text
    page = visit("what-if").set("multiselect", "Parameters", ["rhs[R1]"])
    assert "stays the same" in page.text
    assert "recommendation changes" in page.set("number_input", "Parameters", -20.0).text


def test_proposed_bindings_load_nothing_until_they_are_saved(store, cli, visit):
    problem, book = created(store, "it", "rolling", bind=None, map=None), workbook(first_cases("rolling"))
    proposed = cli(f"ingest it {book} --dry-run")
    page = visit("import").upload("A log", book).click("Load")
    assert proposed["notices"][0] in page.text and not list(problem._problem.decisions())
    assert page.widget("text_area", "Bindings").value.splitlines() == proposed["bindings"]
    assert "cannot be read" in page.set("text_area", "Bindings", "x[ = plan").click("Save").text
    page.set("text_area", "Bindings", "\n".join(["spare = runs.use", *JOBS["rolling"][2]])).click("Save")
    page.set("text_area", "Bindings", "\n".join(JOBS["rolling"][2])).click("Save").click("Load")
    assert ["spare" in one.params for one in problem._problem.decisions()] == [False] * 3


def test_a_schedule_is_bars_on_the_firms_clock_and_its_log_downloads_as_tables(store, visit, monkeypatch):
    drawn, draw = [], charts.schedule
    monkeypatch.setattr(charts, "schedule", lambda data, *more: drawn.append(data) or draw(data, *more))
    problem, tables = created(store, "it", "machine"), first_cases("machine")
    problem.ingest(tables, timezone="Asia/Tokyo")
    problem.learn(learner="fixed").ranges()
    page = visit("decisions").set("selectbox", "Decision", 1)
    plan = tables["schedule"].merge(tables["orders"]).query("plan_id == 'D000'").sort_values("planned_start")
    starts = pd.to_datetime(plan["planned_start"]).dt.tz_localize(UTC)
    assert list(drawn[-2]["entry"]) == list(plan["order_no"]) and list(pd.to_datetime(drawn[-2]["start"])) == list(
        starts
    )
    assert list(pd.to_datetime(drawn[-2]["end"])) == list(starts + pd.to_timedelta(plan["run_minutes"], "min"))
    book = pd.read_excel(io.BytesIO(page.set("toggle", "Get this run's log", True)._files["log.xlsx"]()), None)
    assert set(book["schedule"]["planned_start"]) == set(pd.to_datetime(tables["schedule"]["planned_start"]))

    name = f"duration[{(order := tables['orders']['order_no'].iloc[-1])}]"
    page = visit("what-if").set("multiselect", "Parameters", [name]).set("number_input", "Parameters", 20.0)
    before, after = (bars.set_index("entry").loc[order, ["start", "end"]].map(pd.Timestamp) for bars in drawn[-2:])
    assert after["end"] - after["start"] == pd.Timedelta("5h") != before["end"] - before["start"]
    saved = pd.read_csv(io.BytesIO(page._files["what-if-after.csv"]())).set_index("order_no")
    assert pd.Timestamp(saved.loc[order, "planned_start"], tz=UTC) == after["start"]


@pytest.mark.parametrize("name", ["x[{who},{day},{shift}]", "x[{shift},{who},{day}]", "x[{day},{shift},{who}]"])
def test_a_roster_is_people_by_days_in_whichever_order_its_indices_stand(name):
    days = ["2025-03-02", "2025-03-01"]
    labels = [name.format(who=who, day=day, shift=shift) for who in "abc" for day in days for shift in "EN"]
    plan = {name.format(who=who, day=days[0], shift=shift): 1 for who, shift in ("aE", "bE", "cN")}
    variable = variables_of({"filename": "m.lp"}, {}, Decision("1", {}), labels)["x"]
    html = Grid.of(variable, [plan]).html(plan, plan)
    assert html.index("1 Mar") < html.index("2 Mar") and "<th scope='row'>c</th><td></td><td>N</td>" in html
