"""An objective in a sentence or two, which claim no more than the weights' ranges allow."""

import math
from collections.abc import Callable, Iterable
from itertools import compress

import numpy as np

from tacitly.errors import counted, listing
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import Explanation, TradeOff, WeightRange, trade_offs

_MOST_TERMS = 4
_MOST_NAMED = 3
_APART = 1.2
_UNCHECKED = "Unchecked estimate:"


def summary(objective: Objective, found: Explanation | None) -> str:
    """Without ranges it is empty for arcs and preferences, where the largest weights are mostly those least known."""
    objective = objective.common()
    if objective.space.per and len(objective.multipliers()) <= 1:
        return " ".join([_of_terms(objective, found), *member_sentences(objective, found).values()])
    if 1 < len(objective.multipliers()) <= _MOST_TERMS + 1 and (sentences := multiplier_sentences(objective, found)):
        return " ".join(sentences)
    if objective.space.preferences and objective.anchor():
        return _of_preferences(objective, found) if found else ""
    if "arcs" in objective.family.spec and not objective.family.columns.features:
        return _of_arcs(objective, found) if found else ""
    return _of_terms(objective, found)


def span(low: float | None, high: float | None, shown: Callable[[float], str] = "{:.3g}".format) -> str:
    """Words a range, of which either end may be open."""
    if low is None:
        return "-∞ to ∞" if high is None else f"at most {shown(high)}"
    return f"at least {shown(low)}" if high is None else f"{shown(low)} to {shown(high)}"


def range_of(one: WeightRange | TradeOff, shown: Callable[[float], str] = "{:.3g}".format) -> str:
    return span(one.low, one.high, shown) + ", stretched" * one.stretched


def on_stretching(ranges: Iterable[WeightRange | TradeOff]) -> list[str]:
    """What "stretched" means, if it stands beside any of these."""
    if not (names := [one.feature for one in ranges if one.stretched]):
        return []
    return [
        f"The learned weights lie outside what the log supports for {listing(names, _MOST_TERMS)}, "
        "so each such range is stretched to take the learned value in."
    ]


def member_sentences(objective: Objective, found: Explanation | None = None) -> dict[str, str]:
    """For each term of `--per`, its members with the least and the greatest weight."""
    space, weights, sentences = objective.space, objective.weights(), {}
    ranges = {one.feature: one for one in found.ranges} if found else {}
    for term in space.people.terms if space.people else ():
        if (parent := space.features[term.parent]).context:
            continue
        ends = sorted((space.features[j] for j in term.places), key=lambda one: weights[one.name])
        shown = []
        for one in (ends[0], ends[-1]):
            own = ranges.get(one.name)
            shown.append(f"{weights[one.name]:.3g} for {one.member}" + (f" (range: {range_of(own)})" if own else ""))
        sentences[parent.name] = f"The weight of `{parent.name}` seems to run from {shown[0]} to {shown[1]}."
        if math.isclose(weights[ends[0].name], weights[ends[-1].name]):
            sentences[parent.name] = (
                f"The log shows no difference by {listing(space.per[parent.base])} in `{parent.name}`."
            )
    return sentences


def multiplier_sentences(objective: Objective, found: Explanation | None) -> list[str]:
    """Says how the planner weighs the terms of the model's own objective, if those are what was learned."""
    objective = objective.common()
    return [*_of_multipliers(objective, found), *member_sentences(objective, found).values()]


def _of_multipliers(objective: Objective, found: Explanation | None) -> list[str]:
    multipliers, anchor = objective.multipliers(), objective.anchor()
    if len(objective.vector) == 1 and "filename" in objective.family.spec:
        return [
            "The objective has a single term, so there is nothing to weigh. Name its parts, or other aims, as features."
            " Or give each product, person or period a weight, with `tacitly revise --per TERM=INDEX`."
        ]
    if anchor is None or len(multipliers) < 1 + bool(objective.space.per):
        return []
    known = set(multipliers) if found is None else {one.feature for one in found.ranges if one.determined}
    if anchor not in known:
        # A ratio to an undetermined weight is undetermined too.
        usable = (name for name in multipliers if name in known and multipliers[name] > 0)
        anchor = min(usable, key=lambda name: abs(math.log(multipliers[name])), default=anchor)
    sentences, open_ended = [], []
    trades = [one for one in trade_offs(objective, found, anchor) if one.feature in multipliers]
    for one in trades:
        claim = f"acts as if {one.feature} were {one.ratio:.2g} times what the model says"
        if found is None:
            sentences.append(f"{_UNCHECKED} the planner {claim}.")
        elif {one.feature, anchor} <= known and None not in (one.low, one.high):
            sentences.append(f"The planner {claim} (range: {range_of(one)}).")
        else:
            open_ended.append(f"{one.feature} (range: {range_of(one)})")
    if open_ended:
        sentences.append(f"The log does not determine the multiplier of {listing(open_ended)}.")
    return [*sentences, f"That takes {anchor} at face value.", *on_stretching(trades)]


def _undetermined(ranges: list[WeightRange], noun: str) -> list[str]:
    count = sum(not one.determined for one in ranges)
    return [f"The log does not determine {count:,} of the {counted(len(ranges), noun)}."] if count else []


def _of_preferences(objective: Objective, found: Explanation) -> str:
    preferences = [
        one for one, feature in zip(found.ranges, objective.space.features, strict=True) if feature.is_preference
    ]
    # A preference's weight is negative, so the upper end of its range is the least that it is worth.
    sure = [(one.high, one.low, one.feature) for one in preferences if one.determined and one.low and one.high]
    named = [f"{name} ({span(-high, -low)})" for high, low, name in sorted(sure)[:_MOST_NAMED] if high < 0]
    opening = "The log shows no preference beyond doubt."
    if named:
        opening = f"The planner's surest preferences, each with the distance that it is worth: {listing(named)}."
    return " ".join([opening, *_undetermined(preferences, "preference")])


def _of_terms(objective: Objective, found: Explanation | None) -> str:
    space = objective.space
    weights = dict(compress(objective.weights().items(), (not one.member for one in space.features)))
    unsure = [one.feature for one in found.ranges if not one.determined and one.feature in weights] if found else []
    # These weights can shift together unseen, as the options' constants can, so each says little by itself.
    shifting = np.asarray(abs(objective.invariances()).sum(axis=0)).ravel() > 0

    def rank(name: str) -> tuple[bool, bool, float]:
        # The learner's weights are for scaled features, so their size does not depend on the columns' units.
        at = space.position[name]
        return bool(shifting[at]), space.features[at].is_bend, -abs(objective.vector[at])

    shown = sorted(weights.keys() - set(unsure), key=lambda name: (rank(name), name))[:_MOST_TERMS]
    terms = " ".join(
        f"{'−' if weights[name] < 0 else '+'} {abs(weights[name]):.3g} × {name if name[:1].isalpha() else repr(name)}"
        for name in shown
    )
    more = f" and {counted(len(weights) - len(shown), 'more term')}" if len(weights) > len(shown) else ""
    sentence = f"{objective.family.sense}imise {terms.removeprefix('+ ')}{more}."
    if found is None:
        return f"{_UNCHECKED} {sentence}"
    sentences = [sentence[0].upper() + sentence[1:]] if shown else []
    if unsure:
        sentences.append(
            f"The log does not determine {len(unsure):,} of the {counted(len(weights), 'weight')} "
            f"({listing(sorted(unsure, key=rank), _MOST_TERMS)})."
        )
    if any(" | " in name for name in unsure):
        sentences.append("A weight and its terms for a context may be known only as sums.")
    return " ".join(sentences)


def _of_arcs(objective: Objective, found: Explanation) -> str:
    """An arc's weight says little beside another's, but more beside what the network lists for it."""
    spec, ranges = objective.family.spec, {one.feature: one for one in found.ranges}
    listed = spec.get("costs") or [1.0] * len(spec["arcs"])
    arcs = [
        (f"{tail} → {head}", ranges[arc], cost)
        for arc, tail, head, cost in zip(spec["arcs"], spec["tails"], spec["heads"], listed, strict=True)
        if cost
    ]
    if not arcs or not (usual := float(np.median([one.weight / cost for _, one, cost in arcs]))):
        return _of_terms(objective, found)
    # An arc is named only if its whole range lies to one side, and the clearest come first.
    dear, cheap = [], []
    for name, one, cost in arcs:
        if one.determined and one.low is not None and one.low > _APART * usual * cost:
            dear.append((-one.low / cost, name))
        elif one.determined and one.high is not None and one.high * _APART < usual * cost:
            cheap.append((one.high / cost, name))
    against = "the network's own costs" if "costs" in spec else "the number of arcs"
    clauses = [
        f"{verb} {counted(len(named), 'arc')} ({listing((name for _, name in sorted(named)), _MOST_NAMED)})"
        for verb, named in (("favour", cheap), ("avoid", dear))
        if named
    ]
    sentences = [f"No arc's cost is shown to differ from {against}."]
    if clauses:
        sentences = [
            f"Against {against}, the planner seems to {' and to '.join(clauses)}.",
            "Cost can shift between neighbouring arcs, so read these as parts of stretches.",
        ]
    return " ".join([*sentences, *_undetermined([one for _, one, _ in arcs], "arc cost")])
