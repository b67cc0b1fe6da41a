"""The limits that a fleet's planners really keep to. They may be looser than the stated ones, or tighter."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tacitly.decision import Decision
from tacitly.diagnosis.search import chance_of
from tacitly.errors import InputError
from tacitly.evaluation.scores import agreement, score
from tacitly.families.fleet import FleetFamily
from tacitly.families.fleets.limits import limits_of
from tacitly.objectives.objective import Objective
from tacitly.vectors import Vector

_KEPT = 0.97
"""The share of days that a limit must hold on."""
_OFTEN = 0.1
"""A stated limit that is passed on this share of the days is not the planners' own, whatever a test shows."""
_CHANCE = 0.03
_PASSED = {"load": "capacity", "rounds": "number of vehicles", "stops": "stops in a round"}


@dataclass(frozen=True)
class Trial:
    statement: str
    passed: int
    """The days that break the limit that is in force."""
    exceptions: int
    """The days that break this one."""
    before: Vector
    after: Vector
    """A row for the same choice, and one for overlap."""

    @property
    def helps(self) -> bool:
        gains = agreement(self.after) - agreement(self.before)
        return gains.sum() > 0 and chance_of(gains) <= _CHANCE


class LimitSearch:
    def __init__(self, objective: Objective, log: list[Decision]) -> None:
        """The limits come from the whole of `log`, and are tried on its newest days."""
        assert isinstance(objective.family, FleetFamily)
        self.objective, self.family, self.log = objective, objective.family, log
        self.scores = self._scored(self.family)

    def _scored(self, family: FleetFamily) -> Vector:
        objective, newest = self.objective, self.log[-family.examined // 2 :]
        return score(family, objective.space, objective.solver, {"": objective.vector}, newest)[""][:2]

    def tried(self, statements: list[str]) -> list[Trial]:
        """A trial for each, with the scores of all together."""
        amended, trials = self.family.amended(statements), []
        after = self._scored(amended)
        for statement in statements:
            [quantity] = limits_of([statement])
            passed, exceptions = (
                sum(_PASSED[quantity] in family.passed_limits(day) for day in self.log)
                for family in (self.family, self.family.amended([statement]))
            )
            trials.append(Trial(statement, passed, exceptions, self.scores, after))
        return trials

    def findings(self) -> Iterator[Trial]:
        """Each is found with those before it adopted."""
        for statement in self._candidates():
            # A limit is dropped if it would leave some day without a plan.
            with suppress(InputError):
                [trial] = self.tried([statement])
                if trial.helps or trial.passed - trial.exceptions > _OFTEN * len(self.log):
                    yield trial
                    self.family, self.scores = self.family.amended([statement]), trial.after

    def _candidates(self) -> Iterator[str]:
        family, log = self.family, self.log
        stated = [family.stated(day.params) for day in log]
        capacity, vehicles = (np.array([own.get(name, np.nan) for own in stated]) for name in ("capacity", "vehicles"))
        peaks = np.array([family.deliveries(day.params).loads(family.planned(day)).max() for day in log])
        if most := _kept(peaks):
            factor = math.ceil(_kept(peaks / capacity) * 20 - 1e-6) / 20 if np.isfinite(capacity).all() else math.inf
            by_factor = factor * capacity.mean() <= most
            yield f"load <= {factor:g} * capacity" if by_factor else f"load <= {most:.12g}"
        spare = vehicles - [len(day.chosen) for day in log]
        if np.isfinite(spare).all() and (more := _kept(-spare)) > 0:
            yield f"rounds <= vehicles + {more:g}"
        elif np.mean(spare == 0) >= _KEPT:
            yield "rounds = vehicles"
        yield f"stops <= {max(len(round) for day in log for round in day.chosen)}"


def _kept(values: Vector) -> float:
    return float(np.quantile(values, _KEPT, method="higher"))
