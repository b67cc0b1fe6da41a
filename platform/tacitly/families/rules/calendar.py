"""The weekday of each period, for rules such as "… where weekday[d] = Sat"."""

import contextlib
from collections.abc import Iterable
from datetime import date, datetime

from tacitly.families.shapes import is_numeral
from tacitly.families.user.names import split_name
from tacitly.families.user.periods import DATE, Period

WEEKDAY = "weekday"
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def weekdays(variables: Iterable[str], period: str | None, origin: datetime | None) -> dict[str, str]:
    """For each key that is a date, or may count periods from `origin`, which is in the log's zone."""
    found = {}
    for member in {key for name in variables for key in split_name(name)[1]}:
        # An id may be a number too, and lie beyond any date.
        with contextlib.suppress(ValueError, OverflowError):
            if not is_numeral(member):
                found[f"{WEEKDAY}[{member}]"] = WEEKDAYS[date.fromisoformat(member[:10]).weekday()]
            elif period and origin:
                found[f"{WEEKDAY}[{member}]"] = WEEKDAYS[
                    Period.of(period).moment(float(member), origin, DATE).weekday()
                ]
    return found
