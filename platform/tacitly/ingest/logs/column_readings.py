"""Notes on how a table wrote its features, context and kept columns."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError
from tacitly.families.base import Family
from tacitly.families.readings import BLANK, Readings, collapsed
from tacitly.ingest.logs.inner_columns import typed_readings
from tacitly.ingest.logs.kept_columns import as_kept, row_names
from tacitly.ingest.table import Cell, spreadsheet_fault, text_of
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.styles import Styles

_DECIMALS = re.compile(r"(?:-?(?:0|[1-9]\d*)\.\d+\n)+")


class ColumnReadings:
    def __init__(self, styles: Styles, family: Family) -> None:
        self.styles, self.family, self.layout = styles, family, styles.layout
        self._cached = lru_cache(1 << 14, typed=True)(self._of_cell)
        self._columns = {
            name: {option: styles.header.names[at] for option, at in spread.items()}
            for name, spread in self.layout.wide.items()
        }
        flat = not self.layout.grouped and "params" not in styles.header.claimed
        self._may_be_parameters = family.columns.free_form and flat
        """Another model file may take a kept column as a parameter."""

    def notes(self, cells: Cells, decision: Decision) -> Params:
        """The notes for a decision as the layout has read it."""
        family, params, notes = self.family, decision.params, Params()
        for name, columns in self.layout.features.items():
            if name in family.context:
                if not (family.columns.free_form and name in params):
                    notes[name] = self._note(cells, columns[0], params["context"][name])
            elif self._is_whole(name, cells, params) and all(self._is_plain(cells, at) for at in columns):
                notes[name] = {"columns": self._columns[name]} if name in self._columns else {}
            elif name not in self._columns and self._has_decimals_only(cells, columns[0]):
                notes[name] = {"category": collapsed(dict(zip(row_names(cells), cells.texts(columns[0]), strict=True)))}
            else:
                notes[name] = self._of_feature(name, cells).note(family.columns.column_values(params)[name])
        for name, at in self.layout.kept.items():
            if name in (kept := decision.kept or {}):
                notes[name] = self._note(cells, at, kept[name])
                if self._may_be_parameters:
                    with suppress(InputError):
                        notes[name]["parameter"] = self.styles.parameter(at, cells.columns[at][0])
        return notes

    def _is_whole(self, name: str, cells: Cells, params: Params) -> bool:
        """Whether all cells are stored. Those of options that were not available are not."""
        elements = self.family.columns.elements(params)
        if name in self._columns:
            return self._columns[name].keys() <= set(elements)
        return len(elements) == len(cells.lines)

    def _is_plain(self, cells: Cells, at: int) -> bool:
        """Whether the numbers are written as they would be printed. It only saves time."""
        try:
            return self.styles.numbers[at].plain and all(map(_as_printed, cells.columns[at]))  # type: ignore[arg-type]
        except (ValueError, TypeError, OverflowError):
            return False

    def _has_decimals_only(self, cells: Cells, at: int) -> bool:
        """Whether all cells are decimals like 2.50, from whose text all else follows. It only saves time."""
        lines = "\n".join(map(str, cells.columns[at])) + "\n"
        return self.styles.numbers[at].plain and bool(_DECIMALS.fullmatch(lines))

    def _note(self, cells: Cells, at: int, stored: Json) -> Params:
        if self._is_plain(cells, at) and (len(cells.lines) == 1 or self.styles.naming is not None):
            return {}
        return self.of_column(cells, at).note(stored)

    def _of_feature(self, name: str, cells: Cells) -> Readings:
        if name not in self._columns:
            return self.of_column(cells, self.layout.features[name][0])
        parts = {option: self.of_column(cells, at) for option, at in self.layout.wide[name].items()}
        return Readings.joined(parts, self._columns[name])

    def of_column(self, cells: Cells, at: int) -> Readings:
        parts = [
            self._of_cell(at, cell) if isinstance(cell, dict | list) else self._cached(at, cell)
            for cell in cells.columns[at]
        ]
        if len(parts) == 1:
            return parts[0]
        names = row_names(cells) or map(str, cells.lines)
        readings = Readings.joined(dict(zip(names, parts, strict=True)))
        return replace(readings, kept=as_kept([part.kept for part in parts], cells))

    def _of_cell(self, at: int, cell: Cell) -> Readings:
        style, text = self.styles.numbers[at], text_of(cell)
        if not text:
            return Readings(BLANK, BLANK, None)
        if spreadsheet_fault(cell):
            return Readings(None, None, None)
        kept: Json = text
        with suppress(InputError):
            kept = self.styles.kept(at, cell)
        if isinstance(kept, dict):
            return replace(typed_readings(kept), kept=kept)
        if style.coded and not style.quantities:
            return Readings(text, text, kept)
        number = kept if isinstance(kept, float) else None
        if number is None:
            with suppress(InputError):
                number = style.feature(cell, "")
        return Readings(text, number, kept, style.measure or "")


@lru_cache(1 << 14, typed=True)
def _as_printed(cell: str | float) -> bool:
    return type(cell) is float or text_of(float(cell)) == str(cell)
