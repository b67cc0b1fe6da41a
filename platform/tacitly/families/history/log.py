"""The logged decisions before a case. Their models are never built, so they serve under any definition."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property

from tacitly.decision import Decision, Json
from tacitly.errors import counted, listing
from tacitly.families.shapes import MODEL
from tacitly.families.spec import Memory
from tacitly.families.user.indices import key_of, leaves
from tacitly.families.user.names import Key, indexed, split_name, variable_of
from tacitly.families.user.python_types import without_note

MOST_RECALLED = 400
"""No case looks further back, so the work for one does not grow with the log."""
Place = tuple[str, int | str]
"""Where a parameter lists members: at a position of its keys, or as its values under a last key."""


class Logged:
    """A decision, with its parameters taken apart when they are first needed."""

    def __init__(self, decision: Decision) -> None:
        self.id, self.time, self.expert = decision.id, decision.time, decision.expert
        self.params, self.chosen = decision.params, decision.chosen

    @cached_property
    def values(self) -> dict[str, dict[Key, Json]]:
        """Each parameter's numbers and texts, by their keys."""
        found: dict[str, dict[Key, Json]] = defaultdict(dict)
        for name, value in without_note(self.params).items():
            base, key = split_name(name)
            found[base].update(leaves(value, key))
        return dict(found)

    @cached_property
    def members(self) -> dict[Place, frozenset[str]]:
        found: dict[Place, set[str]] = defaultdict(set)
        for name, entries in self.values.items():
            for key, value in entries.items():
                for position, member in enumerate(key):
                    found[name, position].add(member)
                if key and isinstance(value, str | int):
                    found[name, key[-1] if len(key) > 1 else ""].add(str(value))
        return {place: frozenset(members) for place, members in found.items()}


def logged(decision: Decision) -> Logged:
    """A decision that has a model file of its own gets that file's costs and limits as parameters."""
    if MODEL not in decision.params:
        return Logged(decision)
    from tacitly.families.user.model_file import from_text

    file, params = from_text(decision.params[MODEL]), dict(decision.params)
    del params[MODEL]
    program = file.program
    for kind, names, values in (
        ("cost", file.names, file.costs),
        ("upper bound", file.names, program.upper),
        ("upper limit", map(_bracketed, program.rows), program.row_upper),
        ("lower limit", map(_bracketed, program.rows), program.row_lower),
    ):
        params |= {f"{kind} {name}": v for name, v in zip(names, values.tolist(), strict=True) if math.isfinite(v)}
    return Logged(replace(decision, params=params))


def _bracketed(row: str) -> str:
    return indexed(variable_of(row), key_of(row))


class History(ABC):
    """A whole log at one moment."""

    key: Hashable
    """It stands for the log in a cache, which should not keep the log itself alive."""
    memory: Memory
    """It tells which indices count periods from a decision's time."""
    revisits = False
    """True if the cases that it is asked about are logged ones, whose parameters may have been changed."""

    @abstractmethod
    def place(self, decision: Decision) -> Hashable:
        """Where its history ends: at its time. Without one, it is the log's order that counts, and a new case is last."""

    @abstractmethod
    def before(self, place: Hashable, most: int) -> list[Logged]:
        """The newest come first."""

    def latest(self, revisits: bool) -> "History":
        """The log as it is now."""
        return self

    def notices(self, cases: Sequence[Decision]) -> Iterator[str]:
        """What the user should know of these cases' histories."""
        following: dict[str | None, list[Decision]] = defaultdict(list)
        for case in cases:
            following[next((one.id for one in self.before(self.place(case), 1)), None)].append(case)
        if first := following.pop(None, None):
            yield (
                f"No logged decision lies before {listing([case.id for case in first])}, so history played no part. "
                "A decision without a time counts from when it was loaded."
            )
        for newest, own in following.items():
            if len({case.time or case.id for case in own}) > 1:
                yield (
                    f"The history of {counted(len(own), 'case')} ends with {newest}. A recommendation is no part of it, "
                    "so where one plan builds on another, log each before you ask for the next."
                )
                return

    def stands_for(self, case: Decision, twin: Decision) -> bool:
        """Whether a case is the logged decision of its id. Cases without an id are numbered, so that alone is no proof."""
        return self.revisits or case.chosen is not None or case.params == twin.params


class ListedHistory(History):
    def __init__(self, log: Sequence[Decision], memory: Memory | None = None) -> None:
        """As in a stored log, a decision without a time counts from when it was loaded."""
        self.key, self.memory, self._now = object(), memory or Memory(), datetime.now(UTC)
        self._given, self._kept = log, dict[int, Logged]()

    @cached_property
    def _log(self) -> list[Decision]:
        return sorted(self._given, key=self._time)

    def _time(self, decision: Decision) -> datetime:
        return in_utc(decision.time or self._now)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        """By id. Nothing keeps ids apart in memory, so a logged decision is also known by its parameters' address."""
        numbered = list(enumerate(self._log))[::-1]
        return {key: at for at, one in numbered for key in (one.id, (one.id, id(one.params)))}

    def place(self, decision: Decision) -> int:
        if not decision.time:
            at = self._positions.get((decision.id, id(decision.params)), self._positions.get(decision.id))
            if at is None or not self.stands_for(decision, self._log[at]):
                return len(self._log)
            if not (decision := self._log[at]).time:
                return at
        return bisect_left(self._log, self._time(decision), key=self._time)

    def before(self, place: Hashable, most: int) -> list[Logged]:
        assert isinstance(place, int)
        # The next case recalls nearly the same decisions.
        self._kept = kept = {at: self._kept.get(at) or logged(self._log[at]) for at in reversed(range(place)[-most:])}
        return list(kept.values())


def in_utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
