"""A fleet's times as minutes on one clock, which runs on past midnight."""

import math
import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from tacitly.errors import InputError
from tacitly.measures import measured
from tacitly.vectors import Vector

_DAY = 1440.0
_LONGEST_PAUSE = 16 * 60
"""The longest pause within one working day. A longer one lies between two nights."""
_LONGEST_WINDOW = 18 * 60
"""The longest window across midnight. A longer one is more likely a slip."""


def is_clock_time(text: str) -> bool:
    return bool(re.match(r"\d\d?(:|\s[ap]m)", text, re.IGNORECASE) and measured(text))


def is_dated(text: str) -> bool:
    """Whether this has a year, or a date's three numbers, and a time of day."""
    has_date = re.search(r"\d{4}|\d([./-])\w+\1\d", text)
    return bool(has_date and re.search(r"\d:\d\d|\dT\d|\d ?[ap]m", text, re.IGNORECASE) and not measured(text))


def since_midnight(moments: Sequence[datetime]) -> list[float]:
    """Minutes from the start of the first one's date."""
    if len({moment.tzinfo is None for moment in moments}) > 1:
        raise InputError("Some of the day's times have a time zone, and some have none. Write them one way.")
    midnight = min(moments).replace(hour=0, minute=0, second=0, microsecond=0)
    return [(moment - midnight).total_seconds() / 60 for moment in moments]


def start_of_round(times: Sequence[float]) -> float:
    """The clock time at which a vehicle with these calls begins. The order of their rows settles a doubt."""
    ordered = np.unique(times)
    if len(ordered) < 2 or ordered[-1] > _DAY:
        return float(ordered[0])
    pauses = np.diff(ordered, prepend=ordered[-1] - _DAY)
    steps_back = int((np.diff(times, append=times[0]) < 0).sum())
    before_first_row = pauses[np.searchsorted(ordered, times[0])]
    if steps_back == 1 and before_first_row >= pauses[0] and pauses.max() <= _LONGEST_PAUSE:
        return times[0]
    return float(ordered[pauses.argmax()])


def overnight(earliest: Vector, latest: Vector) -> tuple[Vector, Vector]:
    """The windows, with a day added to each time that is meant after midnight. The depot is first, and NaN is no time."""
    wraps = (earliest < _DAY) & (latest < earliest) & (latest + _DAY - earliest <= _LONGEST_WINDOW)
    latest = np.where(wraps, latest + _DAY, latest)
    start = _start_of_day(earliest, latest, bool(wraps.any())) if math.isnan(earliest[0]) else earliest[0]
    if not 0 < start < _DAY:
        return earliest, latest
    closes = latest[0] + _DAY * (latest[0] < start)
    opens = np.where(np.isnan(earliest), latest, earliest)
    is_night = _DAY < closes < start + _DAY
    within_reach = opens + _DAY <= (closes if is_night else start + _LONGEST_PAUSE)
    is_over = np.where(np.isnan(latest), start - earliest > _DAY / 2, latest < start)
    tomorrow = is_over & within_reach & ~(latest < earliest)
    # A depot that works by day meets a night's window in the morning.
    yesterday = wraps & (earliest > closes)
    shift = _DAY * tomorrow - _DAY * yesterday
    always_open = (latest - earliest >= _DAY - 1) & (latest <= _DAY) & (is_night or tomorrow.any() or wraps.any())
    return np.maximum(earliest + shift, 0.0), latest + shift + _DAY * always_open


def _start_of_day(earliest: Vector, latest: Vector, any_wraps: bool) -> float:
    """A day whose depot has no opening time starts at the end of the longest time in which no window is open."""
    opens, closes = np.where(np.isnan(earliest), latest, earliest), np.where(np.isnan(latest), earliest, latest)
    if (opens[1:] > _DAY).any():
        return 0.0
    telling = (opens <= _DAY) & (closes - opens <= _LONGEST_WINDOW)
    order = np.argsort(opens[telling])
    opens, closes = opens[telling][order], closes[telling][order]
    if not len(opens):
        return 0.0
    pauses = opens - np.maximum.accumulate(np.append(closes.max() - _DAY, closes[:-1]))
    return float(opens[pauses.argmax()]) if any_wraps or pauses[1:].max(initial=0.0) > _LONGEST_PAUSE else 0.0
