"""What a statement may name in one decision."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from tacitly.errors import unknown
from tacitly.families.rules.statement import Names
from tacitly.families.user.names import Key, canonical, split_name, variable_of
from tacitly.statements import matches, wildcards


@dataclass(frozen=True)
class Vocabulary:
    """What a statement may name."""

    amounts: Names
    """What a solution sets: its variables, then its features."""
    numbers: Names
    """What the decision gives: its parameters and kept columns."""
    spellings: dict[str, str] = field(default_factory=dict, hash=False)
    """Other names of amounts."""

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.amounts)}

    @cached_property
    def _variables(self) -> set[str]:
        return set(map(variable_of, self.amounts))

    @cached_property
    def _given(self) -> dict[str, dict[Key, str]]:
        return by_keys(self.numbers)

    @cached_property
    def entries(self) -> dict[str, dict[Key, str]]:
        """Each name without its indices, with its entries by their keys. An amount hides a number of its name."""
        return self._given | by_keys(self.amounts)

    def entries_of(self, name: str) -> dict[Key, str]:
        """A feature has no indices, so with some its name means the variable or parameter, as in `distance[i,j]`."""
        base, keys = split_name(name)
        entries = self.entries.get(base, {})
        if () not in entries:
            return entries
        if not keys:
            return {(): entries[()]}
        return {own: entry for own, entry in entries.items() if own} or self._given.get(base, entries)

    def among(self, name: str, names: Names) -> dict[str, tuple[str, ...]]:
        """The names that this one stands for, each with what fills its wildcards."""
        if wildcards(name):
            return matches(name, names) or matches(canonical(name), names)
        spellings = (name, re.sub(r"'([*?])'", r"\1", name), canonical(name), self.spellings.get(canonical(name), name))
        return next(({spelling: ()} for spelling in spellings if spelling in names), {})

    def is_amount(self, name: str) -> bool:
        """An item that is not on offer, or a category that is absent, is an amount of zero."""
        if self.among(name, self.amounts):
            return True
        if self.among(name, self.numbers):
            return False
        stems = {variable_of(name), name.partition("[")[0]} - {name}
        if stems & self._variables or "=" in name:
            return True
        raise unknown("variable, linear feature or parameter", name, [*self.amounts, *self.numbers])

    def grouped(self, name: str, each: str) -> dict[str | None, dict[str, str]]:
        """What a name stands for: by the indices that go in turn (None if none do), then by those that are summed."""
        groups: dict[str | None, dict[str, str]] = defaultdict(dict)
        for found, indices in self.among(name, self.amounts if self.is_amount(name) else self.numbers).items():
            marked = list(zip(wildcards(name), indices, strict=False))
            in_turn = [index for mark, index in marked if mark in each]
            summed = [index for mark, index in marked if mark not in each]
            groups[",".join(in_turn) if in_turn else None][",".join(summed)] = found
        return groups


def by_keys(names: Names) -> dict[str, dict[Key, str]]:
    found: dict[str, dict[Key, str]] = defaultdict(dict)
    for name in names:
        # An LP file writes make(A,1).
        base, keys = split_name(re.sub(r"\((.*)\)$", r"[\1]", name) if "[" not in name else name)
        found[base][keys] = name
    return dict(found)
