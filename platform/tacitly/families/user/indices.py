"""The indices of a decision's variables, each with its role. The user's code is never run for this."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from tacitly.decision import Decision, Json
from tacitly.families.layout import column_key
from tacitly.families.spec import Memory, Spec
from tacitly.families.user.bindings import Binding, bindings_of
from tacitly.families.user.declared import Declared, declared_in
from tacitly.families.user.index_roles import Role, iso_dates, names_periods, role_of, words_of
from tacitly.families.user.names import Key, canonical, parts_of, split_name, typed_key, variable_of
from tacitly.families.user.python_types import without_note

Calendar = Callable[[float, str], date]
"""Turns a count of periods since the decision's time into a date, given the kind of the table's column."""

_MOMENTS = ("date", "time", "clock")
_STARTS, _ENDS = {"start", "starts", "begin"}, {"finish", "end", "completion"}
_DURATIONS = {"duration", "durations", "dur", "length", "processing", "runtime", "run"}


@dataclass(frozen=True)
class Index:
    name: str
    role: Role
    members: tuple[str, ...]
    """They are spelled as in the variables' names. Periods stand in their order."""
    attributes: dict[str, dict[str, Json]] = field(default_factory=dict)
    """The values of each parameter or kept column that has only this index, or is looked up from one, by member."""
    dates: dict[str, date] = field(default_factory=dict)
    """Each period's date or time, if those are known."""


@dataclass(frozen=True)
class Times:
    """What is known of a variable whose values are times."""

    lengths: dict[Key, float] | None = None
    """How long each entry lasts from its value on, in the same unit."""
    end: str | None = None
    """The variable that says when each entry ends."""
    date_of: Callable[[float], date] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Variable:
    name: str
    indices: tuple[Index, ...]
    entries: dict[str, Key]
    """The members of each entry, by its `canonical` name."""
    binding: Binding | None = None
    times: Times | None = None
    """None unless its values are known to be times."""


def variables_of(
    spec: Spec,
    memory: Memory,
    decision: Decision,
    labels: Iterable[str] = (),
    calendar: Calendar | None = None,
    declared: Declared | None = None,
) -> dict[str, Variable]:
    """Describes the indexed variables of a tidied decision.

    `labels` are the names of all the model's variables, and may map each to its spelling with brackets. Without them,
    only those of the plan are described, and an index lacks the members that neither the plan nor a bound parameter has.
    """
    return _Describing(spec, memory, decision, labels, calendar, declared or declared_in(spec)).variables()


@dataclass(eq=False)
class _Draft:
    """One index, while its members are gathered."""

    name: str
    members: dict[str, None] = field(default_factory=dict)
    is_bound: bool = False
    is_lagged: bool = False
    kind: str | None = None


class _Describing:
    def __init__(
        self,
        spec: Spec,
        memory: Memory,
        decision: Decision,
        labels: Iterable[str],
        calendar: Calendar | None,
        declared: Declared,
    ) -> None:
        self.declared, self.tables, self.calendar = declared, memory.get("tables", {}), calendar
        self.entries = _by_variable(labels or list(decision.chosen or ()))
        self.bindings = {binding.name: binding for binding in bindings_of(spec)}
        self.values: dict[str, dict[Key, Json]] = defaultdict(dict)
        """The entries of the parameters and of the kept columns."""
        for name, value in ((decision.kept or {}) | without_note(decision.params)).items():
            base, key = split_name(name)
            self.values[base].update(leaves(value, key) if name != "context" else ())
        for table in self.tables.values():
            for name, (column, *keys) in table["kept"].items():
                self.bindings.setdefault(name, Binding(name, tuple(keys), table["name"], column))
        self.columns: dict[str, _Draft] = {}
        self.sets: dict[str, _Draft] = {}
        self.drafts: dict[str, list[_Draft]] = {}

    def variables(self) -> dict[str, Variable]:
        for binding in self.bindings.values():
            self._gather_bound(binding)
        for name in self.entries:
            self._gather(name)
        every = list(dict.fromkeys(draft for name in self.entries for draft in self.drafts[name]))
        for number, draft in enumerate((draft for draft in every if not draft.name), 1):
            draft.name = f"index_{number}"
        indices = {draft: self._index(draft, every) for draft in every}
        return {
            name: Variable(name, tuple(map(indices.__getitem__, self.drafts[name])), entries, *self._about(name))
            for name, entries in self.entries.items()
        }

    def _kind(self, binding: Binding | None, column: str | None = None) -> str | None:
        """What the firm's column holds, if it reaches the model in periods. By default it is that of the values."""
        if not binding or not (table := self.tables.get(column_key(binding.table))):
            return None
        kinds = {column_key(name): kind for name, kind in table["kinds"].items()}
        return kinds.get(column_key(column or binding.column or ""))

    def _gather_bound(self, binding: Binding) -> None:
        is_variable = binding.name in self.entries
        every = self.entries[binding.name].values() if is_variable else self.values.get(binding.name, ())
        keys, drafts = [key for key in every if len(key) == len(binding.keys)], []
        for position, column in enumerate(binding.keys):
            drafts.append(draft := self.columns.setdefault(column_key(column), _Draft(column, is_bound=True)))
            draft.kind = draft.kind or self._kind(binding, column)
            draft.members |= dict.fromkeys(key[position] for key in keys)
        if is_variable and keys:
            self.drafts[binding.name] = drafts
            for written, draft in zip(self._sets_of(binding.name), drafts, strict=True):
                self.sets.setdefault(written, draft)

    def _sets_of(self, variable: str) -> list[str]:
        """The name of the set behind each index, or "" where the file shows none."""
        arity, written = len(next(iter(self.entries[variable].values()))), self.declared.variables.get(variable, [])
        if len(written) != arity or any(one.startswith("*") for one in written):
            return [""] * arity
        found = (re.fullmatch(r"(?:(?:list|sorted|range)\()?([^\W\d]\w*)\)?", one) for one in written)
        return [one[1] if one else "" for one in found]

    def _gather(self, variable: str) -> None:
        if variable not in self.drafts:
            columns = zip(self._sets_of(variable), zip(*self.entries[variable].values(), strict=True), strict=True)
            self.drafts[variable] = [self._draft(written, dict.fromkeys(members)) for written, members in columns]
        for name, position, counter in self.declared.lags:
            is_time = counter.lower() in ("t", "d", "w", "h") or names_periods(counter)
            if name == variable and is_time and position < len(self.drafts[name]):
                self.drafts[name][position].is_lagged = True

    def _draft(self, written: str, members: dict[str, None]) -> _Draft:
        """Two indices are one if they have one set, or the same members. Numbers may be the same by chance."""
        draft = self.sets.get(written) if written else None
        if not draft and not _are_numbers(members):
            known = [*self.columns.values(), *(one for drafts in self.drafts.values() for one in drafts)]
            draft = next((one for one in known if one.members.keys() == members.keys()), None)
        self.sets[written] = draft = draft or _Draft(written)
        draft.members |= members
        return draft

    def _index(self, draft: _Draft, every: list[_Draft]) -> Index:
        members, attributes = list(draft.members), self._attributes(draft, every)
        if draft.kind in _MOMENTS and all(re.fullmatch(r"-?\d+(\.\d+)?", member) for member in members):
            members.sort(key=float)
            dates = {one: self.calendar(float(one), draft.kind) for one in members} if self.calendar else {}
            return Index(draft.name, "period", tuple(members), attributes, dates)
        role, members = role_of("" if self._names_values(draft, attributes) else draft.name, members, draft.is_lagged)
        return Index(draft.name, role, tuple(members), attributes, iso_dates(members) if role == "period" else {})

    def _names_values(self, draft: _Draft, attributes: dict[str, dict[str, Json]]) -> bool:
        """A set that is written list(hours) may be the keys of each job's hours, and then its name misleads."""
        if draft.is_bound or not names_periods(draft.name):
            return False
        if draft.name in attributes:
            return set(map(str, attributes[draft.name].values())) != draft.members.keys()
        written = {one for sets in self.declared.variables.values() for one in sets}
        return not written.isdisjoint((f"list({draft.name})", f"sorted({draft.name})"))

    def _attributes(self, draft: _Draft, every: list[_Draft]) -> dict[str, dict[str, Json]]:
        singles = {
            name: {key[0]: value for key, value in entries.items()}
            for name, entries in self.values.items()
            if entries and all(len(key) == 1 for key in entries)
        }
        for name, entries in self.values.items():
            # A kept column is stored as one value where all rows agree.
            if () in entries and self._keys(name) == [column_key(draft.name)]:
                singles[name] = dict.fromkeys(draft.members, entries[()])
        found = {
            name: {member: values[member] for member in draft.members if member in values}
            for name, values in singles.items()
            if self._belongs(name, values, draft, every)
        }
        # The list grows as it is gone through, so that a lookup can lead to another.
        for link in (links := list(found)):
            targets = {member: str(value) for member, value in found[link].items()}
            for name, values in singles.items():
                if name not in found and self._leads_to(link, set(targets.values()), name, values):
                    found[name] = {member: values[target] for member, target in targets.items() if target in values}
                    links.append(name)
        for name, values in found.items():
            if name in self.bindings and not self.bindings[name].column:
                found[name] = dict.fromkeys(draft.members, 0) | values
        return found

    def _keys(self, name: str) -> list[str]:
        return list(map(column_key, self.bindings[name].keys)) if name in self.bindings else []

    def _belongs(self, name: str, values: dict[str, Json], draft: _Draft, every: list[_Draft]) -> bool:
        if draft.is_bound and self._keys(name):
            return self._keys(name) == [column_key(draft.name)]
        members = draft.members.keys()
        if not _are_numbers(members):
            return members <= values.keys() or values.keys() <= members
        return members == values.keys() and sum(other.members.keys() == members for other in every) == 1

    def _leads_to(self, link: str, targets: set[str], name: str, values: dict[str, Json]) -> bool:
        """Whether the values of `link` are the keys of `name`. Numbers need a column's name to say so."""
        column = self.bindings[link].column if link in self.bindings else None
        if self._keys(name) in ([column_key(link)], [column_key(column or link)]):
            return True
        return not _are_numbers(targets) and targets <= values.keys()

    def _about(self, variable: str) -> tuple[Binding | None, Times | None]:
        binding, times = self.bindings.get(variable), self._times(variable)
        for start in self.entries if not times else ():
            if (own := self._times(start)) and own.end == variable:
                times = replace(own, lengths=None, end=None)
        return binding, times

    def _times(self, variable: str) -> Times | None:
        binding = self.bindings.get(variable)
        kind, calendar, is_start = self._kind(binding), self.calendar, self._is_called(variable, _STARTS)
        sums = [(added, total) for name, added, total in self.declared.sums if name == variable]
        ends = {total for _, total in sums if self._is_called(total, _ENDS)}
        durations = {added for added, total in sums if total in ends or self._is_called(added, _DURATIONS)}
        if kind not in _MOMENTS and not (is_start and durations):
            return None
        if is_start and kind in _MOMENTS:
            alike = [name for name in self.bindings if name != variable and self._keys(name) == self._keys(variable)]
            kinds = {name: self._kind(self.bindings[name]) for name in alike}
            ends = ends or {
                n for n in alike if n in self.entries and kinds[n] in _MOMENTS and self._is_called(n, _ENDS)
            }
            durations = durations or {n for n in alike if kinds[n] == "duration" and self._is_called(n, _DURATIONS)}
        values = self.values.get(durations.pop(), {}) if len(durations) == 1 else {}
        lengths = {key: values.get(key, "") for key in self.entries[variable].values()}
        return Times(
            lengths if all(isinstance(length, int | float) for length in lengths.values()) else None,
            ends.pop() if len(ends) == 1 and ends <= self.entries.keys() else None,
            (lambda count: calendar(count, kind)) if calendar and kind in _MOMENTS else None,
        )

    def _is_called(self, name: str, words: set[str]) -> bool:
        """Whether the model's name or the firm's column has one of these words."""
        column = self.bindings[name].column if name in self.bindings else None
        return not words.isdisjoint(words_of(f"{name} {column or ''}"))


def _by_variable(labels: Iterable[str]) -> dict[str, dict[str, Key]]:
    """An entry with another number of indices than its variable's usual one is left out."""
    found: dict[str, dict[str, Key]] = defaultdict(dict)
    for label in labels:
        entry = labels[label] if isinstance(labels, Mapping) else label
        if key := key_of(entry):
            found[variable_of(entry)][canonical(label)] = key
    for name, entries in found.items():
        [(arity, _)] = Counter(map(len, entries.values())).most_common(1)
        found[name] = {entry: key for entry, key in entries.items() if len(key) == arity}
    return dict(found)


def key_of(label: str) -> Key:
    """Blocks have indices too, as in plant[1].make[A], and an LP file writes make(A)."""
    if label.endswith("]") and "]." not in label:
        return split_name(label)[1]
    inside = re.findall(r"\[([^\[\]]*)\]" if "[" in label else r"\(([^()]*)\)", label)
    return tuple(part for index in inside for part in parts_of(index))


def leaves(value: Json, key: Key) -> Iterator[tuple[Key, Json]]:
    if isinstance(value, dict | list):
        for inner, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(part, key + parts_of(str(inner)))
    elif value is not None:
        yield key, value


def _are_numbers(members: Iterable[str]) -> bool:
    return all(isinstance(typed_key(member), int) for member in members)
