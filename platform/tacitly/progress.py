"""Counts of finished work. By the steps, a watchdog tells slow work from work that hangs. The solves tell the time left."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Report = Callable[[int, int], None]
"""A function that is told the solves since it was last called, and about how many remain."""
REPORT_SECONDS = 1.0
_OVERRUN = 0.2
"""Work that outlasts its estimate is taken to need this share more."""
steps = 0


class _Pace:
    def __init__(self, report: Report) -> None:
        self.report, self.due = report, 0.0
        self.done = self.reported = self.expected = 0

    def solving(self) -> None:
        if time.monotonic() >= self.due:
            self.report(self.done - self.reported, max(self.expected - self.done, round(_OVERRUN * self.done), 1))
            self.reported, self.due = self.done, time.monotonic() + REPORT_SECONDS
        self.done += 1


_pace: ContextVar[_Pace | None] = ContextVar("pace", default=None)


def step_done() -> None:
    global steps
    steps += 1


def solving() -> None:
    """A step that starts a solve."""
    step_done()
    if pace := _pace.get():
        pace.solving()


def expect(solves: float) -> None:
    """Says that at least about so many solves remain."""
    if pace := _pace.get():
        pace.expected = max(pace.expected, pace.done + round(solves))


@contextmanager
def reported(report: Report) -> Iterator[None]:
    """For work that cannot stop between slices: its solves are reported while it runs."""
    token = _pace.set(_Pace(report))
    try:
        yield
    finally:
        _pace.reset(token)
