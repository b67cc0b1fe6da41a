"""Dates and times as numbers of periods since a decision's time, and back."""

import calendar
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from tacitly.errors import InputError

DATE, TIME, CLOCK, DURATION = "date", "time", "clock", "duration"
"""The kinds of column that reach a model in periods. A `clock` is a time of day on the decision's day."""
_DAY, _HOUR = timedelta(days=1), timedelta(hours=1)
_UNITS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": 86400, "w|weeks?": 604800}


@dataclass(frozen=True)
class Period:
    """Periods of up to an hour count the time that passes. Longer ones follow the clock, so that each day is one."""

    length: timedelta
    months: int = 0
    """If it is not zero, `length` is only their mean."""

    @classmethod
    def of(cls, text: str) -> "Period":
        found = re.fullmatch(r"(\d{1,5}(?:\.\d+)?)? ?([a-z]+)", text.strip().lower())
        number, unit = (float(found[1] or 1), found[2]) if found else (0.0, "")
        if re.fullmatch("mo|months?", unit) and number.is_integer() and number:
            return cls(number * 30.436875 * _DAY, int(number))
        for names, seconds in _UNITS.items():
            if re.fullmatch(names, unit) and number * seconds >= 1:
                return cls(timedelta(seconds=round(number * seconds)))
        raise InputError(f"--period is {text!r}. Give a length such as 15min, 8h, 1d, 1w or 1mo.")

    @property
    def is_within_a_day(self) -> bool:
        return self.length < _DAY

    def _start(self, origin: datetime, kind: str) -> datetime:
        """A date has no time of day, so days count from the decision's day, at whatever hour it was made."""
        return midnight(origin) if kind == DATE and not self.is_within_a_day else origin

    def count(self, moment: datetime, origin: datetime, kind: str) -> int | float:
        """Both times are in the log's zone."""
        start = self._start(origin, kind)
        if self.length <= _HOUR:
            return self.spanned(moment.astimezone(UTC) - start.astimezone(UTC))
        # Python subtracts two times of one zone by their clocks.
        if not self.months:
            return self.spanned(moment - start)
        whole = 12 * (moment.year - start.year) + moment.month - start.month
        whole -= _months_after(start, whole) > moment
        first, second = _months_after(start, whole), _months_after(start, whole + 1)
        return plain_number((whole + (moment - first) / (second - first)) / self.months)

    def spanned(self, duration: timedelta) -> int | float:
        return plain_number(round(duration.total_seconds()) / self.length.total_seconds())

    def duration(self, count: float) -> timedelta:
        return _to_the_second(count * self.length)

    def moment(self, count: float, origin: datetime, kind: str) -> date:
        """Undoes `count`."""
        start = self._start(origin, kind)
        if self.length <= _HOUR:
            moment = (start.astimezone(UTC) + self.duration(count)).astimezone(origin.tzinfo)
        elif not self.months:
            moment = start + self.duration(count)
        else:
            whole, part = divmod(round(count * self.months, 7), 1)
            first, second = _months_after(start, int(whole)), _months_after(start, int(whole) + 1)
            moment = first + _to_the_second(part * (second - first))
        return moment.date() if kind == DATE and moment == midnight(moment) else moment


def midnight(moment: datetime) -> datetime:
    return moment.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)


def comes_twice(moment: datetime) -> bool:
    """Whether the clocks show this time twice, as they go back."""
    return moment.utcoffset() != moment.replace(fold=1 - moment.fold).utcoffset()


def plain_number(value: float) -> int | float:
    """An integer where the value is one, but for rounding."""
    return int(rounded) if (rounded := float(f"{value:.12g}")).is_integer() and abs(value) < 2**53 else rounded


def _to_the_second(duration: timedelta) -> timedelta:
    return timedelta(seconds=round(duration.total_seconds()))


def _months_after(moment: datetime, months: int) -> datetime:
    year, month = divmod(12 * moment.year + moment.month - 1 + months, 12)
    return moment.replace(year, month + 1, min(moment.day, calendar.monthrange(year, month + 1)[1]))
