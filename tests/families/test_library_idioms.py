"""Ways of writing and dumping a model that the libraries' own examples use."""

import numpy as np
import pytest

import tacitly
from library_sources import CPSAT, built_by, case_of, family_of
from tacitly import Decision, InputError

GUROBI = "import gurobipy as gp; m = gp.Model()"
DOCPLEX = "from docplex.mp.model import Model; m = Model()"
PYWRAPLP = "from ortools.linear_solver import pywraplp; m = pywraplp.Solver.CreateSolver('SCIP')"


def learned(write, lines, log, **options):
    return tacitly.learn(log, "model", model=write("m.py", built_by(*lines)), holdout=0, **options)


def recommended(result):
    return result.recommend([Decision("new", {"need": 2})])[0]["chosen"]


@pytest.mark.parametrize(
    ("lines", "second"),
    [
        ((GUROBI, "x = m.addMVar(2, ub=9, obj=[1, 1.2])", "m.addConstr(x.sum() == params['need'])"), "C1"),
        ((DOCPLEX, "a, b = m.integer_var_list(2)", "m.add(a + b == params['need'])", "m.minimize(a + 1.2 * b)"), "x2"),
        (
            (
                PYWRAPLP,
                "a, b = (m.IntVar(0, 9, '') for _ in 'ab')",
                "m.Add(a + b == params['need'])",
                "m.Minimize(a + 1.2 * b)",
            ),
            "auto_v_000000001",
        ),
    ],
)
def test_made_up_names_serve_where_the_user_gave_none(write, lines, second):
    assert recommended(learned(write, lines, write("log.csv", f"need,{second}\n3,3\n4,4\n"))) == {second: 2}


def test_a_dump_may_hold_the_variable_that_gurobi_adds_for_a_range(write):
    lines = GUROBI, "x = m.addVars(2, obj=[1, 1.2], name='x')", "m.addRange(x.sum(), params['need'], 9, 'r')"
    log = write("log.csv", "need,x[0],x[1],Rgr\n3,0,3,6\n4,0,4,5\n")
    assert recommended(learned(write, lines, log)) == {"x[1]": 2}


def test_a_dump_may_hold_a_variable_whose_name_is_none(write):
    lines = DOCPLEX, "x = m.continuous_var(params['need'], 9, 'x')", "m.minimize(x + m.piecewise(0, [(5, 0)], 2)(x))"
    log = write("log.jsonl", '{"params": {"need": 6}, "chosen": {"x": 6, "null": 2}}')
    with pytest.warns(UserWarning, match="multiplier"):
        assert recommended(learned(write, lines, log)) == {"x": 2}


def test_a_name_of_the_users_may_look_like_one_of_gurobis():
    source = built_by(GUROBI, "[m.addVar(obj=1, name=f'C{j}') for j in range(2)]", "m.addVar(obj=1, name='late')")
    assert case_of(source).features == ("C0", "C1", "late")


def test_variables_without_names_are_pointed_out(write):
    lines = CPSAT, "x = m.new_int_var(0, params['need'], '')", "m.minimize(x)"
    with pytest.raises(InputError, match='No variable has a name.*List them in "variables"'):
        learned(write, lines, [Decision("d", {"need": 1}, {"x": 1})])
    lines += ("m.add(m.new_int_var(0, 5, 'z') == x)",)
    with pytest.raises(InputError, match="no variable 'x'.*Some variables have no name"):
        learned(write, lines, [Decision("d", {"need": 1}, {"x": 1})])
    with pytest.warns(UserWarning) as notices:
        learned(write, lines, [Decision("d", {"need": 1}, {"z": 0, "": 0})])
    assert any("recommendations leave them out" in str(one.message) for one in notices)


@pytest.mark.parametrize(
    ("written", "own"), [("shift_n%id%i", "shift_n1d0"), ("shift[%i][%i]", "shift[1][0]"), ("%i shift %i", "1 shift 0")]
)
def test_rules_find_the_indices_in_a_name(written, own):
    variables = f"x = [m.new_bool_var({written!r} % (n, d)) for n in range(2) for d in range(2)]"
    source = built_by(CPSAT, variables, "m.maximize(sum(x))")
    case = case_of(source, rules=["shift[0,*] = 0", "shift[1,1] = 0"])
    assert case.describe(case.best(np.ones(4))) == {own: 1}


def test_kpis_that_are_no_part_of_the_objective_displace_none_of_its_terms():
    lines = ["a, b, c = (m.continuous_var(ub=1, name=food) for food in ('rice', 'beans', 'oil'))"]
    lines += ["m.add_kpi(a + 2 * b + 5 * c, 'energy')", "m.add_kpi(a + 7 * b, 'iron')", "m.minimize(2 * a + 3 * b + c)"]
    case = case_of(built_by(DOCPLEX, *lines))
    start = dict(zip(case.features, case.traits().start, strict=True))
    assert start == pytest.approx({"energy": 0, "iron": 0, "rice": 1, "beans": 1, "oil": 1})


@pytest.mark.parametrize("library", ["gurobi", "docplex"])
def test_a_piecewise_linear_function_has_the_optimum_that_its_own_solver_finds(library):
    lines = {
        "gurobi": (
            GUROBI,
            "x, y = m.addVar(-3, 12, obj=params['slope'], name='x'), m.addVar(-gp.GRB.INFINITY, obj=1, name='y')",
            "m.addGenConstrPWL(x, y, params['xs'], params['ys'])",
        ),
        "docplex": (
            DOCPLEX,
            "x, y = m.continuous_var(-3, 12, 'x'), m.continuous_var(-m.infinity, name='y')",
            "m.add(y == m.piecewise(-1, list(zip(params['xs'], params['ys'])), 0.5)(x + 1))",
            "m.minimize(params['slope'] * x + y)",
        ),
    }[library]
    source, rng, namespace = built_by(*lines), np.random.default_rng(0), {}
    exec(source, namespace)
    for _ in range(6):
        params = {"xs": [0, 2, 5, 9], "ys": rng.integers(-6, 7, 4).tolist(), "slope": rng.uniform(-1, 1)}
        model, case = namespace["build"](params), case_of(source, params)
        own = model.solve().objective_value if library == "docplex" else model.optimize() or model.ObjVal
        costs = case.instance.coefficients
        assert costs @ case.best(-costs).features == pytest.approx(own, abs=1e-5)


@pytest.mark.parametrize(
    "lines",
    [
        ("import gurobipy as gp", "with gp.Model() as m: m.addVar(obj=1, name='x')"),
        ("from docplex.mp.model import Model", "with Model() as m: m.minimize(2 * m.binary_var('x'))"),
    ],
)
def test_a_closed_model_is_called_so(lines):
    with pytest.raises(InputError, match="closed before build"):
        case_of(built_by(*lines))


def test_an_interval_is_no_variable():
    lines = "x = m.new_int_var(0, 9, 'x')", "m.minimize(x)", "task = x, m.new_fixed_size_interval_var(x, 2, '')"
    with pytest.raises(InputError, match=r'task\[1\] in "variables" is a IntervalVar.*List only variables'):
        case_of(built_by(CPSAT, *lines, "m = {'model': m, 'variables': {'task': task}}"))


@pytest.mark.parametrize("line", ["m.setAttr(GRB.Attr.ModelSense, -1)", "m.Objective().SetOptimizationDirection(True)"])
def test_a_sense_may_be_set_without_its_word(line):
    assert family_of(built_by("params['a']", "import ortools", line)).sense == "max"
