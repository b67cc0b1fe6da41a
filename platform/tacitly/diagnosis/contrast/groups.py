"""Patterns that rest on attributes: who may do what, which members go in turn or together, and what implies what."""

import operator
from collections.abc import Iterator
from functools import partial
from itertools import permutations, product

import numpy as np

from tacitly.diagnosis.contrast.arrays import ALL, EACH, Arrays, Axis, Slice
from tacitly.diagnosis.contrast.patterns import Pattern
from tacitly.diagnosis.plans import is_whole
from tacitly.families.user.names import parts_of
from tacitly.statements import spelled
from tacitly.vectors import Vector

_MOST_LEVELS = 6
_MOST_IN_PAIRS = 300
_TESTS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt}
Condition = tuple[str, list[np.ndarray]]
"""Its text, and where it holds in each decision's array."""


def in_groups(variable: Arrays) -> Iterator[Pattern]:
    for part in variable.slices():
        yield from _eligibility(part)
        yield from _implications(part)
        for at in part.each:
            if variable.axes[at].role != "period" and max(map(len, variable.axes[at].members)) <= _MOST_IN_PAIRS:
                yield from _pairs(part, at)


def _levels(part: Slice, at: int) -> Iterator[Condition]:
    """Each value of an attribute that has few."""
    axis = part.variable.axes[at]
    for name, values in (axis.texts | axis.numbers).items():
        levels = np.unique(np.concatenate(values)).tolist()
        if len(levels) <= (2 if name in axis.numbers else _MOST_LEVELS + 1):
            for level, relation in product(filter(str, levels), ["=", "!="][: 1 + (len(levels) > 2)]):
                word = spelled(level) if isinstance(level, str) else f"{level:g}"
                yield (
                    f"{name}[{axis.name}] {relation} {word}",
                    [part.along(at, _TESTS[relation](one, level)) for one in values],
                )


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


def _beyond(start: str, limit: str) -> str:
    return f"{start} {limit}"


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
        yield Pattern.of(
            part, f"{start} {text}", map(np.multiply, part.values, holds), penalty=0.5 * text.count(" and ")
        )
    for (name, values), side in product(sizes, (1, -1)):
        used = (np.where(own > 0, size, np.nan) for own, size in zip(part.values, values, strict=True))
        yield Pattern.of(
            part, partial(_beyond, f"{start} {name} {'>' if side > 0 else '<'}"), used, side=side, penalty=0.3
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


def _groupings(axis: Axis) -> dict[str, list[np.ndarray]]:
    """The attributes that members often share."""
    codes = {name: values for name, values in axis.numbers.items() if is_whole(np.concatenate(values))}
    every = (axis.texts | codes).items()
    return {name: values for name, values in every if np.mean([len(set(own)) < len(own) for own in values]) > 0.3}


def _pairs(part: Slice, at: int) -> Iterator[Pattern]:
    axis = part.variable.axes[at]
    i, j = axis.name, "other"
    ours, theirs, scope = part.total(), part.total({at: j}), part.scope(also=j)
    in_order = [np.arange(len(own)) for own in axis.members]
    orders = {f"{i} < {j}": in_order} | {f"{name}[{i}] < {name}[{j}]": own for name, own in axis.numbers.items()}
    groups = {f"{name}[{i}] = {name}[{j}] and ": own for name, own in _groupings(axis).items()}

    def worst(group: list[np.ndarray], order: list[np.ndarray], measure: np.ufunc) -> Iterator[Vector]:
        for values, same, rank in zip(part.values, group, order, strict=True):
            own, paired = np.moveaxis(values, at + 1, -1), (same[:, None] == same) & (rank[:, None] < rank)
            paired &= same.astype(str) != ""
            found = np.where(paired, measure(own[..., None], own[..., None, :]), -np.inf)
            yield np.moveaxis(found.max(axis=-1), -1, at + 1)

    if len(part.each) == 1 and not part.is_binary:
        everyone = {"": [np.zeros(len(own)) for own in axis.members]}
        for (group, same), (order, rank) in product((everyone | groups).items(), orders.items()):
            statement = f"{ours} <= {theirs}{scope} where {group}{order}"
            yield Pattern.of(part, statement, worst(same, rank, np.subtract), penalty=0.2 * (rank is not in_order))
    for group, same in groups.items() if part.is_binary and len(part.each) <= 2 else ():
        where = f"{scope} where {group}{i} < {j}"
        apart = map(
            np.maximum, worst(same, in_order, np.subtract), worst(same, [-own for own in in_order], np.subtract)
        )
        yield Pattern.of(part, f"{ours} = {theirs}{where}", apart)
        yield Pattern.of(part, f"{ours} + {theirs} <= 1{where}", (own - 1 for own in worst(same, in_order, np.add)))
