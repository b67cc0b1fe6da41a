"""One shipping model in every library, and a script that solves it under exported objectives, without Tacitly.

A customer's demand is shipped on one of three days, or is late. No variable has an upper bound, unless CP-SAT needs one.
"""

import json
import runpy
import sys
import warnings

_BUILD = """
def build(params):
    price, demand = params["price"], params["demand"]
    m, ship, late = begun(list(demand), range(3))
    for c in demand:
        add(m, sum(ship[c, t] for t in range(3)) + late[c] == demand[c])
    freight = sum(price[c][t] * ship[c, t] for c, t in ship)
    fines = sum(params["fine"][c] * late[c] for c in demand)
    {ending}

def plan(built):
    m = built["model"] if isinstance(built, dict) else built
    return {{name: round(value, 6) for name, value in solved(m).items() if abs(value) > 1e-6}}
"""
ENDINGS = {
    "objective": "minimise(m, freight + fines)\n    return m",
    "features": 'return {"model": m, "features": {"freight": freight, "fines": fines + 4}}',
    "renamed": 'minimise(m, freight + fines)\n    return {"model": m, "variables": {"send": ship, "late": late}}',
    "named objectives": "m.setObjectiveN(freight, 0, name='freight'); m.setObjectiveN(fines, 1, name='fines')\n    return m",
    "kpis": "m.add_kpi(freight, 'freight'); m.minimize(freight + fines)\n    return m",
}
LIBRARIES = {
    "pyomo": """
import pyomo.environ as pyo
def begun(customers, days):
    m = pyo.ConcreteModel()
    m.ship, m.late = pyo.Var(customers, days, domain=pyo.NonNegativeIntegers), pyo.Var(customers, bounds=(0, None))
    m.rows = pyo.ConstraintList()
    return m, m.ship, m.late
def add(m, row): m.rows.add(row)
def minimise(m, cost): m.cost = pyo.Objective(expr=cost)
def solved(m):
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    return {one.name: one.value for one in m.component_data_objects(pyo.Var)}
""",
    "pulp": """
import pulp
def begun(customers, days):
    m = pulp.LpProblem("shipping", pulp.LpMinimize)
    ship = {(c, t): m.add_variable(f"ship_{c}_{t}", 0, cat="Integer") for c in customers for t in days}
    return m, ship, {c: m.add_variable(f"late[{c}]", 0) for c in customers}
def add(m, row): m += row
def minimise(m, cost): m += cost
def solved(m):
    m.solve(pulp.PULP_CBC_CMD(msg=False) if hasattr(pulp, "PULP_CBC_CMD") else pulp.HiGHS(msg=False, gapRel=0))
    return {one.name: one.value() for one in m.variables()}
""",
    "mathopt": """
from ortools.math_opt.python import mathopt
def begun(customers, days):
    m = mathopt.Model()
    m.add_variable(lb=0, ub=0)
    ship = {(c, t): m.add_integer_variable(lb=0, name=f"ship_{c}_{t}") for c in customers for t in days}
    return m, ship, {c: m.add_variable(lb=0, name=f"late[{c}]") for c in customers}
def add(m, row): m.add_linear_constraint(row)
def minimise(m, cost): m.minimize(cost)
def solved(m):
    return {one.name: value for one, value in mathopt.solve(m, mathopt.SolverType.GSCIP).variable_values().items()}
""",
    "pywraplp": """
from ortools.linear_solver import pywraplp
def begun(customers, days):
    m = pywraplp.Solver.CreateSolver("SCIP")
    ship = {(c, t): m.IntVar(0, m.infinity(), f"ship_{c}_{t}") for c in customers for t in days}
    return m, ship, {c: m.NumVar(0, m.infinity(), f"late[{c}]") for c in customers}
def add(m, row): m.Add(row)
def minimise(m, cost): m.Minimize(cost)
def solved(m):
    m.Solve()
    return {one.name(): one.solution_value() for one in m.variables()}
""",
    "cpsat": """
from ortools.sat.python import cp_model
def begun(customers, days):
    m = cp_model.CpModel()
    ship = {(c, t): m.new_int_var(0, 1000, f"ship_{c}_{t}") for c in customers for t in days}
    m.add_all_different(ship[customers[0], t] + t for t in days)
    return m, ship, {c: m.new_int_var(0, 10**6, f"late[{c}]") for c in customers}
def add(m, row): m.add(row)
def minimise(m, cost): m.minimize(cost)
def solved(m):
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(m) == cp_model.OPTIMAL
    return {one.name: value for one, value in zip(m.proto.variables, solver.response_proto.solution)}
""",
    "gurobipy": """
import gurobipy as gp
def begun(customers, days):
    m = gp.Model()
    ship = m.addVars(customers, days, vtype="I", name="ship")
    late = m.addVars(customers, ub=50, name="late")
    m.addSOS(1, list(late.values()))
    return m, ship, late
def add(m, row): m.addConstr(row)
def minimise(m, cost): m.setObjective(cost)
def solved(m):
    m.Params.MIPGap = 0
    m.optimize()
    return {one.VarName: one.X for one in m.getVars()}
""",
    "docplex": """
from docplex.mp.model import Model
def begun(customers, days):
    m = Model()
    return m, m.integer_var_matrix(customers, days, name="ship"), m.continuous_var_dict(customers, name="late")
def add(m, row): m.add(row)
def minimise(m, cost): m.minimize(cost)
def solved(m):
    m.parameters.mip.tolerances.mipgap = 0
    return m.solve().as_name_dict()
""",
    "linopy": """
import linopy
import pandas as pd
def begun(customers, days):
    m, coords = linopy.Model(), [pd.Index(customers, name="customer"), pd.Index(days, name="day")]
    ship = m.add_variables(0, coords=coords, integer=True, name="ship")
    late = m.add_variables(0, coords=coords[:1], name="late")
    return m, {(c, t): ship.at[c, t] for c in customers for t in days}, {c: late.at[c] for c in customers}
def add(m, row): m.add_constraints(row)
def minimise(m, cost): m.add_objective(cost.to_linexpr())
def solved(m):
    m.solve("highs", io_api="direct", mip_rel_gap=0, output_flag=False)
    return {f"{name}[{keys}]": value for name in ("ship", "late") for keys, value in m.solution[name].to_series().items()}
""",
}


def source(library, ending):
    # linopy's scalar expressions take no constant.
    last = ENDINGS[ending].replace(" + 4", ".to_linexpr() + 4") if library == "linopy" else ENDINGS[ending]
    return LIBRARIES[library] + _BUILD.format(ending=last)


def main(jobs_file):
    """Each job names a model's file, an exported file and cases. The plans go into the jobs' file."""
    sys.modules["tacitly"] = None
    warnings.simplefilter("ignore")
    with open(jobs_file) as file:
        jobs = json.load(file)
    for job in jobs:
        model, add_objective = runpy.run_path(job["model"]), runpy.run_path(job["export"])["add_objective"]
        amended = (
            add_objective(model["build"](case), params=case, history=job.get("history")) for case in job["cases"]
        )
        job["plans"] = list(map(model["plan"], amended))
    with open(jobs_file, "w") as file:
        json.dump(jobs, file)


if __name__ == "__main__":
    main(sys.argv[1])
