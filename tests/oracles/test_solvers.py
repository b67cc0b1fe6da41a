"""Solvers against enumeration, and big Ms."""

import itertools
import runpy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import tacitly
from support import CASES, ROOT
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.oracles.base import Answer, SolveFailed, Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.program import Program
from tacitly.oracles.through_pyomo import PyomoSolver

programs = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/programs.py")))
both_solvers = pytest.mark.parametrize("solver", ["cbc", "highs"])


def best(source, sense, params, profits, solver):
    family = load_family("model", {"filename": "m.py", "source": source, "sense": sense})
    return profits @ family.case(Decision("d", params), Solver(solver)).best(profits).features


@pytest.mark.slow
@both_solvers
def test_seeded_programs_agree_with_enumeration(solver):
    assert programs.disagreements(range(150), solver) == []


@both_solvers
def test_preprocessing_does_not_cut_off_the_optimum(solver):
    source, profits = (CASES / "cbc-preprocess/m.py").read_text(), np.array([-1.9, -0.55, 0.06, 0.49, -1.28])
    assert best(source, "max", {}, profits, solver) == pytest.approx(-18.99)


@both_solvers
@pytest.mark.parametrize("factor", [1e-11, 1e-6, 1e12])
def test_the_units_of_a_row_change_no_optimum(solver, factor):
    for seed in range(10):
        program, profits = programs.draw(seed)
        scaled = {name: getattr(program, name) * factor for name in ("matrix", "row_lower", "row_upper")}
        scaled["matrix"] = sparse.csr_array(scaled["matrix"])
        ours = programs.solved(replace(program, **scaled), profits, solver)
        assert ours == pytest.approx(programs.enumerated(program, profits))


LOTS = (CASES / "big-m/lots.py").read_text()


@both_solvers
def test_a_big_m_gives_the_right_plan_and_a_warning_at_each_step(cli, solver):
    cli(["create", "lots", "--family", "model", "--model", CASES / "big-m/lots.py"])
    loaded = cli(["ingest", "lots", CASES / "big-m/log.csv"])
    learned = cli(f"learn lots --learner fixed --guess setups=20.5 --guess stock=1 --solver {solver}")
    with pytest.warns(UserWarning, match=r"Badly scaled: link\[0\]"):
        [plan] = tacitly.connect().problem("lots").run().recommend(CASES / "big-m/new.csv")
    assert [plan["chosen"].get(f"make[{t}]", 0) for t in range(4)] == [22, 0, 19, 22]
    for result in (loaded, learned):
        assert any("Badly scaled: link[0], link[1]" in notice for notice in result["notices"])


@both_solvers
@pytest.mark.parametrize("big", ["1e6", "1e9", "1e12"])
@pytest.mark.parametrize("link", ["m.make[t]<=M*m.on[t]", "M*m.on[t]-m.make[t]>=0", "m.make[t]/M<=m.on[t]"])
def test_lot_sizes_under_a_big_m_against_all_setups(solver, big, link):
    source, rng = LOTS.replace("1e9", big).replace("m.make[t]<=M*m.on[t]", link), np.random.default_rng(0)
    for size in (1, 1, 1, 1000):
        demand, setup = rng.integers(1, 30, 4) * size, rng.uniform(5, 60) * size
        costs = []
        for on in itertools.product([1], *[(0, 1)] * 3):
            made_in = np.maximum.accumulate(np.arange(4) * on)
            costs.append(setup * sum(on) + demand @ (np.arange(4) - made_in))
        assert -best(source, "min", {"d": demand.tolist()}, -np.array([setup, 1]), solver) == pytest.approx(min(costs))


JOBS = """\
import itertools
import pyomo.environ as pyo
def build(p):
    m, jobs, M = pyo.ConcreteModel(), range(4), 1e9
    m.start = pyo.Var(jobs, bounds=(0, None))
    m.first = pyo.Var(list(itertools.combinations(jobs, 2)), domain=pyo.Binary)
    m.apart = pyo.ConstraintList()
    for (i, j), first in m.first.items():
        m.apart.add(m.start[i] + p["hours"][i] <= m.start[j] + M * (1 - first))
        m.apart.add(m.start[j] + p["hours"][j] <= m.start[i] + M * first)
    m.features = pyo.Expression(jobs, rule=lambda m, j: m.start[j])
    return m
"""


@both_solvers
def test_a_schedule_under_a_big_m_against_all_orders(solver):
    rng = np.random.default_rng(1)
    for _ in range(5):
        hours, weights = rng.integers(1, 9, 4), rng.uniform(1, 5, 4)
        orders = map(list, itertools.permutations(range(4)))
        least = min(weights[order] @ (np.cumsum(hours[order]) - hours[order]) for order in orders)
        assert -best(JOBS, "min", {"hours": hours.tolist()}, -weights, solver) == pytest.approx(least)


def test_a_big_m_excuses_no_logged_plan(write):
    plan = {f"start[{j}]": j for j in range(4)} | {f"first[{i},{j}]": 1 for i, j in itertools.combinations(range(4), 2)}
    with pytest.raises(InputError, match=r"apart\[\d+\] is broken by"):
        tacitly.learn([Decision("d", {"hours": [5] * 4}, plan)], "model", model=write("m.py", JOBS + "SENSE = 'min'"))


def test_a_third_solver_agrees_with_enumeration():
    assert programs.disagreements(range(40), "scip_direct") == []


def test_a_run_and_its_recommendations_use_a_third_solver(cli, monkeypatch):
    used, solve = [], PyomoSolver.solve
    monkeypatch.setattr(PyomoSolver, "solve", lambda own, *given: used.append(own.NAME) or solve(own, *given))
    cli(["create", "lots", "--family", "model", "--model", CASES / "big-m/lots.py"])
    cli(["ingest", "lots", CASES / "big-m/log.csv"])
    cli("learn lots --learner fixed --guess setups=20.5 --guess stock=1 --solver scip_direct")
    [plan] = cli(["recommend", "lots", CASES / "big-m/new.csv"])["recommendations"]
    assert [plan["chosen"].get(f"make[{t}]", 0) for t in range(4)] == pytest.approx([22, 0, 19, 22])
    assert set(used) == {"scip_direct"}
    assert "There is no solver 'ls'" in cli("learn lots --solver ls", expect=2)
    assert "baron is not installed here" in cli("learn lots --solver baron", expect=2)


def test_a_third_solvers_answer_is_checked(monkeypatch):
    program, profits = next(pair for pair in map(programs.draw, range(20)) if programs.enumerated(*pair) is not None)
    monkeypatch.setattr(PyomoSolver, "solve", lambda *_: Answer(program.upper + 1.0))
    with pytest.raises(SolveFailed, match="scip_direct returned a solution that breaks the model"):
        MilpOracle(program, Solver("scip_direct")).maximise(profits)


def test_dust_in_a_row_is_no_coefficient():
    matrix = sparse.csr_array([[3.0, 4.0, 5.0, 4e-16]])
    program = Program(
        tuple("abcd"), np.zeros(4), np.ones(4), np.ones(4, bool), ("r",), matrix, np.array([-np.inf]), np.array([8.0])
    )
    assert MilpOracle(program, Solver()).maximise(np.array([2.0, 3, 4, 1])).x.tolist() == [1, 0, 1, 1]
