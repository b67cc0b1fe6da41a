"""Any path of revisions stores and recommends what its last definition would from the same files."""

import json
import random

import pytest

from support import CASES, sql
from tacitly import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SPELLINGS = {
    "month": ["01", "07", "12"],
    "rain": ["TRUE", "FALSE"],
    "share": ["5%", "12.5%", "0%"],
    "grade": ["1.10", "1.1", "2.50"],
    "code": ["123456789012345678901", "123456789012345678902", "7"],
    "far": ["3 km", "0.5 km"],
    "brand": ["own", "no", "other"],
    "size": ["1", "2.5", "-3"],
}
TYPED = {"month": ["01", "07"], "rain": [True, False], "grade": [1.0, 1.1, 2], "brand": ["own", "1"], "size": [1, 2.5]}
OF_THE_DAY = ("month", "rain")
OPTIONS = ("bus", "car", "bike")


def days(rng, spellings, count=10):
    """Each has its context, its options' values, an option that is not available, and the choice."""
    for _ in range(count):
        context = {name: rng.choice(spellings[name]) for name in OF_THE_DAY}
        own = [name for name in spellings if name not in OF_THE_DAY]
        rows = {option: {name: rng.choice(spellings[name]) for name in own} for option in OPTIONS}
        yield context, rows, rng.choice(["bike", None]), rng.choice(OPTIONS[:2])


def table(rows, delimiter=","):
    text = "".join(delimiter.join(map(str, row)) + "\n" for row in [rows[0], *(row.values() for row in rows)])
    return text.replace(".", ",") if delimiter == ";" else text


def long_table(rng):
    rows = [
        {"decision": k, "option": option, "available": int(option != gone), "chosen": int(option == chosen)} | day | row
        for k, (day, options, gone, chosen) in enumerate(days(rng, SPELLINGS))
        for option, row in options.items()
    ]
    return "choice", {"log.csv": table(rows, ";")}


def wide_table_without_ids(rng):
    rows = [
        {"chosen": chosen, "bike_available": int(gone is None), **day}
        | {f"{option}_{name}": value for option, row in options.items() for name, value in row.items()}
        for day, options, gone, chosen in days(rng, SPELLINGS)
    ]
    return "choice", {"log.csv": table([*rows, rows[0]])}


def json_without_ids(rng):
    lines = [
        json.dumps({"params": {"options": options, "context": day}, "chosen": chosen}) + "\n"
        for day, options, _, chosen in days(rng, TYPED)
    ]
    return "choice", {"log.jsonl": "".join(lines)}


def baskets(rng):
    rows = [
        {"decision": k, "item": item, "price": 2, "budget": 9, "chosen": int(item == chosen)}
        | {"limit": rng.choice([1, 2, ""]), **day, **row}
        for k, (day, items, _, chosen) in enumerate(days(rng, SPELLINGS))
        for item, row in items.items()
    ]
    return "knapsack", {"log.csv": table(rows)}


def purchases(rng):
    every = list(days(rng, SPELLINGS))
    rows = [
        {"decision": k, "item": chosen, "budget": 9, "chosen": rng.choice([1, 2]), **day}
        for k, (day, _, _, chosen) in enumerate(every)
    ]
    prices = [{"item": item, "price": 2, **row} for item, row in every[0][1].items()]
    return "knapsack", {"log.csv": table(rows), "prices.csv": table(prices)}


def definition(rng, family, names, first=False):
    features = rng.sample([name for name in names if name not in OF_THE_DAY], rng.randint(1, 3))
    context = rng.sample(OF_THE_DAY, rng.randint(0, 2))
    categorical = [name for name in features + context if rng.random() < 0.5]
    options = {"features": features, "context": context, "categorical": categorical}
    if family == "knapsack" and not first:
        options["max_quantity"] = rng.choice([2, 3])
    return options


def content(problem):
    """Without the ids, which a log that has none takes from the content that it is first stored with."""
    stored = [(one.params, one.chosen, one.kept, one.flag) for one in problem._problem.decisions()]
    return stored, sorted(problem.decisions().columns)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("layout", [long_table, wide_table_without_ids, json_without_ids, baskets, purchases])
def test_any_path_of_revisions(store, write, layout, seed):
    rng = random.Random(seed)
    family, files = layout(rng)
    log, *prices = (write(name, text) for name, text in files.items())
    loading = {"keep_broken": True} | ({"prices": prices[0]} if prices else {})
    names = list(TYPED if log.endswith(".jsonl") else SPELLINGS)
    fixed = {"keep": rng.choice([names, ["all"]])} | ({"options": OPTIONS} if "wide" in layout.__name__ else {})
    revised = store.create("revised", family, **fixed, **definition(rng, family, names, first=True))
    count = revised.ingest(log, **loading)["added"]
    for step in range(5):
        options = definition(rng, family, names)
        options["rule"] = rule = [f"chosen[{rng.choice(OPTIONS)}] <= 0"] * (step == 3)
        fixed["rule"] = fixed.get("rule", []) + rule
        assert "earlier release" not in str(revised.revise(**options, keep_broken=True)["notices"])
        fresh = store.create(f"fresh {step}", family, **options | fixed)
        fresh.ingest(log, **loading)
        assert content(revised) == content(fresh), options
        assert revised.ingest(log, **loading)["duplicates"] == count
    runs = [problem.learn(learner="ogd", holdout=0) for problem in (revised, fresh)]
    assert runs[0].weights() == runs[1].weights()
    loading.pop("keep_broken")
    ours, theirs = ([one["chosen"] for one in run.recommend(log, **loading)] for run in runs)
    assert ours == theirs


@pytest.mark.parametrize(
    ("family", "files", "fixed", "log"),
    [
        ("route", {"network": "from,to\na,b\n"}, {}, "nodes,month\na b,01\na b,01\na b,2.50\n"),
        (
            "fleet",
            {"nodes": "node,x,y\nhub,0,0\na,30,0\nb,0,40\n"},
            {"depot": "hub"},
            "decision,vehicle,stop,month\n1,1,a,01\n1,1,b,\n2,1,a,2.50\n2,1,b,2.50\n3,1,b,7\n",
        ),
    ],
    ids=["route", "fleet"],
)
def test_a_kept_column_becomes_a_context_and_is_kept_again(store, write, family, files, fixed, log):
    fixed = fixed | {option: write(f"{option}.csv", text) for option, text in files.items()} | {"keep": "month"}
    revised = store.create("revised", family, **fixed)
    revised.ingest(write("log.csv", log))
    for step, names in enumerate([["month"], []]):
        revised.revise(context=names, categorical=names)
        fresh = store.create(f"fresh {step}", family, context=names, categorical=names, **fixed)
        fresh.ingest("log.csv")
        assert content(revised) == content(fresh) and revised.ingest("log.csv")["duplicates"] == 3


def months(store, name="trips", **options):
    problem = store.create(name, "choice", features="cost", options=["bus", "car"], context="month", **options)
    problem.ingest(CASES / "revised-category/log.csv")
    return problem


def test_a_month_keeps_its_zero(store, cli):
    problem = months(store)
    assert cli("revise trips --categorical month")["notices"] == []
    assert problem.ingest(CASES / "revised-category/log.csv")["duplicates"] == 120
    problem.learn()
    answer = cli(["recommend", "trips", CASES / "revised-category/cases.csv"])
    assert [one["chosen"] for one in answer["recommendations"]] == ["car", "bus"]


def test_a_spelling_that_an_earlier_release_lost_is_named_and_can_be_brought_back(store):
    problem, log = months(store), CASES / "revised-category/log.csv"
    sql(store, "alter table tacitly.decisions alter readings type jsonb using null")
    assert problem.ingest(log)["duplicates"] == 120
    [notice] = problem.revise(categorical="month")["notices"]
    assert "'month' as numbers" in notice and "--replace" in notice
    problem.revise(categorical=[])
    assert problem.ingest(log, replace=True)["replaced"] == 120
    assert problem.revise(categorical="month")["notices"] == []
    assert content(problem) == content(months(store, "fresh", categorical="month"))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [("3 km", "2 mi", "in mi here, and in km"), ("3", "#N/A", "held an error"), ("3", "1;some", "cannot be read")],
)
def test_what_creating_would_refuse_is_refused(store, write, first, second, message):
    problem = store.create("trips", "choice", keep="far")
    for k, cells in enumerate((first, second)):
        bus, car = (cells.split(";") * 2)[:2]
        problem.ingest(write("log.csv", f"decision,option,far,chosen\n{k},bus,{bus},1\n{k},car,{car},0\n"))
    with pytest.raises(InputError, match=message):
        problem.revise(features="far")


def test_a_withdrawn_decision_without_an_id_is_warned_of(store, write):
    problem = store.create("trips", "choice", features="cost", keep="walk")
    problem.ingest(write("log.csv", "bus_cost,car_cost,bus_walk,car_walk,chosen\n1,2,3,4,bus\n2,1,3,4,car\n"))
    problem.withdraw(problem.decisions()["decision"][0])
    assert problem.revise(rule="chosen[bus] <= 1")["notices"] == []
    assert "1 withdrawn decision has no id" in problem.revise(features=["cost", "walk"])["notices"][0]


def test_a_kept_column_is_found_as_a_file_would_have_it(store, write):
    problem = store.create("trips", "choice", keep="all")
    problem.ingest(log := write("log.csv", "decision,option,Lead Days,EUR,chosen\n1,bus,2,5,1\n1,car,3,6,0\n"))
    problem.revise(features=["lead_days", "cost"], map={"cost": "EUR"})
    assert problem.decisions()[["lead_days", "cost"]].values.tolist() == [[2, 5], [3, 6]]
    assert problem.ingest(log)["duplicates"] == 1


def test_a_context_that_is_a_parameter_too_keeps_its_spelling(store, write):
    header, *rows = (CASES / "missing-rule/log.csv").read_text().splitlines()[:5]
    log = write("log.csv", "\n".join([f"{header},month", *(f"{row},{k + 8:02}" for k, row in enumerate(rows))]))
    options = {"model": CASES / "missing-rule/model.py", "context": "month"}
    revised, fresh = store.create("a", "model", **options), store.create("b", "model", categorical="month", **options)
    revised.ingest(log), fresh.ingest(log)
    revised.revise(categorical="month")
    assert content(revised) == content(fresh) and revised.ingest(log)["duplicates"] == 4


def test_a_network_is_needed_again_to_turn_its_categories_into_numbers(store, write):
    roads = write("roads.csv", "from,to,lanes\na,b,1\nb,c,2\n")
    problem = store.create("town", "route", network=roads, features="lanes", categorical="lanes")
    with pytest.raises(InputError, match="--network FILE again"):
        problem.revise(categorical=[])


ORDERS = """
import pyomo.environ as pyo
{opening}
    m = pyo.ConcreteModel()
    m.cap = pyo.Param(initialize=5, mutable=True)
    for name in {names}:
        m.add_component(name, pyo.Param(within=pyo.Any, initialize=0, mutable=True))
    m.make = pyo.Var(bounds=(0, 9))
    m.limit = pyo.Constraint(expr=m.make <= m.cap)
    m.gain = pyo.Objective(expr=m.make, sense=pyo.maximize)
    return m
{ending}
"""


def orders(*names, built=False):
    opening, ending = ("def build(params):", "") if built else ("def made():", "model = made()")
    return ORDERS.format(opening=opening, names=names, ending=ending)


@pytest.mark.parametrize("built", [False, True])
def test_a_kept_column_becomes_the_parameter_that_its_file_would_give(store, write, built):
    log = write("log.csv", "decision,cap,rush,share,crew,code,make\n1,4,yes,5%,3,007,4\n2,5,no,10%,2,-,5\n")
    revised = store.create("revised", "model", model=write("m.py", orders()), keep="all")
    revised.ingest(log)
    revised.revise(model=write("m.py", orders("rush", "share", "crew", "code", built=built)))
    fresh = store.create("fresh", "model", model="m.py", keep="all")
    fresh.ingest(log)
    first = next(iter(revised._problem.decisions())).params
    assert json.dumps(first, sort_keys=True) == '{"cap": 4, "code": "007", "crew": 3, "rush": true, "share": "5%"}'
    assert content(revised) == content(fresh) and revised.ingest(log)["duplicates"] == 2


def test_a_models_columns_in_upper_case_are_not_kept_as_well(store, write):
    problem = store.create("orders", "model", model=write("m.py", orders()), keep="all")
    problem.ingest(write("log.csv", "DECISION,CAP,NOTE,MAKE\n1,4,late,4\n"))
    assert content(problem)[0] == [({"cap": 4}, {"make": 4}, {"NOTE": "late"}, None)]


def test_windows_that_come_later_are_checked_across_a_reload(store, write):
    plain = write("plain.csv", "node,x,y\nhub,0,0\na,10,0\nb,0,10\n")
    timed = write("timed.csv", "node,x,y,latest\nhub,0,0,\na,10,0,15\nb,0,10,15\n")
    log = write("log.csv", "decision,vehicle,stop\n1,v,a\n1,v,hub\n1,v,b\n2,v,a\n2,w,b\n")
    revised = store.create("revised", "fleet", nodes=plain, depot="hub")
    revised.ingest(log)
    assert revised.revise(nodes=timed, keep_broken=True)["flagged"] == 1
    fresh = store.create("fresh", "fleet", nodes=timed, depot="hub")
    fresh.ingest(log, keep_broken=True)
    assert content(revised) == content(fresh) and "15 minutes late at 'b'" in content(revised)[0][0][3]
