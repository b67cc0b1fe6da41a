"""Keeping what a user's code prints off the standard output, where it would spoil JSON and tables."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from threading import Lock, RLock

_printing, _counting = RLock(), Lock()
_saved: list[int] = []
"""The true standard output, once for each block that is running."""
_flush_c_streams = ctypes.CDLL(None).fflush


@contextmanager
def printing_aside() -> Iterator[None]:
    """Two threads that redirected at once would restore each other's stream."""
    with _printing, redirect_stdout(sys.stderr):
        yield


@contextmanager
def solvers_aside() -> Iterator[None]:
    """While `print` goes to the standard error, so does what C libraries and child processes write."""
    if sys.stdout is not sys.stderr or not (sys.__stdout__ and sys.__stderr__):
        yield
        return
    with _counting:
        _saved.append(_saved[0] if _saved else os.dup(1))
        _flush_c_streams(None)
        os.dup2(2, 1)
    try:
        yield
    finally:
        with _counting:
            output = _saved.pop()
            if not _saved:
                _flush_c_streams(None)
                os.dup2(output, 1)
                os.close(output)
