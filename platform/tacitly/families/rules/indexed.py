"""Statements with named indices, such as "a[n,d,N] + a[n,d+1,E] <= 1 for n, d where senior[n] = 0"."""

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import islice, product
from typing import Any

from tacitly.errors import InputError, unknown
from tacitly.families.rules.calendar import WEEKDAYS
from tacitly.families.rules.forms import Form
from tacitly.families.rules.spelling import Groups, Spelling, refuse_without
from tacitly.families.rules.statement import PREVIOUS, Condition, Statement, Terms, names_in, window_in, windows_of
from tacitly.families.rules.vocabulary import Vocabulary, by_keys
from tacitly.families.shapes import is_numeral
from tacitly.families.user.index_roles import places_in_time
from tacitly.families.user.names import Key, canonical, indexed, split_name, variable_of

Values = Mapping[str, float | str]
"""A decision's parameters and kept columns, texts too."""
Turn = dict[str, str]
"""A member for each index."""
_MOST_TURNS = 1_000_000
_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    **dict.fromkeys(("=", "=="), operator.eq),
    **dict.fromkeys(("<=", "≤"), operator.le),
    **dict.fromkeys((">=", "≥"), operator.ge),
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}


def natural(value: float | str) -> tuple[Any, ...]:
    """A key under which numbers come before texts, and SO9 before SO10."""
    if not isinstance(value, str) or is_numeral(value):
        return 0, float(value)
    return 1, *(int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", value))), -1, value


class _Name:
    """A name of a statement, ready to be looked up for each turn."""

    def __init__(self, name: str, statement: Statement, entries: Mapping[Key, str], is_number: bool) -> None:
        self.keys = keys = split_name(name)[1]
        self.windows = {at: one for at, key in enumerate(keys) if (one := window_in(key, statement.named_indices))}
        self.by_members: dict[Key, list[tuple[Key, str]]] = defaultdict(list)
        members = [
            (at, canonical(f"[{key}]")[1:-1])
            for at, key in enumerate(keys)
            if at not in self.windows and key not in "*?"
        ]
        self.alike = entries.get(()) if keys and len(entries) == 1 and is_number else None
        """A kept column is stored as one value where all rows agree."""
        for own, entry in () if self.alike else entries.items():
            if len(own) != len(keys):
                raise InputError(
                    f"{name} has other indices than {entry}. Give it {len(own)}, with * for those to cover."
                )
            if all(own[at] == member for at, member in members):
                self.by_members[tuple(own[at] for at in self.windows)].append((own, entry))
        self._each = [at for at, key in enumerate(keys) if key == "?"]
        self._summed = [at for at, key in enumerate(keys) if key == "*" or ".." in key and at in self.windows]

    @property
    def covers_several(self) -> bool:
        return bool(self._each or self._summed)

    def groups(self, members: list[list[str]]) -> Groups:
        """`members` has those of each window."""
        groups: Groups = defaultdict(dict, {None: {"": self.alike}} if self.alike else {})
        for own, entry in (pair for one in product(*members) for pair in self.by_members.get(one, ())):
            each = ",".join(own[at] for at in self._each) or None
            groups[each][",".join(own[at] for at in self._summed)] = entry
        return groups


class ByIndices(Spelling):
    def __init__(self, statement: Statement, vocabulary: Vocabulary, values: Values) -> None:
        self.statement, self.vocabulary, self.values = statement, vocabulary, values
        self.amounts, self._names, self.turn = set(), dict[str, _Name](), Turn()
        for name in dict.fromkeys(name for terms in statement.sums for name, _ in names_in(terms)):
            base, entries = split_name(name)[0], vocabulary.entries_of(name)
            if not entries and base.removeprefix(PREVIOUS) not in vocabulary.entries:
                raise unknown("variable, linear feature or parameter", base, vocabulary.entries)
            self.amounts |= {name} if next(iter(entries.values()), "") in vocabulary.position else set()
            self._names[name] = _Name(name, statement, entries, name not in self.amounts)
        refuse_without(self.amounts)
        self._places = {index: places_in_time(self._members(index)) for index in statement.named_indices}
        self._at_place = {index: {at: one for one, at in own.items()} for index, own in self._places.items()}

    def _members(self, index: str) -> list[str]:
        """Those of the amounts that have this index, or else of the parameters."""
        for are_amounts in (True, False):
            names = [(name, one) for name, one in self._names.items() if (name in self.amounts) == are_amounts]
            places = [(name, at) for name, one in names for at, own in one.windows.items() if own.index_name == index]
            if places:
                return list(dict.fromkeys(key[at] for name, at in places for key in self.vocabulary.entries_of(name)))
        return []

    def forms(self) -> Iterator[tuple[str, Form]]:
        """Each with its turn in words. A window that reaches beyond the plan has none, nor has an entry without a past."""
        turns = list(islice(self._turns({}, self.statement.named_indices), _MOST_TURNS + 1))
        if len(turns) > _MOST_TURNS:
            raise InputError(f"It stands for more than {_MOST_TURNS:,} constraints. Narrow it with `where`.")
        for terms in self.statement.sums:
            self._refuse_wildcards(terms)
            names = {name for name, _ in names_in(terms)}
            windows = {one for name in names for one in self._names[name].windows.values() if one.first or one.last}
            earlier = [name for name in names if name.startswith(PREVIOUS)]
            for self.turn in turns:
                fits = all(self._moved(index, first) and self._moved(index, last) for index, first, last in windows)
                if fits and all(self.groups(name, False) for name in earlier):
                    yield self.place(None), self.form(terms)

    def _refuse_wildcards(self, terms: Terms) -> None:
        for name, term in names_in(terms):
            if not term and name != self.statement.premise and self._names[name].covers_several:
                raise InputError(
                    f"{name} stands for several entries. Write sum({name}), or name the index after `for`."
                )
            if "?" in self._names[name].keys and not (term and term.of_sums):
                raise InputError(f"{name} has a ?. Give that index a name, and list it after `for`.")

    def place(self, index: str | None) -> str:
        return ",".join([*self.turn.values(), *filter(None, [index])])

    def _moved(self, index: str, offset: int) -> str | None:
        return self._at_place[index].get(self._places[index][self.turn[index]] + offset)

    def groups(self, name: str, is_taken: bool) -> Groups:
        own, members = self._names[name], []
        for index, first, last in own.windows.values():
            members.append([one for offset in range(first, last + 1) if (one := self._moved(index, offset))])
        return own.groups(members)

    def _turns(self, turn: Turn, left: tuple[str, ...]) -> Iterator[Turn]:
        """Each condition is tested as soon as its indices have members, which spares most turns of a rule on pairs."""
        if not left:
            yield turn
            return
        due = [one for one in self.statement.conditions if self._last_index(one) == left[0]]
        for member in self._places[left[0]]:
            if all(self._holds(one, turn | {left[0]: member}) for one in due):
                yield from self._turns(turn | {left[0]: member}, left[1:])

    def _last_index(self, condition: Condition) -> str:
        indices, operands = self.statement.named_indices, (condition.left, condition.right)
        named = {*operands, *(one.index_name for name in operands for one in windows_of(name, indices))}
        return next((index for index in reversed(indices) if index in named), indices[0])

    def _holds(self, condition: Condition, turn: Turn) -> bool:
        left, relation, right = condition
        if left in turn and right in ("first", "last"):
            places = self._places[left]
            return _TESTS[relation](places[turn[left]], (min if right == "first" else max)(places.values()))
        if left in turn and right in turn and self._places[left] == self._places[right] and self._is_in_time(left):
            return _TESTS[relation](self._places[left][turn[left]], self._places[left][turn[right]])
        first, second = self._value(left, turn), self._value(right, turn)
        # A table without a row for this member counts zero, but two such members have nothing in common.
        first = 0.0 if first is None and is_numeral(right) else first
        if first is None or second is None:
            return relation == "!=" and (first, second) != (None, None)
        if first in WEEKDAYS and second in WEEKDAYS:
            return _TESTS[relation](WEEKDAYS.index(first), WEEKDAYS.index(second))
        return _TESTS[relation](natural(first), natural(second))

    def _is_in_time(self, index: str) -> bool:
        return list(self._places[index]) != self._members(index) or all(map(is_numeral, self._places[index]))

    def _value(self, operand: str, turn: Turn) -> float | str | None:
        """An index gives its member, and a parameter its value. Any other word stands for itself."""
        base, keys = split_name(operand)
        if not keys:
            return turn.get(operand, self.values.get(operand, operand))
        if next(iter(self.vocabulary.entries_of(operand).values()), "") in self.vocabulary.position:
            raise InputError(f"`where` takes parameters, and {base} is a variable. Write `if {operand} then …`.")
        if any(one.first or one.last for one in windows_of(operand, self.statement.named_indices)):
            raise InputError(f"{operand} has an offset, which `where` does not take. Shift the rule's other indices.")
        return self.values.get(canonical(indexed(base, [turn.get(key, key) for key in keys])), self.values.get(base))

    def unmatched(self) -> set[str]:
        """The names that stand for nothing, and the words of conditions that no member meets."""
        missing = {
            name for name, one in self._names.items() if not (one.by_members or one.alike or name.startswith(PREVIOUS))
        }
        given = by_keys(tuple(self.values))
        texts = {*self.values.values(), *given, *self._places, "first", "last"}
        texts |= {member for own in self._places.values() for member in own}
        for operand in (word for left, _, right in self.statement.conditions for word in (left, right)):
            if not (is_numeral(operand) or variable_of(operand) in texts):
                missing.add(operand)
        return missing
