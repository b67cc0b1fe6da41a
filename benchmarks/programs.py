"""Seeded small programs with general integers and ranged rows, and their optima by enumeration."""

import itertools

import numpy as np
from scipy import sparse

from tacitly.oracles.base import Infeasible, Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_BOUNDS = [(0, 1), (0, 3), (0, 10), (-2, -1), (-2, 3), (1, 4)]


def draw(seed: int) -> tuple[Program, Vector]:
    """A program and its profits. Most rows are laid around one point, so that most programs are feasible."""
    rng = np.random.default_rng(seed)
    count, rows = int(rng.integers(2, 7)), int(rng.integers(1, 5))
    lower, upper = np.array([_BOUNDS[k] for k in rng.integers(len(_BOUNDS), size=count)], float).T
    matrix = rng.integers(-5, 10, (rows, count)) * (rng.random((rows, count)) < 0.6) * 1.0
    centre = matrix @ rng.integers(lower, upper + 1) + rng.integers(-3, 4, rows) * (rng.random(rows) < 0.15)
    kinds = rng.choice(["<=", ">=", "=", "range"], rows, p=[0.25, 0.15, 0.1, 0.5])
    below, above = rng.integers(0, 5, (2, rows)) * (kinds != "=")
    program = Program(
        columns=tuple(f"x{j}" for j in range(count)),
        lower=lower.copy(),
        upper=upper.copy(),
        integer=np.ones(count, bool),
        rows=tuple(f"r{i}" for i in range(rows)),
        matrix=sparse.csr_array(matrix),
        row_lower=np.where(kinds == "<=", -np.inf, centre - below),
        row_upper=np.where(kinds == ">=", np.inf, centre + above),
    )
    return program, rng.normal(size=count).round(2)


def enumerated(program: Program, profits: Vector) -> float | None:
    """The best value; None if there is no solution."""
    spans = (range(int(low), int(high) + 1) for low, high in zip(program.lower, program.upper, strict=True))
    points = np.array(list(itertools.product(*spans)))
    sums = points @ program.matrix.toarray().T
    feasible = points[((program.row_lower <= sums) & (sums <= program.row_upper)).all(axis=1)]
    return float((feasible @ profits).max()) if len(feasible) else None


def solved(program: Program, profits: Vector, solver: str) -> float | None:
    try:
        return float(profits @ MilpOracle(program, Solver(solver)).maximise(profits).x)
    except Infeasible:
        return None


def disagreements(seeds: range, solver: str) -> list[int]:
    wrong = []
    for seed in seeds:
        program, profits = draw(seed)
        ours, true = solved(program, profits, solver), enumerated(program, profits)
        if (ours is None) != (true is None) or (ours is not None and true is not None and abs(ours - true) > 1e-7):
            wrong.append(seed)
    return wrong
