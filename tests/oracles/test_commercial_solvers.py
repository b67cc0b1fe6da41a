"""Each of Pyomo's interfaces to Gurobi, CPLEX and Xpress, with the makers' free builds."""

import functools
import json
import runpy
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from support import CASES, ROOT, command
from tacitly import Decision
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.oracles import through_pyomo
from tacitly.oracles.base import OutOfTime, Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.program import Program

programs = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/programs.py")))
pytestmark = pytest.mark.filterwarnings("ignore:Using the Community license")
MAKERS = {
    "gurobi": ("gurobipy", lambda module: module.Model().optimize()),
    "cplex": ("cplex", lambda module: module.Cplex().solve()),
    "xpress": ("xpress", lambda module: module.problem().optimize()),
}
INTERFACES = sorted(name for name in pyo.SolverFactory if name[0] != "_" and MAKERS.keys() & name.split("_"))


@functools.cache
def unlicensed(maker):
    package, solve = MAKERS[maker]
    module = pytest.importorskip(package)
    try:
        solve(module)
    except Exception as error:
        return f"{package} has no valid licence: {error}"
    return None


def need(name):
    for maker in MAKERS.keys() & name.split("_"):
        if reason := unlicensed(maker):
            pytest.skip(reason)
    if name == "cplex" and not shutil.which("cplex"):
        pytest.skip("The program cplex is absent: the free build has only the library")


@pytest.fixture(params=[*INTERFACES, "appsi_highs", "scip_persistent"])
def name(request):
    need(request.param)
    return request.param


def binary_program(matrix, low, high):
    rows, count = matrix.shape
    columns, names = tuple(f"x{j}" for j in range(count)), tuple(f"r{i}" for i in range(rows))
    bounds = np.zeros(count), np.ones(count), np.ones(count, bool)
    return Program(columns, *bounds, names, sparse.csr_array(matrix.astype(float)), low, high)


def close_race(seed):
    """A knapsack in which many packings lie within 0.01% of the best, and that best by dynamic programming."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(100, 1000, 25)
    profits, room = sizes * (1 + 1e-4 * rng.random(25)), sizes.sum() // 2
    best = np.zeros(room + 1)
    for size, profit in zip(sizes, profits, strict=True):
        best[size:] = np.maximum(best[size:], best[:-size] + profit)
    return binary_program(sizes[None], np.array([-np.inf]), np.array([float(room)])), profits, best[-1]


@pytest.mark.parametrize("path", ["m.lp", "m.mps"])
def test_gurobis_own_files_keep_their_optimum(path):
    need("gurobi")
    model = pytest.importorskip("gurobipy").Model()
    van, fixed = model.addVar(ub=5, vtype="I", name="van-a"), model.addVar(lb=1, vtype="B", name="open[a-1]")
    free = model.addVar(lb=-1, name="in+out")
    model.setObjective(2 * van - fixed + free, -1)
    model.addRange(van + free, 1, 4.5, name="span")
    model.addConstr(van + fixed <= 3, name="cap-1").Lazy = 2
    model.optimize()
    model.write(path)
    family = load_family("model", Definition(model=path).spec("model", Reading()))
    case = family.case(Decision("d", {}), Solver())
    costs = case.instance.coefficients
    assert costs @ case.best(costs).features == pytest.approx(model.ObjVal)


def test_it_solves(name):
    assert programs.disagreements(range(6), name) == []


def test_it_does_not_stop_at_its_default_gap(name):
    program, profits, best = close_race(0)
    found = MilpOracle(program, Solver(name)).maximise(profits)
    assert found.exact and profits @ found.x == pytest.approx(best, rel=1e-8)


def test_it_stops_at_the_time_limit_and_says_so(name):
    """Market split problems of this size take hours."""
    matrix = np.random.default_rng(0).integers(0, 100, (7, 60))
    halves = (matrix.sum(axis=1) // 2).astype(float)
    program, profits = binary_program(matrix, np.full(7, -np.inf), halves), matrix.sum(axis=0).astype(float)
    found = MilpOracle(program, Solver(name, 0.25)).maximise(profits)
    assert not found.exact and program.holds(found.x)
    with pytest.raises(OutOfTime):
        MilpOracle(replace(program, row_lower=halves), Solver(name, 0.1)).maximise(profits)


def test_a_solver_whose_gap_is_not_set_is_not_called_exact(monkeypatch):
    monkeypatch.delitem(through_pyomo._OPTIONS, "highs")
    program, profits, best = close_race(0)
    found = MilpOracle(program, Solver("appsi_highs")).maximise(profits)
    assert profits @ found.x < best * (1 - 1e-7) and not found.exact


@pytest.mark.slow
def test_a_run_keeps_its_time_limit_and_prints_only_json(cli, tmp_path):
    need(solver := "gurobi_direct")
    cli(["create", "hard", "--family", "model", "--model", CASES / "solver-time-limit/m.lp"])
    cli(["ingest", "hard", CASES / "solver-time-limit/log.csv"])
    assert json.loads(command(f"learn hard --solver {solver} --time-limit 0.3 --learner ogd --json").stdout)
    cli("export hard rounds --output rounds.json")
    assert [row["early"] for row in json.loads((tmp_path / "rounds.json").read_text())] == [1]
