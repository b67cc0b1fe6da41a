"""Patterns, and what the two sets of plans say of each."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from tacitly.diagnosis.contrast.arrays import Slice
from tacitly.diagnosis.limits import kept_limit
from tacitly.diagnosis.plans import is_whole
from tacitly.inference.pools import Mask
from tacitly.vectors import Vector

RELATIONS = {1: "<=", -1: ">="}
_ERROR = 0.0051
"""How far a logged amount that is no whole number may be from the exact one."""
_NEAR = 0.1
_MOST_LEVELS = 4
_FEW_LEVELS = 10
_MOST_MODES = 2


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
    reaching: float = 0.25
    """Plans pile up at a true limit. So many must reach it, and this share of those in which the model passes it."""
    for_some: float = 4.0
    """What a rule for some members only must lead by, against the same rule for all."""
    passes: int = 2
    """The most times that the model is solved again, with the rules found so far."""
    large: int = 1500
    """With more integer variables, the search that refits runs only where something points to it."""


CONTRAST = ContrastTuning()


def written(start: str, scope: str, limit: str) -> str:
    return f"{start} {limit}{scope}"


@dataclass(frozen=True, eq=False)
class Pattern:
    """A quantity that a rule might limit, in both plans of each decision."""

    statement: Callable[[str], str]
    """Writes the rule for a limit."""
    worst: Vector
    """The largest of `side` times the quantity: a row for each of the two plans, and a column for each unit."""
    owners: np.ndarray
    """The decision of each unit. A unit is a member of one index, or else a whole plan."""
    part: Slice
    at: int | None
    """The place of that index."""
    side: int
    limit: float | None
    """It is None where the planner's plans must show it."""
    penalty: float
    cost: str | None
    """The quantity as a feature, if that makes sense."""
    is_plain: bool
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
        is_plain: bool = False,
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
        return cls(write, np.hstack(parts), owners, part, at, side, limit, penalty + part.penalty, cost, is_plain)

    def where(self, condition: str, holds: Mask) -> "Pattern":
        """The same for only some of the units."""
        return replace(
            self,
            statement=lambda limit: f"{self.statement(limit)} where {condition}",
            worst=np.where(holds, self.worst, -np.inf),
            penalty=self.penalty + CONTRAST.for_some,
            cost=None,
            is_plain=False,
        )

    @cached_property
    def by_plan(self) -> Vector:
        return np.maximum.reduceat(self.worst, np.flatnonzero(np.diff(self.owners, prepend=-1)), axis=1)

    @cached_property
    def error(self) -> float:
        return 1e-6 if is_whole(np.round(self.worst[0], 6)) else _ERROR

    def limits(self) -> Iterator[float]:
        """The limit that the planner keeps, and lower ones at which many plans stop, which may be soft."""
        if self.limit is not None:
            yield self.limit
            return
        own, models = np.round(self.by_plan, 6)
        levels, often = np.unique(np.round(self.worst[0][self.worst[0] > -np.inf], 4), return_counts=True)
        has_few = is_whole(levels) and len(levels) <= _FEW_LEVELS
        lower = levels[::-1][:_MOST_LEVELS] if has_few else levels[np.argsort(-often, kind="stable")[:_MOST_MODES]]
        kept = kept_limit(own, self.error * (self.error == _ERROR))[0]
        for limit in dict.fromkeys(filter(math.isfinite, [kept, *lower.tolist()])):
            # Amounts can stop right at a limit. A sum of whole things only comes near it.
            near = self.error + _NEAR * abs(limit) * (self.part.variable.is_binary and not has_few)
            needed = max(CONTRAST.fewest_reaching, CONTRAST.reaching * np.sum(models > limit + self.error))
            if len(np.unique(self.owners[np.abs(self.worst[0] - limit) <= near])) >= needed:
                yield limit

    def contrasts(self) -> Iterator["Contrast"]:
        for limit in self.limits():
            excess = np.where(self.worst > limit + self.error + 1e-6 * abs(limit), self.worst - limit, 0.0)
            if excess[1].any():
                yield Contrast(self.statement(f"{self.side * limit + 0.0:.10g}"), excess, self)

    def p_of_cost(self) -> float:
        """The chance of a quantity that is so often lower in the planner's plan."""
        planners, models = self.by_plan
        return sign_test(int(np.sum(planners < models - self.error)), int(np.sum(planners > models + self.error)))


@dataclass(frozen=True, eq=False)
class Contrast:
    """One rule, and how far the planner and the model break it in each unit."""

    statement: str
    excess: Vector
    pattern: Pattern
    unexplained: Mask | bool = True
    """The units in which the model breaks no rule that was found before this one."""

    @property
    def broken(self) -> Mask:
        return self.excess > 0

    @cached_property
    def totals(self) -> Vector:
        """A row for each of the two plans, and a column for each decision."""
        return np.array([np.bincount(self.pattern.owners, own * self.unexplained) for own in self.excess], float).round(
            4
        )

    @property
    def differing(self) -> int:
        return int(np.sum(self.totals[0] != self.totals[1]))

    @cached_property
    def p_value(self) -> float:
        planners, models = self.totals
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
        plans = -math.log2(self.p_value) - 2 * np.sum(self.totals[0] > 0)
        return float(plans + 2 * math.log2(1 + np.sum(self.broken[1] & self.unexplained)) - self.pattern.penalty)

    @property
    def as_cost(self) -> str:
        """What is never to be used costs just its amount."""
        return self.pattern.cost if self.pattern.cost and self.pattern.limit == 0 else f"breaches({self.statement})"

    def beside(self, found: "Contrast") -> "Contrast":
        """What is left of the evidence where the model keeps that rule."""
        same = found.pattern.part.variable is self.pattern.part.variable and found.pattern.at == self.pattern.at
        left = ~(found.broken[1] if same else found.plans[1][self.pattern.owners])
        return replace(self, unexplained=left & self.unexplained)


@cache
def sign_test(wins: int, losses: int) -> float:
    """The chance of so many wins or more, if each might as well have been a loss."""
    return sum(math.comb(wins + losses, k) for k in range(losses + 1)) / 2 ** (wins + losses)


def corrected_level(contrasts: list[Contrast]) -> float:
    """Bonferroni's, over only those that differ in enough decisions to reach it (Tarone 1990)."""
    least = np.array([0.5**one.differing for one in contrasts])
    return next(
        level for count in range(1, len(least) + 2) if np.sum(least <= (level := CONTRAST.level / count)) <= count
    )
