"""Telling a file's format by its content, and reading it as tables."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from tacitly.errors import InputError
from tacitly.ingest import json_rows
from tacitly.ingest.source import MOST_LINE, Source, too_large, unpacked_limit
from tacitly.ingest.table import Row, Table, cell
from tacitly.ingest.workbooks import sheets

csv.field_size_limit(MOST_LINE)


def readings(source: Source) -> list[Table]:
    """The tables that a file may be: one for each sheet, or for each likely delimiter, best first."""
    magic = source.head()
    if magic.startswith(b"PK\x03\x04"):
        return sheets(source)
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
