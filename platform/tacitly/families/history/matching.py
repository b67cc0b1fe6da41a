"""Earlier plans laid over this case's variables. Entities are matched by id, and periods by date or by position."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from tacitly.decision import Decision
from tacitly.errors import InputError
from tacitly.families.adapters.naming import Naming, words_among
from tacitly.families.history.log import MOST_RECALLED, Logged, Place
from tacitly.families.history.periods import Clock, Match, Timeline
from tacitly.families.spec import Memory, Spec
from tacitly.families.user.bindings import bindings_of
from tacitly.families.user.declared import Declared
from tacitly.families.user.index_roles import iso_dates
from tacitly.families.user.indices import Index, Variable, key_of, variables_of
from tacitly.families.user.instance import Instance
from tacitly.families.user.names import Key, variable_of
from tacitly.families.user.periods import Period
from tacitly.families.user.stems import bracketed
from tacitly.vectors import Vector

_FEWEST_RECALLED, _MOST_VALUES = 30, 200_000
"""A large case looks back less far, so that the earlier ones have about so many values together."""
_MOST_APART = 3
"""If more variables than these have no index, they are taken together."""


@dataclass(frozen=True)
class Vocabulary:
    """What it takes to read the names in a model's plans."""

    spec: Spec
    declared: Declared
    naming: Naming
    memory: Memory

    @cached_property
    def _widths(self) -> dict[str, int]:
        return {binding.name: len(binding.keys) for binding in bindings_of(self.spec)}

    def keyed(self, name: str) -> str:
        """An LP file's x(A_1) has two indices if a binding says so."""
        return bracketed(name, self._widths) if name.endswith(")") else name


class Aligned(NamedTuple):
    """A row for each earlier decision, and a column for each entry of a variable."""

    totals: Vector
    counts: Vector
    """How many of that decision's entries stand for this one. It is zero where the decision says nothing of it."""


class Axis(NamedTuple):
    """One index, with its members in groups. Matching by id has one member in each."""

    groups: dict[str, int]
    earlier: Callable[[int], dict[str, int]]
    """The group of each member that an earlier decision had, given how far back it lies."""


class Members:
    """Which members of one index each earlier decision had. A plan shows only those that it used."""

    def __init__(self, index: Index, case: Logged, earlier: Sequence[Logged], clock: Clock | None) -> None:
        self.index, self.case, self.earlier = index, case, earlier
        self._own = frozenset(index.members)
        self.codes = {member: code for code, member in enumerate(index.members)}
        self.timeline = Timeline(index, clock) if Timeline.suits(index) else None
        self.places: list[Place] = [place for place, members in case.members.items() if members == self._own]
        """Where the parameters list the members."""
        self.used: list[set[str]] = [set() for _ in earlier]
        self._matched: dict[Hashable, dict[str, int]] = {}

    @cached_property
    def had(self) -> list[frozenset[str]]:
        if self.places:
            listed = ([one.members.get(place, frozenset()) for place in self.places] for one in self.earlier)
            return [frozenset(used).union(*sets) for used, sets in zip(self.used, listed, strict=True)]
        if all(used <= self._own for used in self.used):
            # The model itself has the members.
            return [self._own] * len(self.earlier)
        return [frozenset(self.timeline.spanned(used) if self.timeline else used) for used in self.used]

    @property
    def is_steady(self) -> bool:
        """Whether the newest decisions had nearly the same members, as they have the same gates, but other flights."""
        return all(len(had ^ self._own) <= len(self._own) // 20 for had in self.had[:5])

    def matched(self, back: int, match: Match) -> dict[str, int]:
        had, timeline = self.had[back], self.timeline
        if (key := (had, match, timeline and timeline.clock and back)) not in self._matched:
            if timeline:
                self._matched[key] = timeline.codes(had, timeline.shift(had, self.earlier[back].time, match))
            else:
                self._matched[key] = {member: self.codes[member] for member in had & self._own}
        return self._matched[key]

    def axis(self, match: Match) -> Axis:
        return Axis(self.codes, lambda back: self.matched(back, match))

    def grouped(self, label: Callable[[Logged, str], Hashable]) -> Axis:
        """Members with one label stand for each other, and so do those that are gone."""
        numbers: dict[Hashable, int] = {}
        groups = {member: numbers.setdefault(label(self.case, member), len(numbers)) for member in self.index.members}

        def earlier(back: int) -> dict[str, int]:
            labels = ((member, label(self.earlier[back], member)) for member in self.had[back])
            return {member: numbers[own] for member, own in labels if own is not None and own in numbers}

        return Axis(groups, earlier)

    @cached_property
    def overlap(self) -> bool:
        """Whether plans cover some of the dates of the plan before, as on a rolling horizon."""
        if not self.timeline or self.matched(0, Match.DATE) or len(self.earlier) < 2:
            return True
        pairs = zip(self.had[:5], self.earlier[:5], strict=True)
        dates = [self.timeline.dates(had, one.time) for had, one in pairs]
        return any(newer & older for newer, older in zip(dates, dates[1:], strict=False))


class Entries:
    """One logged variable of the case, with what earlier plans gave it."""

    def __init__(self, name: str, keys: dict[int, Key], indices: Sequence[Members], variable: Variable | None) -> None:
        """`keys` are by the model's columns."""
        self.name, self.indices, self.times = name, indices, variable.times if variable else None
        self.columns, self.keys = np.array(list(keys)), list(keys.values())
        self.plans: dict[int, tuple[list[Key], list[float]]] = defaultdict(lambda: ([], []))
        """The entries that are not zero, for each earlier decision that names the variable."""

    def aligned(self, axes: Sequence[Axis], count: int) -> Aligned:
        """The `count` newest plans."""
        own = [np.array([axis.groups[key[at]] for key in self.keys]) for at, axis in enumerate(axes)]
        sizes = [max(axis.groups.values()) + 1 for axis in axes]
        cells, cell_of = np.unique(np.ravel_multi_index(own, sizes), return_inverse=True)
        present, found = [np.zeros((count, size)) for size in sizes], [list[int]() for _ in axes]
        rows, values = list[int](), list[float]()
        for back in range(count):
            keys, amounts = self.plans[back]
            rows += [back] * len(keys)
            values += amounts
            for at, axis in enumerate(axes):
                groups = axis.earlier(back)
                present[at][back] = np.bincount(list(groups.values()), minlength=sizes[at])
                found[at] += [groups.get(key[at], -1) for key in keys]
        codes = np.array(found, int)
        known = (codes >= 0).all(axis=0)
        flat = np.ravel_multi_index(tuple(codes[:, known]), sizes)
        cell = np.minimum(np.searchsorted(cells, flat), len(cells) - 1)
        totals = np.zeros((count, len(cells)))
        np.add.at(totals, (np.array(rows, int)[known], cell), np.array(values)[known] * (cells[cell] == flat))
        counts = np.prod([table[:, groups] for table, groups in zip(present, own, strict=True)], axis=0)
        return Aligned(totals[:, cell_of], counts)

    def matched(self, match: Match, count: int) -> Aligned:
        return self.aligned([index.axis(match) for index in self.indices], count)


class Recalled:
    """A case with the decisions before it."""

    def __init__(
        self, vocabulary: Vocabulary, instance: Instance, case: Logged, before: Callable[[int], list[Logged]]
    ) -> None:
        """`instance` is the model without rules. `before` gives at most so many decisions, the newest first."""
        self.instance, self.case, self._vocabulary = instance, case, vocabulary
        size = sum(map(len, self.case.values.values())) + len(instance.position) // 10
        self.earlier = before(min(max(_MOST_VALUES // (size + 1), _FEWEST_RECALLED), MOST_RECALLED))
        self.zone = ZoneInfo(vocabulary.memory.get("timezone") or "UTC")
        self.clock = self._clock()
        self.indices: dict[int, Members] = {}
        self.variables: list[Entries] = self._variables() if self.earlier else []
        """Those that the earlier plans name."""

    def _clock(self) -> Clock | None:
        spec = self._vocabulary.spec
        if not spec.get("period"):
            return None
        if self.case.time:
            return Clock(Period.of(spec["period"]), self.case.time, self.zone)
        if self.case.chosen is None and any(one.time for one in self.earlier):
            raise InputError("It has no time, so its periods cannot be matched with those of earlier plans. Give one.")
        return None

    def _variables(self) -> list[Entries]:
        instance, words = self.instance, self._vocabulary
        names = instance.program.columns[: len(instance.amounts.variables)]
        labels = dict(zip(names, map(words.keyed, instance.entries or names), strict=True))
        # Kept columns are left out, since a later load may add them to decisions that a run has played.
        bare, calendar = Decision("", self.case.params), self.clock.moment if self.clock else None
        described = variables_of(words.spec, words.memory, bare, labels, calendar, words.declared)
        entries, known = {}, dict[str, tuple[str, Key]]()
        for name, variable in described.items():
            keys = {instance.position[entry]: key for entry, key in variable.entries.items()}
            entries[name] = Entries(name, keys, list(map(self._members, variable.indices)), variable)
            known |= {entry: (name, key) for entry, key in variable.entries.items()}
        single = [entry for entry in list(instance.position)[: len(names)] if entry not in known]
        named = {entry for one in self.earlier for entry in one.chosen} if single else set()
        for name, group in _gathered([entry for entry in single if entry in named], len(single)).items():
            keys = {instance.position[entry]: (entry,) for entry in group}
            entries[name] = Entries(name, keys, [self._members(Index("", "unknown", tuple(group)))], None)
            known |= {entry: (name, (entry,)) for entry in group}
        for back, one in enumerate(self.earlier):
            self._read(back, one, entries, known)
        return [variable for variable in entries.values() if variable.plans]

    def _members(self, index: Index) -> Members:
        if id(index) not in self.indices:
            # Without tables, nothing shows which periods were dates, and --period is taken at its word.
            is_counted = (index.dates or "tables" not in self._vocabulary.memory) and not iso_dates(index.members)
            self.indices[id(index)] = Members(index, self.case, self.earlier, self.clock if is_counted else None)
        return self.indices[id(index)]

    def _read(
        self, back: int, one: Logged, entries: Mapping[str, Entries], known: Mapping[str, tuple[str, Key]]
    ) -> None:
        naming, words = self._vocabulary.naming, None
        for entry, value in one.chosen.items():
            if entry in known:
                name, key = known[entry]
            elif entry.endswith("]") or naming == Naming():
                name, key = variable_of(entry), key_of(self._vocabulary.keyed(entry))
            else:
                words = words or naming.words | words_among(set().union(*one.members.values()))
                name, key, _ = naming.split(entry, words) or (variable_of(entry), key_of(entry), False)
            if name in entries and len(key) == len(entries[name].indices):
                keys, values = entries[name].plans[back]
                if value:
                    keys.append(key)
                    values.append(value)
                    for index, member in zip(entries[name].indices, key, strict=True):
                        index.used[back].add(member)


def _gathered(named: list[str], count: int) -> dict[str, list[str]]:
    """Those that plans name, of so many variables without an index."""
    if count <= _MOST_APART:
        return {name: [name] for name in named}
    return {"variables without an index": named} if named else {}
