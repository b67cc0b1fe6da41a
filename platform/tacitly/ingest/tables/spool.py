"""A table's rows gathered by decision on disk, so that memory stays flat however they are scattered."""

import gc
import marshal
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any

from tacitly.errors import counted
from tacitly.families.layout import Layout
from tacitly.ingest.files.formats import tables_in
from tacitly.ingest.files.json_rows import Unreadable
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import Cell, Row, spreadsheet_fault, text_of
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.coverage import Coverage
from tacitly.ingest.tables.header import Attempt, TableHeader, understand
from tacitly.ingest.tables.styles import Styles
from tacitly.ingest.tables.summaries import Totals, is_units_row
from tacitly.spelling import likeness, loosely

_BATCH = 2000
Part = tuple[list[int], list[tuple[Cell, ...]], dict[int, str]]
"""Lines, columns, and what is wrong with whole lines."""
Group = tuple[Cells, dict[int, str]]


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


@contextmanager
def spooled(given: object, reading: Reading, attempt: Attempt, categorical: Iterable[str] = ()) -> Iterator["Spool"]:
    """A file or DataFrame, gathered by the column that its layout claimed as `decision`."""
    with tables_in(given, reading) as tables, spool_of(*understand(tables, reading, attempt), categorical) as spool:
        yield spool


@contextmanager
def spool_of(header: TableHeader, layout: Layout, categorical: Iterable[str]) -> Iterator["Spool"]:
    # An empty name gives a private database that SQLite deletes on closing.
    with closing(sqlite3.connect("")) as scratch:
        yield (spool := Spool(scratch, header, layout, set(categorical)))
    spool.coverage.tell()
    header.reading.notices |= header.all_notices()


def _joined_id(parts: tuple[Cell, ...]) -> str:
    """The id is empty if a part is, and a spreadsheet's error if a part is one."""
    texts = list(map(text_of, parts))
    for text in texts:
        if not text or spreadsheet_fault(text):
            return text
    return "/".join(text.replace("\\", "\\\\").replace("/", "\\/") for text in texts)


class Spool:
    def __init__(self, db: sqlite3.Connection, header: TableHeader, layout: Layout, categorical: set[str]) -> None:
        self.db, self.header, self.layout = db, header, layout
        self.key = header.claimed.get("decision") if layout.grouped else None
        self.styles = Styles(header, layout)
        self.totals = Totals(self.styles, lambda: (cells for cells, _ in self._gathered()))
        self.coverage = Coverage(self.styles)
        self._has_spellings = False
        db.executescript("pragma journal_mode = off; create table parts (key text, part blob)")
        with _no_collections():
            rows = self._below_header()
            while batch := list(islice(rows, _BATCH)):
                lines, columns, faults = self._regular(batch)
                if lines:
                    self.styles.look(columns)
                    self.totals.look(columns)
                    self.coverage.look(lines, columns)
                    db.executemany("insert into parts values (?, ?)", self._parts(lines, columns, faults))
        if self.key is not None:
            db.execute("create index by_key on parts (key)")
            self._tell_of_twins()
        self.styles.settle(categorical)
        if layout.survey:
            layout.survey(cells for cells, faults in self.groups() if not faults)

    def _tell_of_twins(self) -> None:
        """One slip in an id splits a decision in two."""
        self.db.create_function("loosely", 1, loosely, deterministic=True)
        twins = """
            select min(key), max(key) from (select distinct key from parts where key not like char(10) || '%')
            group by loosely(key) having count(*) > 1 limit 3
        """
        for one, other in self.db.execute(twins):
            self.header.notice(
                f"The ids {one!r} and {other!r} are read as two decisions. If they are one, mend the file."
            )

    def _below_header(self) -> Iterator[Row]:
        rows = self.header.table.rows()
        next(line for line, _ in rows if line == self.header.line)
        top = list(islice(rows, _BATCH))
        lines, columns, _ = self._regular(top)
        cells = list(zip(*columns, strict=True))
        if lines and is_units_row(self.styles, cells[0], cells[1:]):
            self.header.passed_over("units", lines[0])
            top = [row for row in top if row[0] != lines[0]]
        return chain(top, rows)

    def _regular(self, batch: list[tuple[int, Any]]) -> Part:
        lines, columns, faults = self._as_written(batch)
        if lines and self.header.joined:
            columns.append(tuple(map(_joined_id, zip(*(columns[at] for at in self.header.joined), strict=True))))
        return lines, columns, faults

    def _as_written(self, batch: list[tuple[int, Any]]) -> Part:
        """Drops empty rows and repeated headers, and makes the others as wide as the header."""
        header = self.header
        width, faults = len(header.cells), {}
        lead = header.joined[0] if header.joined else self.key or 0
        needed = (*header.claimed.values(), *header.joined, *header.keys, *header.values)
        last_needed = max((at for at in needed if at < width), default=-1)
        rows = list(map(itemgetter(1), batch))
        if set(map(type, rows)) == {list} and set(map(len, rows)) == {width}:
            columns = list(zip(*rows, strict=True))
            leading = columns[lead]
            if header.cells[lead] not in leading and all(map(str.strip, map(str, leading))):
                return list(map(itemgetter(0), batch)), columns, {}
        lines, rows = [], []
        for line, cells in batch:
            if isinstance(cells, Unreadable):
                faults[line], cells = cells.reason, [""] * (width - 1) + [cells.text]
            elif cells == header.cells or not any(str(cell).strip() for cell in cells):
                continue
            short = header.table.delimiter and len(cells) <= last_needed
            if short or (header.table.delimiter and any(cell.strip() for cell in cells[width:])):
                faults[line] = (
                    f"The row has {counted(len(cells), 'cell')} and the header has {width}. "
                    f"Complete it, or put quotes around values that hold {header.table.delimiter!r}."
                )
            elif len(cells) > width:
                self.coverage.look_beyond(cells)
            lines.append(line)
            rows.append((cells + [""] * width)[:width])
        return lines, list(zip(*rows, strict=True)), faults

    def _parts(
        self, lines: list[int], columns: list[tuple[Cell, ...]], faults: dict[int, str]
    ) -> Iterator[tuple[str | None, bytes]]:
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

    def groups(self) -> Iterator[Group]:
        """Each decision's rows, in order of first appearance, and what is wrong with whole lines."""
        groups = (self._without_totals(*group) for group in self._gathered())
        return (group for group in groups if group[0].lines)

    def _without_totals(self, cells: Cells, faults: dict[int, str]) -> Group:
        if not self.totals.possible:
            return cells, faults
        cells = self.totals.removed(cells)
        return cells, {line: reason for line, reason in faults.items() if line in cells.lines}

    def ids(self) -> Iterator[str]:
        """In order of first appearance."""
        return (key for (key,) in self.db.execute("select key from parts group by key order by min(rowid)"))

    def has(self, id: str) -> bool:
        return bool(self.db.execute("select 1 from parts where key = ? limit 1", (id,)).fetchone())

    def group(self, id: str | None) -> Group | None:
        """One decision's rows, if it has any. With None, all rows of a table that has no decisions."""
        found = self.db.execute("select key, part from parts where key is ? order by rowid", (id,)).fetchall()
        group = self._without_totals(*self._merged(found)) if found else None
        return group if group and group[0].lines else None

    def respelled(self, id: str) -> str | None:
        """An id of this table that is probably meant to be the given one."""
        if not self._has_spellings:
            self.db.create_function("likeness", 1, likeness, deterministic=True)
            self.db.execute("create table ids as select likeness(key) as loose, key from parts group by key")
            self.db.execute("create index by_likeness on ids (loose)")
            self._has_spellings = True
        found = self.db.execute("select key from ids where loose = ?", (likeness(id),)).fetchone()
        return found and found[0]

    def sample(self, column: int, size: int = 200) -> list[str]:
        """The first different texts of a column."""
        found: dict[str, None] = {}
        for count, (_, columns, _) in enumerate(self._stored()):
            found |= dict.fromkeys(filter(None, map(text_of, columns[column])))
            if len(found) >= size or (found and count >= size):
                break
        return list(found)[:size]

    def _gathered(self) -> Iterator[Group]:
        if self.key is None:
            for lines, stored, faults in self._stored():
                for line, row in zip(lines, zip(*stored, strict=True), strict=True):
                    yield (Cells(self.styles, [line], list(zip(row))), {line: faults[line]} if line in faults else {})
            return
        yield from map(self._merged, self._by_key())

    def _merged(self, parts: Iterable[tuple[str, bytes]]) -> Group:
        (lines, columns, faults), *others = (marshal.loads(blob) for _, blob in parts)
        if others:
            columns = list(map(list, columns))
        for more_lines, more_columns, more_faults in others:
            lines += more_lines
            faults |= more_faults
            for cells, more in zip(columns, more_columns, strict=True):
                cells += more
        return Cells(self.styles, lines, columns), faults

    def _stored(self) -> Iterator[Part]:
        return (marshal.loads(blob) for (blob,) in self.db.execute("select part from parts"))

    def _by_key(self) -> Iterator[Iterable[tuple[str, bytes]]]:
        scattered = "select 1 from parts group by key having max(rowid) - min(rowid) >= count(*) limit 1"
        if not self.db.execute(scattered).fetchone():
            in_order = self.db.execute("select key, part from parts order by rowid")
            return (parts for _, parts in groupby(in_order, itemgetter(0)))
        return (self.db.execute("select key, part from parts where key = ? order by rowid", (id,)) for id in self.ids())

    def whole(self) -> Iterator[Cells]:
        """Yields the groups of a table that must be right in every row."""
        for cells, faults in self.groups():
            cells.refuse(faults)
            yield cells

    def batches(self) -> Iterator[Cells]:
        """Works like `whole`, many rows at a time, for a table that has no decisions."""
        if self.totals.possible:
            yield from self.whole()
            return
        for lines, columns, faults in self._stored():
            cells = Cells(self.styles, lines, columns)
            cells.refuse(faults)
            yield cells
