"""What the user should know of a log as a whole."""

from collections.abc import Sequence

from tacitly.decision import Decision
from tacitly.families.base import Family, Rounded
from tacitly.families.rules.family import TakesRules


def log_notices(family: Family, first: Sequence[Decision]) -> list[str]:
    """`first` are the decisions that the log begins with."""
    notices = [
        f"In a rule or added cost, {name} stands for nothing in the first decisions. Check its spelling."
        for name in sorted(family.unmatched(first) if isinstance(family, TakesRules) else ())
    ]
    if isinstance(family, Rounded) and "rounding" not in family.spec and (unit := family.rounded_to(first)):
        notices.append(
            f"The logged amounts are all multiples of {unit:g}, though the data is finer. If they were rounded, "
            f"use `tacitly revise` with --rounding {unit:g}; or rounding will pass for the planner's errors."
        )
    return notices
