"""What a fleet's habits cost in distance."""

from dataclasses import dataclass, replace

from tacitly.decision import Decision
from tacitly.families.fleet import FleetFamily
from tacitly.objectives.objective import Objective
from tacitly.oracles.fleet import Dispatcher
from tacitly.replay.scaled_case import ScaledCase


@dataclass(frozen=True)
class Distances:
    """Of three plans for one day."""

    decision: str
    planner: float
    model: float
    shortest: float
    """It may load a vehicle as fully as the planner did, and use as many, so that only the habits make the difference."""


def distances(objective: Objective, decision: Decision) -> Distances:
    family = objective.family
    assert isinstance(family, FleetFamily)
    day = family.case(decision, objective.solver)
    limits, lengths = day.deliveries, day.distances.ravel()
    fullest, rounds = float(limits.loads(day.planned).max()), len(day.planned)
    loose = replace(limits, capacity=max(limits.capacity, fullest), most_rounds=max(limits.most_rounds, rounds))
    plans = (
        day.chosen,
        ScaledCase(family, replace(decision, chosen=None), objective.solver, objective.space)
        .best(objective.vector)
        .solution,
        Dispatcher(loose, objective.solver).maximise(-lengths).x,
    )
    return Distances(decision.id, *(float(lengths @ plan) for plan in plans))
