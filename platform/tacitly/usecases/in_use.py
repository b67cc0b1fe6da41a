"""A finished run that is asked for one recommendation after another."""

from collections.abc import Callable
from dataclasses import replace
from threading import Lock
from typing import TypeVar

from cachetools import LRUCache, cached

from tacitly.families.base import NamesVariables
from tacitly.families.spec import Memory
from tacitly.objectives.chances import Chances
from tacitly.objectives.experience import Experience
from tacitly.objectives.objective import Objective
from tacitly.store import runs
from tacitly.store.database import Database
from tacitly.store.rows import Standing
from tacitly.usecases.runs import StoredRun

T = TypeVar("T")


@cached(LRUCache(48), key=lambda standing, part, read: (standing.run, standing.created_at, part), lock=Lock())
def _once(standing: Standing, part: object, read: Callable[[], T]) -> T:
    return read()


class RunInUse(StoredRun):
    """What it learned never changes, and so is read from the database only once in a process."""

    def __init__(self, database: Database, standing: Standing) -> None:
        super().__init__(database, standing.run)
        self._standing = standing

    def objective(self, policy: str = "auto", solver: str | None = None) -> Objective:
        read = super().objective
        return replace(_once(self._standing, (policy, solver), lambda: read(policy, solver)), notices=[])

    def chances(self) -> Chances:
        return _once(self._standing, "chances", super().chances)

    def _experience(self) -> Experience:
        return _once(self._standing, "experience", super()._experience)

    def _memory(self) -> Memory:
        if isinstance(self.objective().family, NamesVariables) and "prices" not in self._standing.memory:
            return super()._memory()
        return self._standing.memory

    def _definitions(self) -> tuple[int, int]:
        return self._standing.definition, self._standing.newest_definition


def in_use(database: Database, problem: int | None, run: int | None) -> RunInUse | None:
    """Returns a finished run, by default the problem's current one, or None if there is no such run."""
    standing = runs.standing(database, problem, run)
    return RunInUse(database, standing) if standing else None
