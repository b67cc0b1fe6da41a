"""The models that users already own."""

import json

import numpy as np
import pytest

import tacitly
from support import data
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.oracles.base import Solver

BUILD = """\
import pyomo.environ as pyo
SENSE = "min"

def build(params):
    print("building")
    m = pyo.ConcreteModel()
    m.make = pyo.Var(["A", "B"], [1, 2], domain=pyo.NonNegativeIntegers, bounds=(0, 9))
    m.overtime = pyo.Var(domain=pyo.NonNegativeReals)
    m.demand = pyo.Constraint(["A", "B"], rule=lambda m, p: m.make[p, 1] + m.make[p, 2] == params["demand"][p])
    m.hours = pyo.Constraint(expr=m.make["A", 1] + m.make["B", 1] <= params["hours"] + m.overtime)
    terms = {"overtime": m.overtime, "late A": m.make["A", 2], "late B": m.make["B", 2]}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
"""
# Late A is worse than overtime, and overtime is worse than late B.
PLANS = [
    (3, 4, 2, {"make[A,1]": 4, "make[B,2]": 2}),
    (5, 2, 6, {"make[A,1]": 2, "make[B,1]": 3, "make[B,2]": 3}),
    (1, 3, 0, {"make[A, 1]": 3}),
]
NAMES = ["make[A,1]", "make[A,2]", "make[B,1]", "make[B,2]"]


def logs():
    rows = [
        {"hours": h, "demand[A]": a, "demand[B]": b} | {k.replace(" ", ""): v for k, v in x.items()}
        for h, a, b, x in PLANS
    ]
    columns = ["hours", "demand[A]", "demand[B]", *NAMES]
    nested = (
        {"decision": k, "params": {"hours": h, "demand": {"A": a, "B": b}}, "chosen": x}
        for k, (h, a, b, x) in enumerate(PLANS)
    )
    return {
        "lines": "\n".join(map(json.dumps, nested)),
        "wide": "\n".join([";".join(columns), *(";".join(str(row.get(name, "")) for name in columns) for row in rows)]),
        "long": "decision;name;value\n"
        + "\n".join(f"{k};{name};{v}" for k, row in enumerate(rows) for name, v in row.items()),
    }


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("layout", logs())
def test_from_a_log_to_a_recommendation(cli, write, layout, solver):
    cli(["create", "plant", "--family", "model", "--model", write("plant.py", BUILD)])
    assert cli(["ingest", "plant", write("log.txt", logs()[layout])])["added"] == 3
    cli(f"learn plant --solver {solver} --holdout 0")
    found = cli("weights plant")
    assert (
        found["sense"] == "min"
        and found["weights"]["late A"] > found["weights"]["overtime"] > found["weights"]["late B"]
    )
    [plan] = cli(["recommend", "plant", write("new.csv", "hours,demand[A],demand[B]\n2,5,1\n")])["recommendations"]
    assert plan == {"decision": "1", "chosen": {"make[A,1]": 5, "make[B,2]": 1, "overtime": 3}}


def test_a_variable_named_anywhere_is_zero_where_missing_and_others_are_completed(store, write):
    params = {"hours": 1, "demand": {"A": 3, "B": 0}}
    silent, named = (store.create(name, "model", model=write("plant.py", BUILD)) for name in "ab")
    silent.log(params, {"make": {"A": {1: 3}}})
    named.log(params, {"make[A,1]": 3, "overtime": 2})
    with pytest.raises(InputError, match="The constraint hours is broken by 2"):
        named.log(params, {"make[A,1]": 3})
    family, [decision] = silent._problem.family(), silent._problem.decisions()
    assert family.case(decision, Solver()).observed(-np.ones(3)).tolist() == [2, 0, 0]


@pytest.mark.parametrize(
    ("change", "chosen", "message"),
    [
        (("", ""), {"make[A,1]": 2}, r"The constraint demand\[A\] is broken by 1\."),
        (("", ""), {"make[A,1]": 12}, r"make\[A,1\] = 12 passes its bound 9 by 3"),
        (("", ""), {"make[A,1]": 2.5, "make[A,2]": 0.5}, r"make\[A,1\] = 2.5 is not whole"),
        (("", ""), {"mak[A,1]": 3}, r"no variable 'mak\[A,1\]'. Did you mean 'make\[A,1\]'"),
        (("(0, 9)", "(0, 1)"), {"make[A,1]": 1}, "The model is infeasible"),
        (('["hours"]', '["shift"]'), None, "plant.py, line 10 raised KeyError: 'shift'"),
        (('params["demand"][p]', "1 / 0"), None, "plant.py, line 9 raised ZeroDivisionError"),
        (
            ("+ m.overtime)", "+ m.overtime**2)"),
            None,
            r"plant.py: Constraint hours has the nonlinear term .*overtime\*\*2",
        ),
        ((": m.overtime,", ": pyo.exp(m.overtime),"), None, "The feature 'overtime' has the nonlinear term"),
        (
            (": m.overtime,", ": float('nan') * m.overtime,"),
            None,
            "The feature 'overtime' has a coefficient that is NaN",
        ),
        (("    return m", "    m.s = pyo.SOSConstraint(var=m.make, sos=1)\n    return m"), None, "SOSConstraint"),
        (("    return m", ""), None, "returned None"),
        (("m.features", "m.terms"), None, "needs m.features"),
        (('"min"', '"max"'), {"make[A,1]": 3, "overtime": 2}, "unbounded: the feature 'overtime'.*<= 0"),
        (("pyo.NonNegativeReals", "pyo.RangeSet(0, 20, 5)"), None, "The domain of overtime"),
        (('SENSE = "min"', ""), None, "does not state its sense"),
        (("def build(params):", "def build(params)"), None, "plant.py, line 4 raised SyntaxError"),
        (("import pyomo", "import helpers, pyomo"), None, "line 1 raised ModuleNotFoundError.*--include"),
    ],
)
def test_faults_are_reported_with_their_place(write, change, chosen, message):
    log = [Decision("d", {"hours": 1, "demand": {"A": 3, "B": 0}}, chosen or {"make[A,1]": 3})]
    with pytest.raises(InputError, match=message):
        tacitly.learn(log, "model", model=write("plant.py", BUILD.replace(*change)))


def test_an_unbounded_model_fails_its_run_with_status_2(store, cli, write):
    problem = store.create("plant", "model", model=write("plant.py", BUILD.replace('"min"', '"max"')))
    problem.log({"hours": 1, "demand": {"A": 3, "B": 0}}, {"make[A,1]": 3, "overtime": 2}, id="0")
    assert "Decision '0': The model is unbounded" in cli("learn plant", expect=2)
    assert problem.runs()["status"].tolist() == ["failed"]


ABSTRACT = """\
from pyomo.environ import *
model = AbstractModel()
model.P = Set()
model.profit, model.most, model.hours = Param(model.P), Param(model.P), Param()
model.x = Var(model.P, bounds=lambda m, p: (0, m.most[p]))
model.time = Constraint(rule=lambda m: sum(m.x[p] for p in m.P) <= m.hours)
model.gain = Objective(rule=lambda m: sum(m.profit[p] * m.x[p] for p in m.P), sense=maximize)
"""
DATA = "set P := 1 2;\nparam: profit most := 1 30 4  2 20 4;\nparam hours := 6;\n"


@pytest.mark.slow
def test_an_abstract_model_learns_its_coefficients_from_the_present_ones(store, write):
    problem = store.create("mix", "model", model=write("mix.py", ABSTRACT), data=write("mix.dat", DATA))
    result = problem.ingest(write("log.csv", "hours,most[2],x[1],x[2],note\n6,4,2,4,a\n5,3,2,3,b\n3,5,0,3,c\n"))
    assert "'note' is neither a parameter nor a variable" in result["notices"][0]
    run = problem.learn(holdout=0)
    assert run.sense == "max" and run.iterates().loc[1].to_dict() == pytest.approx({"x[1]": 30, "x[2]": 20})
    assert run.recommend(Decision("new", {"hours": 5, "most": {"2": 2}}))[0]["chosen"] == {"x[1]": 3, "x[2]": 2}
    with pytest.raises(InputError, match="no Param or Set 'hour'"):
        problem.log({"hour": 5}, {"x[1]": 1})
    loaded = problem.ingest(Decision("dearer", {"profit": {"1": 31}}, {"x[1]": 1}))
    assert "The price of x[1] varies, as from 30 to 31" in loaded["notices"][0]


def test_a_concrete_model_with_mutable_parameters(write):
    source = ABSTRACT.replace("AbstractModel", "ConcreteModel").replace("Set()", "Set(initialize=[1, 2])")
    source = source.replace(
        "Param(model.P), Param(model.P), Param()", "{1: 3, 2: 2}, {1: 4, 2: 4}, Param(initialize=6, mutable=True)"
    )
    log = [Decision(str(hours), {"hours": hours}, {"x[1]": hours - 4, "x[2]": 4}) for hours in (5, 6, 7)]
    result = tacitly.learn(log, "model", model=write("mix.py", source))
    assert result.recommend(Decision("new", {"hours": 3}))[0]["chosen"] == {"x[2]": 3}


LP = "Maximize\n gain: 3 a + 2 b\nSubject To\n hours: a + b <= 6\nBounds\n a <= 4\n b <= 4\nGeneral\n a\nEnd\n"
MPS = """\
NAME mix
OBJSENSE
    MAX
ROWS
 N gain
 L hours
COLUMNS
 a gain 3 hours 1
 b gain 2 hours 1
RHS
 R hours 6
BOUNDS
 UP B a 4
 UP B b 4
ENDATA
"""


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize(("name", "source"), [("mix.lp", LP), ("mix.mps", MPS)])
def test_lp_and_mps_files_with_changing_sides_and_bounds(write, name, source, solver):
    log = write("log.csv", "rhs[hours],upper[b],a,b\n6,4,2,4\n5,2,3,2\n3,4,0,3\n")
    result, new = (
        tacitly.learn(log, "model", model=write(name, source), solver=solver),
        Decision("n", {"rhs": {"hours": 5}}),
    )
    assert result.recommend(new, policy="untrained")[0]["chosen"] == {"a": 4, "b": 1}
    assert result.recommend(new)[0]["chosen"] == {"a": 1, "b": 4}
    with pytest.raises(InputError, match="no row 'hour'"):
        result.recommend(Decision("n", {"rhs": {"hour": 5}}))


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("afiro.mps", -464.7531),
        ("block_milp.lp", -88),
        ("exmip1.lp", 3.2368),
        ("exmip1.mps", 3.2368),
        ("p0033.mps", 3089),
    ],
)
def test_public_models_reach_their_known_optima(name, optimum, solver):
    family = load_family("model", Definition(model=data("models_mps_lp", name)).spec("model", Reading()))
    case = family.case(Decision("d", {}), Solver(solver))
    costs = case.instance.coefficients
    assert costs @ case.best(-costs).features == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("bound", ["", ", bounds=(0, 20)"])
def test_a_slack_in_a_maximisation_is_learned_as_a_penalty(write, bound):
    source = BUILD.replace('"min"', '"max"').replace("pyo.NonNegativeReals", "pyo.NonNegativeReals" + bound)
    weights = tacitly.learn(write("log.jsonl", logs()["lines"]), "model", model=write("plant.py", source), holdout=0)
    weights = weights.weights("last")
    assert weights["overtime"] < 0 and weights["late A"] < weights["overtime"]


def test_a_log_means_the_same_in_one_load_or_two(store, write):
    params = {"hours": 9, "demand": {"A": 3, "B": 0}}
    log = [
        Decision("1", params, {"make[A,1]": 3}),
        Decision("2", params | {"hours": 1}, {"make[A,1]": 3, "overtime": 2}),
    ]
    one, two = (store.create(name, "model", model=write("plant.py", BUILD)) for name in "ab")
    one.ingest(log)
    assert [two.ingest(decision)["added"] for decision in log] == [1, 1]
    assert one.decisions().equals(two.decisions()) and two.decisions()["chosen"][0] == {"make[A,1]": 3, "overtime": 0}


def test_a_misspelt_variable_column_is_not_taken_for_a_parameter(write):
    with pytest.raises(InputError, match="uses no 'maake', but has the variable 'make'"):
        tacitly.learn(
            write("log.csv", logs()["wide"].replace("make[B,2]", "maake[B,2]")), "model", model=write("p.py", BUILD)
        )


def test_parameters_with_two_indices_and_plans_that_only_differ_by_symmetry(write):
    source = BUILD.replace('params["demand"][p]', 'params["demand"][p, 1]')
    source = source.replace(
        '"late A": m.make["A", 2], "late B": m.make["B", 2]', '"late": m.make["A", 2] + m.make["B", 2]'
    )
    params = {"hours": 1, "demand": {("A", 1): 1, ("B", 1): 1}}
    log = [Decision(early, params, {f"make[{early},1]": 1, f"make[{late},2]": 1}) for early, late in ("AB", "BA")]
    guess = {"overtime": 2, "late": 1}
    assert tacitly.learn(log, "model", model=write("p.py", source), learner="fixed", guess=guess).report["match"] == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_price_that_was_always_zero_cannot_be_scaled(write):
    free, priced = (Decision(str(profit), {"profit": {"1": profit}}, {"x[1]": 1}) for profit in (0, 30))
    files = {"model": write("mix.py", ABSTRACT), "data": write("mix.dat", DATA)}
    with pytest.raises(InputError, match=r"price of x\[1\] is 30 here, and was zero.*--terms"):
        tacitly.learn([free], "model", **files).recommend(priced)
    assert list(tacitly.learn([free, priced], "model", **files).weights()) == ["x"]
