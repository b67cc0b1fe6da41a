"""A rule or an added cost as it was written, and the sums that it comes down to."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from tacitly.errors import InputError
from tacitly.families.user.names import split_name

Names = tuple[str, ...]
RUNS = ("run", "rest")
MULTIPLE = "multiple of"
OVER = "1 / "
"""Begins the name of a parameter that divides."""
PREVIOUS = "previous."
"""Begins the name of a variable's value in the previous plan."""
_SHIFTED = re.compile(r"([^\W\d]\w*)\s*(?:([-+])\s*(\d{1,4}))?")
_LONGEST_RUN = 1000


@dataclass(frozen=True)
class Term:
    """factor × names × function(arguments). Each argument is a product of names too."""

    factor: float
    names: Names = ()
    function: str | None = None
    arguments: tuple[Names, ...] = ()
    of_sums: bool = False
    """True if the function takes one sum for each index at the ?, as in max(sum(make[*,?]))."""
    inner: tuple["Terms", ...] = ()
    """The whole sums that abs takes, as do the functions that stand for if, unless, a remainder and an excess."""


Terms = tuple[Term, ...]


class Condition(NamedTuple):
    left: str
    relation: str
    right: str


class Window(NamedTuple):
    """The members of an index from one offset to another, as in d-1..d+2. For d+1 the two are equal."""

    index_name: str
    first: int
    last: int


def window_in(key: str, indices: Names) -> Window | None:
    """None if this key of a name is a member or a wildcard."""
    ends = [_SHIFTED.fullmatch(end.strip()) for end in key.split("..")]
    named = [end for end in ends if end and end[1] in indices]
    if not named:
        return None
    offsets = [int(f"{end[2] or ''}{end[3] or 0}") for end in named]
    if len(named) < len(ends) or len(ends) > 2 or named[0][1] != named[-1][1] or offsets[0] > offsets[-1]:
        raise InputError(f"{key} is no window. Write it like {named[0][1]}..{named[0][1]}+2, the earlier end first.")
    return Window(named[0][1], offsets[0], offsets[-1])


@dataclass(frozen=True)
class Statement:
    sides: tuple[Terms, ...]
    relations: Names = ()
    """Those between the sides. A cost has one side."""
    premise: str | None = None
    is_negated: bool = False
    """The rule holds only where something under the name `premise` is used, or with this where nothing is."""
    indices: Names = ()
    conditions: tuple[Condition, ...] = ()
    is_soft: bool = False
    """True for a cost on the breaches of the rule."""

    @cached_property
    def sums(self) -> tuple[Terms, ...]:
        """In a rule, each must be zero or less. A cost is all of them together."""
        if not self.relations:
            return self.sides
        sums = [
            one
            for pair, relation in zip(pairwise(self.sides), self.relations, strict=True)
            for one in _sums(*pair, relation)
        ]
        if self.premise:
            function = "unless" if self.is_negated else "if"
            sums = [(Term(1.0, (), function, ((self.premise,),), inner=(one,)),) for one in sums]
        return tuple((Term(1.0, (), "excess", inner=(one,)),) for one in sums) if self.is_soft else tuple(sums)

    @property
    def along(self) -> Names:
        """The indices along which runs are measured."""
        runs = (term for side in self.sides for term in side if term.function in RUNS)
        return tuple(dict.fromkeys(term.arguments[-1][0] for term in runs))

    @property
    def named_indices(self) -> Names:
        return tuple(dict.fromkeys((*self.indices, *self.along)))

    @property
    def is_linear(self) -> bool:
        return all(term.function in ("sum", None) for terms in self.sums for term in terms)

    def names(self) -> list[str]:
        """The variables, features and parameters that it names, apart from those of its conditions."""
        written = (name for side in self.sides for name, _ in names_in(side) if name not in self.along)
        return list(dict.fromkeys([*written, *filter(None, [self.premise])]))

    @property
    def looks_back(self) -> bool:
        return bool(self.named_indices) and any(name.startswith(PREVIOUS) for name in self.names())

    def check(self) -> None:
        """Raises InputError for what is wrong with it in any model."""
        indices = self.named_indices
        used = {one.index_name for name in self.names() for one in windows_of(name, indices)}
        for index in indices:
            if index not in used:
                raise InputError(f"No name has the index {index}. Write it in brackets, as in x[{index}].")
        if self.conditions and not indices:
            raise InputError("`where` picks among indices. Name them first, as in `for i where size[i] > 5`.")
        if not indices and any(name.startswith(PREVIOUS) for name in self.names()):
            raise InputError("The previous plan is matched entry by entry. Name the indices, as in `for i, t`.")
        if self.relations and any(term.function == "squares" for side in self.sides for term in _all_terms(side)):
            raise InputError("squares() can only be a cost by itself. Give it to --features.")
        if any(term.function in RUNS for terms in self.sums for term in _all_terms(terms)):
            raise _no_run()


def windows_of(name: str, indices: Names) -> list[Window]:
    return [one for key in split_name(name)[1] if (one := window_in(key, indices))]


def _all_terms(terms: Terms) -> Iterator[Term]:
    for term in terms:
        yield term
        yield from (one for inner in term.inner for one in _all_terms(inner))


def names_in(terms: Terms) -> Iterator[tuple[str, Term | None]]:
    """Each name, with the term whose function takes it. A premise stands as a name outside functions does."""
    for term in _all_terms(terms):
        yield from ((name.removeprefix(OVER), None) for name in term.names)
        taking = None if term.inner else term
        yield from ((name.removeprefix(OVER), taking) for names in term.arguments for name in names)


def _minus(left: Terms, right: Terms) -> Terms:
    return (*left, *(replace(term, factor=-term.factor) for term in right))


def _sums(left: Terms, right: Terms, relation: str) -> Iterator[Terms]:
    if relation == MULTIPLE:
        if not any(term.factor for term in right):
            raise InputError("Only zero is a multiple of 0. Give the size of a pack.")
        yield (Term(1.0, (), "remainder", inner=(left, right)),)
        return
    for small, large in [(left, right)] * (relation != ">=") + [(right, left)] * (relation != "<="):
        if small[0].function in RUNS:
            yield _longest(*_run_and_length(small, large))
        elif large[0].function in RUNS:
            yield from _shortest(*_run_and_length(large, small))
        else:
            yield _minus(small, large)


def _no_run() -> InputError:
    return InputError("Compare a run alone with a whole number, as in `run(work[n,d], d) <= 4 for n`.")


def _run_and_length(side: Terms, other: Terms) -> tuple[Term, int]:
    run, length = side[0], other[0].factor
    if side != (Term(1.0, (), run.function, run.arguments),) or other != (Term(length),) or len(run.arguments) != 2:
        raise _no_run()
    if not (length.is_integer() and 0 < length <= _LONGEST_RUN):
        raise _no_run()
    return run, int(length)


def _lasts(run: Term, offset: int) -> Terms:
    """One if the run goes on in the period at this offset, and else zero."""
    (name,), (index,) = run.arguments
    base, _, keys = name.partition("[")
    moved = re.sub(rf"(?<![^,])\s*{re.escape(index)}\s*(?=[,\]])", f"{index}{offset:+}", keys)
    if moved == keys:
        raise _no_run()
    used = (Term(1.0, (), "count", ((f"{base}[{moved}",),), of_sums=True),)
    return used if run.function == "run" else _minus((Term(1.0),), used)


def _longest(run: Term, length: int) -> Terms:
    return (*(term for offset in range(length + 1) for term in _lasts(run, offset)), Term(-float(length)))


def _shortest(run: Term, length: int) -> Iterator[Terms]:
    """A run that begins goes on. One at either end of the plan may go on beyond it."""
    begins = _minus(_lasts(run, 0), _lasts(run, -1))
    return (_minus(begins, _lasts(run, offset)) for offset in range(1, length))
