"""One of the firm's tables, and one decision's rows in it, read as the keys and values of bindings."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, lru_cache, partial

from tacitly.decision import Json
from tacitly.errors import InputError
from tacitly.families.user.bindings import Binding
from tacitly.families.user.names import Key
from tacitly.families.user.periods import CLOCK, DATE, DURATION, TIME, Period, comes_twice, midnight, plain_number
from tacitly.ingest.bound.wiring import Wired
from tacitly.ingest.reading import Ambiguous
from tacitly.ingest.table import Cell, text_of
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.spool import Spool
from tacitly.ingest.values.numbers import is_number
from tacitly.ingest.values.times import TimeColumn
from tacitly.measures import MINUTES, SHORT_CLOCK, measured
from tacitly.spelling import likeness

_OF_THE_DAY = re.compile(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m)?|\d\d? [ap]m")
_NEAR = timedelta(days=400)
_UNPAIRED = re.compile(r"[\[\]]")


class BoundTable:
    def __init__(self, wired: Wired, spool: Spool, period: Period | None) -> None:
        self.wired, self.spool, self.period = wired, spool, period
        self.name, self.header, self.bindings, self.styles = wired.name, wired.header, wired.bindings, spool.styles
        self.at, self.has_marks = cache(wired.at), cache(self._has_marks)
        self.kinds: dict[int, str] = {}
        """The columns that reach the model in periods."""
        self.zeros: set[str] = set()
        """The plan's columns that list zeros."""
        self._time = lru_cache(maxsize=4096)(self._parsed)
        self.is_fixed = "decision" not in self.header.claimed
        """True if it holds for all decisions."""
        self.place = self.header.table.name + (f", sheet {sheet!r}" if (sheet := self.header.table.sheet) else "")

    def time(self, cell: Cell) -> datetime:
        return self._time(str(cell))

    def _parsed(self, text: str) -> datetime:
        return self.styles.times.time(text, "with its day.").astimezone(self.styles.times.zone)

    def kind_of(self, at: int, a_time: str | None = None) -> str | None:
        """Goes by most of a column's first cells. A bare number can be a date only if it lies near `a_time`."""
        texts = self.spool.sample(at)
        minutes = [text for text in texts if _minutes(text) is not None]
        if 2 * len(minutes) > len(texts):
            # A key such as 8h names a kind of shift.
            return CLOCK if all(map(_OF_THE_DAY.fullmatch, minutes)) else None if at in self.header.keys else DURATION
        # Reading a column by way of trial is nothing to tell the user of.
        trial = TimeColumn(replace(self.header.reading, notices={}), self.header.table.epoch)
        moments = [moment for text in texts if (moment := dated(text, trial, a_time))]
        if 2 * len(moments) <= len(texts):
            return None
        return DATE if all(moment == midnight(moment) for moment in moments) else TIME

    def _has_marks(self, at: int) -> bool:
        """Whether a column says yes or no. One letter alone, such as N, may be a code, and a dash a missing amount."""
        style = self.styles.numbers[at]
        is_code = len(style.words) == 1 and len(word := min(style.words)) == 1 and word not in "x✓✔"
        amounts = set(filter(is_number, self.spool.sample(at))) - {"0", "1"} if style.words else ()
        return bool(style.words) and not (style.coded or is_code or amounts)

    def is_narrow(self, binding: Binding) -> bool:
        """Whether the table has further keys, so that a binding's value stands in several of its rows."""
        return not binding.keys or not self.wired.keys <= set(map(self.at, binding.keys))


def _minutes(text: str) -> float | None:
    found = measured(text)
    return float(found.number) if found and found.unit in (MINUTES, SHORT_CLOCK) else None


def _span(cell: Cell, what: str) -> timedelta:
    if (minutes := _minutes(text := text_of(cell))) is None and text != "0":
        raise InputError(f"{cell!r} is no {what}, as the other cells are. Write all one way.")
    return timedelta(minutes=minutes or 0)


def dated(text: str, column: TimeColumn, a_time: str | None = None) -> datetime | None:
    for order in ("dmy", "mdy"):
        column.reading.dates = order
        try:
            moment = column.time(text).astimezone(column.zone)
            if not is_number(text) or (a_time and abs(moment - column.time(a_time)) < _NEAR):
                return moment
        except InputError:
            continue
    return None


class TableRows:
    """One decision's rows."""

    def __init__(self, table: BoundTable, cells: Cells, faults: dict[int, str]) -> None:
        self.table, self.cells, self.faults = table, cells, faults
        self.origin: datetime | None = None
        """The decision's time, from which periods count."""
        self._keys: dict[int, list[str]] = {}
        self._members: dict[int, dict[str, None]] = {}
        self._spellings: dict[str, dict[str, str]] = {}
        self._entries: dict[Binding, dict[Key, Json]] = {}
        self._by_first_key: dict[Binding, dict[str, list[tuple[Key, Json]]]] = {}

    @property
    def width(self) -> int:
        """The number of its table's keys."""
        return len(self.table.header.keys)

    def texts(self, column: str) -> list[str]:
        return self.cells.texts(self.table.at(column), blank=True)

    def fills(self, binding: Binding) -> bool:
        """Whether any row says something of the binding. In a joined table, a row may speak only of others."""
        columns = [binding.column] if binding.column else binding.keys
        return any(map(all, zip(*map(self.texts, columns), strict=True)))

    def says_nothing(self) -> bool:
        """Whether a row has only the decision's id. It says that there is nothing to list."""
        columns = (self.cells.texts(at, blank=True) for at in self.table.wired.keys | self.table.wired.values)
        return not all(map(any, zip(*columns, strict=True)))

    def earliest(self, at: int) -> datetime | None:
        return min(filter(None, set(self.cells.by_text(at, self.table.time))), default=None)

    def _periods(self, kind: str, cell: Cell) -> int | float:
        period, origin = self.table.period, self.origin
        assert period
        if kind == DURATION:
            return period.spanned(_span(cell, "duration"))
        if origin is None:
            raise InputError(f"{cell!r} cannot be counted in periods, since the decision has no time. Fill that in.")
        moment = midnight(origin) + _span(cell, "time of day") if kind == CLOCK else self.table.time(cell)
        return period.count(moment, origin, kind)

    def _period_key(self, kind: str, cell: Cell) -> str:
        if isinstance(count := self._periods(kind, cell), float):
            raise InputError(
                f"{text_of(cell)!r} lies {count:.9g} periods from the decision's time, {self.origin:%Y-%m-%d %H:%M}, and "
                "a key needs a whole number. Correct it, or --period, or the column that --map time= names."
            )
        return str(count)

    def keys(self, column: str) -> list[str]:
        """Each row's key as the model gets it; empty for a blank."""
        if (at := self.table.at(column)) not in self._keys:
            if kind := self.table.kinds.get(at):
                keys = [key or "" for key in self.cells.by_text(at, partial(self._period_key, kind))]
            else:
                keys = self.texts(column)
            self._keys[at], self._members[at] = keys, dict.fromkeys(filter(None, keys))
            if _UNPAIRED.search("".join(self._members[at])):
                self.cells.by_text(at, _check_brackets)
        return self._keys[at]

    def members(self, column: str) -> dict[str, None]:
        """The different keys in a column."""
        self.keys(column)
        return self._members[self.table.at(column)]

    def spellings(self, column: str) -> dict[str, str]:
        """The column's keys by their `likeness`."""
        if column not in self._spellings:
            self._spellings[column] = {likeness(key): key for key in reversed(self.members(column))}
        return self._spellings[column]

    def twins(self, column: str) -> list[tuple[str, str]]:
        """The keys that look like an earlier one of the column, each with that one."""
        if len(spellings := self.spellings(column)) == len(self.members(column)):
            return []
        return [(key, first) for key in self.members(column) if (first := spellings[likeness(key)]) != key]

    def by_first_key(self, binding: Binding) -> dict[str, list[tuple[Key, Json]]]:
        """The binding's entries, for looking them up."""
        if binding not in self._by_first_key:
            found = defaultdict(list)
            for key, value in self.entries(binding).items():
                found[key[0]].append((key[1:], value))
            self._by_first_key[binding] = found
        return self._by_first_key[binding]

    def values(self, binding: Binding) -> list[Json]:
        if binding.column is None:
            return [1] * len(self.cells.lines)
        at, styles = self.table.at(binding.column), self.table.styles
        read: Callable[[Cell], Json]
        if kind := self.table.kinds.get(at):
            read = partial(self._periods, kind)
        elif (style := styles.numbers[at]).unit and style.unit != SHORT_CLOCK:
            styles.tell_unit(at)
            read = partial(_number, style.number)
        elif self.table.has_marks(at):
            read = partial(_number, style.amount)
        else:
            read = partial(styles.parameter, at)
        return self.cells.by_text(at, read if binding.factor == 1 else partial(_scaled, read, binding))

    def entries(self, binding: Binding) -> dict[Key, Json]:
        """The binding's value for each key; None for a blank."""
        if binding not in self._entries:
            keys, values = self.key_rows(binding), self.values(binding)
            entries = dict(zip(keys, values, strict=True))
            if len(entries) < len(keys) or any("" in self.keys(column) for column in binding.keys):
                entries = self._row_by_row(binding, keys, values)
            self._entries[binding] = entries
        return self._entries[binding]

    def key_rows(self, binding: Binding) -> list[Key]:
        return list(zip(*map(self.keys, binding.keys), strict=True)) or [()] * len(self.cells.lines)

    def _row_by_row(self, binding: Binding, keys: list[Key], values: list[Json]) -> dict[Key, Json]:
        firsts: dict[Key, int] = {}
        is_joined, is_narrow = len({one.keys for one in self.table.bindings}) > 1, self.table.is_narrow(binding)
        for row, (key, value) in enumerate(zip(keys, values, strict=True)):
            if "" in key:
                is_filled = value is not None if binding.column else any(key) and not is_joined
                if is_filled:
                    raise self.cells.fault(f"The column {binding.keys[key.index('')]!r} is empty. Fill it in.", row)
            elif value is None and (is_narrow or is_joined):
                continue
            elif (first := firsts.setdefault(key, row)) != row and not (is_narrow and values[first] == value):
                raise self._repeated(binding, first, row)
        return {key: values[row] for key, row in firsts.items()}

    def _repeated(self, binding: Binding, first: int, row: int) -> InputError:
        line = self.table.header.table.line(self.cells.lines[first])
        if self.table.is_narrow(binding) and binding.column:
            texts, whose = self.texts(binding.column), f" for {self.written(binding.keys, row)}" * bool(binding.keys)
            said = f"The column {binding.column!r} says {texts[row]!r} here and {texts[first]!r} in {line}{whose}."
            remedy = "Make them agree"
        else:
            said, remedy = f"The key {self.written(binding.keys, row)} stands in {line} too.", "Keep one row"
        remedy += f", or add the column that tells them apart to the keys of {binding.left}."
        times = (self.texts(key)[row] for key in binding.keys if self.table.kinds.get(self.table.at(key)) == TIME)
        if any(comes_twice(self.table.time(text)) for text in times):
            remedy = (
                "The clocks go back in that hour. If both are meant, write each with its offset, as in 02:00+01:00."
            )
        if not self.table.is_fixed:
            return self.cells.fault(f"{said} {remedy}", row)
        remedy += " If they belong to different decisions, name the column of those with --map decision=COLUMN."
        return Ambiguous(str(self.cells.fault(f"{said} {remedy}", row)))

    def written(self, columns: Iterable[str], row: int) -> str:
        return ", ".join(f"{column} {self.texts(column)[row]!r}" for column in columns)


def _check_brackets(cell: Cell) -> None:
    """The name of a variable could not be told from its index."""
    text = text_of(cell)
    while (shorter := re.sub(r"\[[^\[\]]*\]", "", text)) != text:
        text = shorter
    if _UNPAIRED.search(text):
        raise InputError(f"the key {cell!r} has a square bracket without its partner. Remove or close it.")


def _number(read: Callable[[Cell], float], cell: Cell) -> int | float:
    return plain_number(read(cell))


def _scaled(read: Callable[[Cell], Json], binding: Binding, cell: Cell) -> int | float:
    if not isinstance(value := read(cell), int | float):
        raise InputError(f"{cell!r} is not a number, so {binding} cannot scale it. Correct it.")
    return plain_number(value * binding.factor.numerator / binding.factor.denominator)
