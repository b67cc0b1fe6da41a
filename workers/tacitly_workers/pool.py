"""Celery's pool of processes, mended so that it survives a child that is killed."""

import fcntl
import tempfile

from celery.concurrency import prefork
from celery.worker import state


class _FileLock:
    """A lock between processes. Unlike a semaphore, it is released when its holder dies."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def acquire(self) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_EX)

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_UN)


class _SharedPipes(prefork.BlockingPool):
    """This pool serves the queue in PostgreSQL. An idle child waits on the task pipe with the pipe's lock held."""

    def _setup_queues(self) -> None:
        super()._setup_queues()
        self._inqueue._rlock, self._outqueue._wlock = _FileLock(), _FileLock()


class Pool(prefork.TaskPool):
    BlockingPool = _SharedPipes


class Progress:
    """Notices a pool that is stuck all the same, as behind a frozen child, or one killed just as it took a task."""

    def __init__(self, processes: int) -> None:
        self._processes, self._begun, self._looks = processes, 0, 0

    def looks_without_any(self) -> int:
        """Counts the calls in a row that have found a task waiting beside an idle process, and no other task begun."""
        waiting = len(state.active_requests) < min(len(state.reserved_requests), self._processes)
        begun = state.all_total_count[0]
        self._looks = self._looks + 1 if waiting and begun == self._begun else 0
        self._begun = begun
        return self._looks
