"""The limits that a fleet's planners really keep to. They may be looser than the stated ones, or tighter."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, counts
from tacitly.diagnosis.candidates import Rule
from tacitly.diagnosis.examples import ShownBySolving
from tacitly.diagnosis.findings import RuleFinding
from tacitly.diagnosis.judge import DIAGNOSIS, Judge, Test
from tacitly.errors import InputError
from tacitly.evaluation.comparison import p_value
from tacitly.evaluation.scores import score
from tacitly.families.fleet import FleetFamily
from tacitly.families.fleets.limits import limits_of
from tacitly.families.rules.family import amended
from tacitly.inference.weighting import effective_weights
from tacitly.objectives.objective import Objective
from tacitly.vectors import Vector

_OFTEN = 0.1
"""A stated limit that is passed on this share of the days is not the planners' own, whatever a test shows."""
_PASSED = {"load": "capacity", "rounds": "number of vehicles", "stops": "stops in a round"}


class Days(NamedTuple):
    family: FleetFamily
    log: list[Decision]


def kept_limits(days: Days) -> Iterator[str]:
    family, log = days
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
    elif np.mean(spare == 0) >= 1 - DIAGNOSIS.rare:
        yield "rounds = vehicles"
    yield f"stops <= {max(len(round) for day in log for round in day.chosen)}"


def _kept(values: Vector) -> float:
    return float(np.quantile(values, 1 - DIAGNOSIS.rare, method="higher"))


@dataclass(frozen=True)
class LimitTest(ShownBySolving):
    statement: str
    days: int
    beyond_stated: int
    """The days that break the limit that is in force."""
    exceptions: int
    """The days that break this one."""

    @property
    def passed(self) -> bool:
        helps = self.gains.sum() > 0 and p_value(self.gains) <= DIAGNOSIS.level
        return helps or self.beyond_stated - self.exceptions > _OFTEN * self.days

    def finding(self, rank: int) -> RuleFinding:
        gain, days = self.gain, self.days
        claim = f"The planners keep to `{self.statement}` on {days - self.exceptions:,} of {days:,} days"
        claim += f", and to the limit that it replaces on {days - self.beyond_stated:,}" * bool(self.beyond_stated)
        sentence = (
            f"{claim}. On the newest {gain.decisions}, the same plan goes from {gain.match_before:.0%} to {gain.match:.0%}, "
            f"and the overlap from {gain.overlap_before:.1%} to {gain.overlap:.1%}."
        )
        return RuleFinding(rank, sentence, gain, self.statement, self.exceptions)


class LimitJudge(Judge):
    """The limits come from the whole log, and are tried on its newest days under the weights as they were learned."""

    generators = (kept_limits,)

    def __init__(self, objective: Objective, log: list[Decision]) -> None:
        assert isinstance(objective.family, FleetFamily)
        self.objective, self.base, self.tried = objective, Days(objective.family, log), set[str]()
        self.newest = log[-objective.family.effort.diagnosed // 2 :]
        self.solves_in_round = len(self.newest)
        progress.expect((1 + len(_PASSED)) * self.solves_in_round)
        self.scores = self._scored(objective.family)

    def _scored(self, family: FleetFamily) -> Vector:
        objective = self.objective
        return score(family, objective.space, objective.solver, {"": objective.vector}, self.newest)[""][:2]

    def tests(self, candidates: list[str]) -> Iterator[Test]:
        for statement in [statement for statement in candidates if statement not in self.tried]:
            self.tried.add(statement)
            # A limit is dropped if it would leave some day without a plan.
            with suppress(InputError):
                yield from self.together([Rule(statement, "")])

    def adopt(self, test: LimitTest) -> None:
        self.base, self.scores = Days(amended(self.base.family, [test.statement]), self.base.log), test.after

    def together(self, rules: Sequence[Rule]) -> Sequence[Test]:
        (family, log), tests = self.base, []
        after = self._scored(amended(family, [rule.statement for rule in rules]))
        weights = effective_weights(map(counts, self.newest))
        for rule in rules:
            [quantity], both = limits_of([rule.statement]), (family, amended(family, [rule.statement]))
            breaking = (sum(_PASSED[quantity] in one.passed_limits(day) for day in log) for one in both)
            scored = self.scores, after, weights, self.objective, self.newest
            tests.append(LimitTest(*scored, rule.statement, len(log), *breaking))
        return tests
