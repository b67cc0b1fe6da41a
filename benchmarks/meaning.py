"""Whether adopted rules and costs mean the same as hidden ones, judged on plans and never by their text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tacitly import Decision
from tacitly.families.model import ModelFamily
from tacitly.families.rules.family import amended
from tacitly.oracles.base import Solver

HISTORY = "--history"
_MOST_STATEMENTS = 3
"""One hidden part may take so many adopted ones to say, as a limit on both sides takes two."""


@dataclass(frozen=True)
class Probe:
    """Pairs of plans for the same cases: with all hidden parts, and with all but this one."""

    name: str
    is_cost: bool
    plans: list[Decision]
    amounts: np.ndarray
    """For each plan, the cost. For a rule, whether it is broken."""

    @property
    def matters(self) -> float:
        """The share of cases in which the plan without this part breaks it, or has more of the cost."""
        return float(np.mean(self.amounts[1::2] > self.amounts[::2] + 0.01))


def _vector(family: ModelFamily, plan: Decision) -> np.ndarray:
    return np.array([plan.chosen.get(name, 0.0) for name in family.variables(plan)], float)


def breaks(family: ModelFamily, rule: str, plan: Decision) -> bool:
    return bool(replace(family.all_names(plan), rules=(rule,)).breaches(_vector(family, plan), tolerance=1e-5))


def cost_of(family: ModelFamily, cost: str, plan: Decision) -> float:
    if cost != HISTORY:
        names = replace(family.all_names(plan), added=(cost,))
        return float(names.cost_values(names.amounts.of(_vector(family, plan))[None])[0, 0])
    bare = amended(family)
    bare.rules = bare.added = ()
    case = bare.case(plan, Solver()).own
    values = case.observed(-np.ones(len(case.features)))
    return float(values @ [name.endswith("departure from the previous plan") for name in case.features])


def _subsets(statements: Sequence[str]) -> Iterator[tuple[str, ...]]:
    return (subset for size in range(1, _MOST_STATEMENTS + 1) for subset in combinations(statements, size))


def stated_by(family: ModelFamily, probe: Probe) -> tuple[str, ...]:
    """The fewest of the family's rules or costs that mean the hidden part. It is empty if none do."""
    if not probe.is_cost:
        broken = {rule: [breaks(family, rule, plan) for plan in probe.plans] for rule in family.rules}
        for rules in _subsets(family.rules):
            if (np.any([broken[rule] for rule in rules], axis=0) == (probe.amounts > 0)).all():
                return rules
        return ()
    # Within a pair, the case's constant drops out.
    costs, wanted = [*family.added, *[HISTORY] * family.uses_history], probe.amounts[1::2] - probe.amounts[::2]
    values = {cost: np.array([cost_of(family, cost, plan) for plan in probe.plans]) for cost in costs}
    for subset in _subsets(costs):
        steps = np.array([values[cost][1::2] - values[cost][::2] for cost in subset]).T
        if np.abs(steps @ np.linalg.lstsq(steps, wanted)[0] - wanted).max() <= 0.01 * np.abs(wanted).max():
            return subset
    return ()
