"""A model's habits: a forecast of each variable, which the solver moves to the nearest feasible plan."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from tacitly.decision import Decision, Json
from tacitly.families.features import PREVIOUS, SIMILAR, USUAL
from tacitly.families.habits import Habit
from tacitly.families.history.departures import Departure, with_departures
from tacitly.families.history.forecasts import Forecasts, similarity_order
from tacitly.families.history.matching import Recalled
from tacitly.families.user.case import ModelCase
from tacitly.families.user.instance import Instance
from tacitly.oracles.base import Solver

NAMES = {
    PREVIOUS: "the previous plan, made feasible",
    USUAL: "each variable's usual value, made feasible",
    SIMILAR: "each variable's value in similar cases, made feasible",
}


class Model(Protocol):
    def recalled(self, decision: Decision) -> Recalled: ...

    def ruled(self, decision: Decision) -> Instance: ...


class NearestPlan(Habit):
    """It reads the case's own history, as `--history` does, and so knows all that was logged before it."""

    solves = True

    def __init__(self, earlier: Sequence[Decision], family: Model, source: str) -> None:
        super().__init__(earlier)
        self.family, self.source, self.name = family, source, NAMES[source]

    def guesses(self, decision: Decision) -> Iterator[Json]:
        return iter(())

    def solved(self, decision: Decision, solver: Solver) -> Json:
        recalled = self.family.recalled(decision)
        every = [Forecasts(recalled, entries) for entries in recalled.variables]
        if self.source == SIMILAR:
            order = similarity_order(recalled, every)
            targets = [one.similar(order) for one in every]
        else:
            targets = [one.usual() for one in every]
        if self.source == PREVIOUS:
            # The usual fills the gaps, and settles what an entity gets whose previous place is taken.
            pairs = zip((one.previous() for one in every), targets, strict=True)
            targets = [
                np.where(np.isnan(last), usual, 0.9 * last + 0.1 * usual if one.is_switch else last)
                for one, (last, usual) in zip(every, pairs, strict=True)
            ]
        departures = [
            Departure.of(self.source, one, own, as_chances=False) for one, own in zip(every, targets, strict=True)
        ]
        return nearest(self.family.ruled(decision), departures, solver)


def nearest(instance: Instance, departures: list[Departure], solver: Solver) -> dict[str, float]:
    """The plan with the least departures. Amounts count in units of their variable's mean."""
    profits = np.zeros(len(instance.features) + len(departures))
    for k, one in enumerate(departures, len(instance.features)):
        size = float(np.abs(one.targets).mean()) if one.targets.any() else 1.0
        profits[k] = -{"changes": 1.0, "absolute": 1 / size, "squared": 1 / size**2}[one.form]
    values = ModelCase(with_departures(instance, departures), None, "max", solver).best(profits).variables
    names = list(instance.position)[: len(instance.amounts.variables)]
    return dict(zip(names, values.tolist(), strict=False))


def nearest_to(plan: dict[str, float], named: set[str], instance: Instance, solver: Solver) -> dict[str, float]:
    """The feasible plan that is nearest to another decision's, in the variables that it has `named`."""
    targets, variables = np.array([plan.get(name, 0.0) for name in instance.position]), np.array(instance.variables)
    groups = {name: np.flatnonzero(variables == name) for name in dict.fromkeys(instance.variables) if name in named}
    return nearest(instance, [Departure(name, at, targets[at], "absolute") for name, at in groups.items()], solver)
