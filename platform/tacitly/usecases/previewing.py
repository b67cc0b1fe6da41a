"""A first look at a file, before it is loaded."""

from dataclasses import dataclass
from itertools import islice
from typing import Unpack

from tacitly.ingest.files.formats import tables_in
from tacitly.ingest.table import text_of
from tacitly.ingest.tables.header import candidates
from tacitly.usecases.options import ReadingOptions, reading_from
from tacitly.usecases.problems import StoredProblem

_ROWS = 6


@dataclass(frozen=True)
class Preview:
    names: list[str]
    rows: list[list[str]]
    roles: dict[str, str | None]
    """Each role that a log of this problem can have, with the column that would be taken for it."""


def preview(problem: StoredProblem, file: object, **options: Unpack[ReadingOptions]) -> Preview | None:
    family, reading = problem.family(), reading_from(options, ReadingOptions)
    reading.memory = problem.row().memory
    roles = ["decision", *family.roles, *family.columns_in_log, *family.context, family.time_role, "expert"]
    with tables_in(file, reading) as tables:
        for table in tables:
            for header in candidates(table, reading):
                below = (cells for line, cells in table.rows() if line > header.line and isinstance(cells, list))
                found = {role: None if (at := header.find(role)) is None else header.names[at] for role in roles}
                return Preview(header.names, [list(map(text_of, cells)) for cells in islice(below, _ROWS)], found)
    return None
