"""Failures that reach the user as one message, without a traceback."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from itertools import islice

_RAISED = re.compile(r": ([^:]+, line \d+ raised .*)", re.DOTALL)
_NUMBER = re.compile(r"[-+]?(?:[.,:]?\d){1,30}(?:[eE][-+]?\d{1,3})?")


class TacitlyError(Exception):
    """Something failed; the message says what, and what to do."""


class InputError(TacitlyError):
    """A file, argument or model is wrong, so trying again will not help."""


class NotFound(InputError):
    """There is no such problem or run."""


class Conflict(InputError):
    """The log has a decision with this id, and other content."""


class NotReady(TacitlyError):
    """A run's results were asked for, and it has none yet."""


class RuleBroken(InputError):
    """A decision can be read, but lies outside its own feasible set."""

    def __init__(self, message: str, tolerance: float | None = None) -> None:
        super().__init__(message)
        self.tolerance = tolerance
        """The least --tolerance under which the decision would load; None if none would, or if it is not known."""


class ModelFault(InputError):
    """The fault lies in the user's model and not in one decision, so skipping decisions will not help."""


def counted(count: int, noun: str, one: str = "", many: str = "") -> str:
    """A count with its noun, then the words that agree with it: 1 decision is, 2 decisions are."""
    if count == 1:
        return f"1 {noun} {one}".strip()
    return f"{count:,} {noun}s {many}".strip()


def readable(text: str) -> str:
    """Makes text safe to store and to print, by spelling out a NUL and the bytes of a file name that are not UTF-8."""
    return text.encode(errors="backslashreplace").decode().replace("\\udc", "\\x").replace("\0", "\\0")


def listing(names: Iterable[object], most: int = 12) -> str:
    shown = [str(name) for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", …" if len(shown) > most else "")


def shortened(text: str, most: int = 60) -> str:
    """Returns a long text's beginning, and marks the cut. No number is split, since half of one reads as another."""
    if len(text) <= most:
        return text
    split = (number.start() for number in _NUMBER.finditer(text, 0, most + 3) if number.start() < most < number.end())
    return text[: next(split, most)] + "…"


def without_repeats(faults: Iterable[str]) -> list[str]:
    """What the user's code raises for several decisions is said once, since the place to look at is that code."""
    alike = defaultdict(list)
    for fault in faults:
        alike[found[1] if (found := _RAISED.search(fault)) else fault].append(fault)
    return [
        f"{first} The same goes for {counted(len(others), 'more decision')}." if others else first
        for first, *others in alike.values()
    ]


def refuse_unknown(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    if strays := sorted(name for name in names if name not in known):
        raise unknown(kind, strays[0], known)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = list(known)
    close = get_close_matches(name, names[:5000], n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    choices = f"Choose from: {listing(names)}." if names else "There is none yet."
    return InputError(f"There is no {kind} {name!r}. {hint}{choices}")
