"""Tables written in the formats that are read here, with no text that a spreadsheet would run."""

import csv
import gzip
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import orjson

from tacitly.decision import Decision, Json
from tacitly.errors import InputError
from tacitly.families.base import Family
from tacitly.ingest.logs.nested import SCALAR
from tacitly.ingest.table import defused

TableRow = dict[str, Json]
Tables = dict[str, Iterator[TableRow]]
_SHEET_ROWS = 1_048_575
_SHEET_CELL = 32_767


def ending(output: str | os.PathLike[str] | None) -> str:
    return Path(str(output or "").lower().removesuffix(".gz")).suffix


def is_json(output: str | None) -> bool:
    return ending(output) in (".json", ".jsonl", ".ndjson")


def decision_records(
    family: Family, decisions: Iterable[Decision], nested: bool, kept: Sequence[str] = (), weighted: bool = False
) -> Iterator[TableRow]:
    for decision in decisions:
        head: TableRow = {"decision": decision.id, family.columns.time_role: decision.time, "expert": decision.expert}
        if weighted:
            head["sampling_weight"] = decision.sampling_weight
        rows = [{"params": decision.params, "chosen": decision.chosen}] if nested else family.rows(decision)
        for row in rows:
            if not nested and isinstance(row.get("chosen"), str) and SCALAR.fullmatch(row["chosen"]):
                # Quoted, or it would load back as a number.
                row["chosen"] = orjson.dumps(row["chosen"]).decode()
            context = {} if "params" in row else family.columns.context_of(decision.params)
            record = head | row | context | {"broken_rule": decision.flag}
            yield record | {name: _kept(decision, name, row) for name in kept if name not in record}


def _kept(decision: Decision, name: str, row: TableRow) -> Json:
    value, element = (decision.kept or {}).get(name), row.get("item", row.get("option", row.get("stop")))
    return value.get(element) if isinstance(value, dict) and element is not None else value


def flat(value: Json, safe: bool = True) -> Json:
    if isinstance(value, dict | list):
        return orjson.dumps(value).decode()
    if isinstance(value, datetime) and value.tzinfo:
        return value.isoformat()
    return defused(value) if safe and isinstance(value, str) else value


def write_csv(file: TextIO, records: Iterable[TableRow], delimiter: str = ",") -> int:
    """Returns the number of rows."""
    writer, count = csv.writer(file, delimiter=delimiter, lineterminator="\n"), 0
    for count, record in enumerate(records, 1):
        if count == 1:
            writer.writerow(map(defused, record))
        writer.writerow(
            [int(v) if isinstance(v, float) and v.is_integer() and abs(v) < 1e15 else flat(v) for v in record.values()]
        )
    return count


@contextmanager
def replacing(output: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file that takes the output's place only once it is whole."""
    target = Path(output)
    if target.exists() and not target.is_file() and not target.is_dir():
        yield target
        return
    scratch = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror or error}. Choose another path.") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write(records: Iterable[TableRow], output: str | os.PathLike[str] | None, stdout: TextIO | None = None) -> int:
    """CSV unless the ending says otherwise. Returns the number of rows."""
    count = 0

    def counted() -> Iterator[TableRow]:
        nonlocal count
        for count, record in enumerate(records, 1):  # noqa: B007
            yield record

    if output is None or str(output) == "-":
        return write_csv(stdout or sys.stdout, records)
    kind = ending(output)
    with replacing(output) as path:
        if kind == ".xlsx":
            return write_sheets(path, {"Sheet": iter(records)})
        if kind == ".parquet":
            _write_parquet(path, counted())
            return count
        opener: Any = gzip.open if str(output).lower().endswith(".gz") else open
        with opener(path, "wt", encoding="utf-8", newline="") as file:
            if kind in (".jsonl", ".ndjson"):
                file.writelines(orjson.dumps(record).decode() + "\n" for record in counted())
            elif kind == ".json":
                lines = ((",\n" if count > 1 else "\n") + orjson.dumps(record).decode() for record in counted())
                file.writelines(chain("[", lines, "\n]\n"))
            else:
                write_csv(file, counted(), "\t" if kind == ".tsv" else ",")
    return count


def write_sheets(path: Path, tables: Tables) -> int:
    """Returns the number of rows."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, count = openpyxl.Workbook(write_only=True), 0
    try:
        for name, records in tables.items():
            sheet = book.create_sheet(name)
            for number, record in enumerate(records):
                cells = list(map(flat, record.values()))
                texts = (cell for cell in cells if isinstance(cell, str))
                if number == _SHEET_ROWS or any(len(c) > _SHEET_CELL or ILLEGAL_CHARACTERS_RE.search(c) for c in texts):
                    raise InputError(f"Row {number + 1:,} does not fit in a spreadsheet. Export to .csv or .parquet.")
                if not number:
                    sheet.append(list(map(defused, record)))
                sheet.append(cells)
                count += 1
    finally:
        book.save(path)
    return count


def _write_parquet(path: Path, records: Iterator[TableRow]) -> None:
    import pyarrow
    from pyarrow import parquet

    # A column may be empty for many rows, so types are settled only once all batches are in.
    batches = []
    while batch := list(islice(records, 100_000)):
        batches.append(
            pyarrow.Table.from_pylist([{key: flat(v, False) for key, v in record.items()} for record in batch])
        )
    parquet.write_table(
        pyarrow.concat_tables(batches, promote_options="permissive") if batches else pyarrow.table({}), path
    )
