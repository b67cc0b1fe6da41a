"""Which period of an earlier plan stands for which of this one."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta, tzinfo
from enum import Enum, auto
from functools import lru_cache
from itertools import pairwise

from tacitly.families.history.log import in_utc
from tacitly.families.user.index_roles import iso_dates
from tacitly.families.user.indices import Index
from tacitly.families.user.periods import DATE, TIME, Period

_DAY, _SECOND = timedelta(days=1), timedelta(seconds=1)


class Match(Enum):
    DATE = auto()
    POSITION = auto()
    """The first period of a plan stands for the first of another."""
    CALENDAR = auto()
    """As by position, but days keep their weekday, and shorter periods their time of day."""


class Clock:
    """Counts the periods of `--period` from earlier decisions to this one."""

    def __init__(self, period: Period, now: datetime, zone: tzinfo) -> None:
        self.period, self.zone, self.now = period, zone, in_utc(now).astimezone(zone)

    def moment(self, count: float, kind: str) -> date:
        return self.period.moment(count, self.now, kind)

    def since(self, then: datetime, example: date | None) -> float:
        """`example` is one of the column's values, since dates count from midnight and times from the decision."""
        is_time = isinstance(example, datetime) or self.period.is_within_a_day
        start = self.now if is_time else datetime.combine(self.now, time(), self.zone)
        return self.period.count(start, in_utc(then).astimezone(self.zone), TIME if is_time else DATE)


class Timeline:
    """The periods of one index as numbers. With a `clock`, its members count from each decision's own time."""

    def __init__(self, index: Index, clock: Clock | None) -> None:
        self.clock, self._example = clock, next(iter(index.dates.values()), None)
        self._codes = {number: code for code, number in enumerate(_moved(index.members, 0.0).values())}
        self._first = _number(index.members[0]) or 0.0
        self._cycle = None
        if clock:
            self._cycle = _cycle(clock.period.length, clock.period.length)
        elif index.dates:
            step = min(((b - a) * _SECOND for a, b in pairwise(sorted(self._codes))), default=_DAY)
            self._cycle = _cycle(step, _SECOND)

    @staticmethod
    def suits(index: Index) -> bool:
        """Other periods, such as Mon or 07:30, are matched as they are written."""
        return index.role == "period" and None not in map(_number, index.members)

    def spanned(self, members: Collection[str]) -> set[str]:
        """These members with those between them, where they are whole numbers. A plan leaves its idle periods out."""
        whole = [int(member) for member in members if member.isdecimal()]
        is_dense = len(whole) == len(members) > 0 and max(whole) - min(whole) < 2 * len(self._codes)
        return set(map(str, range(min(whole), max(whole) + 1))) if is_dense else set(members)

    def shift(self, members: Collection[str], then: datetime | None, match: Match) -> float | None:
        """What to add to an earlier plan's periods to get this one's. None if it cannot be placed."""
        if self.clock is None:
            to_date, lag = 0.0, self._first - min(_moved(members, 0.0).values(), default=0.0)
        elif then is None:
            return None if match is Match.DATE else 0.0
        else:
            lag = self.clock.since(then, self._example)
            to_date = -lag
        if match is Match.CALENDAR and self._cycle:
            lag = round(lag / self._cycle) * self._cycle
        return to_date if match is Match.DATE else to_date + lag

    def codes(self, members: Collection[str], shift: float | None) -> dict[str, int]:
        """The position among this plan's periods of each earlier one that has a counterpart."""
        moved = {} if shift is None else _moved(members, shift)
        return {member: self._codes[number] for member, number in moved.items() if number in self._codes}

    def dates(self, members: Collection[str], then: datetime | None) -> set[float]:
        """An earlier plan's periods, counted as this one's are."""
        shift = self.shift(members, then, Match.DATE)
        return set() if shift is None else set(_moved(members, shift).values())


def _moved(members: Collection[str], shift: float) -> dict[str, float]:
    return {member: round(number + shift, 5) for member in members if (number := _number(member)) is not None}


def _cycle(step: timedelta, unit: timedelta) -> float | None:
    """So many units make a week if the periods are days, and a day if they are shorter."""
    return 7 * _DAY / unit if step == _DAY else _DAY / unit if step < _DAY else None


@lru_cache(maxsize=1 << 14)
def _number(member: str) -> float | None:
    """A date or time is counted in seconds."""
    if moment := iso_dates([member]).get(member):
        moment = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
        return in_utc(moment).timestamp()
    return float(member) if member.removeprefix("-").replace(".", "", 1).isdecimal() else None
