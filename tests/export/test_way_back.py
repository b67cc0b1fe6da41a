"""The user's model, with an exported objective and the library's own solver, gives the plan that `recommend` does."""

import ast
import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

import library_models
import shipping
import tacitly
from support import ROOT
from tacitly import Decision
from tacitly.export.pyomo_rules import amend
from tacitly.export.python_file import python_source
from tacitly.families import load_family
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import Infeasible, Solver
from tacitly.replay.space import Space

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
LOGGED, NEW = ["Oslo", "New York", "Rome"], ["New York", "New Delhi", "San_Jose"]
RULES = [
    "sum(ship[*,?]) <= room[?]",
    "count(ship[*,0], ship[*,1]) <= 3",
    "changes(ship[?,*]) <= 0.75 * demand[?] + 1.5",
]
COSTS = {"max(ship[?,*])": 0.83, "count(ship[*])": 1.21}


def case(customers, seed):
    rng = np.random.default_rng(seed)
    return {
        "price": {c: np.round(rng.uniform(1, 6, 3), 3).tolist() for c in customers},
        "fine": {c: round(rng.uniform(4, 9), 3) for c in customers},
        "demand": {c: int(rng.integers(3, 7)) for c in customers},
        "room": rng.integers(4, 8, 3).tolist(),
        "need": 0,
        "shut": {0: 0, 1: 0, 2: 0},
        "rain": round(rng.uniform(0, 2), 2),
        "season": ["dry", "wet"][seed % 2],
    }


def learned(library, ending, guess, rules=RULES, costs=COSTS, shipped="ship", **options):
    """Weights as guessed, since learning them is not what is tested."""
    params = case(LOGGED, 0) | {"demand": dict.fromkeys(LOGGED, 0)}
    seasons = ["dry", "wet"] if "context" in options else ["dry"]
    log = [Decision(season, params | {"season": season}, {f"{shipped}[Oslo,0]": 0}) for season in seasons]
    (model := Path(f"{library} {ending}.py")).write_text(shipping.source(library, ending))
    rules, costs = (
        [rule.replace("ship", shipped) for rule in rules],
        {k.replace("ship", shipped): v for k, v in costs.items()},
    )
    options |= {"learner": "fixed", "guess": guess | costs, "holdout": 0, "rule": rules, "features": list(costs)}
    return tacitly.learn(log, "model", model=model, **options), str(model)


def job(name, result, model, cases):
    Path(export := f"{name}.export.py").write_text(python_source(result._results.objective()), "utf-8")
    recommended = [one["chosen"] for one in result.recommend([Decision(str(k), one) for k, one in enumerate(cases)])]
    return {"name": name, "model": model, "export": export, "cases": cases, "recommended": recommended}


def job_with_history(library, new):
    """New York returns, and its earlier amounts lie between their bounds."""
    (model := Path(f"{library} history.py")).write_text(shipping.source(library, "objective"))
    name = "ship[New York,{}]"
    params = case(LOGGED, 0) | {"demand": {"Oslo": 0, "New York": 3, "Rome": 0}}
    log = [Decision(str(t), params, {name.format(t): 1, name.format(2): 2}) for t in range(2)]
    guess = {"ship: departure from the previous plan": 9.3, "ship: departure from the usual": 0.37}
    options = {"terms": True, "history": True, "learner": "fixed", "holdout": 0, "guess": guess, "rule": RULES[0]}
    result = tacitly.learn(log, "model", model=model, **options)
    history = [{"params": one.params, "chosen": one.chosen} for one in result._results._storage.log]
    done = job(f"{library} history", result, str(model), [new]) | {"history": history}
    assert plainly(done["recommended"][0])["shipNewYork2"] == 2
    return done


def jobs_in(library):
    cases = [case(NEW, 1), case(NEW[::-1], 2)]
    in_context = {"freight": 1, "fines": 1.4, "freight | rain": 0.6, "fines | season=wet": 1.1}
    yield job(f"{library} features", *learned(library, "features", in_context, context=["rain", "season"]), cases)
    yield job(f"{library} terms", *learned(library, "objective", {"ship": 1.7, "late": 1}, terms=True), cases)
    guess = {f"send[New York,{t}]": weight for t, weight in enumerate([7.3, 0.4, 2.1])}
    yield job(f"{library} prices", *learned(library, "renamed", guess, shipped="send"), cases)
    yield job_with_history(library, cases[0])
    own = in_context | {"freight | for index_1=New York": 0.2, "freight | for index_1=New York | rain": 0.01}
    result, model = learned(library, "features", own, context=["rain", "season"], per="freight=1")
    assert result.weights()["freight | for index_1=New York"] == pytest.approx(0.2 * result.weights()["freight"])
    yield job(f"{library} members", result, model, cases)
    if library == "gurobipy":
        yield job("named objectives", *learned(library, "named objectives", {"freight": 1.7, "fines": 1}), cases)
    if library == "docplex":
        yield job("kpis", *learned(library, "kpis", {"freight": 1.7, "late": 1}), cases)


def plainly(plan):
    """Each library spells its names in its own way."""
    spelled = {re.sub(r"[\W_]", "", name).replace("send", "ship"): value for name, value in plan.items()}
    return {name: value for name, value in spelled.items() if name.startswith(("ship", "late"))}


def without_tacitly(jobs, python=sys.executable):
    Path("jobs.json").write_text(json.dumps(jobs))
    ended = subprocess.run([python, "-I", shipping.__file__, "jobs.json"], capture_output=True, text=True, timeout=300)
    assert ended.returncode == 0, ended.stderr[-3000:]
    done = json.loads(Path("jobs.json").read_text())
    found = {one["name"]: list(map(plainly, one["plans"])) for one in done}
    assert found == {one["name"]: [pytest.approx(plainly(plan)) for plan in one["recommended"]] for one in done}
    assert all(plan for plans in found.values() for plan in plans)


@pytest.mark.slow
def test_each_library_finds_the_recommended_plan_without_tacitly():
    without_tacitly([one for library in shipping.LIBRARIES for one in jobs_in(library)])


@pytest.mark.slow
def test_pulp_4_does_so_too():
    if not (python := os.environ.get("PULP4_PYTHON")):
        pytest.skip("set PULP4_PYTHON to a Python that has PuLP 4, SciPy and highspy")
    without_tacitly(list(jobs_in("pulp")), python)


def exported(result):
    Path("learned.py").write_text(python_source(result._results.objective()), "utf-8")
    return runpy.run_path("learned.py")["add_objective"]


def fixed(source, params, chosen, **options):
    Path("m.py").write_text(source)
    log = [Decision("d", params, chosen)]
    return tacitly.learn(log, "model", model="m.py", learner="fixed", holdout=0, **options)


@pytest.mark.slow
@pytest.mark.parametrize("library", library_models.SPECIAL)
def test_rules_join_constraints_that_are_not_linear_and_only_once(library):
    source = (ROOT / "tests/library_models.py").read_text()
    source += f"""
SENSE = "max"
def build(params):
    m, x, _ = {library}(described({library!r}, params["seed"]))
    return {{"model": m, "variables": {{"x": x}}}}
"""
    make, rules = getattr(library_models, library), ["count(x[3], x[4], x[5]) <= 2", "max(x[6], x[7]) <= 3.5"]
    family = load_family("model", {"filename": "m.py", "source": source, "sense": "max", "rules": rules})
    solved = 0
    for seed in range(0, 15, 3):
        costs = np.array((described := library_models.described(library, seed))["costs"])
        weights = costs * np.random.default_rng(seed).uniform(0.2, 5, 9)
        names, prices = tuple(f"x[{j}]" for j in range(9)), {f"x[{j}]": 2 * cost for j, cost in enumerate(costs)}
        space = Space(
            names, np.ones(9), weights, np.ones(9, bool), np.zeros((0, 9)), np.zeros(0), 1.0, 1.0, None, {}, prices
        )
        objective = Objective(family, space, weights, "last", Solver())
        Path("learned.py").write_text(python_source(objective), "utf-8")
        add_objective, (m, x, solve) = runpy.run_path("learned.py")["add_objective"], make(described)
        add_objective(built := {"model": m, "variables": {"x": x}})
        with pytest.raises(ValueError, match="has a learned objective already"):
            add_objective(built)
        if (own := solve()) is None:
            with pytest.raises(Infeasible):
                objective.recommend([Decision("d", {"seed": seed})])
            continue
        [ours] = objective.recommend([Decision("d", {"seed": seed})])
        assert weights @ own == pytest.approx(weights @ [ours.chosen.get(name, 0) for name in names], abs=1e-4)
        solved += 1
    assert solved >= 2


SQUARES = {
    "gurobipy": "import gurobipy as gp; m = gp.Model(); x = m.addVar(ub=9, name='x'); y = m.addVar(ub=9, name='y')",
    "docplex": "from docplex.mp.model import Model; m = Model(); x, y = (m.continuous_var(0, 9, n) for n in 'xy')",
    "linopy": "import linopy; m = linopy.Model(); x, y = (m.add_variables(0, 9, name=n) for n in 'xy')",
    "mathopt": "m = mathopt.Model(); x, y = (m.add_variable(lb=0, ub=9, name=n) for n in 'xy')",
}


@pytest.mark.slow
@pytest.mark.parametrize("library", SQUARES)
def test_a_quadratic_feature_keeps_its_products(library):
    # MathOpt's PDLP takes no product of two different variables.
    gap = "x * x + y * y" if library == "mathopt" else "x * x - 2 * (x * y) + y * y"
    source = shipping.LIBRARIES[library].replace("GSCIP", "PDLP").replace('("ship", "late")', "()")
    source += f"""
SENSE = "min"
def build(params):
    {SQUARES[library]}
    return {{"model": m, "features": {{"gap": {gap}, "x": 1 * x}}}}
"""
    result = fixed(source, {}, {"x": 0, "y": 1}, guess={"gap": 1, "x": -4}, rule="y <= 1", know="x free")
    model = runpy.run_path("m.py")
    values = model["solved"](m := exported(result)(model["build"]({}))["model"])
    x = values["x"] if values else float(m.solution["x"])
    assert x == pytest.approx(2 if library == "mathopt" else 3, abs=1e-3)


def test_added_squares_reach_the_model():
    source = (
        shipping.LIBRARIES["pyomo"]
        + """
SENSE = "min"
def build(params):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 9))
    m.features = pyo.Expression(["gain"], rule=lambda m, _: -m.x[0] - 2 * m.x[1])
    return m
"""
    )
    result = fixed(source, {}, {"x[0]": 1}, features="squares(x[*])", guess={"gain": 4, "squares(x[*])": 1})
    model = runpy.run_path("m.py")
    assert model["solved"](exported(result)(model["build"]({}))) == pytest.approx({"x[0]": 2, "x[1]": 4}, abs=1e-3)


CPSAT = """
from ortools.sat.python import cp_model
SENSE = "max"
def build(params):
    m = cp_model.CpModel()
    a, b, wide = m.new_bool_var("a"), m.new_bool_var("b"), m.new_int_var(0, params["most"], "wide")
    m.add_exactly_one(a, b)
    m.add(wide <= 3000)
    return {"model": m, "features": {"first": a, "second": b, "size": wide}}
"""


def test_cpsat_tells_close_weights_apart_and_keeps_thirds_exact():
    params, solved = {"most": 10**8, "share": 2 / 3}, {}
    exec(shipping.LIBRARIES["cpsat"], solved)
    for better, other in (("first", "second"), ("second", "first")):
        guess = {better: 1 + 1e-8, other: 1, "size": 0.7133}
        add_objective = exported(
            fixed(CPSAT, params, {"a": 1}, guess=guess, rule="share * wide <= 1000 * a + 1000 * b")
        )
        build = runpy.run_path("m.py")["build"]
        plan = solved["solved"](add_objective(build(params), params=params)["model"])
        assert plan == {"a": better == "first", "b": better == "second", "wide": 1500}
    with pytest.warns(UserWarning, match="as wide as that of wide leave the weights fewer than six digits"):
        add_objective(build({"most": 10**15}), params={"share": 1})


@pytest.fixture
def in_pulp():
    def make(ending, guess, **options):
        result, model = learned("pulp", ending, guess, **options)
        return result, exported(result), *map(runpy.run_path(model).get, ("build", "plan"))

    return make


def test_what_is_missing_is_asked_for_and_leaves_the_model_as_it_was(in_pulp):
    _, add_objective, build, _ = in_pulp("features", {"freight": 1, "fines": 2}, context=["rain"])
    built, params = build(case(NEW, 1)), case(NEW, 1)
    before = str(built["model"])
    for arguments, message in [
        ({"m": built["model"], "params": params}, "has none of freight, fines, .* Pass all that build"),
        ({"m": "model.lp"}, "returned a str. Return a model of Pyomo"),
        ({}, "depend on rain. Pass it, as in context={'rain': …}"),
        ({"context": {"rain": "heavy"}}, "The context 'rain' is 'heavy'. Give a number"),
        ({"context": {"rain": 1}}, "indices in ship_New_.* cannot be told apart. Pass params="),
        ({"params": {k: v for k, v in params.items() if k != "room"}}, r"no .* 'room\[\?\]'.* pass it in params="),
        ({"params": params, "terms": built["features"] | {"tolls": built["features"]["fines"]}}, "never had 'tolls'"),
    ]:
        with pytest.raises(ValueError, match=message):
            add_objective(**{"m": built} | arguments)
    assert str(built["model"]) == before


def test_a_model_that_is_not_the_learned_one_is_refused(in_pulp):
    _, add_objective, build, _ = in_pulp("objective", {}, rules=[], costs={}, terms=True)
    (m := build(case(NEW, 1))).sense = pulp.LpMaximize
    with pytest.raises(ValueError, match="is a maximisation, but the weights are for a minimisation"):
        add_objective(m)
    source = (
        shipping.LIBRARIES["pulp"]
        + """
def build(params):
    m, ship, late = begun(["a"], [0])
    m += ship["a", 0] + late["a"]
    return {"model": m, "features": {"late[a]": late["a"], "freight": 3 * ship["a", 0]}, "variables": {"late": late}}
"""
    )
    add_objective, built = exported(fixed(source, {}, {"late[a]": 0})), runpy.run_path("m.py")["build"]({})
    with pytest.raises(ValueError, match="lacks the features freight. Pass all that build"):
        add_objective(built["model"])


def test_a_solver_of_linear_programs_is_not_given_switches():
    result, model = learned("pywraplp", "objective", {}, terms=True)
    Path(model).write_text(Path(model).read_text().replace("SCIP", "GLOP"))
    with pytest.raises(ValueError, match="need integer variables, which Glop .* ignores"):
        exported(result)(runpy.run_path(model)["build"](params := case(NEW, 1)), params=params)


def test_a_rule_that_a_case_cannot_keep_is_named(in_pulp):
    _, add_objective, build, _ = in_pulp("objective", {}, rules=["ship[Oslo,0] >= need"], costs={})
    with pytest.raises(ValueError, match=r"rule 'ship\[Oslo,0\] >= need' cannot hold"):
        add_objective(build(params := case(NEW, 1) | {"need": 1}), params=params)


def test_a_new_variable_or_term_is_weighed_as_in_a_recommendation_and_is_named(in_pulp):
    result, add_objective, build, plan = in_pulp("objective", {"ship_New_York_1": 0.01}, rules=[], costs={})
    [recommended] = result.recommend(Decision("n", params := case(NEW, 3)))
    with pytest.warns(UserWarning, match="Never seen in the log: .*ship_New_Delhi_0"):
        assert plainly(plan(add_objective(build(params)))) == plainly(recommended["chosen"])


def test_bound_parameters_may_come_as_the_model_takes_them(in_pulp):
    bind, rules = ["shut[day] = closures"], ["sum(ship[*,1], ship[*,2]) <= 99 - 99 * shut[2]"]
    result, add_objective, build, plan = in_pulp("objective", {}, rules=rules, costs={}, terms=True, bind=bind)
    params = case(NEW, 1) | {"shut": [2]}
    chosen = plan(add_objective(build(params), params=params))
    assert plainly(chosen) == plainly(result.recommend(Decision("n", params))[0]["chosen"])
    assert chosen and not any(name.endswith(("_1", "_2")) for name in chosen)


def test_weights_from_a_solvers_files_go_into_the_model_that_wrote_them():
    Path("days").mkdir()
    Path("m.py").write_text(shipping.source("pulp", "objective").replace("late[{c}]", "late_{c}"))
    build, plan = map(runpy.run_path("m.py").get, ("build", "plan"))
    customers = ["c1", "c2", "c3"]
    (m := build(case(customers, 0))).writeLP("days/first.lp")
    Path("days/first.sol").write_text("".join(f"{name} {value}\n" for name, value in plan(m).items()))
    options = {"learner": "fixed", "guess": {"ship": 1, "late": 2.6}, "rule": "sum(ship[*,?]) <= 6", "holdout": 0}
    result = tacitly.learn("days", "model", model="days/first.lp", keep_broken=True, **options)
    (m := build(params := case(["c7", "c8", "c9", "c10"], 5))).writeLP("new.lp")
    [recommended], add_objective = result.recommend("new.lp"), exported(result)
    assert plainly(plan(m)) != plainly(plan(add_objective(m))) == plainly(recommended["chosen"])
    in_pyomo = {}
    exec(shipping.source("pyomo", "objective"), in_pyomo)
    m = in_pyomo["build"](params)
    m.everything = pyo.Expression(expr=m.cost.expr)
    m.also = pyo.Expression(expr=m.cost.expr)
    m.cost.expr = m.everything + m.also
    assert plainly(in_pyomo["plan"](add_objective(m))) == plainly(recommended["chosen"])


def test_an_expert_gets_their_own_weights():
    menu = {"budget": 1, "prices": {"tea": 1, "jam": 1}}
    log = [Decision(str(k), menu, {["tea", "jam"][k % 2]: 1}, expert=["ana", "bo"][k % 2]) for k in range(40)]
    add_objective = exported(tacitly.learn(log, "knapsack", personal=True, holdout=0))
    for expert, liked in (("ana", "tea"), ("bo", "jam")):
        m = pulp.LpProblem("basket")
        m += m.add_variable("tea", cat="Binary") + m.add_variable("jam", cat="Binary") <= 1
        add_objective(m, expert=expert).solve(pulp.PULP_CBC_CMD(msg=False))
        assert [one.name for one in m.variables() if one.value()] == [liked]


PYOMO = """
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.price = pyo.Param(initialize=1, mutable=True)
m.x, m.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
m.spare, m.cost = pyo.Objective(expr=m.y), pyo.Objective(expr=m.price * m.x + 2 * m.y)
m.spare.deactivate()
"""


def test_a_pyomo_objective_follows_its_params_and_can_be_put_in_again():
    add_objective = exported(fixed(PYOMO, {}, {"x": 0}, terms=True, guess={"x": 3, "y": 1}))
    m = runpy.run_path("m.py")["m"]
    m.curved = pyo.Constraint(expr=m.x**3 <= 9)
    add_objective(add_objective(m))
    m.price, m.x.value, m.y.value = 10, 1, 1
    weights = runpy.run_path("learned.py")["WEIGHTS"]
    assert pyo.value(m.learned_objective) == pytest.approx(10 * weights["x"] + 2 * weights["y"])
    assert weights["x"] == pytest.approx(3 * weights["y"]) and not m.cost.active


def test_files_of_earlier_releases_still_get_their_rules():
    Path("m.py").write_text(PYOMO)
    m = runpy.run_path("m.py")["m"]
    for _ in range(2):
        added = amend(m, {"all": m.x + m.y}, {"least": 3}, ["all >= least + price"], ["max(x, y)"])
    m.cost.expr += 5 * added["max(x, y)"]
    pyo.SolverFactory("highs").solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((2, 2))


def test_the_file_imports_nothing_but_numpy_scipy_and_the_models_library():
    exported(fixed(PYOMO, {}, {"x": 0}))
    file = runpy.run_path("learned.py")
    for name, source in file["_MODULES"].items():
        nodes = list(ast.walk(ast.parse(source)))
        modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        needed = {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - {file["_PACKAGE"]}
        own = {"pyomo", "pulp", "ortools", "google", "gurobipy", "docplex", "linopy", "xarray", "pandas"}
        assert needed - {"numpy", "scipy"} <= own, name
