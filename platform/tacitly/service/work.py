"""What a request asks of a problem. It takes and returns plain values, so that it can run in another process."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from tacitly.errors import TacitlyError
from tacitly.service.replies import encoded, failure
from tacitly.usecases.access import as_decisions
from tacitly.usecases.installation import Installation, connect
from tacitly.usecases.problems import StoredProblem

Work = Callable[[StoredProblem, bytes, dict[str, Any]], object]


def log(problem: StoredProblem, body: bytes, flags: dict[str, Any]) -> object:
    return problem.load([as_decisions(body)], **flags)


def recommend(problem: StoredProblem, body: bytes, flags: dict[str, Any]) -> object:
    cases = as_decisions(body)
    return problem.recommend(cases, as_tables=isinstance(cases, dict), **flags)


def apart(work: Work, problem: tuple[int, str, str], body: bytes, flags: dict[str, Any]) -> tuple[bytes, int]:
    """Does the work in a process of its own."""
    try:
        with _printing_aside():
            return encoded(work(_installation().known_problem(*problem), body, flags)), 200
    except TacitlyError as error:
        return failure(error)


@cache
def _installation() -> Installation:
    held = connect(start=False)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    return held


def _end_with(parent: int) -> None:
    """Ends this process with its parent, or a model that hangs would outlive a service that was killed."""
    while os.getppid() == parent:
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGKILL)


@contextlib.contextmanager
def _printing_aside() -> Iterator[None]:
    """Standard output carries the answer, and a model's own solver may write to it."""
    answers = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(answers, 1)
        os.close(answers)
