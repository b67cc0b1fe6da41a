"""A log's sources, each opened and handed to the reader of its kind."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

from tacitly.decision import Decision
from tacitly.errors import InputError, counted, listing, shortened
from tacitly.families import shapes
from tacitly.families.base import Family, NamesVariables
from tacitly.families.layout import column_key
from tacitly.families.model import ModelFamily
from tacitly.families.user.bindings import Binding, bindings_of
from tacitly.ingest.bound.joined import Joined
from tacitly.ingest.bound.offered import Offered, is_flat, opened, sets_of_tables
from tacitly.ingest.bound.proposal import look_related, proposal, repeats_ids
from tacitly.ingest.files.formats import tables_in
from tacitly.ingest.logs.checks import Checks
from tacitly.ingest.logs.entries import MOST_LISTED, Entry, refusal
from tacitly.ingest.logs.kept_columns import given_kept
from tacitly.ingest.logs.purchases import read_prices
from tacitly.ingest.logs.table_log import TableLog
from tacitly.ingest.reading import Reading
from tacitly.ingest.solved.own_models import OwnModels
from tacitly.ingest.solved.pairs import File, Pair, pairs_among
from tacitly.ingest.sql.url import DatabaseUrl
from tacitly.ingest.tables.header import check_roles, understand
from tacitly.ingest.tables.spool import Spool, spool_of
from tacitly.ingest.values.times import TimeColumn

COMMON_ROLES = ("decision", "time", "timestamp", "expert", "sampling_weight", "params", "chosen", "broken_rule")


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
        self.family, self.reading, self.outcome, self.prices = family, reading, outcome, prices
        self._checks = Checks(family, reading, outcome, tolerance, keep_broken)
        self.checking, self.breaches = self._checks.checking, self._checks.breaches
        self.parts: list[Part] = []
        self.understood: list[FileSummary] = []
        self.general: list[str] = []
        """The bound tables that hold for all decisions."""
        self._tables = TableLog(family, reading, self._checks)

    @contextmanager
    def open(self, sources: Sequence[object]) -> Iterator["Log"]:
        family, bound = self.family, {column_key(one.table): one.table for one in bindings_of(self.family.spec)}
        with ExitStack() as stack, ExitStack() as transaction:
            sources = [self._from_database(one, transaction, stack) for one in sources]
            if self.prices is not None:
                self._tables.price_list = read_prices(self.prices, family, self.reading)
            pairs, beside, sources = pairs_among(sources, family, self.reading, self.outcome, stack)
            given = list(opened(sources, bound, self.reading, stack))
            sets, flat = sets_of_tables([one for one in given if isinstance(one, Offered)], bound)
            self._open_flat([one for one in given if not isinstance(one, Offered) or one in flat], stack)
            if self._checks.kinds.unsettled:
                self._checks.kinds.settle(self.readable())
            if isinstance(family, NamesVariables) and self.outcome:
                for decision in self.readable():
                    self.checking.named.update(family.named(decision.chosen))
            if pairs:
                self._open_pairs(pairs, beside, stack)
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
                understood = understand(one.tables, self.reading, self._tables.layout)
                spool = stack.enter_context(spool_of(*understood, family.spec.get("categorical", ())))
                self.parts.append(partial(self._tables.entries, spool))
                self.understood.append(_summary(spool))
                wide += [spool] if needs_bindings and not is_flat(spool.header) else []
        except InputError as error:
            if needs_bindings and look_related(files):
                raise proposal(files, family.spec, self.reading, f"Without bindings: {error}") from None
            raise
        if wide and (repeats_ids(files, self.reading) or (any(map(self._fails, wide)) and look_related(files))):
            raise proposal(files, family.spec, self.reading)

    def _open_pairs(self, pairs: list[Pair], beside: File | None, stack: ExitStack) -> None:
        models, rows = self._checks.own_models, None
        assert models
        if beside:
            tables = stack.enter_context(tables_in(beside.source, self.reading))
            understood = understand(tables, self.reading, self._tables.beside_models)
            rows = stack.enter_context(spool_of(*understood, self.family.spec.get("categorical", ())))
            self.understood.append(_summary(rows))
        models.look(pairs, beside is not None)
        self.parts.append(partial(self._from_pairs, models, pairs, rows))

    def _fails(self, spool: Spool) -> bool:
        return all(entry.fault for entry in islice(self._tables.entries(spool), MOST_LISTED))

    def add(self, stored: Callable[[], Iterable[Decision]], restate: Callable[[Decision], Decision] = replace) -> None:
        """Decisions of the stored log, which are streamed when they are needed."""
        self.parts.append(lambda: self._from_store(stored(), restate))

    def _from_store(self, decisions: Iterable[Decision], restate: Callable[[Decision], Decision]) -> Iterator[Entry]:
        for decision in decisions:
            entry = Entry("The log", decision)
            with self._checks.rejecting(entry):
                entry.decision = restate(decision)
                self._checks.tidy(entry.decision)
            yield entry

    def readable(self) -> Iterator[Decision]:
        return (entry.decision for part in self.parts for entry in part() if not entry.fault)

    def _from_tables(self, joined: Joined) -> Iterator[Entry]:
        for case in joined.cases():
            cells = case.cells
            entry = Entry(cells.styles.header.table.place(cells.lines[0]), Decision(case.id, {}), cells=cells)
            with self._checks.rejecting(entry):
                case.fill(entry.decision, self.outcome)
                self._checks.accept(entry.decision, "the tables")
                case.check(entry.decision)
            yield entry

    def _from_pairs(self, models: OwnModels, pairs: list[Pair], beside: Spool | None) -> Iterator[Entry]:
        rows = self._tables.by_id(beside) if beside else {}
        for pair in pairs:
            if (row := rows.get(pair.stem)) and row.fault:
                yield row
                continue
            entry = Entry(pair.place, row.decision if row else Decision(pair.stem, {}))
            with self._checks.rejecting(entry):
                if beside and not row and (self.outcome or self.family.context):
                    raise InputError(f"{beside.header.table.name} has no row for it. Add one.")
                models.fill(entry.decision, pair, self.outcome)
                self._checks.tidy(entry.decision)
                if self.outcome and self.reading.memory.get("model_files"):
                    self.checking.named.update(models.family.named(entry.decision.chosen))
            yield entry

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
            with self._checks.rejecting(entry):
                if given.time is not None:
                    decision.time = TimeColumn(self.reading).time(given.time)
                if given.truth is not None:
                    decision.truth = shapes.numbers(given.truth, "The true weight")
                decision.kept = given_kept(given, self.family, self.reading) if given.kept else None
                self._checks.accept(decision, "the decisions")
            yield entry

    def entries(self, part: Part) -> Iterator[Entry]:
        return self._checks.checked(part())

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
