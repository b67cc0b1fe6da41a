"""Each index of a model is a period in order, an entity with attributes, or unknown. None gets a wrong role."""

import runpy
from collections import Counter
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from jobs_bound import JOBS
from support import CASES, ROOT
from tacitly.decision import Decision
from tacitly.families import load_family
from tacitly.families.user.index_roles import role_of
from tacitly.families.user.indices import variables_of
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading
from tacitly.ingest.roles import described

pytestmark = pytest.mark.slow

# The true role of each index of each variable, read from the models: e for an entity, and p for a period.
OF_JOBS = {
    "roster": "a:epe e:e over:e",
    "machine": "start:e finish:e past:e",
    "rolling": "x:ep s:ep",
    "dispatch": "x:ee",
}
OF_BENCHMARKS = {
    "blending": "use:e short:e",
    "dispatch": "heat:ep running:ep start:ep bought:p",
    "facilities": "open:e ship:ee unserved:e",
    "freight": "trucks:e rail:e courier:e waiting:e",
    "lot_sizing": "make:ep setup:ep stock:ep late:ep overtime:p hired:p",
    "portfolio": "fund:e",
    "procurement": "ordered:e buy:ee short:e",
    "rostering": "works:ee unfilled:e",
}
OF_CASES = {
    "big-m/lots.py log.csv": "make:p stock:p on:p",
    "file-beside/model.py log.csv": "make:e",
    "missing-rule/model.py log.csv": "buy:e",
    "near-optimal/model.py log.csv": "p:ep on:ep up:ep shed:p",
    "new-ids/model.py log.jsonl": "take:e",
    "price-ignored/model.py log.csv": "buy:e",
    "quadratic/model.py log.csv": "g:e",
    "rounded-plan/model.py exact.csv": "make:p setup:p stock:p late:p",
    "ties-hide-rule/model.py log.jsonl": "a:epe",
    "unlogged-tradeoff/model.py log.csv": "overtime:p agency:p",
    "whole-units/model.py log.csv": "run:e",
}


def family_of(model, **options):
    return load_family("model", Definition(model=model, **options).spec("model", Reading()))


def first_of(family, source, **options):
    reading = Reading(**options)
    with Log(family, reading).open([source]) as log:
        decision = next(log.readable())
    return decision, described(family, reading.memory, reading.zone, decision)


def job(name, *more, timezone=None, **options):
    columns, period, bind = JOBS[name]
    family = family_of(CASES / "jobs" / name / "model.py", bind=[*bind, *more], period=period, **options)
    return first_of(family, CASES / "jobs" / name, columns=dict(columns), timezone=timezone)


def flat(name):
    return first_of(family_of(CASES / "jobs" / name / "model.py"), [job(name)[0]])[1]


def benchmark(name):
    path = ROOT / f"benchmarks/models/{name}.py"
    return described(family_of(path), {}, UTC, Decision("1", runpy.run_path(path)["draw"](np.random.default_rng(0))))


def case(name):
    model, log = name.split()
    include = list((CASES / model).parent.glob("hours.csv")) or None
    return first_of(family_of(CASES / model, include=include), (CASES / model).with_name(log))[1]


@pytest.mark.parametrize(
    ("describe", "truths", "right", "unknown"),
    [
        (lambda name: job(name)[1], OF_JOBS, 14, 0),
        (flat, OF_JOBS, 13, 1),
        (benchmark, OF_BENCHMARKS, 35, 0),
        (case, OF_CASES, 18, 7),
    ],
    ids=["tables", "flat", "benchmarks", "cases"],
)
def test_no_role_is_wrong_and_few_are_unknown(describe, truths, right, unknown):
    tally = Counter()
    for name, truth in truths.items():
        variables = describe(name)
        for variable, roles in (one.split(":") for one in truth.split()):
            for index, role in zip(variables[variable].indices, roles, strict=True):
                tally["unknown" if index.role == "unknown" else "right" if index.role[0] == role else "wrong"] += 1
        times = {variable.name for variable in variables.values() if variable.times}
        assert times == ({"start", "finish"} if name == "machine" else set())
    assert tally == Counter(right=right, unknown=unknown)


def test_a_roster_has_the_firms_names_dates_and_attributes():
    variables = job("roster", timezone="Pacific/Auckland")[1]
    employee, day, shift = variables["a"].indices
    staff = pd.read_csv(CASES / "jobs/roster/staff.csv").query("roster_id == 'R000'").set_index("employee")
    assert (employee.name, day.name, shift.name, shift.members) == ("employee", "date", "shift", ("E", "L", "N"))
    assert employee.attributes == {"rate": dict(staff["shift_rate"]), "contract": dict(staff["contract_shifts"])}
    assert day.dates == {str(k): date(2025, 1, 6 + k) for k in range(7)}
    assert variables["over"].indices == (employee,)


@pytest.mark.parametrize("way", ["resolved", "bound", "flat"])
def test_an_order_has_its_customers_attributes_and_its_length(way):
    link = ["customer[order_no] = orders.customer", "large[customer] = customers.key_account"]
    decision, variables = job("machine", *link * (way in ("bound", "flat")))
    if way == "flat":
        variables = first_of(family_of(CASES / "jobs/machine/model.py"), [decision])[1]
    orders, customers = (pd.read_csv(CASES / f"jobs/machine/{name}.csv") for name in ("orders", "customers"))
    orders = orders.query("plan_id == 'D000'").merge(customers).set_index("order_no")
    [order], times = variables["start"].indices, variables["start"].times
    assert order.attributes["key"] == dict(orders["key_account"])
    assert way == "resolved" or order.attributes["customer"] == dict(orders["customer"])
    assert way == "resolved" or order.attributes["large"] == dict(orders["key_account"])
    assert times.lengths == {(name,): minutes / 15 for name, minutes in orders["run_minutes"].items()}
    assert times.end == "finish" and (way == "flat" or times.date_of(3) == datetime(2026, 1, 5, 6, 45, tzinfo=UTC))


@pytest.mark.parametrize(
    ("name", "members", "role", "ordered"),
    [
        ("week", "10 9 11", "period", "9 10 11"),
        ("deliveryWeekNo", "1 2 51 52", "period", "51 52 1 2"),
        ("time_slot", "2 1", "period", "1 2"),
        ("", "2025-01-10 2025-01-09", "period", "2025-01-09 2025-01-10"),
        ("", "2025-W02 2024-W52 2025-W01", "period", "2024-W52 2025-W01 2025-W02"),
        ("D", "Fri Mon Thu Tue Wed", "period", "Mon Tue Wed Thu Fri"),
        ("D", "Sat Sun Mon Tue", "period", "Sat Sun Mon Tue"),
        ("Tag", "Di Do Mi Mo", "period", "Mo Di Mi Do"),
        ("", "day1 day10 day2", "period", "day1 day2 day10"),
        ("", "day10 day8 day9", "period", "day8 day9 day10"),
        ("day", "Fri Mon Wed", "period", "Mon Wed Fri"),
        ("", "22:00 23:00 00:00", "period", "22:00 23:00 00:00"),
        ("order_no", "1 2 3", "entity", None),
        ("rig_id", "1 2 3", "entity", None),
        ("J", "40017 40003 40291", "entity", None),
        ("day_type", "work rest", "entity", None),
        ("W", "April May June", "entity", None),
        ("T", "T7000 T7001", "entity", None),
        ("T", "1 2 3", "unknown", None),
        ("T", "t1 t2 t3", "unknown", None),
        ("T", "20250103 20250106 20250107", "unknown", None),
        ("T", "06.01.2025 07.01.2025", "unknown", None),
        ("slot_id", "1 2 3", "unknown", None),
        ("period", "peak offpeak", "unknown", None),
    ],
)
def test_names_and_members_tell_the_role(name, members, role, ordered):
    assert role_of(name, members.split(), False) == (role, (ordered or members).split())


def from_source(lines, params, labels):
    source = "raise SystemExit('this must not run')\n" + lines
    return variables_of({"filename": "m.py", "source": source}, {}, Decision("1", params), labels.split())


@pytest.mark.parametrize(
    "lines",
    [
        "m.x = Var(T); m.x[t] >= m.x[t + 1]",
        "m.x = Var(K); m.y = Var(K); m.x[k] <= m.y[k - 1]",
        "m.x = Var(hours)",
        "m.x = Var(list(DAYS))",
        "m.x = Var(range(len(days)))",
    ],
)
def test_numbered_things_are_not_taken_for_periods(lines):
    assert from_source(lines, {"hours": {"1": 3, "2": 5}}, "x[1] x[2]")["x"].indices[0].role == "unknown"


@pytest.mark.parametrize(
    ("formula", "lengths"),
    [
        ("m.start[j] + p['duration'][j] <= m.start[k]", {("a",): 2}),
        ("m.start[j] + p['duration'][j] / 60 <= m.start[k]", None),
        ("m.start[j] + p['notice'][j] <= m.start[k]", None),
        ("m.start[j] + p['duration'][k] <= m.start[k]", None),
    ],
)
def test_a_length_is_given_only_where_it_is_sure(formula, lengths):
    times = from_source(f"m.start = Var(J); {formula}", {"duration[a]": 2, "notice[a]": 9}, "start[a]")["start"].times
    assert (times and times.lengths) == lengths


def test_numbers_that_two_indices_share_give_neither_an_attribute():
    lines, labels = "m.x = Var(DEPOTS, WEEKS)", "x[0,0] x[0,1] x[1,0] x[1,1]"
    depot, week = from_source(lines, {"rent": [5, 6]}, labels)["x"].indices
    assert (depot.role, depot.attributes, week.role, week.attributes) == ("entity", {}, "period", {})


@pytest.mark.parametrize("teams", ["ab", "aa"])
def test_a_kept_column_is_an_attribute(teams):
    staff = pd.DataFrame({"decision": 1, "who": ["Lee, Jo", "Bo (2)"], "rate": [1, 2], "team": list(teams)})
    bind = ["rate[who] = staff.rate", "off[who] = off", "x[who] = plan"]
    family = family_of(CASES / "key-only-parameter/model.py", bind=bind, keep=["team"])
    tables = {"staff": staff, "off": staff[["decision", "who"]][:1], "plan": staff[["decision", "who"]][1:]}
    [who] = first_of(family, tables)[1]["x"].indices
    assert {name: [own[one] for one in staff["who"]] for name, own in who.attributes.items()} == {
        "team": list(teams),
        "rate": [1, 2],
        "off": [1, 0],
    }


def test_a_dry_run_shows_the_roles(store, cli):
    columns, period, bind = JOBS["roster"]
    store.create("it", "model", model=CASES / "jobs/roster/model.py", map=columns, period=period, bind=bind)
    [plan] = cli(f"ingest it {CASES / 'jobs/roster'} --dry-run")["indices"]
    assert (plan["variable"], plan["is_time"], plan["indices"][0]["attributes"]) == ("a", False, ["rate", "contract"])
    assert plan["indices"][1] == {
        "name": "date",
        "role": "period",
        "size": 7,
        "first": "2025-01-06",
        "last": "2025-01-12",
        "attributes": [],
    }
