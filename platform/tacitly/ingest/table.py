"""Every format as numbered rows of cells."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import orjson

from tacitly.decision import Json, Params

Cell = str | bool | int | float | list[Json] | Params
"""An empty cell is "". Times and durations are text in a form that cannot be misread."""
Row = tuple[int, list[Cell]]

UNCALCULATED = "#UNCALCULATED!"
"""This stands in a cell whose formula has no value."""
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_ERROR = re.compile(
    r"#(N/A|NV|N/D|N/B|NAME\?|NOM\?|DIV/0!|GETTING_DATA|#{2,}"
    r"|(REF|VALUE|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|ERROR|BEZUG|WERT|ZAHL|VALEUR|UNCALCULATED)!)"
    r"|Err:\d{3}"
)
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
MOST_NAMED = 200
"""One notice names at most so many columns, keys or sheets."""


@dataclass
class Table:
    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None
    titled: bool = False
    """Whether other rows may stand above the header."""
    padded: bool = False
    """Whether a null inside an object may only stand for a key that other rows have."""
    length: int | None = None
    """The number of its rows, if it is held in memory."""
    epoch: datetime = SPREADSHEET_EPOCH
    """The day from which its day numbers count."""
    other_sheets: list[str] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    row_name: Callable[[int], str] | None = None
    """In a database, rows have no lines and no order of their own. This names one by its keys."""

    def line(self, line: int) -> str:
        return self.row_name(line) if self.row_name else f"line {line}"

    def place(self, line: int) -> str:
        return f"{self.name}, {f'sheet {self.sheet!r}, row {line}' if self.sheet else self.line(line)}"

    def place_of_cell(self, line: int, column: int) -> str:
        if not self.sheet:
            return self.place(line)
        from openpyxl.utils import get_column_letter

        return f"{self.name}, sheet {self.sheet!r}, cell {get_column_letter(column + 1)}{line}"


def defused(text: str) -> str:
    """Text that no spreadsheet runs as a formula. `text_of` undoes it."""
    return "'" + text if _FORMULA.match(text) else text


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        text = cell.strip()
        if not text.isascii():
            text = unicodedata.normalize("NFC", text.strip("\ufeff\u200b"))
        return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
    if isinstance(cell, bool | list | dict):
        return orjson.dumps(cell).decode()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def spreadsheet_fault(cell: Cell) -> str | None:
    """What is wrong with a cell that holds a spreadsheet's error, in a workbook or in an export of one."""
    if not isinstance(cell, str) or not _ERROR.fullmatch(cell.strip()):
        return None
    if cell == UNCALCULATED:
        return "the formula has no value. Open the file in a spreadsheet, recalculate it and save it."
    return f"{cell.strip()!r} is a spreadsheet's error, not a value. Correct the formula, or type the value in."
