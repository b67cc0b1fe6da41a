"""Road networks, from TNTP files or tables with one row per arc, and their nodes' coordinates."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from tacitly.decision import Params
from tacitly.errors import InputError, counted, unknown
from tacitly.families.layout import Layout
from tacitly.families.route import RouteFamily
from tacitly.families.spec import Spec
from tacitly.ingest.files.frames import from_frame, is_frame
from tacitly.ingest.files.source import Source, opened
from tacitly.ingest.logs.log import COMMON_ROLES
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import Row, Table
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.header import TableHeader, check_roles
from tacitly.ingest.tables.spool import spooled
from tacitly.replay.setup import check_personal

ROLES = ("from", "to", "arc", "cost", "node", "x", "y")
_TNTP_COLUMNS = ["from", "to", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll", "link_type"]


def define(spec: Spec, given: Params, reading: Reading, earlier: Spec) -> None:
    features, categorical = spec.get("features", []), spec["categorical"]
    recast = (set(earlier.get("categorical", ())) ^ set(categorical)) & set(features)

    def for_one_file() -> Reading:
        return replace(reading, columns=dict(reading.columns), memory={})

    if has_files := given.keys() & {"network", "nodes"}:
        check_roles(reading.columns, [*COMMON_ROLES, *RouteFamily.roles, *ROLES, *features, *spec["context"]])
    if "network" in given:
        spec.pop("costs", None), spec.pop("zones", None), spec.pop("columns", None)
        spec |= read_network(given["network"], for_one_file(), features, categorical, bool(given.get("drop_zones")))
    elif given.get("drop_zones") or recast or set(features) - spec.get("columns", {}).keys():
        raise InputError("Only the network's columns that are in use were stored. Give --network FILE again.")
    spec["columns"] = {name: spec["columns"][name] for name in features}
    if "ends" in given:
        if given["ends"] not in ("nodes", "arcs"):
            raise unknown("kind of end", given["ends"], ("nodes", "arcs"))
        spec["ends"] = "arcs" * (given["ends"] == "arcs")
    if "nodes" in given:
        spec["coordinates"] = read_coordinates(given["nodes"], for_one_file(), {*spec["tails"], *spec["heads"]})
    if spec.get("personal"):
        check_personal(spec, len(RouteFamily(spec).network.features))
    if has_files:
        reading.columns = {role: name for role, name in reading.columns.items() if role not in (*ROLES, *features)}


def _fields(line: str) -> list[str]:
    body = line.partition(";")[0].strip()
    fields = body.split()
    # Two tabs in a row are an empty field, unless they only line the columns up.
    tabbed = [field.strip() for field in body.split("\t")]
    return tabbed if len(fields) < len(tabbed) == len(_TNTP_COLUMNS) else fields


def _opened(given: object, reading: Reading) -> AbstractContextManager[Source | Table]:
    return nullcontext(from_frame(given, reading)) if is_frame(given) else opened(given, reading)


def _tntp(source: Source | Table) -> tuple[Table, dict[str, str]] | tuple[None, None]:
    """A TNTP file's links and metadata."""
    if isinstance(source, Table) or source.head().startswith((b"PK", b"PAR1")):
        return None, None
    with source.open() as file:
        if not re.search(r"(?im)^\s*<(NUMBER OF|END OF METADATA)", file.read(4096)):
            return None, None
    lines = source.text().splitlines()
    metadata = {found[1].upper(): found[2].strip() for line in lines if (found := re.match(r"\s*<([^>]+)>(.*)", line))}
    rows = [(n, _fields(line)) for n, line in enumerate(lines, 1) if line.strip() and line.strip()[0] not in "<~#"]
    for n, fields in rows:
        if len(fields) < 5:
            raise InputError(
                f"{source.name}, line {n}: it has {counted(len(fields), 'field')}. A link needs at least five."
            )
    if metadata.get("NUMBER OF LINKS", str(len(rows))) != str(len(rows)):
        raise InputError(
            f"{source.name} announces {metadata['NUMBER OF LINKS']} links and has {len(rows)}. Copy it again."
        )
    table: list[Row] = [(n, list(fields)) for n, fields in [(0, _TNTP_COLUMNS), *rows]]
    return Table(source.name, lambda: iter(table)), metadata


def _whole(name: str, what: str, text: str) -> int:
    if not text.isdecimal():
        raise InputError(f"{name}: {what} is {text!r}. Give a whole number.")
    return int(text)


def read_network(
    given: object, reading: Reading, features: list[str], categorical: list[str], drop_zones: bool
) -> Spec:
    def attempt(header: TableHeader) -> Layout:
        header.need("from"), header.need("to"), header.find("arc")
        columns = {name: [header.need(name)] for name in features}
        advice = "To use a column, name it with --features or --map."
        return Layout(lambda rows: ({}, None), numeric=[header.find("cost")], features=columns, advice=advice)

    with _opened(given, reading) as source:
        tntp, metadata = _tntp(source)
        if tntp:
            reading.columns = {"cost": "free_flow_time", **reading.columns}
            reading.decimal = "."
        elif drop_zones:
            raise InputError(f"--drop-zones needs a TNTP file, and {source.name} is not one. Leave it out.")
        with spooled(tntp or source, reading, attempt, categorical) as spool:
            return _network(list(spool.whole()), spool.header, metadata, features, drop_zones)


def _network(
    rows: list[Cells], header: TableHeader, metadata: dict[str, str] | None, features: list[str], drop_zones: bool
) -> Spec:
    at, label = header.claimed, header.table.name
    spec: Spec = {}
    if metadata is not None:
        ends = [
            [_whole(header.table.place(r.lines[0]), "a node", r.texts(at[e])[0]) for e in ("from", "to")] for r in rows
        ]
        if drop_zones:
            last = _whole(label, "NUMBER OF ZONES", metadata.get("NUMBER OF ZONES", ""))
            rows = [row for row, pair in zip(rows, ends, strict=True) if min(pair) > last]
        else:
            first = _whole(label, "FIRST THRU NODE", metadata.get("FIRST THRU NODE", "0"))
            spec["zones"] = sorted({str(node) for pair in ends for node in pair if node < first})
    if not rows:
        raise InputError(f"{label} has no arc{' outside its zones' if drop_zones else ''}. Give a network with arcs.")
    spec["tails"], spec["heads"] = ([row.texts(at[end])[0] for row in rows] for end in ("from", "to"))
    spec["arcs"] = list(_arc_ids(rows, at, spec))
    if "cost" in at:
        spec["costs"] = [_cost(row, at["cost"], metadata is not None) for row in rows]
        if closed := spec["costs"].count(None):
            header.notice(f"In {label}, {counted(closed, 'arc', 'is', 'are')} closed by an infinite or missing cost.")
    for name in features:
        values = spec.setdefault("columns", {})[name] = [row.values(at[name], name)[0] for row in rows]
        for row, value in zip(rows, values, strict=True):
            if not isinstance(value, str) and value < 0:
                raise row.fault(
                    f"The feature {name!r} is {value:g}. Shift or split it: route features cannot be negative."
                )
    return spec


def _arc_ids(rows: list[Cells], at: dict[str, int], spec: Spec) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for row, tail, head in zip(rows, spec["tails"], spec["heads"], strict=True):
        arc = row.texts(at["arc"])[0] if "arc" in at else f"{tail}-{head}"
        seen[arc] += 1
        if seen[arc] > 1 and "arc" in at:
            raise row.fault(f"The arc id {arc!r} is used twice. Give each arc its own.")
        yield arc if seen[arc] == 1 else f"{arc}#{seen[arc]}"


def _cost(row: Cells, column: int, tntp: bool) -> float | None:
    text = row.texts(column, blank=tntp)[0]
    if text.casefold() in ("inf", "infinity", ""):
        return None
    if not 0 <= (cost := row.numbers(column)[0]) < math.inf:
        raise row.fault(f"The cost is {cost:g}. Give a cost of zero or more.")
    return float(cost)


def read_coordinates(given: object, reading: Reading, nodes: set[str]) -> dict[str, list[float]]:
    def attempt(header: TableHeader) -> Layout:
        header.need("node")
        return Layout(lambda rows: ({}, None), numeric=[header.need("x"), header.need("y")])

    with _opened(given, reading) as source:
        if isinstance(source, Source) and source.name.lower().removesuffix(".gz").endswith(".tntp"):
            lines: list[Row] = [(n, list(_fields(line))) for n, line in enumerate(source.text().splitlines(), 1)]
            source, reading.decimal = Table(source.name, lambda: iter(lines), titled=True), "."
        with spooled(source, reading, attempt) as spool:
            at = spool.header.claimed
            found = {row.texts(at["node"])[0]: [row.numbers(at[axis])[0] for axis in "xy"] for row in spool.whole()}
    if not nodes & found.keys():
        raise InputError(f"{source.name} has none of the network's nodes. {unknown('node', min(nodes), found)}")
    return {node: point for node, point in found.items() if node in nodes}
