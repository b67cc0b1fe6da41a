"""A simulated bakery's days, as the real solvers write them. Its planner weighs each setup three times its cost."""

import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

SOLVERS = ("gurobi", "cplex", "highs", "scip", "cbc")
PRODUCTS = ("Rye", "Spelt", "Bagel", "Bun", "Tart", "Scone")


@dataclass
class Day:
    names: list
    costs: np.ndarray
    upper: list
    whole: list
    rows: list
    """Each has its coefficients by column, and is at most its limit."""

    def weighed(self, setup):
        return replace(self, costs=self.costs * np.where(self.whole, setup, 1))


def day(seed, spelling="{}({},{})", periods=3, products=None):
    """The products, prices, limits and coefficients are new each day."""
    rng = np.random.default_rng(seed)
    made = Day([], [], [], [], [])
    oven = [{} for _ in range(periods)]
    for product in products or rng.choice(PRODUCTS, rng.integers(2, 4), replace=False):
        for t in range(periods):
            make, setup, stock = range(len(made.names), len(made.names) + 3)
            made.names += [spelling.format(name, product, t + 1) for name in ("make", "set_up", "in_stock")]
            made.costs += rng.uniform([2, 3, 0.5], [4, 9, 2]).round(2).tolist()
            made.upper += [60, 1, 60]
            made.whole += [False, True, False]
            before = {stock - 3: -1} if t else {}
            made.rows += [({make: 1, setup: -60}, 0), ({stock: 1, make: -1} | before, -int(rng.integers(3, 15)))]
            oven[t][make] = round(rng.uniform(0.8, 1.3), 2)
    made.rows += [(row, 25 * len(row)) for row in oven]
    return replace(made, costs=np.array(made.costs))


def _gurobi(day, model, solution):
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 0, "Threads": 1}) as env, gurobipy.Model(env=env) as m:
        columns = zip(day.names, day.costs, day.upper, day.whole, strict=True)
        x = [m.addVar(0, upper, cost, "B" if whole else "C", name) for name, cost, upper, whole in columns]
        for row, limit in day.rows:
            m.addConstr(sum(a * x[j] for j, a in row.items()) <= limit)
        if solution:
            m.optimize()
        m.write(model or solution)
        return solution and [one.X for one in x]


def quiet_cplex():
    import cplex

    m = cplex.Cplex()
    for stream in (m.set_results_stream, m.set_log_stream, m.set_warning_stream):
        stream(None)
    m.parameters.threads.set(1)
    return m


def _cplex(day, model, solution):
    m = quiet_cplex()
    types = "".join("B" if whole else "C" for whole in day.whole)
    m.variables.add(names=day.names, obj=day.costs.tolist(), ub=day.upper, types=types * any(day.whole))
    for row, limit in day.rows:
        m.linear_constraints.add([[list(row), list(row.values())]], "L", [limit])
    if model:
        return m.write(model)
    m.solve()
    (m.MIP_starts if solution.endswith(".mst") else m.solution).write(solution)
    return m.solution.get_values()


def _highs(day, model, solution, style=0):
    import highspy

    m = highspy.Highs()
    m.silent()
    for j, name in enumerate(day.names):
        m.addVariable(0, day.upper[j], day.costs[j], highspy.HighsVarType(day.whole[j]), name)
    for row, limit in day.rows:
        m.addRow(-np.inf, limit, len(row), list(row), list(row.values()))
    if model:
        return m.writeModel(model)
    m.run()
    m.writeSolution(solution, style)
    return m.getSolution().col_value


def _scip(day, model, solution):
    import pyscipopt

    m = pyscipopt.Model()
    m.hideOutput()
    columns = zip(day.names, day.costs, day.upper, day.whole, strict=True)
    x = [m.addVar(name, "B" if whole else "C", 0, upper, cost) for name, cost, upper, whole in columns]
    for row, limit in day.rows:
        m.addCons(pyscipopt.quicksum(a * x[j] for j, a in row.items()) <= limit)
    if model:
        return m.writeProblem(model, verbose=False)
    m.optimize()
    m.writeBestSol(solution)
    return [m.getVal(one) for one in x]


def run_cbc(*arguments):
    import pulp

    return subprocess.run([pulp.PULP_CBC_CMD().path, *map(str, arguments)], capture_output=True, text=True).stdout


def _cbc(day, model, solution, style="normal"):
    import pulp

    m = pulp.LpProblem()
    columns = zip(day.names, day.upper, day.whole, strict=True)
    x = [pulp.LpVariable(name, 0, upper, "Integer" if whole else "Continuous") for name, upper, whole in columns]
    m += pulp.lpDot(day.costs.tolist(), x)
    for row, limit in day.rows:
        m += pulp.lpSum(a * x[j] for j, a in row.items()) <= limit
    if model:
        return (m.writeLP if model.endswith(".lp") else m.writeMPS)(model)
    m.writeMPS("for-cbc.mps")
    run_cbc("for-cbc.mps", "solve", "printingOptions", style, "solution", solution)
    m.solve(pulp.PULP_CBC_CMD(msg=False))
    return [one.value() for one in x]


def write_day(solver, day, model, solution=None, **style):
    """Writes the model as stated, and the planner's solution. Returns that solution's values."""
    write = {"gurobi": _gurobi, "cplex": _cplex, "highs": _highs, "scip": _scip, "cbc": _cbc}[solver]
    Path(model).parent.mkdir(exist_ok=True)
    write(day, str(model), None)
    return solution and np.array(write(day.weighed(3), None, str(solution), **style))
