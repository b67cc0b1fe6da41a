"""What `diagnose` reports: each finding with its evidence and its gain, in words and in numbers."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tacitly.decision import Decision, counts
from tacitly.diagnosis.candidates import Cost, Rule, Split
from tacitly.diagnosis.flags import Help, helpful_flags
from tacitly.diagnosis.fleet_limits import LimitSearch, Trial
from tacitly.diagnosis.hypothesis import MOST_REFITTED, Hypothesis
from tacitly.diagnosis.plans import Plans
from tacitly.diagnosis.search import Search, Test
from tacitly.errors import InputError, counted, unknown
from tacitly.families.base import Family
from tacitly.families.rules.syntax import parse_rule
from tacitly.objectives.objective import Objective
from tacitly.records import sparse
from tacitly.replay.loop import one_thread
from tacitly.replay.weighting import has_sampling_weights
from tacitly.statements import unquoted
from tacitly.vectors import evenly

Played = Callable[[Sequence[int]], Iterable[Decision]]
"""The decisions of these rounds of a run."""
_FEWEST = 20
_MOST_CHECKED = 25_000
_MOST_DAYS = 1000


@dataclass(frozen=True)
class Gain:
    """On the decisions that did not suggest the finding, with weights fitted on the others."""

    decisions: int
    match_before: float
    match: float
    overlap_before: float
    overlap: float

    @classmethod
    def of(cls, test: Test | Trial) -> "Gain":
        weights = test.sampling_weights if isinstance(test, Test) else None
        (match_before, overlap_before), (match, overlap) = (
            np.average(own, 1, weights) for own in (test.before, test.after)
        )
        return cls(test.after.shape[1], *map(float, (match_before, match, overlap_before, overlap)))

    def sentence(self) -> str:
        return (
            f"On {self.decisions:,} decisions that did not suggest it, the same choice goes from {self.match_before:.0%} "
            f"to {self.match:.0%}, and the overlap from {self.overlap_before:.1%} to {self.overlap:.1%}."
        )


@dataclass(frozen=True)
class Finding:
    rank: int
    """Its place among the findings of all kinds. But for a flag, its gain is measured with those before it adopted."""
    sentence: str
    gain: Gain


@dataclass(frozen=True)
class RuleFinding(Finding):
    statement: str
    exceptions: int
    """The logged decisions that break it."""


@dataclass(frozen=True)
class FeatureFinding(Finding):
    feature: str


@dataclass(frozen=True)
class SplitFinding(Finding):
    by: str
    categorical: bool | None = sparse()
    """True if that column holds numbers which are to be read as categories."""


@dataclass(frozen=True)
class FlagFinding(Finding):
    flag: str
    """`personal` or `curved`."""
    column: str | None


@dataclass(frozen=True)
class PassedLimit:
    limit: str
    decisions: int
    most: float
    sentence: str


@dataclass(frozen=True)
class Findings:
    decisions: int
    """How many were examined."""
    rules: list[RuleFinding] = field(default_factory=list)
    features: list[FeatureFinding] = field(default_factory=list)
    splits: list[SplitFinding] = field(default_factory=list)
    flags: list[FlagFinding] = field(default_factory=list)
    passed: list[PassedLimit] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def ranked(self) -> list[Finding]:
        return sorted([*self.rules, *self.features, *self.splits, *self.flags], key=lambda finding: finding.rank)


def diagnose(objective: Objective, total: int, played: Played) -> Findings:
    """Of a run with `total` rounds."""
    family, sample = objective.family, _sample(objective.family, total, played)
    passed = _passed_limits(family, sample, played(_checked(total)))
    findings = Findings(len(sample), passed=passed, notices=_on_sampling_weights(family, sample))
    if len(sample) < _FEWEST:
        findings.notices.append(f"The log is too short to tell a finding from chance. That takes {_FEWEST} decisions.")
        return findings
    if family.has_habits:
        log = list(played(_checked(total)[-_MOST_DAYS:]))
        trials = enumerate(LimitSearch(objective, log).findings(), 1)
        return replace(findings, rules=[_limit_finding(rank, trial, len(log)) for rank, trial in trials])
    if len(objective.vector) > MOST_REFITTED:
        findings.notices.append("With so many weights, splits are not searched. `tacitly compare` learns parts apart.")
    if "rule" not in family.takes:
        findings.notices.append("This family takes no rules and no added costs, so only splits were searched.")
    with one_thread():
        for rank, test in enumerate(Search(Plans(objective, sample)).findings(), 1):
            match test.hypothesis.parts[-1]:
                case Rule() as rule:
                    findings.rules.append(_rule_finding(rank, test, rule, played(_checked(total))))
                case Cost() as cost:
                    findings.features.append(_feature_finding(rank, test, cost))
                case Split() as split:
                    findings.splits.append(_split_finding(rank, test, split))
        if family.lists_solutions and not objective.space.widest_menu:
            # The newest decisions, since a sample that is spread out would hold few of each expert's.
            newest = list(filter(counts, played(range(1, total + 1)[-family.examined :])))
            helps = helpful_flags(objective, newest) if len(newest) >= _FEWEST else []
            for rank, help in enumerate(helps, len(findings.ranked()) + 1):
                findings.flags.append(_flag_finding(rank, help))
    return findings


def try_rules(objective: Objective, total: int, played: Played, statements: Sequence[str]) -> Findings:
    """The user's own rules, measured together as a finding is. They are reported whether they help or not."""
    family, statements = objective.family, list(dict.fromkeys(statements))
    if not list(map(parse_rule, statements)):
        raise InputError("No rule was given. Give one, or leave `rule` out to search for some.")
    if "rule" not in family.takes:
        raise InputError("This family takes no rules. Leave --rule out.")
    if len(sample := _sample(family, total, played)) < _FEWEST:
        raise InputError(f"The log is too short to test a rule. That takes {_FEWEST} decisions.")
    if family.has_habits:
        trials = LimitSearch(objective, log := list(played(_checked(total)[-_MOST_DAYS:]))).tried(statements)
        found, helps = [_limit_finding(rank, trial, len(log)) for rank, trial in enumerate(trials, 1)], trials[0].helps
    else:
        amended = family.amended(statements)
        amended.case(sample[0], objective.solver)
        for name, known in amended.unmatched(sample).items():
            raise unknown("variable or parameter", name, known)
        rules = [Rule(statement, f"`{statement}` is never broken") for statement in statements]
        with one_thread():
            test = Search(Plans(objective, sample)).tried(rules)
        found = [_rule_finding(k, test, rule, played(_checked(total)), len(rules)) for k, rule in enumerate(rules, 1)]
        helps = test.passed
    idle = f"No gain beyond chance was found for {'these rules' if len(statements) > 1 else 'this rule'}."
    return Findings(len(sample), found, notices=[idle] * (not helps) + _on_sampling_weights(family, sample))


def _sample(family: Family, total: int, played: Played) -> list[Decision]:
    return list(filter(counts, played(evenly(total, family.examined))))


def _on_sampling_weights(family: Family, sample: list[Decision]) -> list[str]:
    if not has_sampling_weights(sample):
        return []
    if family.has_habits:
        return ["The search for limits counts each day once, whatever its sampling weight."]
    return ["Sampling weights count in the fits and the gains. A rule's limit and exceptions count each decision once."]


def _checked(total: int) -> range:
    return range(1, total + 1)[-_MOST_CHECKED:]


def _rule_finding(rank: int, test: Test, rule: Rule, log: Iterable[Decision], together: int = 1) -> RuleFinding:
    plans = test.hypothesis.plans
    family, amended = plans.objective.family, plans.objective.family.amended([rule.statement])
    breaks = [not amended.fits(decision) and family.fits(decision) for decision in log]
    passes, exceptions = int(rule.broken(plans)[plans.learned].sum()), sum(breaks)
    claim = f"{rule.claim} in {len(breaks):,} decisions"
    if exceptions:
        claim = f"{rule.claim.replace(' never', '')} in {exceptions:,} of {len(breaks):,} decisions"
    examined = "" if len(breaks) == len(plans.log) else f" of the {len(plans.log):,} examined"
    gain = Gain.of(test)
    verb = "passes" if re.search(" never (above|below) ", rule.claim) else "breaks"
    sentence = f"{claim}; the learned objective {verb} that in {passes:,}{examined}. {gain.sentence()}"
    sentence += f" That is with all {together} rules together." * (together > 1)
    return RuleFinding(rank, sentence, gain, rule.statement, exceptions)


def _limit_finding(rank: int, trial: Trial, days: int) -> RuleFinding:
    gain = Gain.of(trial)
    claim = f"The planners keep to `{trial.statement}` on {days - trial.exceptions:,} of {days:,} days"
    claim += f", and to the limit that it replaces on {days - trial.passed:,}" * bool(trial.passed)
    sentence = (
        f"{claim}. On the newest {gain.decisions}, the same plan goes from {gain.match_before:.0%} to {gain.match:.0%}, "
        f"and the overlap from {gain.overlap_before:.1%} to {gain.overlap:.1%}."
    )
    return RuleFinding(rank, sentence, gain, trial.statement, trial.exceptions)


def _feature_finding(rank: int, test: Test, cost: Cost) -> FeatureFinding:
    plans, gain = test.hypothesis.plans, Gain.of(test)
    values, feature = cost.values(plans), cost.formula
    column = (unquoted(feature.removeprefix("sum(").removesuffix(" * chosen[*])")) or "").removesuffix("[*]")
    # A basket without features has a weight for each item, and naming a column would replace those.
    family = plans.objective.family
    if (family.columns or "options" in family.takes) and column in family.kept_values(plans.log[-1]):
        feature = column
    logged, learned = (
        f"{np.average(values[rows], weights=plans.sampling_weights):.4g}"
        for rows in (slice(len(plans.log)), plans.learned)
    )
    if (float(logged) - float(learned)) * cost.unit > 0:
        claim = f"The planner seems to {'seek' if cost.unit > 0 else 'avoid'} `{feature}`: it averages"
    else:
        # The other weights have made up for it on average, so the means do not show it.
        claim = f"All else being equal, `{feature}` seems to count {'for' if cost.unit > 0 else 'against'} a choice. It averages"
    sentence = f"{claim} {logged} in the log, and {learned} under the learned objective. {gain.sentence()}"
    return FeatureFinding(rank, sentence, gain, feature)


def _split_finding(rank: int, test: Test, split: Split) -> SplitFinding:
    gain = Gain.of(test)
    sentence = f"The decisions {split.part} follow other weights than the rest{_contrast(test.hypothesis, split)}."
    return SplitFinding(rank, f"{sentence} {gain.sentence()}", gain, split.by, split.categorical or None)


def _flag_finding(rank: int, help: Help) -> FlagFinding:
    trials, weights = (help.before, help.after), help.sampling_weights
    before, after = (float(np.average(trial.matches, weights=weights)) for trial in trials)
    losses = [-np.average(trial.log_chances, weights=weights) for trial in trials]
    claim = f"The value of `{help.column}` is no one straight line" if help.column else "The experts differ in taste"
    sentence = (
        f"{claim}. On {len(help.gains):,} decisions that did not suggest it, the same choice goes from {before:.0%} to "
        f"{after:.0%}, and the log loss from {losses[0]:.3f} to {losses[1]:.3f}."
    )
    gain = Gain(len(help.gains), before, after, before, after)
    return FlagFinding(rank, sentence, gain, "curved" if help.column else "personal", help.column)


def _contrast(hypothesis: Hypothesis, split: Split) -> str:
    names = [*hypothesis.objective.space.names, *(cost.formula for cost in hypothesis.costs)]
    inside, outside = (np.abs(hypothesis.weights(split.inside.index(side))) for side in (True, False))
    more, less = (names[int(pick(inside - outside))] for pick in (np.argmax, np.argmin))
    return f": `{more}` counts for more in them, and `{less}` for less" if more != less else ""


def _passed_limits(family: Family, sample: list[Decision], log: Iterable[Decision]) -> list[PassedLimit]:
    """Among the decisions examined, and those that carry a flag."""
    examined, amounts = {decision.id for decision in sample}, defaultdict(list)
    for decision in log:
        if decision.flag or decision.id in examined:
            for name, amount in family.passed_limits(decision).items():
                amounts[name].append(amount)
    passed = []
    for name, own in sorted(amounts.items(), key=lambda pair: -len(pair[1])):
        sentence = (
            f"The planner passes the {name} in {counted(len(own), 'decision')}: "
            f"typically by {np.median(own):.4g}, and by {max(own):.4g} at most."
        )
        passed.append(PassedLimit(name, len(own), max(own), sentence))
    return passed
