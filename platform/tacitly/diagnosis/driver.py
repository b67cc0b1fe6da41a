"""The one driver of diagnosis. It picks the judges that suit a run, and adopts finding after finding."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, counts
from tacitly.diagnosis.by_member import MemberJudge
from tacitly.diagnosis.candidates import Rule
from tacitly.diagnosis.findings import Finding, Findings, PassedLimit
from tacitly.diagnosis.flags import FlagJudge
from tacitly.diagnosis.fleet_limits import LimitJudge
from tacitly.diagnosis.judge import DIAGNOSIS, Judge, Test
from tacitly.diagnosis.refitting import RefittingJudge
from tacitly.diagnosis.repetition import HistoryJudge
from tacitly.diagnosis.squares import advice_for_integers
from tacitly.errors import InputError, counted, unknown
from tacitly.evaluation.doubts import InUse, examined
from tacitly.families.base import Family
from tacitly.families.model import ModelFamily
from tacitly.families.rules.family import TakesRules, amended
from tacitly.families.rules.syntax import parse_rule
from tacitly.inference.method import Method
from tacitly.inference.weighting import has_sampling_weights
from tacitly.objectives.objective import Objective
from tacitly.replay.loop import one_thread
from tacitly.replay.setup import method_of
from tacitly.vectors import evenly

_MOST_CHECKED, _MOST_DAYS = 25_000, 1000
_FEWEST_SOLVES = 3
"""Those of each decision, for the time left until a judge says more."""
_WAITS = "The model is large, so the search for costs and splits waits until these rules are adopted."
_LEFT_OUT = (
    "The model is large and explains its log, so costs, splits and options were not tried one by one. "
    "To test an idea, revise the problem, learn again, and use `tacitly compare --runs`."
)


class Diagnosis:
    def __init__(self, objective: Objective, total: int, played: Callable[[Sequence[int]], Iterable[Decision]]) -> None:
        """`played` gives the decisions of some of a run's `total` rounds."""
        self.objective, self.family, self.total, self.played = objective, objective.family, total, played
        self.sample = list(filter(counts, played(evenly(total, self.family.effort.diagnosed))))
        self.notices = [
            "Sampling weights count in the fits and the gains. A rule's limit and exceptions count each decision once."
        ] * has_sampling_weights(self.sample)

    def newest(self, most: int = _MOST_CHECKED) -> Iterable[Decision]:
        return self.played(range(1, self.total + 1)[-most:])

    def _judge_of_rules(self) -> LimitJudge | RefittingJudge:
        if self.objective.space.preferences:
            return LimitJudge(self.objective, list(filter(counts, self.newest(_MOST_DAYS))))
        return RefittingJudge(self.objective, self.sample, self.newest)

    def _judges_of_model(self, family: ModelFamily, findings: Findings) -> Iterator[Judge]:
        """Each judge is asked once the one before has added its findings."""
        # Here, so that commands start without SciPy.
        from tacitly.diagnosis.contrast.judge import ContrastJudge

        yield (contrast := ContrastJudge(self.objective, family, self.sample, self.newest))
        if contrast.is_large and (contrast.found or not (findings.unexplained or contrast.hints.is_significant)):
            self.notices.append(_WAITS if contrast.found else _LEFT_OUT)
            return
        ruled = replace(self.objective, family=amended(family, contrast.found))
        yield (refitting := RefittingJudge(ruled, self.sample, self.newest, contrast.hints))
        if family.history and not family.uses_history:
            yield HistoryJudge(refitting.base, cast(ModelFamily, refitting.base.family))
        yield MemberJudge(refitting.base, family)
        # The refit tests on few decisions, so it can miss a rule that stands out in all of them.
        if len(findings.ranked()) == len(contrast.found) and contrast.take_over():
            yield contrast
        # A missing rule also leaves the answers at their bounds.
        if not findings.rules:
            self.notices += advice_for_integers(refitting.base)

    def _judges(self, findings: Findings) -> Iterator[Judge]:
        if isinstance(self.family, ModelFamily):
            yield from self._judges_of_model(self.family, findings)
        else:
            yield self._judge_of_rules()
        if method_of(self.family, self.objective.space, self.sample[0]) is Method.MENUS:
            # The newest decisions, since a sample that is spread out would hold few of each expert's.
            newest = list(filter(counts, self.newest(self.family.effort.diagnosed)))
            yield from [FlagJudge(self.objective, newest)] if len(newest) >= DIAGNOSIS.fewest else []

    def _unexplained(self) -> str | None:
        objective, newest = self.objective, list(self.newest(examined(self.family)))
        with one_thread():
            return InUse(self.family, objective.space, objective.solver, objective.vector, newest).unexplained()

    def findings(self, is_enough: Callable[[Finding], bool] = lambda _: False) -> Findings:
        """The search stops early at a finding that `is_enough`."""
        progress.expect(examined(self.family) + _FEWEST_SOLVES * len(self.sample))
        passed = _passed_limits(self.family, self.sample, self.newest())
        findings = Findings(len(self.sample), passed=passed, notices=self.notices, unexplained=self._unexplained())
        if len(self.sample) < DIAGNOSIS.fewest:
            self.notices.append(
                f"The log is too short to tell a finding from chance. That takes {DIAGNOSIS.fewest} decisions."
            )
            return findings
        space = self.objective.space
        if space.per or (len(space.names) > DIAGNOSIS.most_refitted and not space.preferences):
            cause = "--per" if space.per else "so many weights"
            self.notices.append(f"With {cause}, splits are not searched. `tacitly compare` learns parts apart.")
        if not isinstance(self.family, TakesRules):
            self.notices.append("This family takes no rules and no added costs, so only splits were searched.")
        with one_thread():
            for rank, test in enumerate((test for judge in self._judges(findings) for test in _search(judge)), 1):
                findings.add(finding := _finding(test, rank))
                if is_enough(finding):
                    return replace(findings, partial=True)
        return findings

    def of_rules(self, statements: Sequence[str]) -> Findings:
        """Measures the user's own rules together, as a finding is measured. They are reported whether they help or not."""
        if not list(map(parse_rule, statements := list(dict.fromkeys(statements)))):
            raise InputError("No rule was given. Give one, or leave `rule` out to search for some.")
        if not isinstance(self.family, TakesRules):
            raise InputError("This family takes no rules. Leave --rule out.")
        if len(self.sample) < DIAGNOSIS.fewest:
            raise InputError(f"The log is too short to test a rule. That takes {DIAGNOSIS.fewest} decisions.")
        ruled = amended(self.family, statements)
        ruled.case(self.sample[0], self.objective.solver)
        if unmatched := ruled.unmatched(self.sample):
            raise unknown("variable or parameter", *next(iter(unmatched.items())))
        with one_thread():
            tests = self._judge_of_rules().together([Rule(text, f"`{text}` is never broken") for text in statements])
        idle = f"No gain beyond chance was found for {'these rules' if len(tests) > 1 else 'this rule'}."
        together = f"The gain is that of all {len(tests)} rules together."
        notices = [idle] * (not tests[0].passed) + [together] * (len(tests) > 1) + self.notices
        findings = Findings(len(self.sample), notices=notices)
        for rank, test in enumerate(tests, 1):
            findings.add(_finding(test, rank))
        return findings


def _finding(test: Test, rank: int) -> Finding:
    return replace(test.finding(rank), example=test.example())


def _search(judge: Judge) -> Iterator[Test]:
    for _ in range(judge.most_findings):
        progress.expect(judge.solves_in_round)
        candidates = [candidate for generate in judge.generators for candidate in generate(judge.base)]
        if (test := next((test for test in judge.tests(candidates) if test.passed), None)) is None:
            return
        yield test
        judge.adopt(test)


def _passed_limits(family: Family, sample: list[Decision], log: Iterable[Decision]) -> list[PassedLimit]:
    """The stated limits that are passed in the decisions examined, or in those that carry a flag."""
    examined, amounts = {decision.id for decision in sample}, defaultdict(list)
    for decision in log:
        if decision.flag or decision.id in examined:
            examined.add(decision.id)
            for name, amount in family.passed_limits(decision).items():
                amounts[name].append(amount)
    passed = []
    for name, own in sorted(amounts.items(), key=lambda pair: -len(pair[1])):
        # A rule's name may end in a bare index, which would read as a count.
        limit = re.sub(r"(?<=['\"]) at (?=[^='\"]+$)", " at index ", name)
        sentence = (
            f"In {len(own):,} of the {counted(len(examined), 'decision')} examined, the planner breaks the {limit}: "
            f"typically by {np.median(own):.4g}, and by {max(own):.4g} at most."
        )
        passed.append(PassedLimit(name, len(own), max(own), sentence))
    return passed
