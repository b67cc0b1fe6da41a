"""Further processes for a command in the foreground. They take its run's jobs, as workers would."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator

from tacitly.store.database import Database

_GRACE_SECONDS = 1.0


@contextlib.contextmanager
def helpers(database: Database, run: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that brings their number up to its argument. One that has ended is not replaced."""
    started: list[subprocess.Popen[bytes]] = []

    def at_least(count: int) -> None:
        while len(started) < count:
            started.append(_start(database, run))

    try:
        yield at_least
    finally:
        for process in started:
            process.terminate()
        for process in started:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
            process.kill()
            process.wait()


def _start(database: Database, run: int) -> subprocess.Popen[bytes]:
    # A fresh interpreter, since a fork would copy the locks of this one's threads. In a session of its own, Ctrl-C
    # reaches only the command.
    code = f"from tacitly.jobs.runner import help_with; help_with({run}, {os.getpid()})"
    settings = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "TACITLY_DATABASE_URL": database.given_url}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        env=os.environ | settings | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
