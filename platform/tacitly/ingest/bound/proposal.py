"""Bindings that may fit some tables, for the user to check. Nothing is ever loaded by them unasked."""

import math
import re
import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from itertools import chain, combinations, islice

from tacitly.errors import InputError, listing
from tacitly.families.layout import column_key
from tacitly.families.spec import Spec
from tacitly.families.user.bindings import Binding
from tacitly.families.user.declared import declared_in, variables_in
from tacitly.ingest.bound.offered import Offered
from tacitly.ingest.bound.table import dated
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import text_of
from tacitly.ingest.values.numbers import is_number
from tacitly.ingest.values.times import TimeColumn

_LOOKED_AT, _MOST_KEYS, _MOST_CANDIDATES = 20_000, 5, 10
_OF_A_PLAN = re.compile("plan|assign|schedul|dispatch|allocat|solution")


class Unbound(InputError):
    """The tables cannot be read without bindings."""

    def __init__(
        self,
        message: str,
        bindings: list[str] | None = None,
        period: str | None = None,
        columns: dict[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.bindings, self.period, self.columns = bindings or [], period, columns or {}


@dataclass(eq=False)
class Glance:
    """A table's first rows, by column."""

    name: str
    columns: dict[str, list[str]]
    decision: str | None = None
    keys: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, offered: Offered, most: int = _LOOKED_AT) -> "Glance":
        header = offered.headers[0]
        below = (cells for line, cells in header.table.rows() if line > header.line and isinstance(cells, list))
        width = len(header.names)
        rows = [[*map(text_of, cells), *[""] * width] for cells in islice(below, most) if any(map(text_of, cells))]
        columns = {name: [row[at] for row in rows] for at, name in enumerate(header.names) if name}
        return cls(offered.name or "table", columns)

    def named(self, name: str) -> str | None:
        return next((column for column in self.columns if column_key(column) == column_key(name)), None)

    def repeats(self, column: str) -> bool:
        """Whether most rows share their value with another row that is no copy."""
        rows = set(zip(self.columns[column], *self.columns.values(), strict=True))
        return 0 < 2 * len({row[0] for row in rows if row[0]}) <= sum(bool(row[0]) for row in rows) >= 4

    def is_unique(self, keys: tuple[str, ...]) -> bool:
        rows = list(zip(*(self.columns[name] for name in filter(None, (self.decision, *keys))), strict=True))
        return len(set(rows)) == len(rows) and (bool(rows) or len(next(iter(self.columns.values()))) <= 1)

    def fewest_keys(self, column: str) -> tuple[str, ...]:
        """Those of its keys on which a column depends. A joined table repeats a value along the others."""
        ids = [self.columns[self.decision]] if self.decision else []
        for keys in chain.from_iterable(combinations(self.keys, size) for size in range(len(self.keys))):
            rows = set(zip(self.columns[column], *ids, *map(self.columns.__getitem__, keys), strict=True))
            if len({row[1:] for row in rows}) == len(rows):
                return keys
        return tuple(self.keys)

    def has_numbers(self, column: str) -> bool:
        return all(map(is_number, filter(None, self.columns[column][:200])))

    @property
    def values(self) -> list[str]:
        return [name for name in self.columns if name not in (self.decision, *self.keys)]


def glances(files: list[Offered], most: int = _LOOKED_AT) -> list[Glance]:
    found = (Glance.of(one, most) for file in files for one in file.by_sheet(()) if one.headers)
    return [glance for glance in found if glance.columns]


def repeats_ids(files: list[Offered], reading: Reading) -> bool:
    """Whether a table that would be read as one row for each decision has several."""
    stated = reading.stated("decision")
    tables = glances([file for file in files if not file.is_flat], 2000) if stated != "" else []
    return any((column := table.named(stated or "decision")) and table.repeats(column) for table in tables)


def look_related(files: list[Offered]) -> bool:
    """Whether these seem to be a firm's tables: they differ in their columns, or repeat what may be an id."""
    tables = glances([file for file in files if not file.is_flat], 2000)
    differ = len({frozenset(map(column_key, table.columns)) for table in tables}) > 1
    texts = ((table, next(iter(table.columns))) for table in tables)
    return differ or any(table.repeats(first) and not table.has_numbers(first) for table, first in texts)


def proposal(files: list[Offered], spec: Spec, reading: Reading, cause: str = "") -> Unbound:
    tables = glances([file for file in files if not file.is_flat])
    parameters, variables = declared_in(spec).parameters, variables_in(spec)
    decision = reading.stated("decision") or _decision_column(tables)
    for table in tables:
        table.decision = table.named(decision) if decision else None
        table.keys = _keys(table)
    mapped = {} if reading.stated("decision") or not decision or decision == "decision" else {"decision": decision}
    time, period = _time_and_period(tables, reading)
    mapped |= {"time": time} if time and not reading.stated("time") and column_key(time) != "time" else {}
    bindings = [one for table in tables for one in _bindings(table, tables, time, variables)]
    bindings = _named_as_in(parameters, variables, bindings, tables)
    flags = [
        *(["--map", f"{role}={column}"] for role, column in mapped.items()),
        *([["--period", period]] if period else []),
        *(["--bind", str(binding)] for binding in bindings),
    ]
    names = {binding.name for binding in bindings}
    lines = [
        "These tables have several rows for each decision, so they need bindings, which tie the model's names to "
        "columns. Nothing is loaded without them. These keys make the rows unique, but the names are guesses:",
        *(f"  {shlex.join(flag)}" for flag in flags),
        "Check them, drop those that the model does not need, and give them to `tacitly revise`.",
    ]
    if unbound := [name for name in parameters if name not in names]:
        lines.append(f"The model also reads {listing(unbound)}.")
    if variables and not names & variables.keys():
        lines.append(f"The plan must be bound to one of its variables: {listing(variables)}.")
    return Unbound("\n".join([*lines, *filter(None, [cause])]), list(map(str, bindings)), period, mapped)


def _decision_column(tables: list[Glance]) -> str | None:
    """The column that most tables share. Of equals, it is the one that stands furthest to the left."""
    places = defaultdict(list)
    for table in tables:
        for at, name in enumerate(table.columns):
            places[column_key(name)].append(at)
    names = [name for table in tables for name in table.columns]
    ranks = {
        name: (name != "decision", -len(places[column_key(name)]), sum(places[column_key(name)])) for name in names
    }
    return min(names, key=ranks.__getitem__, default=None)


def _keys(table: Glance) -> list[str]:
    """The fewest columns that tell a decision's rows apart. Amounts may do so by chance, so they are tried last."""
    filled = [name for name in table.values if all(table.columns[name])][:_MOST_CANDIDATES]
    last_word = max((at for at, name in enumerate(filled) if not table.has_numbers(name)), default=-1)
    whole = [name for name in filled[:-1] if all(cell.lstrip("-").isdigit() for cell in table.columns[name][:200])]
    words = [name for name in filled if not table.has_numbers(name) or filled.index(name) < last_word and name in whole]
    for names in (words, [name for name in filled if name in words or name in whole], filled):
        for keys in chain.from_iterable(combinations(names, size) for size in range(_MOST_KEYS + 1)):
            if table.is_unique(keys):
                return list(keys)
    return words


def _bindings(table: Glance, tables: list[Glance], time: str | None, variables: dict[str, int]) -> Iterator[Binding]:
    values = [name for name in table.values if table.keys or name not in (time, "expert")]
    members = [set(other.columns[key]) for other in tables for key in other.keys if not other.has_numbers(key)]
    are_entities = all(any(set(table.columns[name]) <= known for known in members) for name in values)
    # A variable holds no text, so the text in a plan is one more index.
    is_index = len(values) == 1 and table in _plan_tables(tables) and table.columns[values[0]][0][:1].isalpha()
    is_index &= len(table.keys) + 1 in variables.values()
    if table.keys and (are_entities or is_index):
        # A row then says "this one goes with that one".
        for more in [[name] for name in values] or [[]]:
            yield Binding("_".join(more) or table.name, _ordered([*table.keys, *more], tables), table.name, None)
    else:
        for name in values:
            keys = table.fewest_keys(name) if len(tables) == 1 else tuple(table.keys)
            yield from [Binding(name, keys, table.name, name)] if keys or name not in (time, "expert") else []


def _ordered(keys: list[str], tables: list[Glance]) -> tuple[str, ...]:
    """In the order of another table that has just these keys."""
    return tuple(next((table.keys for table in tables if set(table.keys) == set(keys)), keys))


def _named_as_in(
    parameters: list[str], variables: dict[str, int], bindings: list[Binding], tables: list[Glance]
) -> list[Binding]:
    """Gives each binding the model's name that is most like its column's or its table's, and else a name of its own."""
    names: dict[int, str] = {}
    pairs = [(_likeness(name, one), -at, name) for at, one in enumerate(bindings) for name in parameters]
    for likeness, at, name in sorted(pairs, reverse=True):
        if likeness >= 0.8 and -at not in names and name not in names.values():
            names[-at] = name
    for table in _plan_tables(tables):
        own = [at for at, one in enumerate(bindings) if one.table == table.name and at not in names]
        for at in own[-1:]:
            fitting = [name for name, count in variables.items() if count == len(bindings[at].keys)]
            free = [name for name in fitting if name not in names.values()]
            names |= {at: max(free, key=lambda name: _likeness(name, bindings[at]) >= 0.8)} if free else {}
    for at, one in enumerate(bindings):
        taken = {*names.values(), *variables}
        ways = (re.sub(r"\W+|^(?=\d)", "_", way) for way in (one.name, f"{one.table}_{one.name}", f"{one.name}_{at}"))
        names.setdefault(at, next(way for way in ways if way not in taken))
    return [replace(one, name=names[at]) for at, one in enumerate(bindings)]


def _likeness(name: str, binding: Binding) -> float:
    name, words = column_key(name), [column_key(word) for word in (binding.name, binding.table)]
    if name == words[0] or name in words[0].split("_"):
        return 1.0 if name == words[0] else 0.95
    return 0.9 * max(SequenceMatcher(None, name, word).ratio() for word in words)


def _plan_tables(tables: list[Glance]) -> list[Glance]:
    """Those that are named like one, or else those that lack some of the decisions."""
    keyed = [table for table in tables if table.keys and table.decision]
    counts = [len(set(table.columns[table.decision or ""])) for table in keyed]
    fewer = [table for table, count in zip(keyed, counts, strict=True) if count < max(counts)]
    return [table for table in keyed if _OF_A_PLAN.search(table.name.lower())] or fewer or keyed[-1:]


def _time_and_period(tables: list[Glance], reading: Reading) -> tuple[str | None, str | None]:
    """The likeliest column for the decision's time, and the longest step that all other dates keep to."""
    trial, found = TimeColumn(replace(reading, notices={})), {}
    for table in (table for table in tables if table.decision):
        for name in table.columns:
            moments = [dated(text, trial) for text in list(dict.fromkeys(filter(None, table.columns[name])))[:200]]
            if moments and all(moments):
                found[table.name, name] = (table, [one for one in moments if one])
    if not found:
        return None, None
    varying = {place for place, (table, _) in found.items() if table.fewest_keys(place[1])}
    place = min(found, key=lambda one: (one in varying, min(found[one][1]), bool(_OF_A_PLAN.search(one[0]))))
    # Only keys must be whole periods.
    keys = [one for one in varying if one[1] in found[one][0].keys]
    walls = [moment.replace(tzinfo=None) for one in keys or varying for moment in found[one][1]]
    minutes = math.gcd(*(round((wall - walls[0]).total_seconds() / 60) for wall in walls))
    steps = ((size, unit) for size, unit in ((10080, "w"), (1440, "d"), (60, "h"), (1, "min")) if minutes % size == 0)
    size, unit = next(steps)
    return place[1], f"{minutes // size}{unit}" if minutes else None
