"""Which columns of which tables are read for what. It needs only the headers."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from tacitly.errors import InputError, listing
from tacitly.families.layout import Layout, column_key
from tacitly.families.model import ModelFamily
from tacitly.families.spec import TableMemory
from tacitly.families.user.bindings import Binding
from tacitly.ingest.bound.offered import Offered
from tacitly.ingest.logs.kept_columns import ALL
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import Cell, Table
from tacitly.ingest.tables.header import TableHeader, understand

_UNREAD = "To use a column, bind it with `tacitly revise` and --bind. To store it, add --keep."


@dataclass(frozen=True)
class Lookup:
    """A binding whose table lacks some of its keys. Another table has them, beside a column that both share."""

    link: Binding
    """Its keys are the lacking ones, and then the shared column."""
    target: Binding
    """Its keys are the shared column, and then those that the table has."""


@dataclass(eq=False)
class Wired:
    """One table's header, with what is read below it."""

    name: str
    header: TableHeader
    bindings: list[Binding] = field(default_factory=list)
    kept: list[Binding] = field(default_factory=list)

    def at(self, column: str) -> int:
        found = self.header.column(column)
        assert found is not None
        return found

    def has(self, *columns: str) -> bool:
        return all(self.header.column(column) is not None for column in columns)

    @property
    def keys(self) -> set[int]:
        return {self.at(key) for binding in self.bindings for key in binding.keys}

    @property
    def values(self) -> set[int]:
        return {self.at(binding.column) for binding in self.bindings if binding.column}

    def layout(self, context: list[str], dated: bool) -> Layout:
        header, claimed = self.header, self.header.claimed
        header.keys, header.values = sorted(self.keys), sorted(self.values)
        header.used |= self.keys
        return Layout(
            lambda rows: ({}, None),
            grouped="decision" in claimed,
            numeric=[*self.values, claimed.get("sampling_weight"), *(self.at(one.column or "") for one in self.kept)],
            features={name: [claimed[name]] for name in context if name in claimed},
            dated=sorted(self.keys | self.values) if dated else (),
            advice=_UNREAD,
        )


class Wiring:
    def __init__(self, family: ModelFamily, reading: Reading, offered: list[Offered], optional: set[str]) -> None:
        """The bindings of the `optional` names may lack their tables and columns, as new cases lack a plan."""
        self.family, self.reading = family, reading
        self.tables: dict[str, Wired] = {}
        """By the `column_key` of their names."""
        self.bindings: list[Binding] = []
        """Those whose tables were given."""
        self.lookups: dict[str, Lookup] = {}
        for one in sorted(offered, key=lambda one: not self._bound_to(one)):
            needed = [binding for binding in self._bound_to(one) if binding.name not in optional]
            if (one.key not in self.tables) and (header := self._header(one, needed)):
                self.tables[one.key] = Wired(one.name, header)
        self._claim("decision")
        for binding in family.bindings:
            self._wire(binding, binding.name in optional)
        for role in dict.fromkeys(family.columns.decision_roles):
            self._claim(role)
        self._keep()
        for key, table in list(self.tables.items()):
            if not (table.bindings or table.kept or table.header.claimed.keys() - {"decision"}):
                self.reading.notice(f"No binding names the table {table.name!r}, so it is not read.")
                del self.tables[key]
            elif self.has_ids and "decision" not in table.header.claimed:
                self._tell_of_general(table, self.reading.memory.get("tables", {}).get(key))

    def _tell_of_general(self, table: Wired, before: TableMemory | None) -> None:
        """If only the decision's column was renamed, each decision would get the rows of all."""
        if self._of_table(table.name, "decision") == "" or (before and "decision" not in before["roles"]):
            return
        spare = set(table.header.unclaimed()) - table.keys - table.values
        said = f"{table.header.table.name} has no column {self._stated(table.name, 'decision')!r} for the decision"
        remedy = f"If another column tells it, add {shlex.join(['--map', f'{table.name}.decision=COLUMN'])}"
        if before and spare:
            general = shlex.join(["--map", f"{table.name}.decision="])
            raise InputError(f"{said}, which it had before. {remedy}. If it now holds for all decisions, add {general}")
        self.reading.notice(
            f"{said}, so it holds for all decisions. {remedy}" if spare else f"{said}, so it holds for all."
        )

    def _bound_to(self, offered: Offered) -> list[Binding]:
        return [binding for binding in self.family.bindings if column_key(binding.table) == offered.key]

    def _header(self, offered: Offered, needed: list[Binding]) -> TableHeader | None:
        """Each table gets a mapping of its own, since a role's column need stand in only one."""
        own = replace(self.reading, columns={}, mappable=False)
        decision = self._stated(offered.name, "decision")
        if offered.tables[0].length == 0:
            every = [name for one in self._bound_to(offered) for name in (*one.keys, one.column) if name]
            cells: list[Cell] = list(dict.fromkeys([*decision.split("+"), *every]))
            return TableHeader(Table(offered.tables[0].name, lambda: iter([(0, cells)])), 0, cells, own)
        if not needed:
            wanted = [decision, *(key for binding in self._bound_to(offered) for key in binding.keys)]
            best = max(offered.headers, key=lambda one: sum(one.column(c) is not None for c in wanted), default=None)
            return best and TableHeader(best.table, best.line, best.cells, own)

        def attempt(header: TableHeader) -> Layout:
            for binding in needed:
                # Keys that are missing may still be looked up.
                for column in [binding.column] if binding.column else binding.keys:
                    if header.column(column) is None:
                        header.missing[column] = f"Or change the binding {binding}."
            return Layout(lambda rows: ({}, None))

        return understand(offered.tables, own, attempt)[0]

    def _of_table(self, table: str, role: str) -> str | None:
        """What `--map TABLE.ROLE=COLUMN` or `--map ROLE=TABLE.COLUMN` says."""
        for key, column in (self.reading.memory.get("columns", {}) | self.reading.columns).items():
            before, _, name = key.rpartition(".")
            if name == role and before and column_key(before) == column_key(table):
                return column
        before, dot, column = (self.reading.stated(role) or "").partition(".")
        return column if dot and column_key(before) == column_key(table) else None

    def _stated(self, table: str, role: str) -> str:
        """The role's column, if this table has it. An empty name says that it has none."""
        stated = (self._of_table(table, role), self.reading.stated(role), role)
        return next(name for name in stated if name is not None)

    def _claim(self, role: str) -> None:
        named = [table for table in self.tables.values() if self._of_table(table.name, role)]
        for table in self.tables.values():
            header, column = table.header, self._stated(table.name, role)
            header.time_role = self.family.columns.time_role
            fits = bool(column) and (table.has(column) or (role == "decision" and table.has(*column.split("+"))))
            if not fits and table in named:
                header.reading.columns[role], header.missing[role] = column, ""
                raise header.complaint()
            if role != "decision":
                # A table that holds for all decisions cannot tell one's time, and one that is named goes before others.
                fits &= ("decision" in header.claimed) == self.has_ids and (not named or table in named)
            header.reading.columns[role] = column if fits else ""
            header.find(role)
        if any(role in table.header.claimed for table in self.tables.values()):
            return
        if self.reading.columns.get(role) or role in self.family.context:
            raise self.lacking(role)
        if stated := self.reading.stated(role):
            self.reading.notice(f"No table has the column {stated!r}, which gave the {role}. They are read without.")

    @property
    def has_ids(self) -> bool:
        """If not, the tables hold a single decision."""
        return any("decision" in table.header.claimed for table in self.tables.values())

    def lacking(self, role: str, why: str = "") -> InputError:
        columns = (f"{table.name} ({listing(filter(None, table.header.names), 20)})" for table in self.tables.values())
        return InputError(
            f"No table has the column {self.reading.stated(role) or role!r} for the {role}{why}. The tables are: "
            f"{listing(columns)}. Name the right one with {shlex.join(['--map', f'{role}=COLUMN'])}."
        )

    def _wire(self, binding: Binding, optional: bool) -> None:
        table = self.tables.get(column_key(binding.table))
        if table is None or (optional and not table.has(*binding.keys, *filter(None, [binding.column]))):
            return
        self.bindings.append(binding)
        if table.has(*binding.keys):
            table.bindings.append(binding)
            return
        lacking = tuple(key for key in binding.keys if not table.has(key))
        via, shared = self._link(binding, table, lacking)
        link = Binding(binding.name, (*lacking, shared), via.name, None)
        target = replace(binding, keys=(shared, *(key for key in binding.keys if key not in lacking)))
        via.bindings.append(link)
        table.bindings.append(target)
        self.lookups[binding.name] = Lookup(link, target)
        if "tables" not in self.reading.memory:
            self.reading.notice(f"{binding.left} is looked up through {via.name}.{shared}.")

    def _link(self, binding: Binding, table: Wired, lacking: tuple[str, ...]) -> tuple[Wired, str]:
        links = list(self._links(binding, table, lacking))
        # An entity's own table goes before others that mention it, and a bound column before others.
        own = [(one.table, one.column) for one in self.family.bindings if one.keys == lacking]
        own_keys = {(column_key(name), column_key(column or "")) for name, column in own}
        links = [link for link in links if (column_key(link[0].name), column_key(link[1])) in own_keys] or links
        links = [link for link in links if column_key(link[0].name) in {name for name, _ in own_keys}] or links
        if len(links) == 1:
            return links[0]
        if not links:
            table.header.missing |= dict.fromkeys(lacking, "") | {lacking[0]: f"Or change the binding {binding}."}
            raise table.header.complaint()
        via, shared = links[0]
        raise InputError(
            f"{binding} can be looked up through {' or '.join(f'{one.name}.{column}' for one, column in links)}. "
            f"Bind the right one too, as in: {Binding('link', lacking, via.name, shared)}"
        )

    def _links(self, binding: Binding, table: Wired, lacking: tuple[str, ...]) -> Iterator[tuple[Wired, str]]:
        taken = {table.header.column(name) for name in (*binding.keys, binding.column or "")}
        for via in self.tables.values():
            if via is not table and via.has(*lacking):
                for at in table.header.unclaimed():
                    if at not in taken and via.has(table.header.names[at]):
                        yield via, table.header.names[at]

    def _keep(self) -> None:
        wanted, names = self.family.spec.get("keep", []), {binding.name for binding in self.family.bindings}
        found = set[str]()
        for table in self.tables.values():
            if not table.bindings and "decision" not in table.header.claimed:
                continue
            links = [lookup.link for lookup in self.lookups.values() if lookup.link in table.bindings]
            # A lookup's link is read as a key, but is stored only if it is kept or bound.
            stored = [one.keys[:-1] if one in links else one.keys for one in table.bindings]
            keys, taken = max(stored, key=len, default=()), {table.at(key) for own in stored for key in own}
            own = {table.header.column(name): name for name in wanted if name != ALL}
            found.update(name for at, name in own.items() if at is not None)
            for at in sorted(set(table.header.unclaimed()) - taken - table.values):
                if at in own or ALL in wanted:
                    column = table.header.names[at]
                    name = own.get(at, column)
                    names.add(name := f"{table.name}.{name}" if name in names else name)
                    table.kept.append(Binding(name, keys, table.name, column))
        if absent := [repr(name) for name in wanted if name not in (ALL, *found)]:
            self.reading.notice(f"No table has the column {listing(absent)} to keep.")
