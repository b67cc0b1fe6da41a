"""A program may hold a problem or a run for days, and meanwhile a restored backup may give its id to another."""

from typing import Generic, Literal, TypeVar

from tacitly.errors import NotFound
from tacitly.store import problems
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.runs import StoredRun

T = TypeVar("T", StoredProblem, StoredRun)


class Held(Generic[T]):
    """It tells a problem or run from any other of that id by the time of its creation."""

    def __init__(self, stored: T, kind: Literal["problem", "run"]) -> None:
        self._stored: T = stored
        self._kind = kind
        self._created_at = problems.created_at(stored.database, kind, stored.id)

    def get(self) -> T:
        stored, kind = self._stored, self._kind
        # One that is merely deleted is reported by whatever is asked of it next.
        if problems.created_at(stored.database, kind, stored.id) not in (self._created_at, None):
            raise NotFound(f"This {kind} was lost when a backup was restored. Ask the store for the {kind} again.")
        return stored
