"""Ranges for weights, and for their ratios, from the evidence."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tacitly.errors import InputError, unknown
from tacitly.objectives.evidence import Evidence
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import Infeasible, SolveFailed, Unbounded
from tacitly.replay.space import Space
from tacitly.vectors import Vector, dense

_T_90 = 1.8
"""Student's t for 90% and a dozen resamples."""


@dataclass(frozen=True)
class WeightRange:
    """On the scale of the reported weights. An open end is None."""

    feature: str
    weight: float
    low: float | None
    high: float | None
    determined: bool


@dataclass(frozen=True)
class TradeOff:
    """One of a feature in units of another."""

    feature: str
    ratio: float
    low: float | None
    high: float | None
    sentence: str


@dataclass(frozen=True)
class Explanation(Evidence):
    """The evidence, with the ranges that follow from it."""

    ranges: list[WeightRange] = field(default_factory=list)
    differences: list[WeightRange] = field(default_factory=list)


def explain(objective: Objective, evidence: Evidence) -> Explanation:
    ranges, size = _ranges(objective, evidence), len(objective.vector)
    return Explanation(**vars(evidence), ranges=ranges[:size], differences=ranges[size:])


@dataclass(frozen=True)
class _Quantities:
    """What gets a range: each weight, then each difference. All are linear in the learner's weights."""

    names: list[str]
    unit: Vector
    free: NDArray[np.bool_]
    blind: NDArray[np.bool_]
    runaways: Vector
    differences: Vector

    @classmethod
    def of(cls, space: Space, evidence: Evidence | None) -> "_Quantities":
        size, pairs = len(space.names), (evidence.pairs if evidence else None) or []
        differences = np.zeros((len(pairs), size))
        labels = []
        for row, (j, *others) in zip(differences, pairs, strict=True):
            row[j], row[others] = 1, np.array([-1, -1, 1][: len(others)]) * space.unit[j] / space.unit[others]
            terms = (f" {sign} {space.names[k]}" for sign, k in zip("−−+", others, strict=False))
            labels.append(space.names[j] + "".join(terms))
        return cls(
            [*space.names, *labels],
            np.append(space.unit, [space.unit[j] for j, *_ in pairs]),
            np.append(space.free, np.ones(len(pairs), bool)),
            np.append(evidence.blind if evidence else np.ones(size, bool), np.zeros(len(pairs), bool)),
            np.append((evidence.runaways if evidence else None) or np.zeros(size), np.zeros(len(pairs))),
            differences,
        )

    def values(self, weights: Vector) -> Vector:
        return np.concatenate([weights, weights @ self.differences.T], axis=-1)


def _extremes(objective: Objective, quantities: _Quantities, cuts: Vector, fixed: Vector) -> Vector:
    """Each quantity's least and greatest value among the weights that meet the cuts, with `fixed` · weights held."""
    from tacitly.oracles import highs
    from tacitly.oracles.program import linear_program

    space, size = objective.space, len(fixed)
    held = np.vstack([fixed, dense(objective.family.invariances(list(space.names)))])
    rows = np.vstack([held, space.prior().with_limits_as_rows().rows, cuts.reshape(-1, size)])
    lower, upper = np.full(len(rows), -np.inf), np.zeros(len(rows))
    lower[: len(held)] = upper[: len(held)] = held @ objective.vector * size
    program = linear_program(rows, lower, upper, np.where(space.free, -np.inf, 0.0), np.full(size, np.inf))
    model, ends = highs.load(program, np.zeros(size), 600), _open_ends(quantities)
    for j, quantity in enumerate(quantities.values(np.eye(size)).T):
        for k, side in enumerate((-1.0, 1.0)):
            model.changeColsCost(size, np.arange(size, dtype=np.int32), side * quantity)
            if (x := _solved(model)) is not None:
                ends[k, j] = quantity @ x / size
    return ends


def _open_ends(quantities: _Quantities) -> Vector:
    return np.array([np.where(quantities.free, -np.inf, 0.0), np.full(len(quantities.free), np.inf)])


def _solved(model: Any) -> Vector | None:
    """None where no optimum is proven, which leaves that end of the range open."""
    from tacitly.oracles import highs

    for _ in range(2):
        try:
            if (found := highs.run(model, 600)).exact:
                return found.x
        except (Unbounded, Infeasible):
            break
        except SolveFailed:
            pass
        # The basis left by the last objective is the usual cause, so the second try starts cold.
        model.clearSolver()
    return None


def on_scale(objective: Objective, draws: Vector) -> Vector:
    """Each draw at the size of the objective's weights. The steadiest count most, so that a loose one drags no other."""
    space, sizes = objective.space, np.abs(objective.vector)
    shares = np.abs(draws) / np.abs(draws).sum(axis=-1, keepdims=True)
    steadiness = shares.mean(axis=(0, 1)) / (shares.std(axis=(0, 1)) + 1e-9)
    draws = draws * (steadiness @ sizes) / (np.abs(draws) @ steadiness)[..., None]
    if not len(space.limits):
        return draws
    # A stated bound, or value, holds in every draw.
    stretches = np.apply_along_axis(space.stretch, -1, draws * space.factor / space.unit)
    return draws * stretches[..., None] / space.stretch(objective.vector * space.factor / space.unit)


def _spanned(draws: Vector, reported: Vector, sides: Vector) -> Vector:
    """The ends that hold the middle 90% of each set of draws, and the reported value."""
    lows, highs = np.quantile(draws, [0.05, 0.95], axis=1)
    low, high = np.minimum(lows.min(axis=0), reported), np.maximum(highs.max(axis=0), reported)
    return np.array([np.where(sides < 0, -np.inf, low), np.where(sides > 0, np.inf, high)])


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def _ends_from_cuts(objective: Objective, quantities: _Quantities, cuts: Vector) -> Vector:
    space, vector = objective.space, objective.vector
    # A stated value sets the scale, and so has no range of its own.
    for row, limit in zip(space.matrix, space.limits, strict=True):
        if limit > 0 and ((space.matrix == -row).all(axis=1) & (space.limits == -limit)).any():
            return _extremes(objective, quantities, cuts, row / space.unit / np.abs(row / space.unit).max())
    face, seen = np.where(objective.space.free, np.sign(vector), 1.0), ~quantities.blind[: len(vector)]
    ends = _extremes(objective, quantities, cuts, face)
    # A weight that can outgrow all the others would drag their ranges to zero, so it does not set the scale.
    runaway = np.abs(ends[:, : len(vector)]).max(axis=0) > 0.999 * abs(face @ vector)
    steady = ~runaway if not runaway.all() else seen
    return ends if steady.all() or not steady.any() else _extremes(objective, quantities, cuts, face * steady)


def _ranges(objective: Objective, evidence: Evidence) -> list[WeightRange]:
    space, vector = objective.space, objective.vector
    quantities = _Quantities.of(space, evidence)
    values, blind = quantities.values(vector), quantities.blind
    if evidence.cuts is not None:
        ends = _ends_from_cuts(objective, quantities, evidence.cuts)
    elif evidence.draws is not None:
        ends = _spanned(quantities.values(on_scale(objective, evidence.draws)), values, quantities.runaways)
    else:
        half = _T_90 * np.std(np.asarray(evidence.samples), axis=0, ddof=1)
        ends = np.array([np.where(space.free, vector - half, np.maximum(vector - half, 0.0)), vector + half])
    vague = ends[1] - ends[0] > 1.5 * np.maximum(np.abs(values), np.abs(vector).mean())
    ends = np.where(blind, _open_ends(quantities), ends)
    scale = space.factor * space.stretch(vector * space.factor / space.unit) / quantities.unit
    low, high = np.sort(ends * scale, axis=0)
    weights = [*objective.weights().values(), *(values * scale)[len(vector) :].tolist()]
    return [
        WeightRange(name, weight, _finite(a), _finite(b), not unsure)
        for name, weight, a, b, unsure in zip(
            quantities.names, weights, low, high, (blind | vague).tolist(), strict=True
        )
    ]


def trade_offs(objective: Objective, evidence: Evidence | None, unit: str, differences: bool = False) -> list[TradeOff]:
    """One of each feature in units of another, then any `differences`. With ranges if there is evidence."""
    space, vector = objective.space, objective.vector
    if unit not in space.position:
        raise unknown("feature", unit, space.names)
    if not vector[u := space.position[unit]]:
        raise InputError(f"The weight of {unit!r} is zero, so it cannot be the unit. Choose another feature.")
    quantities = _Quantities.of(space, evidence)
    ratios = quantities.values(vector) / vector[u]
    ends = np.array([[-np.inf], [np.inf]]) * np.ones(len(ratios))
    if evidence and not evidence.blind[u]:
        ends = np.where(quantities.blind, ends, _ratio_ends(objective, evidence, quantities, u))
    scale = space.unit[u] / quantities.unit
    low, high = np.sort(ends * scale, axis=0)
    verb = "costs" if (objective.family.sense == "min") == (vector[u] / space.unit[u] > 0) else "is worth"
    return [
        TradeOff(
            name,
            float(ratio) + 0.0,
            _finite(a),
            _finite(b),
            f"{'One unit of' if name in space.position else 'The difference'} {name} {verb} "
            f"{_amount(ratio, a, b)} units of {unit}.",
        )
        for name, ratio, a, b in zip(quantities.names, ratios * scale, low, high, strict=True)
        if name != unit and (differences or name in space.position)
    ]


def _ratio_ends(objective: Objective, evidence: Evidence, quantities: _Quantities, u: int) -> Vector:
    vector = objective.vector
    ratios = quantities.values(vector) / vector[u]
    if evidence.cuts is not None:
        return _extremes(objective, quantities, evidence.cuts, np.eye(1, len(vector), u)[0]) / vector[u]
    if evidence.draws is not None:
        draws = quantities.values(evidence.draws) / evidence.draws[..., [u]]
        low, high = _spanned(draws, ratios, quantities.runaways * np.sign(vector[u]))
        # Beside a unit that may be any size, every other weight may be next to nothing.
        return np.array([np.minimum(low, 0.0), np.maximum(high, 0.0)] if quantities.runaways[u] else [low, high])
    samples = np.asarray(evidence.samples)
    with np.errstate(all="ignore"):
        half = _T_90 * np.std(samples / samples[:, [u]], axis=0, ddof=1)
    return np.array([ratios - half, ratios + half])


def _amount(ratio: float, low: float, high: float) -> str:
    """A ratio that the log limits on one side only is wherever the learner left it, so the limit is given."""
    if high == np.inf and low > 1e-6 * abs(ratio):
        return f"at least as much as {low:.3g}"
    if low == -np.inf and high < -1e-6 * abs(ratio):
        return f"at most as much as {high:.3g}"
    return f"as much as {ratio + 0.0:.3g}"
