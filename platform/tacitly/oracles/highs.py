"""HiGHS, in this process."""

import highspy
import numpy as np

from tacitly.oracles.base import RESCALE, Answer, Infeasible, OutOfTime, SolveFailed, Unbounded
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

NAME = "HiGHS"
_Status = highspy.HighsModelStatus
_OPTIONS = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8}
# A second thread spins on a core that another process could use, and shortens no solve.
_OPTIONS["threads"] = 1
# On small models these cost several times the search that they are meant to shorten.
_QUICK = {
    "mip_max_nodes": 2000,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
    "mip_root_presolve_only": True,
    "mip_heuristic_effort": 0.0,
}


def load(program: Program, profits: Vector, seconds: float, quick: bool = False) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {**_OPTIONS, **(_QUICK if quick else {}), "time_limit": float(seconds)}.items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    status = highs.passModel(
        len(program.lower),
        len(program.row_lower),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        profits,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolveFailed("HiGHS refused the model. Look for coefficients beyond 1e15 and rescale them.")
    return highs


def run(highs: highspy.Highs, seconds: float) -> Answer:
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == _Status.kNotset:
        # Other code in this process has used HiGHS first, and the number of threads can be set only once.
        highs.setOptionValue("threads", 0)
        highs.run()
    status = highs.getModelStatus()
    if status == _Status.kUnboundedOrInfeasible:
        count = highs.getNumCol()
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.zeros(count))
        highs.run()
        status = _Status.kUnbounded if highs.getModelStatus() == _Status.kOptimal else _Status.kInfeasible
    if status == _Status.kInfeasible:
        raise Infeasible
    if status == _Status.kUnbounded:
        raise Unbounded
    exact = status in (_Status.kOptimal, _Status.kModelEmpty)
    if not exact and highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        if status in (_Status.kTimeLimit, _Status.kSolutionLimit):
            raise OutOfTime(NAME, seconds)
        raise SolveFailed(f"HiGHS stopped with {highs.modelStatusToString(status)!r}. {RESCALE}")
    return Answer(np.array(highs.getSolution().col_value), exact)


def solve(program: Program, profits: Vector, seconds: float, quick: bool = False) -> Answer:
    try:
        return run(load(program, profits, seconds, quick), seconds)
    except OutOfTime:
        raise
    except SolveFailed:
        # HiGHS fails its own last check where undoing presolve passes our tight tolerance.
        highs = load(program, profits, seconds, quick)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("mip_feasibility_tolerance", 1e-7)
        return run(highs, seconds)
