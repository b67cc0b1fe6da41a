"""Sorting the user's sources into sets of tables, each of which is one log."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property

from tacitly.errors import InputError
from tacitly.families.layout import column_key
from tacitly.ingest.files.folders import named_sources
from tacitly.ingest.files.formats import tables_in
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import Table
from tacitly.ingest.tables.header import TableHeader, candidates


@dataclass(eq=False)
class Offered:
    """An open file, sheet or DataFrame."""

    name: str
    home: object
    tables: list[Table]
    """A workbook's sheets, or the ways to read any other file."""
    reading: Reading

    @property
    def key(self) -> str:
        return column_key(self.name)

    @cached_property
    def headers(self) -> list[TableHeader]:
        """The rows that may be its header, the likeliest first."""
        return [header for table in self.tables if table.length != 0 for header in candidates(table, self.reading)]

    @property
    def is_flat(self) -> bool:
        return any(map(is_flat, self.headers[:3]))

    def by_sheet(self, bound: Collection[str]) -> list["Offered"]:
        """A workbook's sheets go by their own names, unless only the workbook has a bound one."""
        sheets = [table for table in self.tables if table.sheet]
        is_bound = any(column_key(table.sheet or "") in bound for table in sheets)
        if not is_bound and (len(sheets) < 2 or self.key in bound):
            return [self]
        home = id(self) if len(sheets) > 1 else self.home
        return [Offered(table.sheet or "", home, [replace(table, other_sheets=[])], self.reading) for table in sheets]


def is_flat(header: TableHeader) -> bool:
    """Whether a table writes the model's own names, as in a[n,d,s], and so needs no bindings."""
    has = {role for role in ("params", "name", "value") if header.column(header.alias(role)) is not None}
    # A unit in brackets, as in "weight [kg]", has a space before it.
    return "params" in has or len(has) == 2 or any(name.endswith("]") and " [" not in name for name in header.names)


def opened(
    sources: Iterable[object], bound: Collection[str], reading: Reading, stack: ExitStack
) -> Iterator[Offered | Sequence[object]]:
    """Lists of `Decision`s stay as they are. Beside bound tables, a folder may hold files that are no tables."""
    for one in (named for source in sources for named in named_sources(source, reading)):
        if isinstance(one.source, list | tuple):
            yield one.source
            continue
        is_spare = bool(one.found and bound) and column_key(one.name) not in bound
        try:
            offered = Offered(one.name, one.home, stack.enter_context(tables_in(one.source, reading)), reading)
            if not is_spare or offered.headers:
                yield offered
        except InputError as error:
            if not is_spare:
                raise
            reading.notice(f"A file that no binding names is not read: {error}")


def sets_of_tables(files: list[Offered], bound: dict[str, str]) -> tuple[list[list[Offered]], list[Offered]]:
    """Returns the sets, and the files that are logs by themselves. `bound` has the tables' names by `column_key`."""
    if not bound:
        return [], files
    named = [file for file in files if any(one.key in bound for one in file.by_sheet(bound))]
    # A database offers only the tables that belong to the set.
    flat = [file for file in files if file not in named and not file.tables[0].row_name and file.is_flat]
    files = [file for file in files if file not in flat]
    if len(bound) == 1 and not named:
        # One joined table may come under any name, and in several files.
        return [[replace(file, name=name)] for file in files for name in bound.values()], flat
    tables = [one for file in files for one in file.by_sheet(bound)]
    if not _twice(tables, bound):
        return [tables] if tables else [], flat
    homes = defaultdict(list)
    for table in tables:
        homes[table.home].append(table)
    if twins := next(filter(None, (_twice(own, bound) for own in homes.values())), None):
        one, other = (table.tables[0].name for table in twins[:2])
        raise InputError(f"{one} and {other} are both the table {twins[0].name!r}. Rename or remove one.")
    return list(homes.values()), flat


def _twice(tables: list[Offered], bound: Collection[str]) -> list[Offered]:
    """The first tables that share a bound name."""
    alike = ([table for table in tables if table.key == key] for key in bound)
    return next((twins for twins in alike if len(twins) > 1), [])
