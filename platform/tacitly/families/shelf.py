"""Where a run keeps its compiled models, so that other processes and later runs need not build them again."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Shelf(Protocol):
    """For one definition of one problem. It may forget anything."""

    def get(self, params: bytes) -> bytes | None: ...

    def put(self, params: bytes, model: bytes) -> None: ...


# Not an attribute of the family, which all threads and runs of a process share.
at_hand: ContextVar[Shelf | None] = ContextVar("shelf", default=None)


@contextmanager
def using(shelf: Shelf) -> Iterator[None]:
    token = at_hand.set(shelf)
    try:
        yield
    finally:
        at_hand.reset(token)
