"""A model's habits: a forecast of each variable, which the solver moves to the nearest feasible plan."""

from collections.abc import Iterable, Iterator, Sequence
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
from tacitly.vectors import Vector

NAMES = {
    PREVIOUS: "the previous plan, made feasible",
    USUAL: "each variable's usual value, made feasible",
    SIMILAR: "each variable's mean in similar cases, made feasible",
}


class Model(Protocol):
    def recalled(self, decision: Decision) -> Recalled: ...

    def ruled(self, decision: Decision) -> Instance: ...

    def named(self, chosen: Json) -> Iterable[str]: ...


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
            # The median of lumpy amounts is mostly zero, and the usual value offers that already.
            targets = [one.similar(order, as_mean=True) for one in every]
        else:
            targets = [_previous(one) if self.source == PREVIOUS else one.usual() for one in every]
        departures = [
            Departure.of(self.source, one, own, as_chances=False) for one, own in zip(every, targets, strict=True)
        ]
        return nearest(self.family.ruled(decision), departures, set(self.family.named(decision.chosen)), solver)


def _previous(forecasts: Forecasts) -> Vector:
    """The usual fills the gaps, and settles what an entity gets whose previous place is taken."""
    last, usual = forecasts.previous(), forecasts.usual()
    return np.where(np.isnan(last), usual, 0.9 * last + 0.1 * usual if forecasts.is_switch else last)


def nearest(instance: Instance, departures: list[Departure], named: set[str], solver: Solver) -> dict[str, float]:
    """The `named` variables of the plan that departs least. Amounts count in units of their variable's mean."""
    profits = np.zeros(len(instance.features) + len(departures))
    for k, one in enumerate(departures, len(instance.features)):
        size = float(np.abs(one.targets).mean()) if one.targets.any() else 1.0
        profits[k] = -{"changes": 1.0, "absolute": 1 / size, "squared": 1 / size**2}[one.form]
    values = ModelCase(with_departures(instance, departures), None, "max", solver).best(profits).variables
    columns = zip(instance.position, instance.variables, values.tolist(), strict=False)
    return {name: value for name, variable, value in columns if variable in named}


def nearest_to(plan: dict[str, float], named: set[str], instance: Instance, solver: Solver) -> dict[str, float]:
    """The feasible plan that is nearest to another decision's, entry by entry."""
    targets, variables = np.array([plan.get(name, 0.0) for name in instance.position]), np.array(instance.variables)
    groups = {name: np.flatnonzero(variables == name) for name in dict.fromkeys(instance.variables) if name in named}
    departures = [Departure(name, at, targets[at], "absolute") for name, at in groups.items()]
    return nearest(instance, departures, named, solver)
