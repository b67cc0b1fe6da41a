"""Badly scaled rows: finding them, and restating them so that a solver's tolerances do no harm."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tacitly.oracles import highs
from tacitly.oracles.base import Infeasible, SolveFailed, Unbounded
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

_WIDE = 1e6
_BIG = 1e5


def _row_of_each_entry(matrix: sparse.csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _extremes(matrix: sparse.csr_array) -> tuple[Vector, Vector]:
    """Each row's smallest and largest coefficient in size, zeros apart; 1 for an empty row."""
    rows, sizes = _row_of_each_entry(matrix), np.abs(matrix.data)
    least, most = np.full(matrix.shape[0], np.inf), np.zeros(matrix.shape[0])
    np.minimum.at(least, rows, np.where(sizes > 0, sizes, np.inf))
    np.maximum.at(most, rows, sizes)
    return np.where(most > 0, least, 1.0), np.where(most > 0, most, 1.0)


def badly_scaled(program: Program) -> list[str]:
    least, most = _extremes(program.matrix)
    return [program.rows[i] for i in np.flatnonzero((most >= _WIDE * least) | (most <= 1 / _WIDE) | (least >= _WIDE))]


def ordinary(program: Program) -> bool:
    """A quick test of whether nothing here would change the program."""
    sizes = np.abs(program.matrix.data)
    least, most = sizes.min(initial=1.0, where=sizes > 0), sizes.max(initial=1.0)
    return bool(least >= 1e-4 and most < _BIG * least)


def _without_residue(program: Program) -> Program:
    """Beside what a subtraction leaves in place of zero, every other coefficient would look like a big M."""
    matrix, sizes = program.matrix.copy(), np.abs(program.matrix.data)
    residue = (sizes < 1e-9) & (sizes < 1e-13 * _extremes(matrix)[1][_row_of_each_entry(matrix)])
    matrix.data[residue] = 0.0
    matrix.eliminate_zeros()
    return replace(program, matrix=matrix) if residue.any() else program


def rescaled(program: Program) -> Program:
    """Solvers drop tiny coefficients and overlook tiny breaches, so such rows are multiplied by a power of two."""
    program = _without_residue(program)
    least, most = _extremes(program.matrix)
    odd = (least < 1e-7) | (most < 1e-4) | (least > 1e7)
    if not odd.any():
        return program
    middle = np.sqrt(least * most)
    factors = np.where(odd, 2.0 ** -np.round(np.log2(middle)), 1.0)
    return replace(
        program,
        matrix=sparse.csr_array(sparse.diags_array(factors) @ program.matrix),
        row_lower=program.row_lower * factors,
        row_upper=program.row_upper * factors,
    )


def big_m_entries(program: Program) -> np.ndarray:
    """Marks each entry of the matrix that is a binary's and dwarfs others of a one-sided row."""
    matrix, row = program.matrix, _row_of_each_entry(program.matrix)
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    one_sided = np.isinf(program.row_lower) != np.isinf(program.row_upper)
    return binary[matrix.indices] & one_sided[row] & (np.abs(matrix.data) >= _BIG * _extremes(matrix)[0][row])


@dataclass(frozen=True)
class BigM:
    """The rows that binaries switch off. Each reads: rest · x ≤ limit, plus an M for each binary that is off."""

    program: Program
    rows: np.ndarray
    rest: sparse.csr_array
    switches: sparse.csr_array
    limit: Vector
    unit: Vector
    """The largest coefficient of the rest."""

    @classmethod
    def of(cls, program: Program) -> "BigM | None":
        matrix, row = program.matrix, _row_of_each_entry(program.matrix)
        big = big_m_entries(program)
        if not big.any():
            return None
        rows = np.unique(row[big])
        sides = np.where(np.isinf(program.row_lower), 1.0, -1.0)

        def part(kept: np.ndarray) -> sparse.csr_array:
            values = np.where(kept, matrix.data * sides[row], 0.0)
            taken = sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)[rows]
            taken.eliminate_zeros()
            return taken

        rest, switches = part(~big), part(big)
        limit = np.where(sides > 0, program.row_upper, -program.row_lower)[rows] - switches.maximum(0).sum(axis=1)
        return cls(program, rows, rest, switches, limit, _extremes(rest)[1])

    def _others(self) -> Program:
        program = self.program
        kept = np.setdiff1d(np.arange(len(program.row_lower)), self.rows)
        lower, upper = program.row_lower[kept], program.row_upper[kept]
        return replace(program, rows=(), matrix=program.matrix[kept], row_lower=lower, row_upper=upper)

    def capped(self, caps: Vector) -> Program:
        """The program with no M above its row's cap. That can only take solutions away."""
        switches = self.switches.copy()
        most = caps[_row_of_each_entry(switches)]
        switches.data = np.clip(switches.data, -most, most)
        upper = self.limit + switches.maximum(0).sum(axis=1)
        rows = sparse.diags_array(1 / self.unit) @ (self.rest + switches)
        return self._others().with_rows(rows, np.full(len(upper), -np.inf), upper / self.unit)

    def needed(self, profits: Vector, reached: float | None, enough: Vector, seconds: float) -> Vector:
        """Returns for each row an M that loses no solution worth `reached` or more. Any up to `enough` will do."""
        program = self.program
        highest = self.rest.maximum(0) @ program.upper + self.rest.minimum(0) @ program.lower
        needs = np.nan_to_num(highest - self.limit, nan=np.inf, posinf=np.inf)
        relaxed = self._others().relaxed()
        if reached is not None:
            floor = np.array([reached - 1e-6 * (1 + abs(reached))])
            relaxed = relaxed.with_rows(sparse.csr_array(profits[None]), floor, np.array([np.inf]))
        model, every = highs.load(relaxed, profits, seconds), np.arange(len(profits), dtype=np.int32)
        for k in np.flatnonzero(needs > enough):
            row = self.rest[[k]].toarray()[0]
            model.changeColsCost(len(row), every, row / self.unit[k])
            try:
                if (found := highs.run(model, seconds)).exact:
                    needs[k] = row @ found.x - self.limit[k]
            except (Unbounded, Infeasible, SolveFailed):
                model.clearSolver()
        return np.maximum(needs, 0.0) * (1 + 1e-6) + self.unit
