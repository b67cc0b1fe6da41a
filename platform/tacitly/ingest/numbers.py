"""Numbers as people write them. The file's own cells say which mark is the decimal one."""

import math
import re
from collections.abc import Iterable
from typing import Any

from tacitly.errors import InputError
from tacitly.ingest.reading import Ambiguous

_CURRENCY = r"(?:(?:US|[ACR])?\$|[€£¥₹₽₩₺]|EUR|USD|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|PLN|INR|kr\.?|zł)"
_DRESSED = re.compile(
    rf"(?P<open>\()?\s*(?P<sign>[-+−–])?\s*{_CURRENCY}?\s*(?P<inner>[-−])?(?P<body>[\d.,](?:[\d.,'’\s]*[\d.,])?)"
    rf"(?P<power>[eE][-+]?\d+)?\s*{_CURRENCY}?\s*(?P<close>\))?(?P<trailing>-)?"
)
_FORMS = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:(?:[{other}'’\s]\d\d)*[{other}'’\s]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n ]")
_SURELY_DOT = re.compile(r"\.(?:\d{0,2}(?!\d)|\d{4})|(?<!\d)0\.|\d{4}\.")
_YES = {"yes", "y", "true", "t", "x", "ja", "j", "oui", "si", "sí", "wahr", "vrai", "✓", "✔", "on"}
_NO = {"no", "n", "false", "f", "nein", "non", "falsch", "faux", "-", "off", ""}


def _readings(text: str) -> dict[str, float]:
    """What the text is worth under each decimal mark that fits it."""
    found = _DRESSED.fullmatch(text)
    if not found or bool(found["open"]) != bool(found["close"]) or not re.search(r"\d", body := found["body"]):
        return {}
    negative = (found["sign"] or "+") != "+" or any(found[part] for part in ("inner", "open", "trailing"))
    return {
        mark: float(re.sub(rf"[^\d{mark}]", "", body).replace(",", ".") + (found["power"] or ""))
        * (-1 if negative else 1)
        for mark, form in _FORMS.items()
        if form.fullmatch(body)
    }


class NumberColumn:
    def __init__(self) -> None:
        self.plain = True
        """Python's float() reads every cell as meant."""
        self.marks: set[str] = set()
        self.mark: str | None = None
        self.numeric = self.textual = False
        self.words: set[str] = set()

    @property
    def coded(self) -> bool:
        """Text, or codes such as Y, J and F that only look like yes and no."""
        return self.textual or len(self.words & _YES) > 1 or len(self.words & _NO) > 1

    def look(self, cells: Iterable[Any]) -> None:
        distinct = list(cells)
        try:
            distinct = list(set(distinct))
            joined = "\n".join(distinct)
        except TypeError:
            self.numeric |= any(isinstance(cell, int | float) for cell in distinct)
            joined = "\n".join(distinct := [cell for cell in distinct if isinstance(cell, str)])
        if not _NOT_PLAIN.search(joined):
            self.numeric |= bool(re.search(r"\d", joined))
            if "." not in self.marks and _SURELY_DOT.search(joined):
                self.marks.add(".")
            return
        self.plain = False
        for text in filter(None, map(str.strip, distinct)):
            readings = _readings(text)
            self.numeric |= bool(readings)
            if not readings and text.casefold() in _YES | _NO:
                self.words.add(text.casefold())
            else:
                self.textual |= not readings
            if len(readings) == 1:
                self.marks |= readings.keys()

    def settle(self, stated: str | None, in_file: set[str], remembered: str | None, semicolons: bool) -> None:
        marks = self.marks or in_file
        self.mark = stated or (next(iter(marks)) if len(marks) == 1 else None if self.marks else remembered)
        if self.mark is None and self.plain and not semicolons:
            self.mark = "."
        self.plain &= self.mark == "."

    def maybe(self, cell: Any) -> float | None:
        """None if the cell is not a number at all."""
        if isinstance(cell, int | float):
            return finite(float(cell), cell)
        text = str(cell).strip()
        if text.lstrip("+-").casefold() in ("nan", "inf", "infinity", "∞"):
            return finite(math.nan if "a" in text.casefold() else math.inf, text)
        if not (readings := _readings(text)):
            return None
        if self.mark:
            if self.mark not in readings:
                raise InputError(
                    f"{text!r} does not fit the file's decimal mark {self.mark!r}. Write all numbers one way."
                )
            return finite(readings[self.mark], text)
        if len(set(readings.values())) > 1:
            raise Ambiguous(
                f"{text!r} could be {readings['.']:g} or {readings[',']:g}. Say which mark is the decimal one: "
                "--decimal . or --decimal ,"
            )
        return finite(next(iter(readings.values())), text)

    def number(self, cell: Any, blank: float | None = None) -> float:
        if (value := self.maybe(cell)) is not None:
            return value
        if str(cell).strip():
            raise InputError(f"{cell!r} is not a number. Correct it.")
        if blank is None:
            raise InputError("the cell is empty. Fill in a number.")
        return blank

    def amount(self, cell: Any) -> float:
        word = str(cell).strip().casefold()
        if word in _YES or word in _NO:
            return float(word in _YES)
        if (value := self.maybe(cell)) is None:
            raise InputError(f"{cell!r} is neither a number nor yes or no. Correct it.")
        return value


def finite(value: float, shown: Any) -> float:
    if not math.isfinite(value):
        raise InputError(f"{shown!r} is {'NaN' if math.isnan(value) else 'infinity'}. Give a finite number.")
    return value
