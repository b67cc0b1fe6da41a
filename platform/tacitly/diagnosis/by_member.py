"""Whether `--per` would explain a model's plans better, and for which term and index."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tacitly import progress
from tacitly.diagnosis.cost_search import ScoreTest
from tacitly.diagnosis.findings import FlagFinding
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.judge import DIAGNOSIS, Judge, Test
from tacitly.errors import InputError
from tacitly.evaluation.comparison import p_value
from tacitly.evaluation.scores import agreement, score
from tacitly.families.model import ModelFamily
from tacitly.families.rules.family import amended
from tacitly.families.user.per import Statement, choices, indices_by_term, resolved
from tacitly.inference.selection import lead
from tacitly.inference.tuning import MEMBERS
from tacitly.learners.pooled.members import ForEachMember
from tacitly.objectives.objective import Objective
from tacitly.objectives.summary import member_sentences
from tacitly.oracles.base import Forgiving
from tacitly.replay.loop import replayed
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.vectors import Vector

_MOST_LEARNED, _MOST_TESTED = 60, 2
_SOLVES = 16
"""For each decision of a replay."""
_IDLE = 0.25
"""Below so much of the score statistic for each member, a candidate is not worth a replay."""
_SURE_LEAD = 2.0
"""The standard errors by which the members' weights lead while they are learned, for the test to need less."""


@dataclass(frozen=True)
class MemberTest(Test):
    statement: Statement
    claim: str
    lead: float
    rival: Vector
    """The scores with the costs and splits that were found."""

    @property
    def passed(self) -> bool:
        level = DIAGNOSIS.level_if_sure if self.lead >= _SURE_LEAD else DIAGNOSIS.level
        # Members' weights can imitate part of a missing cost, which is then the better finding.
        behind = self.sampling_weights * (agreement(self.rival) - agreement(self.after))
        is_beaten = behind.sum() > 0 and p_value(behind) <= DIAGNOSIS.level_if_sure
        return self.lead > MEMBERS.lead and self.gains.sum() > 0 and p_value(self.gains) <= level and not is_beaten

    def finding(self, rank: int) -> FlagFinding:
        return FlagFinding(rank, f"{self.claim} {self.gain.sentence()}", self.gain, "per", str(self.statement))


class MemberJudge(Judge):
    """The rules that were found are adopted, but not the costs: those of single members would hide the rest."""

    generators, most_findings = (), 1

    def __init__(self, base: Hypothesis, family: ModelFamily) -> None:
        self.base, self.plans = base, base.plans
        self.family = amended(family, [rule.statement for rule in base.rules])
        self.suggesting = np.flatnonzero(base.suggesting)[-_MOST_LEARNED:].tolist()
        self.solves_in_round = _SOLVES * len(self.suggesting)

    def tests(self, candidates: list[None]) -> Iterator[Test]:
        plain = Hypothesis(self.plans, tuple(self.base.rules))
        plain.fit()
        test, leads = ScoreTest(self.plans, plain.chances(plain.suggesting), plain.features()), {}
        for statement in self._statements():
            with suppress(InputError):
                parts = self._parts(statement)
                if (
                    0 < (free := parts.shape[1] - 1) < MEMBERS.most - 1
                    and (found := test.statistic(parts)) > _IDLE * free
                ):
                    leads[statement] = (found - free) / np.sqrt(free)
        for statement in sorted(leads, key=lambda one: -leads[one])[:_MOST_TESTED]:
            with suppress(InputError):
                yield self._tested(statement)

    def _statements(self) -> list[Statement]:
        """There is none where each variable has a weight of its own."""
        family, decision, taken = self.family, self.plans.log[-1], self.plans.objective.space.per
        if family.ruled(decision).coefficients is not None or family.spec.get("personal"):
            return []
        by_term = indices_by_term(family, decision).items()
        return [Statement(term, index) for term, own in by_term if term not in taken for index in choices(own)]

    def _parts(self, statement: Statement) -> Vector:
        """Each member's part of the term, with a row for each solution. This takes no solve."""
        from tacitly.families.user.members import by_member

        plans, columns = self.plans, dict[str, Vector]()
        per = resolved(self.family, [str(statement)], plans.log[-1:])
        for k in np.flatnonzero(self.base.suggesting).tolist():
            progress.step_done()
            whole, rows = self.family.ruled(plans.log[k]), np.flatnonzero(plans.owners == k)
            instance, x = by_member(whole, per, lambda name: True), np.zeros((len(rows), len(whole.program.lower)))
            named = [plans.position[name] for name in whole.amounts.variables]
            x[:, : len(named)] = plans.amounts[rows][:, named]
            values = x @ instance.matrix.T
            for j, square in instance.squares.items():
                values[:, j] += (x @ square * x).sum(axis=1)
            for j in range(len(whole.features), len(instance.features)):
                columns.setdefault(instance.features[j], np.zeros(len(plans.owners)))[rows] = values[:, j]
            if len(columns) >= MEMBERS.most:
                break
        return np.reshape(list(columns.values()), (-1, len(plans.owners))).T

    def _tested(self, statement: Statement) -> MemberTest:
        """Learns with the flag from the suggesting decisions, and tries that on the others."""
        log, testing, objective = self.plans.log, ~self.base.suggesting, self.plans.objective
        family, solver = copy.copy(self.family), Forgiving.of(objective.solver)
        family.spec = family.spec | {"per": [*family.spec.get("per", ()), str(statement)]}
        learned, tested = [log[k] for k in self.suggesting], [log[k] for k in np.flatnonzero(testing).tolist()]
        settings = Settings(learner="likelihood", solver=solver.name, time_limit=solver.seconds)
        replay = replayed(family, make_setup(family, learned, settings, len(learned)), learned)
        assert isinstance(learner := replay.learner, ForEachMember)
        common, own = learner.iterates()
        scores, rival = (
            score(family, replay.space, solver, {"common": common, "own": own}, tested),
            self.base.ask(testing),
        )
        before = rival if objective.space.per else scores["common"][:2]
        claim = member_sentences(Objective(family, replay.space, own, "last", solver))[statement.term]
        weights = self.plans.sampling_weights[testing]
        if self.base.costs and agreement(scores["own"][:2]) @ weights >= agreement(rival) @ weights:
            claim += " A weight for each does as well as the costs above, and is measured without them."
        return MemberTest(before, scores["own"][:2], weights, statement, claim, lead(learner.gains), rival)
