"""A fleet's distances: a table of `from, to, cost`, or a square matrix."""

import math
import re
from collections.abc import Sequence
from itertools import compress, islice
from typing import Any

import numpy as np

from tacitly.errors import InputError, counted
from tacitly.families.fleets.territory import CLOSED
from tacitly.families.layout import Layout
from tacitly.families.spec import Spec
from tacitly.ingest.files.frames import is_frame
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import text_of
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.header import TableHeader
from tacitly.ingest.tables.spool import Spool, spooled
from tacitly.vectors import Vector, first_true

ROLES = ("from", "to", "cost", "duration")
MOST_PLACES = 3000
_CLOSED = {"closed", "inf", "+inf", "infinity", "∞"}


def read_distances(given: Any, reading: Reading, features: list[str]) -> Spec:
    def attempt(header: TableHeader) -> Layout:
        if None in (header.find("from"), header.find("to")) and (first := _matrix_begins(header)) is not None:
            return Layout(lambda rows: ({}, None), numeric=range(first, _width(header)))
        header.need("from", "A matrix must have a row and a column for each stop, and no other."), header.need("to")
        numeric = [header.need("cost"), header.find("duration"), *map(header.need, features)]
        advice = "Name travel times with --map duration=COLUMN, and further costs with --features."
        return Layout(lambda rows: ({}, None), numeric=numeric, advice=advice)

    if is_frame(given) and sorted(map(str, given.index)) == sorted(map(str, given.columns)):
        given = given.rename_axis("stop").reset_index()
    with spooled(given, reading, attempt) as spool:
        if "cost" in spool.header.claimed:
            places, tables = _from_arcs(spool, ["cost", *({"duration"} & spool.header.claimed.keys()), *features])
        elif features:
            raise InputError(f"A matrix has no column {features[0]!r}. Give the distances with a row for each arc.")
        else:
            places, tables = _from_matrix(spool)
    given = ~np.isnan(tables["cost"]) | np.eye(len(places), dtype=bool)
    if mirrored := int((given.T & ~given).sum()):
        reading.notice(f"{counted(mirrored, 'distance', 'is', 'are')} given in one direction only, and taken for both.")
    if (gaps := (~given & ~given.T).sum(axis=1)).any():
        reading.notice(
            f"No distance is given for {counted(gaps.sum() // 2, 'pair')} of stops, most often with "
            f"{places[gaps.argmax()]!r}. A day that has both stops of such a pair will be refused."
        )
    return as_spec(places, {name: _both_ways(table) for name, table in tables.items()}, features)


def as_spec(places: list[str], tables: dict[str, Vector], features: Sequence[str] = ()) -> Spec:
    closed = np.any([np.isinf(table) for table in tables.values()], axis=0)
    tables = {name: np.where(closed, CLOSED if name == "cost" else 0.0, table) for name, table in tables.items()}
    lists: dict[str, Any] = {
        name: [None if math.isnan(v) else v for v in table.ravel().tolist()] for name, table in tables.items()
    }
    spec: Spec = {"nodes": places, "distances": lists["cost"], "columns": {name: lists[name] for name in features}}
    return spec | {"durations": lists["duration"]} if "duration" in lists else spec


def check_size(name: str, places: int) -> None:
    if not 2 <= places <= MOST_PLACES:
        raise InputError(f"{name} has {counted(places, 'place')}. Give 2 to {MOST_PLACES:,}, or only coordinates.")


def _width(header: TableHeader) -> int:
    """The header's width without empty cells at the end."""
    return max((at + 1 for at, name in enumerate(header.names) if name), default=0)


def _matrix_begins(header: TableHeader) -> int | None:
    """The first column of numbers, if the table is square."""
    width = _width(header)
    below = (cells for line, cells in header.table.rows() if line > header.line and isinstance(cells, list))
    height = len(list(islice((cells for cells in below if any(map(text_of, cells))), width + 1)))
    above = (cells for line, cells in islice(header.table.rows(), header.line) if line < header.line)
    # The last rows of any table of arcs are square too.
    is_an_end = any(sum(map(bool, map(text_of, cells))) >= width for cells in above if isinstance(cells, list))
    if width < 2 or height not in (width - 1, width) or is_an_end:
        return None
    # With no ids at all, the corner is a stop's distance from itself.
    return int(height < width and not re.fullmatch(r"0([.,]0*(e\+0+)?)?", text_of(header.cells[0])))


def _from_matrix(spool: Spool) -> tuple[list[str], dict[str, Vector]]:
    header, columns, rows = spool.header, sorted(spool.styles.numeric), list(spool.batches())
    places = [text_of(header.cells[at]) for at in columns]
    if columns[0] == 0 and sum(len(part.lines) for part in rows) < len(columns):
        rows.insert(0, Cells(spool.styles, [header.line], [[cell] for cell in header.cells]))
        places = list(map(str, columns))
        header.notice(f"{header.table.name} names no stops, so they are taken to be numbered from 0.")
    check_size(header.table.name, len(places))
    named = [place for part in rows for place in part.texts(0)] if columns[0] else places
    if odd := sorted({*named} ^ {*places}) or [place for place in places if places.count(place) > 1]:
        raise InputError(
            f"{header.table.name}: the stop {odd[0]!r} must head one row and one column. Correct the matrix."
        )
    table = np.vstack([np.array([_matrix_column(part, at) for at in columns]).T for part in rows])
    return places, {"cost": table[[named.index(place) for place in places]]}


def _from_arcs(spool: Spool, names: list[str]) -> tuple[list[str], dict[str, Vector]]:
    at, position = spool.header.claimed, dict[str, int]()
    parts = []
    for rows in spool.batches():
        ends = [[position.setdefault(place, len(position)) for place in rows.texts(at[end])] for end in ("from", "to")]
        # The other cells of a closed way may say anything.
        is_open = ~np.any([_closed(rows, at[name]) for name in names], axis=0)
        values, own = np.full((len(names), len(is_open)), np.inf), rows.only(is_open.tolist())
        values[:, is_open] = [_lengths(own, at[name]) if name in ROLES else own.amounts(at[name]) for name in names]
        parts.append(np.array([rows.lines, *ends, *values]))
    check_size(spool.header.table.name, len(position))
    lines, tails, heads, *columns = np.hstack(parts)
    places, arcs, tables = list(position), (tails.astype(int), heads.astype(int)), {}
    for name, column in zip(names, columns, strict=True):
        table = np.full((len(places), len(places)), np.nan)
        table[arcs] = column
        if (k := first_true(table[arcs] != column)) is not None:
            raise InputError(
                f"{spool.header.table.place(int(lines[k]))}: the way from {places[arcs[0][k]]!r} to {places[arcs[1][k]]!r} "
                f"has the {name} {column[k]:g} here, and {table[arcs][k]:g} in another row. Keep one."
            )
        tables[name] = table
    return places, tables


def _closed(rows: Cells, column: int) -> np.ndarray:
    return np.array([str(cell).strip().casefold() in _CLOSED for cell in rows.columns[column]], bool)


def _matrix_column(rows: Cells, column: int) -> Vector:
    """A diagonal is often left empty."""
    is_open = ~_closed(rows, column)
    cells = [tuple(compress(rows.columns[column], is_open))] * len(rows.columns)
    values = np.full(len(is_open), np.inf)
    values[is_open] = _lengths(Cells(rows.styles, list(compress(rows.lines, is_open)), cells), column, np.nan)
    return values


def _lengths(rows: Cells, column: int, blank: float | None = None) -> list[float]:
    is_time = column == rows.styles.header.claimed.get("duration")
    if blank is None and "" in (texts := rows.texts(column, blank=True)):
        name = rows.styles.header.names[column]
        raise rows.fault(f"The column {name!r} is empty. Give a number, or `closed` for a closed way.", texts.index(""))
    values = rows.minutes(column, blank) if is_time else rows.numbers(column, blank)
    if (k := first_true(np.array(values) < 0)) is not None:
        name = rows.styles.header.names[column]
        raise rows.fault(f"The column {name!r} has {values[k]:g}. Give 0 or more, or `closed` for a closed way.", k)
    return values


def _both_ways(table: Vector) -> Vector:
    """A way that is given in one direction only is the same in the other."""
    table = np.where(np.isnan(table), table.T, table)
    np.fill_diagonal(table, 0.0)
    return table
