"""LP and MPS files, whose right-hand sides and bounds change from one decision to the next."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tacitly.errors import InputError, unknown
from tacitly.families import shapes
from tacitly.families.user.instance import Instance, from_objective
from tacitly.families.user.names import flattened, gathered
from tacitly.oracles.program import Program

_CHANGES = ("rhs", "lower", "upper", "row_lower", "row_upper")


class FileSource:
    statements: tuple[str, ...] = ()

    def __init__(self, spec: dict[str, Any]) -> None:
        name, highs = spec["filename"], highspy.Highs()
        highs.setOptionValue("output_flag", False)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"model{Path(name).suffix.lower()}"
            path.write_text(spec["source"], "utf-8")
            status = highs.readModel(str(path))
        lp = highs.getLp()
        if status == highspy.HighsStatus.kError or not lp.num_col_:
            raise InputError(f"{name} is not a readable LP or MPS model. Write it again from your modelling tool.")
        kinds = list(lp.integrality_) or [highspy.HighsVarType.kContinuous] * lp.num_col_
        integer = np.array([kind == highspy.HighsVarType.kInteger for kind in kinds])
        if highs.getHessianNumNz() or kinds.count(highspy.HighsVarType.kContinuous) + integer.sum() < len(kinds):
            raise InputError(f"{name} has quadratic terms or semi-continuous variables. Restate them linearly.")
        a = lp.a_matrix_
        program = Program(
            columns=tuple(lp.col_names_),
            lower=np.array(lp.col_lower_),
            upper=np.array(lp.col_upper_),
            integer=integer,
            rows=tuple(lp.row_names_),
            matrix=sparse.csc_array((a.value_, a.index_, a.start_), shape=(lp.num_row_, lp.num_col_)).tocsr(),
            row_lower=np.array(lp.row_lower_),
            row_upper=np.array(lp.row_upper_),
        )
        self.sense: str | None = "max" if lp.sense_ == highspy.ObjSense.kMaximize else "min"
        self.base = from_objective(program, np.array(lp.col_cost_), self.sense)
        self.columns = {name: j for j, name in enumerate(program.columns)}
        self.rows = {name: i for i, name in enumerate(program.rows)}

    def names(self, cells: dict[str, Any]) -> tuple[set[str], set[str] | None]:
        return set(self.base.variables), set(_CHANGES)

    def instance(self, params: dict[str, Any]) -> Instance:
        program = self.base.program
        limits = {field: getattr(program, field).copy() for field in _CHANGES[1:]}
        for change, entries in gathered(params).items():
            if change not in _CHANGES:
                raise unknown("parameter", change, _CHANGES)
            kind, known = ("column", self.columns) if change in ("lower", "upper") else ("row", self.rows)
            for name, value in shapes.numbers(flattened(shapes.mapping(entries, change)), change).items():
                if name not in known:
                    raise unknown(kind, name, known)
                for field in self._sides(name) if change == "rhs" else [change]:
                    limits[field][known[name]] = value
        return replace(self.base, program=replace(program, **limits))

    def _sides(self, row: str) -> list[str]:
        program, i = self.base.program, self.rows[row]
        sides = [side for side in ("row_lower", "row_upper") if np.isfinite(getattr(program, side)[i])]
        if len(sides) != 1 and program.row_lower[i] != program.row_upper[i]:
            raise InputError(f"The row {row!r} is a range, so it has no one rhs. Set row_lower and row_upper.")
        return sides
