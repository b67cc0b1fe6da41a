"""Objectives learned from parts of one log, side by side."""

from dataclasses import dataclass

import numpy as np

from tacitly.objectives.objective import Objective


@dataclass(frozen=True)
class SharedFeature:
    feature: str
    weights: dict[str, float]
    """Its weight under each objective's label."""


def side_by_side(objectives: dict[str, Objective]) -> tuple[list[SharedFeature], dict[str, float]]:
    """Shared features' weights on one scale, those that differ most first; and each one's distance from the first.

    The distance is 0 for the same ratios, and 1 for objectives with nothing in common.
    """
    first = next(iter(objectives.values())).space
    weights = {label: objective.weights() for label, objective in objectives.items()}
    names = [name for name in first.names if all(name in own for own in weights.values())]
    unit = np.array([first.unit[first.position[name]] for name in names])
    scaled = np.array([[own[name] for name in names] for own in weights.values()]) * unit
    scaled /= np.maximum(np.abs(scaled).sum(axis=1, keepdims=True), 1e-300)
    rows = [
        SharedFeature(names[j], dict(zip(weights, (scaled[:, j] * first.factor / unit[j]).tolist(), strict=True)))
        for j in np.argsort(-np.ptp(scaled, axis=0), kind="stable")
    ]
    return rows, dict(zip(weights, (np.abs(scaled - scaled[0]).sum(axis=1) / 2).tolist(), strict=True))
