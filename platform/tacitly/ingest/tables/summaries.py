"""Rows that speak of a table and are no part of it: units under the header, and totals."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

from tacitly.errors import InputError
from tacitly.ingest.table import Cell, text_of
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.styles import Styles
from tacitly.ingest.values.numbers import is_number, is_yes_or_no
from tacitly.measures import is_unit

_NAMING = ("decision", "item", "option", "stop", "name", "from", "to", "node", "feature", "arcs", "nodes")
"""Roles that no real row leaves empty."""
_TOTAL = re.compile(r"(?i)((grand |sub[- ]?)?totals?|sum|(gesamt|zwischen)?summe|gesamt(ergebnis)?|insgesamt|Σ) ?:?")
_SUBTOTAL = re.compile(r"(?i).+ total|(sub)?total .+|summe .+")
_NO_UNIT = ("", "-", "--", "---", "–", "—", "−")
_HINTS = ("total", "sum", "gesamt", "σ")


def _naming(styles: Styles) -> list[int]:
    return [*(at for role, at in styles.header.claimed.items() if role in _NAMING), *styles.header.keys]


def is_units_row(styles: Styles, row: Sequence[Cell], below: Sequence[Sequence[Cell]]) -> bool:
    """Judges the row under the header, given some of the rows below it."""
    if any(is_number(cell) for cell in row):
        return False
    if all(text_of(cell) in _NO_UNIT for cell in row):
        return True
    numeric = [at for at in styles.numeric if any(is_number(other[at]) for other in below)]
    words = [
        text
        for at in numeric
        if (text := text_of(row[at])) not in _NO_UNIT and not (is_yes_or_no(text) and text != "t")
    ]
    nameless = bool(naming := _naming(styles)) and all(text_of(row[at]) in _NO_UNIT for at in naming)
    return bool(words) and (nameless or (all(map(is_unit, words)) and set(words) != {"t"}))


class Totals:
    """A row is a total if it says so, and either cannot be a real row or holds the sums of the others."""

    def __init__(self, styles: Styles, every: Callable[[], Iterator[Cells]]) -> None:
        self.styles, self._every = styles, every
        claimed = styles.header.claimed
        self._naming = _naming(styles)
        self._ids = [claimed[role] for role in ("decision", styles.header.time_role) if role in claimed]
        self._labelled = sorted({0, *self._naming, *self._ids})
        # One mark among several rows is its own sum, and a model may well have a parameter named total.
        self._summed = [] if "name" in claimed else sorted(styles.numeric - {claimed.get("chosen")})
        self.possible = False
        """False spares the search in all tables that never use such a word."""

    def look(self, columns: Sequence[Sequence[Cell]]) -> None:
        for at in self._labelled:
            joined = _joined(columns[at]).lower()
            self.possible |= any(hint in joined for hint in _HINTS)

    def removed(self, cells: Cells) -> Cells:
        keep = []
        for line, row in zip(cells.lines, _rows(cells), strict=True):
            label = self._label(row)
            total = self._cannot_be_real(row) or (label is not None and self._labels_hold_sums)
            if total:
                self.styles.header.passed_over("totals", line)
            elif label and self._summed:
                self.styles.header.notice(f"{label!r} is read as a name. If its rows are totals, remove them.")
            keep.append(not total)
        return cells if all(keep) else cells.only(keep)

    def _label(self, row: list[str]) -> str | None:
        return next((row[at] for at in self._labelled if _TOTAL.fullmatch(row[at])), None)

    def _cannot_be_real(self, row: list[str]) -> bool:
        if any(_TOTAL.fullmatch(row[at]) for at in self._ids):
            return True
        if all(row[at] for at in self._naming):
            return False
        # A row that only lacks its decision's id is real, even if its item is called Colgate Total.
        unnamed = not any(row[at] for at in self._naming[1:])
        return bool(self._label(row)) or (unnamed and any(_SUBTOTAL.fullmatch(row[at]) for at in self._labelled))

    @cached_property
    def _labels_hold_sums(self) -> bool:
        """Whether each labelled row sums its decision or the table. If not, Total may be a petrol station."""
        of_table = dict.fromkeys(self._summed, 0.0)
        unexplained = []
        for cells in self._every():
            rows = [row for row in _rows(cells) if not self._cannot_be_real(row)]
            real = [row for row in rows if not self._label(row)]
            of_decision = {at: math.fsum(self._value(row, at) for row in real) for at in self._summed}
            of_table = {at: of_table[at] + of_decision[at] for at in self._summed}
            labelled = [row for row in rows if self._label(row) and not self._holds(row, of_decision)]
            if labelled and real:
                return False
            unexplained += labelled
        return all(self._holds(row, of_table) for row in unexplained)

    def _holds(self, row: list[str], sums: dict[int, float]) -> bool:
        return any(total and math.isclose(self._value(row, at), total, rel_tol=1e-6) for at, total in sums.items())

    def _value(self, row: list[str], at: int) -> float:
        try:
            return self.styles.numbers[at].maybe(row[at]) or 0.0
        except InputError:
            return 0.0


def _joined(cells: Sequence[Any]) -> str:
    try:
        return " ".join(cells)
    except TypeError:
        return " ".join(map(str, cells))


def _rows(cells: Cells) -> list[list[str]]:
    return [list(map(text_of, row)) for row in zip(*cells.columns, strict=True)]
