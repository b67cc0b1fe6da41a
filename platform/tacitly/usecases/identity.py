"""A program may hold a problem or a run for days, and meanwhile a restored backup may give its id to another."""

from datetime import datetime
from typing import Generic, TypeVar

from tacitly.errors import NotFound
from tacitly.store import problems, runs
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.runs import StoredRun

T = TypeVar("T", StoredProblem, StoredRun)


class Held(Generic[T]):
    """It tells a problem or run from any other of that id by the time of its creation."""

    def __init__(self, stored: T) -> None:
        self._stored: T = stored
        self._created_at = _created_at(stored)

    def get(self) -> T:
        # One that is merely deleted is reported by whatever is asked of it next.
        if _created_at(self._stored) not in (self._created_at, None):
            kind = "problem" if isinstance(self._stored, StoredProblem) else "run"
            raise NotFound(f"This {kind} was lost when a backup was restored. Ask the store for the {kind} again.")
        return self._stored


def _created_at(stored: StoredProblem | StoredRun) -> datetime | None:
    if isinstance(stored, StoredProblem):
        return problems.created_at(stored.database, stored.id)
    return runs.created_at(stored.database, stored.id)
