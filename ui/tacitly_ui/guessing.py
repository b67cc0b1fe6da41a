"""Slowing down those who guess at the password."""

import hmac
import math
import threading
import time
from collections.abc import Callable

from cachetools import TTLCache

_FREE_TRIES = 3
_LONGEST_WAIT = 300.0
_BETWEEN_GUESSES = 1.0


class Doorkeeper:
    """After a few wrong passwords, each further one doubles that address's wait."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock, self._next_guess = clock, threading.Lock(), 0.0
        self._wrong: TTLCache[str | None, tuple[int, float]] = TTLCache(10_000, 12 * _LONGEST_WAIT, clock)

    def refusal(self, address: str | None, given: str, password: str) -> str | None:
        """Returns None if the visitor may come in. During a wait, the password is not looked at."""
        with self._lock:
            count, until = self._wrong.get(address, (0, 0.0))
            if (left := until - self._clock()) > 0:
                return f"There were too many wrong passwords. Try again in {math.ceil(left)} s."
            # Many addresses together get no more than one guess a second either.
            time.sleep(max(self._next_guess - self._clock(), 0.0))
            if hmac.compare_digest(given.encode(), password.encode()):
                self._wrong.pop(address, None)
                return None
            wait = 0.0 if count + 1 < _FREE_TRIES else min(5 * 2 ** (count + 1 - _FREE_TRIES), _LONGEST_WAIT)
            self._wrong[address], self._next_guess = (count + 1, self._clock() + wait), self._clock() + _BETWEEN_GUESSES
            return "That is not the password."
