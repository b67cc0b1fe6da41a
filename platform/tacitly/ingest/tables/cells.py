"""Reading one decision's cells, with faults that name their place."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import compress
from typing import Any, TypeVar

from tacitly.decision import Json
from tacitly.errors import InputError
from tacitly.families.readings import BLANK
from tacitly.ingest.files import json_rows
from tacitly.ingest.reading import Ambiguous
from tacitly.ingest.table import Cell, spreadsheet_fault, text_of
from tacitly.ingest.tables.styles import Styles
from tacitly.spelling import plainly_spaced

T = TypeVar("T")
_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")


class Placed(InputError):
    """Its message already begins with file and line."""


class Cells:
    """The `Rows` that families read."""

    __slots__ = ("columns", "lines", "styles")

    def __init__(self, styles: Styles, lines: list[int], columns: Sequence[Sequence[Cell]]) -> None:
        self.styles, self.lines, self.columns = styles, lines, columns

    def refuse(self, faults: dict[int, str]) -> None:
        """Raises the first of these faults, which are given by line, if there is one."""
        if faults:
            line, reason = next(iter(faults.items()))
            raise self.fault(reason, self.lines.index(line))

    def fault(self, message: str, row: int = 0) -> InputError:
        return Placed(f"{self.styles.header.table.place(self.lines[row])}: {message}")

    def _each(self, column: int, read: Callable[[Cell], T], rows: Sequence[int] | None = None) -> list[T]:
        values: list[T] = []
        for cell in self.columns[column] if rows is None else map(self.columns[column].__getitem__, rows):
            try:
                if fault := spreadsheet_fault(cell):
                    raise InputError(fault)
                values.append(read(cell))
            except InputError as error:
                header = self.styles.header
                place = header.table.place_of_cell(self.lines[rows[len(values)] if rows else len(values)], column)
                kind = Placed if type(error) is InputError else type(error)
                raise kind(f"{place}, column {header.names[column]!r}: {error}") from None
        return values

    def by_text(self, column: int, read: Callable[[Cell], T]) -> list[T | None]:
        """Reads each different cell once. A blank gives None."""
        texts = self.texts(column, blank=True)
        firsts = dict(zip(reversed(texts), range(len(texts) - 1, -1, -1), strict=True))
        firsts.pop("", None)
        rows = sorted(firsts.values())
        values = dict(zip(map(texts.__getitem__, rows), self._each(column, read, rows), strict=True))
        return list(map(values.get, texts))

    def texts(self, column: int, blank: bool = False) -> list[str]:
        cells: Sequence[Any] = self.columns[column]
        self.styles.header.used.add(column)
        try:
            joined = "".join(cells)
            simple = joined.isascii() and "'" not in joined and "#" not in joined and "Err:" not in joined
        except TypeError:
            simple = False
        texts = list(map(str.strip, cells)) if simple else self._each(column, text_of)
        if not blank and not all(texts):
            raise self.fault(f"The column {self.styles.header.names[column]!r} is empty. Fill it in.", texts.index(""))
        return texts

    def _numbers(self, column: int, read: Callable[[Cell], float]) -> list[float]:
        if self.styles.numbers[column].plain:
            cells: Sequence[Any] = self.columns[column]
            try:
                values = list(map(float, cells))
                if math.isfinite(sum(values)):
                    return values
            except (ValueError, TypeError):
                pass
        self.styles.tell_unit(column)
        return self._each(column, read)

    def numbers(self, column: int, blank: float | None = None) -> list[float]:
        style = self.styles.numbers[column]
        return self._numbers(column, lambda cell: style.number(cell, blank))

    def minutes(self, column: int, blank: float | None = None) -> list[float]:
        style = self.styles.numbers[column]
        values = self._each(column, lambda cell: style.minutes(cell, blank))
        if style.filled and not style.unit:
            self.styles.header.notice(
                f"The column {self.styles.header.names[column]!r} is read in minutes: 510 is 8:30."
            )
        self.styles.tell_unit(column)
        return values

    def amounts(self, column: int) -> list[float]:
        return self._numbers(column, self.styles.numbers[column].amount)

    def values(self, column: int, feature: str) -> Sequence[float | str]:
        if self.styles.categorical[feature]:
            return [text or BLANK for text in self.texts(column, blank=True)]
        style = self.styles.numbers[column]
        return self._numbers(column, lambda cell: style.feature(cell, feature))

    def mixed(self, column: int) -> list[Json]:
        values, style = (
            self._each(column, lambda cell: self.styles.parameter(column, cell)),
            self.styles.numbers[column],
        )
        for cell, value in zip(self.columns[column], values, strict=True):
            if style.units and type(value) in (int, float) and style.bare(cell) is None:
                self.styles.header.notice("Durations are given to the model in minutes.")
        return values

    def kept(self, column: int) -> list[Json]:
        self.styles.tell_unit(column)
        return [self.styles.kept(column, cell) for cell in self.columns[column]]

    def json(self, column: int, strict: bool) -> Json:
        """An object or list, from a cell that is one or holds its text. Unless strict, other text stays text."""

        def read(cell: Cell) -> Json:
            if not isinstance(cell, str):
                return cell
            if cell.strip() and (strict or cell.lstrip()[0] in '[{"'):
                return json_rows.parse(cell)
            return text_of(cell) or None

        return self._each(column, read)[0]

    def time(self, column: int) -> datetime | None:
        """Returns the earliest, since the lines of one purchase may be stamped seconds apart."""
        cells, distinct = self.columns[column], self
        if len(cells) > 1:
            distinct = self.only([cell not in cells[:k] for k, cell in enumerate(cells)])
        times = distinct._each(column, lambda cell: self.styles.times.time(cell) if str(cell).strip() else None)
        return min(filter(None, times), default=None)

    def times(self, column: int) -> list[datetime | None]:
        style = self.styles.times
        return self._each(column, lambda cell: style.time(cell).astimezone(style.zone) if str(cell).strip() else None)

    def only(self, keep: list[bool]) -> "Cells":
        return Cells(
            self.styles, list(compress(self.lines, keep)), [tuple(compress(cells, keep)) for cells in self.columns]
        )

    def shared(self, column: int, feature: str | None = None) -> "Cells | None":
        cells, row = self.columns[column], 0
        if cells.count(cells[0]) < len(cells):
            texts = self.texts(column, blank=True)
            numeric = column in self.styles.numeric and not (feature and self.styles.categorical[feature])
            values = self.amounts(column) if numeric else list(map(plainly_spaced, texts))
            filled = [k for k, text in enumerate(texts) if text]
            row = filled[0] if filled else 0
            for k in filled:
                if values[k] != values[row]:
                    raise self.fault(
                        f"The column {self.styles.header.names[column]!r} says {texts[k]!r} here and {texts[row]!r} "
                        f"in {self.styles.header.table.line(self.lines[row])} of the same decision. Make them agree.",
                        k,
                    )
        if not str(cells[row]).strip():
            return None
        return Cells(self.styles, [self.lines[row]], [cells[row : row + 1] for cells in self.columns])


def check_id(cells: Cells, key: int) -> None:
    """A good row without its id is missing from some decision, so skipping it would falsify that one."""
    try:
        [name] = set(cells.texts(key))
        first = cells.columns[key][0]
        if _ROUNDED_ID.fullmatch(name) or (isinstance(first, float) and not abs(first) < 2**53):
            raise cells.fault(f"The id {first!r} has lost digits, so several may have merged. Export ids as text.")
    except InputError as error:
        naming = [at for role, at in cells.styles.header.claimed.items() if role in ("item", "option", "name", "stop")]
        if cells.styles.layout.grouped and all(str(cells.columns[at][0]).strip() for at in naming):
            empty = not text_of(cells.columns[key][0])
            raise Ambiguous(f"{error} Each row of a decision needs its id{': fill the column down' * empty}.") from None
        raise
