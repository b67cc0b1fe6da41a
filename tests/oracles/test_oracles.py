"""Every oracle against brute force, and the solvers' traps."""

import itertools
import math
import os

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from support import data, dies
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.tsplib import read_instance
from tacitly.ingest.reading import Reading
from tacitly.oracles import cbc
from tacitly.oracles.base import Infeasible, OutOfTime, Solver, Unbounded
from tacitly.oracles.from_pyomo import Compiler
from tacitly.oracles.knapsack import Knapsack
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.tour import ProfitableTour
from tacitly.simulate import simulate

SOLVERS = ["auto", "cbc", "highs"]
every_solver = pytest.mark.parametrize("solver", SOLVERS)
general_solvers = pytest.mark.parametrize("solver", SOLVERS[1:])
both_scales = pytest.mark.parametrize("scale", [1.0, 1e-6])


def best(family, params, profits, solver):
    case = family.case(Decision("d", params), Solver(solver))
    answer = case.best(profits)
    assert answer.exact
    return float(profits @ answer.features), case.describe(answer)


@every_solver
@both_scales
def test_knapsack_against_brute_force(solver, scale):
    rng = np.random.default_rng(1)
    for _ in range(15):
        prices, limits = rng.integers(0, 60, 7) / 8, rng.integers(1, 3, 7)
        profits, budget = (prices + rng.normal(0, 1.5, 7)) * scale, float(rng.uniform(0, prices.sum()))
        baskets = np.array(list(itertools.product(*(range(limit + 1) for limit in limits))))
        params = {"budget": budget, "prices": dict(enumerate(prices)), "limits": dict(enumerate(limits * 1.0))}
        value, basket = best(load_family("knapsack", {}), params, profits, solver)
        assert value == pytest.approx((baskets @ profits)[baskets @ prices <= budget].max(), abs=1e-9 * scale)
        assert sum(prices[item] * count for item, count in basket.items()) <= budget


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(-5, 30)), min_size=1, max_size=10), st.integers(0, 120))
def test_dynamic_programme_with_ties_and_tenths(items, budget):
    cents, profits = np.array(items, float).T
    baskets = np.array(list(itertools.product((0, 1), repeat=len(items))))
    x = Knapsack(cents / 10, np.ones(len(items)), budget / 10, True).maximise(profits).x
    assert x @ cents <= budget
    assert x @ profits == (baskets @ profits)[baskets @ cents <= budget].max()


@general_solvers
def test_dynamic_programme_agrees_with_solvers_on_the_papers_instances(solver):
    simulation = simulate("knapsack", 10, 2, size=40)
    weights = np.array(list(simulation.truth.values()))
    for decision in simulation.log:
        ours, theirs = (best(simulation.family, decision.params, weights, name)[0] for name in ("auto", solver))
        assert ours == pytest.approx(theirs, rel=1e-10)


@every_solver
@both_scales
def test_linear_knapsack_against_its_vertices(solver, scale):
    rng = np.random.default_rng(2)
    for _ in range(8):
        prices, profits = rng.uniform(0.5, 9, 5), rng.normal(1, 1, 5) * scale
        budget, values = float(rng.uniform(0, prices.sum())), []
        for whole in map(np.array, itertools.product((0, 1), repeat=5)):
            if (left := budget - prices @ whole) >= 0:
                values += [profits @ whole + max(0, *(profits * np.minimum(1, left / prices) * (1 - whole)))]
        params = {"budget": budget, "prices": dict(enumerate(prices))}
        assert best(load_family("linear-knapsack", {}), params, profits, solver)[0] == pytest.approx(
            max(values), rel=1e-7
        )


@every_solver
@both_scales
@pytest.mark.parametrize("turns", [False, True])
def test_route_against_all_trails(solver, scale, turns):
    rng = np.random.default_rng(3)
    for _ in range(5):
        ends = [*itertools.pairwise("abcde"), *rng.choice(list("abcde"), (5, 2)).tolist()]
        tails, heads = map(list, zip(*ends, strict=True))
        family = load_family("route", {"arcs": list("012345678"), "tails": tails, "heads": heads, "turns": turns})
        names = family.network.features
        costs = dict(zip(names, rng.integers(0, 6, len(names)) * scale, strict=True))

        def cost(arcs, costs=costs):
            return sum(costs[a] for a in arcs) + sum(
                costs.get(f"turn {a} to {b}", 0) for a, b in itertools.pairwise(arcs)
            )

        def trails(node, used, ends=ends):
            if node == "e":
                yield used
            for arc, (tail, head) in enumerate(ends):
                if tail == node and str(arc) not in used:
                    yield from trails(head, [*used, str(arc)])

        _, arcs = best(family, {"origin": "a", "destination": "e"}, -np.array(list(costs.values())), solver)
        assert arcs in list(trails("a", []))
        assert cost(arcs) == pytest.approx(min(map(cost, trails("a", []))), abs=1e-9 * scale)


@every_solver
@both_scales
def test_tour_against_all_tours(solver, scale):
    rng = np.random.default_rng(4)
    family = load_family("tour", {"nodes": list("abcdefg"), "depot": "c", "scores": [0] * 7, "distances": [0] * 21})
    tours = [["c", *rest] for k in range(7) for rest in itertools.permutations("abdefg", k)]
    for _ in range(6):
        profits = np.concatenate([rng.normal(2, 3, 7), rng.normal(-3, 3, 21)]) * scale
        weights = dict(zip(family.features, profits, strict=True))

        def value(tour, weights=weights):
            edges = ["-".join(sorted(pair)) for pair in itertools.pairwise([*tour, "c"])]
            return sum(weights[name] for name in tour + edges) if len(tour) > 1 else 0.0

        assert value(best(family, {}, profits, solver)[1]) == pytest.approx(max(map(value, tours)), abs=1e-9 * scale)


@every_solver
def test_berlin52_gives_462(solver):
    family = load_family("tour", read_instance(data("oplib", "berlin52-gen3-50.oplib"), Reading()))
    value, tour = best(family, {}, family.start * np.where(np.arange(len(family.start)) < 52, 4, 1), solver)
    assert (value, len(tour)) == (462, 33)


@every_solver
def test_choice_takes_the_best_option_even_if_all_are_bad(solver):
    options = {"bus": {"cost": 3.0}, "car": {"cost": 9.0}, "walk": {"cost": 4.0}}
    profits = np.array([0, 0, 2, -1]) * 1e-6
    assert best(load_family("choice", {"features": ["cost"]}), {"options": options}, profits, solver)[1] == "walk"


ROSTER = """
import pyomo.environ as pyo
SENSE = "max"
def build(p):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), "ab", domain=pyo.Integers, bounds=(-1, 2))
    m.unused = pyo.Var()
    m.room = pyo.Constraint(expr=pyo.inequality(p["low"], 1 + sum((k + 1) * x for k, x in enumerate(m.x.values())), 7))
    m.features = pyo.Expression(range(4), rule=lambda m, k: 5 + list(m.x.values())[k])
    return m
"""


@general_solvers
@both_scales
def test_model_against_brute_force(solver, scale):
    family, rng = load_family("model", {"filename": "m.py", "source": ROSTER, "sense": "max"}), np.random.default_rng(5)
    points = np.array(list(itertools.product(range(-1, 3), repeat=4)))
    for low in range(-3, 7):
        profits, used = rng.normal(size=4) * scale, 1 + points @ [1, 2, 3, 4]
        expected = (points @ profits)[(low <= used) & (used <= 7)].max()
        assert best(family, {"low": low}, profits, solver)[0] == pytest.approx(expected, abs=1e-9 * scale)


def test_cbc_agrees_with_pyomos_own_interface_to_it():
    simulation = simulate("planner", 4, 3)
    for decision in simulation.log:
        model = simulation.family.source.code.get("build")(decision.params)
        model.cost = pyo.Objective(expr=sum(weight * model.features[name] for name, weight in simulation.truth.items()))
        pyo.SolverFactory("cbc", executable=cbc.executable()).solve(model)
        ours = best(simulation.family, decision.params, -np.array(list(simulation.truth.values())), "cbc")[0]
        assert -ours == pytest.approx(pyo.value(model.cost), rel=1e-6)


def program(domain, constraint):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=domain), pyo.Var(domain=domain)
    model.c = pyo.Constraint(expr=constraint(model))
    return Compiler(model).program()


@general_solvers
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_statuses_are_read_before_values(solver, domain):
    with pytest.raises(Infeasible):
        MilpOracle(program(domain, lambda m: m.x + m.y <= -1), Solver(solver)).maximise(np.ones(2))
    with pytest.raises(Unbounded):
        MilpOracle(program(domain, lambda m: m.x - m.y <= 1), Solver(solver)).maximise(np.ones(2))
    with pytest.raises(InputError, match="NaN"):
        MilpOracle(program(domain, lambda m: m.x + m.y <= 1), Solver(solver)).maximise(np.array([1, math.nan]))


@general_solvers
def test_all_digits_come_back(solver):
    oracle = MilpOracle(program(pyo.NonNegativeReals, lambda m: 3 * m.x + 7 * m.y <= 1e6), Solver(solver))
    expected = linprog([-1, -1], [[3, 7]], [1e6]).x
    assert oracle.maximise(np.ones(2)).x == pytest.approx(expected, rel=1e-13)


def subset_sum(size):
    prices = np.random.default_rng(6).uniform(1, 2, size)
    return prices, float(prices.sum() / 2)


@pytest.mark.parametrize("seconds", [1e-4, 60])
def test_a_hard_knapsack_ends_at_its_time_or_memory_limit_and_says_so(seconds):
    prices, budget = subset_sum(150)
    solution = Knapsack(prices, np.ones(150), budget, True, seconds).maximise(prices + 0.1)
    assert not solution.exact and solution.x @ prices <= budget * (1 + 1e-12) and solution.x.sum() > 50


@pytest.mark.slow
@general_solvers
def test_a_stopped_solver_returns_a_whole_solution_or_none(solver):
    rng, model = np.random.default_rng(7), pyo.ConcreteModel()
    model.x, rows = pyo.Var(range(150), domain=pyo.Binary), rng.uniform(1, 100, (15, 150))
    model.c = pyo.Constraint(range(15), rule=lambda m, i: sum(a * m.x[j] for j, a in enumerate(rows[i])) <= 2000)
    solution = MilpOracle(Compiler(model).program(), Solver(solver, 2)).maximise(rows.sum(axis=0))
    assert not solution.exact and set(solution.x) == {0, 1} and (rows @ solution.x <= 2000 + 1e-6).all()


def test_a_stopped_tour_is_a_tour():
    profits = np.concatenate([np.ones(40), -np.random.default_rng(8).uniform(size=780)])
    solution = ProfitableTour(40, 0, Solver(seconds=1e-6)).maximise(profits)
    assert not solution.exact and not solution.x.any()


def test_a_cbc_that_hangs_is_killed_with_its_children(write, monkeypatch):
    os.chmod(write("cbc", f"#!/bin/sh\nsleep 600 &\necho $! > {os.getcwd()}/pid\nwait\n"), 0o755)
    monkeypatch.setenv("TACITLY_CBC", os.path.abspath("cbc"))
    monkeypatch.setattr(cbc, "_GRACE_SECONDS", 0.5)
    with pytest.raises(OutOfTime, match="CBC found no solution within 0.1 s"):
        MilpOracle(program(pyo.NonNegativeReals, lambda m: m.x + m.y <= 1), Solver("cbc", 0.1)).maximise(np.ones(2))
    with open("pid") as file:
        pid = int(file.read())
    assert dies(pid)


def test_a_huge_limit_stands_for_none():
    assert Knapsack(np.array([2.0, 1.0]), np.full(2, 1e18), 5.0, False).maximise(np.array([3.0, 1.0])).x.tolist() == [
        2.5,
        0,
    ]
