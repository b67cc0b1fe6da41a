"""A set of tables as one log."""

import re
from collections.abc import Iterator
from contextlib import ExitStack

from tacitly.errors import InputError, ModelFault, counted, listing
from tacitly.families.layout import column_key
from tacitly.families.model import ModelFamily
from tacitly.families.spec import TableMemory
from tacitly.families.user.declared import declared_in
from tacitly.families.user.periods import CLOCK, DATE, DURATION, TIME, Period
from tacitly.ingest.bound.case import NOTHING_TO_LIST, BoundCase
from tacitly.ingest.bound.offered import Offered
from tacitly.ingest.bound.table import BoundTable, TableRows
from tacitly.ingest.bound.wiring import Wiring
from tacitly.ingest.reading import Ambiguous, Reading
from tacitly.ingest.tables.cells import Placed
from tacitly.ingest.tables.spool import spool_of
from tacitly.ingest.values.numbers import is_number

_WITH_OFFSET = re.compile(r"\d[:.]\d\d+ ?([+-]\d\d(:?\d\d)?|Z|(?!AM|PM)[A-Z]{3,4})$")
_COUNTED = {
    DATE: "from the decision's time",
    TIME: "from the decision's time",
    CLOCK: "from the decision's time, as times of its day. Write a duration like 45 min",
    DURATION: "as durations",
}


class Joined:
    def __init__(
        self, family: ModelFamily, reading: Reading, offered: list[Offered], outcome: bool, stack: ExitStack
    ) -> None:
        self.family, self.reading, self.outcome, self.offered = family, reading, outcome, offered
        self.plan = {binding.name for binding in family.bindings}.intersection(reading.memory.get("named", ()))
        """The bound names that are variables."""
        self.wiring = Wiring(family, reading, offered, set() if outcome else self.plan)
        self._check_tables()
        period = Period.of(length) if (length := family.spec.get("period")) else None
        self.tables: dict[str, BoundTable] = {}
        for key, wired in self.wiring.tables.items():
            layout = wired.layout(family.context, dated=bool(period))
            spool = stack.enter_context(spool_of(wired.header, layout, family.spec.get("categorical", ())))
            self.tables[key] = BoundTable(wired, spool, period)
        self._share_date_order()
        if period:
            self._settle_kinds(period)
        self._fixed = {key: table.spool.group(None) for key, table in self.tables.items() if table.is_fixed}
        self._same: dict[str, TableRows] = {}
        """The rows that are read once, since they are the same for all decisions."""
        if outcome:
            self._find_plan()
        self._note_zone()
        self._remember()

    def _check_tables(self) -> None:
        wired = {binding.name for binding in self.wiring.bindings} | (set() if self.outcome else self.plan)
        if lacking := [binding for binding in self.family.bindings if binding.name not in wired]:
            names = listing(dict.fromkeys(repr(binding.table) for binding in lacking))
            raise InputError(
                f"There is no table {names}, as in {lacking[0]}. The tables given are: "
                f"{listing(one.name or one.tables[0].name for one in self.offered)}. A table goes by the name of its "
                "file or sheet. Give all of them at once, or change the binding with `tacitly revise`."
            )

    def _share_date_order(self) -> None:
        """A table whose dates could have the day or the month first follows the others."""
        columns = [table.styles.times for table in self.tables.values()]
        if len(orders := set().union(*(column.orders for column in columns))) == 1:
            for column in columns:
                column.orders = orders

    def _note_zone(self) -> None:
        """Times are written back in the problem's zone, so the user must know which that is."""
        given, before = self.reading.timezone, self.reading.memory.get("timezone")
        if given and before and given != before and self.outcome:
            self.reading.notice(f"From now on, times are read and written in {given}, and no longer in {before}.")
        role, texts = self.family.columns.time_role, list[str]()
        for table in () if given or before else self.tables.values():
            dated = {*table.kinds, table.header.claimed.get(role)}
            texts += [text for at in dated if at is not None for text in table.spool.sample(at, 1)]
        if any(map(_WITH_OFFSET.search, texts)):
            self.reading.memory["offsets"] = True
            self.reading.notice("Days are counted and times are written in UTC. For local ones, add --timezone.")

    def _settle_kinds(self, period: Period) -> None:
        role, remembered = self.family.columns.time_role, self.reading.memory.get("tables", {})
        timed = [(table, table.header.claimed[role]) for table in self.tables.values() if role in table.header.claimed]
        a_time = next((text for table, at in timed for text in table.spool.sample(at, 1)), None)
        counted_columns: dict[str, list[str]] = {}
        keys = ((table, at) for table in self.tables.values() for at in table.header.keys)
        dated_keys = {column_key(table.header.names[at]) for table, at in keys if table.kind_of(at)}
        for key, table in self.tables.items():
            before = remembered[key]["kinds"] if key in remembered else {}
            for at in sorted(table.wired.keys | table.wired.values):
                # 46085 may be an id. It is a date only where the time is such a number, or another table has dates.
                column = table.header.names[at]
                kind = table.kind_of(
                    at, a_time if is_number(a_time or "") or column_key(column) in dated_keys else None
                )
                if kind and (kind != CLOCK or period.is_within_a_day):
                    table.kinds[at] = TIME if kind == DATE and before.get(column) == TIME else kind
                    if before.get(column) != table.kinds[at]:
                        counted_columns.setdefault(_COUNTED[kind], []).append(f"{table.name}.{column}")
        if not timed and any(set(table.kinds.values()) - {DURATION} for table in self.tables.values()):
            raise self.wiring.lacking(role, ", from which --period counts. Of several in a column, the earliest counts")
        for how, columns in counted_columns.items() if self.outcome else ():
            self.reading.notice(f"Counted in periods of {self.family.spec['period']} {how}: {listing(columns)}.")

    def _variables(self) -> set[str] | None:
        """The model itself says which names are variables. It is built for the first decision that allows it."""
        first: InputError | None = None
        for case in self._cases(self.plan | declared_in(self.family.spec).variables.keys()):
            case.check_ids()
            try:
                return self.family.source.names(case.every_name())[0]
            except InputError as error:
                if isinstance(error, Ambiguous | ModelFault):
                    raise
                first = first or _placed(case, case.explained(error))
        if first:
            raise first
        return None

    def _find_plan(self) -> None:
        if (variables := self._variables()) is None:
            return
        self.plan |= {binding.name for binding in self.family.bindings} & variables
        if not self.plan:
            raise InputError(
                f"No binding names one of the model's variables ({listing(sorted(variables))}), so there is no plan. "
                "Bind one with `tacitly revise` and --bind."
            )
        for binding in self.family.bindings:
            if binding.name in self.plan and self.wiring.has_ids and self.tables[column_key(binding.table)].is_fixed:
                raise InputError(
                    f"{self.tables[column_key(binding.table)].place} holds the plan, but has no column for the decision. "
                    f"Name it with --map {binding.table}.decision=COLUMN"
                )

    def _cases(self, plan: set[str]) -> Iterator[BoundCase]:
        listed = [table for table in self.tables.values() if table.bindings and not table.is_fixed]
        if not listed:
            yield from filter(lambda case: case.rows, [self._case("", plan)])
        # The tables of parameters go first, since they have the new cases in their order too.
        listed.sort(key=lambda table: any(not one.column or one.name in plan for one in table.bindings))
        for number, table in enumerate(listed):
            for id in table.spool.ids():
                if not any(earlier.spool.has(id) for earlier in listed[:number]):
                    case = self._case(id, plan)
                    # Rows of totals may have been all that had this id.
                    yield from [case] if any(not rows.table.is_fixed for rows in case.rows.values()) else []

    def _case(self, id: str, plan: set[str]) -> BoundCase:
        rows = {}
        for key, table in self.tables.items():
            if group := self._fixed[key] if table.is_fixed else table.spool.group(id):
                rows[key] = self._same.get(key) or TableRows(table, *group)
                if table.is_fixed and not table.kinds:
                    self._same[key] = rows[key]
        return BoundCase(id.partition("\n")[0] and id, self.wiring, self.tables, rows, plan)

    def cases(self) -> Iterator[BoundCase]:
        """The decisions of a log are those with a plan. New cases are those without, unless all have one."""
        left_out: list[str] = []
        count, wanted = 0, self.outcome or all(case.is_planned(False) for case in self._cases(self.plan))
        if wanted and not self.outcome:
            self.reading.notice("Every case has a plan already. All are decided anew, without regard to it.")
        for case in self._cases(self.plan):
            case.check_ids()
            if case.is_planned(self.outcome) == wanted or (not case.id and self.wiring.has_ids):
                yield case
            else:
                count += 1
                left_out += [case.id] * (bool(case.id) and count <= 4)
        self._remember()
        places = listing(dict.fromkeys(binding.table for binding in self.wiring.bindings if binding.name in self.plan))
        ids = f" ({listing(left_out, 3)})" if left_out else ""
        if count and self.outcome:
            self.reading.notice(
                f"{counted(count, 'case', 'has', 'have')} no plan in {places}{ids}, and "
                f"{'is' if count == 1 else 'are'} not loaded. `tacitly recommend` decides such cases. "
                f"For a plan that is empty, add {NOTHING_TO_LIST}."
            )
        elif count:
            self.reading.notice(
                f"{counted(count, 'case', 'has', 'have')} a plan in {places}{ids}, and "
                f"{'is' if count == 1 else 'are'} left out. To decide those too, give the tables without the plan."
            )

    def _remember(self) -> None:
        tables = dict(self.reading.memory.get("tables", {}))
        for key, table in self.tables.items():
            header, before, read = table.header, tables.get(key), table.spool.coverage.read()
            now = TableMemory(
                name=table.bindings[0].table if table.bindings else table.name,
                columns=[name for at, name in enumerate(header.names[: len(header.cells)]) if at in read],
                roles={role: header.names[at] for role, at in header.claimed.items()},
                kinds=(before["kinds"] if before else {})
                | {header.names[at]: kind for at, kind in table.kinds.items()},
                zeros=sorted(table.zeros.union(before["zeros"] if before else ())),
                kept={kept.name: [kept.column or "", *kept.keys] for kept in table.wired.kept},
            )
            # New cases lack the plan's columns.
            tables[key] = now if self.outcome or not before else before | {"kinds": now["kinds"]}
        self.reading.memory["tables"] = tables


def _placed(case: BoundCase, error: InputError) -> InputError:
    return error if isinstance(error, Placed) else case.cells.fault(f"decision {case.id!r}: {error}")
