"""Patterns that rest on attributes: who may do what, and what implies what."""

import operator
from collections.abc import Iterator
from functools import partial
from itertools import permutations, product

import numpy as np

from tacitly.diagnosis.contrast.arrays import ALL, EACH, Arrays, Condition, Slice
from tacitly.diagnosis.contrast.patterns import Pattern, written
from tacitly.families.user.names import parts_of
from tacitly.statements import spelled
from tacitly.vectors import Vector

_TESTS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt}


def in_groups(variable: Arrays) -> Iterator[Pattern]:
    for part in variable.slices():
        yield from _eligibility(part)
        yield from _implications(part)


def for_some(pattern: Pattern) -> Iterator[Pattern]:
    """The same rule for the members with one value of an attribute."""
    if pattern.at is not None and " where " not in pattern.statement("0"):
        for text, holds in pattern.part.variable.axes[pattern.at].levels():
            yield pattern.where(text, np.concatenate(holds))


def _levels(part: Slice, at: int) -> Iterator[Condition]:
    for text, holds in part.variable.axes[at].levels():
        yield text, [part.along(at, own) for own in holds]


def _comparisons(part: Slice, first: int, second: int) -> Iterator[Condition]:
    """An attribute of one index against one of another."""
    one, other = part.variable.axes[first], part.variable.axes[second]
    for ours, theirs, relations in ((one.texts, other.texts, ("=", "!=")), (one.numbers, other.numbers, ("<", ">"))):
        for left, right, relation in product(ours, theirs, relations):
            pairs = zip(ours[left], theirs[right], strict=True)
            holds = [_TESTS[relation](part.along(first, a), part.along(second, b)) for a, b in pairs]
            if any(own.any() for own in holds) and not all(own.all() for own in holds):
                yield f"{left}[{one.name}] {relation} {right}[{other.name}]", holds
    for (left, ours_hold), (right, theirs_hold) in product(_levels(part, first), _levels(part, second)):
        yield f"{left} and {right}", list(map(np.logical_and, ours_hold, theirs_hold))


def _of_pairs(part: Slice, first: int, second: int) -> Iterator[tuple[str, list[Vector]]]:
    """The parameters that have both these indices."""
    sides, one, other = part.variable.sides, part.variable.axes[first], part.variable.axes[second]
    names = set[str]()
    for name in sides[0].names.numbers:
        base, _, index = name[:-1].partition("[")
        if len(keys := parts_of(index)) == 2 and keys[0] in one.members[0] and keys[1] in other.members[0]:
            names.add(base)
    for name in sorted(name for name in names if spelled(name) == name and "." not in name):
        values = []
        for side, rows, columns in zip(sides, one.members, other.members, strict=True):
            table = np.array([[side.names.numbers.get(f"{name}[{a},{b}]", 0.0) for b in columns] for a in rows])
            shape = [{first: len(rows), second: len(columns)}.get(at, 1) for at in range(len(part.keys))]
            values.append((table if first < second else table.T).reshape(1, *shape))
        yield f"{name}[{one.name},{other.name}]", values


def _eligibility(part: Slice) -> Iterator[Pattern]:
    if len(part.each) not in (1, 2) or any(own.min() < 0 for own in part.values):
        return
    start, axes = f"{part.total()} = 0{part.scope()} where", part.variable.axes
    if len(part.each) == 1:
        [at] = part.each
        conditions, numbers = _levels(part, at), axes[at].numbers.items()
        sizes = [(f"{name}[{axes[at].name}]", [part.along(at, own) for own in values]) for name, values in numbers]
    else:
        conditions = _comparisons(part, *part.each)
        sizes = [one for pair in permutations(part.each) for one in _of_pairs(part, *pair)]
    for text, holds in conditions:
        used, cost = map(np.multiply, part.values, holds), f"{part.total()}{part.scope()} where {text}"
        yield Pattern.of(part, f"{start} {text}", used, penalty=0.5 * text.count(" and "), cost=cost)
    for (name, values), side in product(sizes, (1, -1)):
        reached = (np.where(own > 0, size, np.nan) for own, size in zip(part.values, values, strict=True))
        yield Pattern.of(
            part, partial(written, f"{start} {name} {'>' if side > 0 else '<'}", ""), reached, side=side, penalty=0.3
        )


def _implications(part: Slice) -> Iterator[Pattern]:
    """This option with another, where all other indices are the same. Single entries are left to the search that refits."""
    for at, key in enumerate(part.keys):
        for other in part.variable.axes[at].members[0] if key not in (EACH, ALL) else ():
            if other == key:
                continue
            second = part.with_key(at, other)
            pairs = [(ours != 0, theirs != 0) for ours, theirs in zip(part.values, second.values, strict=True)]
            if part.variable.is_whole:
                statement = f"if {part.name()} then {second.total()} >= 1{part.scope()}"
                yield Pattern.of(part, statement, (1.0 * (a & ~b) for a, b in pairs), penalty=0.3)
            if key < other and part.each:
                statement = f"if {part.name()} then {second.total()} <= 0{part.scope()}"
                yield Pattern.of(part, statement, (1.0 * (a & b) for a, b in pairs), penalty=0.3)
