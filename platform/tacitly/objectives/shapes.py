"""What goes beyond one straight weight for all: the curves of `--curved`, and who differs under `--personal`."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from tacitly.decision import Decision
from tacitly.families.curves import column_values
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import Explanation, on_scale
from tacitly.replay.scaled_case import ScaledCase
from tacitly.vectors import Vector


@dataclass(frozen=True)
class CurvePoint:
    column: str
    option: str
    at: float
    value: float
    """The value in the weights' units, against the column's least value; for a context, also against the mean option."""
    low: float | None
    high: float | None


def curves(objective: Objective, found: Explanation | None, log: list[Decision]) -> list[CurvePoint]:
    """The curves for the decision with the most options among these, with each numeric context at its median."""
    family, space = objective.family, objective.space
    typical = copy.deepcopy(max(log, key=lambda one: len(family.columns.elements(one.params))))
    for name, value in family.columns.context_of(typical.params).items():
        if not isinstance(value, str):
            typical.params["context"][name] = float(np.median([one.params["context"][name] for one in log]))
    draws = None if found is None or found.draws is None else on_scale(objective, found.draws)
    scale, points = space.factor * space.stretch(objective.vector * space.factor / space.unit), []
    for column, by_option in space.knots.items():
        seen = [column_values(family, decision, column) for decision in log]
        for k, option in enumerate(family.columns.elements(typical.params)):
            ends = np.quantile([values[option] for values in seen if option in values], [0, 0.98]).tolist()
            steps = sorted({*ends, *(knot for knot in by_option.get(option, ()) if ends[0] < knot < ends[1])})
            menus = np.array([_menu_at(objective, typical, column, option, at) for at in steps])
            rows = scale * (menus[:, k] - (menus.mean(axis=1) if column in family.context else 0.0))
            for at, row in zip(steps, rows - rows[0], strict=True):
                value = float(row @ objective.vector)
                low = high = None
                if draws is not None:
                    bounds = np.append(np.quantile(draws @ row, [0.05, 0.95], axis=1), value)
                    low, high = float(bounds.min()), float(bounds.max())
                points.append(CurvePoint(column, option, at, value, low, high))
    return points


def _menu_at(objective: Objective, typical: Decision, column: str, option: str, at: float) -> Vector:
    """Each option's scaled features, with the column set to this value."""
    decision, family = copy.deepcopy(typical), objective.family
    (decision.params["context"] if column in family.context else decision.params["options"][option])[column] = at
    rows = []
    for chosen in family.columns.elements(decision.params):
        scaled = ScaledCase(family, replace(decision, chosen=chosen), objective.solver, objective.space)
        rows.append(scaled.scaled(scaled.case.as_logged().features, len(objective.vector)))
    return np.array(rows)


@dataclass(frozen=True)
class Taste:
    expert: str
    distance: float
    """The distance from the common weights: 0 for the same ratios, and 1 for nothing in common."""
    more: str
    less: str
    """The features whose weights are larger, and smaller, in size than the common ones by the most."""
    weights: dict[str, float]
    """The expert's weights at the size of the common ones."""


def tastes(objective: Objective) -> list[Taste]:
    """Those who differ most come first."""
    space, shared, found = objective.space, objective.common(), []
    common = shared.vector / shared.space.size(shared.vector)
    for expert in space.experts:
        own = objective.vector[space.of_expert(shared.space.names, expert)]
        own = own / shared.space.size(own)
        larger, distance = np.abs(own) - np.abs(common), float(np.abs(own - common).sum() / 2)
        more, less = (shared.space.names[int(pick(larger))] for pick in (np.argmax, np.argmin))
        weights = shared.space.to_user(own * shared.space.size(shared.vector)).tolist()
        found.append(Taste(expert, distance, more, less, dict(zip(shared.space.names, weights, strict=True))))
    return sorted(found, key=lambda taste: -taste.distance)
