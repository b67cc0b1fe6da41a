"""A run keeps its compiled models on a shelf, so that other processes and later runs need not build them again."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from tacitly.families.spec import Spec


class Shelf(Protocol):
    """A shelf serves one definition of one problem. It may forget anything."""

    is_full: bool

    def get(self, params: bytes) -> bytes | None: ...

    def put(self, params: bytes, model: bytes) -> None: ...


# Not an attribute of the family, which all threads and runs of a process share.
_at_hand: ContextVar[tuple[Shelf, Spec] | None] = ContextVar("shelf", default=None)


@contextmanager
def using(shelf: Shelf, spec: Spec) -> Iterator[None]:
    token = _at_hand.set((shelf, spec))
    try:
        yield
    finally:
        _at_hand.reset(token)


def of(spec: Spec) -> Shelf | None:
    """The shelf, if it was set up for this very definition. A run may also try an earlier definition's objective."""
    found = _at_hand.get()
    return found[0] if found and found[1] is spec else None
