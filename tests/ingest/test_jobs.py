"""Four simulated jobs go from a firm's files to plans in its own tables, with no script."""

import csv
import json
import shlex
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from jobs_bound import JOBS
from support import CASES

pytestmark = pytest.mark.slow

when = datetime.fromisoformat


def flags(job):
    roles, period, bindings = JOBS[job]
    mapped = [f"--map={role}={column}" for role, column in roles.items()]
    return shlex.join([*mapped, *[f"--period={period}"] * bool(period), *(f"--bind={one}" for one in bindings)])


def rows(folder, table):
    with Path(folder, f"{table}.csv").open() as file:
        return [tuple(row) for row in csv.reader(file)][1:]


def roster(folder, plans):
    starts = {id: when(day) for id, day, _ in rows(folder, "rosters")}
    yield from ((id, "time", start.isoformat()) for id, start in starts.items())
    for id, who, rate, contract in rows(folder, "staff"):
        yield from [(id, f"rate[{who}]", int(rate)), (id, f"contract[{who}]", int(contract))]
    for id, day, shift, need in rows(folder, "cover"):
        yield id, f"need[{(when(day) - starts[id]).days},{shift}]", int(need)
    for id, who, day in rows(folder, "requests"):
        yield id, f"off[{who},{(when(day) - starts[id]).days}]", 1
    for id, who, day, shift in rows(plans, "assignments"):
        yield id, f"a[{who},{(when(day) - starts[id]).days},{shift}]", 1


def machine(folder, plans):
    key, starts, quarter = dict(rows(folder, "customers")), {}, timedelta(minutes=15)
    for id, _, _, ready, _, _ in rows(folder, "orders"):
        starts[id] = min(when(ready), starts.get(id, datetime.max))
    yield from ((id, "time", start.isoformat()) for id, start in starts.items())
    for id, order, customer, ready, minutes, promised in rows(folder, "orders"):
        yield id, f"release[{order}]", (when(ready) - starts[id]) / quarter
        yield id, f"due[{order}]", (when(promised) - starts[id]) / quarter
        yield from [(id, f"duration[{order}]", int(minutes) / 15), (id, f"key[{order}]", int(key[customer]))]
    for id, order, start in rows(plans, "schedule"):
        yield id, f"start[{order}]", (when(start) - starts[id]) / quarter


def rolling(folder, plans):
    yield from ((id, f"onhand[{material}]", float(qty)) for id, material, qty in rows(folder, "onhand"))
    for name, where, table in (("demand", folder, "forecast"), ("price", folder, "quotes"), ("x", plans, "plan")):
        yield from ((id, f"{name}[{material},{week}]", float(qty)) for id, material, week, qty in rows(where, table))


def dispatch(folder, plans):
    yield from ((id, f"hours[{ticket}]", int(hours)) for id, ticket, hours in rows(folder, "tickets"))
    for id, who, ticket, minutes, gap in rows(folder, "travel"):
        yield from [(id, f"minutes[{who},{ticket}]", int(minutes)), (id, f"gap[{who},{ticket}]", int(gap))]
    yield from ((id, f"x[{row[-1]},{ticket}]", 1) for id, ticket, *row in rows(plans, "dispatch"))


def by_script(job, plans=None):
    """The decisions as a user's own script would build them. Those without a plan have an empty one."""
    folder, variable = CASES / "jobs" / job.__name__, {roster: "a[", machine: "start["}.get(job, "x[")
    log = defaultdict(lambda: {"params": {}, "chosen": {}})
    for id, name, value in job(folder, plans or folder):
        holder = log[id] if name == "time" else log[id]["chosen" if name.startswith(variable) else "params"]
        holder[name] = value
    return log


@pytest.mark.parametrize(
    ("job", "plan_table", "columns", "planned", "to_decide"),
    [
        (roster, "assignments", "roster_id,employee,date,shift", 50, 20),
        (machine, "schedule", "plan_id,order_no,planned_start", 50, 20),
        (rolling, "plan", "plan_id,material,week,qty", 80, 80),
        (dispatch, "dispatch", "day_id,ticket,technician", 60, 30),
    ],
)
def test_a_job_goes_from_its_files_to_recommended_tables(cli, write, job, plan_table, columns, planned, to_decide):
    folder = CASES / "jobs" / job.__name__
    cli(f"create job --family model --model {folder}/model.py {flags(job.__name__)}")
    assert cli(f"ingest job {folder}")["added"] == planned

    expected = {id: entry for id, entry in by_script(job).items() if entry["chosen"]}
    cli("export job decisions --output log.jsonl")
    stored = {entry["decision"]: entry for entry in map(json.loads, Path("log.jsonl").read_text().splitlines())}
    assert stored.keys() == expected.keys()
    for id, entry in expected.items():
        assert (stored[id]["params"], stored[id]["chosen"]) == (entry["params"], entry["chosen"])
        assert (stored[id]["time"] or "")[:19] == entry.get("time", "")

    cli("export job decisions --output again")
    again = cli("ingest job again")
    assert (again["added"], again["duplicates"]) == (0, planned)

    cli("learn job --learner ogd --holdout 0 --solver highs")
    answers = {
        entry["decision"]: entry["chosen"] for entry in cli(f"recommend job {folder} --output plans")["recommendations"]
    }
    assert len(answers) == to_decide and (to_decide == planned or not answers.keys() & expected.keys())
    assert [path.name for path in Path("plans").iterdir()] == [f"{plan_table}.csv"]
    assert Path(f"plans/{plan_table}.csv").read_text().startswith(columns + "\n")
    written = by_script(job, "plans")
    for id, chosen in answers.items():
        variable = next(iter(written[id]["chosen"])).partition("[")[0] + "["
        wanted = {name: value for name, value in chosen.items() if name.startswith(variable)}
        assert {name: value for name, value in written[id]["chosen"].items() if value} == pytest.approx(
            wanted, abs=1e-3
        )
        # An order that starts at once is zero to the model, and needs its row all the same.
        assert job is not machine or len(written[id]["chosen"]) == 6


@pytest.mark.parametrize(
    ("job", "proposed"),
    [
        (
            "roster",
            [
                "a[employee,date,shift] = assignments",
                "rate[employee] = staff.shift_rate",
                "required[date,shift] = cover.required",
            ],
        ),
        ("machine", ["start[order_no] = schedule.planned_start", "key[customer] = customers.key_account"]),
        ("rolling", ["x[material,week] = plan.qty", "price[material,week] = quotes.unit_price"]),
        ("dispatch", ["x[technician,ticket] = dispatch", "gap[technician,ticket] = travel.skill_gap"]),
    ],
)
def test_bindings_are_proposed_and_nothing_is_loaded_on_a_guess(cli, job, proposed):
    folder = CASES / "jobs" / job
    cli(f"create job --family model --model {folder}/model.py")
    looked = cli(f"ingest job {folder} --dry-run")
    assert set(proposed) <= set(looked["bindings"])
    assert f"--map decision={JOBS[job][0]['decision']}" in looked["notices"][0]
    refusal = cli(f"ingest job {folder} --skip-bad", expect=2)
    assert proposed[0] in refusal and "KeyError" not in refusal
    assert cli("problems")["problems"][0]["decisions"] == 0


@pytest.mark.parametrize("flags", ["", "--map decision=roster_id"])
def test_one_table_that_repeats_its_ids_is_told_of_bindings(cli, flags):
    cli(f"create job --family model --model {CASES}/jobs/roster/model.py")
    refusal = cli(f"ingest job {CASES}/jobs/roster/assignments.csv {flags}", expect=2)
    assert "--bind 'a[employee,date,shift] = assignments'" in refusal and "cannot be used" not in refusal
