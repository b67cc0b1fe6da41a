"""LP and MPS files. A decision changes the right-hand sides and bounds of one, or brings a file of its own."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from tacitly.decision import Params
from tacitly.errors import InputError, unknown
from tacitly.families import shapes
from tacitly.families.spec import Spec
from tacitly.families.user.bindings import bindings_of
from tacitly.families.user.draft import limits
from tacitly.families.user.instance import Instance, by_variable_name, from_objective
from tacitly.families.user.model_file import ModelFile, from_text, read_model
from tacitly.families.user.names import canonical, flattened
from tacitly.families.user.python_types import without_note
from tacitly.families.user.stems import Stems, bracketed, stems_of
from tacitly.oracles.program import Program

_CHANGES = ("rhs", "lower", "upper", "row_lower", "row_upper")
_from_text = lru_cache(maxsize=2)(from_text)


class FileSource:
    statements: tuple[str, ...] = ()

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.sense: str | None = spec.get("sense")
        self._widths = {binding.name: len(binding.keys) for binding in bindings_of(spec)}
        self._spellings = lru_cache(maxsize=2)(self._spellings_of)

    @cached_property
    def file(self) -> ModelFile:
        """The problem's own, which decisions that bring theirs do not need."""
        return read_model(self.spec["filename"], self.spec["source"])

    @cached_property
    def base(self) -> Instance:
        return self._instance(self.file)

    @cached_property
    def stems(self) -> Stems:
        return stems_of(self.file.program.columns, self.file.program.rows, {})

    def file_of(self, params: Params) -> ModelFile:
        return _from_text(str(params[shapes.MODEL])) if shapes.MODEL in params else self.file

    def _instance(self, file: ModelFile) -> Instance:
        if file.stems is not None:
            return by_variable_name(replace(file.program, columns=file.names), file.costs, file.sense)
        made = (by_variable_name if self.spec.get("terms") else from_objective)(file.program, file.costs, file.sense)
        return replace(made, notices=file.notices, labels=file.program.columns)

    def bindings(self) -> list[str]:
        return []

    def preview(self) -> Instance:
        if self.file.ambiguities:
            raise self.file.ambiguities[0]
        return self.base

    def names(self, cells: Params) -> tuple[set[str], set[str] | None]:
        return set(self.base.variables), self.parameters()

    def parameters(self) -> set[str] | None:
        return {*_CHANGES, shapes.MODEL}

    def keyed(self, name: str) -> str:
        return bracketed(name, self._widths)

    def _spellings_of(self, file: ModelFile) -> dict[str, str]:
        """The log's name for each way to write a column."""
        spellings: dict[str, str] = {}
        for spelled in (map(self.keyed, file.program.columns), file.program.columns, file.names):
            spellings.update(zip(map(canonical, spelled), file.names, strict=True))
        return spellings

    def as_logged(self, params: Params, chosen: dict[str, float]) -> dict[str, float]:
        """A plan under the names that the log keeps. It may have the file's x(A), or a binding's x[A]."""
        file = self.file_of(params)
        spellings = {} if chosen.keys() <= set(file.names) else self._spellings(file)
        plan = {spellings.get(name, name): value for name, value in chosen.items()}
        if len(plan) < len(chosen):
            twice = Counter(spellings.get(name, name) for name in chosen).most_common(1)[0][0]
            raise InputError(f"The variable {twice} is given in two spellings. Keep one.")
        return dict(sorted(plan.items()))

    def as_written(self, params: Params, chosen: dict[str, float]) -> dict[str, float]:
        """A plan under the names of the decision's file."""
        file = self.file_of(params)
        columns = dict(zip(file.names, file.program.columns, strict=True))
        return {columns.get(name, name): value for name, value in chosen.items()}

    def right_hand_sides(self, params: Params) -> dict[str, float]:
        """The parameters that would set each row's limit as it is. A range has none."""
        file = self.file_of(params)
        lower, upper = file.program.row_lower, file.program.row_upper
        sides = (np.where(np.isfinite(upper), upper, lower) + file.constants).tolist()
        single = np.flatnonzero((np.isfinite(lower) != np.isfinite(upper)) | (lower == upper))
        return {f"rhs[{file.program.rows[i]}]": sides[i] for i in single}

    def instance(self, params: Params) -> Instance:
        file = self.file_of(params)
        base = self._instance(file) if shapes.MODEL in params else self.base
        program = file.program
        changed = {field: getattr(program, field).copy() for field in _CHANGES[1:]}
        for change, name, value in _changes({key: entry for key, entry in params.items() if key != shapes.MODEL}):
            kind, names = ("column", program.columns) if change in ("lower", "upper") else ("row", program.rows)
            known = _positions(file)[kind]
            if (at := known.get(name, known.get(canonical(name)))) is None:
                raise unknown(kind, name, names)
            limit = limits(np.array(value)) - (file.constants[at] if kind == "row" else 0.0)
            for field in _sides(program, at) if change == "rhs" else [change]:
                changed[field][at] = limit
        return replace(base, program=replace(base.program, **changed))

    def idle(self, params: Params) -> Iterable[str]:
        return ()


def _sides(program: Program, i: int) -> list[str]:
    sides = [side for side in ("row_lower", "row_upper") if np.isfinite(getattr(program, side)[i])]
    if len(sides) != 1 and program.row_lower[i] != program.row_upper[i]:
        raise InputError(f"The row {program.rows[i]!r} is a range, so it has no one rhs. Set row_lower and row_upper.")
    return sides


@lru_cache(maxsize=4)
def _positions(file: ModelFile) -> dict[str, dict[str, int]]:
    return {
        kind: {canonical(name): j for j, name in enumerate(names)} | {name: j for j, name in enumerate(names)}
        for kind, names in (("column", file.program.columns), ("row", file.program.rows))
    }


def _changes(params: Params) -> Iterator[tuple[str, str, float]]:
    """Reads upper[x(A)] and {"upper": {"x(A)": …}} alike. The name inside may have brackets of its own."""
    for key, entry in without_note(params).items():
        change, bracket, inside = map(str.strip, key.partition("["))
        if change not in _CHANGES:
            raise unknown("parameter", change, _CHANGES)
        entries = {inside.removesuffix("]").strip(" '\""): entry} if bracket else shapes.mapping(entry, change)
        for name, value in shapes.numbers(flattened(entries), change).items():
            yield change, name, value
