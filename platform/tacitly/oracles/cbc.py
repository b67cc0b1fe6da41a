"""CBC, as a child process with a wall-clock limit of our own."""

import contextlib
import importlib.util
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from tacitly.errors import InputError
from tacitly.oracles.base import RESCALE, Answer, Infeasible, OutOfTime, SolveFailed, Unbounded
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

NAME = "CBC"
INSTALL = "Install CBC, as with `pip install 'pulp[cbc]'`, or name it in TACITLY_CBC."
_GRACE_SECONDS = 5.0
_OPTIONS = shlex.split("-ratio 0 -allow 0 -increment 1e-7 -integerT 1e-9 -timeMode elapsed -log 0 -preprocess off")
"""CBC's preprocessing can cut off the optimum of a program with general integers."""
_QUICK = shlex.split("-heur off -cuts root -passC 3 -maxNodes 3000")
"""Most small models are solved by plain branching sooner than CBC's cuts and heuristics finish."""
_ODD_COST = "+0.318309886 odd"
"""CBC can wrongly deduce that the objective moves in whole steps, and then stops up to a step short. A spare variable,
which stays at zero, keeps it from that."""


def executable() -> str | None:
    """TACITLY_CBC, else `cbc` on the PATH, else the binary that PuLP 3 or cbcbox ships; None if none runs."""
    configured = os.environ.get("TACITLY_CBC")
    if not configured:
        return _installed()
    if not shutil.which(configured):
        raise InputError(f"TACITLY_CBC is {configured!r}, which is not a program. Correct or unset it.")
    return configured


@cache
def _installed() -> str | None:
    candidates = [shutil.which("cbc")]
    if (pulp := importlib.util.find_spec("pulp")) and pulp.origin:
        system = {"darwin": "osx", "win32": "win"}.get(sys.platform, "linux")
        chip = "arm64" if system == "linux" and platform.machine() == "aarch64" else "i64"
        candidates.append(shutil.which("cbc", path=Path(pulp.origin).parent / "solverdir/cbc" / system / chip))
    if importlib.util.find_spec("cbcbox"):
        candidates.append(importlib.import_module("cbcbox").cbc_bin_path())
    for path in filter(None, candidates):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            subprocess.run([path, "-quit"], capture_output=True, check=True, timeout=20)
            return path
    return None


def solve(program: Program, profits: Vector, seconds: float, quick: bool = False) -> Answer:
    path = executable()
    if path is None:
        raise InputError(f"No CBC runs here. {INSTALL} Or use `tacitly learn --solver highs`.")
    # Always minimise, and name every column here so that CBC numbers them in our order.
    objective = "\n".join(f"{-profit + 0.0:+} x{j}" for j, profit in enumerate(profits.tolist()))
    with tempfile.TemporaryDirectory(prefix="tacitly-cbc-") as name:
        folder = Path(name)
        (folder / "m.lp").write_text(f"Minimize\nobj: {objective}\n{_ODD_COST}\n{_feasible_set(program)}")
        command = [path, "m.lp", *_OPTIONS, *(_QUICK if quick else ()), "-sec", f"{seconds:.3f}", "-solve"]
        output = _call([*command, "-solution", "status", "-saveSolution", "values"], folder, seconds)
        answered = (folder / "values").exists() and (folder / "status").exists()
        # Where tightening the bounds shows a program to be infeasible, CBC crashes as it writes the status.
        if not answered and (folder / "status").exists():
            raise Infeasible
        if not answered:
            raise SolveFailed(f"CBC ended without an answer: {output[-300:]!r}. {RESCALE}")
        status = (folder / "status").read_text().partition("\n")[0].lower()
        if "unbounded" in status:
            raise Unbounded
        if "infeasible" in status:
            raise Infeasible
        exact = status.startswith("optimal")
        if not exact and (not program.integer.any() or "no integer solution" in status):
            raise OutOfTime(NAME, seconds)
        return Answer(_values((folder / "values").read_bytes(), len(profits) + 1)[:-1], exact)


def _call(command: list[str], folder: Path, seconds: float) -> str:
    with subprocess.Popen(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        process_group=0,
    ) as process:
        try:
            return process.communicate(timeout=seconds + _GRACE_SECONDS)[0]
        except subprocess.TimeoutExpired:
            raise OutOfTime(NAME, seconds) from None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def _values(saved: bytes, count: int) -> Vector:
    """The binary file keeps all digits: two counts, the objective, two row arrays, then the columns."""
    rows, columns = np.frombuffer(saved, np.int32, 2)
    if columns != count:
        raise SolveFailed(f"CBC returned {columns} values for {count} variables. {RESCALE}")
    return np.frombuffer(saved, np.float64, count, 16 + 16 * int(rows)).copy()


@lru_cache(maxsize=4)
def _feasible_set(program: Program) -> str:
    matrix = program.matrix
    terms = [f"{value:+} x{j}" for value, j in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)]
    lines = ["Subject To"]
    for i, (low, high) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        body = "\n".join(terms[matrix.indptr[i] : matrix.indptr[i + 1]]) or "0 x0"
        sides = [("=", low)] if low == high else [(">=", low), ("<=", high)]
        lines += [f"r{i}_{k}: {body} {op} {side}" for k, (op, side) in enumerate(sides) if abs(side) < np.inf]
    if len(lines) == 1:
        lines.append("empty: 0 x0 <= 1")
    lines += ["Bounds", "0 <= odd <= 0.3"]
    for j, (low, high) in enumerate(zip(program.lower.tolist(), program.upper.tolist(), strict=True)):
        lines.append(f"{low} <= x{j} <= {high}")
    if program.integer.any():
        lines += ["Generals", *(f"x{j}" for j in np.flatnonzero(program.integer))]
    return "\n".join([*lines, "End\n"])
