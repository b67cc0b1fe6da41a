"""One decision's rows in all tables, joined to its parameters and its plan."""

from collections import defaultdict
from collections.abc import Container, Iterator
from datetime import UTC
from itertools import chain, combinations

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, ModelFault, listing
from tacitly.families.layout import column_key
from tacitly.families.user.bindings import Binding
from tacitly.families.user.names import Key, canonical, indexed, variable_of
from tacitly.families.user.periods import DATE, TIME
from tacitly.ingest.bound.table import BoundTable, TableRows
from tacitly.ingest.bound.wiring import Lookup, Wiring
from tacitly.ingest.reading import Ambiguous
from tacitly.ingest.tables.cells import Cells, Placed, check_id
from tacitly.spelling import likeness

NOTHING_TO_LIST = "a row with only the id"


class BoundCase:
    def __init__(
        self, id: str, wiring: Wiring, tables: dict[str, BoundTable], rows: dict[str, TableRows], plan: Container[str]
    ) -> None:
        """`rows` lacks the tables that have none of this decision. `plan` has the names that are variables."""
        self.id, self.wiring, self.tables, self.rows = id, wiring, tables, rows
        self.family, self.reading = wiring.family, wiring.reading
        self.plan = [binding for binding in wiring.bindings if binding.name in plan]
        self.parameters = [binding for binding in wiring.bindings if binding.name not in plan]

    def rows_of(self, binding: Binding) -> TableRows | None:
        return self.rows.get(column_key(binding.table))

    @property
    def cells(self) -> Cells:
        """The rows that stand for the decision in a message: those of its plan, if it has one."""
        every = [*filter(None, map(self.rows_of, self.plan)), *self.rows.values()]
        return min(every, key=lambda rows: rows.table.is_fixed).cells

    def check_ids(self) -> None:
        """An id that one table spells otherwise would leave two decisions without some of their rows."""
        for rows in self.rows.values():
            if not rows.table.is_fixed and not rows.faults:
                check_id(rows.cells, rows.table.header.claimed["decision"])
        for key, table in self.tables.items():
            other = None if key in self.rows or table.is_fixed else table.spool.respelled(self.id)
            if other and other != self.id and (group := table.spool.group(other)):
                here = self.cells.styles.header.table.place(self.cells.lines[0])
                said = f"The decision {other!r} is spelled {self.id!r} in {here}. Spell it one way."
                raise Ambiguous(str(group[0].fault(said)))

    def is_planned(self, even_if_empty: bool) -> bool:
        every = ((binding, rows) for binding in self.plan if (rows := self.rows_of(binding)))
        return any(rows.faults or rows.fills(one) or (even_if_empty and rows.says_nothing()) for one, rows in every)

    def fill(self, decision: Decision, outcome: bool) -> None:
        for rows in self.rows.values():
            rows.cells.refuse(rows.faults)
        self._check_presence()
        self._fill_roles(decision)
        self._check_spellings([*self.parameters, *(self.plan if outcome else ())])
        for binding in self.parameters:
            entries = self._entries(binding)
            if None in entries.values():
                self.reading.notice(
                    f"{binding} has empty cells. The model gets no entry for them: if they are 0, write that."
                )
            decision.params |= {indexed(binding.name, key): v for key, v in entries.items() if v is not None}
        if outcome:
            decision.chosen = {name: value for binding in self.plan for name, value in self._planned(binding)}
        decision.kept = dict(self._kept()) or None

    def _check_presence(self) -> None:
        for binding in self.parameters:
            lookup = self.wiring.lookups.get(binding.name)
            for part in (lookup.link, lookup.target) if lookup else (binding,):
                table = self.tables[column_key(part.table)]
                if self.rows_of(part) or table.is_fixed:
                    continue
                if binding.column:
                    remedy = f"Add them, or {NOTHING_TO_LIST} if there are none."
                    raise self.cells.fault(f"The decision {self.id!r} has no rows in {table.place}. {remedy}")
                self.reading.notice(f"Some decisions have no row in {table.place}, so {binding.name} is empty there.")

    def _holders(self, role: str) -> list[tuple[TableRows, int]]:
        claims = ((rows, rows.table.header.claimed.get(role)) for rows in self.rows.values())
        return [(rows, at) for rows, at in claims if at is not None]

    def _agreed(self, role: str, said: list[tuple[Cells, Json]]) -> Json:
        for cells, value in said[1:]:
            if value != said[0][1]:
                there = said[0][0].styles.header.table.place(said[0][0].lines[0])
                raise cells.fault(
                    f"The {role} of {self.id!r} is {value} here, and {said[0][1]} in {there}. Make them agree, "
                    f"or say which table tells it, as in --map {role}=TABLE.COLUMN"
                )
        return said[0][1] if said else None

    def _shared(self, role: str) -> Iterator[tuple[Cells, int]]:
        feature = role if role in self.family.context else None
        rows = ((one.cells.shared(at, feature), at) for one, at in self._holders(role))
        return ((row, at) for row, at in rows if row)

    def _fill_roles(self, decision: Decision) -> None:
        self._fill_time(decision)
        names = [(row, self.reading.expert(row.texts(at)[0])) for row, at in self._shared("expert")]
        decision.expert = self._agreed("expert", names)
        weights = [(row, row.numbers(at)[0]) for row, at in self._shared("sampling_weight")]
        decision.sampling_weight = self._agreed("sampling_weight", weights)
        decision.flag = next((row.texts(at)[0] for row, at in self._shared("broken_rule")), None)
        for name in self.family.context:
            if not (values := [(row, row.values(at, name)[0]) for row, at in self._shared(name)]):
                raise self.cells.fault(f"The decision {self.id!r} has no value for the context {name!r}. Fill it in.")
            if all(binding.name != name for binding in self.parameters):
                decision.params.setdefault("context", {})[name] = self._agreed(name, values)

    def _fill_time(self, decision: Decision) -> None:
        """Where the time is a bound column, the earliest counts. A plan's is the last resort, since new cases lack it."""
        role, plan = self.family.columns.time_role, {column_key(binding.table) for binding in self.plan}
        ranks, origin = defaultdict(list), None
        for rows, at in self._holders(role):
            is_bound = at in rows.table.wired.keys | rows.table.wired.values
            ranks[is_bound, is_bound and column_key(rows.table.name) in plan].append((rows, at))
        for (is_bound, _), holders in sorted(ranks.items()):
            if said := [(rows.cells, moment) for rows, at in holders if (moment := rows.earliest(at))]:
                origin = min(moment for _, moment in said) if is_bound else self._agreed(role, said)
                break
        tables = [table for table in self.tables.values() if role in table.header.claimed]
        if origin is None and tables and not self._holders(role):
            raise self.cells.fault(
                f"The decision {self.id!r} has no row in {tables[0].place}, which tells its time. Add one."
            )
        decision.time = origin and origin.astimezone(UTC)
        for rows in self.rows.values():
            rows.origin = origin

    def _indices(self, bindings: list[Binding]) -> dict[str, dict[TableRows, str]]:
        """For each index, the tables that have it, each with its name there."""
        indices: dict[str, dict[TableRows, str]] = defaultdict(dict)
        for binding in bindings:
            lookup = self.wiring.lookups.get(binding.name)
            for part in (lookup.link, lookup.target) if lookup else (binding,):
                if rows := self.rows_of(part):
                    for key in part.keys:
                        indices[column_key(key)][rows] = key
        return indices

    def _check_spellings(self, bindings: list[Binding]) -> None:
        for holders in self._indices(bindings).values():
            for rows, column in holders.items():
                for key, other in rows.twins(column):
                    # An entity's own table lists each once, so two that it lists are two.
                    own = (one.members(name) for one, name in holders.items() if one.width == 1)
                    if not any(key in members and other in members for members in own):
                        raise _respelled(rows, column, key, rows, column, other)
                    self.reading.notice(
                        f"{key!r} and {other!r} are read as two. If they are one {column}, mend the file."
                    )
            for pair in combinations(holders.items(), 2):
                (few, ours), (many, theirs) = sorted(pair, key=lambda one: len(one[0].members(one[1])))
                for key in few.members(ours):
                    twin = None if key in many.members(theirs) else many.spellings(theirs).get(likeness(key))
                    if twin and twin not in few.members(ours):
                        # The table with more keys is the likelier to be wrong: the other lists the entities.
                        places = sorted([(many, theirs, twin), (few, ours, key)], key=lambda one: -one[0].width)
                        raise _respelled(*places[0], *places[1])

    def _entries(self, binding: Binding) -> dict[Key, Json]:
        if lookup := self.wiring.lookups.get(binding.name):
            return self._looked_up(binding, lookup)
        return rows.entries(binding) if (rows := self.rows_of(binding)) else {}

    def _looked_up(self, binding: Binding, lookup: Lookup) -> dict[Key, Json]:
        if not (via := self.rows_of(lookup.link)):
            return {}
        target, entries, links = self.rows_of(lookup.target), {}, dict[Key, str]()
        names, shared = (*lookup.link.keys[:-1], *lookup.target.keys[1:]), lookup.link.keys[-1]
        for row, (*own, link) in enumerate(via.key_rows(lookup.link)):
            if not all(own):
                continue
            if links.setdefault(tuple(own), link) != link:
                whose = via.written(lookup.link.keys[:-1], row)
                raise via.cells.fault(f"The {whose} has the {shared} {links[tuple(own)]!r} too. Keep one.", row)
            if not (found := target.by_first_key(lookup.target).get(link) if target else None):
                place = self.tables[column_key(binding.table)].place
                raise via.cells.fault(f"The {shared} {link!r} is not in {place}. Add it there, or correct it.", row)
            for rest, value in found:
                keys = dict(zip(names, (*own, *rest), strict=True))
                entries[tuple(keys[name] for name in binding.keys)] = value
        return entries

    def _planned(self, binding: Binding) -> Iterator[tuple[str, Json]]:
        entries, table = self._entries(binding), self.tables[column_key(binding.table)]
        if not entries:
            self.reading.notice(f"Some plans list nothing in {table.place}, so all of {binding.name} is 0 in them.")
        if binding.column and 0 in entries.values():
            table.zeros.add(binding.column)
        for key, value in entries.items():
            if isinstance(value, str) and (rows := self.rows_of(binding)) and binding.column:
                at = table.at(binding.column)
                value = rows.cells.by_text(at, table.styles.numbers[at].amount)[rows.key_rows(binding).index(key)]
            if value is not None:
                yield indexed(binding.name, key), value

    def _kept(self) -> Iterator[tuple[str, Json]]:
        for rows in self.rows.values():
            for kept in rows.table.wired.kept:
                values = rows.cells.kept(rows.table.at(kept.column or ""))
                filled = [value for value in values if value is not None]
                if filled.count(filled[0] if filled else None) == len(values) or not kept.keys:
                    yield kept.name, filled[0] if filled else None
                else:
                    entries = zip(rows.key_rows(kept), values, strict=True)
                    yield kept.name, {indexed("", key)[1:-1]: value for key, value in entries if all(key)}

    def check(self, decision: Decision) -> None:
        """Builds the tidied decision's model, and finds in it each row of the plan."""
        try:
            variables = {canonical(self.family.keyed(name)): name for name in self.family.variables(decision)}
        except InputError as error:
            raise self.explained(error) from None
        for binding in self.plan if decision.chosen is not None else ():
            table = self.tables[column_key(binding.table)]
            is_dated = binding.column is not None and table.at(binding.column) in table.kinds
            entries = self._entries(binding)
            for key, value in entries.items():
                if (value or (is_dated and value == 0)) and canonical(indexed(binding.name, key)) not in variables:
                    raise self._unknown(binding, key, [name for name in variables if variable_of(name) == binding.name])
            if is_dated and any(
                variable_of(name) == binding.name for name in {*variables.values()} - {*decision.chosen}
            ):
                self.reading.notice(
                    f"Some plans give no {binding.column} for a part of {binding.name}. That counts as 0, which is the "
                    "decision's time. If it is wrong, add the rows."
                )

    def _unknown(self, binding: Binding, key: Key, known: list[str]) -> InputError:
        rows, indices = self.rows_of(binding), self._indices(self.parameters)
        assert rows
        row = rows.key_rows(binding).index(key)
        for column, member in zip(binding.keys, key, strict=True):
            holders = indices.get(column_key(column), {})
            if holders and not any(member in one.members(name) for one, name in holders.items()):
                places = listing(one.table.place for one in holders)
                said = (
                    f"The {rows.written([column], row)} is unknown: {self.id or 'the decision'} has none in {places}."
                )
                return rows.cells.fault(f"{said} Add it there, or correct this row.", row)
        if blank := next(self._odd_values(), None):
            return blank
        examples = f", but has {listing(known, 3)}" if known else ""
        return rows.cells.fault(
            f"The model has no {indexed(binding.name, key)}{examples}. Correct this row, or the keys of {binding}."
            + "".join(f" {hint}" for hint in self._undated()),
            row,
        )

    def explained(self, error: InputError) -> InputError:
        """The model could not be built. If a row is the likely cause, the message begins with that."""
        if isinstance(error, ModelFault | Placed | Ambiguous):
            return error
        if suspect := next(chain(self._unknown_entities(), self._odd_values()), None):
            return Placed(f"{suspect} Then {error}")
        return InputError(" ".join([str(error), *self._undated()]))

    def _unknown_entities(self) -> Iterator[InputError]:
        for holders in self._indices(self.parameters).values():
            own = [(rows, name) for rows, name in holders.items() if rows.width == 1]
            for rows, column in holders.items():
                for entity, name in own if not rows.table.is_fixed else ():
                    for key in (key for key in rows.members(column) if key not in entity.members(name)):
                        row = rows.keys(column).index(key)
                        said = f"The {rows.written([column], row)} is not in {entity.table.place}."
                        yield rows.cells.fault(f"{said} Add it there, or correct this row.", row)

    def _odd_values(self) -> Iterator[InputError]:
        for binding in self.parameters:
            if binding.column and binding.name not in self.wiring.lookups and (rows := self.rows_of(binding)):
                has_numbers = rows.table.styles.numbers[rows.table.at(binding.column)].numeric
                for row, (key, value) in enumerate(zip(rows.key_rows(binding), rows.values(binding), strict=True)):
                    if value is None and all(key) and rows.entries(binding).get(key) is None:
                        yield rows.cells.fault(f"The column {binding.column!r} is empty. Fill it in.", row)
                    elif isinstance(value, str) and has_numbers:
                        yield rows.cells.fault(
                            f"{value!r} in the column {binding.column!r} is no number. Correct it.", row
                        )

    def _undated(self) -> Iterator[str]:
        if self.family.spec.get("period"):
            return
        for table in self.tables.values():
            for at in sorted(table.wired.keys | table.wired.values):
                if (kind := table.kind_of(at)) in (DATE, TIME):
                    yield (
                        f"The column {table.header.names[at]!r} of {table.place} reaches the model as text. If the model "
                        f"counts periods, give `tacitly revise` their length, as in --period {'1d' if kind == DATE else '1h'}."
                    )
                    return

    def every_name(self) -> Params:
        """The entries of all that may be parameters, for the model to say which are variables."""
        decision = Decision(self.id, {})
        for rows in self.rows.values():
            rows.cells.refuse(rows.faults)
        self._fill_roles(decision)
        self._check_spellings(self.parameters)
        entries = ((one.name, key, value) for one in self.parameters for key, value in self._entries(one).items())
        return {indexed(name, key): value for name, key, value in entries}


def _respelled(rows: TableRows, column: str, key: str, other: TableRows, name: str, twin: str) -> InputError:
    there = other.table.header.table.place(other.cells.lines[other.keys(name).index(twin)])
    said = f"The {column} {key!r} is spelled {twin!r} in {there}. Spell it one way."
    return rows.cells.fault(said, rows.keys(column).index(key))
