"""Rules and added costs, against enumeration with the same statements written in Python."""

import itertools
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from ortools.sat.python import cp_model

import tacitly
from tacitly import Decision, InputError
from tacitly.export.learned import Learned
from tacitly.families import load_family
from tacitly.oracles.base import Solver

GRID = """\
import pyomo.environ as pyo
SENSE = "max"
def build(p):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], range(3), domain=pyo.NonNegativeIntegers)
    m.most = pyo.Constraint(["a", "b"], range(3), rule=lambda m, i, t: m.x[i, t] <= 2)
    terms = {"gain": sum(p["gain"][i][t] * m.x[i, t] for i, t in m.x), "load": sum(m.x.values()) + 1}
    m.features = pyo.Expression(list(terms), rule=lambda m, name: terms[name])
    return m
"""
PLANS = np.array(list(itertools.product(range(3), repeat=6))).reshape(-1, 2, 3)
ROOM, RISK = np.array([2, 3, 1]), np.array([[1, 0, 2], [3, 1, 0]])
RULES = {
    "x[a,1] <= 1": lambda x: x[0, 1] <= 1,
    "x[b,*] = 1": lambda x: (x[1] == 1).all(),
    "2 <= sum(x[*]) <= 0.5 * size": lambda x: 2 <= x.sum() <= 5,
    "sum(x[*,?]) <= room[?]": lambda x: (x.sum(axis=0) <= ROOM).all(),
    "x[a,*] + x[b,*] <= room[*] - 1": lambda x: (x.sum(axis=0) <= ROOM - 1).all(),
    "x[a,0] <= 0.25 * sum(x[*])": lambda x: x[0, 0] <= 0.25 * x.sum(),
    "count(x[?,*]) <= 1": lambda x: ((x > 0).sum(axis=1) <= 1).all(),
    "count(x[*]) >= 5": lambda x: (x > 0).sum() >= 5,
    "count(x[a,0], x[b,2]) <= 1": lambda x: not (x[0, 0] and x[1, 2]),
    "count(sum(x[*,?])) <= 2": lambda x: (x.sum(axis=0) > 0).sum() <= 2,
    "changes(x[?,*]) <= 1": lambda x: (np.abs(np.diff(x)).sum(axis=1) <= 1).all(),
    "sum(risk[*] * x[*]) <= 4": lambda x: (RISK * x).sum() <= 4,
    "load <= 4": lambda x: x.sum() + 1 <= 4,
}
COSTS = {
    "count(x[*])": lambda x: (x > 0).sum(),
    "max(x[?,*])": lambda x: x.max(axis=1).sum(),
    "max(sum(x[*,?]))": lambda x: x.sum(axis=0).max(),
    "changes(sum(x[*,?]))": lambda x: np.abs(np.diff(x.sum(axis=0))).sum(),
    "room[?] * sum(x[*,?])": lambda x: ROOM @ x.sum(axis=0),
}


def situation(seed):
    gain = np.random.default_rng(seed).uniform(-2, 4, (2, 3))
    by_row = {name: dict(zip("ab", table.tolist(), strict=True)) for name, table in (("gain", gain), ("risk", RISK))}
    return gain, by_row | {"room": ROOM.tolist(), "size": 10}


def family(**amendments):
    return load_family("model", {"filename": "m.py", "source": GRID, "sense": "max", **amendments})


def as_chosen(x):
    return {f"x[{'ab'[i]},{t}]": float(x[i, t]) for i in range(2) for t in range(3)}


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_limits_the_oracle_and_the_log(rule):
    ruled, allowed = family(rules=[rule]), np.array(list(map(RULES[rule], PLANS)))
    for seed in range(3):
        gain, params = situation(seed)
        answer = ruled.case(Decision("d", params), Solver()).best(np.array([1.0, 0.0]))
        assert answer.features[0] == pytest.approx((PLANS[allowed] * gain).sum(axis=(1, 2)).max())
    for k in (*np.flatnonzero(allowed)[::-17][:3], *np.flatnonzero(~allowed)[::17][:3]):
        assert ruled.fits(Decision("d", params, as_chosen(PLANS[k]))) == allowed[k]


@pytest.mark.parametrize("cost", COSTS)
def test_an_added_cost_is_weighed_and_measured(cost):
    values, profits = np.array(list(map(COSTS[cost], PLANS))), np.array([1.0, 0.0, -1.5])
    for seed in range(3):
        gain, params = situation(seed)
        case = family(added=[cost]).case(Decision("d", params, as_chosen(PLANS[100 * seed + 77])), Solver())
        assert case.best(profits).features @ profits == pytest.approx(
            ((PLANS * gain).sum(axis=(1, 2)) - 1.5 * values).max()
        )
        assert case.observed(profits)[2] == pytest.approx(values[100 * seed + 77])
        assert set(case.describe(case.best(profits))) <= set(as_chosen(PLANS[0]))


@pytest.mark.parametrize(("rule", "cost"), list(zip(RULES, itertools.cycle(COSTS))))
def test_an_export_scales_each_rule_and_cost_to_whole_numbers_for_cpsat(rule, cost):
    weights, allowed = {"gain": 1.0, "load": -0.1, cost: -0.7}, np.array(list(filter(RULES[rule], PLANS)))
    learned = Learned("max", weights, [rule], [cost], [], {}, False, True, 1.0, None, (), [])
    costs = 0.7 * np.array(list(map(COSTS[cost], allowed)))
    for seed in range(3):
        (gain, params), m, solver = situation(seed), cp_model.CpModel(), cp_model.CpSolver()
        x = np.array([[m.new_int_var(0, 2, f"x[{i},{t}]") for t in range(3)] for i in "ab"])
        learned.add_to(m, {"gain": (gain * x).sum(), "load": x.sum() + 1}, None, params, None)
        solver.parameters.num_workers = 1
        assert solver.solve(m) == cp_model.OPTIMAL
        best = allowed[(((gain - 0.1) * allowed).sum(axis=(1, 2)) - costs).argmax()]
        assert list(map(solver.value, x.ravel())) == best.ravel().tolist()


def test_an_export_carries_the_rules_and_added_costs(store, cli, write):
    rule, cost, (gain, params) = "sum(x[*,?]) <= room[?]", "count(x[*])", situation(0)
    problem = store.create("grid", "model", model=write("m.py", GRID), rule=rule, features=[cost], know="all >= 0")
    problem.log(params, {"x[a,0]": 1})
    problem.learn(learner="fixed", guess={"gain": 1, "load": 0.1, cost: -2})
    cli("export grid weights --output learned.py")
    m = runpy.run_path("learned.py")["add_objective"](runpy.run_path("m.py")["build"](params), params=params)
    pyo.SolverFactory("highs").solve(m)
    best = max(filter(RULES[rule], PLANS), key=lambda x: (gain * x).sum() + 0.1 * x.sum() - 2 * COSTS[cost](x))
    assert [variable.value for variable in m.x.values()] == pytest.approx(best.ravel())


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("x[a,0]", "cannot be read"),
        ("x[a,0] <= __import__('os')", "cannot be read"),
        ("3 <= 4", "cannot be read"),
        ("x[a,0] < 2", "no solver can keep"),
        ("size <= 4", "names no variable"),
        ("x[a,0] * x[b,0] <= 1", "by another amount"),
        ("max(x[*]) >= 1", "held down, but not up"),
        ("count(load) <= 1", "load is a feature"),
        ("x[a,0] <= sise", "Did you mean 'size'"),
        ("x[*] <= room[*]", "room.* has no entry for a,0"),
    ],
)
def test_a_rule_that_cannot_be_used_says_why(write, rule, message):
    with pytest.raises(InputError, match=message):
        tacitly.learn([Decision("d", situation(0)[1], {"x[a,0]": 1})], "model", model=write("m.py", GRID), rule=rule)


@pytest.mark.parametrize(
    ("rule", "keeps"),
    [
        ("count(chosen[*]) <= 2", lambda x, prices: x.sum() <= 2),
        ('count(chosen[tea], "chosen[jam, red]") <= 1', lambda x, prices: x[0] + x[1] <= 1),
        ("sum(price[*] * chosen[*]) <= 0.6 * budget", lambda x, prices: prices @ x <= 6),
        ("chosen[cake] = 0", lambda x, prices: not x[2]),
    ],
)
def test_a_rule_for_baskets(rule, keeps):
    items, rng = ("tea", "jam, red", "cake", "rice"), np.random.default_rng(0)
    shop = load_family("knapsack", {"rules": [rule]})
    for _ in range(5):
        prices, values = rng.integers(1, 5, 4).astype(float), rng.uniform(1, 9, 4)
        baskets = [
            x for x in map(np.array, itertools.product((0, 1), repeat=4)) if prices @ x <= 10 and keeps(x, prices)
        ]
        case = shop.case(Decision("d", {"budget": 10.0, "prices": dict(zip(items, prices, strict=True))}), Solver())
        assert case.best(values).features @ values == pytest.approx(max(values @ x for x in baskets))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_rules_for_choices_and_routes(write):
    options = {
        "bus": {"cost": 1, "minutes": 70},
        "rail": {"cost": 4, "minutes": 40},
        "taxi": {"cost": 9, "minutes": 30},
    }
    guess = {"learner": "fixed", "guess": {"cost": -1}, "features": ["cost", "minutes"]}
    modes = tacitly.learn([Decision("d", {"options": options}, "rail")], "choice", rule="minutes <= 60", **guess)
    assert modes.recommend(Decision("n", {"options": options}))[0]["chosen"] == "rail"
    with pytest.raises(InputError, match="No solution keeps the rule 'minutes <= 60'"):
        modes.recommend(Decision("n", {"options": {"bus": options["bus"]}}))
    with pytest.raises(InputError, match="The rule 'minutes <= 60' is broken by 10"):
        tacitly.learn([Decision("d", {"options": options}, "bus")], "choice", rule="minutes <= 60", **guess)

    network = write("net.csv", "arc,from,to,km,toll\na,s,m,1,3\nb,m,t,1,3\nc,m,t,4,0\nd,s,t,9,0\n")
    for turns, (rule, trip) in itertools.product(
        (False, True), {"toll <= 4": ["a", "c"], "chosen[a] = 0": ["d"]}.items()
    ):
        fixed = {"learner": "fixed", "guess": {"all": 0.01, "km": 1}, "features": ["km", "toll"], "turns": turns}
        routes = tacitly.learn([Decision("d", {}, ["d"])], "route", network=network, rule=rule, **fixed)
        assert routes.recommend(Decision("n", {"origin": "s", "destination": "t"}))[0]["chosen"] == trip
