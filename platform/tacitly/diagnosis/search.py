"""The search for what the model lacks.

Some decisions suggest candidates, and the others test the best one. A candidate is first judged on the solutions found
so far, which flatters it: it has not yet met the solutions that it would itself prefer. So the one in the lead is put
to the oracle, its answers join the table, and all are judged again, until the leader is one whose answers are all in.
"""

import contextlib
import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import compress, islice

import numpy as np

from tacitly import progress
from tacitly.diagnosis.candidates import Candidate, Rule
from tacitly.diagnosis.cost_search import likely_costs
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.plans import Mask, Plans
from tacitly.diagnosis.quantities import quantities
from tacitly.diagnosis.rule_search import likely_rules
from tacitly.diagnosis.split_search import possible_splits
from tacitly.errors import InputError
from tacitly.evaluation.scores import agreement
from tacitly.vectors import Vector

_SUGGESTING = 0.6
LEAST_GAIN = 5.0
"""In log likelihood on the suggesting decisions. The best of a few hundred idle candidates gains about this much."""
_CHANCE = 0.03
_SURE_GAIN, _CHANCE_IF_SURE = 20.0, 0.15
"""No idle candidate gains this much, so the test need only bear it out."""
_MOST_TESTED = 3
_MOST_FINDINGS = 3
_MOST_PASSES = 20
"""After so many passes of solves, no further candidate gets its first."""


@dataclass(frozen=True)
class Test:
    """A hypothesis beside the same without its last part, on the decisions that did not suggest it."""

    hypothesis: Hypothesis
    before: Vector
    after: Vector
    """A row for the same choice, and one for overlap."""
    sampling_weights: Vector
    chance: float
    """That of so large a gain from a candidate that is of no use."""
    lead: float
    """Its gain in log likelihood on the suggesting decisions."""

    @property
    def passed(self) -> bool:
        allowed = _CHANCE_IF_SURE if self.lead >= _SURE_GAIN else _CHANCE
        return bool(
            self.chance <= allowed and self.sampling_weights @ (agreement(self.after) - agreement(self.before)) > 0
        )


def suggesting_decisions(count: int) -> Mask:
    """At random, since experts or periods may take turns."""
    return np.random.default_rng(0).permutation(count) < _SUGGESTING * count


class Search:
    def __init__(self, plans: Plans) -> None:
        self.plans, self.suggesting = plans, suggesting_decisions(len(plans.log))
        self.base = Hypothesis(plans)
        self._settle(self.base)

    def findings(self) -> Iterator[Test]:
        """Each is found with those before it adopted."""
        while len(self.base.parts) < _MOST_FINDINGS and self.base.split is None:
            tests = map(self._tested, islice(self._leaders(), _MOST_TESTED))
            if (test := next((test for test in tests if test.passed), None)) is None:
                return
            yield test
            self.base = test.hypothesis

    def tried(self, rules: Sequence[Rule]) -> Test:
        """Tests these rules together."""
        self._settle(hypothesis := reduce(Hypothesis.plus, rules, self.base))
        return self._tested(hypothesis)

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

    def _settle(self, hypothesis: Hypothesis) -> None:
        hypothesis.fit(self.suggesting)
        while not hypothesis.settled:
            hypothesis.refine(self.suggesting)

    def _candidates(self) -> list[Candidate]:
        plans, base = self.plans, self.base
        chances, every = base.chances(self.suggesting), list(quantities(plans))
        splits = possible_splits(plans, self.suggesting, len(base.estimate.point)) if base.refitted else []
        return [*likely_rules(plans, every, chances), *likely_costs(plans, every, chances, base.features()), *splits]

    def _leaders(self) -> Iterator[Hypothesis]:
        """The best first."""
        self.base.fit(self.suggesting)
        # More solutions can only raise a loss, so one that is out of date is a lower bound.
        queue = [(-np.inf, k, self.base.plus(candidate)) for k, candidate in enumerate(self._candidates())]
        passes = 0
        while queue and queue[0][0] <= self.base.loss - LEAST_GAIN:
            _, k, hypothesis = heapq.heappop(queue)
            progress.step_done()
            if hypothesis.settled and hypothesis.rows_seen == len(self.plans.owners):
                yield hypothesis
                continue
            # A candidate is dropped if it cannot be stated for every decision, as when one lacks its parameter.
            with contextlib.suppress(InputError):
                if hypothesis.rows_seen < len(self.plans.owners):
                    hypothesis.fit(self.suggesting)
                elif passes >= _MOST_PASSES and not hypothesis.passes:
                    continue
                elif not hypothesis.passes and (printed := self._as_printed(hypothesis)) is not hypothesis:
                    hypothesis = printed
                    hypothesis.fit(self.suggesting)
                else:
                    passes += 1
                    hypothesis.refine(self.suggesting)
                    self.base.fit(self.suggesting)
                heapq.heappush(queue, (hypothesis.loss, k, hypothesis))

    def _tested(self, hypothesis: Hypothesis) -> Test:
        testing = ~self.suggesting
        before, after = self.base.ask(testing), hypothesis.ask(testing)
        gains = hypothesis.log_chances(testing) - self.base.log_chances(testing)
        # Where the optimum is smooth, rivals come as close as the log's digits, and only the agreement still tells.
        weights = self.plans.sampling_weights[testing]
        chance = min(chance_of(gains), chance_of(weights * (agreement(after) - agreement(before))))
        return Test(hypothesis, before, after, weights, chance, self.base.loss - hypothesis.loss)


def chance_of(gains: Vector) -> float:
    """Of a sum as large, if each gain might as well have been a loss."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (4000, len(gains)))
    return float(np.mean(signs @ gains >= gains.sum() - 1e-9))
