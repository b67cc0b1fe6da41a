"""Several tables at once: as a folder of CSV files, a workbook, DataFrames or JSON. Dates stay dates in each."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, TextIO
from zoneinfo import ZoneInfo

from tacitly.decision import Json
from tacitly.errors import InputError, listing
from tacitly.export.tables import TableRow, Tables, ending, replacing, write, write_csv, write_sheets
from tacitly.families.user.periods import comes_twice
from tacitly.ingest.files.folders import ENDINGS, is_table_file
from tacitly.measures import duration_text

if TYPE_CHECKING:
    from pandas import DataFrame

_NOT_IN_A_NAME = re.compile(r"[\\/:*?\[\]\x00-\x1f]|^\.")
_SHEET_NAME = 31


def is_folder(output: str) -> bool:
    """Whether an output is meant as one: it is, or it is new and has no table's ending."""
    if os.path.exists(output):
        return os.path.isdir(output)
    return ending(output) not in ENDINGS or output.endswith(os.sep)


def write_tables(tables: Tables, output: str | TextIO, inputs: Sequence[object] = ()) -> int:
    """Writes all or none, and never over one of the `inputs`. Returns the number of rows."""
    if not isinstance(output, str):
        return write(_on_the_clock(_only(tables, "Standard output")), None, output)
    to_folder, to_book = is_folder(output), ending(output) == ".xlsx"
    for name in tables if to_folder or to_book else ():
        if _NOT_IN_A_NAME.search(name) or (len(name) > _SHEET_NAME and not to_folder):
            raise InputError(f"{name!r} cannot be the name of a {'file' if to_folder else 'sheet'}. Rename the table.")
    targets = [Path(output, f"{name}.csv") for name in tables] if to_folder else [Path(output)]
    _spare(targets, inputs)
    if to_folder:
        return _write_folder(tables, Path(output), targets)
    if to_book:
        with replacing(output) as path:
            return write_sheets(path, {name: _on_the_clock(rows) for name, rows in tables.items()})
    rows = _only(tables, output)
    return write(_one_type_each(rows) if ending(output) == ".parquet" else _on_the_clock(rows), output, sys.stdout)


def _only(tables: Tables, place: str) -> Iterator[TableRow]:
    if len(tables) > 1:
        raise InputError(f"{place} can hold one table, and these are {listing(tables)}. Give a folder or a workbook.")
    return next(iter(tables.values()))


def _spare(targets: list[Path], inputs: Sequence[object]) -> None:
    given = [Path(one) for one in inputs if isinstance(one, str | os.PathLike) and os.path.exists(one)]
    read = [file for path in given for file in (filter(is_table_file, path.iterdir()) if path.is_dir() else [path])]
    if clash := next((one for one in targets if one.exists() and any(map(one.samefile, read))), None):
        raise InputError(f"{clash} is among the tables that were read, and would be lost. Choose another output.")


def _write_folder(tables: Tables, folder: Path, targets: list[Path]) -> int:
    is_new, count = not folder.exists(), 0
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Choose another path.") from None
    try:
        with ExitStack() as stack:
            for rows, target in zip(tables.values(), targets, strict=True):
                with stack.enter_context(replacing(str(target))).open("w", encoding="utf-8", newline="") as file:
                    count += write_csv(file, _on_the_clock(rows))
    except BaseException:
        if is_new:
            folder.rmdir()
        raise
    return count


def _on_the_clock(rows: Iterable[TableRow]) -> Iterator[TableRow]:
    """Times as the firm's clocks show them. One keeps its offset if its zone is unknown, or its hour comes twice."""

    def cell(value: Json) -> Json:
        if isinstance(value, datetime) and isinstance(value.tzinfo, ZoneInfo) and not comes_twice(value):
            return value.replace(tzinfo=None)
        return duration_text(value) if isinstance(value, timedelta) else value

    return ({name: cell(value) for name, value in row.items()} for row in rows)


def _one_type_each(rows: Iterable[TableRow]) -> list[TableRow]:
    """For formats whose columns have a type. A column with any text is all text, and one with any time all times."""
    every = list(_on_the_clock(rows))
    for name in every[0] if every else ():
        kinds = {type(row[name]) for row in every} - {type(None)}
        is_text = (str in kinds and len(kinds) > 1) or any(getattr(row[name], "tzinfo", None) for row in every)
        for row in (row for row in every if row[name] is not None):
            if is_text:
                row[name] = str(row[name])
            elif datetime in kinds and type(row[name]) is date:
                row[name] = datetime.combine(row[name], time())
    return every


def as_frames(tables: Tables) -> "dict[str, DataFrame]":
    import pandas

    frames = {name: pandas.DataFrame(_one_type_each(rows)) for name, rows in tables.items()}
    for frame in frames.values():
        for name, column in frame.items():
            if len(filled := column.dropna()) and isinstance(filled.iloc[0], date):
                frame[name] = pandas.to_datetime(column)
    return {name: frame.dropna(how="all") for name, frame in frames.items()}


def as_json(tables: Tables) -> dict[str, list[TableRow]]:
    def cell(value: Json) -> Json:
        return value.isoformat() if isinstance(value, date) else value

    def records(rows: Iterable[TableRow]) -> list[TableRow]:
        filled = (row for row in _on_the_clock(rows) if any(value is not None for value in row.values()))
        return [{name: cell(value) for name, value in row.items()} for row in filled]

    return {name: records(rows) for name, rows in tables.items()}
