"""Finding the header row, and each role's column in it."""

import re
import unicodedata
from collections.abc import Callable
from difflib import get_close_matches
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

from tacitly.errors import InputError, listing
from tacitly.ingest.reading import Ambiguous, Reading
from tacitly.ingest.table import Table

T = TypeVar("T")
_TITLE_ROWS = 30


class MissingColumn(InputError):
    pass


def _key(name: str) -> str:
    return re.sub(r"[\s_.\-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


class TableHeader:
    def __init__(self, table: Table, line: int, cells: list[object], reading: Reading) -> None:
        self.table, self.line, self.cells, self.reading = table, line, cells, reading
        self.names = [str(name).strip() for name in cells]
        self.claimed: dict[str, int] = {}
        self.notices: dict[str, None] = {}

    def notice(self, text: str) -> None:
        self.notices[text] = None

    def alias(self, role: str) -> str:
        return self.reading.columns.get(role) or self.reading.memory.get("columns", {}).get(role) or role

    def _column(self, name: str) -> int | None:
        exact = [k for k, own in enumerate(self.names) if own == name]
        found = exact or [k for k, own in enumerate(self.names) if own and _key(own) == _key(name)]
        if len(found) > 1:
            raise Ambiguous(f"{self.table.place(self.line)}: two columns are named {name!r}. Rename one.")
        return found[0] if found else None

    def find(self, role: str) -> int | None:
        if {**self.reading.memory.get("columns", {}), **self.reading.columns}.get(role) == "":
            return None
        column = self._column(name := self.alias(role))
        if column is None and role in self.reading.columns:
            raise self._missing(role, "")
        if column is None and name != role and (column := self._column(role)) is None and role in ("decision", "time"):
            self.notice(f"{self.table.name} lacks the column {name!r}, which earlier gave the {role}.")
        if column is not None:
            self.claimed[role] = column
        return column

    def need(self, role: str, advice: str = "") -> int:
        if (column := self.find(role)) is None:
            raise self._missing(role, advice)
        return column

    def _missing(self, role: str, advice: str) -> MissingColumn:
        name = self.alias(role)
        close = get_close_matches(name, self.names, n=1)
        return MissingColumn(
            f"{self.table.name}: there is no column {name!r}{'' if name == role else f' for {role}'}. "
            f"The columns are: {listing(filter(None, self.names), 30)}. "
            f"Name the right one with --map {role}={close[0] if close else 'COLUMN'}. {advice}".strip()
        )

    def unclaimed(self) -> list[int]:
        return [k for k, name in enumerate(self.names) if name and k not in self.claimed.values()]


class Understood(NamedTuple, Generic[T]):
    header: TableHeader
    result: T


def candidates(table: Table, reading: Reading) -> list[TableHeader]:
    """Rows near the top that are too full to be a title."""
    filled = (
        (line, cells)
        for line, cells in table.rows()
        if not isinstance(cells, list) or any(str(c).strip() for c in cells)
    )
    top = list(islice(filled, _TITLE_ROWS if table.titled else 1))
    counts = [sum(bool(str(cell).strip()) for cell in cells) for _, cells in top]
    usual = sorted(counts)[len(counts) // 2] if counts else 0
    return [
        TableHeader(table, line, cells, reading) for (line, cells), n in zip(top, counts, strict=True) if 2 * n > usual
    ]


def understand(tables: list[Table], reading: Reading, attempt: Callable[[TableHeader], T]) -> Understood[T]:
    """The first header on which `attempt` finds its columns."""
    found: list[Understood[T]] = []
    faults: list[tuple[int, MissingColumn]] = []
    for table in tables:
        for header in candidates(table, reading):
            try:
                found.append(Understood(header, attempt(header)))
                break
            except MissingColumn as error:
                faults.append((len(header.claimed), error))
        if found and not table.sheet:
            break
    if len(found) > 1:
        sheets = listing(repr(header.table.sheet) for header, _ in found)
        raise Ambiguous(f"{tables[0].name}: the sheets {sheets} all fit. Name one with --sheet.")
    if not found:
        raise (
            max(faults, key=lambda fault: fault[0])[1]
            if faults
            else InputError(f"{tables[0].name} is empty. Give a file with rows.")
        )
    return found[0]
