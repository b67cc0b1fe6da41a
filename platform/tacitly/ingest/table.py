"""Every format as numbered rows of cells. A cell is text, or a number, list or object if the format says so."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

Row = tuple[int, list[Any]]


@dataclass
class Table:
    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None
    titled: bool = False
    """Whether other rows may stand above the header."""

    def place(self, line: int) -> str:
        return f"{self.name}, {f'sheet {self.sheet!r}, row' if self.sheet else 'line'} {line}"


def cell(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, dict):
        return {str(key): None if part is None else cell(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [cell(part) for part in value]
    if hasattr(value, "tolist"):
        return cell(value.tolist())
    return (
        value
        if type(value) in (str, int, float)
        else value.decode(errors="replace")
        if isinstance(value, bytes)
        else str(value)
    )
