"""Judging patterns by contrast. It needs no refit, and one solve of each plan for each pass."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, counts
from tacitly.diagnosis.candidates import Hints, Log
from tacitly.diagnosis.contrast.amounts import of_amounts
from tacitly.diagnosis.contrast.arrays import Arrays, Side, arrays_of
from tacitly.diagnosis.contrast.groups import for_some, in_groups
from tacitly.diagnosis.contrast.hints import hints_of
from tacitly.diagnosis.contrast.pairs import in_pairs
from tacitly.diagnosis.contrast.patterns import CONTRAST, Contrast, Pattern, corrected_level
from tacitly.diagnosis.contrast.sequences import in_sequence
from tacitly.diagnosis.findings import Example, RuleFinding
from tacitly.diagnosis.judge import Judge, Test
from tacitly.errors import InputError, counted
from tacitly.families.case import Solution
from tacitly.families.model import ModelFamily
from tacitly.families.rules.family import amended
from tacitly.families.rules.sentences import rule_sentence
from tacitly.families.rules.syntax import parse_rule
from tacitly.families.spec import Memory
from tacitly.families.user.case import ModelCase
from tacitly.families.user.indices import variables_of
from tacitly.inference.weighting import effective_weights
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import Infeasible, SolveFailed, Unbounded
from tacitly.replay.rivals import Question

_PATTERNS = (in_sequence, of_amounts, in_groups, in_pairs)


@dataclass(frozen=True)
class Answers:
    """The model's answers under some rules."""

    sides: list[Side]
    scores: np.ndarray
    """A row for the same choice, and one for overlap."""
    arrays: list[Arrays]


@dataclass(frozen=True)
class ContrastTest(Test):
    contrast: Contrast
    exceptions: int
    logged: int
    together: int
    """So many rules were tried at once."""
    shown: Example

    @property
    def passed(self) -> bool:
        return True

    def example(self) -> Example:
        return self.shown

    def finding(self, rank: int) -> RuleFinding:
        statement, gain, models = self.contrast.statement, self.gain, self.contrast.plans[1]
        kept = "all" if not self.exceptions else f"{self.logged - self.exceptions:,} of"
        examined = "" if len(models) == self.logged else f" of the {len(models):,} examined"
        tried = "With it" if self.together == 1 else f"With it and {counted(self.together - 1, 'other')}"
        sentence = (
            f"{rule_sentence(statement)} The planner keeps that in {kept} {self.logged:,} decisions; the learned objective "
            f"breaks it in {models.sum():,}{examined}. {tried}, and the weights as they are, the same choice goes from "
            f"{gain.match_before:.0%} to {gain.match:.0%}, and the overlap from {gain.overlap_before:.1%} to {gain.overlap:.1%}."
        )
        return RuleFinding(rank, sentence, gain, statement, self.exceptions)


def patterns(answers: Answers) -> Iterator[Pattern]:
    for variable in answers.arrays:
        for generate in _PATTERNS:
            for pattern in generate(variable):
                progress.step_done()
                yield from (pattern, *for_some(pattern))


class ContrastJudge(Judge):
    most_findings = 8

    def __init__(self, objective: Objective, family: ModelFamily, sample: Sequence[Decision], log: Log) -> None:
        progress.expect(len(sample))
        self.objective, self.family, self.sample, self.log = objective, family, sample, log
        self.found: list[str] = []
        self.hints = Hints()
        """What the contrast points to and cannot settle: soft rules, costs, and rules that the model seldom breaks."""
        self.generators, self._waiting, self._passes = [self._unless_waiting], list[ContrastTest](), 0
        self._cases = [case for one in sample if isinstance(case := family.case(one, objective.solver).own, ModelCase)]
        self.base = self._first_answers()
        self._defers, self._deferred = not self.is_large, False

    @property
    def is_large(self) -> bool:
        return bool(self._cases[-1].program.integer.sum() > CONTRAST.large)

    def take_over(self) -> bool:
        """Prepares one more pass, for the rules that were left to the refit. It is False if there are none."""
        self._defers, self._passes = False, CONTRAST.passes - 1
        return self._deferred

    def _unless_waiting(self, base: Answers) -> Iterator[Pattern]:
        return iter(()) if self._waiting else patterns(base)

    def _first_answers(self) -> Answers:
        sides, scores, memory = [], [], self.family.history.memory if self.family.history else Memory()
        for decision, case in zip(self.sample, self._cases, strict=True):
            names, (answer, *score) = self.family.all_names(decision), self._solved(decision, [])
            variables = variables_of(self.family.spec, memory, decision, self.family.labels(decision))
            planned = case.chosen[: len(names.amounts.variables)]
            plans = np.array([planned, planned if answer is None else answer[: len(planned)]])
            sides.append(Side(variables, case.instance.position, names, plans))
            scores.append(score)
        return self._answers(sides, np.array(scores, float).T)

    def _answers(self, sides: list[Side], scores: np.ndarray) -> Answers:
        logged, whole = set[str](), set[str]()
        for name, variable in sides[0].variables.items():
            columns = [sides[0].columns[entry] for entry in variable.entries]
            logged |= {name} if self._cases[0].logged[columns].all() else set()
            whole |= {name} if self._cases[0].program.integer[columns].all() else set()
        return Answers(sides, scores, list(arrays_of(sides, logged, whole)))

    def _solved(self, decision: Decision, rules: list[str]) -> tuple[np.ndarray | None, bool, float]:
        question = Question(amended(self.family, rules), decision, self.objective.solver, self.objective.space)
        try:
            weights, answer = question.answer(question.padded(self.objective.vector))
        except (SolveFailed, Unbounded):
            return None, False, 0.0
        return answer.variables, *question.agreement(answer, weights)

    def tests(self, candidates: list[Pattern]) -> Iterator[Test]:
        if not self._waiting:
            contrasts = list({one.statement: one for pattern in candidates for one in pattern.contrasts()}.values())
            if self._passes < (1 if self.is_large else CONTRAST.passes):
                self._passes += 1
                self._waiting = self._tried(self._picked(candidates, contrasts))
            self.hints = hints_of(candidates, contrasts)
        yield from self._waiting[:1]

    def adopt(self, test: ContrastTest) -> None:
        self.found.append(self._waiting.pop(0).contrast.statement)

    def _breaks(self, statement: str, side: Side, plan: np.ndarray) -> bool:
        leeway = 0.0051 + 0.51 * self.family.spec.get("rounding", 0.0)
        whole = bool((plan == np.round(plan)).all()) and "rounding" not in self.family.spec
        return bool(replace(side.names, rules=(statement,), added=()).breaches(plan, leeway * (not whole)))

    def _picked(self, found: list[Pattern], contrasts: list[Contrast]) -> list[Contrast]:
        """The strongest hard rule, and then those that stand out even where the model keeps the ones before."""
        level, picked = corrected_level(contrasts), list[Contrast]()
        left, totals = contrasts, [one for one in found if one.is_plain and one.cost]
        while hard := [one for one in left if one.is_hard and one.p_value <= level]:
            best = max(hard, key=lambda one: one.strength)
            left = [one for one in left if one.p_value <= level and one is not best]
            is_left = self._defers and (best.pattern.is_plain or _may_be_side_effect(best, left, totals, level))
            self._deferred |= is_left
            if is_left or self._can_be_stated(best):
                picked += [] if is_left else [best]
                left = [one.beside(best) for one in left]
        return picked

    def _can_be_stated(self, contrast: Contrast) -> bool:
        """The arrays know nothing of bounds or missing entries, so the statement itself must bear them out."""
        with suppress(InputError):
            ruled = amended(self.family, [contrast.statement])
            for decision in self.sample:
                ruled.ruled(decision)
            broken = [self._breaks(contrast.statement, side, side.plans[0]) for side in self.base.sides]
            return bool(np.mean(broken) <= CONTRAST.exceptions)
        return False

    def _tried(self, picked: list[Contrast]) -> list[ContrastTest]:
        """Solves again where an answer breaks one of these rules, and makes those answers the base."""
        if not picked:
            return []
        before, rules = self.base, [*self.found, *(one.statement for one in picked)]
        sides, scores = list(before.sides), before.scores.copy()
        again = np.flatnonzero(np.any([one.plans[1] for one in picked], axis=0)).tolist()
        progress.expect(len(again))
        for k in again:
            try:
                answer, *scores[:, k] = self._solved(self.sample[k], rules)
            except Infeasible:
                # The planner had to break it there, so it is a wish and no rule.
                return self._tried(
                    [one for one in picked if not one.plans[0, k]] if any(one.plans[0, k] for one in picked) else []
                )
            planned = sides[k].plans[0]
            sides[k] = replace(
                sides[k], plans=np.array([planned, planned if answer is None else answer[: len(planned)]])
            )
        self.base, weights = self._answers(sides, scores), effective_weights(map(counts, self.sample))
        return [
            ContrastTest(
                before.scores, scores, weights, one, *self._exceptions(one), len(picked), self._example(one, before)
            )
            for one in picked
        ]

    def _exceptions(self, contrast: Contrast) -> tuple[int, int]:
        """The logged decisions that `revise` would find to break it, and all that were checked."""
        if parse_rule(contrast.statement).looks_back:
            # No log is checked against such a rule.
            return int(contrast.plans[0].sum()), len(self.sample)
        ruled = amended(self.family, [contrast.statement])
        breaks = [not ruled.fits(decision) and self.family.fits(decision) for decision in self.log()]
        return sum(breaks), len(breaks)

    def _example(self, contrast: Contrast, answers: Answers) -> Example:
        k = int(np.argmax(contrast.totals[1] * ~contrast.plans[0]))
        planners, models = (self._cases[k].describe(Solution(np.zeros(0), plan)) for plan in answers.sides[k].plans)
        logged = set(self.family.named(self.sample[k].chosen))
        kept = zip(models.items(), self.family.named(models), strict=True)
        return Example(self.sample[k].id, planners, dict(entry for entry, variable in kept if variable in logged))


def _may_be_side_effect(contrast: Contrast, others: list[Contrast], totals: list[Pattern], level: float) -> bool:
    """Whether a cost on all its entries stands out as much, or a soft rule more. Only a refit can tell them apart."""
    if any(one.part.covers(contrast.pattern.part) and one.p_of_cost() <= contrast.p_value for one in totals):
        return True
    soft = (one for one in others if not one.is_hard and one.p_value < contrast.p_value / 2)
    return any(contrast.beside(one).p_value > level for one in soft)
