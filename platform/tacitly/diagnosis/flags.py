"""Whether `--personal` or `--curved` would explain choices better. A menu lists all its solutions, so no solve is needed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from tacitly.decision import Decision, counts
from tacitly.diagnosis.examples import ShownBySolving
from tacitly.diagnosis.findings import FlagFinding
from tacitly.diagnosis.judge import DIAGNOSIS, Judge, Test, suggesting_decisions
from tacitly.errors import InputError
from tacitly.evaluation.comparison import p_value
from tacitly.families.curves import knots_of
from tacitly.inference.hierarchical import Panel
from tacitly.inference.listed import Estimate, Likelihood
from tacitly.inference.noise import Logit
from tacitly.inference.pools import Pools
from tacitly.inference.weighting import effective_weights
from tacitly.objectives.objective import Objective
from tacitly.replay.rivals import Question
from tacitly.replay.space import Space
from tacitly.vectors import Vector


@dataclass(frozen=True)
class FlagTest(ShownBySolving):
    column: str | None
    """The one to curve; None for personal weights."""
    log_chances: Vector
    """A row without the flag, and one with it."""

    @property
    def log_gains(self) -> Vector:
        return self.sampling_weights * (self.log_chances[1] - self.log_chances[0])

    @property
    def passed(self) -> bool:
        return self.log_gains.sum() > DIAGNOSIS.least_gain and p_value(self.log_gains) < DIAGNOSIS.level_for_flags

    def finding(self, rank: int) -> FlagFinding:
        gain, (before, after) = self.gain, -np.average(self.log_chances, 1, self.sampling_weights)
        claim = (
            f"The value of `{self.column}` is no one straight line" if self.column else "The experts differ in taste"
        )
        sentence = (
            f"{claim}. On {gain.decisions:,} decisions that did not suggest it, the same choice goes from "
            f"{gain.match_before:.0%} to {gain.match:.0%}, and the log loss from {before:.3f} to {after:.3f}."
        )
        return FlagFinding(rank, sentence, gain, "curved" if self.column else "personal", self.column)


def possible_flags(objective: Objective) -> list[str | None]:
    """None for personal weights, and the columns that are not curved yet."""
    family = objective.family
    columns = [name for name in (*family.columns.features, *family.context) if name not in objective.space.knots]
    return [*[None] * (not family.spec.get("personal")), *columns]


class FlagJudge(Judge):
    """Each flag is tried alone, against a logit."""

    generators = (possible_flags,)

    def __init__(self, objective: Objective, log: list[Decision]) -> None:
        self.base, self.log, self.most_findings = objective, log, len(possible_flags(objective))
        self.fitting, self.weights = suggesting_decisions(len(log)), effective_weights(map(counts, log))
        self.plain = self._logit(objective.space)
        self.left: list[FlagTest] | None = None

    def tests(self, candidates: list[str | None]) -> Iterator[Test]:
        if self.left is None:
            self.left = sorted(filter(None, map(self._tested, candidates)), key=lambda test: -test.log_gains.sum())
        while self.left:
            yield self.left.pop(0)

    def _tested(self, column: str | None) -> FlagTest | None:
        space, (panel, points) = self.base.space, self.plain
        if column is None:
            panel = replace(panel, whose=np.unique([one.expert or "" for one in self.log], return_inverse=True)[1])
            if not panel.whose.max():
                return None
            return self._test(None, panel, panel.fitted(points[0], panel.likeliest_shrinkage(points[0])))
        # A column of categories cannot be curved.
        with suppress(InputError):
            knots = space.knots | knots_of(self.base.family, list(compress(self.log, self.fitting)), [column])
            return self._test(column, *self._logit(replace(space, knots=knots)))
        return None

    def _logit(self, space: Space) -> tuple[Panel, Vector]:
        """Everyone as one expert, and that one's weights."""
        questions, counted = [], self.weights * self.fitting
        for decision in self.log:
            questions.append(Question(self.base.family, decision, self.base.solver, space))
            space = questions[-1].space
        prior, pools = space.prior(), Pools.of([question.menu(len(space.names)) for question in questions])
        start = Estimate(Logit, prior.interior() * len(prior.start), 0.0)
        point = Likelihood(pools, prior, counted).fitted(start).point
        return Panel(pools.menus(point), np.zeros(len(self.log), np.int64), counted), point[None]

    def _test(self, column: str | None, panel: Panel, points: Vector) -> FlagTest:
        both, testing = (self.plain, (panel, points)), ~self.fitting
        matches = [one.menus.best_rows(one.chances(own)) == one.menus.starts for one, own in both]
        before, after = (np.array([same[testing]] * 2, float) for same in matches)
        log_chances = np.array([one.log_chances(own, 0.01)[testing] for one, own in both])
        tested = list(compress(self.log, testing))
        return FlagTest(before, after, self.weights[testing], self.base, tested, column, log_chances)
