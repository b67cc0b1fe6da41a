"""What a fleet's preferences cost in distance."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tacitly.decision import Decision
from tacitly.objectives.objective import Objective
from tacitly.oracles.deliveries import Deliveries
from tacitly.oracles.fleet import Dispatcher
from tacitly.replay.scaled_case import ScaledCase

if TYPE_CHECKING:
    from tacitly.families.fleets.day import Day


@dataclass(frozen=True)
class Distances:
    """The lengths of three plans for one day. All have the same limits, so that only the preferences differ."""

    decision: str
    planner: float
    model: float
    shortest: float


def distances(objective: Objective, decision: Decision) -> Distances:
    # It brings SciPy, which most commands do without.
    from tacitly.families.fleets.day import Day

    scaled = ScaledCase(objective.family, replace(decision, chosen=None), objective.solver, objective.space)
    day, logged = scaled.case, objective.family.case(decision, objective.solver)
    assert isinstance(day, Day) and isinstance(logged, Day)
    day.deliveries = _as_kept(logged)
    day.oracle, lengths = Dispatcher(day.deliveries, objective.solver), day.distances.ravel()
    plans = logged.chosen, scaled.best(objective.vector).variables, day.oracle.maximise(-lengths).x
    return Distances(decision.id, *(float(lengths @ plan) for plan in plans))


def _as_kept(day: "Day") -> Deliveries:
    """The day's limits, each loosened as far as the planner passed it."""
    limits, rounds, timing = day.deliveries, day.planned, day.deliveries.timing
    if timing:
        delays = np.zeros(len(timing.latest))
        for place, delay in (late for round in rounds for late in timing.delays(round)):
            delays[place] = max(delays[place], delay)
        timing = replace(timing, latest=timing.latest + delays)
    return replace(
        limits,
        capacity=max(limits.capacity, float(limits.loads(rounds).max())),
        most_rounds=min(max(limits.most_rounds, len(rounds)), len(limits.demand) - 1),
        least_rounds=min(limits.least_rounds, len(rounds)),
        most_stops=max(limits.most_stops, *map(len, rounds)),
        timing=timing,
        closed=None if limits.closed is None else limits.closed & (limits.arcs(rounds) == 0),
    )
