"""A feature as a value. Runs store it by its name, and only this module knows how names are put together."""

import re
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tacitly.errors import InputError
from tacitly.vectors import Vector

TO = " → "
"""Joins the two places of a fleet's preference."""
_IN_CONTEXT, _OF_EXPERT, _OF_MEMBER = " | ", " | expert=", " | for "
_BEND = re.compile(r"bend: (.+) above (-?[\d.]+(?:e[-+]\d+)?) for (.+)", re.DOTALL)
PREVIOUS, USUAL, SIMILAR = "the previous plan", "the usual", "similar cases"
"""What a plan can depart from, with `--history`."""
_DEPARTURE = re.compile(f": departure from ({PREVIOUS}|{USUAL}|{SIMILAR})")


class Feature(NamedTuple):
    base: str
    """The item, column or term. It is empty for a fleet's preference."""
    entity: tuple[str, ...] = ()
    """The option that a bend belongs to, or the two places of a preference."""
    context: str | None = None
    """The context that it is multiplied by, as in `rain` or `weekday=2`."""
    expert: str | None = None
    knot: float | None = None
    """A bend is how far the column `base` lies above this value."""
    member: str | None = None
    """The member whose part of the term `base` it is, as in `product=bolts` or `product=bolts, week=2`."""

    @property
    def is_bend(self) -> bool:
        return self.knot is not None

    @property
    def is_preference(self) -> bool:
        return not self.base

    @property
    def name(self) -> str:
        name = self.base or TO.join(self.entity)
        if self.is_bend:
            name = f"bend: {name} above {self.knot:g} for {self.entity[0]}"
        name = name if self.member is None else of_member(name, self.member)
        name = name if self.context is None else in_context(name, self.context)
        return name if self.expert is None else of_expert(name, self.expert)


def in_context(name: str, context: str) -> str:
    return name + _IN_CONTEXT + context


def of_expert(name: str, expert: str) -> str:
    return name + _OF_EXPERT + expert


def of_member(name: str, member: str) -> str:
    return name + _OF_MEMBER + member


def departure(variable: str, source: str) -> str:
    return f"{variable}: departure from {source}"


def is_departure(name: str) -> bool:
    """Whether it is a cost of `--history`, for all or for a context or an expert."""
    return bool(_DEPARTURE.search(name))


def features_of(names: Sequence[str], preferences: bool = False) -> tuple[Feature, ...]:
    """The features of a run or a case. Only a fleet has `preferences`: elsewhere an arrow is part of the user's name."""
    known = set(names)
    return tuple(_parsed(name, known, preferences) for name in names)


def _parsed(name: str, known: Container[str], preferences: bool) -> Feature:
    name, expert = _split(name, _OF_EXPERT, known)
    if bend := _BEND.fullmatch(name):
        return Feature(bend[1], (bend[3],), None, expert, float(bend[2]))
    term, member = _split(name, _OF_MEMBER, known)
    if member is not None:
        name, context = _split(name, _IN_CONTEXT, known, len(term) + 1)
        return Feature(term, (), context, expert, member=name.removeprefix(term + _OF_MEMBER))
    name, context = _split(name, _IN_CONTEXT, known)
    if preferences and TO in name:
        return Feature("", tuple(name.split(TO, 1)), context, expert)
    return Feature(name, (), context, expert)


def _split(name: str, mark: str, known: Container[str], first: int = 0) -> tuple[str, str | None]:
    """A mark divides a name only after another feature's name, since the user's own names may hold it too."""
    at = name.find(mark, first)
    while at >= 0 and name[:at] not in known:
        at = name.find(mark, at + 1)
    return (name, None) if at < 0 else (name[:at], name[at + len(mark) :])


def feature_matrix(
    columns: Mapping[str, Sequence[float | str]], per: Vector | None = None
) -> tuple[tuple[str, ...], Vector]:
    """Names, and a matrix of features by elements. Each category is a feature, and counts `per` for each element, or 1."""
    names: list[str] = []
    rows: list[ArrayLike] = []
    for name, values in columns.items():
        textual = [isinstance(value, str) for value in values]
        if not any(textual):
            names.append(name)
            rows.append(np.array(values, float))
        elif not all(textual):
            raise InputError(f"The feature {name!r} mixes numbers and text. Give one kind.")
        else:
            for level in sorted(set(values)):
                names.append(f"{name}={level}")
                rows.append(np.array([value == level for value in values]) * (1.0 if per is None else per))
    return tuple(names), np.array(rows, float)


def typical(matrix: Vector) -> Vector:
    """Root mean square of each row's entries that are not zero."""
    return np.sqrt((matrix**2).sum(axis=1) / np.maximum((matrix != 0).sum(axis=1), 1))
