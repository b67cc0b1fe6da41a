"""A model has the same optimum through Tacitly as in its own library, and nothing in it is dropped unsaid."""

import sys
from datetime import UTC

import numpy as np
import pytest

import library_models
from library_sources import CPSAT, built_by, case_of, family_of
from support import ROOT
from tacitly import Decision, InputError
from tacitly.families.base import Checking
from tacitly.families.user.written import Written
from tacitly.ingest.roles import described
from tacitly.oracles.base import Infeasible, Solver

RANDOM = (ROOT / "tests/library_models.py").read_text()
BUILD = """
def build(params):
    m, x, _ = {library}(described({library!r}, params["seed"]))
    return {{"model": m, "variables": {{"x": x}}}}
"""


@pytest.mark.slow
@pytest.mark.parametrize("library", library_models.SPECIAL)
def test_random_models_have_the_optimum_that_their_own_solver_finds(library):
    source = RANDOM + BUILD.format(library=library)
    families = {sense: family_of(f"SENSE = {sense!r}\n{source}") for sense in ("min", "max")}
    kinds, solved = library_models.SPECIAL[library], set()
    for seed in range(max(3 * len(kinds), 6)):
        drawn = library_models.described(library, seed)
        family, costs = families["max" if drawn["max"] else "min"], np.array(drawn["costs"])
        own = getattr(library_models, library)(drawn)[2]()
        case = family.case(Decision("d", {"seed": seed}), Solver("cbc" if seed % 4 == 3 else "auto"))
        assert case.instance.coefficients == pytest.approx(costs[[int(name[2]) for name in case.features]])
        profits = case.direction * case.instance.coefficients
        if own is None:
            with pytest.raises(Infeasible):
                case.best(profits)
            continue
        ours = case.describe(case.best(profits))
        assert costs @ [ours.get(f"x[{j}]", 0) for j in range(9)] == pytest.approx(costs @ own, abs=1e-4), seed
        family.check(Decision("d", {"seed": seed}, {f"x[{j}]": round(own[j], 7) for j in range(9)}), Checking())
        solved |= drawn["special"]
    assert solved == set(kinds)


GUROBI = "import gurobipy as gp; m = gp.Model(); x = m.addVars(2, ub=5, name='x'); m.setObjective(x[0] - x[1])"
DOCPLEX = "from docplex.mp.model import Model; m = Model(); x = m.continuous_var_list(2, ub=5, name='x'); m.minimize(x[0] - x[1])"
MATHOPT = (
    "from ortools.math_opt.python import mathopt; m = mathopt.Model(); "
    "x = [m.add_variable(lb=0, ub=5, name=f'x{k}') for k in range(2)]; m.minimize(x[0] - x[1])"
)
PULP = "import pulp; m = pulp.LpProblem('p')"


@pytest.mark.parametrize(
    ("start", "line", "message"),
    [
        (GUROBI, "m.addConstr(x[0] * x[1] <= 3, 'area')", r"a quadratic constraint \(area\)"),
        (GUROBI, "m.addGenConstrPWL(x[0], x[1], [0, 1, 1, 5], [0, 2, 3, 3], 'tariff')", "tariff has no single"),
        (GUROBI, "m.addGenConstrNorm(x[0], [x[1]], 2, 'length')", r"kind NORM \(length\)"),
        (GUROBI, "m.addConstr(x[0] == gp.nlfunc.exp(x[1]), 'growth')", r"nonlinear constraint \(growth\)"),
        (GUROBI, "m.setObjective(gp.nlfunc.exp(x[1]))", "a nonlinear objective"),
        (GUROBI, "m.setPWLObj(x[0], [0, 1, 5], [0, 2, 3])", r"piecewise-linear objective \(x\[0\]\)"),
        (GUROBI, "m.NumScenarios = 2", "several scenarios"),
        (GUROBI, "[m.setObjectiveN(x[k], k, k, name='ab'[k]) for k in x]", "The objectives a, b have priorities"),
        (GUROBI, "m.addSOS(1, [x[0], m.addVar(name='free')])", "Give free a lower and an upper bound"),
        (DOCPLEX, "m.add(x[0] * x[0] <= 3, 'area')", r"a quadratic constraint \(area\)"),
        (DOCPLEX, "m.add(x[1] == m.piecewise(0, [(1, 0), (1, 2)], 1)(x[0]))", r"piecewise\(x_0\) has no single"),
        (DOCPLEX, "m.set_multi_objective('min', x, [2, 1], names=['a', 'b'])", "The objectives a, b have priorities"),
        (MATHOPT, "m.add_quadratic_constraint(x[0] * x[1] <= 3, name='area')", r"a quadratic constraint \(area\)"),
        (MATHOPT, "m.add_auxiliary_objective(priority=1, name='b', expr=x[0])", "number 1, b have priorities"),
        (PULP, "m = m.add_variable('x')", "returned a pulp LpVariable. Return a model"),
        (PULP, "m = {'model': m, 'feature': {}}", "Did you mean 'features'"),
        (
            PULP,
            "m = {'model': m, 'features': {'a': m.add_variable('x') <= 1}}",
            "The feature 'a' is a Lp.*, and no linear",
        ),
        (PULP, "m.add_variable('x')", "The model has no objective"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(start, line, message):
    with pytest.raises(InputError, match=message):
        case_of(built_by(start, line))


def test_a_missing_library_is_named_at_create(store, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "linopy", None)
    with pytest.raises(InputError, match="m.py needs linopy, which is not installed. Run `pip install linopy`"):
        store.create("p", "model", model=write("m.py", built_by("params['a']", "import linopy")))


@pytest.mark.parametrize(
    ("lines", "own"),
    [
        ((PULP, "x = m.add_variable_dicts('ship', pairs, 0, 9)"), "ship_('New_York',_3)"),
        ((PULP, "x = {(a, b): m.add_variable(f'ship[{a},{b}]', 0, 9) for a, b in pairs}"), "ship_New_York,3_"),
        ((PULP, "x = {k: m.add_variable('ship_%s_%d' % k, 0, 9) for k in pairs}"), "ship_New_York_3"),
        ((CPSAT, "x = {(a, b): m.new_int_var(0, 9, f'ship_c{a}_d{b}') for a, b in pairs}"), "ship_cNew York_d3"),
        ((DOCPLEX, "x = m.integer_var_dict(pairs, 0, 9, 'ship')"), "ship_New York_3"),
        ((GUROBI, "x = m.addVars(pairs, ub=9, name='ship')"), "ship[New York,3]"),
    ],
)
def test_logs_and_rules_may_use_brackets_or_the_librarys_name(lines, own):
    pairs = "pairs = [(city, day) for city in params['cities'] for day in (3, 4)]"
    source = built_by(pairs, *lines, "m = {'model': m, 'features': {'late': sum(x[k] * k[1] for k in pairs)}}")
    params = {"cities": ["New York", "Oslo"]}
    for name in (own, "ship[New York,3]"):
        family, decision = family_of(source), Decision("d", params, {name: 2})
        family.tidy(decision)
        family.check(decision, Checking())
        assert family.case(decision, Solver()).completed(np.array([-1.0])).features == pytest.approx([6])
        ship = described(family, {}, UTC, decision)["ship"]
        assert [ship.entries[one] for one in decision.chosen] == [("New York", "3")]
    limited = case_of(source, params, rules=["sum(ship[?,*]) <= 2", "ship[Oslo,4] = 0", f'"{own}" = 0'])
    assert limited.best(np.array([1.0])).features == pytest.approx([2 * 4 + 2 * 3])


def test_listed_features_start_from_the_objective_that_they_add_up_to():
    listed = "m = {'model': m, 'features': {'fuel': 2 * x[0], 'wear': x[0] + 4 * x[1]}}"
    assert case_of(built_by(GUROBI, listed)).traits().start == pytest.approx([0.625, -0.25])
    assert np.isnan(case_of(built_by(GUROBI, listed.replace("4 * x[1]", "1"))).traits().start).all()


def test_an_export_carries_no_credentials_of_the_source():
    lines = [
        "import gurobipy",
        "env.setParam('WLSSECRET', 'hush-1'); DB_PASSWORD = 'hush 2'; connect('dbname=x password=hush3', pwd='hush4')",
        "read(f'postgresql://me:hush5@{host}/x', {'api_key': 'hush_6'}); m.addVars(['New York'], name='ship')",
    ]
    naming = Written({"filename": "m.py", "source": built_by(*lines)}).naming
    assert "hush" not in repr(naming) and naming.split("ship_New_York", naming.words)[:2] == ("ship", ("New York",))


def test_kpis_are_features_beside_the_rest_of_the_objective():
    lines = ["y = m.continuous_var(name='y', ub=1)", "m.add_kpi(2 * x[0] + x[1], 'fuel')", "m.add_kpi(x[1], 'wear')"]
    source = built_by(DOCPLEX, *lines, "m.add_kpi(lambda *_: 1, 'clock')", "m.minimize(6 * x[0] + 3 * x[1] - 4 * y)")
    case = case_of(source)
    assert dict(zip(case.features, case.traits().start, strict=True)) == pytest.approx({"fuel": 3, "wear": 0, "y": 1})
    assert case_of(source, terms=True).features == ("x", "y")


def test_linopys_named_expressions_are_features_where_the_objective_adds_them_up():
    lines = [
        "import linopy; m = linopy.Model(); x, y = (m.add_variables(0, 5, [range(2)], name) for name in 'xy')",
        "fuel = m.add_expressions(2 * x, 'fuel'); m.add_expressions(x.sum() - 2 * y.sum() + y.at[0], 'balance')",
        "m.add_objective(3 * fuel.sum() - y.sum())",
    ]
    case = case_of(built_by(*lines))
    assert dict(zip(case.features, case.traits().start, strict=True)) == pytest.approx({"fuel": 3, "y": 1})


@pytest.mark.parametrize(
    ("lines", "sense"),
    [
        (["import pulp", "m = pulp.LpProblem('p', pulp.LpMaximize)"], "max"),
        (["import pulp", "m = pulp.LpProblem('p')"], "min"),
        (["import gurobipy", "m.ModelSense = -1"], "max"),
        (["import linopy", "m.add_objective(x, sense='max')"], "max"),
        (["import ortools", "m.Objective().SetMaximization()"], "max"),
    ],
)
def test_the_sense_is_known_before_the_first_decision(lines, sense):
    assert family_of(built_by("params['a']", *lines)).sense == sense


JOBS = """\
from ortools.sat.python import cp_model

def build(params):
    m, hours = cp_model.CpModel(), params["hours"]
    start = {job: m.new_int_var(0, params.get("horizon", 40), f"start_{job}") for job in hours}
    m.add_no_overlap(m.new_fixed_size_interval_var(start[job], hours[job], "") for job in hours).with_name("lathe")
    return {"model": m, "features": {f"wait_{job}": start[job] for job in hours}}
"""


def in_smiths_order(hours, weights):
    """The start times that minimise the weighted waits on one machine."""
    order = sorted(hours, key=lambda job: hours[job] / weights[job])
    return {f"start[{job}]": sum(hours[one] for one in order[:k]) for k, job in enumerate(order)}


@pytest.mark.parametrize("horizon", [40, 10**9])
@pytest.mark.parametrize("scale", [1e-9, 1e7])
def test_scaling_to_whole_numbers_keeps_the_optimum_of_a_near_tie(scale, horizon):
    hours = {"a": 3, "b": 3, "c": 5}
    case = case_of(JOBS, {"hours": hours, "horizon": horizon})
    for nudge in (1e-8, -1e-8):
        weights = {"a": 1 / 3, "b": 1 / 3 + nudge, "c": 0.7}
        best = case.best(-scale * np.array(list(weights.values())))
        assert best.exact and best.features.tolist() == [
            in_smiths_order(hours, weights)[f"start[{job}]"] for job in hours
        ]


def test_a_plan_that_breaks_a_global_constraint_is_told_which():
    with pytest.raises(InputError, match="The constraint no_overlap lathe is broken"):
        family_of(JOBS).check(Decision("d", {"hours": {"a": 3, "b": 2}}, {"start_a": 0, "start_b": 2}), Checking())


@pytest.mark.slow
def test_a_schedule_is_learned_and_a_continued_run_repeats(store, write):
    rng, weights = np.random.default_rng(0), {"a": 5.1, "b": 2.3, "c": 1}
    cases = [dict(zip("abc", rng.integers(1, 10, 3).tolist(), strict=True)) for _ in range(30)]
    log = [Decision(str(k), {"hours": hours}, in_smiths_order(hours, weights)) for k, hours in enumerate(cases)]
    problem = store.create("lathe", "model", model=write("m.py", JOBS), rule="sum(start[*]) <= 39.5")
    problem.ingest(log[:20])
    problem.learn(holdout=0)
    problem.ingest(log[20:])
    continued = problem.relearn()
    assert continued.iterates().equals(problem.learn(holdout=0).iterates())
    learned = continued.weights()
    assert learned["wait_a"] / learned["wait_c"] == pytest.approx(5.1, rel=0.3)
    assert learned["wait_b"] / learned["wait_c"] == pytest.approx(2.3, rel=0.3)
