"""The watchdog keeps a running slice's lease, and ends the slice if it hangs."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator

import psutil

from tacitly import config, progress
from tacitly.errors import TacitlyError
from tacitly.store.leases import Lease, LeaseLost


class Stuck(TacitlyError):
    pass


@contextlib.contextmanager
def watched(lease: Lease, patience: float, last_resort: Callable[[Stuck], None] | None) -> Iterator[None]:
    """After `patience` seconds with no step done, the work is interrupted.

    Native code may ignore that. Then, if there is a `last_resort`, it records the cause and the process ends.
    """
    stuck = Stuck(
        f"No step was finished in {patience:g} s, so a model or solver hangs. Mend it, or raise --time-limit."
    )
    done, interval = threading.Event(), config.lease_seconds() / 4
    interruptible = threading.current_thread() is threading.main_thread()

    def interrupt(*_: object) -> None:
        if not done.is_set():
            raise stuck

    def watch() -> None:
        seen, idle = progress.steps, 0.0
        # Counted in waits, not by the clock: a process that was frozen has not hung.
        while not done.wait(interval):
            seen, idle = progress.steps, idle + interval if progress.steps == seen else 0.0
            if idle > patience + 4 * interval and last_resort:
                with contextlib.suppress(LeaseLost, TacitlyError):
                    last_resort(stuck)
                end_children()
                os._exit(1)
            if idle > patience and interruptible:
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGALRM)
            with contextlib.suppress(LeaseLost, TacitlyError):
                lease.renew()

    previous = signal.signal(signal.SIGALRM, interrupt) if interruptible else None
    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        if interruptible:
            signal.signal(signal.SIGALRM, previous)


def end_children() -> None:
    """Kills the children of a worker's process, which has none but those of a model or solver."""
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
            child.wait(1)
