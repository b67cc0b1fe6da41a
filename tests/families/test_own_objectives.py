"""Models as their owners have them: with an objective of their own, side files, or quadratic terms."""

import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import tacitly
from support import CASES
from tacitly import Decision, InputError
from tacitly.families.user.terms import objective_terms

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def small_model():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var([1, 2], initialize=lambda m, k: k), pyo.Var(initialize=5)
    m.rate = pyo.Expression(expr=3)
    m.fuel, m.wages = pyo.Expression(expr=2 * m.x[1] + m.x[2]), pyo.Expression(expr=m.y + 1)
    m.both = pyo.Expression(expr=m.fuel + m.wages)
    m.daily = pyo.Expression([1, 2], rule=lambda m, k: m.x[k] + m.y)
    m.kinds = pyo.Expression(["a", "b"], rule=lambda m, k: m.y if k == "a" else m.x[2])
    m.empty = pyo.Expression(expr=0)
    return m


@pytest.mark.parametrize(
    ("objective", "values"),
    [
        ("2 * m.x[1] + 3 * (m.x[2] - m.y) + 7", {"x": 8, "y": -15}),
        ("m.rate * m.x[1] + m.y", {"x": 3, "y": 5}),
        ("m.fuel - (m.wages + m.y) / 2", {"fuel": 4, "wages": -3, "y": -2.5}),
        ("10 * m.both", {"fuel": 40, "wages": 60}),
        ("sum(m.daily.values())", {"x": 3, "y": 10}),
        ("sum(m.daily.values()) + m.fuel", {"daily": 13, "fuel": 4}),
        ("sum(m.kinds.values())", {"kinds[a]": 5, "kinds[b]": 2}),
        ("m.fuel + m.empty", {"fuel": 4}),
        ("m.x[1] + m.x[2] ** 2 + (m.y - m.x[1]) ** 2", {"x": 5, "y*x": 16}),
    ],
)
def test_the_terms_of_an_objective(objective, values):
    m = small_model()
    m.cost = pyo.Objective(expr=eval(objective))
    assert {name: pyo.value(term) for name, term in objective_terms(m.cost).items()} == pytest.approx(values)


SELLERS = """\
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.ship, m.fly, m.late = (pyo.Var(domain=pyo.Binary) for _ in range(3))
    m.one = pyo.Constraint(expr=m.ship + m.fly + m.late == 1)
    m.cost = pyo.Objective(expr=p["sea"] * m.ship + p["air"] * m.fly + p["fine"] * m.late)
    return m
"""


def cheapest(prices, multipliers):
    return ("ship", "fly", "late")[int(np.argmin(np.array(list(prices.values())) * multipliers))]


@pytest.mark.slow
def test_multipliers_are_learned_said_and_exported(store, cli, write):
    rng = np.random.default_rng(0)
    cases = [
        dict(zip(("sea", "air", "fine"), rng.uniform(10, 90, 3).round(1).tolist(), strict=True)) for _ in range(130)
    ]
    problem = store.create("freight", "model", model=write("freight.py", SELLERS))
    problem.ingest([Decision(str(t), case, {cheapest(case, [1, 2.3, 1]): 1}) for t, case in enumerate(cases[:100])])
    run = problem.learn()
    assert run.weights("untrained") == pytest.approx({"ship": 1, "fly": 1, "late": 1})
    assert run.weights() == pytest.approx({"ship": 1, "fly": 2.3, "late": 1}, rel=0.1)
    assert f"acts as if fly were {run.weights()['fly']:.2g} times what the model says" in cli(
        "weights freight", text=True
    )

    cli("export freight weights --output learned.py")
    assert "import tacitly" not in (text := Path("learned.py").read_text()) and "from tacitly" not in text
    add_objective, build = runpy.run_path("learned.py")["add_objective"], runpy.run_path("freight.py")["build"]
    for case, plan in zip(cases[100:], run.recommend([Decision("", case) for case in cases[100:]]), strict=True):
        pyo.SolverFactory("highs").solve(m := add_objective(add_objective(build(case))))
        assert {v.name: 1 for v in m.component_data_objects(pyo.Var) if v.value > 0.5} == plan["chosen"]


def test_terms_can_be_asked_for_where_the_prices_never_change(write):
    source = "Minimize\n c: 2 x(1) + 3 x(2) + 4 y\nSubject To\n need: x(1) + x(2) + y >= 3\nBounds\n x(1) <= 1\nEnd\n"
    result = tacitly.learn(
        [Decision(k, {}, {"x(1)": 1, "y": 2}) for k in "123"], "model", model=write("m.lp", source), terms=True
    )
    weights = result.weights()
    assert list(weights) == ["x", "y"] and 2 * weights["x"] < 4 * weights["y"] < 3 * weights["x"]


def test_an_included_file_is_stored_and_reaches_a_worker(store, processes, tmp_path):
    shutil.copytree(CASES / "file-beside", folder := tmp_path / "model")
    problem = store.create("plant", "model", model=folder / "model.py", include=folder / "hours.csv")
    problem.ingest(folder / "log.csv")
    shutil.rmtree(folder)
    Path("hours.csv").write_text("product,hours\nA,1\nB,1\n")
    processes.worker()
    first = problem.learn(background=True).wait(90)
    assert first.recommend(CASES / "file-beside/new.csv")[0]["chosen"] == {"make[B]": 2}
    problem.revise(include="hours.csv")
    assert sum(problem.learn().recommend(CASES / "file-beside/new.csv")[0]["chosen"].values()) > 3
    assert first.recommend(CASES / "file-beside/new.csv")[0]["chosen"] == {"make[B]": 2}


WITH_MODULES = """\
from pathlib import Path
import pyomo.environ as pyo
from plant import limits
SENSE = "min"
def build(p):
    import json, need
    m = pyo.ConcreteModel()
    least = json.loads((Path(__file__).parent / "plant/least.json").read_text())
    m.x = pyo.Var(bounds=(least + need.MORE, limits.MOST))
    m.cost = pyo.Objective(expr=m.x)
    return m
"""


@pytest.mark.slow
def test_two_problems_may_include_modules_of_one_name(store, write, tmp_path):
    (tmp_path / "plant").mkdir()
    write("plant/__init__.py", ""), write("plant/limits.py", "from need import MORE\nMOST = 50 + MORE\n")
    write("plant/least.json", "1"), write("m.py", WITH_MODULES)
    problems = {}
    for more in (2, 7):
        write("need.py", f"MORE = {more}\n")
        problems[more] = store.create(f"p{more}", "model", model="m.py", include=["plant", "need.py"])
    for more, problem in problems.items():
        problem.log({}, {"x": 1 + more})
        assert problem.learn().recommend(Decision("n", {}))[0]["chosen"] == {"x": 1 + more}
    assert Path.cwd() == tmp_path and not {"need", "plant"} & sys.modules.keys()
    write("need.py", "MORE = 1 / 0\n")
    with pytest.raises(InputError, match=r"need\.py, line 1 raised ZeroDivisionError"):
        store.create("broken", "model", model="m.py", include=["plant", "need.py"])
    with pytest.raises(InputError, match=r"absent\.csv cannot be read"):
        store.create("broken", "model", model="m.py", include="absent.csv")


def test_the_quadratic_case_gives_its_true_ratio():
    weights = tacitly.learn(CASES / "quadratic/log.csv", "model", model=CASES / "quadratic/model.py").weights()
    assert weights["b2"] / weights["a2"] == pytest.approx(3, rel=1e-3)


PLANTS = """\
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.g = pyo.Var(range(3), bounds=(0, None))
    m.meet = pyo.Constraint(expr=sum(m.g.values()) == p["load"])
    m.fuel = pyo.Expression(expr=sum(p["price"][k] * m.g[k] for k in m.g))
    m.wear = pyo.Expression(expr=0.1 * sum(m.g[k] ** 2 for k in m.g))
    m.skew = pyo.Expression(expr=0.1 * (m.g[0] - m.g[1]) ** 2)
    m.cost = pyo.Objective(expr=m.fuel + m.wear + m.skew)
    return m
"""


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "within"), [(0, 0.01), (0.1, 0.15)])
def test_a_quadratic_objective_gets_multipliers(write, noise, within):
    rng, log = np.random.default_rng(0), []
    for t in range(40):
        price, load = rng.uniform(10, 40, 3), rng.uniform(30, 120)
        wear, skew = np.array([0.25, 0.05]) * np.exp(noise * rng.standard_normal(2))
        best = minimize(
            lambda g, price=price, wear=wear, skew=skew: price @ g + wear * g @ g + skew * (g[0] - g[1]) ** 2,
            np.full(3, load / 3),
            bounds=[(0, None)] * 3,
            constraints={"type": "eq", "fun": lambda g, load=load: g.sum() - load},
            tol=1e-10,
        )
        log.append(Decision(str(t), {"price": price, "load": load}, {f"g[{k}]": round(best.x[k], 3) for k in range(3)}))
    w = tacitly.learn(log, "model", model=write("m.py", PLANTS)).weights()
    assert [w["wear"] / w["fuel"], w["skew"] / w["fuel"]] == pytest.approx([2.5, 0.5], rel=within)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(m.g[0] - m.g[1]) ** 2", "m.g[0] * m.g[1]", "'skew' is neither convex nor concave"),
        ("+ m.skew", "- m.skew", "'skew' bends the wrong way"),
        ("bounds=(0, None)", "domain=pyo.NonNegativeIntegers", r"'wear' is quadratic, and g\[0\] is an integer"),
    ],
)
def test_what_highs_cannot_solve_is_refused_once(write, old, new, message):
    log = [Decision(k, {"price": [1, 2, 3], "load": 3}, {"g[0]": 3}) for k in "123"]
    with pytest.raises(InputError, match=message) as refusal:
        tacitly.learn(log, "model", model=write("m.py", PLANTS.replace(old, new)))
    assert "\n" not in str(refusal.value)


def test_an_export_follows_changed_prices_and_a_rule_sees_the_models_defaults(store, cli):
    model = CASES / "price-ignored/model.py"
    problem = store.create("buy", "model", model=model, rule="buy[south] <= 0.8 * need")
    problem.ingest(CASES / "price-ignored/log.csv")
    [plan] = problem.learn().recommend(Decision("n", {"price[north]": 200}))
    assert plan["chosen"] == {"buy[north]": 1, "buy[south]": 4}
    cli("export buy weights --output learned.py")
    m = runpy.run_path(str(model))["m"]
    m.price["north"] = 200
    pyo.SolverFactory("highs").solve(runpy.run_path("learned.py")["add_objective"](m))
    assert {v.name: v.value for v in m.buy.values()} == pytest.approx(plan["chosen"])


BLOCKS = """\
import pyomo.environ as pyo
m = pyo.AbstractModel()
m.P, m.need = pyo.Set(initialize=["flour (fine)", "rye"]), pyo.Param()
m.price = pyo.Param(m.P, default=99)
m.b = pyo.Block(m.P, rule=lambda b, p: b.add_component("buy", pyo.Var(bounds=(0, 9))))
m.meet = pyo.Constraint(rule=lambda m: sum(m.b[p].buy for p in m.P) >= m.need)
m.cost = pyo.Objective(rule=lambda m: sum(m.price[p] * m.b[p].buy for p in m.P))
"""


def test_an_abstract_model_with_blocks_and_brackets_in_its_indices(write):
    log = write("log.csv", "need,price[flour (fine)],price[rye],b[flour (fine)].buy,b[rye].buy\n3,1,2,3,0\n4,5,2,0,4\n")
    result = tacitly.learn(log, "model", model=write("m.py", BLOCKS))
    assert [plan["chosen"] for plan in result.recommend(log)] == [{"b[flour (fine)].buy": 3}, {"b[rye].buy": 4}]
