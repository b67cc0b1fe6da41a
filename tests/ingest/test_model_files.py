"""LP and MPS files mean what their writers meant."""

import re
import runpy
from types import SimpleNamespace

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import tacitly
from support import CASES, ROOT
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.oracles.base import Infeasible, Solver, Unbounded

programs = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/programs.py")))


def family_of(path):
    return load_family("model", Definition(model=path).spec("model", Reading()))


def optimum(path, **params):
    """The sense, and the value of the file's own objective without its constant."""
    family = family_of(path)
    case = family.case(Decision("d", params), Solver())
    costs = case.instance.coefficients
    try:
        values = case.best(costs if family.sense == "max" else -costs).features
        moving = case.matrix @ (case.program.lower != case.program.upper) > 0
        return family.sense, pytest.approx(costs[moving] @ values[moving])
    except (Infeasible, Unbounded):
        return family.sense, None


def seeded(seed):
    """With continuous, free and one-sided variables too. Rows stand in for the bounds that are left out."""
    program, costs = programs.draw(seed)
    rng, count = np.random.default_rng(seed), len(costs)
    rows = list(zip(program.matrix.toarray(), program.row_lower, program.row_upper, strict=True))
    rows = [row for row in rows if row[0].any()] + list(zip(np.eye(count), program.lower - 2, program.upper + 2))  # noqa: B905
    lower = np.where(rng.random(count) < 0.3, -np.inf, program.lower)
    upper = np.where(rng.random(count) < 0.3, np.inf, program.upper)
    return costs + (costs == 0), lower, upper, rng.random(count) < 0.6, rows, "max" if seed % 3 else "min"


def finite(limit):
    return float(limit) if np.isfinite(limit) else None


def by_pyomo(path, costs, lower, upper, integer, rows, sense, **options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(costs)), ["a b"])
    x = list(m.x.values())
    for variable, low, high, whole in zip(x, lower, upper, integer, strict=True):
        variable.bounds = finite(low), finite(high)
        variable.domain = pyo.Reals if not whole else pyo.Binary if (low, high) == (0, 1) else pyo.Integers
    m.rules = pyo.ConstraintList()
    for row, low, high in rows:
        m.rules.add((finite(low + 3), 3 + sum(a * v for a, v in zip(row.tolist(), x, strict=True)), finite(high + 3)))
    value = 7 + sum(a * v for a, v in zip(costs.tolist(), x, strict=True))
    m.value = pyo.Objective(expr=value, sense=pyo.maximize if sense == "max" else pyo.minimize)
    m.write(path, io_options=options)


def by_pulp(path, costs, lower, upper, integer, rows, sense, **options):
    problem = pulp.LpProblem("plan", pulp.LpMaximize if sense == "max" else pulp.LpMinimize)
    x = [
        problem.add_variable(f"x_{('A', j)}", finite(low), finite(high), "Integer" if whole else "Continuous")
        for j, (low, high, whole) in enumerate(zip(lower, upper, integer, strict=True))
    ]
    problem += pulp.lpDot(costs.tolist(), x) + 7
    for row, low, high in rows:
        if finite(low) is not None:
            problem += pulp.lpDot(row.tolist(), x) >= low
        if finite(high) is not None:
            problem += pulp.lpDot(row.tolist(), x) <= high
    (problem.writeLP if path.endswith(".lp") else problem.writeMPS)(path, **options)


def by_highs(path, *model):
    by_pyomo("first.lp", *model)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel("first.lp")
    highs.writeModel(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("writer", "path", "options"),
    [
        (by_pyomo, "m.lp", {}),
        (by_pyomo, "m.lp", {"symbolic_solver_labels": True}),
        (by_pyomo, "m.mps", {"symbolic_solver_labels": True}),
        (by_pulp, "m.lp", {}),
        (by_pulp, "m.mps", {}),
        (by_pulp, "m.mps", {"with_objsense": True}),
        (by_highs, "m.lp", {}),
        (by_highs, "m.mps", {}),
    ],
)
def test_seeded_models_keep_their_sense_and_optimum(writer, path, options):
    for seed in range(25):
        costs, lower, upper, integer, rows, sense = model = seeded(seed)
        writer(path, *model, **options)
        sign, constraints = -1 if sense == "max" else 1, LinearConstraint(*map(np.array, zip(*rows, strict=True)))
        true = milp(
            sign * costs,
            constraints=constraints,
            integrality=integer,
            bounds=Bounds(lower, upper),
            options={"mip_rel_gap": 0},
        )
        assert optimum(path) == (sense, sign * true.fun if true.success else None), seed


def recommended(folder, model, cases):
    result = tacitly.learn(CASES / folder / "log.csv", "model", model=CASES / folder / model)
    return result.sense, result.recommend(cases)[0]["chosen"]


def test_a_constant_among_the_terms_counts():
    assert recommended("lp-constant", "m.lp", CASES / "lp-constant/new.csv") == ("max", {"a": 5, "b": 4})
    assert optimum(CASES / "lp-constant/m.lp", rhs={"cap": 5}) == ("max", 6)


def test_pulps_comment_states_the_sense():
    assert recommended("pulp-max-mps", "m.mps", Decision("n", {"rhs[cap]": 3})) == ("max", {"a": 3})


@pytest.mark.parametrize("name", ["x({})", "x[{}]", "x[{},-1]", "x_('{}',_1)", "x({})(1)", "p[1].x[{}]"])
def test_names_may_hold_brackets(write, name):
    def renamed(file):
        text = (CASES / "lp-parentheses" / file).read_text().replace(",", ";")
        return write(file, re.sub(r"x\((\w)\)", lambda found: name.format(found[1]), text))

    a, b = name.format("A"), name.format("B")
    result = tacitly.learn(renamed("log.csv"), "model", model=renamed("m.lp"))
    for params in ({f"upper[{a}]": 2, "rhs[cap(1)]": 9}, {"upper": {a: 2}, "rhs": {"cap(1)": 9}}):
        assert result.recommend(Decision("n", params), policy="untrained")[0]["chosen"] == {a: 2, b: 7}


LP = "Maximize\n obj: 3 a + 2 b\nSubject To\n cap: a + b <= 12\nBounds\n a <= 10\n b <= 10\nEnd\n"


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("a + b <= 12", "3 + a + b <= 12", 27),
        ("a + b <= 12", "a - 1 + b <= 12", 36),
        ("a + b <= 12", "a + b <= 12 - 3", 27),
        ("a + b <= 12", "a <= 12 - b", 34),
        ("a + b <= 12", "12 >= a + b", 34),
        ("a + b <= 12", "2 <= a + b + 1 <= 12", 32),
        ("a + b <= 12", "a + b + a =< 12", 23),
        ("a + b <= 12", "1e-10 a + 1e-10 b <= 12e-10", 34),
        ("a + b <= 12", "a + b <= 12\n - b >= -1", 32),
        ("Bounds", "Lazy Constraints\n few: b <= 1\nBounds", 32),
        ("b <= 10", "1 >= b", 32),
        ("2 b\nSubject To", "2 b + 1e15 one\nBounds\n one = 1\nSubject To", 34),
        ("End", "Binaries\n a\nEnd", 23),
        ("\n", " ", 34),
        ("\n", " \\ a note\r\n", 34),
        (" b", " bin", 34),
    ],
)
def test_spellings_of_an_lp_file(write, old, new, value):
    assert optimum(write("m.lp", LP.replace(old, new))) == ("max", value)


MPS = (CASES / "pulp-max-mps/m.mps").read_text()


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("*SENSE:Maximize", "OBJSENSE MAXIMIZE", 34),
        ("*SENSE:Maximize", "OBJSENSE\nMAX", 34),
        ("*SENSE:Maximize", "objsense\n    maximize", 34),
        (" b  ", " b 2", 34),
        ("RHS       cap", "cap", 34),
        ("1.2e+01", "1.1D1", 32),
        (" L  cap", " E  cap\n N  spare", 34),
        ("BOUNDS", "RANGES\n R cap 2\nBOUNDS", 34),
        ("ROWS\n", "OBJNAME OBJ\nROWS\n N  other\n", 34),
    ],
)
def test_spellings_of_an_mps_file(write, old, new, value):
    assert optimum(write("m.mps", MPS.replace("00000000000e", "e").replace(old, new))) == ("max", value)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.lp", "a + b <=", "a b <=", "line 4: Expected .* found 'b'"),
        ("m.lp", "a + b <=", "2 (a + b) <=", r"line 4: Expected .* found '\('"),
        ("m.lp", "a + b <=", "a/2 + b <=", "line 4: Expected .* found '/'"),
        ("m.lp", "2 b", "[ 2 b ^ 2 ] / 2", "line 2: A quadratic term"),
        ("m.lp", "cap:", "cap: z = 1 ->", "line 4: An indicator constraint"),
        ("m.lp", "End", "SOS\n s: S1:: a:1 b:2\nEnd", "line 8: SOS constraints"),
        ("m.lp", "End", "Semi-Continuous\n a\nEnd", "line 8: Semi-continuous"),
        ("m.lp", "Bounds", " cap: a <= 1\nBounds", "line 5: A second row is named 'cap'"),
        ("m.lp", "b <= 10", "a <= 11", "line 7: a has a second upper bound"),
        ("m.lp", "b <= 10", "b <= -1", "b has the upper bound -1 and no lower one"),
        ("m.lp", " b <= 10\nEnd\n", "", "may be cut short"),
        ("m.lp", "End", "End\nGenerals\n a", "line 9: Expected nothing after End"),
        ("m.lp", "Maximize\n obj:", "max:", "line 1: Expected Minimize or Maximize"),
        ("m.mps", "b         cap", "b         cop", "line 9: The row 'cop' is not under ROWS"),
        ("m.mps", "RHS       cap", "RHS       cop", "line 12: The row 'cop' is not under ROWS"),
        ("m.mps", "BND       b", "BND       c", "line 15: The column 'c' is not under COLUMNS"),
        ("m.mps", "BND       b", "BND       a  4\n UP BND       b", "line 15: a has a second upper bound"),
        ("m.mps", "RHS\n", "    b  cap  2\nRHS\n", "line 11: b has a second coefficient"),
        ("m.mps", "BOUNDS", "    RHS2  cap  3\nBOUNDS", "line 13: RHS has a second set"),
        ("m.mps", "1.200000000000e+01", "1,5", "line 12: Expected a number, but found '1,5'"),
        ("m.mps", "ENDATA", "QUADOBJ\n a a 1\nENDATA", "line 17: A quadratic term"),
        ("m.mps", "ROWS", "OBJSENSE\n MIN\nROWS", "both to maximise and to minimise"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(write, name, old, new, message):
    with pytest.raises(InputError, match=message):
        family_of(write(name, (LP if name == "m.lp" else MPS).replace(old, new)))


def test_a_misspelt_bound_brings_a_notice(write):
    with pytest.warns(UserWarning, match="may be misspelt: bb"):
        tacitly.learn(
            [Decision("d", {}, {"a": 10, "b": 2})], "model", model=write("m.lp", LP.replace("b <= 10", "bb <= 1"))
        )
