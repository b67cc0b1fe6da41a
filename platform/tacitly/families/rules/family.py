"""The families that take rules and added costs."""

import copy
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, Literal, TypeVar

import numpy as np

from tacitly.decision import Decision
from tacitly.errors import InputError, RuleBroken
from tacitly.families import shapes
from tacitly.families.base import Checking, Family
from tacitly.families.case import Amounts, LinearCase
from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.case import AmendedCase
from tacitly.families.rules.misses import written_like
from tacitly.families.rules.syntax import parse_cost, parse_rule
from tacitly.families.user.names import canonical, variable_of
from tacitly.oracles.base import Solver
from tacitly.statements import spelled

F = TypeVar("F", bound=Family)


def amended(family: F, rules: Sequence[str] = (), added: Sequence[str] = ()) -> F:
    """The family with further rules and added costs. It shares all that is costly to set up."""
    other = copy.copy(family)
    other.rules, other.added = (*family.rules, *rules), (*family.added, *added)
    return other


def added_signs(family: Family) -> list[str]:
    """Statements to follow the user's: what they say of `all` was not said of the added costs."""
    statements = []
    for text in family.added:
        statements.append(f"{spelled(text)} free")
        if not parse_cost(text).is_linear:
            statements.append(f"{spelled(text)} {'>=' if family.sense == 'min' else '<='} 0")
    return statements


class TakesRules(Family):
    added_costs: ClassVar[Literal["none", "sums", "any"]] = "none"
    """The formulas that it takes as features."""

    @abstractmethod
    def prepare(self, decision: Decision, solver: Solver) -> LinearCase: ...

    def numbers(self, decision: Decision) -> dict[str, float]:
        values = self.columns.values(decision).items()
        return {name: float(value) for name, value in values if not isinstance(value, str) or shapes.is_numeral(value)}

    def texts(self, decision: Decision) -> dict[str, str]:
        """What the conditions of a rule may name beside the numbers."""
        return {
            canonical(name): value for name, value in self.columns.values(decision).items() if isinstance(value, str)
        }

    def amendments(self, decision: Decision, amounts: Amounts) -> Amendments:
        return Amendments(self.rules, self.added, amounts, self.numbers(decision), self.texts(decision))

    def unmatched(self, decisions: Iterable[Decision]) -> dict[str, tuple[str, ...]]:
        """The names in rules and added costs that stand for nothing in any of these, each with those that would."""
        left: dict[str, tuple[str, ...]] | None = None
        for decision in decisions if self.rules or self.added else ():
            amendments = self.amendments(decision, self.prepare(decision, Solver()).amounts())
            names, words = (*amendments.vocabulary.amounts, *amendments.numbers, *amendments.texts), amendments.texts
            # A word without indices is more likely a value of a condition than a variable.
            values = tuple(dict.fromkeys(words.values()))
            own = {name: names if "[" in name else (*values, *names) for name in amendments.unmatched()}
            if not (left := own if left is None else {name: left[name] for name in left.keys() & own.keys()}):
                break
        return {name: written_like(name, known) for name, known in (left or {}).items()}

    def idle(self, decisions: Iterable[Decision]) -> set[str]:
        """The rules and added costs that apply to no entry of any of these."""
        left: set[str] | None = None
        for decision in decisions if self.rules or self.added else ():
            own = self.amendments(decision, self.prepare(decision, Solver()).amounts()).idle()
            if not (left := own if left is None else left & own):
                break
        return left or set()

    def check_conditions(self, case: Decision, kept: Sequence[str]) -> None:
        """A new case without a `kept` column that a condition reads would be planned as if it had other values."""
        statements = (*map(parse_rule, self.rules), *map(parse_cost, self.added))
        read = {variable_of(word) for one in statements for left, _, right in one.conditions for word in (left, right)}
        needed = read.intersection(kept)
        if needed and (lacking := needed - set(map(variable_of, self.columns.values(case)))):
            raise InputError(f"A rule or added cost needs the column {min(lacking)!r}. Add it to the new cases.")


class AmendsCases(TakesRules):
    """Its own oracle and checks know nothing of rules, which are laid around them."""

    @abstractmethod
    def unruled(self, decision: Decision, solver: Solver) -> LinearCase: ...

    def check_unruled(self, decision: Decision, checking: Checking) -> None:
        """Raises RuleBroken if a shaped decision lies outside the family's own feasible set."""

    def prepare(self, decision: Decision, solver: Solver) -> LinearCase:
        case = self.unruled(decision, solver)
        if not (self.rules or self.added):
            return case
        return AmendedCase(case, self.amendments(decision, case.amounts()), solver, excused=bool(decision.flag))

    def check(self, decision: Decision, checking: Checking) -> None:
        self.check_unruled(decision, checking)
        if broken := self._broken_rules(decision, checking.tolerance):
            label, amount = next(iter(broken.items()))
            raise RuleBroken(f"The {label} is broken by {amount:.6g}. Correct the choice or the rule.")

    def passed_limits(self, decision: Decision) -> dict[str, float]:
        return self._broken_rules(decision, 0.0)

    def _broken_rules(self, decision: Decision, tolerance: float) -> dict[str, float]:
        if not (self.rules or self.added):
            return {}
        case = self.prepare(decision, Solver())
        assert isinstance(case, AmendedCase)
        return case.amendments.breaches(case.chosen, float(np.max(case.inner.slack)), tolerance)
