"""How a family sees a log's table, whatever file it came from."""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Protocol

from tacitly.decision import Json, Params
from tacitly.errors import InputError
from tacitly.families.spec import Memory


class Header(Protocol):
    names: list[str]
    memory: Memory
    """What the problem remembers of earlier files."""
    kept: set[int]
    """The columns of --keep, once a layout is made."""

    def find(self, role: str) -> int | None: ...

    def need(self, role: str, advice: str = "") -> int:
        """If the column is missing, the layout is never used."""

    def alias(self, role: str) -> str:
        """The column name that stands for a role, whether or not this table has it."""

    def unclaimed(self) -> list[int]:
        """Columns that no role has asked for so far."""

    def notice(self, text: str) -> None: ...


class Rows(Protocol):
    """The rows of one decision. Bad cells raise an error that names line, column and value."""

    def texts(self, column: int, blank: bool = False) -> list[str]: ...

    def numbers(self, column: int, blank: float | None = None) -> list[float]: ...

    def minutes(self, column: int, blank: float | None = None) -> list[float]:
        """Clock times, durations or bare numbers. Any other unit is refused."""

    def amounts(self, column: int) -> list[float]:
        """Numbers, or yes and no in their usual spellings; a blank is zero."""

    def values(self, column: int, feature: str) -> Sequence[float | str]:
        """A feature's numbers, or its texts if it is categorical."""

    def mixed(self, column: int) -> list[Json]:
        """Numbers where the cell is one, else text; None for a blank."""

    def json(self, column: int, strict: bool) -> Json:
        """The first row's object or list. Unless strict, other text stays text."""

    def time(self, column: int) -> datetime | None: ...

    def times(self, column: int) -> list[datetime | None]:
        """Each row's time, in the log's time zone; None for a blank."""

    def only(self, keep: list[bool]) -> "Rows": ...

    def shared(self, column: int) -> "Rows | None":
        """One row that carries what all filled cells of the column say; None if all are blank."""

    def fault(self, message: str, row: int = 0) -> InputError: ...


@dataclass
class Layout:
    read: Callable[[Rows], tuple[Params, Json]]
    """It turns one decision's rows into its parameters and its choice."""
    grouped: bool = False
    """Whether a decision spans several rows."""
    numeric: Sequence[int | None] = ()
    """Columns that show how this file writes numbers."""
    features: dict[str, list[int]] = field(default_factory=dict)
    """Columns that may be numeric or categorical, by feature."""
    survey: Callable[[Iterable[Rows]], None] | None = None
    """It is shown every decision's rows before any is read, to settle what a column means."""
    kept: dict[str, int] = field(default_factory=dict)
    """The columns of --keep, by the name under which each is stored."""
    compared: Sequence[int | None] = ()
    """Columns whose numbers are set against each other, and so cannot have different units."""
    dated: Sequence[int | None] = ()
    """Columns beside the decision's time that may hold dates."""
    wide: dict[str, dict[str, int]] = field(default_factory=dict)
    """The column of each option, for each feature of a wide table."""
    advice: str = ""
    """How to have a column read that this layout leaves out."""


@lru_cache(maxsize=1024)
def column_key(name: str) -> str:
    """A key that is the same for names that differ only in letter case and in the marks between their words."""
    return re.sub(r"[\s_.\-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def rest_of(column: str, part: str) -> str | None:
    """What is left of a column's name, such as car_cost, cost.car or cost1, without this part."""
    for mark in "_. ":
        if column.lower().endswith(mark + part.lower()):
            return column[: -len(part) - 1]
        if column.lower().startswith(part.lower() + mark):
            return column[len(part) + 1 :]
    if (numbered := re.fullmatch(r"(.*\D)(\d+)", column)) and part.lower() in (numbered[1].lower(), numbered[2]):
        return numbered[1] if part == numbered[2] else numbered[2]
    return None


def distinct(rows: Rows, column: int, kind: str) -> list[str]:
    names = rows.texts(column)
    if len(set(names)) < len(names):
        row = next(i for i, name in enumerate(names) if name in names[:i])
        raise rows.fault(f"The {kind} {names[row]!r} stands twice in one decision. Keep one row.", row)
    return names


def split_ids(text: str, known: Container[str]) -> list[str]:
    """Ids listed in one cell, split at spaces or, unless they are part of the ids, at underscores."""
    if text.startswith("[") and text not in known:
        import orjson

        try:
            return [str(part) for part in orjson.loads(text)]
        except orjson.JSONDecodeError:
            text = text.strip("[]").replace(",", " ")
    for parts in (text.split("_"), text.split()):
        if all(map(known.__contains__, parts)):
            return parts
    return [piece for part in text.split() for piece in ([part] if part in known else part.split("_"))]


def join_ids(ids: list[str]) -> Json:
    return ids if any("_" in name or len(name.split()) != 1 for name in ids) else " ".join(ids)
