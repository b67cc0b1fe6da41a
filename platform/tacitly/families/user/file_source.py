"""LP and MPS files, whose right-hand sides and bounds change from one decision to the next."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tacitly.decision import Params
from tacitly.errors import InputError, ModelFault, unknown
from tacitly.families import shapes
from tacitly.families.spec import Spec
from tacitly.families.user.draft import limits
from tacitly.families.user.instance import Instance, by_variable_name, from_objective
from tacitly.families.user.lp_file import read_lp
from tacitly.families.user.mps_file import read_mps
from tacitly.families.user.names import canonical, flattened
from tacitly.families.user.python_types import without_note

_CHANGES = ("rhs", "lower", "upper", "row_lower", "row_upper")
_CONSTANTS = ("ONE_VAR_CONSTANT", "Constant")
"""Pyomo and Gurobi write the objective's constant as the cost of a variable that is always 1."""


class FileSource:
    statements: tuple[str, ...] = ()

    def __init__(self, spec: Spec) -> None:
        name = spec["filename"]
        read = read_lp if name.lower().endswith(".lp") else read_mps
        self.draft = draft = read(name, "\n".join(spec["source"].lstrip("\ufeff").splitlines()))
        program = draft.program()
        costs = np.array([column.cost for column in draft.columns.values()])
        for constant in draft.columns.keys() & _CONSTANTS:
            j = draft.columns[constant].position
            if program.lower[j] == program.upper[j] or f"c_e_{constant}" in draft.rows:
                costs[j] = 0.0
        if not costs.any():
            raise ModelFault(f"{name}: The objective has no variable. Give each one to be weighed a coefficient.")
        self.sense: str | None = draft.sense
        base = (by_variable_name if spec.get("terms") else from_objective)(program, costs, draft.sense)
        self.base = replace(base, notices=tuple(draft.notices), labels=program.columns)
        self.constants = np.array([row.constant for row in draft.rows.values()])
        self.columns, self.rows = _positions(program.columns), _positions(program.rows)
        for j, column in enumerate(program.columns):
            if (twin := base.position[canonical(column)]) != j:
                raise ModelFault(f"{name}: A log cannot tell {column} from {program.columns[twin]}. Rename one.")

    def bindings(self) -> list[str]:
        return []

    def preview(self) -> Instance:
        if self.draft.ambiguities:
            raise self.draft.ambiguities[0]
        return self.base

    def names(self, cells: Params) -> tuple[set[str], set[str] | None]:
        return set(self.base.variables), self.parameters()

    def parameters(self) -> set[str] | None:
        return set(_CHANGES)

    def instance(self, params: Params) -> Instance:
        program = self.base.program
        changed = {field: getattr(program, field).copy() for field in _CHANGES[1:]}
        for change, name, value in _changes(params):
            kind, known = ("column", self.columns) if change in ("lower", "upper") else ("row", self.rows)
            if (at := known.get(name, known.get(canonical(name)))) is None:
                raise unknown(kind, name, program.columns if kind == "column" else program.rows)
            limit = limits(np.array(value)) - (self.constants[at] if kind == "row" else 0.0)
            for field in self._sides(at) if change == "rhs" else [change]:
                changed[field][at] = limit
        return replace(self.base, program=replace(program, **changed))

    def idle(self, params: Params) -> Iterable[str]:
        return ()

    def _sides(self, i: int) -> list[str]:
        program = self.base.program
        sides = [side for side in ("row_lower", "row_upper") if np.isfinite(getattr(program, side)[i])]
        if len(sides) != 1 and program.row_lower[i] != program.row_upper[i]:
            raise InputError(
                f"The row {program.rows[i]!r} is a range, so it has no one rhs. Set row_lower and row_upper."
            )
        return sides


def _positions(names: tuple[str, ...]) -> dict[str, int]:
    return {canonical(name): j for j, name in enumerate(names)} | {name: j for j, name in enumerate(names)}


def _changes(params: Params) -> Iterator[tuple[str, str, float]]:
    """Reads upper[x(A)] and {"upper": {"x(A)": …}} alike. The name inside may have brackets of its own."""
    for key, entry in without_note(params).items():
        change, bracket, inside = map(str.strip, key.partition("["))
        if change not in _CHANGES:
            raise unknown("parameter", change, _CHANGES)
        entries = {inside.removesuffix("]").strip(" '\""): entry} if bracket else shapes.mapping(entry, change)
        for name, value in shapes.numbers(flattened(entries), change).items():
            yield change, name, value
