"""Every format as numbered rows of cells. A cell is text, or a number, list or object if the format says so."""

import csv
import datetime as dt
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

from tacitly.errors import InputError, unknown
from tacitly.ingest import json_rows
from tacitly.ingest.source import MOST_LINE, Source, too_large, unpacked_limit

Row = tuple[int, list[Any]]
csv.field_size_limit(MOST_LINE)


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


def readings(source: Source) -> list[Table]:
    """The tables that a file may be: one for each sheet, or for each likely delimiter, best first."""
    magic = source.head()
    if magic.startswith(b"PK\x03\x04"):
        return _sheets(source)
    if magic.startswith(b"PAR1"):
        return [Table(source.name, partial(_parquet, source))]
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source.name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    with source.open() as file:
        lines = [line for line in islice(file, 200) if line.strip()]
    if not lines:
        raise InputError(f"{source.name} is empty. Give a file with a header and rows.")
    if re.match(r"\s*(\[\s*)?(\{|\[\s*\]\s*$)", "".join(lines[:3])[:1000]) or any(
        line.startswith('{"') for line in lines[:5]
    ):
        return [Table(source.name, partial(json_rows.rows, source))]

    def regularity(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return 0
        width, count = widths.most_common(1)[0]
        return count if width > 1 else 0

    # A file with one column is read with commas.
    delimiters = sorted((mark for mark in "\t;|," if mark == "," or regularity(mark)), key=regularity, reverse=True)
    return [Table(source.name, partial(_delimited, source, mark), mark, titled=True) for mark in delimiters]


def _delimited(source: Source, delimiter: str) -> Iterator[Row]:
    with source.open() as file:
        reader, line = csv.reader(file, delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                # An unclosed quote takes all later rows into its cell, and they would vanish unseen.
                if reader.line_num - line and any(
                    cell.count(delimiter) >= len(cells) - 1 and _runs_on(cell, delimiter, len(cells)) for cell in cells
                ):
                    raise csv.Error("a quote is not closed")
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{source.name}, line {line}: {error}. Close or double the quote.") from None


def _runs_on(cell: str, delimiter: str, width: int) -> bool:
    later = cell.splitlines()[1:]
    return (
        bool(later)
        and not cell.lstrip().startswith(("{", "["))
        and all(part.count(delimiter) >= width - 1 for part in later[:-1] or later)
    )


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


def _parquet(source: Source) -> Iterator[Row]:
    import pyarrow
    from pyarrow import parquet

    try:
        file, line = parquet.ParquetFile(source.path), 0
        size = sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups))
        if size > (limit := unpacked_limit(source.path.stat().st_size)):
            raise too_large(source.name, "its unpacked size", limit)
        yield 0, file.schema_arrow.names
        for batch in file.iter_batches(8192):
            for values in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                line += 1
                yield line, [cell(value) for value in values]
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file ({error}). Export it again.") from None


def from_frame(frame: Any) -> Table:
    def rows() -> Iterator[Row]:
        named = (
            frame.reset_index() if any(name is not None and name not in frame for name in frame.index.names) else frame
        )
        yield 0, [str(name) for name in named.columns]
        for line, values in enumerate(named.astype(object).where(named.notna(), None).itertuples(index=False), 1):
            yield line, [cell(value) for value in values]

    return Table("the DataFrame", rows)


def _sheets(source: Source) -> list[Table]:
    import openpyxl

    damaged = InputError(f"{source.name} is not a readable .xlsx file. Save it again, or unzip it if it is an archive.")

    def workbook(file: Any) -> Any:
        try:
            return openpyxl.load_workbook(file, read_only=True, data_only=True)
        except Exception:
            raise damaged from None

    def rows(title: str) -> Iterator[Row]:
        with source.path.open("rb") as file:
            sheet = workbook(file)[title]
            sheet.reset_dimensions()
            try:
                for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    yield line, [cell(value) for value in values]
            except (SyntaxError, ValueError, KeyError, IndexError, zipfile.BadZipFile):
                raise damaged from None

    try:
        with zipfile.ZipFile(source.path) as archive:
            if sum(member.file_size for member in archive.infolist()) > (
                limit := unpacked_limit(source.path.stat().st_size)
            ):
                raise too_large(source.name, "its unpacked size", limit)
            for member in archive.namelist():
                if member.startswith("xl/worksheets/"):
                    _refuse_uncalculated(source.name, archive.open(member))
    except zipfile.BadZipFile:
        raise damaged from None
    with source.path.open("rb") as file:
        titles = [sheet.title for sheet in workbook(file).worksheets]
    if (wanted := source.reading.sheet) and wanted not in titles:
        raise unknown("sheet", wanted, titles)
    return [
        Table(source.name, partial(rows, title), sheet=title, titled=True) for title in ([wanted] if wanted else titles)
    ]


def _refuse_uncalculated(name: str, sheet: Any) -> None:
    """Such a cell would be read as empty."""
    with sheet:
        while chunk := sheet.read(1 << 22):
            if found := re.search(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v\s*/>|<v></v>)?</c>', chunk):
                raise InputError(
                    f"{name}, cell {found[1].decode()}: the formula has no value. Open and save the file in a spreadsheet."
                )
