"""The stored decisions before a case, in the log as it stood at one revision."""

from collections.abc import Hashable
from datetime import datetime
from functools import cached_property
from threading import Lock

import orjson
from cachetools import LRUCache

from tacitly.decision import Decision
from tacitly.families.history.log import History, Logged, logged
from tacitly.families.spec import Memory
from tacitly.store import log, problems
from tacitly.store.database import Database
from tacitly.store.rows import RunRow

_KEPT_BYTES = 100_000_000
_read: "LRUCache[Hashable, tuple[Logged, int]]" = LRUCache(_KEPT_BYTES, lambda one: min(one[1], _KEPT_BYTES))
"""Each case recalls nearly the same decisions as the one before it."""
_reading = Lock()


class StoredHistory(History):
    """It has all experts and all times, whichever a run learns from."""

    def __init__(self, database: Database, run: RunRow, revision: int | None = None) -> None:
        """By default, it is the log as the run saw it."""
        self.database, self.run = database, run
        self._log = log.LogView(run.problem_id, run.revision if revision is None else revision)
        self.key = self._log.problem, self._log.revision

    @cached_property
    def memory(self) -> Memory:  # type: ignore[override]
        with self.database.begin() as connection:
            last = problems.last_memory(connection, self.run.problem_id, self.run.definition)
            return last or problems.get(connection, self.run.problem_id).memory

    def latest(self, revisits: bool) -> "StoredHistory":
        now = StoredHistory(self.database, self.run, self.database.transact(problems.get, self.run.problem_id).revision)
        now.revisits = revisits
        return now

    def place(self, decision: Decision) -> tuple[datetime, int] | None:
        if decision.time:
            return decision.time, 0
        if not (found := self.database.transact(self._log.find, decision.id)):
            return None
        place, twin = found
        return place if self.stands_for(decision, twin) else None

    def before(self, place: Hashable, most: int) -> list[Logged]:
        assert place is None or isinstance(place, tuple)
        # A restored or a new database uses the same row ids again, so a key has the content's digest and the id too.
        keys = self.database.transact(self._log.newest_before, place, most)
        with _reading:
            found = {key: _read[key][0] for key in keys if key in _read}
        missing = [key for key in keys if key not in found]
        for key, decision in zip(missing, log.by_ids(self.database, [key[0] for key in missing]), strict=True):
            found[key] = logged(decision)
            with _reading:
                _read[key] = found[key], 2000 + 30 * len(orjson.dumps((found[key].params, decision.chosen)))
        return [found[key] for key in keys]
