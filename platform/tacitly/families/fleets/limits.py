"""A fleet's rules. Each limits a round's `load` or its `stops`, or the day's number of `rounds`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from tacitly.errors import InputError
from tacitly.families.rules.syntax import parse_rule

_QUANTITIES, _PARAMETERS = ("load", "stops", "rounds"), ("capacity", "vehicles")


@dataclass(frozen=True)
class Limit:
    text: str
    quantity: str
    factors: dict[str, float]
    """The factor of each of the day's parameters. The constant has the empty name."""
    exact: bool

    def value(self, numbers: dict[str, float]) -> float:
        if lacking := sorted(self.factors.keys() - numbers.keys() - {""}):
            raise InputError(
                f"The rule {self.text!r} needs `{lacking[0]}`, which this day lacks. Give it, or drop the rule."
            )
        value = sum(factor * numbers.get(name, 1.0) for name, factor in self.factors.items())
        if math.isnan(value):
            raise InputError(f"The rule {self.text!r} has numbers too large to compute with. Make them smaller.")
        if value <= 0 or (self.quantity != "load" and value < 1):
            raise InputError(f"The rule {self.text!r} leaves no plan: its limit is {value:g} here. Raise it.")
        # No day comes near this count, and infinity is no whole number.
        return value if self.quantity == "load" else math.floor(min(value, 1e15) + 1e-9)


@lru_cache(maxsize=64)
def _limit(text: str) -> Limit:
    unfit = InputError(
        f"The rule {text!r} is none that a fleet takes. Write it like 'load <= 1.25 * capacity', 'load <= 16', "
        "'stops <= 8', 'rounds <= 5' or 'rounds = vehicles'."
    )
    sums, factors = parse_rule(text).sums, dict[str, float]()
    if parse_rule(text).named_indices:
        raise unfit
    for term in sums[0]:
        if term.function or len(term.names) > 1 or not set(term.names) <= {*_QUANTITIES, *_PARAMETERS}:
            raise unfit
        factors["".join(term.names)] = factors.get("".join(term.names), 0.0) + term.factor
    if len(limited := [name for name in _QUANTITIES if factors.get(name)]) != 1:
        raise unfit
    own = factors.pop(limited[0])
    exact = len(sums) == 2 and limited == ["rounds"] and not any(sign in text for sign in "<>≤≥")
    if not exact and (len(sums) > 1 or own < 0):
        raise unfit
    return Limit(text, limited[0], {name: -factor / own for name, factor in factors.items() if factor}, exact)


def limits_of(rules: Sequence[str]) -> dict[str, Limit]:
    """The limit on each quantity. The newest rule on one takes the place of the others, and of what the log states."""
    return {limit.quantity: limit for limit in map(_limit, rules)}
