"""Patterns in pairs of members: which go in turn, together or apart, and which never follows which."""

from collections.abc import Callable, Iterator
from itertools import chain, product

import numpy as np

from tacitly.diagnosis.contrast.arrays import Arrays, Axis, Condition, Slice
from tacitly.diagnosis.contrast.patterns import Pattern
from tacitly.diagnosis.plans import is_whole
from tacitly.families.rules.indexed import natural
from tacitly.vectors import Vector

_OTHER, _EARLIER = "other", "earlier"
_MOST_CELLS = 200_000
"""The entries of one plan times the members that each is paired with."""
_OFTEN_SHARED = 0.3


def in_pairs(variable: Arrays) -> Iterator[Pattern]:
    for part in variable.slices():
        for at in part.each:
            cells = max(own[0].size * own.shape[at + 1] for own in part.values)
            if at != variable.period and cells <= _MOST_CELLS:
                yield from _Pairs(part, at).patterns()


def _both(first: Condition, second: Condition) -> Condition:
    return f"{first[0]} and {second[0]}", list(map(np.logical_and, first[1], second[1]))


def _alike(axis: Axis) -> Iterator[Condition]:
    """The pairs that have the same value of an attribute which members often share."""
    codes = {name: values for name, values in axis.numbers.items() if is_whole(np.concatenate(values))}
    for name, values in (axis.texts | codes).items():
        if np.mean([len(set(own)) < len(own) for own in values]) > _OFTEN_SHARED:
            same = [(own[:, None] == own) & (own.astype(str) != "") for own in values]
            yield f"{name}[{axis.name}] = {name}[{_OTHER}]", same


def _by_id(axis: Axis) -> Condition:
    ranks = (np.array(list(map(sorted(own, key=natural).index, own))) for own in axis.members)
    return f"{axis.name} < {_OTHER}", [own[:, None] < own for own in ranks]


def _by_number(axis: Axis) -> Iterator[Condition]:
    for name, values in axis.numbers.items():
        yield f"{name}[{axis.name}] < {name}[{_OTHER}]", [own[:, None] < own for own in values]
        yield f"{name}[{axis.name}] > {name}[{_OTHER}]", [own[:, None] > own for own in values]


def _by_category(axis: Axis) -> Iterator[Condition]:
    """One category before another, or before all others."""
    for name, levels in axis.categories.items():
        for (word, ours), (other, theirs) in product(levels.items(), repeat=2):
            start = f"{name}[{axis.name}] = {word} and {name}[{_OTHER}]"
            if word != other:
                yield f"{start} = {other}", list(map(np.outer, ours, theirs))
            elif len(levels) > 2:
                yield f"{start} != {word}", [np.outer(own, ~own) for own in ours]
                yield (
                    f"{name}[{axis.name}] != {word} and {name}[{_OTHER}] = {word}",
                    [np.outer(~own, own) for own in ours],
                )


class _Pairs:
    def __init__(self, part: Slice, at: int) -> None:
        self.part, self.at, self.axis = part, at, part.variable.axes[at]
        self.ours, self.theirs, self.scope = part.total(), part.total({at: _OTHER}), part.scope(also=_OTHER)

    def patterns(self) -> Iterator[Pattern]:
        part, period = self.part, self.part.variable.period
        if len(part.each) == 1 and not part.is_binary:
            yield from self._in_turn()
        if part.is_binary and period is not None and period in part.each:
            yield from self._in_turn_by_period(period) if len(part.each) == 2 else ()
            yield from self._successions(period)
        if part.is_binary:
            yield from self._together_or_apart()

    def _orders(self) -> Iterator[tuple[Condition, float]]:
        """The ways in which one member may have to come before another, each with its penalty."""
        numbers, by_id = list(_by_number(self.axis)), _by_id(self.axis)
        yield by_id, 0.0
        yield from ((one, 0.2) for one in (*_by_category(self.axis), *numbers))
        for group, order in product(_alike(self.axis), [by_id, *numbers]):
            yield _both(group, order), 0.3 + 0.2 * (order is not by_id)

    def _worst(
        self,
        paired: list[np.ndarray],
        measure: Callable[[Vector, Vector], Vector],
        ours: list[Vector] | None = None,
        theirs: list[Vector] | None = None,
    ) -> Iterator[Vector]:
        """For each member, the largest `measure` of its value and a partner's."""
        for pairs, *sides in zip(paired, ours or self.part.values, theirs or self.part.values, strict=True):
            first, second = (np.moveaxis(one, self.at + 1, -1) for one in sides)
            found = np.where(pairs, measure(first[..., None], second[..., None, :]), -np.inf)
            yield np.moveaxis(found.max(axis=-1), -1, self.at + 1)

    def _in_turn(self) -> Iterator[Pattern]:
        for (text, paired), penalty in self._orders():
            statement = f"{self.ours} <= {self.theirs}{self.scope} where {text}"
            yield Pattern.of(self.part, statement, self._worst(paired, np.subtract), penalty=penalty)

    def _in_turn_by_period(self, period: int) -> Iterator[Pattern]:
        """Where the plan marks each member's period, none has its partner in an earlier one."""
        t = self.part.variable.axes[period].name
        before = [np.sign(np.cumsum(own, period + 1) - own) for own in self.part.values]
        start = f"{self.ours} + {self.part.total({self.at: _OTHER, period: _EARLIER})} <= 1"
        for (text, paired), penalty in self._orders():
            statement = f"{start}{self.scope}, {_EARLIER} where {text} and {_EARLIER} < {t}"
            yield Pattern.of(self.part, statement, self._worst(paired, np.multiply, theirs=before), penalty=penalty)

    def _successions(self, period: int) -> Iterator[Pattern]:
        t = self.part.variable.axes[period].name
        now, then = ([np.delete(own, end, period + 1) for own in self.part.values] for end in (-1, 0))
        start = f"{self.ours} + {self.part.total({self.at: _OTHER, period: f'{t}+1'})} <= 1{self.scope}"
        for text, paired in chain(_by_category(self.axis), _by_number(self.axis), _alike(self.axis)):
            yield Pattern.of(
                self.part, f"{start} where {text}", self._worst(paired, np.multiply, now, then), penalty=0.3
            )

    def _together_or_apart(self) -> Iterator[Pattern]:
        groups = [_both(group, _by_id(self.axis)) for group in _alike(self.axis)]
        for text, paired in groups:
            apart = self._worst(paired, lambda ours, theirs: np.abs(ours - theirs))
            yield Pattern.of(self.part, f"{self.ours} = {self.theirs}{self.scope} where {text}", apart)
        for text, paired in (*groups, *_within_category(self.axis), *_by_category(self.axis)):
            statement = f"{self.ours} + {self.theirs} <= 1{self.scope} where {text}"
            yield Pattern.of(self.part, statement, self._worst(paired, np.multiply), penalty=0.2 * text.count(" = "))


def _within_category(axis: Axis) -> Iterator[Condition]:
    for name, levels in axis.categories.items():
        for word, holds in levels.items():
            text = f"{name}[{axis.name}] = {word} and {name}[{_OTHER}] = {word}"
            yield _both((text, list(map(np.outer, holds, holds))), _by_id(axis))
