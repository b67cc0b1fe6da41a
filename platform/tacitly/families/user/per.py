"""Reading `--per TERM=INDEX`, and finding the index among those of the term's variables."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from tacitly.decision import Decision
from tacitly.errors import InputError, listing, unknown
from tacitly.families.layout import column_key
from tacitly.families.spec import Spec
from tacitly.families.user.indices import Index, variables_of

if TYPE_CHECKING:
    from tacitly.families.user.instance import Instance

Per = dict[str, dict[str, dict[str, int]]]
"""By term and then by index: the variables that have the index, and where among their own."""
Indices = dict[str, tuple[Index, ...]]
"""Those of each variable of one term."""


class Model(Protocol):
    spec: Spec

    def ruled(self, decision: Decision) -> "Instance": ...

    def labels(self, decision: Decision) -> dict[str, str]: ...


@dataclass(frozen=True)
class Statement:
    term: str
    index: str
    """A name, or a position from 1 on."""

    @classmethod
    def of(cls, text: object) -> "Statement":
        # A term's own name may hold an equals sign.
        term, _, index = (part.strip() for part in str(text).rpartition("="))
        if not term or not index or not isinstance(text, str):
            raise InputError(f"--per {text!r} cannot be read. Write TERM=INDEX, as in stock=product or stock=1.")
        return cls(term, index)

    def __str__(self) -> str:
        return f"{self.term}={self.index}"


def revised(earlier: Iterable[str], added: Iterable[str], dropped: Iterable[str]) -> list[str]:
    """What is dropped is a whole statement, or a term with all its indices."""
    kept = list(map(Statement.of, earlier))
    for text in dropped:
        whole = str(Statement.of(text)) if "=" in text else None
        if not (same := [one for one in kept if one.term == text.strip() or str(one) == whole]):
            raise unknown("--per", text, map(str, kept))
        kept = [one for one in kept if one not in same]
    return list(dict.fromkeys(map(str, [*kept, *map(Statement.of, added)])))


def indices_by_term(family: Model, decision: Decision) -> dict[str, Indices]:
    from tacitly.families.user.members import used_columns

    instance, found = family.ruled(decision), {}
    variables = variables_of(family.spec, {}, decision, family.labels(decision))
    for k, term in enumerate(instance.features):
        names = dict.fromkeys(instance.variables[j] for j in used_columns(instance, k))
        found[term] = {name: variables[name].indices for name in names if name in variables}
    return found


def resolved(family: Model, statements: Iterable[str], first: Sequence[Decision]) -> Per:
    """The first decision that shows a variable settles its index, so that a member keeps its name in all."""
    wanted = list(map(Statement.of, statements))
    found: dict[Statement, tuple[str, dict[str, int]]] = {}
    seen: dict[str, Indices] = {}
    for by_term in _with_news(family, first):
        for term, indices in by_term.items():
            seen[term] = indices | seen.get(term, {})
        for one in wanted:
            if located := _located(one.index, by_term.get(one.term, {})):
                name, places = found.get(one, located)
                found[one] = name, located[1] | places
    per: Per = {}
    for one in wanted:
        if one not in found:
            raise _not_found(one, seen)
        per.setdefault(one.term, {}).setdefault(*found[one])
    return per


def _with_news(family: Model, first: Sequence[Decision]) -> Iterator[dict[str, Indices]]:
    known: set[tuple[str, str]] = set()
    for decision in first:
        # The scaling reports a decision that cannot be built, and names it.
        with contextlib.suppress(InputError):
            instance = family.ruled(decision)
            terms, columns = instance.matrix.nonzero()
            own = {(instance.features[k], instance.variables[j]) for k, j in zip(terms, columns, strict=True)}
            if not (own := own | {(term, "") for term in instance.features}) <= known:
                known |= own
                yield indices_by_term(family, decision)


def _located(wanted: str, indices: Indices) -> tuple[str, dict[str, int]] | None:
    """A position counts in the variable with the most indices. One index may stand twice, as in flow[city,city]."""
    widest = max(indices.values(), key=len, default=())
    if not (wanted.isdecimal() and 0 < int(wanted) <= len(widest)):
        every = (index for own in indices.values() for index in own)
        index = next((index for index in every if column_key(index.name) == column_key(wanted)), None)
        if index is None:
            return None
        names = {variable: [one.name for one in own] for variable, own in indices.items()}
        return index.name, {variable: own.index(index.name) for variable, own in names.items() if index.name in own}
    index, places = widest[at := int(wanted) - 1], {}
    for variable, own in indices.items():
        if at < len(own) and set(own[at].members) == set(index.members):
            places[variable] = at
        elif index.name in (order := [one.name for one in own]):
            places[variable] = order.index(index.name)
    is_repeated = index.name in (one.name for one in widest[:at])
    return f"{index.name}_{wanted}" if is_repeated else index.name, places


def choices(indices: Indices) -> list[str]:
    """What `--per` takes for each index of a term: its name, or its position if the name is made up or repeated."""
    widest, found = [one.name for one in max(indices.values(), key=len, default=())], []
    for at, name in enumerate(widest):
        found.append(str(at + 1) if name.startswith("index_") or name in widest[:at] else name)
    others = (one.name for own in indices.values() for one in own if one.name not in widest)
    return [*found, *(name for name in dict.fromkeys(others) if not name.startswith("index_"))]


def _not_found(statement: Statement, seen: dict[str, Indices]) -> InputError:
    opening = f"--per {statement} cannot be used."
    remedy = f"`tacitly revise --drop-per {statement}` takes it back."
    if statement.term not in seen:
        return InputError(f"{opening} {unknown('term', statement.term, seen)} {remedy}")
    if not (indices := seen[statement.term]):
        return InputError(f"{opening} No variable of that term has an index. {remedy}")
    widest = max(indices.values(), key=len)
    every = {one.name: one for own in (widest, *indices.values()) for one in own}
    names = [f"{name} ({listing(one.members, 3)})" for name, one in every.items()]
    positions = "the position 1" if len(widest) == 1 else f"a position from 1 to {len(widest)}"
    return InputError(
        f"{opening} That term has no index {statement.index!r}. Choose from: {listing(names)}; or give {positions}. "
        f"{remedy}"
    )
