"""Seeded random models, written in each library as its users would, and solved by that library's own solver.

Each function takes the description that `described` draws. It returns the model, its variables, and a function that
gives their values at the optimum, or None if there is none. Tacitly runs this file too, as a user's model.
"""

import operator

import numpy as np

RELATIONS = {"<=": operator.le, ">=": operator.ge, "=": operator.eq}
SPECIAL = {
    "in_pulp": ["sos1", "sos2"],
    "in_mathopt": ["range", "indicator"],
    "in_pywraplp": ["range"],
    "in_cpsat": ["range", "indicator", "or", "max", "abs", "different", "product", "holes", "intervals"],
    "in_gurobipy": ["range", "indicator", "sos1", "sos2", "semi", "max", "min", "abs", "and", "or"],
    "in_docplex": [
        "range",
        "indicator",
        "sos1",
        "sos2",
        "semi",
        "max",
        "min",
        "abs",
        "and",
        "or",
        "equivalence",
        "different",
    ],
    "in_linopy": ["sos1", "sos2", "semi", "indicator"],
}
"""What each library can state beside plain rows."""
SWITCHES, WHOLE, AMOUNTS = [0, 1, 2], [3, 4, 5], [6, 7, 8]


def described(library, seed):
    """The rows hold at one point. Each special constraint comes up in turn, and a second one at random."""
    rng, kinds = np.random.default_rng(seed), SPECIAL[library]
    lower, upper = [0] * 3 + rng.integers(-4, 1, 6).tolist(), [1] * 3 + rng.integers(2, 9, 6).tolist()
    point, rows = rng.integers(lower, np.add(upper, 1)), []
    for relation in ("<=", ">=", "<=", "="):
        row = rng.integers(-3, 4, 9) * (rng.random(9) < 0.7)
        row[rng.choice(AMOUNTS)] = 1
        rows.append((row.tolist(), relation, int(row @ point) + {"<=": 3, ">=": -3, "=": 0}[relation]))
    special = {kinds[seed % len(kinds)], str(rng.choice(kinds))}
    if library in ("in_pulp", "in_linopy"):
        special = {kinds[seed % len(kinds)]}
    if "semi" in special:
        lower[6:] = [2, 2, 2]
    costs = np.round(rng.uniform(0.1, 5, 9) * rng.choice([-1, 1], 9), 3).tolist()
    return {"lower": lower, "upper": upper, "rows": rows, "costs": costs, "special": special, "max": seed % 3 == 0}


def dot(coefficients, x):
    return sum(value * one for value, one in zip(coefficients, x, strict=True) if value)


def each_variable(p):
    return [(f"x_{j}", p["lower"][j], p["upper"][j], j not in AMOUNTS) for j in range(9)]


def each_row(p, x):
    return [RELATIONS[relation](dot(row, x), side) for row, relation, side in p["rows"]]


def in_pulp(p):
    import pulp

    m = pulp.LpProblem("random", pulp.LpMaximize if p["max"] else pulp.LpMinimize)
    x = [
        m.add_variable(name, low, high, "Integer" if whole else "Continuous")
        for name, low, high, whole in each_variable(p)
    ]
    m += dot(p["costs"], x) + 7
    for row in each_row(p, x):
        m += row
    members, kind = {x[7]: 1, x[6]: 2, x[8]: 3}, next(iter(p["special"]))
    if pulp.__version__ < "4":
        getattr(m, kind)["set"] = members
    else:
        m.add_sos_group(getattr(pulp._rustcore.SosKind, kind.title()), "set", members)

    def solve():
        # PuLP leaves ordered sets out of what it gives to most solvers, but not out of its LP file.
        m.writeLP("random.lp")
        return by_scip("random.lp", [one.name for one in x])

    return m, x, solve


def by_scip(path, names):
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(path)
    scip.optimize()
    variables = {one.name: one for one in scip.getVars()}
    return [scip.getVal(variables[name]) for name in names] if scip.getStatus() == "optimal" else None


def in_mathopt(p):
    from ortools.math_opt.python import mathopt

    m = mathopt.Model()
    m.delete_variable(m.add_variable())
    x = [m.add_variable(name=name, lb=low, ub=high, is_integer=whole) for name, low, high, whole in each_variable(p)]
    for row in each_row(p, x):
        m.add_linear_constraint(row)
    if "range" in p["special"]:
        m.add_linear_constraint(lb=-1, ub=2, expr=x[3] + x[6] + 1)
    if "indicator" in p["special"]:
        m.add_indicator_constraint(indicator=x[0], implied_constraint=x[6] + x[7] + 1 <= 2)
        m.add_indicator_constraint(indicator=x[0], activate_on_zero=True, implied_constraint=x[4] - x[8] >= 1)
    m.set_objective(dot(p["costs"], x) + 7, is_maximize=p["max"])

    def solve():
        result = mathopt.solve(m, mathopt.SolverType.GSCIP)
        return result.variable_values(x) if result.has_primal_feasible_solution() else None

    return m, x, solve


def in_pywraplp(p):
    from ortools.linear_solver import pywraplp

    m = pywraplp.Solver.CreateSolver("SCIP")
    x = [m.Var(low, high, whole, name) for name, low, high, whole in each_variable(p)]
    for row in each_row(p, x):
        m.Add(row)
    ranged = m.RowConstraint(-2, 3, "")
    ranged.SetCoefficient(x[3], 1)
    ranged.SetCoefficient(x[6], 1.5)
    (m.Maximize if p["max"] else m.Minimize)(dot(p["costs"], x) + 7)
    return m, x, lambda: [one.solution_value() for one in x] if m.Solve() == m.OPTIMAL else None


def in_cpsat(p):
    from ortools.sat.python import cp_model

    m, special = cp_model.CpModel(), p["special"]
    x = [m.new_int_var(low, high, name) for name, low, high, _ in each_variable(p)]
    for row in each_row(p, x):
        m.add(row)
    if "range" in special:
        m.add_linear_constraint(x[3] + x[6] + 1, -1, 2)
    if "indicator" in special:
        m.add(x[6] + x[7] + 1 <= 2).only_enforce_if(x[0], ~x[1])
        m.add(x[4] - x[8] == 1).only_enforce_if(~x[0])
    if "or" in special:
        m.add_bool_or(x[0], ~x[1])
        m.add_at_most_one(x[0], ~x[2])
        m.add_implication(x[1], ~x[2])
    if "max" in special:
        m.add_max_equality(x[6], [x[3], x[7] - 1])
    if "abs" in special:
        m.add_abs_equality(x[8], x[4])
    if "different" in special:
        m.add_all_different(x[j] for j in WHOLE)
    if "product" in special:
        m.add_multiplication_equality(x[7], [x[1], x[5]])
    if "holes" in special:
        m.add(x[4] == m.new_int_var_from_domain(cp_model.Domain.from_values([-3, 0, 1, 5]), ""))
    if "intervals" in special:
        m.add_no_overlap(m.new_optional_fixed_size_interval_var(x[3 + j], 2 + j, ~x[j], "") for j in SWITCHES)
    (m.maximize if p["max"] else m.minimize)(dot(p["costs"], x) + 7)

    def solve():
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        return [solver.value(one) for one in x] if solver.solve(m) == cp_model.OPTIMAL else None

    return m, x, solve


def in_gurobipy(p):
    import gurobipy as gp

    m, special = gp.Model(), p["special"]
    kinds = "BBBIII" + ("SNC" if "semi" in special else "CCC")
    x = [m.addVar(low, high, 0, kind, name) for (name, low, high, _), kind in zip(each_variable(p), kinds, strict=True)]
    for row in each_row(p, x):
        m.addConstr(row)
    if "range" in special:
        m.addRange(x[3] + x[6] + 1, -1, 2, "between")
    if "indicator" in special:
        m.addConstr((x[0] == 1) >> (x[6] + x[7] + 1 <= 2))
        m.addConstr((x[0] == 0) >> (x[4] - x[8] == 1))
    for kind in (1, 2):
        if f"sos{kind}" in special:
            m.addSOS(kind, [x[6], x[7], x[8]], [2, 1, 3])
    for kind, function in {"max": gp.max_, "min": gp.min_}.items():
        if kind in special:
            m.addConstr((free := m.addVar(-gp.GRB.INFINITY)) == function(x[3], x[7], constant=1))
            m.addConstr(x[6] == free)
    if "abs" in special:
        m.addConstr(x[8] == gp.abs_(x[4]))
    for kind, function in {"and": gp.and_, "or": gp.or_}.items():
        if kind in special:
            m.addConstr(x[2] == function(x[0], x[1]))
    m.setObjective(dot(p["costs"], x) + 7, gp.GRB.MAXIMIZE if p["max"] else gp.GRB.MINIMIZE)

    def solve():
        m.Params.MIPGap = 0
        m.optimize()
        return [one.X for one in x] if m.Status == gp.GRB.OPTIMAL else None

    return m, x, solve


def in_docplex(p):
    from docplex.mp.model import Model

    m, special = Model(), p["special"]
    makers = [m.integer_var] * 3 + [m.continuous_var] * 3
    if "semi" in special:
        makers[3:5] = m.semicontinuous_var, m.semiinteger_var
    x = [m.binary_var(f"x_{j}") for j in SWITCHES]
    x += [make(low, high, name) for make, (name, low, high, _) in zip(makers, each_variable(p)[3:], strict=True)]
    m.add_constraints(each_row(p, x))
    if "range" in special:
        m.add_range(-1, x[3] + x[6] + 1, 2)
    if "indicator" in special:
        m.add_indicator(x[0], x[6] + x[7] + 1 <= 2)
        m.add_indicator(x[0], x[4] - x[8] == 1, active_value=0)
        m.add(m.if_then(x[3] >= 1, x[5] <= 0))
    for kind in (1, 2):
        if f"sos{kind}" in special:
            m.add_sos([x[6], x[7], x[8]], kind, weights=[2, 1, 3])
    for kind, function in {"max": m.max, "min": m.min}.items():
        if kind in special:
            m.add(x[6] == function(x[3], x[7] - 1, 1))
    if "abs" in special:
        m.add(x[8] == m.abs(x[4] - 1))
    for kind, function in {"and": m.logical_and, "or": m.logical_or}.items():
        if kind in special:
            m.add(x[2] == function(x[0], x[1]))
    if "equivalence" in special:
        m.add_equivalence(x[1], x[3] + x[4] == 2)
        m.add((x[5] >= 1) + (x[3] <= 0) <= 1)
    if "different" in special:
        m.add(x[3] != x[4])
    m.set_objective("max" if p["max"] else "min", dot(p["costs"], x) + 7)

    def solve():
        m.parameters.mip.tolerances.mipgap = 0
        return solution.get_values(x) if (solution := m.solve()) else None

    return m, x, solve


def in_linopy(p):
    import linopy
    import pandas as pd

    m, semi = linopy.Model(), "semi" in p["special"]
    lower, upper = (pd.Series(p[end]).rename_axis("k") for end in ("lower", "upper"))
    whole = m.add_variables(lower[:6], upper[:6], name="whole", integer=True)
    amounts = m.add_variables(2 if semi else lower[6:], upper[6:], name="amount", semi_continuous=semi)

    def total(coefficients):
        row = pd.Series(coefficients, dtype=float).rename_axis("k")
        return (whole * row[:6]).sum() + (amounts * row[6:]).sum()

    for row, relation, side in p["rows"]:
        m.add_constraints(total(row), relation, side)
    if "indicator" in p["special"]:
        switch = m.add_variables(binary=True, name="switch")
        m.add_constraints(switch - whole.loc[0] == 0)
        m.add_indicator_constraints(switch, 1, amounts.sum() <= 2)
        m.add_indicator_constraints(switch, 0, amounts >= 1)
    elif not semi:
        m.add_sos_constraints(amounts, 1 if "sos1" in p["special"] else 2, "k")
    m.add_objective(total(p["costs"]), sense="max" if p["max"] else "min")

    def solve():
        _, ending = m.solve("gurobi", io_api="direct", MIPGap=0)
        return [*whole.solution.values, *amounts.solution.values] if ending == "optimal" else None

    return m, [*(whole.at[k] for k in range(6)), *(amounts.at[k] for k in AMOUNTS)], solve
