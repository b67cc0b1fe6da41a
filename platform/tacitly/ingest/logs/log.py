"""Log files as checked decisions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from tacitly.decision import Decision
from tacitly.errors import InputError, ModelFault, RuleBroken, counted, listing, shortened
from tacitly.families import shapes
from tacitly.families.base import Checking, Family, NamesVariables
from tacitly.families.fleet import FleetFamily
from tacitly.families.fleets.shape import reloads_in
from tacitly.families.knapsack import KnapsackFamily, stated_limits
from tacitly.families.layout import Layout, column_key
from tacitly.families.model import ModelFamily
from tacitly.families.notices import log_notices
from tacitly.families.readings import RELOADS, STATED_LIMITS
from tacitly.families.user.bindings import Binding, bindings_of
from tacitly.ingest.bound.joined import Joined
from tacitly.ingest.bound.offered import Offered, is_flat, opened, sets_of_tables
from tacitly.ingest.bound.proposal import look_related, proposal, repeats_ids
from tacitly.ingest.logs.column_readings import ColumnReadings
from tacitly.ingest.logs.entries import MOST_LISTED, Breaches, Entry, check_storable, refusal
from tacitly.ingest.logs.inner_columns import InnerColumns
from tacitly.ingest.logs.kept_columns import given_kept, keeping, read_kept
from tacitly.ingest.logs.kinds import FeatureKinds
from tacitly.ingest.logs.nested import nested_layout
from tacitly.ingest.logs.purchases import PriceList, read_prices
from tacitly.ingest.reading import Ambiguous, Reading
from tacitly.ingest.sql.url import DatabaseUrl
from tacitly.ingest.table import MOST_NAMED, text_of
from tacitly.ingest.tables.cells import Cells, Placed, check_id
from tacitly.ingest.tables.header import TableHeader, check_roles, understand
from tacitly.ingest.tables.spool import Spool, spool_of
from tacitly.ingest.values.times import TimeColumn

COMMON_ROLES = ("decision", "time", "timestamp", "expert", "sampling_weight", "params", "chosen", "broken_rule")
_OF_PLANS = {"vehicle", "sequence", "arcs", "nodes"}
"""The roles that say what was chosen, beside `chosen`. New cases may have them, as a copy of the log does."""
_FOR_LOGS = "To use a column, name it with --map. To store it, use `tacitly revise` with --keep."
_FOR_KEYS = "To use or store one, use `tacitly revise` with --features, --context or --keep."
_FOR_CASES = "If the decision depends on one, name it with --map."
_MOST_ID = 500
_LOOKED_AT = 100


Part = Callable[[], Iterator[Entry]]


@dataclass(frozen=True)
class FileSummary:
    """How a file was understood."""

    file: str
    sheet: str | None
    delimiter: str | None
    header_line: int | None
    columns: dict[str, str]
    ignored: list[str]
    decimal: str | None
    categorical: list[str]


class Log:
    """Files, DataFrames or lists of `Decision`s. Open it to read them once, then take `entries`."""

    def __init__(
        self,
        family: Family,
        reading: Reading,
        *,
        outcome: bool = True,
        prices: object = None,
        tolerance: float = 0.0,
        keep_broken: bool = False,
    ) -> None:
        check_roles(
            reading.columns,
            [*COMMON_ROLES, *family.roles, *family.columns.features, *family.context, *family.spec.get("keep", ())],
        )
        if not 0 <= tolerance < 1:
            raise InputError(f"--tolerance is {tolerance}. Give a share from 0 up to 1, such as 0.01.")
        self.family, self.reading, self.outcome = family, reading, outcome
        self.prices, self.keep_broken = prices, keep_broken
        self.checking = Checking(tolerance, set(reading.memory.get("named", ())))
        self.parts: list[Part] = []
        self.understood: list[FileSummary] = []
        self.general: list[str] = []
        """The bound tables that hold for all decisions."""
        self.breaches = Breaches()
        self._price_list: PriceList | None = None
        self._unread: dict[str, dict[str, None]] = {}
        """The keys inside `params` that are not read, by file."""
        self._kinds = FeatureKinds(family, reading)

    @contextmanager
    def open(self, sources: Sequence[object]) -> Iterator["Log"]:
        family, bound = self.family, {column_key(one.table): one.table for one in bindings_of(self.family.spec)}
        with ExitStack() as stack, ExitStack() as transaction:
            sources = [self._from_database(one, transaction, stack) for one in sources]
            if self.prices is not None:
                self._price_list = read_prices(self.prices, family, self.reading)
            given = list(opened(sources, bound, self.reading, stack))
            sets, flat = sets_of_tables([one for one in given if isinstance(one, Offered)], bound)
            self._open_flat([one for one in given if not isinstance(one, Offered) or one in flat], stack)
            if self._kinds.unsettled:
                self._kinds.settle(self.readable())
            if isinstance(family, NamesVariables) and self.outcome:
                for decision in self.readable():
                    self.checking.named.update(family.named(decision.chosen))
            for tables in sets:
                assert isinstance(family, ModelFamily)
                joined = Joined(family, self.reading, tables, self.outcome, stack)
                self.parts.append(partial(self._from_tables, joined))
                self.understood += [_summary(table.spool, table.bindings) for table in joined.tables.values()]
                self.checking.named |= joined.plan
                self.general += [one.place for one in joined.tables.values() if one.is_fixed and joined.wiring.has_ids]
            # The rows are spooled, and the user's database need not wait for the checks.
            transaction.close()
            yield self

    def _from_database(self, source: object, transaction: ExitStack, stack: ExitStack) -> object:
        if not isinstance(source, DatabaseUrl):
            return source
        from tacitly.ingest.sql.tables import tables_at

        return tables_at(source, self.family, self.reading, self.outcome, transaction, stack)

    def _open_flat(self, given: list[Offered | Sequence[object]], stack: ExitStack) -> None:
        """Each is a log by itself. A model's tables that are none are told of bindings, before the model is blamed."""
        family, files = self.family, [one for one in given if isinstance(one, Offered)]
        needs_bindings = isinstance(family, ModelFamily) and not family.bindings
        wide: list[Spool] = []
        try:
            for one in given:
                if not isinstance(one, Offered):
                    self.parts.append(partial(self._from_objects, one))
                    continue
                understood = understand(one.tables, self.reading, self._attempt)
                spool = stack.enter_context(spool_of(*understood, family.spec.get("categorical", ())))
                self.parts.append(partial(self._from_table, spool))
                self.understood.append(_summary(spool))
                wide += [spool] if needs_bindings and not is_flat(spool.header) else []
        except InputError as error:
            if needs_bindings and look_related(files):
                raise proposal(files, family.spec, self.reading, f"Without bindings: {error}") from None
            raise
        if wide and (repeats_ids(files, self.reading) or (any(map(self._fails, wide)) and look_related(files))):
            raise proposal(files, family.spec, self.reading)

    def _fails(self, spool: Spool) -> bool:
        return all(entry.fault for entry in islice(self._from_table(spool), MOST_LISTED))

    def add(self, stored: Callable[[], Iterable[Decision]], restate: Callable[[Decision], Decision] = replace) -> None:
        """Decisions of the stored log, which are streamed when they are needed."""
        self.parts.append(lambda: self._from_store(stored(), restate))

    def _from_store(self, decisions: Iterable[Decision], restate: Callable[[Decision], Decision]) -> Iterator[Entry]:
        for decision in decisions:
            entry = Entry("The log", decision)
            with self._rejecting(entry):
                entry.decision = restate(decision)
                self._tidy(entry.decision)
            yield entry

    def readable(self) -> Iterator[Decision]:
        return (entry.decision for part in self.parts for entry in part() if not entry.fault)

    def _attempt(self, header: TableHeader) -> Layout:
        header.time_role = self.family.columns.time_role
        for role in ("decision", header.time_role, "expert", "broken_rule"):
            header.find(role)
        weighted = header.find("sampling_weight")
        if (params := header.find("params")) is not None:
            layout = nested_layout(header, params, self.outcome, self.family.columns.free_form)
            beside = {name: header.find(name) for name in self.family.context if name != "time"}
            layout = replace(layout, features={name: [at] for name, at in beside.items() if at is not None})
        else:
            layout = (self._price_list or self.family).layout(header, self.outcome)
            if layout.grouped:
                header.need("decision")
            if header.table.row_name and self.outcome and "sequence" in self.family.roles:
                header.need("sequence", "A database keeps its rows in no order, so a column must tell it.")
            context = {name: [header.need(name)] for name in self.family.context}
            layout = replace(layout, features=layout.features | context)
        if not self.outcome:
            for role in {"chosen", *_OF_PLANS.intersection(self.family.roles)}:
                header.excuse(role)
        advice = layout.advice or (_FOR_LOGS if self.outcome else _FOR_CASES)
        layout = replace(layout, numeric=[*layout.numeric, weighted], advice=advice)
        if not self.outcome or params is not None:
            # New cases need no kept column, and JSON may have it inside `params`.
            return keeping(layout, header, self.family, excused=self.family.spec.get("keep", ()))
        return keeping(layout, header, self.family, excused=self._price_list.kept if self._price_list else ())

    def _from_table(self, spool: Spool) -> Iterator[Entry]:
        readings, nested = ColumnReadings(spool.styles, self.family), "params" in spool.header.claimed
        for cells, faults in spool.groups():
            entry = Entry(spool.header.table.place(cells.lines[0]), Decision("", {}), cells=cells)
            with self._rejecting(entry):
                if (key := spool.header.claimed.get("decision")) is not None:
                    entry.decision.id = text_of(cells.columns[key][0])
                cells.refuse(faults)
                if key is not None:
                    check_id(cells, key)
                self._fill(entry.decision, cells, spool)
                if self.outcome:
                    self._note(entry.decision, cells, readings, nested)
                self._accept(entry.decision, spool.header.table.name if nested else None)
            yield entry

    def _from_tables(self, joined: Joined) -> Iterator[Entry]:
        for case in joined.cases():
            cells = case.cells
            entry = Entry(cells.styles.header.table.place(cells.lines[0]), Decision(case.id, {}), cells=cells)
            with self._rejecting(entry):
                case.fill(entry.decision, self.outcome)
                self._accept(entry.decision, "the tables")
                case.check(entry.decision)
            yield entry

    def _note(self, decision: Decision, cells: Cells, readings: ColumnReadings, nested: bool) -> None:
        kept, notes = self._price_list.columns_for(cells) if self._price_list and not nested else ({}, {})
        decision.readings = notes | readings.notes(cells, decision) or None
        decision.kept = kept | (decision.kept or {}) or None

    def _fill(self, decision: Decision, cells: Cells, spool: Spool) -> None:
        claimed = spool.header.claimed
        if self.family.columns.time_role in claimed:
            decision.time = cells.time(claimed[self.family.columns.time_role])
        if "sampling_weight" in claimed and (row := cells.shared(claimed["sampling_weight"])):
            decision.sampling_weight = row.numbers(claimed["sampling_weight"])[0]
        elif "sampling_weight" in claimed:
            self.reading.notice(
                "Some decisions have an empty sampling weight, which counts as 1. If that is wrong, fill it in."
            )
        if "expert" in claimed and (row := cells.shared(claimed["expert"])):
            decision.expert = self.reading.expert(row.texts(claimed["expert"])[0])
        if "broken_rule" in claimed and (row := cells.shared(claimed["broken_rule"])):
            decision.flag = row.texts(claimed["broken_rule"])[0]
        decision.params, decision.chosen = spool.layout.read(cells)
        for name in self.family.context:
            if name in claimed and isinstance(decision.params, dict) and name not in decision.params:
                context = decision.params["context"] = shapes.mapping(decision.params.get("context", {}), "context")
                if name not in context:
                    row = cells.shared(claimed[name], name) or cells
                    context[name] = row.values(claimed[name], name)[0]
        if spool.layout.kept:
            decision.kept = read_kept(cells, spool.layout, decision) or None

    def _from_objects(self, decisions: Iterable[object]) -> Iterator[Entry]:
        for number, given in enumerate(decisions, 1):
            if not isinstance(given, Decision):
                raise InputError(
                    f"Entry {number} of the list is {shortened(str(given))!r}. Give tacitly.Decision objects."
                )
            decision = replace(
                given, id=str(given.id), readings=None, expert=given.expert and self.reading.expert(str(given.expert))
            )
            entry = Entry(f"entry {number}", decision)
            with self._rejecting(entry):
                if given.time is not None:
                    decision.time = TimeColumn(self.reading).time(given.time)
                if given.truth is not None:
                    decision.truth = shapes.numbers(given.truth, "The true weight")
                decision.kept = given_kept(given, self.family, self.reading) if given.kept else None
                self._accept(decision, "the decisions")
            yield entry

    def _accept(self, decision: Decision, nested_in: str | None) -> None:
        """Tidies a decision that comes from outside. `nested_in` names its source, if that gave `params` whole."""
        given, chosen = decision.params, decision.chosen
        inner = InnerColumns(decision, self.family) if nested_in else None
        self._tidy(decision)
        if inner and (unread := inner.unread()):
            self._unread.setdefault(nested_in or "", {}).update(dict.fromkeys(map(repr, unread)))
        if not self.outcome:
            return
        if inner:
            inner.store()
        if isinstance(self.family, KnapsackFamily):
            decision.readings = (decision.readings or {}) | {STATED_LIMITS: stated_limits(given)}
        elif isinstance(self.family, FleetFamily) and (calls := reloads_in(self.family.spec["depot"], given, chosen)):
            decision.readings = (decision.readings or {}) | {RELOADS: calls}
        check_storable((decision.kept, decision.readings))

    def _tidy(self, decision: Decision) -> None:
        if not self.outcome:
            decision.chosen = None
        elif decision.chosen is None:
            raise InputError("Nothing is logged as chosen. Fill in `chosen`.")
        if len(decision.id) > _MOST_ID:
            shown, decision.id = decision.id[:40], ""
            raise InputError(f"The id {shown!r}… is over {_MOST_ID} characters. Shorten it.")
        if decision.sampling_weight is not None:
            decision.sampling_weight = shapes.number(decision.sampling_weight, "The sampling weight", least=0)
        self.family.tidy(decision)
        check_storable((decision.id, decision.expert, decision.params, decision.chosen, decision.kept))

    @contextmanager
    def _rejecting(self, entry: Entry) -> Iterator[None]:
        """A fault of one decision rejects that one. A fault of the file or the model ends the load."""
        try:
            yield
        except (Ambiguous, ModelFault):
            raise
        except InputError as error:
            named = f"decision {entry.decision.id!r}: " if entry.decision.id else ""
            entry.fault = str(error) if isinstance(error, Placed) else f"{entry.place}: {named}{error}"
            if isinstance(error, RuleBroken):
                entry.broken = True
                self.breaches.add(error)

    def entries(self, part: Part) -> Iterator[Entry]:
        first: list[Decision] = []
        for entry in part():
            if not entry.fault:
                with self._rejecting(entry):
                    self._check(entry.decision)
            if self.outcome and len(first) < _LOOKED_AT and (entry.broken or not entry.fault):
                first.append(entry.decision)
            yield entry
        while self._unread:
            file, keys = self._unread.popitem()
            self.reading.not_read(file, f"{listing(keys, MOST_NAMED)} in `params`. {_FOR_KEYS}")
        for notice in log_notices(self.family, first) if len(first) > 1 else ():
            self.reading.notice(notice)
            self.breaches.hints.append(notice)

    def _check(self, decision: Decision) -> None:
        self._kinds.apply(decision)
        if self.outcome:
            # An export marks the decisions that were kept, so that it loads back whole.
            keep, decision.flag = self.keep_broken or decision.flag, None
            try:
                self.family.check(decision, self.checking)
            except RuleBroken as error:
                if not keep:
                    raise
                decision.flag = str(error)
        if isinstance(self.family, NamesVariables):
            self.family.admit(decision, self.reading.memory)
        if decision.sampling_weight is not None:
            self.reading.memory["weighted"] = True
        if decision.kept:
            known = self.reading.memory.setdefault("kept", [])
            known += [name for name in decision.kept if name not in known]
        for notice in self.family.notices(decision):
            self.reading.notice(notice)

    def read(self, sources: Sequence[object]) -> list[Decision]:
        """All decisions in memory, in the files' order. Those without an id are numbered."""
        with self.open(sources):
            entries = [entry for part in self.parts for entry in self.entries(part)]
        if faults := [entry.fault for entry in entries if entry.fault]:
            summary = f"{len(faults):,} of {counted(len(entries), 'decision')} cannot be used."
            raise refusal(faults, len(faults), f"{summary} {self.breaches.advice(with_hints=True)}".strip())
        for number, entry in enumerate(entries, 1):
            entry.decision.id = entry.decision.id or str(number)
        return [entry.decision for entry in entries]


def _summary(spool: Spool, bindings: Iterable[Binding] = ()) -> FileSummary:
    header, styles = spool.header, spool.styles
    read = spool.coverage.read()
    return FileSummary(
        file=header.table.name,
        sheet=header.table.sheet,
        delimiter=header.table.delimiter,
        header_line=header.line or None,
        columns={role: header.names[column] for role, column in header.claimed.items()}
        | {binding.left: binding.column or "each row" for binding in bindings},
        ignored=[name for column, name in enumerate(header.names) if name and column not in read],
        decimal=listing(sorted({style.mark for style in styles.numbers.values() if style.mark})) or None,
        categorical=[name for name, categorical in styles.categorical.items() if categorical],
    )
