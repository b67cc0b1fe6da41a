"""What a table's columns mean, settled from all of its rows."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from unicodedata import normalize

from tacitly.decision import Json
from tacitly.errors import InputError, listing
from tacitly.families.layout import Layout
from tacitly.ingest.files import json_rows
from tacitly.ingest.reading import Ambiguous
from tacitly.ingest.table import Cell, spreadsheet_fault, text_of
from tacitly.ingest.tables.header import TableHeader
from tacitly.ingest.values.numbers import NumberColumn
from tacitly.ingest.values.times import TimeColumn
from tacitly.measures import MINUTES, SHORT_CLOCK

_READ_AS = {
    MINUTES: "in minutes",
    SHORT_CLOCK: "as hours:minutes, and counted in minutes",
    "%": "as shares: 5% is 0.05",
}


class Styles:
    def __init__(self, header: TableHeader, layout: Layout) -> None:
        self.header, self.layout = header, layout
        self.numbers: dict[int, NumberColumn] = defaultdict(NumberColumn)
        self.times = TimeColumn(header.reading, header.table.epoch)
        self.categorical: dict[str, bool] = {}
        self.numeric = {at for at in layout.numeric if at is not None}.union(*layout.features.values())
        """The columns that may hold numbers."""
        self.naming = next(
            (header.claimed[role] for role in ("item", "option", "stop") if role in header.claimed), None
        )
        """The column that tells a decision's rows apart."""

    def look(self, columns: Sequence[Sequence[Cell]]) -> None:
        for at in self.numeric:
            self.numbers[at].look(columns[at])
        for dated in (self.header.claimed.get(self.header.time_role), *self.layout.dated):
            if dated is not None:
                self.times.look(columns[dated])

    def settle(self, categorical: set[str]) -> None:
        reading = self.header.reading
        marks = set().union(*(style.marks for style in self.numbers.values()))
        for style in self.numbers.values():
            style.settle(reading.decimal, marks, reading.memory.get("decimal"), self.header.table.delimiter == ";")
        self._compare_units()
        known = reading.memory.setdefault("categorical", {})
        for feature, ats in self.layout.features.items():
            styles = [self.numbers[at] for at in ats]
            coded = any(style.coded for style in styles) and not any(style.quantities for style in styles)
            self.categorical[feature] = known.setdefault(feature, coded or feature in categorical)
            if not self.categorical[feature]:
                self._hold_to_one_unit(feature, styles)

    def _compare_units(self) -> None:
        units = {at: unit for at in self.layout.compared if at is not None and (unit := self.numbers[at].unit)}
        # Neither a plural nor m³ for m3 makes another unit.
        if len({normalize("NFKC", unit).casefold().rstrip("es") for unit in units.values()}) > 1:
            found = listing(f"{self.header.names[at]!r} is in {unit}" for at, unit in units.items())
            raise Ambiguous(f"{self.header.table.name}: {found}. Write them in one unit.")

    def _hold_to_one_unit(self, feature: str, styles: list[NumberColumn]) -> None:
        """One weight serves all of a feature's columns, in all files."""
        units = {style.measure for style in styles if style.filled and style.measure is not None}
        if units - {""}:
            # A later file may have bare numbers, as an export does.
            units.add(self.header.reading.memory.setdefault("units", {}).setdefault(feature, max(units)))
        if len(units) > 1:
            raise Ambiguous(
                f"{self.header.table.name}: the feature {feature!r} comes in several units "
                f"({listing(sorted(unit or 'none' for unit in units))}), here or in earlier files. Write all in one."
            )

    def kept(self, at: int, cell: Cell) -> Json:
        """A number as a feature would read it, else text; None for a blank or a spreadsheet's error."""
        style, text = self.numbers[at], text_of(cell)
        if not text or spreadsheet_fault(cell):
            return None
        if isinstance(cell, dict) or text.startswith("{"):
            with suppress(InputError):
                return json_rows.parse(text)
        if (style.coded and not style.quantities) or re.match(r"0\d+$", text):
            return text
        if style.plain and isinstance(cell, str) and math.isfinite(value := float(text)):
            return value
        try:
            return style.amount(cell) if text != "-" else None
        except Ambiguous as error:
            raise Ambiguous(f"The column {self.header.names[at]!r}: {error}") from None
        except InputError:
            return text

    def parameter(self, at: int, cell: Cell) -> Json:
        """The value that a user's model gets for a cell; None for a blank."""
        style, text = self.numbers[at], text_of(cell)
        if isinstance(cell, list | dict) or text.startswith(("[", "{")):
            return json_rows.parse(text)
        # Among other codes, NO is a country. But where each row has a name of its own, rows say nothing of each other.
        among_codes = style.textual and 2 * style.words.total() <= style.filled and not self.layout.grouped
        if text.casefold() in (("true", "false") if among_codes else ("true", "false", "yes", "no")):
            return text.casefold() in ("true", "yes")
        if (value := style.parameter(cell)) is None:
            return text or None
        return int(value) if value.is_integer() and abs(value) < 2**53 else value

    def tell_unit(self, at: int) -> None:
        if unit := self.numbers[at].unit:
            self.header.notice(f"The column {self.header.names[at]!r} is read {_READ_AS.get(unit, f'in {unit}')}.")
