"""A definition's rules and added costs, at one decision."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tacitly.errors import InputError
from tacitly.families.case import Amounts
from tacitly.families.rules.forms import Form, Vocabulary, forms, value
from tacitly.families.rules.syntax import Names, names_in, parse_cost, parse_rule
from tacitly.vectors import Vector

RULE = "rule "
"""Begins the name of a rule's row in a program."""


@contextmanager
def blaming(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The {label} cannot be used. {error}") from None


@dataclass(frozen=True)
class Amendments:
    rules: Names
    added: Names
    amounts: Amounts
    numbers: dict[str, float]

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.amounts.names, tuple(self.numbers), self.amounts.spellings)

    @cached_property
    def limits(self) -> list[tuple[str, Form]]:
        """What must be zero or less, each with a name for messages."""
        found = []
        for text in self.rules:
            with blaming(f"{RULE}{text!r}"):
                for terms in parse_rule(text):
                    for turn, form in forms(terms, self.vocabulary).items():
                        found.append((f"{RULE}{text!r}" + (f" at {turn}" if turn else ""), form))
        return found

    @cached_property
    def costs(self) -> list[Form]:
        """A cost that goes through indices is their sum."""
        found = []
        for text in self.added:
            with blaming(f"feature {text!r}"):
                by_index = forms(parse_cost(text), self.vocabulary).values()
                found.append(tuple(piece for form in by_index for piece in form))
        return found

    def breaches(self, x: Vector, leeway: float = 0.0, tolerance: float = 0.0) -> dict[str, float]:
        """The rules that this solution breaks, each with by how much. Each amount may be off by `leeway`."""
        solution, number, found = self.amounts.of(x)[None], self.numbers.__getitem__, {}
        for label, form in self.limits:
            values = [float(piece.value(solution, number)[0]) for piece in form]
            used = sum(np.count_nonzero(solution[0, list(piece.amounts)]) for piece in form if piece.function == "sum")
            if sum(values) > (1e-7 + tolerance) * max(1.0, *map(abs, values)) + leeway * used:
                found[label] = sum(values)
        return found

    def cost_values(self, solutions: Vector) -> Vector:
        """A row for each added cost. `solutions` has a row of amounts for each."""
        return np.array([value(form, solutions, self.numbers.__getitem__) for form in self.costs])

    def unmatched(self) -> set[str]:
        """The names that stand for nothing in this decision."""
        sums = [*(terms for text in self.rules for terms in parse_rule(text)), *map(parse_cost, self.added)]
        every = (*self.vocabulary.amounts, *self.vocabulary.numbers)
        return {name for terms in sums for name in names_in(terms) if not self.vocabulary.among(name, every)}
