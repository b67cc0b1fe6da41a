"""A definition's rules and added costs, at one decision."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tacitly.errors import InputError
from tacitly.families.case import Amounts
from tacitly.families.rules.forms import Form, value
from tacitly.families.rules.indexed import ByIndices
from tacitly.families.rules.spelling import by_wildcards
from tacitly.families.rules.statement import Names, Statement
from tacitly.families.rules.syntax import parse_cost, parse_rule
from tacitly.families.rules.vocabulary import Vocabulary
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
    texts: dict[str, str] = field(default_factory=dict)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.amounts.names, tuple(self.numbers), self.amounts.spellings)

    def knowing(self, numbers: dict[str, float]) -> "Amendments":
        return replace(self, numbers=self.numbers | numbers)

    def forms(self, statement: Statement) -> list[tuple[str | None, Form]]:
        """Each with its turn of the statement's indices."""
        if statement.named_indices:
            return list(self._by_indices(statement).forms())
        return [pair for terms in statement.sums for pair in by_wildcards(terms, self.vocabulary).items()]

    def _by_indices(self, statement: Statement) -> ByIndices:
        return ByIndices(statement, self.vocabulary, {**self.numbers, **self.texts})

    @cached_property
    def limits(self) -> list[tuple[str, Form]]:
        """What must be zero or less, each with a name for messages."""
        found = []
        for text in self.rules:
            with blaming(label := f"{RULE}{text!r}"):
                found += [
                    (label + (f" at {turn}" if turn else ""), form) for turn, form in self.forms(parse_rule(text))
                ]
        return found

    @cached_property
    def costs(self) -> list[Form]:
        """A cost that goes through indices is their sum."""
        found = []
        for text in self.added:
            with blaming(f"feature {text!r}"):
                found.append(tuple(piece for _, form in self.forms(parse_cost(text)) for piece in form))
        return found

    def breaches(self, x: Vector, leeway: float = 0.0, tolerance: float = 0.0) -> dict[str, float]:
        """The rules that this solution breaks, each with by how much. Each amount may be off by `leeway`."""
        solution, number, found = self.amounts.of(x)[None], self.numbers.__getitem__, dict[str, float]()
        for label, form in self.limits:
            values = [float(piece.value(solution, number)[0]) for piece in form]
            used = sum(np.count_nonzero(solution[0, list(piece.amounts)]) for piece in form if piece.function == "sum")
            if sum(values) > (1e-7 + tolerance) * max(1.0, *map(abs, values)) + leeway * used:
                found[label] = max(sum(values), found.get(label, 0.0))
        return found

    def cost_values(self, solutions: Vector) -> Vector:
        """A row for each added cost. `solutions` has a row of amounts for each."""
        return np.array([value(form, solutions, self.numbers.__getitem__) for form in self.costs])

    def unmatched(self) -> set[str]:
        """The names that stand for nothing in this decision."""
        every, missing = (*self.vocabulary.amounts, *self.vocabulary.numbers), set[str]()
        for statement in (*map(parse_rule, self.rules), *map(parse_cost, self.added)):
            if statement.named_indices:
                missing |= self._by_indices(statement).unmatched()
            else:
                missing |= {name for name in statement.names() if not self.vocabulary.among(name, every)}
        return missing

    def idle(self) -> set[str]:
        """The rules and added costs that come to nothing here. Those on the previous plan do so in a log's first plan."""
        parsed = {text: parse_rule(text) for text in self.rules} | {text: parse_cost(text) for text in self.added}
        indexed = {text: one for text, one in parsed.items() if one.named_indices and not one.looks_back}
        return {text for text, one in indexed.items() if next(self._by_indices(one).forms(), None) is None}
