"""Telling a file's format by its content, and reading it as tables."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice

from tacitly.errors import InputError
from tacitly.ingest.files import json_rows
from tacitly.ingest.files.frames import from_frame, is_frame, parquet_rows
from tacitly.ingest.files.source import MOST_LINE, Source, opened
from tacitly.ingest.files.workbooks import sheets
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import Row, Table

csv.field_size_limit(MOST_LINE)
_JSON = re.compile(r"\s*(\[\s*)?(\{|\[\s*\]\s*$)")


@contextmanager
def tables_in(given: object, reading: Reading) -> Iterator[list[Table]]:
    if isinstance(given, Table):
        yield [given]
    elif isinstance(given, Source):
        yield readings(given)
    elif is_frame(given):
        yield [from_frame(given, reading)]
    else:
        with opened(given, reading) as source:
            yield readings(source)


def readings(source: Source) -> list[Table]:
    """The tables that a file may be: one for each sheet, or for each likely delimiter, best first."""
    magic = source.head()
    if magic.startswith(b"PK\x03\x04"):
        return sheets(source)
    if magic.startswith(b"PAR1"):
        return [Table(source.name, partial(parquet_rows, source))]
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source.name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    with source.open() as file:
        lines = [line for line in islice(file, 200) if line.strip()]
    if not lines:
        raise InputError(f"{source.name} is empty. Give a file with a header and rows.")
    if _JSON.match("".join(lines[:3])[:1000]) or any(line.startswith('{"') for line in lines[:5]):
        return [json_rows.from_json(source)]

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
                if (last := reader.line_num) > line and any(
                    cell.count(delimiter) >= len(cells) - 1 and _runs_on(cell, delimiter, len(cells)) for cell in cells
                ):
                    raise csv.Error("a quote is not closed")
                yield line, cells  # type: ignore[misc]
                line = last + 1
        except csv.Error as error:
            raise InputError(f"{source.name}, line {line}: {error}. Close or double the quote.") from None


def _runs_on(cell: str, delimiter: str, width: int) -> bool:
    later = cell.splitlines()[1:]
    return (
        bool(later)
        and not cell.lstrip().startswith(("{", "["))
        and all(part.count(delimiter) >= width - 1 for part in later[:-1] or later)
    )
