"""Dates and times as people and programs write them. Every character must be understood, or the time is refused."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from tacitly.errors import InputError
from tacitly.ingest.reading import Ambiguous, Reading, zone
from tacitly.ingest.table import SPREADSHEET_EPOCH

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:[0-5]\d)?)?")
_NUMERIC = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])")
_DATE_FIRST = re.compile(
    r"\d{4}([./-]) ?\d\d?\1 ?\d\d?\.?|\d{4}-?W\d\d(-?\d)?|[12]\d{7}"
    r"|\d\d?([./-]) ?(\d\d?|[A-Za-z]{3})\3 ?(\d{4}|\d\d)(?!\d)"
)
_HALF = r"(?: ?(?P<half>[ap])\.? ?m\.?(?![a-z]))"
_CLOCK = re.compile(
    r"(?<![\d.+])(?P<hour>\d\d?)(?P<mark>[:.h])(?P<minute>\d\d)"
    rf"(?:(?P=mark)(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?!\.?\d){_HALF}?(?: Uhr)?",
    re.IGNORECASE,
)
_HOUR = re.compile(rf"(?<![\d.+])(?P<hour>\d\d?){_HALF}", re.IGNORECASE)
_COMPACT = re.compile(
    r"^[T ]?(?P<hour>\d\d)(?:(?P<minute>\d\d)(?:(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?(?![\d.:])"
)
_ZONE = re.compile(
    r"(?:\(?(?:GMT|UTC|UT)? ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?)?\)?)?"
    r" ?(?P<name>[A-Za-z]{1,5}|[A-Za-z]+(?:/[\w+-]+)+)?"
    r" ?(?:\[!?(?P<region>[^\]=]+)\])?(?:\[u-ca=(?:iso8601|gregory)\])? ?(?:\((?P<remark>[^()]+)\))?"
)
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)(?:|s|rs?|day|sday|nesday|rsday|urday)\b\.?,? ?")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DATE_FORMS = (
    "%Y %m %d",
    "%Y %b %d",
    "%Y %B %d",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%d %b %y",
    "%b %d %y",
)
# Only names with one usual meaning: CST, IST and BST each have several.
_OFFSETS = {
    "Z": 0,
    "UT": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SAST": 2,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class TimeColumn:
    def __init__(self, reading: Reading, epoch: datetime = SPREADSHEET_EPOCH) -> None:
        self.reading, self.zone, self.epoch = reading, reading.zone, epoch
        self.orders: set[str] = set()
        self.year_last = False
        """Some date cannot have its year first."""

    def look(self, cells: Iterable[object]) -> None:
        texts = set(map(str, cells))
        for text in texts if _NUMERIC.search("\n".join(texts)) else ():
            if found := _NUMERIC.match(_WEEKDAY.sub("", text.strip())):
                first, second = int(found[1]), int(found[3])
                self.orders |= {"dmy"} if first > 12 >= second else {"mdy"} if second > 12 >= first else set()
                self.year_last |= second > 12 or int(found[4]) > 31

    def time(self, cell: object, remedy: str = "or leave the column out with --map time=") -> datetime:
        text = " ".join(str(cell).replace("−", "-").split())
        try:
            moment = self._counted(text) or self._written(text)
            return (moment if moment.tzinfo else self._local(moment, self.zone)).astimezone(UTC)
        except (ValueError, OverflowError):
            raise InputError(f"{text!r} is not a date. Write it like 2026-03-04 14:30, {remedy}") from None

    def _counted(self, text: str) -> datetime | None:
        """Days since a spreadsheet's first, or seconds and their fractions since 1970."""
        if re.fullmatch(r"\d{5}([.,]\d+)?", text) and 20000 < (days := float(text.replace(",", "."))) < 80000:
            self.reading.notice("Times such as 46085.5 were read as a spreadsheet's day numbers.")
            return self.epoch + timedelta(seconds=round(days * 86400))
        if found := re.fullmatch(r"(1\d{9})(?:\.(\d+)|((?:\d{3}){0,3}))", text):
            return _UNIX_EPOCH + timedelta(seconds=int(found[1]), microseconds=_microseconds(found[2] or found[3]))
        # .NET counts from 1970 in UTC, whatever offset follows.
        if found := re.fullmatch(r"\\?/Date\((-?\d+)([+-]\d{4})?\)\\?/", text):
            return _UNIX_EPOCH + timedelta(milliseconds=int(found[1]))
        return None

    def _written(self, text: str) -> datetime:
        if _ISO.fullmatch(text) and " 24:" not in text.replace("T", " "):
            return datetime.fromisoformat(text)
        weekday = _WEEKDAY.match(text)
        day_text, clock, zone_text = _parts(text[weekday.end() :] if weekday else text)
        day = self._date(day_text)
        if weekday and _WEEKDAYS[day.weekday()] != weekday[1].lower():
            raise InputError(f"{text!r} names the wrong weekday: {day} is a {day:%A}. Correct it, or check --dates.")
        moment = datetime(day.year, day.month, day.day) + (_since_midnight(clock.groupdict()) if clock else timedelta())
        return self._zoned(moment, zone_text.strip(" ,"))

    def _date(self, text: str) -> date:
        if found := _NUMERIC.fullmatch(text):
            return self._numeric_date(found)
        if re.fullmatch(r"\d{8}|\d{4}-?W[\d-]+", text):
            return date.fromisoformat(text)
        words = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b|\b(at|of)\b|(?<=sep)t\b|[,./-]", " ", text)
        for form in _DATE_FORMS:
            try:
                return datetime.strptime(" ".join(words.split()), form).date()
            except ValueError:
                continue
        raise ValueError(text)

    def _numeric_date(self, found: re.Match[str]) -> date:
        a, b, c = int(found[1]), int(found[3]), int(found[4])
        order = self.reading.dates or self._order(found)
        year, month, day = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}[order]
        return date(year if year > 99 else year + (2000 if year < 70 else 1900), month, day)

    def _order(self, found: re.Match[str]) -> str:
        remembered: str | None = self.reading.memory.get("dates")
        if len(self.orders) > 1:
            raise Ambiguous(f"{found[0]!r}: some dates have the day first and some the month. Write them one way.")
        if len(found[1]) == len(found[4]) == 2 and not self.year_last and (found[2] == "-" or remembered == "ymd"):
            if remembered is None:
                raise Ambiguous(f"{found[0]!r} could have the year first or last. Say which: --dates dmy, mdy or ymd")
            return remembered
        if self.orders or remembered:
            return next(iter(self.orders), remembered or "")
        # Dots are used only where the day comes first.
        if found[2] == "." or int(found[1]) == int(found[3]):
            return "dmy"
        raise Ambiguous(f"{found[0]!r} could have the day or the month first. Say which: --dates dmy or --dates mdy")

    def _zoned(self, moment: datetime, text: str) -> datetime:
        if not text:
            return moment
        if not (found := _ZONE.fullmatch(text)):
            raise ValueError(text)
        if found["sign"]:
            offset = timedelta(**{part: int(found[part] or 0) for part in ("hours", "minutes", "seconds")})
            if offset > timedelta(hours=16) or (found["name"] or "").upper() in ("AM", "PM"):
                raise ValueError(text)
            return moment.replace(tzinfo=timezone(-offset if found["sign"] == "-" else offset))
        name = found["name"] or found["region"] or found["remark"] or ""
        if "/" in name:
            return self._local(moment, zone(name))
        for fold in (0, 1):
            if (stated := moment.replace(tzinfo=self.zone, fold=fold)).tzname() == name.upper():
                return stated
        if name.upper() not in _OFFSETS:
            raise InputError(
                f"the zone {name!r} is unknown or has several meanings. Write its offset, as in +02:00, "
                "or name a region that uses it with --timezone."
            )
        return moment.replace(tzinfo=timezone(timedelta(hours=_OFFSETS[name.upper()])))

    def _local(self, moment: datetime, region: tzinfo) -> datetime:
        first, second = moment.replace(tzinfo=region), moment.replace(tzinfo=region, fold=1)
        if first.utcoffset() == second.utcoffset():
            return first
        if first.astimezone(UTC) > second.astimezone(UTC):
            # Where clocks skip midnight, a date alone still names its day.
            if moment.hour == moment.minute == 0:
                return first
            raise InputError(
                f"{moment} does not exist in {region}: the clocks skipped it. Correct it, or check --timezone."
            )
        self.reading.notice(f"Some times fall in an hour that came twice in {region}. They are taken as the earlier.")
        return first


def _parts(text: str) -> tuple[str, re.Match[str] | None, str]:
    """The date, the clock time if there is one, and the zone."""
    if day := _DATE_FIRST.match(text):
        rest = text[day.end() :]
        # A dash may join date and time, but -02:00 right after a date is an offset.
        timed = re.sub(r"^(?:[T:_]|,? (?:at |- )?|-(?=\d\d\.))", "", rest)
        clock = _CLOCK.match(timed) or _HOUR.match(timed) or _COMPACT.match(rest)
        return day[0], clock, clock.string[clock.end() :] if clock else rest
    if not (clock := _CLOCK.search(text) or _HOUR.search(text)):
        return text, None, ""
    before, after = text[: clock.start()], text[clock.end() :]
    # Java writes the year after the zone.
    if year := re.fullmatch(r"(.*) (\d{4})", after):
        return f"{before} {year[2]}", clock, year[1]
    return before, clock, after


def _since_midnight(clock: dict[str, str | None]) -> timedelta:
    hour, minute, second = (int(clock.get(part) or 0) for part in ("hour", "minute", "second"))
    if half := clock.get("half"):
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + 12 * (half.lower() == "p")
    elapsed = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=_microseconds(clock.get("fraction")))
    if minute > 59 or second > 60 or elapsed > timedelta(days=1):
        raise ValueError(elapsed)
    return elapsed


def _microseconds(digits: str | None) -> int:
    return int((digits or "").ljust(6, "0")[:6])
