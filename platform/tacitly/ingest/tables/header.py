"""Finding the header row, and each role's column in it."""

import shlex
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import islice

from tacitly.errors import InputError, listing, unknown
from tacitly.families.layout import Layout, column_key
from tacitly.ingest.reading import Ambiguous, Reading
from tacitly.ingest.table import Cell, Table

_TITLE_ROWS = 30


def check_roles(columns: dict[str, str], roles: Iterable[str]) -> None:
    roles = list(roles)
    for role in columns:
        # "car.cost" is a role of the wide choice layout.
        if role not in roles and role.rpartition(".")[2] not in roles:
            raise unknown("role", role, roles)


class TableHeader:
    def __init__(self, table: Table, line: int, cells: list[Cell], reading: Reading) -> None:
        self.table, self.line, self.cells, self.reading = table, line, cells, reading
        self.names = [str(name).strip() for name in cells]
        self.claimed: dict[str, int] = {}
        self.missing: dict[str, str] = {}
        """The roles that were asked for in vain, each with advice."""
        self.kept: set[int] = set()
        self.used: set[int] = set()
        """The columns that are read without a role, or that nobody expects to be read. No notice names them."""
        self.joined: list[int] = []
        """The columns that make a decision's id together. That id is a further column, behind the table's own."""
        self.keys: list[int] = []
        self.values: list[int] = []
        """The columns that bindings take as keys, and as values."""
        self.time_role = "time"
        self.memory = reading.memory
        self._notices: dict[str, None] = {}
        self._passed_over: dict[str, set[int]] = {}

    def notice(self, text: str) -> None:
        self._notices[text] = None

    def passed_over(self, kind: str, line: int) -> None:
        self._passed_over.setdefault(kind, set()).add(line)

    def all_notices(self) -> dict[str, None]:
        notices = dict(self._notices)
        for kind, lines in self._passed_over.items():
            more = f", with {len(lines) - 1:,} more like it" if len(lines) > 1 else ""
            notices[f"{self.table.place(min(lines))} is a {kind} row, and is passed over{more}."] = None
        return notices

    def alias(self, role: str) -> str:
        return self.reading.columns.get(role) or self.reading.memory.get("columns", {}).get(role) or role

    def column(self, name: str) -> int | None:
        exact = [k for k, own in enumerate(self.names) if own == name]
        found = exact or [k for k, own in enumerate(self.names) if own and column_key(own) == column_key(name)]
        if len(found) > 1:
            raise Ambiguous(f"{self.table.place(self.line)}: two columns are named {name!r}. Rename one.")
        return found[0] if found else None

    def find(self, role: str, otherwise: str | None = None) -> int | None:
        if self.reading.stated(role) == "":
            return None
        column = self.column(name := self.alias(role))
        if column is None and role == "decision" and "+" in name:
            column = self._join(name)
        if column is None and role in self.reading.columns:
            self.missing.setdefault(role, "")
        elif column is None and name != role:
            column = self.column(role)
            if column is None and role in ("decision", self.time_role):
                self.notice(
                    f"{self.table.name} lacks the column {name!r}, which gave the {role} before. It is read without."
                )
        if column is None and otherwise and self.reading.stated(otherwise) != "":
            column = self.column(otherwise)
        if column is not None:
            self.claimed[role] = column
        return column

    def excuse(self, role: str) -> None:
        """The role is not read here, and that needs no notice."""
        names = (column_key(role), column_key(self.alias(role)))
        self.used.update(at for at, name in enumerate(self.names) if column_key(name) in names)

    def _join(self, name: str) -> int | None:
        parts = [at for part in name.split("+") if (at := self.column(part)) is not None]
        if len(parts) <= name.count("+"):
            return None
        self.joined = parts
        self.names.append(name)
        return len(self.cells)

    def need(self, role: str, advice: str = "") -> int:
        """A missing column is only noted, so that all can be named together. No row is read before that."""
        if (column := self.find(role)) is None:
            self.missing[role] = advice
        return column or 0

    def complaint(self) -> InputError:
        spare = [self.names[at] for at in self.unclaimed()]
        names, flags = [], []
        for role in self.missing:
            name = self.alias(role)
            names.append(repr(name) if name == role else f"{name!r} for {role}")
            flags.append(shlex.join(["--map", f"{role}={next(iter(get_close_matches(name, spare, n=1)), 'COLUMN')}"]))
        remedy = f"Name the right one{'s' * (len(flags) > 1)} with {' '.join(flags)}."
        sheet = f", sheet {self.table.sheet!r}" if self.table.other_sheets else ""
        sentences = [
            f"{self.table.name}{sheet}: there is no column {', no '.join(names)}.",
            f"The columns are: {listing(filter(None, self.names), 30)}.",
            remedy if self.reading.mappable else "Rename them to fit.",
            *filter(None, self.missing.values()),
        ]
        if sheet:
            sentences.append(f"To read another sheet, use --sheet: {listing(self.table.other_sheets)}.")
        return InputError(" ".join(sentences))

    def unclaimed(self) -> list[int]:
        return [k for k, name in enumerate(self.names) if name and k not in (*self.claimed.values(), *self.joined)]


Attempt = Callable[[TableHeader], Layout]
"""It claims a header's columns for their roles."""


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


def understand(tables: list[Table], reading: Reading, attempt: Attempt) -> tuple[TableHeader, Layout]:
    """The first header on which `attempt` finds its columns."""
    found: list[tuple[TableHeader, Layout]] = []
    lacking: list[TableHeader] = []
    for table in tables:
        for header in candidates(table, reading):
            layout = attempt(header)
            if not header.missing:
                found.append((header, layout))
                break
            lacking.append(header)
        if found and not table.sheet:
            break
    if len(found) > 1:
        sheets = listing(repr(header.table.sheet) for header, _ in found)
        raise Ambiguous(f"{tables[0].name}: the sheets {sheets} all fit. Name one with --sheet.")
    if found:
        return found[0]
    if lacking:
        raise max(lacking, key=lambda header: len(header.claimed)).complaint()
    raise InputError(f"{tables[0].name} is empty. Give a file with rows.")
