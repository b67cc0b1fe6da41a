"""The columns of `--keep`. They are stored as they come: a cell that is no number rejects no decision."""

from collections.abc import Container
from dataclasses import replace

from tacitly.decision import Decision, Json, Params
from tacitly.errors import listing
from tacitly.families import shapes
from tacitly.families.base import Family
from tacitly.families.layout import Layout
from tacitly.families.user.names import canonical
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.header import TableHeader

ALL = "all"


def keeping(layout: Layout, header: TableHeader, family: Family, excused: Container[str]) -> Layout:
    """Call it once all roles have claimed their columns. The `excused` names may be absent without a notice."""
    wanted, spare = family.spec.get("keep", []), header.unclaimed()
    kept = {header.names[at]: at for at in spare} if ALL in wanted else {}
    absent = []
    for name in (name for name in wanted if name != ALL):
        if (at := header.column(header.alias(name))) is not None:
            kept = {own: k for own, k in kept.items() if k != at} | ({name: at} if at in spare else {})
        elif parts := [at for at in spare if family.columns.keeps(name, header.names[at])]:
            kept |= {header.names[at]: at for at in parts}
        elif name not in excused and not any(family.columns.keeps(name, column) for column in header.names):
            absent.append(repr(name))
    if absent:
        header.notice(f"{header.table.name} has no column {listing(absent)} to keep.")
    header.kept = set(kept.values())
    return replace(layout, numeric=[*layout.numeric, *kept.values()], kept=kept)


def row_names(cells: Cells) -> list[str]:
    """Each row's item, option or stop; none if the table has no such column."""
    return [] if cells.styles.naming is None else cells.texts(cells.styles.naming, blank=True)


def as_kept(values: list[Json], cells: Cells) -> Json:
    """One value for a column whose rows agree, else one for each item or option."""
    if values.count(values[0]) < len(values) and (names := row_names(cells)):
        return dict(zip(names, values, strict=True))
    return next((value for value in values if value is not None), None)


def read_kept(cells: Cells, layout: Layout, decision: Decision) -> Params:
    variables = decision.chosen if isinstance(decision.chosen, dict) else ()
    return {
        name: as_kept(cells.kept(at), cells)
        for name, at in layout.kept.items()
        if at in cells.styles.header.kept and name not in decision.params and canonical(name) not in variables
    }


def is_kept(name: str, family: Family) -> bool:
    wanted = family.spec.get("keep", [])
    return ALL in wanted or name in wanted or any(family.columns.keeps(one, name) for one in wanted)


def given_kept(decision: Decision, family: Family, reading: Reading) -> Params | None:
    """The part of a `Decision`'s own `kept` that the problem keeps."""
    kept = {}
    for name, value in shapes.mapping(shapes.plain(decision.kept or {}, "kept"), "kept").items():
        if is_kept(name, family):
            kept[name] = value
        else:
            reading.notice(f"{name!r} is not stored, since the problem does not keep it. Add it with --keep.")
    return kept or None
