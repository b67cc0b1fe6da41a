"""Numbers that carry a unit: durations, clock times, percentages, and the likes of "12 km"."""

import re
from datetime import timedelta
from typing import NamedTuple

MINUTES = "minutes"
SHORT_CLOCK = "hours:minutes"
"""A unit of its own, because 45:10 beside 1:02:03 means minutes and seconds."""
AS_A_TIME = "Write a clock time such as 8:30, a duration such as 1h 30m, or a number of minutes."

_NUMBER = r"\d+(?:\.\d+)?"
_CLOCK = re.compile(
    r"(?:(?P<d>-?\d+)(?: days?,? \+?|\.(?=\d\d:\d\d:))|(?P<minus>-))?"
    r"(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?(?:\s?(?P<half>[ap])m)?",
    re.IGNORECASE,
)
_HOUR = re.compile(r"(?P<h>0?[1-9]|1[0-2])\s(?P<half>[ap])m", re.IGNORECASE)
_ISO = re.compile(
    rf"(?P<minus>-)?P(?=T?-?\d)(?:(?P<d>-?{_NUMBER})D)?"
    rf"(?:T(?:(?P<h>{_NUMBER})H)?(?:(?P<m>{_NUMBER})M)?(?:(?P<s>{_NUMBER})S)?)?"
)
_WORDS = re.compile(
    rf"(?P<minus>-)?(?:(?P<d>{_NUMBER}) ?days?\s*)?(?:(?P<h>{_NUMBER}) ?(?:hours?|hrs?|h)\s*)?"
    rf"(?:(?P<m>{_NUMBER}) ?(?:minutes?|mins?|(?(h)m|(?!)))\s*)?(?:(?P<s>{_NUMBER}) ?(?:seconds?|secs?|(?(m)s|(?!))))?"
)
_COMMON = "%|‰|°[CF]?|[kcm]?m[²³23]?|mi|miles?|ft|[km]?g|t|lbs?|m?l|[kMG]Wh?|m?s|h|hrs?|mins?|sec|km/h|mph|pcs|Stk"
_WITH_UNIT = re.compile(rf"(?P<number>[-+−]?[\d.,'’ ]*\d)(?:\s?(?P<common>{_COMMON})|\s(?P<word>[^\W\d_]{{1,12}})\.?)")
_UNIT_ALONE = re.compile(
    rf"(?i:[\[(].*[\])]|(?:in )?(?:{_COMMON}|[$€£¥]|EUR|euros?|USD|GBP|CHF|hours?|minutes?|seconds?|days?|tonnes?"
    r"|units?|pieces?|qty|count|number|Stück|0/1|1/0|y/n|yes/no|ja/nein|bool(?:ean)?)(?: ?(?:/|per ) ?\w+)?)"
)


class Measured(NamedTuple):
    unit: str
    number: float | str
    """It is text where it still needs the file's decimal mark."""


def measured(text: str) -> Measured | None:
    for form in (_CLOCK, _HOUR, _ISO, _WORDS):
        parts = found.groupdict() if (found := form.fullmatch(text)) else {}
        if any(map(parts.get, "dhms")) and _fits_its_half(parts):
            short = form in (_CLOCK, _HOUR) and not parts.get("s") and not parts.get("d")
            return Measured(SHORT_CLOCK if short else MINUTES, _minutes(parts))
    if found := _WITH_UNIT.fullmatch(text):
        word = found["word"] or ""
        return Measured(found["common"] or (word.removesuffix("s") if len(word) > 3 else word), found["number"])
    return None


def _fits_its_half(parts: dict[str, str | None]) -> bool:
    """13:30 pm is clear enough, but 13:30 am is no time."""
    half = (parts.get("half") or "").lower()
    return not half or int(parts["h"] or 0) <= (12 if half == "a" else 23)


def _minutes(parts: dict[str, str | None]) -> float:
    days, hours, minutes, seconds = (float(parts.get(part) or 0) for part in "dhms")
    if half := parts.get("half"):
        hours = hours % 12 + 12 * (half.lower() == "p")
    total = (days * 86400 + hours * 3600 + minutes * 60 + seconds) / 60
    return -total if parts.get("minus") else total


def may_be_a_clock(text: str) -> bool:
    """Whether the text is like 0830, which nobody writes for 830 minutes."""
    return bool(re.fullmatch(r"0\d{2,}|0\d[.,]\d\d", text))


def is_duration(text: str) -> bool:
    """Whether this is how a program writes a typed duration, and no time of day or label."""
    return bool(((found := _CLOCK.fullmatch(text)) and found["d"]) or (_ISO.fullmatch(text) and "T" in text))


def duration_text(duration: timedelta) -> str:
    hours, seconds = divmod(duration.seconds, 3600)
    fraction = f".{duration.microseconds:06}" if duration.microseconds else ""
    return f"{duration.days} days {hours:02}:{seconds // 60:02}:{seconds % 60:02}{fraction}"


def is_unit(text: str) -> bool:
    return bool(_UNIT_ALONE.fullmatch(text))
