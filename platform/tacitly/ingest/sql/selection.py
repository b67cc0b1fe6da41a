"""Which of a database's many tables a problem reads. It needs only their names and columns."""

import shlex
from collections.abc import Iterable

from tacitly.errors import InputError, listing, unknown
from tacitly.families.base import Family
from tacitly.families.layout import column_key
from tacitly.families.user.bindings import Binding, bindings_of
from tacitly.ingest.logs.kept_columns import ALL
from tacitly.ingest.reading import Reading
from tacitly.ingest.sql.snapshot import Relation, Snapshot

_MOST_PROPOSED = 20


def _keys(names: Iterable[str | None]) -> set[str]:
    return {column_key(name) for name in names if name}


def _fitting(name: str, names: dict[Relation, str]) -> list[Relation]:
    exact = [one for one, own in names.items() if own == name]
    return exact or [one for one, own in names.items() if column_key(own) == column_key(name)]


def find(snapshot: Snapshot, name: str) -> Relation | None:
    """Letter case counts only where two names differ in nothing else. A name may begin with its schema."""
    found = _fitting(name, {one: one.name for one in snapshot.relations})
    found = found or _fitting(name, {one: str(one) for one in snapshot.everywhere})
    if len(found) > 1:
        raise InputError(
            f"The table {name!r} could be {' or '.join(repr(str(one)) for one in found)}. Name one exactly."
        )
    return found[0] if found else None


def need(snapshot: Snapshot, name: str, why: str = "") -> Relation:
    if found := find(snapshot, name):
        return found
    if elsewhere := _fitting(name, {one: one.name for one in snapshot.everywhere}):
        raise InputError(
            f"The table {name!r} is in another schema: {listing(elsewhere)}. Add ?schema={elsewhere[0].schema} to the URL."
        )
    raise InputError(f"{unknown('table or view', name, (one.name for one in snapshot.relations))} {why}".strip())


def without_bindings(snapshot: Snapshot, reading: Reading, may_bind: bool) -> list[Relation]:
    """The one table that is the log, or else those for which bindings are to be proposed."""
    if sheet := reading.sheet:
        names = sheet.split(",") if may_bind and not find(snapshot, sheet) else [sheet]
        return [need(snapshot, name.strip()) for name in names]
    if len(found := snapshot.relations) == 1:
        return found
    if may_bind:
        if len(found) > _MOST_PROPOSED:
            ids = _keys((reading.stated("decision") or "decision").split("+"))
            found = [one for one, columns in snapshot.catalogue.items() if ids <= _keys(columns)]
        found = [one for one in found if one in snapshot.catalogue and snapshot.may_read(one)]
        if 1 < len(found) <= _MOST_PROPOSED:
            return found
    raise unnamed(snapshot, may_bind)


def unnamed(snapshot: Snapshot, may_bind: bool) -> InputError:
    if not snapshot.relations:
        schemas = listing(dict.fromkeys(one.schema for one in snapshot.everywhere))
        remedy = f"Add ?schema=NAME to the URL, with one of: {schemas}." if schemas else "Check the URL."
        return InputError(f"No table or view is found in the database. {remedy}")
    several = ", or those to propose bindings for, as in --sheet orders,plans" * may_bind
    names = listing((one.name for one in snapshot.relations), 30)
    return InputError(f"Name the table or view that holds the log with --sheet{several}. The database has: {names}.")


class BoundSelection:
    """The tables that bindings and --map name, and others only for what those leave open."""

    def __init__(self, snapshot: Snapshot, family: Family, reading: Reading, outcome: bool) -> None:
        self.snapshot, self.reading, self.bindings = snapshot, reading, bindings_of(family.spec)
        self.chosen: dict[str, Relation] = {}
        """By the names that the bindings use."""
        self._add_bound(optional=() if outcome else reading.memory.get("named", ()))
        placed = self._add_mapped()
        self.ids = self._ids()
        time = family.columns.time_role
        for role in dict.fromkeys(family.columns.decision_roles):
            if role not in placed and (column := reading.stated(role)) != "":
                self._add_telling(column or role, role, is_time=role == time)
        for column in family.spec.get("keep", ()) if outcome or family.rules or family.added else ():
            if column != ALL:
                self._add_telling(column, column)
        for binding in self.bindings:
            self._add_link(binding)

    def _columns(self, relation: Relation) -> set[str]:
        return _keys(self.snapshot.columns(relation))

    def _named(self, table: str) -> Relation | None:
        return next((one for name, one in self.chosen.items() if column_key(name) == column_key(table)), None)

    def _add_bound(self, optional: Iterable[str]) -> None:
        """New cases may lack the tables of the `optional` names."""
        if sheet := self.reading.sheet:
            if len(_keys(binding.table for binding in self.bindings)) > 1:
                raise InputError("The bindings name the tables to read. Leave out --sheet.")
            self.chosen[self.bindings[0].table] = need(self.snapshot, sheet)
        for binding in self.bindings:
            if not self._named(binding.table) and (binding.name not in optional or find(self.snapshot, binding.table)):
                self.chosen[binding.table] = need(self.snapshot, binding.table, f"It is named in {binding}.")

    def _add_mapped(self) -> set[str]:
        """Returns the roles whose table --map names."""
        placed = set()
        for key, column in (self.reading.memory.get("columns", {}) | self.reading.columns).items():
            table, _, role = key.rpartition(".")
            table = table or (column.partition(".")[0] if "." in column else "")
            if not (table and column):
                continue
            if not self._named(table) and (found := find(self.snapshot, table)):
                self.chosen[table] = found
            if self._named(table):
                placed.add(role)
            elif "." in key:
                need(self.snapshot, table, f"It is named in --map {key}={column}.")
        return placed

    def _ids(self) -> set[str]:
        """The columns that make a decision's id."""
        stated = self.reading.stated("decision") or "decision"
        is_one = any(column_key(stated) in self._columns(one) for one in self.chosen.values())
        return _keys([stated] if is_one else stated.split("+"))

    def _others(self, columns: set[str]) -> list[Relation]:
        taken = _keys(self.chosen) | _keys(one.name for one in self.chosen.values())
        every = self.snapshot.catalogue.items()
        fitting = (one for one, own in every if column_key(one.name) not in taken and columns <= _keys(own))
        return [one for one in fitting if self.snapshot.may_read(one)]

    def _add_telling(self, column: str, role: str, is_time: bool = False) -> None:
        key = column_key(column)
        holders = [one for one in self.chosen.values() if self.ids | {key} <= self._columns(one)]
        # The earliest of a bound column is the decision's time only where no table states that.
        is_bound = is_time and any(key in _keys([*one.keys, one.column]) for one in self.bindings)
        if holders and not is_bound:
            return
        found, indices = (
            self._others(self.ids | {key}),
            _keys(name for one in self.bindings for name in one.keys) - {key},
        )
        # A table without the bindings' keys speaks of whole decisions, and is no copy of a bound one.
        found = [one for one in found if not indices & self._columns(one)] or ([] if holders else found)
        if len(found) > 1:
            raise InputError(
                f"Several tables could tell the {role}: {listing(found)}. "
                f"Name one, as in {shlex.join(['--map', f'{found[0].name}.{role}={column}'])}"
            )
        if found:
            self.chosen[found[0].name] = found[0]
            self.reading.notice(f"The {role} is read from {found[0]}.{column}.")

    def _add_link(self, binding: Binding) -> None:
        if not (table := self._named(binding.table)) or not (lacking := _keys(binding.keys) - self._columns(table)):
            return
        shared = self._columns(table) - _keys([*binding.keys, binding.column]) - self.ids

        def links(one: Relation) -> bool:
            return one != table and lacking <= self._columns(one) and bool(shared & self._columns(one))

        if not any(map(links, self.chosen.values())):
            self.chosen |= {one.name: one for one in self._others(lacking) if links(one)}
