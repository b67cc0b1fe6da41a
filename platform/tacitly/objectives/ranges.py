"""Ranges for weights, and for their ratios, from the evidence."""

from dataclasses import dataclass, field

import numpy as np

from tacitly.errors import InputError, unknown
from tacitly.inference.ranges import FromCuts, FromDraws, FromSamples, RangeEstimator
from tacitly.objectives.evidence import Evidence
from tacitly.objectives.objective import Objective
from tacitly.replay.space import Space
from tacitly.vectors import Vector, dense


@dataclass(frozen=True)
class WeightRange:
    """A range on the scale of the reported weights. An open end is None."""

    feature: str
    weight: float
    low: float | None
    high: float | None
    determined: bool
    stretched: bool = False
    """True if the weight lies outside what the log supports, and the range was widened to take it in."""

    @property
    def spans_zero(self) -> bool:
        unseen = 1e-6 * abs(self.weight)
        return (self.low is None or self.low < -unseen) and (self.high is None or self.high > unseen)


@dataclass(frozen=True)
class TradeOff:
    """One of a feature in units of another."""

    feature: str
    ratio: float
    low: float | None
    high: float | None
    sentence: str
    stretched: bool = False


@dataclass(frozen=True)
class Explanation(Evidence):
    """The evidence, with the ranges that follow from it."""

    ranges: list[WeightRange] = field(default_factory=list)
    differences: list[WeightRange] = field(default_factory=list)


def explain(objective: Objective, evidence: Evidence) -> Explanation:
    space, vector, estimator = objective.space, objective.vector, _estimator(objective, evidence)
    names, units, unidentified = _quantities(space, evidence)
    values, ends = estimator.values(vector), estimator.ends()
    vague = ends[1] - ends[0] > 1.5 * np.maximum(np.abs(values), np.abs(vector).mean())
    scale = space.factor * space.stretch(vector * space.factor / space.unit) / units
    low, high = np.sort(np.where(unidentified, estimator.open_ends, ends) * scale, axis=0)
    weights = [*objective.weights().values(), *(values * scale)[len(vector) :].tolist()]
    marks = np.column_stack([~(unidentified | vague), estimator.stretched() & ~unidentified]).tolist()
    ranges = [
        WeightRange(name, weight, _finite(a), _finite(b), *own)
        for name, weight, a, b, own in zip(names, weights, low, high, marks, strict=True)
    ]
    return Explanation(**vars(evidence), ranges=ranges[: len(vector)], differences=ranges[len(vector) :])


def _quantities(space: Space, evidence: Evidence) -> tuple[list[str], Vector, np.ndarray]:
    """The name and unit of each weight and then each difference, and whether it is unidentified."""
    names, pairs = list(space.names), evidence.pairs or []
    for j, *others in pairs:
        names.append(names[j] + "".join(f" {sign} {names[k]}" for sign, k in zip("−−+", others, strict=False)))
    units = np.append(space.unit, [space.unit[j] for j, *_ in pairs])
    return names, units, np.array(evidence.unidentified + [False] * len(pairs))


def _estimator(objective: Objective, evidence: Evidence) -> RangeEstimator:
    space, pairs = objective.space, evidence.pairs or []
    differences = np.zeros((len(pairs), len(space.names)))
    for row, (j, *others) in zip(differences, pairs, strict=True):
        row[j], row[others] = 1, np.array([-1, -1, 1][: len(others)]) * space.unit[j] / space.unit[others]
    common = objective.vector, space.free, differences
    if evidence.cuts is not None:
        held, identified = dense(objective.invariances()), ~np.array(evidence.unidentified)
        return FromCuts(*common, evidence.cuts, space.prior(), held, _stated_row(space), identified)
    if evidence.draws is not None:
        unbounded = np.array(evidence.unbounded or [0] * len(space.names))
        profile = np.zeros((0, len(space.names)))
        if evidence.profile is not None:
            profile = on_scale(objective, evidence.draws, evidence.profile)
        return FromDraws(*common, on_scale(objective, evidence.draws), unbounded, profile)
    return FromSamples(*common, np.asarray(evidence.samples))


def _stated_row(space: Space) -> Vector | None:
    for row, limit in zip(space.matrix, space.limits, strict=True):
        if limit > 0 and ((space.matrix == -row).all(axis=1) & (space.limits == -limit)).any():
            return row / space.unit / np.abs(row / space.unit).max()
    return None


def on_scale(objective: Objective, draws: Vector, instead: Vector | None = None) -> Vector:
    """Each draw at the size of the objective's weights. The steadiest count most, so that a loose one drags no other.

    Other weights can be given `instead`, to be scaled as the draws would be.
    """
    space, sizes = objective.space, np.abs(objective.vector)
    shares = np.abs(draws) / np.abs(draws).sum(axis=-1, keepdims=True)
    steadiness = shares.mean(axis=(0, 1)) / (shares.std(axis=(0, 1)) + 1e-9)
    draws = draws if instead is None else instead
    draws = draws * (steadiness @ sizes) / (np.abs(draws) @ steadiness)[..., None]
    if not len(space.limits):
        return draws
    # A stated bound, or value, holds in every draw.
    stretches = np.apply_along_axis(space.stretch, -1, draws * space.factor / space.unit)
    return draws * stretches[..., None] / space.stretch(objective.vector * space.factor / space.unit)


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def trade_offs(objective: Objective, evidence: Evidence | None, unit: str, differences: bool = False) -> list[TradeOff]:
    """One of each feature in units of another, then any `differences`. With ranges if there is evidence."""
    space, vector = objective.space, objective.vector
    if unit not in space.position:
        raise unknown("feature", unit, space.names)
    if not vector[u := space.position[unit]]:
        raise InputError(f"The weight of {unit!r} is zero, so it cannot be the unit. Choose another feature.")
    names, units, ratios = list(space.names), space.unit, vector / vector[u]
    ends, stretched, caveat = np.array([[-np.inf], [np.inf]]), np.zeros(len(names), bool), ""
    if evidence:
        (names, units, unidentified), estimator = _quantities(space, evidence), _estimator(objective, evidence)
        ratios, stretched = estimator.values(vector) / vector[u], np.zeros(len(names), bool)
        explanation = evidence if isinstance(evidence, Explanation) else explain(objective, evidence)
        # A ratio to a weight that may be zero, from either side, has no limit.
        if explanation.ranges[u].spans_zero:
            caveat = f" The log does not determine even the sign of {unit}, so choose another unit."
        else:
            # A weight that the log says nothing of still has its stated sign.
            ends = estimator.open_ends * np.sign(vector[u])
            if not unidentified[u]:
                ends = np.where(unidentified, ends, estimator.ratio_ends(u))
                stretched = estimator.stretched(u) & ~unidentified
    scale = space.unit[u] / units
    low, high = np.sort(ends * scale, axis=0)
    verb = "costs" if (objective.family.sense == "min") == (vector[u] / space.unit[u] > 0) else "is worth"
    return [
        TradeOff(
            name,
            float(ratio) + 0.0,
            _finite(a),
            _finite(b),
            f"{'One unit of' if name in space.position else 'The difference'} {name} {verb} "
            f"{_amount(ratio, a, b)} units of {unit}.{caveat or (_on_its_sign(ratio, a, b) if evidence else '')}",
            is_stretched,
        )
        for name, ratio, a, b, is_stretched in zip(names, ratios * scale, low, high, stretched.tolist(), strict=True)
        if name != unit and (differences or name in space.position)
    ]


def _amount(ratio: float, low: float, high: float) -> str:
    """A ratio that the log limits on one side only is wherever the learner left it, so the limit is given."""
    if high == np.inf and low > 1e-6 * abs(ratio):
        return f"at least as much as {low:.3g}"
    if low == -np.inf and high < -1e-6 * abs(ratio):
        return f"at most as much as {high:.3g}"
    return f"as much as {ratio + 0.0:.3g}"


def _on_its_sign(ratio: float, low: float, high: float) -> str:
    return " Its sign is not determined." if min(-low, high) > 1e-6 * abs(ratio) else ""
