"""A database as a dictionary of tables, which the reader takes as it does a folder."""

import marshal
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing

from tacitly.errors import shortened
from tacitly.families.base import Family
from tacitly.families.layout import column_key
from tacitly.families.model import ModelFamily
from tacitly.families.user.bindings import bindings_of
from tacitly.ingest.bound.offered import Offered
from tacitly.ingest.bound.proposal import proposal
from tacitly.ingest.files.typed import cell_of
from tacitly.ingest.reading import Reading
from tacitly.ingest.sql.selection import BoundSelection, unnamed, without_bindings
from tacitly.ingest.sql.snapshot import Relation, Snapshot
from tacitly.ingest.sql.url import DatabaseUrl
from tacitly.ingest.table import Row, Table, text_of

_FIRST_COLUMNS = 3


class _Rows:
    """One table's rows. Their keys are kept on disk, so that a fault can name its row after the snapshot has ended."""

    def __init__(
        self, snapshot: Snapshot, relation: Relation, reading: Reading, keys: set[str], scratch: sqlite3.Connection
    ) -> None:
        self.snapshot, self.relation, self.reading, self.scratch = snapshot, relation, reading, scratch
        self.names = snapshot.columns(relation)
        telling = snapshot.primary_key(relation) or [name for name in self.names if column_key(name) in keys]
        if not snapshot.primary_key(relation) and len(telling) < 2:
            telling = list(dict.fromkeys([*telling, *self.names[:_FIRST_COLUMNS]]))
        self.telling = [self.names.index(name) for name in telling]
        scratch.executescript("pragma journal_mode = off; create table keys (first integer primary key, batch blob)")

    def rows(self) -> Iterator[Row]:
        yield 0, list(self.names)
        first, reading = 1, self.reading
        for batch in self.snapshot.batches(self.relation):
            rows = [[cell_of(value, reading) for value in row] for row in batch]
            keys = [[row[at] for row in rows] for at in self.telling]
            self.scratch.execute("replace into keys values (?, ?)", (first, marshal.dumps(keys, 2)))
            yield from enumerate(rows, first)
            first += len(rows)

    def row_name(self, line: int) -> str:
        query = "select first, batch from keys where first <= ? order by first desc limit 1"
        if not (found := self.scratch.execute(query, (line,)).fetchone()):
            return "its columns"
        texts = (shortened(text_of(cells[line - found[0]])) for cells in marshal.loads(found[1]))
        pairs = (f"{self.names[at]} {text!r}" for at, text in zip(self.telling, texts, strict=True))
        return f"row {line} ({', '.join(pairs)})"


def tables_at(
    url: DatabaseUrl, family: Family, reading: Reading, outcome: bool, transaction: ExitStack, stack: ExitStack
) -> dict[str, Table]:
    """The rows can be read until `transaction` ends, and named in messages until `stack` does."""
    snapshot, bindings = Snapshot(url, reading, transaction), bindings_of(family.spec)
    may_bind = isinstance(family, ModelFamily)
    if bindings:
        chosen = BoundSelection(snapshot, family, reading, outcome).chosen
    else:
        chosen = {one.name: one for one in without_bindings(snapshot, reading, may_bind)}
    keys = [*(reading.stated("decision") or "decision").split("+"), *(key for one in bindings for key in one.keys)]
    tables = {}
    for name, relation in chosen.items():
        # An empty name gives a private database that SQLite deletes on closing.
        scratch = stack.enter_context(closing(sqlite3.connect("")))
        rows = _Rows(snapshot, relation, reading, set(map(column_key, keys)), scratch)
        tables[name] = Table(f"the table {str(relation)!r}", rows.rows, row_name=rows.row_name)
    snapshot.hold(list(chosen.values()))
    if not bindings and len(tables) > 1:
        offered = [Offered(name, url, [table], reading) for name, table in tables.items()]
        if all(one.is_flat for one in offered):
            raise unnamed(snapshot, may_bind)
        raise proposal(offered, family.spec, reading, "If one table is the whole log, name it with --sheet.")
    return tables
