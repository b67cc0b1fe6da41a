"""Reading a log as it stood at one revision."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa

from tacitly.decision import Decision
from tacitly.replay.settings import Settings
from tacitly.spelling import plainly_spaced
from tacitly.store import rounds
from tacitly.store.database import Database
from tacitly.store.rows import RunRow
from tacitly.store.tables import decisions as d
from tacitly.store.tables import rejections

_ORDER = (d.c.placed_at, d.c.arrival)
# As text, so that a page of decisions is parsed one at a time, and only as far as it is used.
_COLUMNS: tuple[Any, ...] = (d.c.id, d.c.key, *(sa.cast(d.c[name], sa.Text) for name in ("params", "chosen", "truth")))
_COLUMNS += (d.c.time, d.c.expert, d.c.broken_rule, sa.cast(d.c.kept, sa.Text), d.c.sampling_weight)
_COLUMNS += (sa.cast(d.c.readings, sa.Text),)
_FIRST_PAGE, _PAGE_BYTES = 64, 4 << 20


def _decision(row: Sequence[Any]) -> Decision:
    _, key, params, chosen, truth, time, expert, flag, kept, weight, readings = row
    params, chosen, truth, kept, readings = (
        text and orjson.loads(text) for text in (params, chosen, truth, kept, readings)
    )
    return Decision(key, params, chosen, time, expert, truth, flag, kept, weight, readings)


def _next_page_size(rows: Sequence[Sequence[Any]]) -> int:
    """Pages start small, since a slow solver gets through only a few decisions in a slice."""
    return max(16, min(8 * len(rows), 4000, _PAGE_BYTES // (len(rows[-1][2]) + len(rows[-1][4] or ""))))


@dataclass(frozen=True)
class LogView:
    """The decisions that a run sees."""

    problem: int
    revision: int
    settings: Settings = Settings()

    @classmethod
    def of(cls, run: RunRow) -> "LogView":
        return cls(run.problem_id, run.revision, run.settings)

    def _select(self, *columns: Any) -> sa.Select[Any]:
        later, settings = d.alias("later"), self.settings
        replaced = sa.exists().where(
            later.c.replaces == d.c.id, later.c.replaces.is_not(None), later.c.revision <= self.revision
        )
        query = sa.select(*columns).where(
            d.c.problem_id == self.problem, d.c.revision <= self.revision, ~d.c.withdrawn, ~replaced
        )
        if settings.expert is not None:
            query = query.where(d.c.expert.in_({settings.expert, plainly_spaced(settings.expert)}))
        if settings.since:
            query = query.where(d.c.time >= settings.since)
        return query.where(d.c.time < settings.until) if settings.until else query

    def count(self, connection: sa.Connection) -> int:
        return connection.scalar(self._select(sa.func.count())) or 0

    def experts(self, connection: sa.Connection) -> list[str]:
        named = self._select(d.c.expert).where(d.c.expert.is_not(None))
        return list(connection.scalars(named.distinct().order_by(d.c.expert)))

    def earliest(self, connection: sa.Connection) -> datetime | None:
        return connection.scalar(self._select(sa.func.min(d.c.time)))

    def stream(self, database: Database, after: int | None = None) -> Iterator[tuple[int, Decision]]:
        """Row ids and decisions in the log's order, from behind the row `after`."""
        size = _FIRST_PAGE
        while True:
            query = self._select(*_COLUMNS).order_by(*_ORDER).limit(size)
            with database.begin() as connection:
                if after is not None:
                    cursor = connection.execute(sa.select(*_ORDER).where(d.c.id == after)).one()
                    query = query.where(sa.tuple_(*_ORDER) > tuple(cursor))
                rows: Sequence[Sequence[Any]] = connection.execute(query).all()
            for row in rows:
                yield row[0], _decision(row)
            if len(rows) < size:
                return
            after = rows[-1][0]
            size = _next_page_size(rows)

    def decisions(self, database: Database) -> Iterator[Decision]:
        return (decision for _, decision in self.stream(database))

    def find(self, connection: sa.Connection, key: str) -> tuple[tuple[datetime, int], Decision] | None:
        """The decision with this id, after its place in the log. One with a time stands before all others of that time."""
        row = connection.execute(self._select(*_ORDER, *_COLUMNS).where(d.c.key == key)).first()
        return ((row.placed_at, 0 if row.time else row.arrival), _decision(row[2:])) if row else None

    def newest_before(
        self, connection: sa.Connection, place: tuple[datetime, int] | None, most: int
    ) -> list[tuple[int, str, object]]:
        """Row ids, ids and digests, the newest first. Without a place, they are the log's last."""
        query = self._select(d.c.id, d.c.key, d.c.digest).order_by(*(column.desc() for column in _ORDER)).limit(most)
        rows = connection.execute(query.where(sa.tuple_(*_ORDER) < place) if place else query)
        return [(row.id, row.key, row.digest) for row in rows]

    def unchanged_since(self, connection: sa.Connection, earlier: int, total: int) -> int:
        """How many of its `total` decisions, from the first on, were the same at an earlier revision."""
        changed = (
            sa.select(d.c.id, d.c.replaces)
            .where(d.c.problem_id == self.problem, d.c.revision.between(earlier + 1, self.revision))
            .subquery()
        )
        touched = sa.union_all(sa.select(changed.c.id), sa.select(changed.c.replaces)).subquery()
        places = sa.select(*_ORDER).where(d.c.id == touched.c.id).offset(0).subquery()
        first = connection.execute(sa.select(places).order_by(*places.c).limit(1)).first()
        later = first and connection.scalar(self._select(sa.func.count()).where(sa.tuple_(*_ORDER) >= tuple(first)))
        return total - (later or 0)


def by_ids(database: Database, ids: list[int]) -> Iterator[Decision]:
    begin, size = 0, _FIRST_PAGE
    while page := ids[begin : begin + size]:
        with database.begin() as connection:
            found = {row[0]: row for row in connection.execute(sa.select(*_COLUMNS).where(_among(page))).all()}
        rows = [found[id] for id in page]
        yield from map(_decision, rows)
        begin, size = begin + size, _next_page_size(rows)


def played(database: Database, run: int, numbers: Sequence[int]) -> Iterator[Decision]:
    """The decisions of some of a run's rounds, given in rising order."""
    ids = database.transact(rounds.decision_ids, run, numbers[0], numbers[-1])
    return by_ids(database, ids[np.asarray(numbers) - numbers[0]].tolist())


def keys(connection: sa.Connection, ids: list[int]) -> list[str]:
    found = dict(connection.execute(sa.select(d.c.id, d.c.key).where(_among(ids))).all())
    return [found[row] for row in ids]


def _among(ids: list[int]) -> sa.ColumnElement[bool]:
    """Sent as one text, since the driver takes longer over a list than the server over the rows."""
    return d.c.id == sa.any_(sa.cast(sa.literal(f"{{{','.join(map(str, ids))}}}"), sa.ARRAY(sa.BigInteger)))


def rejected(connection: sa.Connection, problem: int) -> list[dict[str, str | None]]:
    """Each rejected row as its file had it, with the reason. Those mended and loaded since are left out."""
    r = rejections.c
    loaded = sa.exists().where(d.c.problem_id == problem, d.c.key == r.key)
    rows = connection.execute(sa.select(r.reason, r.rows).where(r.problem_id == problem, ~loaded).order_by(r.id)).all()
    columns = dict.fromkeys(name for _, cells in rows for row in cells for name in row)
    return [{**columns, **row, "reason": reason} for reason, cells in rows for row in cells]
