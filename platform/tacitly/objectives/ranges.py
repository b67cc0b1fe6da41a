"""Ranges for weights, and for their ratios, from the evidence."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tacitly.errors import InputError, unknown
from tacitly.objectives.evidence import Evidence
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import Infeasible, SolveFailed, Unbounded
from tacitly.vectors import Vector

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


def explain(objective: Objective, evidence: Evidence) -> Explanation:
    return Explanation(**vars(evidence), ranges=_weight_ranges(objective, evidence))


def _extremes(objective: Objective, cuts: Vector, fixed: Vector) -> Vector:
    """Each weight's least and greatest value among those that meet the cuts, with `fixed` · weights held."""
    from tacitly.oracles import highs
    from tacitly.oracles.program import linear_program

    space, size = objective.space, len(fixed)
    held = np.vstack([fixed, objective.family.invariances(list(space.names))])
    rows = np.vstack([held, space.prior().with_limits_as_rows().rows, cuts.reshape(-1, size)])
    lower, upper = np.full(len(rows), -np.inf), np.zeros(len(rows))
    lower[: len(held)] = upper[: len(held)] = held @ objective.vector * size
    program = linear_program(rows, lower, upper, np.where(space.free, -np.inf, 0.0), np.full(size, np.inf))
    model, ends = highs.load(program, np.zeros(size), 600), np.empty((2, size))
    for j in range(size):
        for k, side in enumerate((-1.0, 1.0)):
            model.changeColsCost(size, np.arange(size, dtype=np.int32), side * np.eye(1, size, j)[0])
            x = _solved(model)
            ends[k, j] = max(side * np.inf, program.lower[j]) if x is None else x[j] / size
    return ends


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


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def _weight_ranges(objective: Objective, evidence: Evidence) -> list[WeightRange]:
    space, vector = objective.space, objective.vector
    if evidence.cuts is not None:
        cuts, face = evidence.cuts, np.where(space.free, np.sign(vector), 1.0)
        ends = _extremes(objective, cuts, face)
        # A weight that can outgrow all the others would drag their ranges to zero, so it does not set the scale.
        if (runaway := np.abs(ends).max(axis=0) > 0.999 * abs(face @ vector)).any() and not runaway.all():
            ends = _extremes(objective, cuts, face * ~runaway)
    else:
        half = _T_90 * np.std(np.asarray(evidence.samples), axis=0, ddof=1)
        ends = np.array([np.where(space.free, vector - half, np.maximum(vector - half, 0.0)), vector + half])
    blind = np.array(evidence.blind)
    vague = ends[1] - ends[0] > 1.5 * np.maximum(np.abs(vector), np.abs(vector).mean())
    ends[:, blind] = np.where(space.free, -np.inf, 0.0)[blind], np.full(blind.sum(), np.inf)
    low, high = np.sort(ends * space.factor * space.stretch(vector * space.factor / space.unit) / space.unit, axis=0)
    return [
        WeightRange(name, weight, _finite(a), _finite(b), not unsure)
        for (name, weight), a, b, unsure in zip(
            objective.weights().items(), low, high, (blind | vague).tolist(), strict=True
        )
    ]


def trade_offs(objective: Objective, evidence: Evidence | None, unit: str) -> list[TradeOff]:
    """One of each feature in units of another, with its range if there is evidence."""
    space, vector = objective.space, objective.vector
    if unit not in space.position:
        raise unknown("feature", unit, space.names)
    if not vector[u := space.position[unit]]:
        raise InputError(f"The weight of {unit!r} is zero, so it cannot be the unit. Choose another feature.")
    ends = np.array([[-np.inf], [np.inf]]) * np.ones(len(vector))
    if evidence and not evidence.blind[u]:
        if evidence.cuts is not None:
            known = _extremes(objective, evidence.cuts, np.eye(1, len(vector), u)[0]) / vector[u]
        else:
            samples = np.asarray(evidence.samples)
            with np.errstate(all="ignore"):
                half = _T_90 * np.std(samples / samples[:, [u]], axis=0, ddof=1)
            known = np.array([vector / vector[u] - half, vector / vector[u] + half])
        ends = np.where(evidence.blind, ends, known)
    ratios = vector / vector[u] * space.unit[u] / space.unit
    low, high = np.sort(ends * space.unit[u] / space.unit, axis=0)
    verb = "costs" if (objective.family.sense == "min") == (vector[u] / space.unit[u] > 0) else "is worth"
    return [
        TradeOff(
            name,
            float(ratio) + 0.0,
            _finite(a),
            _finite(b),
            f"One unit of {name} {verb} as much as {ratio + 0.0:.3g} units of {unit}.",
        )
        for name, ratio, a, b in zip(space.names, ratios, low, high, strict=True)
        if name != unit
    ]
