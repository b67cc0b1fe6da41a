"""An xlsx file as one table for each sheet."""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from tacitly.errors import InputError, unknown
from tacitly.ingest.source import Source, too_large, unpacked_limit
from tacitly.ingest.table import Row, Table, cell


def sheets(source: Source) -> list[Table]:
    import openpyxl

    damaged = InputError(f"{source.name} is not a readable .xlsx file. Save it again, or unzip it if it is an archive.")

    merges: dict[str, dict[int, list[tuple[int, int]]]] = {}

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
                # A cell merged downwards shows its value in every row, but is stored only in the first.
                starts, carried = merges.get(sheet._worksheet_path, {}), dict[int, Any]()
                for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    cells = [cell(value) for value in values]
                    carried = {at: span for at, span in carried.items() if span[0] >= line}
                    carried |= {at: (last, cells[at]) for at, last in starts.get(line, ()) if at < len(cells)}
                    for at, (_, value) in carried.items():
                        cells += [""] * (at + 1 - len(cells))
                        cells[at] = value
                    yield line, cells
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
                    merges[member] = _survey(source.name, archive.open(member))
    except zipfile.BadZipFile:
        raise damaged from None
    with source.path.open("rb") as file:
        titles = [sheet.title for sheet in workbook(file).worksheets]
    if (wanted := source.reading.sheet) and wanted not in titles:
        raise unknown("sheet", wanted, titles)
    return [
        Table(source.name, partial(rows, title), sheet=title, titled=True) for title in ([wanted] if wanted else titles)
    ]


def _survey(name: str, sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """Merged cells as column and last row, by first row. Refuses formulas that would be read as empty."""
    from openpyxl.utils import column_index_from_string

    merges: dict[int, list[tuple[int, int]]] = {}
    chunk = b""
    with sheet:
        while more := sheet.read(1 << 22):
            chunk = chunk[-500:] + more
            for column, first, last in re.findall(rb'<mergeCell ref="([A-Z]{1,3})(\d+):[A-Z]+(\d+)"', chunk):
                merges.setdefault(int(first), []).append((column_index_from_string(column.decode()) - 1, int(last)))
            if found := re.search(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v\s*/>|<v></v>)?</c>', chunk):
                raise InputError(
                    f"{name}, cell {found[1].decode()}: the formula has no value. Open and save the file in a spreadsheet."
                )
    return merges
