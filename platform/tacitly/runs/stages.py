"""The stages of a run: plan, replay, evaluate, conclude; and when asked for, ranges, findings and chances.

A stage's fields are all that it needs to go on, so another process can take it up between two slices.
"""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np
import orjson

from tacitly.decision import Decision
from tacitly.diagnosis.findings import diagnose
from tacitly.evaluation.habit import MOST_EARLIER, best_habit, score_habit
from tacitly.evaluation.report import conclude
from tacitly.evaluation.scores import UNTRAINED, named_policies, score
from tacitly.objectives import evidence
from tacitly.objectives.ranges import explain
from tacitly.oracles.base import Forgiving
from tacitly.replay.plan import Plan, make_plan
from tacitly.replay.scaled_case import is_listed
from tacitly.replay.totals import POLICIES
from tacitly.runs import auto
from tacitly.runs.gauging import gauged, summed_log_loss
from tacitly.runs.storage import Purpose, RunStorage
from tacitly.vectors import Vector

MOST_RANKED = 25_000
"""The newest decisions that are ranked by how badly they are explained."""
_MOST_PARTS = 16
_PART_SECONDS = 0.5
_MOST_IN_SLICE = 20_000
_MOST_HELD = 1_500_000
"""In bytes of JSON, the decisions that a habit keeps in memory. There they take ten times as much."""


@dataclass(frozen=True)
class Done:
    then: list["Stage"] = field(default_factory=list)
    """What starts once every part of this stage is done. Several may run side by side."""


class Stage(ABC):
    name: ClassVar[str]

    @abstractmethod
    def advance(self, storage: RunStorage) -> "Stage | Done":
        """Does one slice. Returns what is left of this stage, or that it is done."""


@dataclass(frozen=True)
class Planning(Stage):
    """Scales the features and settles the learner. A slice is one of `auto`'s trials."""

    name = "plan"
    draft: Plan | None = None
    trials: list[auto.Trial] = field(default_factory=list)

    def advance(self, storage: RunStorage) -> Stage | Done:
        cut, plan = storage.cut_and_earlier_plan()
        if plan is None:
            first = storage.first_decisions(auto.planning_window(storage.settings, cut))
            plan = self.draft or make_plan(storage.family, first, storage.settings, cut)
            if plan.learner == "auto" and not self.trials:
                plan = auto.settled_by_log(storage.family, plan, first) or plan
            if plan.learner == "auto":
                trials = self.trials
                if auto.settled(storage.family, plan, trials) is None:
                    trials = [*trials, auto.next_trial(storage.family, plan, first, trials)]
                if (settled := auto.settled(storage.family, plan, trials)) is None:
                    return Planning(plan, trials)
                plan = settled
        storage.save_plan(plan)
        return Done([Replaying()])


@dataclass(frozen=True)
class Replaying(Stage):
    """Plays the rounds, and saves them a block at a time."""

    name = "replay"

    def advance(self, storage: RunStorage) -> Stage | Done:
        replay, decisions = storage.replay(), storage.unplayed()
        started, before = time.monotonic(), replay.totals.rounds
        while replay.totals.rounds < storage.total:
            if replay.totals.rounds > before and time.monotonic() >= started + storage.slice_seconds:
                return self
            storage.save_rounds(replay, replay.play(decisions, storage.slice_seconds / 2))
        seconds_each = len(POLICIES) * (time.monotonic() - started) / max(storage.total - before, 1)

        plan, parts = replay.plan, []
        spans: dict[Purpose, tuple[int, int]] = {"validation": (plan.inner_cut, plan.cut)}
        if storage.settings.holdout:
            spans["heldout"] = (plan.cut, storage.total)
        for purpose, (cut, last) in spans.items():
            parts += Evaluating.parts(purpose, max(cut, storage.scored_until(purpose)) + 1, last, seconds_each)
        if "heldout" in spans and (first := max(plan.cut, storage.scored_until("habit")) + 1) <= storage.total:
            parts.append(TryingHabit(first))
        return Done(parts or [Concluding()])


@dataclass(frozen=True)
class Evaluating(Stage):
    """Tries fixed weights on the decisions of the rounds `first` to `last`."""

    name = "evaluate"
    purpose: Purpose
    first: int
    last: int

    @classmethod
    def parts(cls, purpose: Purpose, first: int, last: int, seconds_each: float = 1.0) -> list[Stage]:
        """For several workers to share, where it takes long enough to be worth it."""
        count = min(_MOST_PARTS, math.ceil((last + 1 - first) * seconds_each / _PART_SECONDS))
        edges = np.linspace(first, last + 1, max(count, 1) + 1).astype(int).tolist()
        return [cls(purpose, begin, end - 1) for begin, end in pairwise(edges) if begin < end]

    def advance(self, storage: RunStorage) -> Stage | Done:
        solver = storage.settings.oracle()
        if self.purpose == "final":
            objective, solver = storage.objective(), Forgiving.of(solver)
            space, policies = objective.space, {objective.policy: objective.vector}
        else:
            plan = storage.plan()
            space, frozen = storage.frozen(plan.cut if self.purpose == "heldout" else plan.inner_cut)
            policies = named_policies(frozen, space)
            if self.purpose == "validation":
                del policies[UNTRAINED]
        decisions = storage.played(range(self.first, self.last + 1)[:_MOST_IN_SLICE])
        scores = score(
            storage.family, space, solver, policies, _within(storage.slice_seconds, decisions), storage.truth
        )
        storage.save_scores(self.purpose, self.first, scores)
        onward = self.first + next(iter(scores.values())).shape[1]
        if onward <= self.last:
            return replace(self, first=onward)
        return Done([] if self.purpose == "final" else [Concluding()])


@dataclass(frozen=True)
class TryingHabit(Stage):
    """Picks the best habit from the decisions before the cut, and tries it on those from the round `first` on."""

    name = "habit"
    first: int

    def advance(self, storage: RunStorage) -> Stage | Done:
        family, plan = storage.family, storage.plan()
        sizes = [len(orjson.dumps((one.params, one.chosen))) for one in storage.played(range(1, plan.cut + 1)[-10:])]
        most = min(MOST_EARLIER, max(100, _MOST_HELD * len(sizes) // sum(sizes)))
        earlier = list(storage.played(range(1, plan.cut + 1)[-most:]))
        name = next(iter(storage.scores("habit")), None) or best_habit(family, plan.space, plan.solver, earlier)
        habit = next(one for one in family.habits(earlier) if one.name == name)
        decisions = storage.played(range(self.first, storage.total + 1)[:_MOST_IN_SLICE])
        scores = score_habit(family, plan.space, plan.solver, habit, _within(storage.slice_seconds, decisions))
        storage.save_scores("habit", self.first, {name: scores})
        onward = self.first + scores.shape[1]
        return TryingHabit(onward) if onward <= storage.total else Done([Concluding()])


@dataclass(frozen=True)
class Concluding(Stage):
    """Chooses the policy and writes the report."""

    name = "conclude"

    def advance(self, storage: RunStorage) -> Stage | Done:
        scores = (storage.scores("validation"), storage.scores("heldout"), storage.scores("habit"))
        report, final = conclude(storage.replay(), *scores)
        if is_listed(storage.family, final.space):
            storage.save_chances(chances := gauged(storage, final.space, final.policies[report.policy], report.policy))
            report = replace(report, heldout=replace(report.heldout, log_loss=chances.log_loss))
        elif report.learner == "likelihood" and report.heldout.decisions and not final.space.habits:
            report = replace(report, heldout=replace(report.heldout, log_loss=summed_log_loss(storage, report.policy)))
        storage.save_conclusion(report, final)
        return Done()


@dataclass(frozen=True)
class Gauging(Stage):
    """Fits the chances of recommendations and tests them, in one slice."""

    name = "chances"

    def advance(self, storage: RunStorage) -> Stage | Done:
        objective = storage.objective()
        storage.save_chances(gauged(storage, objective.space, objective.vector, objective.policy))
        return Done()


@dataclass(frozen=True)
class FindingRanges(Stage):
    """Gathers evidence on the weights. A slice is one refit."""

    name = "ranges"
    blind: list[bool] | None = None
    samples: Vector | None = None

    def advance(self, storage: RunStorage) -> Stage | Done:
        objective = storage.objective().common()
        sample = list(storage.played(evidence.sample_rounds(storage.total, objective)))
        so_far = None if self.blind is None else evidence.Evidence(self.blind, samples=self.samples)
        plan = storage.plan()
        learned = storage.replay().learner if so_far is None and len(sample) == storage.total else None
        found = evidence.advance(objective, plan, sample, so_far, learned)
        if found.method is None:
            return FindingRanges(found.blind, found.samples)
        storage.save_explanation(explain(objective, found))
        return Done()


@dataclass(frozen=True)
class Diagnosing(Stage):
    """Searches for what the model lacks, in one slice."""

    name = "diagnose"

    def advance(self, storage: RunStorage) -> Stage | Done:
        storage.save_findings(diagnose(storage.objective().common(), storage.total, storage.played))
        return Done()


STAGES: dict[str, type[Stage]] = {stage.name: stage for stage in Stage.__subclasses__()}
ASIDE = frozenset((Diagnosing.name, Gauging.name))
"""The stages of a finished run that are no part of its explanation."""


def explaining(total: int) -> list[Stage]:
    """The stages that explain a finished run of so many rounds."""
    return [*Evaluating.parts("final", max(1, total - MOST_RANKED + 1), total), FindingRanges()]


def _within(seconds: float, decisions: Iterable[Decision]) -> Iterator[Decision]:
    """At least one, and more while the time lasts."""
    deadline = time.monotonic() + seconds
    for decision in decisions:
        yield decision
        if time.monotonic() > deadline:
            return
