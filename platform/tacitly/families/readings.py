"""What a column's cells are under each definition that might use them.

The cell 01 is the number 1, the category "01" and, if it is only kept, the text "01". A decision stores one of these.
Its `readings` note those of the others that do not follow from it, so that `revise` needs no file.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from tacitly.decision import Json, Params

BLANK = "(blank)"
STATED_LIMITS = " limits"
"""The key of a basket's note on the limits that its file gave. No column's name begins with a space."""
RELOADS = " reloads"
"""The key of a fleet's note on the vehicles that reload, which its parameters hold only on a day with windows."""
_NUMERAL = re.compile(r"-?\d+(\.\d+)?(e[-+]\d\d)?")


def collapsed(value: Json) -> Json:
    """One value for elements that all have the same."""
    values = list(value.values()) if isinstance(value, dict) else []
    return values[0] if values and values.count(values[0]) == len(values) else value


def each(function: Callable[[Json], Json], value: Json) -> Json:
    if isinstance(value, dict):
        return collapsed({element: function(one) for element, one in value.items()})
    return function(value)


def of_element(value: Json, element: str) -> Json:
    return value.get(element, BLANK) if isinstance(value, dict) else value


def as_category(value: Json) -> Json:
    """A file's 2 is the category "2", not "2.0"."""
    if isinstance(value, int | float):
        return str(int(value)) if value == int(value) else str(value)
    return _blanked(value)


def _as_number(category: Json) -> Json:
    return float(category) if isinstance(category, str) and _NUMERAL.fullmatch(category) else category


def _blanked(value: Json) -> Json:
    return BLANK if value is None else value


def _as_kept(number: Json) -> Json:
    return None if number == BLANK else number


@dataclass(frozen=True)
class Readings:
    """Each is one value, or one for each item or option. In the first two, None is a cell that would be refused."""

    category: Json
    """The value as a feature or context with --categorical."""
    number: Json
    """The value as one without --categorical. A column of words has its words here too."""
    kept: Json
    unit: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    """The column of each option, in a wide table."""

    @classmethod
    def of(cls, stored: Json, note: Params) -> "Readings":
        columns = note.get("columns", {})
        category = note.get("category", each(as_category, _among(stored, columns)))
        number = note.get("number", each(_as_number, category))
        return cls(category, number, note.get("kept", each(_as_kept, number)), note.get("unit", ""), columns)

    @classmethod
    def guessed(cls, stored: Json, categorical: bool) -> "Readings":
        """Guesses the readings of a value that was stored without a note."""
        number = each(_as_number if categorical else _blanked, stored)
        return cls(each(as_category, stored), number, each(_as_kept, stored))

    @classmethod
    def joined(cls, parts: dict[str, "Readings"], columns: dict[str, str] | None = None) -> "Readings":
        """Joins the readings of the items or options."""
        return cls(
            collapsed({element: part.category for element, part in parts.items()}),
            collapsed({element: part.number for element, part in parts.items()}),
            collapsed({element: part.kept for element, part in parts.items()}),
            max((part.unit for part in parts.values()), default=""),
            columns or {},
        )

    def part(self, element: str) -> "Readings":
        category, number, kept = (of_element(value, element) for value in (self.category, self.number, self.kept))
        return Readings(category, number, _as_kept(kept), self.unit)

    def note(self, stored: Json) -> Params:
        """What `of` needs beside the stored value. For a plainly written column that is nothing."""
        note: Params = {name: value for name, value in (("unit", self.unit), ("columns", self.columns)) if value}
        if self.category != each(as_category, _among(stored, self.columns)):
            note["category"] = self.category
        if self.number != each(_as_number, self.category):
            note["number"] = self.number
        if self.kept != each(_as_kept, self.number):
            note["kept"] = self.kept
        return note


def _among(value: Json, options: Iterable[str]) -> Json:
    """Leaves out the options for which a wide table has no column."""
    if options and isinstance(value, dict):
        return {option: value[option] for option in options if option in value}
    return value
