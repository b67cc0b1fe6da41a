"""The three kinds of thing that a model may lack."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tacitly.decision import Decision
from tacitly.diagnosis.plans import Plans
from tacitly.errors import InputError
from tacitly.families.rules.syntax import parse_cost, parse_rule
from tacitly.inference.pools import Mask
from tacitly.vectors import Vector


@dataclass(frozen=True)
class Rule:
    statement: str
    claim: str
    """What it says of the planner's solutions, as in "`buy[spot]` is never above 6"."""
    penalty: float = 0.0
    """The lead in log likelihood that it needs over a plainer candidate."""
    exact: "Rule | None" = None
    """If its limit is rounded to a number that some decisions pass a little: the rule with the limit as it was found."""

    def excess(self, plans: Plans) -> Vector:
        return plans.evaluate(parse_rule(self.statement))

    def broken(self, plans: Plans) -> Mask:
        return self.excess(plans) > 1e-5


@dataclass(frozen=True)
class Cost:
    formula: str
    unit: float
    """Its typical size; negative if the planner avoids it."""
    penalty: float = 1.0
    claim: str = ""
    """What speaks for it, if its mean does not."""

    def values(self, plans: Plans) -> Vector:
        return plans.evaluate(parse_cost(self.formula))


@dataclass(frozen=True)
class Split:
    by: str
    """`expert`, `time`, or the name of a column."""
    part: str
    """The decisions that stand apart, in words."""
    inside: tuple[bool, ...]
    penalty: float
    categorical: bool = False
    """True if `by` holds numbers that are to be read as categories."""


Candidate = Rule | Cost | Split
Log = Callable[[], Iterable[Decision]]


@dataclass(frozen=True)
class Hints:
    """Statements that another search could not settle."""

    rules: tuple[Rule, ...] = ()
    costs: tuple[str, ...] = ()
    is_significant: bool = False
    """Whether one of them stands out from chance, among all that were tried."""

    def candidates(self, plans: Plans) -> Iterator[Candidate]:
        # It may not be possible to state one for every decision.
        for rule in self.rules:
            with suppress(InputError):
                yield from [rule] if rule.broken(plans).any() else []
        for formula in self.costs:
            with suppress(InputError):
                if size := float(np.sqrt(np.mean(plans.evaluate(parse_cost(formula)) ** 2))):
                    yield Cost(formula, -size, 2.0 if formula.startswith("breaches") else 1.5)
