"""A stored model answers the same from any folder, process and order of loading, and its faults are said once."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

import tacitly
from support import CASES, command
from tacitly import Decision, InputError, errors
from tacitly.families import load_family
from tacitly.families.base import Checking
from tacitly.store import problems
from tacitly.store.database import locate

PRICES = CASES / "price-ignored"
SHOP = (PRICES / "model.py").read_text()


def forget():
    """As in a new process."""
    problems._families.clear()


def as_stored_without_prices(store):
    with locate().begin() as connection:
        connection.execute(sa.text("update tacitly.problems set memory = (memory::jsonb - 'prices')::json"))
        for column in ("plan", "objective"):
            change = f"{column} = ({column}::jsonb #- '{{space,prices}}')::json"
            connection.execute(sa.text(f"update tacitly.runs set {change}"))
    forget()


@pytest.fixture
def buyer(store):
    problem = store.create("buy", "model", model=PRICES / "model.py")
    problem.ingest(PRICES / "log.csv")
    return problem


@pytest.mark.slow
def test_a_changed_price_reaches_the_recommendation_of_another_process(buyer):
    buyer.learn()
    done = command(["recommend", "buy", PRICES / "new.csv"])
    assert "buy[south]: 6" in done.stdout and "Each weight was scaled with its price" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("older", [False, True])
@pytest.mark.parametrize("guess", [{}, {"buy[north]": 1.0}])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_changed_prices_are_learned_from_and_earlier_runs_keep_their_weights(store, buyer, older, guess):
    run = buyer.learn(guess=guess)
    as_stored_without_prices(store) if older else forget()
    assert run.recommend(PRICES / "new.csv")[0]["chosen"] == {"buy[south]": 6}
    assert "a multiplier is learned" in buyer.ingest(PRICES / "later.csv")["notices"][0]
    later = buyer.learn()
    assert (list(run.weights()), later.weights()) == (["buy[north]", "buy[south]"], {"buy": pytest.approx(1)})
    for one in (run, later):
        plans = one.recommend([Decision("n", {"need": 6}), Decision("dear", {"need": 6, "price[north]": 200})])
        assert [plan["chosen"] for plan in plans] == [{"buy[north]": 6}, {"buy[south]": 6}]


MARKET = """\
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var([p["item"]], bounds=(1, 2))
    m.cost = pyo.Objective(expr=p["price"] * m.buy[p["item"]])
    return m
"""


def test_two_loads_at_once_with_other_prices_both_count(store, write, monkeypatch):
    problem = store.create("buy", "model", model=write("m.py", MARKET))
    problem.log({"item": "tea", "price": 1}, {"buy[tea]": 1})
    both = threading.Barrier(2, timeout=60)

    def own_family(*_):
        """As in two processes, each of which has read the problem before the other stores anything."""
        both.wait()
        return load_family("model", {"filename": "m.py", "source": MARKET, "sense": "min"})

    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
        patch.setattr(problems, "family_of", own_family)
        decisions = [Decision(str(price), {"item": "jam", "price": price}, {"buy[jam]": 1}) for price in (2, 3)]
        failures = [load.exception() for load in [pool.submit(problem.ingest, one) for one in decisions]]
    assert failures == [None, None] and len(problem.decisions()) == 3
    assert list(problem.learn().weights()) == ["buy"]


def test_an_empty_cell_that_takes_the_default_is_said(buyer):
    with pytest.warns(UserWarning, match="'need' has an empty cell"):
        assert buyer.learn().recommend(PRICES / "blank.csv")[0]["chosen"] == {"buy[north]": 5}


BUILD = """\
import pyomo.environ as pyo
SENSE = "min"
def build(p):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(["north", "south"], bounds=lambda m, s: (0, p["most"][s]))
    m.meet = pyo.Constraint(expr=sum(m.buy.values()) >= p.get("need", 4))
    m.features = pyo.Expression(["north", "south"], rule=lambda m, s: m.buy[s])
    return m
"""
MOST = {"most[north]": 9, "most[south]": 9}
FEATURES = "m.features = pyo.Expression(m.S, rule=lambda m, s: m.buy[s])\n"
PRICED = '    m.cost = pyo.Objective(expr=p["price"] * m.buy["north"])\n    return m'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "params", "named"),
    [
        (BUILD, MOST | {"need": 4}, []),
        (BUILD.replace('p.get("need", 4)', 'dict(**p)["need"]'), MOST | {"need": 4}, []),
        (BUILD, MOST | {"Need": 4}, ["Need"]),
        (BUILD, MOST | {"most[west]": 1}, ["most[west]"]),
        (BUILD, {"most": {"north": 9, "south": 9, "west": 1}}, ["most[west]"]),
        (BUILD.replace("    return m", PRICED), MOST | {"need": 4, "price": 3}, ["price"]),
        (SHOP, {"need": 4, "price[north]": 2}, []),
        (SHOP + FEATURES, {"need": 4, "price[north]": 7}, ["price"]),
        (SHOP.replace(">= m.need", ">= 0.8 * pyo.value(m.need)"), {"need": 4}, ["need"]),
    ],
)
def test_a_parameter_that_changes_nothing_is_named(store, write, source, params, named):
    problem = store.create("buy", "model", model=write("m.py", source))
    loaded = problem.ingest(Decision("d", params, {"buy[north]": 4}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem.learn(learner="fixed").recommend(Decision("n", params))
    for notices in (loaded["notices"], [str(warning.message) for warning in caught]):
        assert [notice.split("'")[1] for notice in notices if "parameter" in notice] == named


@pytest.mark.parametrize("inside", [False, True])
def test_a_model_that_reads_a_file_is_refused_from_any_folder(cli, monkeypatch, inside):
    if inside:
        monkeypatch.chdir(CASES / "file-beside")
    said = cli(["create", "p", "--family", "model", "--model", CASES / "file-beside/model.py"], expect=2)
    assert "model.py, line 4 reads the file 'hours.csv'" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "import pandas; pandas.read_csv('need.csv')",
        "import numpy; numpy.loadtxt('need.csv')",
        "import pathlib; (pathlib.Path(__file__).resolve().parent / 'need.csv').read_text()",
        "import sqlite3; sqlite3.connect('need.db')",
        "import contextlib\n    with contextlib.suppress(Exception): open('absent.csv')",
        "import beside",
        "from beside import NEED",
        "import importlib; importlib.import_module('beside')",
        "exec(open('beside.py').read())",
    ],
)
def test_a_file_read_while_building_is_a_fault_of_the_model(store, write, monkeypatch, tmp_path, line):
    write("need.csv", "4\n"), write("beside.py", "NEED = 4\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "beside", raising=False)
    problem = store.create(
        "p", "model", model=write("m.py", BUILD.replace("    return m", f"    {line}\n    return m"))
    )
    with pytest.raises(InputError, match=r"m\.py.* (reads the file|imports beside).*--include"):
        problem.log(MOST, {"buy[north]": 4})


def test_a_module_that_the_caller_has_imported_is_refused_too(store, write, monkeypatch, tmp_path):
    write("loaded_before.py", "NEED = 4\n")
    monkeypatch.syspath_prepend(tmp_path)
    __import__("loaded_before")
    with pytest.raises(InputError, match="line 1 imports loaded_before"):
        store.create("p", "model", model=write("m.py", "import loaded_before\n" + BUILD))


def test_an_oracle_may_call_a_solver_that_works_with_files(write):
    source = """\
import pulp
SENSE, FEATURES = "max", ["a", "b"]
def features(params, chosen):
    return chosen
def oracle(weights, params):
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    x = {name: problem.add_variable(name, 0, 1) for name in weights}
    problem += pulp.lpSum(weights[name] * x[name] for name in x)
    problem += pulp.lpSum(x.values()) == 1
    problem.solve(pulp.COIN_CMD(path=params["cbc"], msg=False))
    return {name: x[name].value() for name in x}
"""
    params = {"cbc": tacitly.oracles.cbc.executable()}
    result = tacitly.learn([Decision(k, params, {"b": 1}) for k in "12"], "oracle", model=write("o.py", source))
    assert result.recommend(Decision("n", params))[0]["chosen"] == {"a": 0, "b": 1}


def test_a_variable_fixed_in_some_decisions_is_no_changed_coefficient(write):
    log = (CASES / "pyomo-fixed/log.csv").read_text().splitlines()
    for rows in (log[1:], log[:0:-1]):
        result = tacitly.learn(write("log.csv", "\n".join([log[0], *rows])), "model", model=CASES / "pyomo-fixed/m.py")
        plans = result.recommend([Decision(str(down), {"down": down}) for down in (0, 1)])
        assert [plan["chosen"] for plan in plans] == [{"a": 10, "b": 2}, {"b": 10}]


EITHER = """\
import pyomo.environ as pyo
from pyomo import gdp, network
m = pyo.ConcreteModel()
m.a, m.b = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
m.gain = pyo.Objective(expr=3 * m.a + 2 * m.b, sense=-1)
"""
LOGIC = """\
m.A, m.B = pyo.BooleanVar(), pyo.BooleanVar()
m.A.associate_binary_var(m.a), m.B.associate_binary_var(m.b)
m.rule = pyo.LogicalConstraint([1], rule=lambda m, k: pyo.lnot(pyo.land(m.A, m.B)))
"""
PORTS = """\
m.out, m.into = network.Port(initialize={"flow": m.a}), network.Port(initialize={"flow": 1 - m.b})
m.pipe = network.Arc(source=m.out, destination=m.into)
"""
DISJUNCTION = "m.either = gdp.Disjunction(expr=[[m.a <= 0], [m.b <= 0]])\n"


@pytest.mark.parametrize("rule", [LOGIC, PORTS, DISJUNCTION], ids=["logic", "ports", "disjunction"])
@pytest.mark.slow
def test_a_model_loads_after_the_transformation_that_the_refusal_names(store, write, rule):
    with pytest.raises(InputError, match="TransformationFactory") as refusal:
        store.create("p", "model", model=write("m.py", EITHER + rule))
    advised = str(refusal.value).partition("Apply ")[2].partition(" to the")[0]
    result = tacitly.learn([Decision("d", {}, {"a": 1, "b": 0})], "model", model=write("m.py", EITHER + rule + advised))
    chosen = result.recommend(Decision("n", {}))[0]["chosen"]
    assert (result.sense, chosen["a"], chosen.get("b", 0)) == ("max", 1, 0)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (SHOP.replace(">= m.need", '>= m.buy["north"] ** 2'), "Constraint meet has the nonlinear term"),
        (SHOP + "m.s = pyo.SOSConstraint(var=m.buy, sos=1)", "SOSConstraint"),
        (SHOP + 'SENSE = "max"', "is a minimisation, but the problem is a maximisation"),
        (SHOP + 'SENSE = "min"\nm.cost.deactivate()', "needs m.features"),
        (BUILD.replace("build(p)", "build()"), r"called as build\(params\)"),
        (BUILD.replace("ConcreteModel", "Concretemodel"), "line 4 raised AttributeError"),
    ],
)
def test_a_fault_that_needs_no_decision_is_reported_at_create(store, write, source, message):
    with pytest.raises(InputError, match=message):
        store.create("p", "model", model=write("m.py", source))


def test_an_abstract_model_is_built_with_its_data_at_create(store, write):
    source = "from pyomo.environ import *\nm = AbstractModel()\nm.n = Param()\nm.x = Var()\n"
    source += "m.o = Objective(rule=lambda m: m.x**m.n)"
    with pytest.raises(InputError, match="The objective o has the nonlinear term"):
        store.create("p", "model", model=write("m.py", source), data=write("m.dat", "param n := 3;"))


def checked(source, params, chosen, tolerance=0.0):
    family = load_family("model", {"filename": "m.py", "source": source, "sense": "min"})
    family.check(Decision("d", params, chosen), Checking(tolerance))


def test_only_a_fault_of_the_model_is_called_one():
    with pytest.raises(errors.ModelFault, match="'a2' has the nonlinear term"):
        checked((CASES / "quadratic/model.py").read_text().replace("** 2", "** 3"), {"load": 4}, {"g[a]": 3, "g[b]": 1})
    for params in ({"most[north]": 9}, MOST | {"need": "four"}, MOST | {"need": 99}):
        with pytest.raises(InputError) as fault:
            checked(BUILD, params, {"buy[north]": 4})
        assert not isinstance(fault.value, errors.ModelFault)


@pytest.mark.parametrize("slack", ["", "m.spare = pyo.Var(bounds=(0, 1)); "])
def test_a_broken_rule_knows_the_least_tolerance_that_admits_it(slack):
    source = (CASES / "whole-units/model.py").read_text().replace("m.rules = ", slack + "m.rules = ")
    plan = {"run[a]": 100.0, "run[b]": 23.0}
    with pytest.raises(errors.RuleBroken) as broken:
        checked(source, {"load": 123.4}, plan)
    # The plan is 0.4 short, of which its two numbers' rounding excuses 0.0102.
    assert broken.value.tolerance == pytest.approx((0.4 - 0.0102) / 123, rel=0.02)
    checked(source, {"load": 123.4}, plan, broken.value.tolerance)
    with pytest.raises(errors.RuleBroken) as broken:
        checked(source, {"load": 123.4}, {"run[a]": 1.0})
    assert broken.value.tolerance is None
