"""The stages of a run: set up, replay, evaluate, conclude; and when asked for, ranges, findings and chances.

A stage's fields are all that it needs to go on, so another process can take it up between two slices.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import ClassVar, TypeVar

import numpy as np

from tacitly import progress
from tacitly.decision import Decision
from tacitly.diagnosis.driver import Diagnosis
from tacitly.evaluation.conclusion import concluded
from tacitly.evaluation.habit import best_habit, habits_of, score_habit
from tacitly.evaluation.progressive import validate
from tacitly.evaluation.report import conclude
from tacitly.evaluation.scores import SCORES, UNTRAINED, named_policies, score
from tacitly.inference.tuning import RANGES
from tacitly.inference.weighting import has_sampling_weights
from tacitly.learners.base import Query
from tacitly.objectives import evidence
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import explain
from tacitly.oracles.base import Forgiving
from tacitly.records import sparse, stored_as
from tacitly.replay.loop import Replay, one_thread
from tacitly.replay.scaled_case import is_listed
from tacitly.replay.setup import Setup, make_setup
from tacitly.replay.totals import POLICIES
from tacitly.runs import auto, concluding, sharing
from tacitly.runs.calibrating import calibrated, summed_log_loss
from tacitly.runs.storage import Purpose, RunStorage, known_to_habit, solves_left, untested
from tacitly.vectors import Vector

T = TypeVar("T")
MOST_RANKED = 25_000
"""The newest decisions that are ranked by how badly they are explained."""
_MOST_IN_SLICE = 20_000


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
class SettingUp(Stage):
    """Scales the features and settles the learner. A slice is one of `auto`'s trials."""

    name = "plan"
    draft: Setup | None = None
    trials: list[auto.Trial] = field(default_factory=list)

    def advance(self, storage: RunStorage) -> Stage | Done:
        cut, setup = storage.cut_and_earlier_setup()
        if setup is None:
            # The parent of a relearning may be deleted between two slices.
            cut = self.draft.cut if self.draft else cut
            first = storage.first_decisions(auto.setup_window(storage.settings, cut))
            setup = self.draft or make_setup(storage.family, first, storage.settings, cut)
            setup = setup.with_method(storage.family, storage.first_decisions)
            if setup.learner == "auto" and not self.trials:
                setup = auto.settled_by_log(storage.family, setup, first) or setup
            if setup.learner == "auto":
                trials = self.trials
                if auto.settled(setup, trials) is None:
                    trials = [*trials, auto.next_trial(storage.family, setup, first, trials)]
                if (settled := auto.settled(setup, trials)) is None:
                    return SettingUp(setup, trials)
                setup = replace(settled, candidates=len(auto.candidates(setup)))
            setup = replace(setup, notices=(*setup.notices, *_on_sampling_weights(setup.learner, first)))
        storage.save_setup(setup.with_method(storage.family, storage.first_decisions))
        return Done([Replaying()])


def _on_sampling_weights(learner: str, first: list[Decision]) -> list[str]:
    if not has_sampling_weights(first):
        return []
    if learner in ("likelihood", "fixed"):
        return ["Same choice, overlap and the errors count each decision once, whatever its sampling weight."]
    return [f"The learner {learner} ignores sampling weights. Use likelihood."]


@dataclass(frozen=True)
class Replaying(Stage):
    """Plays the rounds, and saves them a block at a time. Where solves are slow, it hands the learner's prefetched queries out."""

    name = "replay"
    seconds_each: float = 0.0
    """The seconds of a solve, as last measured."""
    until: int | None = None
    """The round to stop after, while other jobs solve the prefetched queries of later ones."""

    def advance(self, storage: RunStorage) -> Stage | Done:
        replay = storage.replay()
        if replay.learner.queries():
            replay.take_solved(storage.solved())
            if self.until is None and (jobs := self._shared(replay, storage)):
                return Done(jobs)
        last, seconds_each = self.until or storage.total, self._play(storage, replay)
        if replay.totals.rounds < last:
            return replace(self, seconds_each=seconds_each)
        return Done([Replaying(seconds_each)] if self.until else _tests(storage, replay.setup, seconds_each))

    def _play(self, storage: RunStorage, replay: Replay) -> float:
        """One slice. Returns the seconds of a solve."""
        totals, last, started = replay.totals, self.until or storage.total, time.monotonic()
        decisions, before = islice(storage.unplayed(), last - totals.rounds), totals.calls
        solves_all_itself = not replay.solved
        while totals.rounds < last:
            storage.save_rounds(replay, replay.play(decisions, storage.slice_seconds / 2))
            if time.monotonic() >= started + storage.slice_seconds:
                break
        storage.advanced(calls := totals.calls - before, solves_left(storage, totals))
        return (time.monotonic() - started) / calls if calls and solves_all_itself else self.seconds_each

    def _shared(self, replay: Replay, storage: RunStorage) -> list[Stage]:
        """Playing the rounds whose prefetched queries are solved, beside solving those of the next. None if it is not worth it."""
        queries = sharing.next_queries(replay, storage.total)
        if len(parts := sharing.split(len(queries), self.seconds_each, storage.has_company)) < 2:
            return []
        ready = queries[0].due - 1
        playing: list[Stage] = [Replaying(self.seconds_each, ready)] if ready > replay.totals.rounds else []
        return playing + [Solving([queries[k] for k in part]) for part in parts]


@dataclass(frozen=True)
class Solving(Stage):
    """Does some of the learner's prefetched queries before their rounds are played."""

    name = "solve"
    queries: list[Query] = stored_as("errands")

    def advance(self, storage: RunStorage) -> Stage | Done:
        started = time.monotonic()
        with one_thread():
            solved = list(_within(storage.slice_seconds, sharing.answers(storage, self.queries)))
        if not solved:
            return Done([Replaying()])
        storage.save_solved(solved)
        if left := self.queries[len(solved) :]:
            return Solving(left)
        return Done([Replaying((time.monotonic() - started) / len(solved))])


def _tests(storage: RunStorage, setup: Setup, seconds_each: float) -> list[Stage]:
    parts: list[Stage] = []
    if storage.settings.holdout and (first := max(setup.cut, storage.scored_until("habit")) + 1) <= storage.total:
        parts.append(TryingHabit(first))
    for purpose, rounds in untested(storage).items():
        parts += Evaluating.parts(purpose, rounds, len(POLICIES) * seconds_each, storage.has_company)
    return parts or [Concluding()]


@dataclass(frozen=True)
class Evaluating(Stage):
    """Tries fixed weights on the decisions of the rounds `first` to `last`."""

    name = "evaluate"
    purpose: Purpose
    first: int
    last: int

    @classmethod
    def parts(cls, purpose: Purpose, rounds: range, seconds_each: float, has_company: bool) -> list[Stage]:
        spans = sharing.split(len(rounds), seconds_each, has_company)
        return [cls(purpose, rounds[span[0]], rounds[span[-1]]) for span in spans]

    def advance(self, storage: RunStorage) -> Stage | Done:
        solver = storage.settings.oracle()
        if self.purpose == "final":
            objective, solver = storage.objective(), Forgiving.of(solver)
            space, policies = objective.space, {objective.policy: objective.vector}
        else:
            setup = storage.setup()
            space, frozen = storage.frozen(setup.cut if self.purpose == "heldout" else setup.inner_cut)
            policies = named_policies(frozen, space)
            if self.purpose == "validation":
                del policies[UNTRAINED]
        decisions = storage.played(range(self.first, self.last + 1)[:_MOST_IN_SLICE])
        timely = _within(storage.slice_seconds, decisions)
        scores = score(storage.family, space, solver, policies, timely, storage.truth)
        storage.save_scores(self.purpose, self.first, scores)
        onward = self.first + next(iter(scores.values())).shape[1]
        storage.advanced((onward - self.first) * min(len(policies), len(POLICIES)))
        if onward <= self.last:
            return replace(self, first=onward)
        return Done([FindingRanges() if self.purpose == "final" else Concluding()])


@dataclass(frozen=True)
class TryingHabit(Stage):
    """Picks the best habit from the decisions before the cut, and tries it on those from the round `first` on."""

    name = "habit"
    first: int

    def advance(self, storage: RunStorage) -> Stage | Done:
        family, setup = storage.family, storage.setup()
        earlier = list(storage.played(range(1, setup.cut + 1)[-known_to_habit(storage) :]))
        name = next(iter(storage.scores("habit")), None) or best_habit(family, setup.space, setup.solver, earlier)
        habit = next(one for one in habits_of(family, earlier) if one.name == name)
        decisions = storage.played(range(self.first, storage.total + 1)[:_MOST_IN_SLICE])
        scores = score_habit(family, setup.space, setup.solver, habit, _within(storage.slice_seconds, decisions))
        storage.save_scores("habit", self.first, {name: scores})
        onward = self.first + scores.shape[1]
        return TryingHabit(onward) if onward <= storage.total else Done([Concluding()])


@dataclass(frozen=True)
class ScoringRounds(Stage):
    """Tries the iterates' rivals on these rounds, for the progressive test. The first slice shows if that is worth sharing."""

    name = "progressive"
    rounds: list[int]
    habit: str
    may_split: bool = True

    def advance(self, storage: RunStorage) -> Stage | Done:
        started = time.monotonic()
        with one_thread():
            scores = list(_within(storage.slice_seconds, concluding.round_scores(storage, self.rounds, self.habit)))
        storage.save_round_scores(scores)
        if not (left := self.rounds[len(scores) :]):
            return Done([Concluding()])
        if not self.may_split:
            return replace(self, rounds=left)
        spans = sharing.split(len(left), (time.monotonic() - started) / len(scores), storage.has_company)
        return Done([ScoringRounds([left[k] for k in span], self.habit, may_split=False) for span in spans])


@dataclass(frozen=True)
class Concluding(Stage):
    """Chooses the policy and writes the report. It first has the later rounds scored, if it needs them."""

    name = "conclude"

    def advance(self, storage: RunStorage) -> Stage | Done:
        scores = (storage.scores("validation"), storage.scores("heldout"), storage.scores("habit"))
        report, final = conclude(storage.replay(), *scores)
        progressive = None
        if rounds := concluding.progressive_rounds(storage, report):
            known, [habit] = storage.round_scores(), scores[2]
            if left := [round for round in rounds if round not in known or known[round].habit_name != habit]:
                return Done([ScoringRounds(left, habit)])
            progressive = validate([known[round] for round in rounds], storage.setup().candidates)
        with one_thread():
            doubts = concluding.doubts(storage, report, final)
        conclusion = concluded(report.heldout, report.policy, progressive, doubts)
        report = replace(report, progressive=progressive, conclusion=conclusion)
        if is_listed(storage.family, final.space):
            chances = calibrated(storage, final.space, final.policies[report.policy], report.policy)
            storage.save_chances(chances)
            report = replace(report, heldout=replace(report.heldout, log_loss=chances.log_loss))
        elif report.learner == "likelihood" and report.heldout.decisions:
            report = replace(report, heldout=replace(report.heldout, log_loss=summed_log_loss(storage, report.policy)))
        storage.save_conclusion(report, final)
        return Done()


@dataclass(frozen=True)
class Calibrating(Stage):
    """Fits the chances of recommendations and tests them, in one slice."""

    name = "chances"

    def advance(self, storage: RunStorage) -> Stage | Done:
        objective = storage.objective()
        storage.save_chances(calibrated(storage, objective.space, objective.vector, objective.policy))
        return Done()


@dataclass(frozen=True)
class FindingRanges(Stage):
    """Gathers evidence on the weights. A slice is one refit."""

    name = "ranges"
    unidentified: list[bool] | None = sparse("blind")
    samples: Vector | None = None

    def advance(self, storage: RunStorage) -> Stage | Done:
        objective, setup = storage.objective().common(), storage.setup()
        sample = list(storage.played(rounds := evidence.sample_rounds(storage.total, objective, setup.method)))
        so_far = None if self.unidentified is None else evidence.Evidence(self.unidentified, samples=self.samples)
        learned = storage.replay().learner if so_far is None and len(sample) == storage.total else None
        found = evidence.advance(objective, setup, sample, so_far, learned, _errors(storage, objective, rounds))
        if found.method is None:
            refits = 0 if found.samples is None else len(found.samples)
            storage.advanced(len(sample), (RANGES.replays - refits) * len(sample))
            return FindingRanges(found.unidentified, found.samples)
        storage.save_explanation(explain(objective, found))
        return Done()


def _errors(storage: RunStorage, objective: Objective, rounds: list[int]) -> Vector | None:
    """The objective errors that ranking found in these rounds, if it covers them all under the common weights."""
    scores = next(iter(storage.scores("final").values()), None)
    if scores is None or scores.shape[1] < storage.total or storage.setup().space.personal:
        return None
    # Scores are for weights of size one, and that size leaves out the members of --per.
    return scores[SCORES.index("objective_error"), np.array(rounds) - 1] * objective.space.size(objective.vector)


@dataclass(frozen=True)
class Diagnosing(Stage):
    """Searches for what the model lacks, in one slice."""

    name = "diagnose"
    stops_early: bool | None = sparse()
    """True if the first finding that a definition can hold is enough."""

    @classmethod
    def of(cls, whole: bool) -> "Diagnosing":
        return cls(None if whole else True)

    def advance(self, storage: RunStorage) -> Stage | Done:
        diagnosis = Diagnosis(storage.objective().common(), storage.total, storage.played)
        with progress.reported(partial(storage.advanced, at_once=True)):
            findings = diagnosis.findings(lambda finding: bool(self.stops_early) and finding.fits_a_definition)
        storage.save_findings(findings)
        return Done()


STAGES: dict[str, type[Stage]] = {stage.name: stage for stage in Stage.__subclasses__()}
ASIDE = frozenset((Diagnosing.name, Calibrating.name))
"""The stages of a finished run that are no part of its explanation."""


def explaining(total: int, scored: int, seconds_each: float, has_company: bool) -> list[Stage]:
    """The first stages of explaining a finished run of so many rounds, of which the last are `scored` already."""
    unscored = range(max(1, total - MOST_RANKED + 1), total - scored + 1)
    return Evaluating.parts("final", unscored, seconds_each, has_company) or [FindingRanges()]


def _within(seconds: float, pieces: Iterable[T]) -> Iterator[T]:
    """Yields at least one piece, and more while the time lasts."""
    deadline = time.monotonic() + seconds
    for piece in pieces:
        yield piece
        if time.monotonic() > deadline:
            return
