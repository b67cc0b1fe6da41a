"""Reading one decision's cells, with faults that name their place."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from itertools import compress
from typing import Any

import orjson

from tacitly.errors import InputError
from tacitly.ingest import json_rows
from tacitly.ingest.header import TableHeader
from tacitly.ingest.numbers import NumberColumn
from tacitly.ingest.times import TimeColumn

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def defused(text: str) -> str:
    """Text that no spreadsheet runs as a formula. `text_of` undoes it."""
    return "'" + text if _FORMULA.match(text) else text


def text_of(cell: Any) -> str:
    if not isinstance(cell, str):
        whole = isinstance(cell, float) and cell.is_integer()
        return str(int(cell)) if whole else orjson.dumps(cell).decode() if isinstance(cell, list | dict) else str(cell)
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.strip("\ufeff\u200b"))
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


class Placed(InputError):
    """Its message already begins with file and line."""


class Styles:
    """How one file writes its values, learned from a pass over all of it."""

    def __init__(self, header: TableHeader) -> None:
        self.header = header
        self.numbers: dict[int, NumberColumn] = defaultdict(NumberColumn)
        self.times = TimeColumn(header.reading)
        self.categorical: dict[str, bool] = {}


class Cells:
    """The `Rows` that families read."""

    __slots__ = ("columns", "lines", "styles")

    def __init__(self, styles: Styles, lines: list[int], columns: list[Any]) -> None:
        self.styles, self.lines, self.columns = styles, lines, columns

    def fault(self, message: str, row: int = 0) -> InputError:
        return Placed(f"{self.styles.header.table.place(self.lines[row])}: {message}")

    def _each(self, column: int, read: Callable[[Any], Any]) -> list[Any]:
        values: list[Any] = []
        for cell in self.columns[column]:
            try:
                values.append(read(cell))
            except InputError as error:
                header = self.styles.header
                kind = Placed if type(error) is InputError else type(error)
                raise kind(
                    f"{header.table.place(self.lines[len(values)])}, column {header.names[column]!r}: {error}"
                ) from None
        return values

    def texts(self, column: int, blank: bool = False) -> list[str]:
        cells = self.columns[column]
        try:
            joined = "".join(cells)
            texts = list(map(str.strip if joined.isascii() and "'" not in joined else text_of, cells))
        except TypeError:
            texts = list(map(text_of, cells))
        if not blank and not all(texts):
            raise self.fault(f"The column {self.styles.header.names[column]!r} is empty. Fill it in.", texts.index(""))
        return texts

    def _quickly(self, column: int) -> list[float] | None:
        try:
            values = list(map(float, self.columns[column])) if self.styles.numbers[column].plain else None
        except (ValueError, TypeError):
            return None
        return values if values and math.isfinite(sum(values)) else None

    def numbers(self, column: int, blank: float | None = None) -> list[float]:
        style = self.styles.numbers[column]
        return self._quickly(column) or self._each(column, lambda cell: style.number(cell, blank))

    def amounts(self, column: int) -> list[float]:
        return self._quickly(column) or self._each(column, self.styles.numbers[column].amount)

    def values(self, column: int, feature: str) -> list[Any]:
        if self.styles.categorical[feature]:
            return [text or "(blank)" for text in self.texts(column, blank=True)]
        style = self.styles.numbers[column]

        def read(cell: Any) -> float:
            try:
                return style.amount(cell) if str(cell).strip() not in ("", "-") else style.number(cell)
            except InputError as error:
                error.args = (
                    f"{error} If the values are categories, create the problem with --categorical {feature}.",
                )
                raise

        return self._quickly(column) or self._each(column, read)

    def mixed(self, column: int) -> list[Any]:
        style = self.styles.numbers[column]

        def read(cell: Any) -> Any:
            text = text_of(cell)
            if isinstance(cell, list | dict) or text.startswith(("[", "{")):
                return json_rows.parse(text)
            if text.casefold() in ("true", "false", "yes", "no"):
                return text.casefold() in ("true", "yes")
            if re.match(r"0\d", text) or (value := style.maybe(cell)) is None:
                return text or None
            return int(value) if value.is_integer() and abs(value) < 2**53 else value

        return self._each(column, read)

    def json(self, column: int, strict: bool) -> Any:
        """An object or list, from a cell that is one or holds its text. Unless strict, other text stays text."""

        def read(cell: Any) -> Any:
            if not isinstance(cell, str):
                return cell
            return (
                json_rows.parse(cell)
                if cell.strip() and (strict or cell.lstrip()[0] in '[{"')
                else text_of(cell) or None
            )

        return self._each(column, read)[0]

    def time(self, column: int) -> datetime | None:
        """The earliest: the lines of one purchase may be stamped seconds apart."""
        row = (
            self
            if len(self.lines) == 1
            else self.only([cell not in self.columns[column][:k] for k, cell in enumerate(self.columns[column])])
        )
        times = row._each(column, lambda cell: self.styles.times.time(cell) if str(cell).strip() else None)
        return min(filter(None, times), default=None)

    def only(self, keep: list[bool]) -> "Cells":
        return Cells(
            self.styles, list(compress(self.lines, keep)), [tuple(compress(cells, keep)) for cells in self.columns]
        )

    def shared(self, column: int) -> "Cells | None":
        cells, row = self.columns[column], 0
        if cells.count(cells[0]) < len(cells):
            texts = self.texts(column, blank=True)
            numeric = column in self.styles.numbers and not self.styles.numbers[column].textual
            values = self.amounts(column) if numeric else texts
            filled = [k for k, text in enumerate(texts) if text]
            row = filled[0] if filled else 0
            for k in filled:
                if values[k] != values[row]:
                    raise self.fault(
                        f"The column {self.styles.header.names[column]!r} says {texts[k]!r} here and {texts[row]!r} "
                        f"in line {self.lines[row]} of the same decision. Make them agree.",
                        k,
                    )
        if not str(cells[row]).strip():
            return None
        return Cells(self.styles, [self.lines[row]], [cells[row : row + 1] for cells in self.columns])
