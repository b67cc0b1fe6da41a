"""Log files as checked decisions."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from tacitly.decision import Decision
from tacitly.errors import InputError, RuleBroken, listing, unknown
from tacitly.families.base import Checking, Family
from tacitly.families.layout import Layout
from tacitly.ingest.cells import Cells, Placed, text_of
from tacitly.ingest.formats import from_frame, readings
from tacitly.ingest.header import TableHeader, understand
from tacitly.ingest.purchases import PriceList
from tacitly.ingest.reading import Ambiguous, Reading
from tacitly.ingest.source import opened
from tacitly.ingest.spool import Spool
from tacitly.ingest.times import TimeColumn

COMMON_ROLES = ("decision", "time", "expert", "params", "chosen", "broken_rule")
MOST_LISTED = 20
_MOST_ID = 500
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


@dataclass(slots=True)
class Entry:
    """A decision, or the fault for which it was rejected."""

    place: str
    decision: Decision
    fault: str | None = None
    cells: Cells | None = None

    def raw(self) -> Any:
        """What the file said, for the user to mend."""
        if self.cells is None:
            return [{"params": str(self.decision.params), "chosen": str(self.decision.chosen)}]
        names = self.cells.styles.header.names
        return [dict(zip(names, map(text_of, row), strict=True)) for row in zip(*self.cells.columns, strict=True)]


def refusal(faults: Sequence[str], count: int, advice: str) -> InputError:
    more = [f"… and {count - MOST_LISTED:,} more."] if count > MOST_LISTED else []
    return InputError("\n".join([*faults[:MOST_LISTED], *more, advice]))


def check_roles(columns: dict[str, str], roles: Iterable[str]) -> None:
    roles = list(roles)
    for role in columns:
        # "car.cost" is a role of the wide choice layout.
        if role not in roles and role.rpartition(".")[2] not in roles:
            raise unknown("role", role, roles)


@contextmanager
def spooled(
    given: Any, reading: Reading, attempt: Callable[[TableHeader], Layout], categorical: Iterable[str] = ()
) -> Iterator[tuple[Spool, Layout]]:
    """Any table, gathered by the column that its layout claimed as `decision`."""
    with ExitStack() as stack:
        frame = hasattr(given, "itertuples")
        tables = [from_frame(given)] if frame else readings(stack.enter_context(opened(given, reading)))
        header, layout = understand(tables, reading, attempt)
        yield (
            stack.enter_context(closing(Spool(header, layout, header.claimed.get("decision"), set(categorical)))),
            layout,
        )
        reading.notices |= header.notices


class Log:
    """Files, DataFrames or lists of `Decision`s. Open it to read them once, then take `entries`."""

    def __init__(
        self,
        family: Family,
        reading: Reading,
        *,
        outcome: bool = True,
        prices: Any = None,
        tolerance: float = 0.0,
        keep_broken: bool = False,
    ) -> None:
        check_roles(reading.columns, [*COMMON_ROLES, *family.roles, *family.columns, *family.context])
        if not 0 <= tolerance < 1:
            raise InputError(f"--tolerance is {tolerance}. Give a share from 0 up to 1, such as 0.01.")
        self.family, self.reading, self.outcome, self.prices, self.keep_broken = (
            family,
            reading,
            outcome,
            prices,
            keep_broken,
        )
        self.checking = Checking(tolerance, set(reading.memory.get("named", ())), reading.memory, reading.notices)
        self.parts: list[Callable[[], Iterator[Entry]]] = []
        self.understood: list[dict[str, Any]] = []
        self._layout = family.layout

    @contextmanager
    def open(self, sources: Sequence[Any]) -> Iterator["Log"]:
        family, categorical = self.family, self.family.spec.get("categorical", ())
        with ExitStack() as stack:
            if self.prices is not None:
                with spooled(
                    self.prices, self._reading_for_prices(), PriceList.layout_for(family), categorical
                ) as found:
                    self._layout = PriceList(family, *found).layout
            for source in sources:
                if isinstance(source, list | tuple):
                    self.parts.append(lambda source=source: self._from_objects(source))  # type: ignore[misc]
                    continue
                spool, layout = stack.enter_context(spooled(source, self.reading, self._attempt, categorical))
                self.parts.append(lambda spool=spool, layout=layout: self._from_table(spool, layout))  # type: ignore[misc]
                self.understood.append(_summary(spool))
            if family.surveys and self.outcome:
                for entry in (entry for part in self.parts for entry in part() if not entry.fault):
                    self.checking.named.update(family.named(entry.decision.chosen))
            yield self

    def _reading_for_prices(self) -> Reading:
        """The log's mapping applies to the price list only where that has the column."""
        return replace(
            self.reading,
            columns={},
            sheet=None,
            memory=self.reading.remembered() | {"categorical": self.reading.memory.setdefault("categorical", {})},
        )

    def _attempt(self, header: TableHeader) -> Layout:
        for role in ("decision", "time", "expert", "broken_rule"):
            header.find(role)
        if (params := header.find("params")) is not None:
            chosen = header.need("chosen") if self.outcome else None
            return Layout(lambda rows: _native(rows, params, chosen))
        layout = self._layout(header, self.outcome)
        if layout.grouped:
            header.need("decision")
        return replace(layout, features=layout.features | {name: [header.need(name)] for name in self.family.context})

    def _from_table(self, spool: Spool, layout: Layout) -> Iterator[Entry]:
        header = spool.header
        key, time, expert, broken = map(header.claimed.get, ("decision", "time", "expert", "broken_rule"))
        context = {name: header.claimed[name] for name in self.family.context if name in header.claimed}
        for cells, faults in spool.groups():
            decision = Decision("", {})
            entry = Entry(header.table.place(cells.lines[0]), decision, cells=cells)
            try:
                if key is not None:
                    decision.id = text_of(cells.columns[key][0])
                for line, reason in faults.items():
                    raise cells.fault(reason, cells.lines.index(line))
                if key is not None and not decision.id:
                    _refuse_nameless(cells, key, layout)
                decision.time = None if time is None else cells.time(time)
                if expert is not None and (row := cells.shared(expert)):
                    decision.expert = row.texts(expert)[0]
                if broken is not None and (row := cells.shared(broken)):
                    decision.flag = row.texts(broken)[0]
                decision.params, decision.chosen = layout.read(cells)
                for name, column in context.items():
                    if name not in decision.params:
                        decision.params.setdefault("context", {})[name] = (cells.shared(column) or cells).values(
                            column, name
                        )[0]
                self._tidy(decision)
            except Ambiguous:
                raise
            except InputError as error:
                self._reject(entry, error)
            yield entry

    def _from_objects(self, decisions: Sequence[Decision]) -> Iterator[Entry]:
        for number, given in enumerate(decisions, 1):
            if not isinstance(given, Decision):
                raise InputError(f"Entry {number} of the list is {str(given)[:60]!r}. Give tacitly.Decision objects.")
            entry = Entry(
                f"entry {number}", replace(given, id=str(given.id), expert=given.expert and str(given.expert))
            )
            try:
                if given.time is not None:
                    entry.decision.time = TimeColumn(self.reading).time(given.time)
                self._tidy(entry.decision)
            except InputError as error:
                self._reject(entry, error)
            yield entry

    def _tidy(self, decision: Decision) -> None:
        if not self.outcome:
            decision.chosen = None
        elif decision.chosen is None:
            raise InputError("Nothing is logged as chosen. Fill in `chosen`.")
        if len(decision.id) > _MOST_ID or _UNSTORABLE.search(decision.id + (decision.expert or "")):
            shown, decision.id = decision.id[:40], ""
            raise InputError(
                f"The id {shown!r} or the expert is over {_MOST_ID} characters or holds a NUL. Shorten or clean it."
            )
        self.family.tidy(decision)

    def _reject(self, entry: Entry, error: InputError) -> None:
        named = f"decision {entry.decision.id!r}: " if entry.decision.id else ""
        entry.fault = str(error) if isinstance(error, Placed) else f"{entry.place}: {named}{error}"

    def entries(self, part: Callable[[], Iterator[Entry]]) -> Iterator[Entry]:
        for entry in part():
            if not entry.fault:
                try:
                    self._check(entry.decision)
                except InputError as error:
                    self._reject(entry, error)
            yield entry

    def _check(self, decision: Decision) -> None:
        if self.outcome:
            # An export marks the decisions that were kept, so that it loads back whole.
            keep, decision.flag = self.keep_broken or decision.flag, None
            try:
                self.family.check(decision, self.checking)
            except RuleBroken as error:
                if not keep:
                    raise
                decision.flag = str(error)
        self.family.admit(decision, self.reading.memory)
        for notice in self.family.notices(decision):
            self.reading.notice(notice)

    def read(self, sources: Sequence[Any]) -> list[Decision]:
        """All decisions in memory, in the files' order. Those without an id are numbered."""
        with self.open(sources):
            entries = [entry for part in self.parts for entry in self.entries(part)]
        if faults := [entry.fault for entry in entries if entry.fault]:
            raise refusal(faults, len(faults), f"{len(faults):,} of {len(entries):,} decisions cannot be used.")
        for number, entry in enumerate(entries, 1):
            entry.decision.id = entry.decision.id or str(number)
        return [entry.decision for entry in entries]


def _refuse_nameless(cells: Cells, key: int, layout: Layout) -> None:
    """A good row without its id is missing from some decision, so skipping it would falsify that one."""
    try:
        cells.texts(key)
    except InputError as error:
        if layout.grouped and all(str(column[0]).strip() for column in map(cells.columns.__getitem__, _naming(cells))):
            raise Ambiguous(f"{error} Each row of a decision needs its id: fill the column down.") from None
        raise


def _naming(cells: Cells) -> list[int]:
    claimed = cells.styles.header.claimed
    return [claimed[role] for role in ("item", "option", "name") if role in claimed]


def _native(rows: Any, params: int, chosen: int | None) -> tuple[dict[str, Any], Any]:
    return rows.json(params, strict=True) or {}, None if chosen is None else rows.json(chosen, strict=False)


def _summary(spool: Spool) -> dict[str, Any]:
    header, styles = spool.header, spool.styles
    read = {*header.claimed.values(), *styles.numbers}
    return {
        "file": header.table.name,
        "sheet": header.table.sheet,
        "delimiter": header.table.delimiter,
        "header_line": header.line or None,
        "columns": {role: header.names[column] for role, column in header.claimed.items()},
        "ignored": [name for column, name in enumerate(header.names) if name and column not in read],
        "decimal": listing(sorted({style.mark for style in styles.numbers.values() if style.mark})) or None,
        "categorical": [name for name, categorical in styles.categorical.items() if categorical],
    }
