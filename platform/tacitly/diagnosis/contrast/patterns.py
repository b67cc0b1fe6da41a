"""Patterns, and what the two sets of plans say of each."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tacitly.diagnosis.contrast.arrays import Slice
from tacitly.diagnosis.limits import kept_limit
from tacitly.diagnosis.plans import is_whole
from tacitly.inference.pools import Mask
from tacitly.vectors import Vector

_ERROR = 0.0051
"""How far a logged amount that is no whole number may be from the exact one."""
_NEAR = 0.1
_MOST_LEVELS = 4


@dataclass(frozen=True)
class ContrastTuning:
    level: float = 0.01
    """The chance that a log with nothing hidden gets a finding, over all patterns."""
    hint_level: float = 0.01
    """A pattern with this p-value, uncorrected, is worth a refit of the weights."""
    most_hints: int = 4
    exceptions: float = 0.12
    """A hard rule is broken in at most this share of the plans, and at most `rarer` times as often as by the model."""
    rarer: float = 0.2
    fewest_reaching: int = 3
    """A limit that fewer plans reach is only the log's largest value."""
    passes: int = 2
    """The most times that the model is solved again, with the rules found so far."""
    large: int = 1500
    """With more variables, the search that refits waits until the rules found here are adopted."""


CONTRAST = ContrastTuning()


@dataclass(frozen=True, eq=False)
class Pattern:
    """A quantity that a rule might limit, in both plans of each decision."""

    statement: Callable[[str], str]
    """Writes the rule for a limit."""
    worst: Vector
    """The largest of `side` times the quantity: a row for each of the two plans, and a column for each unit."""
    owners: np.ndarray
    """The decision of each unit. A unit is a member of one index, or else a whole plan."""
    index: tuple[str, int] | None
    side: int
    limit: float | None
    """It is None where the planner's plans must show it."""
    penalty: float
    cost: str | None
    """The quantity as a feature, if that makes sense."""
    is_plain: bool = False
    """True for a limit on an entry, a total or a count. The search that refits the weights judges those better."""

    @classmethod
    def of(
        cls,
        part: Slice,
        statement: Callable[[str], str] | str,
        values: Iterable[Vector],
        *,
        side: int = 1,
        penalty: float = 0.0,
        cost: str | None = None,
    ) -> "Pattern":
        """`values` have the slice's dimensions, and NaN where the rule says nothing. A whole statement limits them to zero."""
        at = next((at for at in part.each if at != part.variable.period), None)
        parts = []
        for own, whole in zip(values, part.values, strict=True):
            own = np.nan_to_num(side * own, nan=-np.inf, neginf=-np.inf)
            others = tuple(k for k in range(1, own.ndim) if k - 1 != at)
            worst = own.max(axis=others, initial=-np.inf).reshape(2, -1)
            parts.append(np.broadcast_to(worst, (2, 1 if at is None else whole.shape[at + 1])))
        owners = np.repeat(np.arange(len(parts)), [one.shape[1] for one in parts])
        write, limit = (lambda _: statement, 0.0) if isinstance(statement, str) else (statement, None)
        index = None if at is None else (part.variable.name, at)
        return cls(write, np.hstack(parts), owners, index, side, limit, penalty + part.penalty, cost)

    @cached_property
    def by_plan(self) -> Vector:
        return np.maximum.reduceat(self.worst, np.flatnonzero(np.diff(self.owners, prepend=-1)), axis=1)

    @cached_property
    def error(self) -> float:
        return 1e-6 if is_whole(np.round(self.worst[0], 6)) else _ERROR

    def limits(self) -> Iterator[float]:
        """The limit that the planner keeps, and for whole numbers some lower ones, which may be soft."""
        if self.limit is not None:
            yield self.limit
            return
        own = np.round(self.by_plan[0], 6)
        limits = [kept_limit(own, self.error * (self.error == _ERROR))[0]]
        if is_whole(own):
            limits += np.unique(own[own > -np.inf])[::-1][:_MOST_LEVELS].tolist()
        for limit in dict.fromkeys(filter(math.isfinite, limits)):
            near = 0.0 if is_whole(own) and abs(limit) <= 1 / _NEAR else _NEAR * abs(limit)
            if np.sum(np.abs(own - limit) <= near + self.error) >= CONTRAST.fewest_reaching:
                yield limit

    def contrasts(self) -> Iterator["Contrast"]:
        for limit in self.limits():
            if (broken := self.worst > limit + self.error + 1e-6 * abs(limit))[1].any():
                yield Contrast(self.statement(f"{self.side * limit + 0.0:.10g}"), broken, self)

    def p_of_cost(self) -> float:
        """The chance of a quantity that is so often lower in the planner's plan."""
        planners, models = self.by_plan
        return sign_test(int(np.sum(planners < models - self.error)), int(np.sum(planners > models + self.error)))


@dataclass(frozen=True, eq=False)
class Contrast:
    """One rule, with the units in which the planner and the model break it."""

    statement: str
    broken: Mask
    pattern: Pattern
    unexplained: Mask | bool = True
    """The units in which the model breaks no rule that was found before this one."""

    @cached_property
    def counts(self) -> Vector:
        """The units in which it is broken: a row for each of the two plans, and a column for each decision."""
        return np.array([np.bincount(self.pattern.owners, own & self.unexplained) for own in self.broken])

    @property
    def differing(self) -> int:
        return int(np.sum(self.counts[0] != self.counts[1]))

    @cached_property
    def p_value(self) -> float:
        planners, models = self.counts
        return sign_test(int(np.sum(planners < models)), int(np.sum(planners > models)))

    @cached_property
    def plans(self) -> Mask:
        """The same by decision, whatever else is broken there."""
        return np.array([np.bincount(self.pattern.owners, own) > 0 for own in self.broken])

    @property
    def is_hard(self) -> bool:
        exceptions, (planners, models) = self.plans[0].mean(), self.broken.sum(axis=1)
        return bool(exceptions <= CONTRAST.exceptions and planners <= CONTRAST.rarer * models)

    @property
    def strength(self) -> float:
        """A rule is broken wherever its side effects are, and elsewhere too. So the most breaches come first."""
        planners, models = self.counts
        plans = -math.log2(self.p_value) - 2 * np.sum(planners > 0)
        return float(plans + 2 * math.log2(1 + models.sum()) - self.pattern.penalty)

    def beside(self, found: "Contrast") -> "Contrast":
        """What is left of the evidence where the model keeps that rule."""
        same = found.pattern.index == self.pattern.index
        left = ~(found.broken[1] if same else found.plans[1][self.pattern.owners])
        return replace(self, unexplained=left & self.unexplained)


def sign_test(wins: int, losses: int) -> float:
    """The chance of so many wins or more, if each might as well have been a loss."""
    return sum(math.comb(wins + losses, k) for k in range(losses + 1)) / 2 ** (wins + losses)


def corrected_level(contrasts: list[Contrast]) -> float:
    """Bonferroni's, over only those that differ in enough decisions to reach it (Tarone 1990)."""
    least = np.array([0.5**one.differing for one in contrasts])
    return next(
        level for count in range(1, len(least) + 2) if np.sum(least <= (level := CONTRAST.level / count)) <= count
    )
