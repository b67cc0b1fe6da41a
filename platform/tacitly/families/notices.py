"""What the user should know of a log as a whole, and of how the rules fit its decisions."""

from collections.abc import Sequence
from contextlib import suppress

from tacitly.decision import Decision
from tacitly.errors import InputError
from tacitly.families.base import Family, Rounded
from tacitly.families.rules.family import TakesRules
from tacitly.families.rules.misses import near_misses
from tacitly.oracles.base import Solver


def missed_by_rules(family: Family, decision: Decision) -> dict[str, str]:
    """The `near_misses` in one decision. If its rules cannot be used at all, checking or solving it will say so."""
    if isinstance(family, TakesRules) and (family.rules or family.added):
        with suppress(InputError):
            return near_misses(family.amendments(decision, family.prepare(decision, Solver()).amounts()))
    return {}


def log_notices(family: Family, first: Sequence[Decision]) -> list[str]:
    """`first` are the decisions that the log begins with."""
    notices = [
        f"In a rule or added cost, {name} stands for nothing in the first decisions. Check its spelling."
        for name in sorted(family.unmatched(first) if isinstance(family, TakesRules) else ())
    ]
    if isinstance(family, TakesRules) and not notices:
        notices += [
            f"{text!r} applies to nothing in the first decisions. Check its conditions, and that its windows fit the plan."
            for text in sorted(family.idle(first))
        ]
    if isinstance(family, Rounded) and "rounding" not in family.spec and (unit := family.rounded_to(first)):
        notices.append(
            f"The logged amounts are all multiples of {unit:g}, though the data is finer. If they were rounded, "
            f"use `tacitly revise` with --rounding {unit:g}; or rounding will pass for the planner's errors."
        )
    return notices
