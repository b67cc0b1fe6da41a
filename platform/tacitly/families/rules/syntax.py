"""Reading a rule such as "count(buy[*]) <= 2", or an added cost such as "changes(running[?,*])"."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from tacitly.errors import InputError
from tacitly.statements import Token, tokens, wildcards

FUNCTIONS = ("sum", "count", "max", "changes")
Names = tuple[str, ...]
_END = Token("end", "")


@dataclass(frozen=True)
class Term:
    """factor × names × function(arguments). Each argument is a product of names too."""

    factor: float
    names: Names = ()
    function: str | None = None
    arguments: tuple[Names, ...] = ()
    of_sums: bool = False
    """True if the function takes one sum for each index at the ?, as in max(sum(make[*,?]))."""


Terms = tuple[Term, ...]


class _Unreadable(Exception):
    pass


class _Reader:
    def __init__(self, text: str) -> None:
        self.left = [_END, *reversed(tokens(text) or [])]

    def take(self, kind: str) -> str | None:
        return self.left.pop().word if self.left[-1].kind == kind else None

    def need(self, kind: str) -> str:
        if (word := self.take(kind)) is None:
            raise _Unreadable
        return word

    def terms(self) -> Terms:
        found = [self._term(self.take("sign") or "+")]
        while sign := self.take("sign"):
            found.append(self._term(sign))
        return tuple(found)

    def _term(self, sign: str) -> Term:
        term = self._times(Term(1.0 if sign == "+" else -1.0))
        while self.take("times"):
            term = self._times(term)
        if not math.isfinite(term.factor):
            raise _Unreadable
        return term

    def _times(self, term: Term) -> Term:
        if number := self.take("number"):
            return replace(term, factor=term.factor * float(number))
        name = self.need("name")
        if not self.take("("):
            return replace(term, names=(*term.names, name))
        if name not in FUNCTIONS or term.function:
            raise _Unreadable
        if name != "sum" and self.left[-2:] == [Token("(", "("), Token("name", "sum")]:
            inner = self._times(Term(1.0))
            self.need(")")
            return replace(term, function=name, arguments=inner.arguments, of_sums=True)
        arguments = [self._argument(name)]
        while self.take(","):
            arguments.append(self._argument(name))
        self.need(")")
        return replace(term, function=name, arguments=tuple(arguments))

    def _argument(self, function: str) -> Names:
        first = self.need("name")
        return (first, self.need("name")) if function == "sum" and self.take("times") else (first,)


def _minus(left: Terms, right: Terms) -> Terms:
    return (*left, *(replace(term, factor=-term.factor) for term in right))


@lru_cache(maxsize=4096)
def parse_rule(text: str) -> tuple[Terms, ...]:
    """Reads a rule as sums that must each be zero or less."""
    reader, relations = _Reader(text), []
    try:
        sides = [reader.terms()]
        while relation := reader.take("relation"):
            if relation in "<>":
                raise InputError(f"The rule {text!r} has {relation}, which no solver can keep. Write {relation}=.")
            relations.append(relation[0])
            sides.append(reader.terms())
        reader.need("end")
        if not relations or not any(names_in(side) for side in sides):
            raise _Unreadable
    except _Unreadable:
        raise InputError(
            f"The rule {text!r} cannot be read. Write it like 'buy[spot] <= 6', 'sum(make[*,?]) <= 0.9 * hours[?]' or "
            "'count(open[*]) <= 2', with double quotes around names that are not plain words."
        ) from None
    sums = []
    for relation, (left, right) in zip(relations, pairwise(sides), strict=True):
        sums += [_minus(left, right)] if relation in "<≤=" else []
        sums += [_minus(right, left)] if relation in ">≥=" else []
    return tuple(sums)


@lru_cache(maxsize=4096)
def parse_cost(text: str) -> Terms:
    reader = _Reader(text)
    try:
        terms = reader.terms()
        reader.need("end")
        if not names_in(terms):
            raise _Unreadable
    except _Unreadable:
        raise InputError(
            f"The feature {text!r} cannot be read. Write it like 'count(buy[*])', 'changes(running[?,*])' or "
            "'sum(risk[*] * buy[*])'."
        ) from None
    return terms


def is_cost(text: str) -> bool:
    """Whether an entry of --features is a formula, and not the name of a column."""
    return bool(wildcards(text)) or text.startswith((*(f"{name}(" for name in FUNCTIONS), "chosen["))


def names_in(terms: Terms) -> list[str]:
    return [name for term in terms for names in (term.names, *term.arguments) for name in names]
