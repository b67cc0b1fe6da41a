"""A first look at a file, before it is loaded."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Unpack

from tacitly.families.layout import column_key
from tacitly.families.model import ModelFamily
from tacitly.ingest.bound import offered
from tacitly.ingest.bound.proposal import look_related, proposal, repeats_ids
from tacitly.ingest.definitions import distances
from tacitly.ingest.files.formats import readings, tables_in
from tacitly.ingest.files.source import opened
from tacitly.ingest.reading import Reading
from tacitly.ingest.solved.pairs import file_of, is_solver_file
from tacitly.ingest.table import Table, text_of
from tacitly.ingest.tables.header import candidates
from tacitly.ingest.values.numbers import is_number
from tacitly.usecases.options import ReadingOptions, reading_from
from tacitly.usecases.problems import StoredProblem

_ROWS = 6
_TOP = 50
_TNTP = re.compile(rb"(?i)<(NUMBER OF|END OF METADATA)")
_ROLES = {"network": ("from", "to", "arc", "cost"), "distances": distances.ROLES, "prices": ("price",)}


@dataclass(frozen=True)
class Preview:
    place: str
    """Where the header stands."""
    names: list[str]
    rows: list[list[str]]
    roles: dict[str, str | None]
    """Each role that the file can have, with the column that would be taken for it."""


@dataclass(frozen=True)
class TablesPreview:
    tables: dict[str, Preview]
    bindings: list[str]
    period: str | None
    columns: dict[str, str]
    """The column of each role that has one."""
    proposal: str | None = None
    """What `tacitly ingest` says, if the rest is only proposed."""


def preview(problem: StoredProblem, file: object, **options: Unpack[ReadingOptions]) -> Preview | None:
    """Looks at a log of this problem."""
    family, reading = problem.family(), reading_from(options, ReadingOptions)
    reading.memory = problem.row().memory
    roles = ["decision", *family.roles, *family.columns.in_log, *family.context, family.columns.time_role, "expert"]
    with tables_in(file, reading) as tables:
        return _likeliest(tables, reading, roles)


def are_solver_files(files: Sequence[object]) -> bool:
    """Whether there are models, solutions or archives among them, which have no columns to look at."""
    return any(is_solver_file(file_of(one)) for one in files)


def preview_tables(
    problem: StoredProblem, files: Sequence[object], **options: Unpack[ReadingOptions]
) -> TablesPreview | None:
    """Looks at a model's tables. Returns None if the files are logs by themselves, which need no bindings."""
    family, reading = problem.family(), reading_from(options, ReadingOptions)
    if not isinstance(family, ModelFamily):
        return None
    reading.memory, bound = problem.row().memory, [column_key(binding.table) for binding in family.bindings]
    with ExitStack() as stack:
        given = [one for one in offered.opened(files, bound, reading, stack) if isinstance(one, offered.Offered)]
        sheets = [one for file in given for one in file.by_sheet(bound)]
        if all(one.is_flat for one in given) or not (bound or look_related(given) or repeats_ids(given, reading)):
            return None
        tables = {one.name: first for one in sheets if (first := _likeliest(one.tables, reading, []))}
        columns, period = reading.memory.get("columns", {}), family.spec.get("period")
        if bound:
            return TablesPreview(tables, list(map(str, family.bindings)), period, columns)
        guess = proposal(given, family.spec, reading)
    return TablesPreview(tables, guess.bindings, period or guess.period, columns | guess.columns, str(guess))


def preview_beside(
    option: str, file: object, features: Sequence[str] = (), **options: Unpack[ReadingOptions]
) -> Preview | None:
    """Looks at the file for an option such as --network or --prices. Returns None if it has no columns to name."""
    reading = reading_from(options, ReadingOptions)
    if option not in _ROLES:
        return None
    with opened(file, reading) as source:
        if _TNTP.search(source.head(4096)):
            return None
        return _likeliest(readings(source), reading, [*_ROLES[option], *features])


def _likeliest(tables: list[Table], reading: Reading, roles: list[str]) -> Preview | None:
    """The columns may not have their roles yet, so the header is the row that looks most like one, in any sheet."""
    found = []
    for table in tables:
        filled = ((line, cells) for line, cells in table.rows() if isinstance(cells, list) and any(map(text_of, cells)))
        top = list(islice(filled, _TOP))
        for header in candidates(table, reading):
            below = [list(map(text_of, cells)) for line, cells in top if line > header.line][:_ROWS]
            columns = {role: None if (at := header.find(role)) is None else header.names[at] for role in roles}
            found.append(Preview(table.place(header.line), header.names, below, columns))
    return max(found, key=_likeness, default=None)


def _likeness(first: Preview) -> tuple[int, int]:
    """A header names roles. Failing that, it has more words than a title, and more rows below it than a cover sheet."""
    named = sum(column is not None for column in first.roles.values())
    words = sum(bool(name) and not is_number(name) for name in first.names)
    # One cell of a title may well read "Time" or "Expert".
    return named if named > 1 else 0, words * len(first.rows)
