"""Whether `--history` would explain a model's plans better."""

import copy
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tacitly import progress
from tacitly.diagnosis.examples import ShownBySolving
from tacitly.diagnosis.findings import FlagFinding
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.judge import DIAGNOSIS, Judge, Test
from tacitly.errors import InputError
from tacitly.evaluation.comparison import p_value
from tacitly.evaluation.scores import score
from tacitly.families.model import ModelFamily
from tacitly.oracles.base import Forgiving
from tacitly.replay.loop import replayed
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.vectors import Vector

_MOST_LEARNED = 60
_SOLVES_TO_LEARN = 4


@dataclass(frozen=True)
class HistoryTest(ShownBySolving):
    @property
    def passed(self) -> bool:
        # The suggesting decisions have passed a test of their own, so these need only bear it out.
        return self.gains.sum() > 0 and p_value(self.gains) <= DIAGNOSIS.level_if_sure

    def finding(self, rank: int) -> FlagFinding:
        claim = "The planner stays nearer to earlier plans than the learned objective does."
        return FlagFinding(rank, f"{claim} {self.gain.sentence()}", self.gain, "history", None)


class HistoryJudge(Judge):
    """Its base has the other findings adopted, since a missing rule also makes plans resemble each other."""

    generators, most_findings = (), 1

    def __init__(self, base: Hypothesis, family: ModelFamily) -> None:
        self.base, self.plans, self.family = base, base.plans, copy.copy(family)
        self.family.uses_history = True
        self.suggesting = np.flatnonzero(base.suggesting)[-_MOST_LEARNED:].tolist()

    def tests(self, candidates: list[None]) -> Iterator[Test]:
        # Some logs cannot take the flag, as when a decision lacks the time that its periods count from.
        with suppress(InputError):
            leads = self._leads()
            if any(p_value(own) * len(leads) <= DIAGNOSIS.level for own in leads):
                yield self._tested()

    def _leads(self) -> list[Vector]:
        """For each cost of `--history`, by how much the planner's is below the expected one. This takes no solve."""
        # Here, so that commands start without SciPy.
        from tacitly.families.history.departures import departures_of

        plans, chances, leads = self.plans, self.base.chances(self.base.suggesting), defaultdict(list)
        for k in self.suggesting:
            progress.step_done()
            recalled, rows = self.family.recalled(plans.log[k]), np.flatnonzero(plans.owners == k)
            columns = [plans.position[name] for name in recalled.instance.amounts.variables]
            for departure in departures_of(recalled):
                costs = departure.measure(plans.amounts[rows][:, columns])
                leads[departure.name].append(plans.sampling_weights[k] * chances[rows] @ (costs - costs[0]))
        return [np.round(own, 6) for own in leads.values()]

    def _tested(self) -> HistoryTest:
        """Learns with the flag from the suggesting decisions, and tries that on the others."""
        log, testing, solver = self.plans.log, ~self.base.suggesting, self.plans.objective.solver
        learned = [log[k] for k in self.suggesting]
        progress.expect(_SOLVES_TO_LEARN * len(learned) + 2 * testing.sum())
        settings = Settings(learner="likelihood", solver=solver.name, time_limit=solver.seconds)
        replay = replayed(self.family, make_setup(self.family, learned, settings, len(learned)), learned)
        tested, weights = [log[k] for k in np.flatnonzero(testing).tolist()], {"": replay.totals.policies()[0]}
        after = score(self.family, replay.space, Forgiving.of(solver), weights, tested)[""][:2]
        return HistoryTest(
            self.base.ask(testing), after, self.plans.sampling_weights[testing], self.plans.objective, tested
        )
