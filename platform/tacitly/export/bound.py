"""Decisions as the firm's own tables, which load back to them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

from tacitly.decision import Decision, Json
from tacitly.errors import InputError
from tacitly.export.tables import TableRow, Tables
from tacitly.families.layout import column_key
from tacitly.families.model import ModelFamily
from tacitly.families.shapes import TYPES
from tacitly.families.spec import Memory, TableMemory
from tacitly.families.user.bindings import Binding
from tacitly.families.user.names import Key, entries_by_name, parts_of, typed_key
from tacitly.families.user.periods import CLOCK, DURATION, Period, midnight, plain_number
from tacitly.ingest.reading import zone

Entries = dict[str, dict[Key, Json]]
_AS_JSON = "Export to a .jsonl file, which holds everything."


@dataclass
class _Table:
    name: str
    known: TableMemory
    bindings: list[Binding] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)
    """The roles that it tells, beside the decision, each with its column."""
    links: dict[str, tuple[Binding, Binding]] = field(default_factory=dict)
    """For a name that is looked up: the binding that stores the link, and the binding as this table has it."""
    for_all: dict[Key, TableRow] | None = None
    """Its rows, while they may hold for all decisions."""

    def __post_init__(self) -> None:
        self._spellings = {column_key(column): column for column in self.known["columns"]}

    def spelled(self, column: str) -> str:
        return self._spellings.get(column_key(column), column)

    def has(self, column: str) -> bool:
        return self.spelled(column) in self.known["columns"]

    @property
    def kept(self) -> list[Binding]:
        return [Binding(name, tuple(keys), self.name, column) for name, (column, *keys) in self.known["kept"].items()]

    @property
    def bound_columns(self) -> list[str]:
        written = [self.links[one.name][1] if one.name in self.links else one for one in self.bindings]
        return [self.spelled(name) for one in (*written, *self.kept) for name in (*one.keys, one.column) if name]


class FirmTables:
    def __init__(self, family: ModelFamily, memory: Memory, decisions: Callable[[], Iterable[Decision]]) -> None:
        self.family, self.memory, self.decisions = family, memory, decisions
        self._roles = family.columns.decision_roles
        self.period = Period.of(length) if (length := family.spec.get("period")) else None
        self.zone = UTC if memory.get("offsets") and not memory.get("timezone") else zone(memory.get("timezone"))
        self.variables = set(memory.get("named", ()))
        self.tables: dict[str, _Table] = {}
        for binding in family.bindings:
            self._table(binding.table).bindings.append(binding)
        for known in memory.get("tables", {}).values():
            roles = {role: column for role, column in known["roles"].items() if role in self._roles}
            if roles or known["kept"] or column_key(known["name"]) in self.tables:
                self._table(known["name"]).roles = roles
        for table in self.tables.values():
            table.links = dict(self._links(table))

    def _table(self, name: str) -> _Table:
        unknown = TableMemory(name=name, columns=[], roles={}, kinds={}, zeros=[], kept={})
        known = self.memory.get("tables", {}).get(column_key(name), unknown)
        return self.tables.setdefault(column_key(name), _Table(known["name"], known))

    def _links(self, table: _Table) -> Iterator[tuple[str, tuple[Binding, Binding]]]:
        """A link is stored only if it is bound. Otherwise the table gets the keys that were looked up."""
        for binding in table.bindings:
            lacking = tuple(key for key in binding.keys if not table.has(key))
            for link in self.family.bindings:
                if lacking and link not in table.bindings and link.keys == lacking and table.has(link.column or ""):
                    keys = (link.column or "", *(key for key in binding.keys if key not in lacking))
                    yield binding.name, (link, replace(binding, keys=keys))

    def of_log(self) -> Tables:
        self._survey()
        return {table.name: self._records(table, self._rows) for table in self.tables.values()}

    def of_plans(self) -> Tables:
        """Only the tables that hold the plan."""
        tables = [one for one in self.tables.values() if any(own.name in self.variables for own in one.bindings)]
        if not tables:
            raise InputError("No binding names a variable that the log has. Bind the plan with `tacitly revise`.")
        return {table.name: self._records(table, self._planned_rows) for table in tables}

    def _survey(self) -> None:
        """Finds the tables that hold for all decisions, and a table for each role that has none."""
        for table in self.tables.values():
            is_general = not table.roles and all(one.name not in self.variables for one in table.bindings)
            table.for_all = (
                {} if is_general and table.known["columns"] and "decision" not in table.known["roles"] else None
            )
        told, names = set[str](), {"context", TYPES, *(binding.name for binding in self.family.bindings)}
        for number, decision in enumerate(self.decisions()):
            entries = self._entries(decision)
            if unbound := min(entries.keys() - names, default=None):
                raise InputError(f"The decision {decision.id!r} has {unbound!r}, which no binding names. {_AS_JSON}")
            values = self._role_values(decision)
            told.update(
                role for role, value in values.items() if value is not None and not self._is_told(role, entries)
            )
            for table in self.tables.values():
                if table.for_all is not None:
                    table.for_all = _common_rows(table, self._rows(table, decision, entries), first=not number)
        for role in (role for role in self._roles if role in told):
            home, _, column = (self.memory.get("columns", {}).get(role) or role).rpartition(".")
            table = self._table("decisions" if not home or column_key(home) in self.tables else home)
            table.roles[role], table.for_all = column, None

    def _is_told(self, role: str, entries: Entries) -> bool:
        """Whether a table tells the role. Where the time is a bound column, it must be the earliest there."""
        homes = [table for table in self.tables.values() if role in table.roles]
        is_time = role == self.family.columns.time_role and self.period
        if not is_time or any(table.roles[role] not in table.bound_columns for table in homes):
            return bool(homes)
        counts: list[float] = []
        for table in homes:
            for binding in table.bindings:
                columns = [table.spelled(name) for name in (*binding.keys, binding.column or "")]
                if table.roles[role] in columns and table.roles[role] in table.known["kinds"]:
                    at = columns.index(table.roles[role])
                    counts += [float((*key, value)[at]) for key, value in entries.get(binding.name, {}).items()]
        return min(counts, default=None) == 0

    def _entries(self, decision: Decision) -> Entries:
        plan = {self.family.keyed(name): value for name, value in (decision.chosen or {}).items()}
        return entries_by_name(decision.params, plan)

    def _role_values(self, decision: Decision) -> dict[str, Json]:
        time = decision.time and decision.time.astimezone(self.zone)
        context = self.family.columns.context_of(decision.params).values()
        values = (
            time.date() if time and time == midnight(time) and self.zone is not UTC else time,
            decision.expert,
            decision.sampling_weight,
        )
        return dict(zip(self._roles, (*values, decision.flag, *context), strict=True))

    def _records(
        self, table: _Table, rows_of: Callable[[_Table, Decision, Entries], list[TableRow]]
    ) -> Iterator[TableRow]:
        stated = self.memory.get("columns", {})
        id_column = (
            table.known["roles"].get("decision") or stated.get(f"{table.name}.decision") or stated.get("decision")
        )
        ids = (
            [] if table.for_all is not None else [table.spelled(name) for name in (id_column or "decision").split("+")]
        )
        columns = list(dict.fromkeys([*ids, *table.roles.values(), *table.bound_columns]))
        order = {name: at for at, name in enumerate(table.known["columns"])}
        empty = dict.fromkeys(sorted(columns, key=lambda name: order.get(name, -1 if name in ids else len(order))))
        count = 0
        for decision in self.decisions() if table.for_all is None else ():
            roles = {
                table.roles[role]: value for role, value in self._role_values(decision).items() if role in table.roles
            }
            head = dict(zip(ids, map(_typed, _id_parts(decision.id, len(ids))), strict=True))
            head |= {column: value for column, value in roles.items() if column not in table.bound_columns}
            rows = rows_of(table, decision, self._entries(decision))
            # A row with only the id says that there is nothing to list.
            must_show = table.roles or any(one.column or one.name in self.variables for one in table.bindings)
            for row in rows or [{}] * bool(must_show):
                count += 1
                yield empty | head | row
        yield from (empty | row for row in (table.for_all or {}).values())
        if not count and not table.for_all:
            # An empty row carries the header, and is passed over when it is read.
            yield empty

    def _planned_rows(self, table: _Table, decision: Decision, entries: Entries) -> list[TableRow]:
        """A recommendation has no zeros, yet a time of zero is one like any other."""
        plan = [binding for binding in table.bindings if binding.name in self.variables]
        every = entries_by_name(dict.fromkeys(map(self.family.keyed, self.family.labels(decision)), 0), {})
        for binding in plan:
            column, own = table.spelled(binding.column or ""), entries.get(binding.name, {})
            lists_zeros = column in table.known["zeros"] or column in table.known["kinds"]
            entries[binding.name] = {key: 0 for key in every.get(binding.name, {}) if lists_zeros} | own
        # Where each row counts as 1, a row that only holds a parameter would join the plan.
        return self._rows(table, decision, entries, plan if not all(one.column for one in plan) else None)

    def _rows(
        self, table: _Table, decision: Decision, entries: Entries, makers: list[Binding] | None = None
    ) -> list[TableRow]:
        """A binding's values join the rows that have its keys. Only the `makers`, by default all, may add rows."""
        rows: list[TableRow] = []
        parts = [self._part(table, binding, entries) for binding in table.bindings]
        parts += [_kept_part(kept, decision) for kept in table.kept]
        parts.sort(key=lambda part: (makers is not None and part[0] not in makers, -len(part[0].keys)))
        for binding, own in parts:
            columns, holders = [table.spelled(key) for key in binding.keys], defaultdict(list)
            for row in rows:
                holders[tuple(map(row.get, columns))].append(row)
            for key, value in sorted(own.items(), key=_in_order) if binding.name in self.variables else own.items():
                is_listed = binding.column or _counts_as_a_row(binding, value, decision)
                if is_listed and key not in holders and (makers is None or binding in makers):
                    rows.append(dict(zip(columns, key, strict=True)))
                    holders[key] = rows[-1:]
                for row in holders.get(key, ()) if binding.column else ():
                    row[table.spelled(binding.column or "")] = self._value(table, binding, value, decision)
        # Only now, since the two times of an hour that comes twice compare as equal.
        for column in {table.spelled(key) for binding, _ in parts for key in binding.keys}:
            kind = self._kind(table, column, is_key=True)
            for row in (row for row in rows if column in row):
                row[column] = self._dated(
                    _typed(cell) if isinstance(cell := row[column], str) else cell, kind, decision
                )
        return rows

    def _part(self, table: _Table, binding: Binding, entries: Entries) -> tuple[Binding, dict[Key, Json]]:
        own = entries.get(binding.name, {})
        if wrong := next((key for key in own if len(key) != len(binding.keys)), None):
            raise InputError(f"{binding.name}[{','.join(wrong)}] does not have the keys of {binding}. {_AS_JSON}")
        if binding.name not in table.links:
            return binding, own
        (link, written), looked_up = table.links[binding.name], dict[Key, Json]()
        for key, value in own.items():
            keys = dict(zip(binding.keys, key, strict=True))
            shared = str(entries.get(link.name, {}).get(tuple(keys[name] for name in link.keys), ""))
            if looked_up.setdefault((shared, *(keys[name] for name in written.keys[1:])), value) != value or not shared:
                raise InputError(f"Some decisions' {binding.name} does not follow from their {link.name}. {_AS_JSON}")
        return written, looked_up

    def _value(self, table: _Table, binding: Binding, value: Json, decision: Decision) -> Json:
        if isinstance(value, int | float) and not isinstance(value, bool):
            scaled = value * binding.factor.denominator / binding.factor.numerator
            value = plain_number(scaled) if binding.factor != 1 or float(value).is_integer() else value
        return self._dated(value, self._kind(table, table.spelled(binding.column or "")), decision)

    def _kind(self, table: _Table, column: str, is_key: bool = False) -> str | None:
        """A key of a table that was never read is written as in the other tables."""
        others = self.tables.values() if is_key and not table.known["columns"] else ()
        return next(filter(None, (one.known["kinds"].get(one.spelled(column)) for one in (table, *others))), None)

    def _dated(self, value: Json, kind: str | None, decision: Decision) -> Json:
        if not kind or not self.period or not isinstance(value, int | float):
            return value
        if kind == DURATION:
            return self.period.duration(value)
        if decision.time is None:
            raise InputError(f"The decision {decision.id!r} has no time, so its periods have no dates. Give it one.")
        origin = decision.time.astimezone(self.zone)
        moment = self.period.moment(value, origin, kind)
        return _clock(moment - midnight(origin)) if kind == CLOCK and isinstance(moment, datetime) else moment


def _typed(text: str) -> int | str:
    """A longer number would lose digits in a spreadsheet."""
    return typed_key(text) if len(text) < 16 else text


def _id_parts(id: str, count: int) -> list[str]:
    """Undoes the joining of several columns to one id."""
    parts = [re.sub(r"\\(.)", r"\1", part) for part in re.findall(r"(?:\\.|[^/\\])+", id)] if count > 1 else [id]
    if len(parts) != count:
        raise InputError(f"The id {id!r} does not have the {count} parts of the decision's columns. {_AS_JSON}")
    return parts


def _in_order(entry: tuple[Key, Json]) -> list[tuple[bool, int | str]]:
    return [(isinstance(key, str), key) for key in map(typed_key, entry[0])]


def _counts_as_a_row(binding: Binding, value: Json, decision: Decision) -> bool:
    if value not in (0, 1):
        raise InputError(
            f"In {decision.id!r}, {binding.name} is {value}, but a row of {binding.table} counts as 1. "
            "Bind it to a column for the amount with `tacitly revise`."
        )
    return bool(value)


def _kept_part(kept: Binding, decision: Decision) -> tuple[Binding, dict[Key, Json]]:
    """A kept column is stored as one value where all rows agree."""
    if isinstance(value := (decision.kept or {}).get(kept.name), dict) and kept.keys:
        return kept, {parts_of(key): one for key, one in value.items()}
    return replace(kept, keys=()), {} if value is None else {(): value}


def _common_rows(table: _Table, rows: list[TableRow], first: bool) -> dict[Key, TableRow] | None:
    """The table's rows with one more decision's, or None if they cannot hold for all. A lookup needs only some."""
    known, values = table.for_all or {}, {table.spelled(one.column or "") for one in (*table.bindings, *table.kept)}
    own = {tuple(str(cell) for name, cell in row.items() if name not in values): row for row in rows}
    is_lookup = all(binding.name in table.links for binding in table.bindings)
    fits = all(known.get(key, row) == row for key, row in own.items()) if is_lookup else first or own == known
    is_own = all(binding.name in table.links or all(map(table.has, binding.keys)) for binding in table.bindings)
    return known | own if fits and is_own else None


def _clock(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
