"""Judging rules, costs and splits by fitting the weights again with each.

Some decisions suggest candidates, and the others test the best one. A candidate is first judged on the solutions found
so far, which flatters it: it has not yet met the solutions that it would itself prefer. So the one in the lead is put
to the oracle, its answers join the table, and all are judged again, until the leader is one whose answers are all in.
"""

import contextlib
import heapq
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import compress, islice

import numpy as np

from tacitly import progress
from tacitly.decision import Decision
from tacitly.diagnosis.candidates import Candidate, Cost, Hints, Log, Rule, Split
from tacitly.diagnosis.cost_search import likely_costs
from tacitly.diagnosis.examples import most_gained, telling
from tacitly.diagnosis.findings import Example, FeatureFinding, Finding, RuleFinding, SplitFinding
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.judge import DIAGNOSIS, Judge, Test
from tacitly.diagnosis.plans import Plans
from tacitly.diagnosis.rule_search import likely_rules
from tacitly.diagnosis.split_search import possible_splits
from tacitly.diagnosis.squares import likely_squares
from tacitly.errors import InputError
from tacitly.evaluation.comparison import p_value
from tacitly.evaluation.scores import agreement
from tacitly.families.base import ListsSolutions
from tacitly.families.rules.family import amended
from tacitly.objectives.objective import Objective
from tacitly.statements import unquoted
from tacitly.vectors import Vector

_SOLVES_AT_START, _SOLVES_IN_ROUND = 7, 4
"""The usual solves of each decision: for the first table and fit, and for each round of the search."""


@dataclass(frozen=True)
class RefittedTest(Test):
    hypothesis: Hypothesis
    candidate: Candidate
    log_gains: Vector
    """Each decision's gain in log likelihood."""
    lead: float
    """The gain in log likelihood on the suggesting decisions."""
    log: Log
    """The decisions on which a rule's exceptions are counted."""

    @property
    def passed(self) -> bool:
        level = DIAGNOSIS.level_if_sure if self.lead >= DIAGNOSIS.sure_gain else DIAGNOSIS.level
        # Where the optimum is smooth, rivals come as close as the log's digits, and only the agreement still tells.
        return self.gains.sum() > 0 and min(p_value(self.log_gains), p_value(self.gains)) <= level

    def finding(self, rank: int) -> Finding:
        """The candidate in words, with the figures that speak for it."""
        if isinstance(self.candidate, Rule):
            return self._of_rule(rank, self.candidate)
        if isinstance(self.candidate, Cost):
            return self._of_cost(rank, self.candidate)
        return self._of_split(rank, self.candidate)

    def example(self) -> Example | None:
        plans, candidate = self.hypothesis.plans, self.candidate
        if isinstance(candidate, Rule):
            return telling(plans, _breaches(plans, candidate))
        if isinstance(candidate, Cost):
            return telling(plans, -np.sign(candidate.unit) * candidate.values(plans))
        return most_gained(plans.objective, list(compress(plans.log, ~self.hypothesis.suggesting)), self.gains)

    def _of_rule(self, rank: int, rule: Rule) -> RuleFinding:
        plans, family = self.hypothesis.plans, self.hypothesis.objective.family
        ruled = amended(family, [rule.statement])
        breaks = [not ruled.fits(decision) and family.fits(decision) for decision in self.log()]
        passes, exceptions = int(rule.broken(plans)[plans.learned].sum()), sum(breaks)
        claim = f"{rule.claim} in {len(breaks):,} decisions"
        if exceptions:
            claim = f"{rule.claim.replace(' never', '')} in {exceptions:,} of {len(breaks):,} decisions"
        examined = "" if len(breaks) == len(plans.log) else f" of the {len(plans.log):,} examined"
        verb = "passes" if re.search(" never (above|below) ", rule.claim) else "breaks"
        sentence = f"{claim}; the learned objective {verb} that in {passes:,}{examined}. {self.gain.sentence()}"
        return RuleFinding(rank, sentence, self.gain, rule.statement, exceptions)

    def _of_cost(self, rank: int, cost: Cost) -> FeatureFinding:
        plans, family = self.hypothesis.plans, self.hypothesis.objective.family
        values, feature = cost.values(plans), cost.formula
        if cost.claim:
            return FeatureFinding(rank, f"{cost.claim} {self.gain.sentence()}", self.gain, feature)
        column = (unquoted(feature.removeprefix("sum(").removesuffix(" * chosen[*])")) or "").removesuffix("[*]")
        # A basket without features has a weight for each item, and naming a column would replace those.
        takes_columns = family.columns.features or isinstance(family, ListsSolutions)
        if takes_columns and column in family.columns.kept_values(plans.log[-1]):
            feature = column
        logged, learned = (
            f"{np.average(values[rows], weights=plans.sampling_weights):.4g}"
            for rows in (slice(len(plans.log)), plans.learned)
        )
        if (float(logged) - float(learned)) * cost.unit > 0:
            claim = f"The planner seems to {'seek' if cost.unit > 0 else 'avoid'} `{feature}`: it averages"
        else:
            # The other weights have made up for it on average, so the means do not show it.
            side = "for" if cost.unit > 0 else "against"
            claim = f"All else being equal, `{feature}` seems to count {side} a choice. It averages"
        sentence = f"{claim} {logged} in the log, and {learned} under the learned objective. {self.gain.sentence()}"
        return FeatureFinding(rank, sentence, self.gain, feature)

    def _of_split(self, rank: int, split: Split) -> SplitFinding:
        names = [*self.hypothesis.objective.space.names, *(cost.formula for cost in self.hypothesis.costs)]
        inside, outside = (np.abs(self.hypothesis.weights(split.inside.index(side))) for side in (True, False))
        more, less = (names[int(pick(inside - outside))] for pick in (np.argmax, np.argmin))
        contrast = f": `{more}` counts for more in them, and `{less}` for less" if more != less else ""
        sentence = f"The decisions {split.part} follow other weights than the rest{contrast}. {self.gain.sentence()}"
        return SplitFinding(rank, sentence, self.gain, split.by, split.categorical or None)


def _breaches(plans: Plans, rule: Rule) -> Vector:
    """By how much each solution breaks the rule. Decisions in which the planner breaks it too show nothing."""
    broken = rule.broken(plans)
    return np.where(broken & ~broken[plans.owners], rule.excess(plans), 0.0)


class RefittingJudge(Judge):
    def __init__(self, objective: Objective, sample: Sequence[Decision], log: Log, hints: Hints | None = None) -> None:
        self.generators, self._hints = (likely_rules, likely_costs, possible_splits, self._hinted), hints or Hints()
        self.solves_in_round = _SOLVES_IN_ROUND * len(sample)
        progress.expect(_SOLVES_AT_START * len(sample) + self.solves_in_round)
        self.plans, self.log = Plans(objective, sample), log
        self.base = self._settled(Hypothesis(self.plans))
        self.base.fit()

    def _hinted(self, base: Hypothesis) -> Iterator[Candidate]:
        return (one for one in self._hints.candidates(self.plans) if one not in base.parts)

    def tests(self, candidates: list[Candidate]) -> Iterator[Test]:
        # A split doubles the weights, and nothing more is searched beside it.
        if self.base.split:
            return
        # Squares have a turn of their own. Where they are missing, any lower limit that the log keeps seems to gain more.
        leading = islice(self._leaders([*likely_squares(self.base)]), 1)
        squares = [test for test in map(self._tested, leading) if test.passed]
        for test in map(self._tested, islice(self._leaders(candidates), DIAGNOSIS.most_tested)):
            yield max([test, *squares], key=lambda one: agreement(one.after).sum()) if test.passed else test
        yield from squares

    def adopt(self, test: RefittedTest) -> None:
        self.base = test.hypothesis
        self.base.fit()

    def together(self, rules: Sequence[Rule]) -> Sequence[Test]:
        """Gives a test for each of the user's own rules, with the scores of all together."""
        test = self._tested(self._settled(reduce(Hypothesis.plus, rules, self.base)))
        return [replace(test, candidate=rule) for rule in rules]

    def _settled(self, hypothesis: Hypothesis) -> Hypothesis:
        hypothesis.fit()
        while not hypothesis.settled:
            hypothesis.refine()
        return hypothesis

    def _as_printed(self, hypothesis: Hypothesis) -> Hypothesis:
        """A limit stays rounded only if the check of `revise` lets the decisions pass that were taken to keep it."""
        rule, plans = hypothesis.parts[-1], self.plans
        if not isinstance(rule, Rule) or rule.exact is None:
            return hypothesis
        count, family = len(plans.log), self.base.family
        near = (rule.excess(plans) > 0)[:count] & ~rule.exact.broken(plans)[:count]
        if all(hypothesis.family.fits(one) or not family.fits(one) for one in compress(plans.log, near)):
            return hypothesis
        return self.base.plus(rule.exact)

    def _leaders(self, candidates: list[Candidate]) -> Iterator[Hypothesis]:
        # More solutions can only raise a loss, so one that is out of date is a lower bound.
        queue = [(-np.inf, k, self.base.plus(candidate)) for k, candidate in enumerate(candidates)]
        passes = 0
        while queue and queue[0][0] <= self.base.loss - DIAGNOSIS.least_gain:
            _, k, hypothesis = heapq.heappop(queue)
            progress.step_done()
            if hypothesis.settled and hypothesis.rows_seen == len(self.plans.owners):
                yield hypothesis
                continue
            # A candidate is dropped if it cannot be stated for every decision, as when one lacks its parameter.
            with contextlib.suppress(InputError):
                if hypothesis.rows_seen < len(self.plans.owners):
                    hypothesis.fit()
                elif passes >= DIAGNOSIS.most_passes and not hypothesis.passes:
                    continue
                elif not hypothesis.passes and (printed := self._as_printed(hypothesis)) is not hypothesis:
                    hypothesis = printed
                    hypothesis.fit()
                else:
                    passes += 1
                    hypothesis.refine()
                    self.base.fit()
                heapq.heappush(queue, (hypothesis.loss, k, hypothesis))

    def _tested(self, hypothesis: Hypothesis) -> RefittedTest:
        testing, base = ~self.base.suggesting, self.base
        scores = base.ask(testing), hypothesis.ask(testing), self.plans.sampling_weights[testing]
        gains = hypothesis.log_chances(testing) - base.log_chances(testing)
        return RefittedTest(*scores, hypothesis, hypothesis.parts[-1], gains, base.loss - hypothesis.loss, self.log)
