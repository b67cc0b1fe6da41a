"""Amounts that a linear objective drives to their bounds, and that the planner keeps between them. Squares do that."""

from typing import NamedTuple

import numpy as np

from tacitly.diagnosis.candidates import Cost
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.plans import Plans
from tacitly.diagnosis.quantities import by_stem
from tacitly.errors import listing
from tacitly.families.model import ModelFamily
from tacitly.statements import spelled

_APART = 0.2
"""The share of a variable's entries by which the answers must be at their bounds more often than the log."""
_NEAR, _EXPLAINED = 1e-6, 0.5


class AtBounds(NamedTuple):
    """The shares of a variable's entries that sit at one of their bounds."""

    pattern: str
    logged: float
    learned: float


def _at_bounds(plans: Plans, family: ModelFamily) -> list[AtBounds]:
    count = len(plans.log)
    lower, upper = np.full((2, count, len(plans.position)), np.nan)
    for k, decision in enumerate(plans.log):
        instance = family.ruled(decision)
        at = [plans.position[name] for name in instance.amounts.variables]
        lower[k, at], upper[k, at] = instance.program.lower[: len(at)], instance.program.upper[: len(at)]
    amounts = np.array([plans.amounts[:count], plans.amounts[plans.learned]])
    at_bound, movable, found = np.minimum(amounts - lower, upper - amounts) < _NEAR, lower < upper, []
    for stem, names in by_stem(plans.variables).items():
        own = movable & np.isin(np.arange(len(plans.position)), [plans.position[name] for name in names.values()])
        if own.any():
            logged, learned = at_bound[:, own].mean(axis=1).tolist()
            found.append(AtBounds(spelled(stem if "" in names else f"{stem}[*]"), logged, learned))
    return [one for one in found if one.learned - one.logged > _APART]


def _claim(found: list[AtBounds]) -> str:
    logged, learned = np.mean([one[1:] for one in found], axis=0)
    return (
        f"The learned objective puts {learned:.0%} of {listing(f'`{one.pattern}`' for one in found)} at a bound, "
        f"and the planner {logged:.0%}."
    )


def _has_integers(plans: Plans, family: ModelFamily) -> bool:
    programs = (family.ruled(decision).program for decision in plans.log)
    return any((one.integer & (one.lower != one.upper)).any() for one in programs)


def likely_squares(base: Hypothesis) -> list[Cost]:
    """Each such variable's squares, and all together: where two make up for each other, one's alone gain nothing."""
    plans, family, costs = base.plans, base.family, []
    if not isinstance(family, ModelFamily) or _has_integers(plans, family):
        return []
    taken = [formula for formula in family.added if formula.startswith("squares(")]
    found = _at_bounds(plans, family)
    for group in [*([one] for one in found), *[found] * (len(found) > 1)]:
        if (formula := f"squares({', '.join(one.pattern for one in group)})") not in taken:
            size = float(np.sqrt(np.mean(Cost(formula, 1.0).values(plans) ** 2)))
            claim = f"{_claim(group)} The cost `{formula}` keeps amounts between their bounds."
            costs += [Cost(formula, -size, claim=claim)] if size else []
    return costs


def advice_for_integers(base: Hypothesis) -> list[str]:
    """What to do where squares are called for and cannot be solved. The findings so far may explain the log as well."""
    plans, family = base.plans, base.family
    if not isinstance(family, ModelFamily) or not _has_integers(plans, family):
        return []
    if not (found := _at_bounds(plans, family)) or base.ask(~base.suggesting)[0].mean() >= _EXPLAINED:
        return []
    return [
        f"{_claim(found)} Squared costs would keep amounts between their bounds, but need a model without integers. "
        "Write each amount as the sum of three or four equal segments, with a feature for each segment, so that "
        f"later ones can cost more. Or try `tacitly revise --features 'max({found[0].pattern})'`."
    ]
