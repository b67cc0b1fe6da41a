"""The columns of `--keep`. They are stored as they come: a cell that is no number rejects no decision."""

from dataclasses import replace

from tacitly.decision import Decision, Params
from tacitly.errors import listing
from tacitly.families import shapes
from tacitly.families.base import Family
from tacitly.families.layout import Layout
from tacitly.families.user.names import canonical
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.header import TableHeader

ALL = "all"


def keeping(layout: Layout, header: TableHeader, family: Family, outcome: bool) -> Layout:
    """Call it once all roles have claimed their columns."""
    wanted, spare = family.spec.get("keep", []), header.unclaimed()
    kept = {header.names[at]: at for at in spare} if ALL in wanted else {}
    absent = []
    for name in (name for name in wanted if name != ALL):
        if (at := header.column(header.alias(name))) is not None:
            kept = {own: k for own, k in kept.items() if k != at} | ({name: at} if at in spare else {})
        elif parts := [at for at in spare if family.keeps(name, header.names[at])]:
            kept |= {header.names[at]: at for at in parts}
        elif not any(family.keeps(name, column) for column in header.names):
            absent.append(repr(name))
    if absent and outcome:
        header.notice(f"{header.table.name} has no column {listing(absent)} to keep.")
    header.kept = set(kept.values())
    return replace(layout, numeric=[*layout.numeric, *kept.values()], kept=kept)


def read_kept(cells: Cells, layout: Layout, decision: Decision) -> Params | None:
    """One value for a column whose rows agree, else one for each item or option."""
    claimed, kept = cells.styles.header.claimed, Params()
    naming = next((claimed[role] for role in ("item", "option", "stop") if role in claimed), None)
    for name, at in layout.kept.items():
        if name in decision.params or (isinstance(decision.chosen, dict) and canonical(name) in decision.chosen):
            continue
        values = cells.kept(at)
        if values.count(values[0]) < len(values) and naming is not None:
            kept[name] = dict(zip(cells.texts(naming, blank=True), values, strict=True))
        else:
            kept[name] = next((value for value in values if value is not None), None)
    return kept or None


def given_kept(decision: Decision, family: Family, reading: Reading) -> Params | None:
    """Of a `Decision`'s own `kept`, what the problem keeps."""
    wanted, kept = family.spec.get("keep", []), {}
    for name, value in shapes.mapping(shapes.plain(decision.kept or {}, "kept"), "kept").items():
        if ALL in wanted or name in wanted or any(family.keeps(one, name) for one in wanted):
            kept[name] = value
        else:
            reading.notice(f"{name!r} is not stored, since the problem does not keep it. Add it with --keep.")
    return kept or None
