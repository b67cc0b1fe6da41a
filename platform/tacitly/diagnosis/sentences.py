"""Rules, costs and splits in words, each with the figures that speak for it."""

import re
from collections.abc import Iterable

import numpy as np

from tacitly.decision import Decision
from tacitly.diagnosis.candidates import Cost, Rule, Split
from tacitly.diagnosis.findings import FeatureFinding, Gain, RuleFinding, SplitFinding
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.plans import Plans
from tacitly.families.base import ListsSolutions
from tacitly.families.rules.family import amended
from tacitly.statements import unquoted


def of_rule(rank: int, gain: Gain, plans: Plans, rule: Rule, log: Iterable[Decision]) -> RuleFinding:
    family, ruled = plans.objective.family, amended(plans.objective.family, [rule.statement])
    breaks = [not ruled.fits(decision) and family.fits(decision) for decision in log]
    passes, exceptions = int(rule.broken(plans)[plans.learned].sum()), sum(breaks)
    claim = f"{rule.claim} in {len(breaks):,} decisions"
    if exceptions:
        claim = f"{rule.claim.replace(' never', '')} in {exceptions:,} of {len(breaks):,} decisions"
    examined = "" if len(breaks) == len(plans.log) else f" of the {len(plans.log):,} examined"
    verb = "passes" if re.search(" never (above|below) ", rule.claim) else "breaks"
    sentence = f"{claim}; the learned objective {verb} that in {passes:,}{examined}. {gain.sentence()}"
    return RuleFinding(rank, sentence, gain, rule.statement, exceptions)


def of_cost(rank: int, gain: Gain, plans: Plans, cost: Cost) -> FeatureFinding:
    values, feature = cost.values(plans), cost.formula
    column = (unquoted(feature.removeprefix("sum(").removesuffix(" * chosen[*])")) or "").removesuffix("[*]")
    # A basket without features has a weight for each item, and naming a column would replace those.
    family = plans.objective.family
    if (family.columns.features or isinstance(family, ListsSolutions)) and column in family.columns.kept_values(
        plans.log[-1]
    ):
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


def of_split(rank: int, gain: Gain, hypothesis: Hypothesis, split: Split) -> SplitFinding:
    names = [*hypothesis.objective.space.names, *(cost.formula for cost in hypothesis.costs)]
    inside, outside = (np.abs(hypothesis.weights(split.inside.index(side))) for side in (True, False))
    more, less = (names[int(pick(inside - outside))] for pick in (np.argmax, np.argmin))
    contrast = f": `{more}` counts for more in them, and `{less}` for less" if more != less else ""
    sentence = f"The decisions {split.part} follow other weights than the rest{contrast}. {gain.sentence()}"
    return SplitFinding(rank, sentence, gain, split.by, split.categorical or None)
