"""A table's rows gathered by decision on disk, so that memory stays flat however they are scattered."""

import gc
import marshal
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

from tacitly.families.layout import Layout
from tacitly.ingest.cells import Cells, Styles, text_of
from tacitly.ingest.header import TableHeader
from tacitly.ingest.json_rows import Unreadable

_BATCH = 2000
Part = tuple[list[int], list[tuple[Any, ...]], dict[int, str]]
"""Lines, columns, and what is wrong with whole lines."""


@contextmanager
def _no_collections() -> Iterator[None]:
    """Rows form no cycles, and searching them for some would take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Spool:
    def __init__(self, header: TableHeader, layout: Layout, key: int | None, categorical: set[str]) -> None:
        self.header, self.key = header, key if layout.grouped else None
        self.styles = styles = Styles(header)
        # An empty name gives a private database that SQLite deletes on closing.
        self.db = sqlite3.connect("")
        self.db.executescript("pragma journal_mode = off; create table parts (key text, part blob)")
        numeric = {at for at in layout.numeric if at is not None} | {
            at for ats in layout.features.values() for at in ats
        }
        time = header.claimed.get("time")
        rows = header.table.rows()
        next(line for line, _ in rows if line == header.line)
        with _no_collections():
            while batch := list(islice(rows, _BATCH)):
                lines, columns, faults = self._regular(batch)
                if not lines:
                    continue
                for column in numeric:
                    styles.numbers[column].look(columns[column])
                if time is not None:
                    styles.times.look(columns[time])
                self.db.executemany("insert into parts values (?, ?)", self._parts(lines, columns, faults))

        reading, marks = header.reading, set().union(*(style.marks for style in styles.numbers.values()))
        for style in styles.numbers.values():
            style.settle(reading.decimal, marks, reading.memory.get("decimal"), header.table.delimiter == ";")
        kinds = reading.memory.setdefault("categorical", {})
        for feature, ats in layout.features.items():
            looks = any(styles.numbers[at].coded for at in ats) and not any(styles.numbers[at].numeric for at in ats)
            styles.categorical[feature] = kinds.setdefault(feature, looks or feature in categorical)

    def _regular(self, batch: list[tuple[int, Any]]) -> Part:
        """Without empty rows and repeated headers, and all as wide as the header."""
        header = self.header
        width, faults = len(header.names), {}
        rows = list(map(itemgetter(1), batch))
        if set(map(type, rows)) == {list} and set(map(len, rows)) == {width}:
            columns = list(zip(*rows, strict=True))
            leading = columns[self.key or 0]
            if header.cells[self.key or 0] not in leading and all(map(str.strip, map(str, leading))):
                return list(map(itemgetter(0), batch)), columns, {}
        lines, rows = [], []
        for line, cells in batch:
            if isinstance(cells, Unreadable):
                faults[line], cells = cells.reason, [""] * (width - 1) + [cells.text]
            elif cells == header.cells or not any(str(cell).strip() for cell in cells):
                continue
            short = header.table.delimiter and len(cells) <= max(header.claimed.values(), default=-1)
            if short or (header.table.delimiter and any(cell.strip() for cell in cells[width:])):
                faults[line] = (
                    f"The row has {len(cells)} cells and the header has {width}. "
                    f"Complete it, or put quotes around values that hold {header.table.delimiter!r}."
                )
            lines.append(line)
            rows.append((cells + [""] * width)[:width])
        return lines, list(zip(*rows, strict=True)), faults

    def _parts(
        self, lines: list[int], columns: list[tuple[Any, ...]], faults: dict[int, str]
    ) -> Iterator[tuple[Any, bytes]]:
        if self.key is None:
            yield None, marshal.dumps((lines, columns, faults))
            return
        begin = 0
        for cell, run in groupby(columns[self.key]):
            end = begin + len(list(run))
            own = {line: faults[line] for line in lines[begin:end] if line in faults} if faults else {}
            part = (lines[begin:end], [cells[begin:end] for cells in columns], own)
            # Rows without an id belong to no decision, not to one another. Version 2 is quickest for plain cells.
            yield text_of(cell) or f"\n{lines[begin]}", marshal.dumps(part, 2)
            begin = end

    def groups(self) -> Iterator[tuple[Cells, dict[int, str]]]:
        """Each decision's rows, in order of first appearance."""
        if self.key is None:
            for (blob,) in self.db.execute("select part from parts"):
                lines, columns, faults = marshal.loads(blob)
                for line, row in zip(lines, zip(*columns, strict=True), strict=True):
                    yield (Cells(self.styles, [line], list(zip(row))), {line: faults[line]} if line in faults else {})
            return
        self.db.execute("create index if not exists by_key on parts (key)")
        for (key,) in self.db.execute("select key from parts group by key order by min(rowid)"):
            found = self.db.execute("select part from parts where key = ? order by rowid", (key,))
            (lines, columns, faults), *others = (marshal.loads(blob) for (blob,) in found)
            if others:
                columns = list(map(list, columns))
            for more_lines, more_columns, more_faults in others:
                lines += more_lines
                faults |= more_faults
                for cells, more in zip(columns, more_columns, strict=True):
                    cells += more
            yield Cells(self.styles, lines, columns), faults

    def whole(self) -> Iterator[Cells]:
        """For tables that must be right in every row."""
        for cells, faults in self.groups():
            for line, reason in faults.items():
                raise cells.fault(reason, cells.lines.index(line))
            yield cells

    def close(self) -> None:
        self.db.close()
