"""Compiled models, kept to save time. Any of them may be lost, and is then built again."""

import hashlib
from dataclasses import dataclass, field
from functools import cache, cached_property

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from tacitly.store.database import Database
from tacitly.store.tables import compiled

MOST_BYTES = 50_000_000
"""The room on disk for one problem. Models beyond that are built in each process that needs them."""
_LOCKS = 0x7461_636D
"""The class of the advisory locks, one for each problem."""
_PAGE_BYTES = 500_000
# Models are asked for in about the order in which they were saved, so those that follow come along.
_FROM_DIGEST = """
select digest, model from tacitly.compiled where problem_id = %(problem)s and stamp = %(stamp)s
    and id >= (select id from tacitly.compiled where problem_id = %(problem)s and digest = %(digest)s)
order by id limit %(most)s
"""


@cache
def _versions() -> str:
    from importlib.metadata import version

    return f"tacitly {version('tacitly')}, pyomo {version('pyomo')}"


@dataclass
class StoredShelf:
    database: Database
    problem: int
    definition: int
    is_full: bool = False
    _page: dict[bytes, bytes] = field(default_factory=dict)
    _new: dict[bytes, bytes] = field(default_factory=dict)
    _new_bytes: int = 0

    @property
    def _stamp(self) -> str:
        """All else that a model depends on, beside its parameters."""
        return f"definition {self.definition}, {_versions()}"

    def get(self, params: bytes) -> bytes | None:
        if (digest := _digest(params)) not in self._page:
            size = max(map(len, self._page.values()), default=_PAGE_BYTES)
            asked = {"problem": self.problem, "stamp": self._stamp, "digest": digest, "most": _PAGE_BYTES // size or 1}
            self._page = dict(self.database.statement(_FROM_DIGEST, **asked))
        return self._page.get(digest)

    def put(self, params: bytes, model: bytes) -> None:
        self.is_full = self._new_bytes + len(model) > self._room_at_first
        if not self.is_full:
            self._new[_digest(params)] = model
            self._new_bytes += len(model)

    @cached_property
    def _room_at_first(self) -> int:
        return self.database.transact(self._room)

    def _room(self, connection: sa.Connection) -> int:
        own = (compiled.c.problem_id == self.problem, compiled.c.stamp == self._stamp)
        used = connection.scalar(sa.select(sa.func.sum(sa.func.pg_column_size(compiled.c.model))).where(*own))
        return MOST_BYTES - (used or 0)

    def save(self, connection: sa.Connection) -> None:
        """Nothing is saved while another run of the problem saves, since the two could deadlock."""
        lock = sa.func.pg_try_advisory_xact_lock(_LOCKS, self.problem % 2**31)
        if not self._new or not connection.scalar(sa.select(lock)):
            return
        connection.execute(
            compiled.delete().where(compiled.c.problem_id == self.problem, compiled.c.stamp != self._stamp)
        )
        # Others may have taken the room since.
        if self._new_bytes <= self._room(connection):
            shared = {"problem_id": self.problem, "stamp": self._stamp}
            rows = [{**shared, "digest": digest, "model": model} for digest, model in self._new.items()]
            connection.execute(insert(compiled).on_conflict_do_nothing(), rows)


def _digest(params: bytes) -> bytes:
    return hashlib.sha256(params).digest()
