"""What the contrast points to and cannot settle, as candidates for the search that refits the weights."""

import math

from tacitly.diagnosis.candidates import Hints, Rule
from tacitly.diagnosis.contrast.patterns import CONTRAST, Contrast, Pattern, corrected_level


def hints_of(patterns: list[Pattern], contrasts: list[Contrast]) -> Hints:
    likely = [one for one in contrasts if one.p_value <= CONTRAST.hint_level]
    distinct: dict[bytes, Contrast] = {}
    for one in sorted(likely, key=lambda one: math.log2(one.p_value) + 2 * one.pattern.penalty):
        distinct.setdefault(one.excess.tobytes(), one)
    hard = sorted((one for one in distinct.values() if one.is_hard), key=lambda one: -one.strength)
    soft = [one.as_cost for one in distinct.values() if not one.is_hard]
    costs = sorted(
        (one.p_of_cost(), one.cost) for one in patterns if one.cost and one.limit is None and not one.is_plain
    )
    formulas = [formula for p_value, formula in costs if p_value <= 5 * CONTRAST.hint_level]
    least = min([1.0, *(one.p_value for one in likely), *(p_value for p_value, _ in costs)])
    most = CONTRAST.most_hints
    return Hints(
        tuple(map(_rule, hard[:most])), (*formulas[:most], *soft[: 2 * most]), least <= corrected_level(contrasts)
    )


def _rule(contrast: Contrast) -> Rule:
    """The refit has its own words for plain limits, and those should win a tie."""
    penalty = 2.0 + contrast.pattern.penalty + contrast.pattern.is_plain
    return Rule(contrast.statement, f"`{contrast.statement}` is never broken", penalty)
