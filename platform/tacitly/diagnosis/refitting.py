"""Judging rules, costs and splits by fitting the weights again with each.

Some decisions suggest candidates, and the others test the best one. A candidate is first judged on the solutions found
so far, which flatters it: it has not yet met the solutions that it would itself prefer. So the one in the lead is put
to the oracle, its answers join the table, and all are judged again, until the leader is one whose answers are all in.
"""

import contextlib
import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import compress, islice

import numpy as np

from tacitly import progress
from tacitly.decision import Decision
from tacitly.diagnosis import sentences
from tacitly.diagnosis.candidates import Candidate, Cost, Rule
from tacitly.diagnosis.cost_search import likely_costs
from tacitly.diagnosis.findings import Finding
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.judge import DIAGNOSIS, JudgeOfRules, Test, p_value
from tacitly.diagnosis.plans import Plans
from tacitly.diagnosis.rule_search import likely_rules
from tacitly.diagnosis.split_search import possible_splits
from tacitly.errors import InputError
from tacitly.objectives.objective import Objective
from tacitly.vectors import Vector

Log = Callable[[], Iterable[Decision]]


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
        if isinstance(self.candidate, Rule):
            return sentences.of_rule(rank, self.gain, self.hypothesis.plans, self.candidate, self.log())
        if isinstance(self.candidate, Cost):
            return sentences.of_cost(rank, self.gain, self.hypothesis.plans, self.candidate)
        return sentences.of_split(rank, self.gain, self.hypothesis, self.candidate)


class RefittingJudge(JudgeOfRules):
    generators = (likely_rules, likely_costs, possible_splits)

    def __init__(self, objective: Objective, sample: Sequence[Decision], log: Log) -> None:
        self.plans, self.log = Plans(objective, sample), log
        self.base = self._settled(Hypothesis(self.plans))
        self.base.fit()

    def tests(self, candidates: list[Candidate]) -> Iterator[Test]:
        # A split doubles the weights, and nothing more is searched beside it.
        return (
            iter(()) if self.base.split else map(self._tested, islice(self._leaders(candidates), DIAGNOSIS.most_tested))
        )

    def adopt(self, test: RefittedTest) -> None:
        self.base = test.hypothesis
        self.base.fit()

    def together(self, rules: Sequence[Rule]) -> Sequence[Test]:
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
