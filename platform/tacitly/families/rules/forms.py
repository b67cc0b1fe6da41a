"""A rule or cost spelled out for the amounts and numbers of one decision, and its value for given solutions."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from tacitly.errors import InputError, unknown
from tacitly.families.rules.syntax import Names, Term, Terms
from tacitly.families.user.names import canonical, variable_of
from tacitly.statements import LARGEST, matches, wildcards
from tacitly.vectors import Vector

USED = 1e-6
"""An amount beyond this counts as used."""
Number = Callable[[str], float | Vector]
"""A parameter's value, or one for each solution."""
Entry = tuple[str, str | None]
"""An amount, and the parameter that it is multiplied by."""


@dataclass(frozen=True)
class Piece:
    """factor × numbers × function(weight × amount, …). Without a function, the last part is one."""

    factor: float
    numbers: Names
    function: str | None = None
    amounts: tuple[int, ...] = ()
    weights: tuple[str | None, ...] = ()
    starts: tuple[int, ...] = ()
    """If the function takes sums of the amounts, where each of these begins."""

    def scale(self, number: Number) -> float | Vector:
        scale: float | Vector = self.factor
        for name in self.numbers:
            scale = scale * number(name)
        return scale

    def value(self, solutions: Vector, number: Number) -> Vector:
        """`solutions` has a row for each, and a column for each amount."""
        if self.function is None:
            return np.ones(len(solutions)) * self.scale(number)
        own = solutions[:, list(self.amounts)]
        for k, name in enumerate(self.weights):
            if name is not None:
                own[:, k] *= number(name)
        if self.starts:
            own = np.add.reduceat(own, self.starts, axis=1)
        if self.function == "max" and self.amounts:
            return own.max(axis=1) * self.scale(number)
        if self.function == "count":
            own = (np.abs(own) > USED).astype(float)
        elif self.function == "changes":
            own = np.abs(np.diff(own, axis=1))
        return own.sum(axis=1) * self.scale(number)


Form = tuple[Piece, ...]


def value(form: Form, solutions: Vector, number: Number) -> Vector:
    return sum((piece.value(solutions, number) for piece in form), np.zeros(len(solutions)))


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


class _Spelling:
    """Outside a function both wildcards go through their indices in turn. Inside, ? does, and * is what it covers."""

    def __init__(self, terms: Terms, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        named = [(name, "*?") for term in terms for name in term.names]
        named += [(name, "?") for term in terms for names in term.arguments for name in names]
        self.groups = {pair: vocabulary.grouped(*pair) for pair in named}
        self.amounts = {name for name, _ in named if vocabulary.is_amount(name)}
        if not self.amounts:
            raise InputError("It names no variable or feature, so no solution could change it. Name one.")
        within = {(name, "?") for term in terms if term.of_sums for names in term.arguments for name in names}
        going = [pair for pair in named if pair[0] in self.amounts and pair not in within]
        keys = dict.fromkeys(key for pair in going for key in self.groups[pair])
        self.turns: list[str | None] = [key for key in keys if key is not None] or [None]

    def _at(self, name: str, each: str, turn: str | None) -> dict[str, str]:
        groups = self.groups[name, each]
        return groups.get(None) or groups.get(turn, {})

    def _number(self, name: str, each: str, turn: str | None, summed: str = "") -> str:
        own = self._at(name, each, turn)
        if (found := own.get("", own.get(summed))) is None:
            raise InputError(f"{name} has no entry for {summed or turn or 'it'}. Give both names the same indices.")
        return found

    def _apart(self, names: Names, most: int) -> tuple[list[str], list[str]]:
        amounts = [name for name in names if name in self.amounts]
        if len(amounts) > most:
            raise InputError(f"It multiplies {amounts[-1]} by another amount. Multiply only by parameters and numbers.")
        return amounts, [name for name in names if name not in self.amounts]

    def piece(self, term: Term, turn: str | None) -> Piece:
        bare, numbers = self._apart(term.names, 0 if term.function else 1)
        scales = tuple(self._number(name, "*?", turn) for name in numbers)
        if not (bare or term.function):
            return Piece(term.factor, scales)
        if abs(term.factor) > LARGEST:
            raise InputError(f"The factor {abs(term.factor):g} is too large to compute with. Divide both sides.")
        entries: list[Entry] = [(found, None) for name in bare for found in self._at(name, "*?", turn).values()]
        starts = []
        for inner_turn in self._inner_turns(term) if term.of_sums else [turn]:
            starts.append(len(entries))
            for argument in term.arguments:
                entries += self._entries(argument, inner_turn)
        at = tuple(self.vocabulary.position[name] for name, _ in entries)
        weights = tuple(weight for _, weight in entries)
        return Piece(term.factor, scales, term.function or "sum", at, weights, tuple(starts) if term.of_sums else ())

    def _inner_turns(self, term: Term) -> list[str | None]:
        names = (name for argument in term.arguments for name in argument if name in self.amounts)
        return list(dict.fromkeys(key for name in names for key in self.groups[name, "?"]))

    def _entries(self, argument: Names, turn: str | None) -> list[Entry]:
        amounts, weights = self._apart(argument, 1)
        if not amounts:
            raise InputError(f"{' * '.join(argument)} is no variable. A function takes variables.")
        found = self._at(amounts[0], "?", turn).items()
        return [(name, self._number(weights[0], "?", turn, summed) if weights else None) for summed, name in found]


@lru_cache(maxsize=256)
def forms(terms: Terms, vocabulary: Vocabulary) -> dict[str | None, Form]:
    """One for each index that the terms go through."""
    spelling = _Spelling(terms, vocabulary)
    return {turn: tuple(spelling.piece(term, turn) for term in terms) for turn in spelling.turns}
