"""Patterns along the periods: runs, rests, windows, successions, weekends, steps and a frozen start."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tacitly.diagnosis.contrast.arrays import ALL, EACH, Arrays, Slice
from tacitly.diagnosis.contrast.patterns import RELATIONS, Pattern, written
from tacitly.families.rules.calendar import WEEKDAY
from tacitly.families.rules.statement import PREVIOUS
from tacitly.families.user.names import canonical, indexed
from tacitly.vectors import Vector

_WINDOWS = (2, 3, 4, 5, 6, 7, 14)
_GAPS = (1, 2)


def in_sequence(variable: Arrays) -> Iterator[Pattern]:
    if variable.period is None:
        return
    for part in variable.slices(each=[variable.period]):
        series = _Series(part, variable.period)
        yield from series.runs()
        yield from series.windows()
        yield from series.weekends()
        yield from series.successions() if part.is_binary else series.steps()
        if set(part.keys) == {EACH}:
            yield from series.frozen()


class _Series:
    def __init__(self, part: Slice, period: int) -> None:
        self.part, self.at, self.axis = part, period, part.variable.axes[period]
        self.t, self.scope = self.axis.name, part.scope()

    def _each(self, measure: Callable[..., Vector], *others: Slice) -> Iterator[Vector]:
        """`measure` finds the periods in the last dimension."""
        for own in zip(self.part.values, *(other.values for other in others), strict=True):
            yield np.moveaxis(measure(*(np.moveaxis(one, self.at + 1, -1) for one in own)), -1, self.at + 1)

    def _limited(
        self, quantity: str, values: Iterator[Vector], side: int, penalty: float, scope: str | None = None
    ) -> Pattern:
        limited = partial(written, f"{quantity} {RELATIONS[side]}", self.scope if scope is None else scope)
        return Pattern.of(self.part, limited, values, side=side, penalty=penalty)

    def _later(self, gap: int) -> dict[int, str]:
        return {self.at: f"{self.t}+{gap}"}

    def runs(self) -> Iterator[Pattern]:
        for function, side in product(("run", "rest"), (1, -1)):
            # A solver cannot tell a tiny amount from none, so of amounts only the longest run can be limited.
            if self.part.variable.is_whole or (function, side) == ("run", 1):
                lengths = self._each(
                    lambda x, on=function == "run", side=side: _lengths((x != 0) == on, inner=side < 0)
                )
                quantity = f"{function}({self.part.name()}, {self.t})"
                yield self._limited(quantity, lengths, side, 0.0, self.part.scope(without=self.at))

    def windows(self) -> Iterator[Pattern]:
        longest = max(map(len, self.axis.members))
        for width in (width for width in _WINDOWS if width < longest):
            name = self.part.name({self.at: f"{self.t}..{self.t}+{width - 1}"})
            for side in (1, -1):
                yield self._limited(
                    f"sum({name})", self._each(lambda x, w=width: _sums(x, w)), side, 0.5 + 0.5 * (side < 0)
                )
            if not self.part.is_binary and ALL not in self.part.keys:
                yield self._limited(f"count({name})", self._each(lambda x, w=width: _sums(x != 0, w)), 1, 0.6)

    def steps(self) -> Iterator[Pattern]:
        now, then = self.part.total(), self.part.total(self._later(1))
        yield self._limited(f"abs({then} - {now})", self._each(lambda x: np.abs(np.diff(x))), 1, 0.0)
        yield self._limited(f"{then} - {now}", self._each(np.diff), 1, 0.5)
        yield self._limited(f"{now} - {then}", self._each(lambda x: -np.diff(x)), 1, 0.5)

    def weekends(self) -> Iterator[Pattern]:
        members = self.axis.members
        if WEEKDAY in self.axis.texts:
            saturdays, condition = [own == "Sat" for own in self.axis.texts[WEEKDAY]], f"{WEEKDAY}[{self.t}] = Sat"
        elif len(members[0]) == 7 and all(own == members[0] for own in members):
            saturdays, condition = [np.arange(7) == 5] * len(members), f"{self.t} = {members[0][5]}"
        else:
            return
        if self.part.is_binary:
            apart = zip(self._each(lambda x: np.abs(np.diff(x))), saturdays, strict=True)
            statement = f"{self.part.total()} = {self.part.total(self._later(1))}{self.scope} where {condition}"
            yield Pattern.of(self.part, statement, (own * self.part.along(self.at, days[:-1]) for own, days in apart))

    def successions(self) -> Iterator[Pattern]:
        """This option, and some periods later not another, or none. Or else this option, and then always another."""
        axes = self.part.variable.axes
        for at, key in enumerate(self.part.keys):
            others = [one for one in (*axes[at].members[0], ALL) if one != key] if key not in (EACH, ALL) else []
            for other, gap in product((self.part.with_key(at, one) for one in others), _GAPS):
                if other.is_binary:
                    both = self._each(lambda x, y, gap=gap: x[..., :-gap] + y[..., gap:] - 1, other)
                    statement = f"{self.part.total()} + {other.total(self._later(gap))} <= 1{self.scope}"
                    yield Pattern.of(self.part, statement, both, penalty=0.1 * (gap - 1) - 0.05)
                    alone = self._each(lambda x, y, gap=gap: x[..., :-gap] - y[..., gap:], other)
                    statement = f"{self.part.total()} <= {other.total(self._later(gap))}{self.scope}"
                    yield Pattern.of(self.part, statement, alone, penalty=0.5)

    def frozen(self) -> Iterator[Pattern]:
        variable, changes = self.part.variable, []
        if not any(name.startswith(PREVIOUS) for name in variable.sides[-1].names.numbers):
            return
        for k, (side, own) in enumerate(zip(variable.sides, self.part.values, strict=True)):
            keys = product(*(axis.members[k] for axis in variable.axes))
            before = [side.names.numbers.get(PREVIOUS + canonical(indexed(variable.name, key)), np.nan) for key in keys]
            changes.append(np.abs(own - np.reshape(before, own.shape[1:])))
        now, before_text = self.part.name(), PREVIOUS + self.part.name()
        first = (own.take([0], self.at + 1) for own in changes)
        yield Pattern.of(self.part, f"{now} = {before_text}{self.scope} where {self.t} = first", first)
        yield self._limited(f"abs({now} - {before_text})", iter(changes), 1, 0.5)


def _sums(values: Vector, width: int) -> Vector:
    if values.shape[-1] < width:
        return np.zeros((*values.shape[:-1], 0))
    return sliding_window_view(values, width, axis=-1).sum(axis=-1).astype(float)


def _lengths(on: np.ndarray, inner: bool) -> Vector:
    """The length of each run at its last period, and NaN elsewhere. `inner` leaves out those at either end."""
    periods = np.arange(on.shape[-1])
    lengths = periods - np.maximum.accumulate(np.where(on, -1, periods), axis=-1)
    ends = on & ~np.concatenate([on[..., 1:], np.full((*on.shape[:-1], 1), inner)], axis=-1)
    return np.where(ends & ~(inner & (lengths > periods)), lengths, np.nan)
