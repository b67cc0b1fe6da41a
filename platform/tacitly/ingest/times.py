"""Dates and times as people write them."""

import re
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any

from tacitly.errors import InputError
from tacitly.ingest.reading import Ambiguous, Reading, zone

_NUMERIC = re.compile(r"(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})(?![\d:])[,T\s]*(.*)")
_OFFSETS = {"CET": 1, "CEST": 2, "EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "JST": 9}
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class TimeColumn:
    def __init__(self, reading: Reading) -> None:
        self.reading, self.zone = reading, zone(reading.setting("timezone"))
        self.orders: set[str] = set()

    def look(self, cells: Iterable[Any]) -> None:
        for text in set(map(str, cells)):
            if found := _NUMERIC.fullmatch(text.strip()):
                first, second = int(found[1]), int(found[3])
                self.orders |= {"dmy"} if first > 12 >= second else {"mdy"} if second > 12 >= first else set()

    def time(self, cell: Any) -> datetime:
        text = str(cell).strip()
        try:
            moment = self._parse(text)
            return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).astimezone(UTC)
        except (ValueError, OverflowError, Warning):
            raise InputError(
                f"{text!r} is not a date. Write it like 2026-03-04 14:30, or leave the column out with --map time="
            ) from None

    def _parse(self, text: str) -> datetime:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text) and 20000 < (days := float(text.replace(",", "."))) < 80000:
            self.reading.notice("Times such as 46085.5 were read as a spreadsheet's day numbers.")
            return _SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86400))
        if re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", text):
            return datetime.fromtimestamp(float(text) / (1000 if len(text) == 13 and text.isdecimal() else 1), UTC)
        if found := _NUMERIC.fullmatch(text):
            text = f"{self._date(found):%Y-%m-%d} {found[5]}".strip()
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            from dateutil import parser

        # Parsed against two defaults, so that a missing day, month or year is noticed and not invented.
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            offsets = {name: hours * 3600 for name, hours in _OFFSETS.items()}
            one, other = (parser.parse(text, default=datetime(2000 + k, k, k), tzinfos=offsets) for k in (1, 3))
        if one != other or not re.search(r"\d{4}|[A-Za-z]{3}", text):
            raise ValueError(text)
        return one

    def _date(self, found: re.Match[str]) -> datetime:
        a, b, c = int(found[1]), int(found[3]), int(found[4])
        order = self.reading.dates
        if not order and len(self.orders) > 1:
            raise Ambiguous(f"{found[0]!r}: some dates have the day first and some the month. Write them one way.")
        # Dots are used only where the day comes first.
        order = (
            order
            or next(iter(self.orders), None)
            or self.reading.memory.get("dates")
            or ("dmy" if found[2] == "." or a == b else None)
        )
        if order is None:
            raise Ambiguous(
                f"{found[0]!r} could have the day or the month first. Say which: --dates dmy or --dates mdy"
            )
        year, month, day = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}[order]
        return datetime(year if year > 99 else year + (2000 if year < 70 else 1900), month, day)
