"""Numbers as people write them. The file's own cells say which mark is the decimal one."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from tacitly.errors import InputError
from tacitly.ingest.reading import Ambiguous
from tacitly.ingest.table import Cell, text_of
from tacitly.measures import AS_A_TIME, MINUTES, SHORT_CLOCK, is_duration, may_be_a_clock, measured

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
# Any dot but that of 1.234, which may group thousands.
_SURELY_DOT = re.compile(r"^(?![ +-]*[1-9]\d{0,2}\.\d{3}(?!\d)).*\.", re.MULTILINE)
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?([./])\d\d?\2\d{4})([ T].*)?")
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


def is_yes_or_no(text: str) -> bool:
    return text.casefold() in _YES or text.casefold() in _NO


def is_number(cell: Cell) -> bool:
    text = text_of(cell)
    return bool(_readings(text) or measured(text))


def _all_plain(texts: set[str]) -> bool:
    try:
        sum(map(float, texts))
    except ValueError:
        return False
    return not _NOT_PLAIN.search("".join(texts))


class NumberColumn:
    """What one column's cells mean. `look` at all of them, in any order and portions, then `settle`."""

    def __init__(self) -> None:
        self.plain = True
        """Python's float() reads every cell as meant."""
        self.marks: set[str] = set()
        self.mark: str | None = None
        self.numeric = self.textual = False
        self.filled = self.dates = 0
        """Counts of cells. Zeros are left out, as they fit any unit."""
        self.words: Counter[str] = Counter()
        self.units: Counter[str] = Counter()
        self.unit: str | None = ""
        """The unit of most cells: "" for bare numbers, and None if no one unit has most."""

    @property
    def coded(self) -> bool:
        """Whether it holds text, or codes such as Y, J and F that only look like yes and no."""
        return self.textual or len(self.words.keys() & _YES) > 1 or len(self.words.keys() & _NO) > 1

    @property
    def quantities(self) -> bool:
        """It holds numbers, or mostly such with a unit, or mostly dates: none of which are categories unasked."""
        return self.numeric or 2 * (self.units.total() + self.dates) > self.filled

    @property
    def measure(self) -> str | None:
        """The unit of the numbers that are read from it."""
        return MINUTES if self.unit == SHORT_CLOCK else self.unit

    def look(self, cells: Sequence[Cell]) -> None:
        texts: Sequence[str] = cells  # type: ignore[assignment]
        if set(map(type, cells)) != {str}:
            numbers = [cell for cell in cells if type(cell) in (int, float)]
            self.numeric |= bool(numbers)
            self.filled += len(numbers) - numbers.count(0)
            texts = [text_of(cell) for cell in cells if isinstance(cell, str | bool)]
        self.filled += len(texts) - texts.count("") - texts.count("0")
        if _all_plain(distinct := set(texts) - {""}):
            self.numeric |= bool(distinct)
            if "." not in self.marks and _SURELY_DOT.search("\n".join(distinct)):
                self.marks.add(".")
            return
        self.plain = False
        for text, count in Counter(map(str.strip, texts)).items():
            if text:
                self._look_at(text, count)

    def _look_at(self, text: str, count: int) -> None:
        if readings := _readings(text):
            self.numeric = True
        elif is_yes_or_no(text):
            self.words[text.casefold()] += count
        else:
            self.textual = True
            self.dates += count * bool(_DATE.fullmatch(text))
            if found := measured(text):
                self.units[found.unit] += count
                readings = _readings(found.number) if isinstance(found.number, str) else {}
        if len(readings) == 1:
            self.marks |= readings.keys()

    def settle(self, stated: str | None, in_file: set[str], remembered: str | None, semicolons: bool) -> None:
        marks = self.marks or in_file
        self.mark = stated or (next(iter(marks)) if len(marks) == 1 else None if self.marks else remembered)
        if self.mark is None and self.plain and not semicolons:
            self.mark = "."
        self.plain &= self.mark == "."
        if 2 * self.units.total() > self.filled:
            [(unit, count)] = self.units.most_common(1)
            self.unit = unit if 2 * count > self.filled else None

    def bare(self, cell: Cell) -> float | None:
        """A number without a unit; None if the cell is not one."""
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

    def maybe(self, cell: Cell) -> float | None:
        """A number in the column's unit; None if the cell is not a number at all."""
        value, unit = self.bare(cell), ""
        if value is None and self.units and (found := measured(text_of(cell))):
            value, unit = self.bare(found.number), found.unit
        if value and unit != self.unit:
            others = f"are in {self.unit}" if self.unit else "have other units" if self.unit is None else "have no unit"
            raise InputError(f"{cell!r} does not fit the column, whose other numbers {others}. Write all one way.")
        return value / 100 if value and unit == "%" else value

    def number(self, cell: Cell, blank: float | None = None) -> float:
        if (value := self.maybe(cell)) is not None:
            return value
        if str(cell).strip():
            raise InputError(f"{cell!r} is not a number. Correct it.")
        if blank is None:
            raise InputError("the cell is empty. Fill in a number.")
        return blank

    def minutes(self, cell: Cell, blank: float | None) -> float:
        if not (text := text_of(cell)):
            return self.number(cell, blank)
        value = self.maybe(cell)
        if value is None or may_be_a_clock(text) or (value and self.unit not in ("", MINUTES, SHORT_CLOCK)):
            raise InputError(f"{cell!r} cannot be read as a time. {AS_A_TIME}")
        return value

    def amount(self, cell: Cell) -> float:
        word = str(cell).strip().casefold()
        if is_yes_or_no(word):
            return float(word in _YES)
        if (value := self.maybe(cell)) is None:
            raise InputError(f"{cell!r} is neither a number nor yes or no. Correct it.")
        return value

    def parameter(self, cell: Cell) -> float | None:
        """Reads a number for a user's model, to which 007, 12 km and the clock time 08:00 go as text."""
        text = text_of(cell)
        if (found := measured(text) if self.units else None) and found.unit == MINUTES and is_duration(text):
            return float(found.number)
        return None if re.match(r"0\d", text) else self.bare(cell)

    def feature(self, cell: Cell, name: str) -> float:
        try:
            return self.number(cell) if str(cell).strip() in ("", "-") else self.amount(cell)
        except InputError as error:
            error.args = (f"{error} If the values are categories, use `tacitly revise` with --categorical {name}.",)
            raise


def finite(value: float, shown: Cell) -> float:
    if not math.isfinite(value):
        raise InputError(f"{shown!r} is {'NaN' if math.isnan(value) else 'infinity'}. Give a finite number.")
    return value
