"""An objective in a sentence or two."""

import numpy as np

from tacitly.errors import counted, listing
from tacitly.families.curves import BEND
from tacitly.families.fleets.territory import TO
from tacitly.objectives.objective import Objective

_MOST_TERMS = 4
_APART = 1.2


def summary(objective: Objective) -> str:
    objective = objective.common()
    if 0 < len(sentences := objective.multiplier_sentences()) <= _MOST_TERMS + 1:
        return " ".join(sentences)
    return _of_habits(objective) or _of_arcs(objective) or _of_terms(objective)


def _of_habits(objective: Objective) -> str | None:
    habits = sorted((weight, name) for name, weight in objective.weights().items() if TO in name and weight < 0)
    if not (objective.space.habits and objective.anchor() and habits):
        return None
    named = (f"{name} ({-weight:.3g})" for weight, name in habits[:3])
    return f"The planner's strongest habits, each with the distance that it is worth: {listing(named)}."


def _of_terms(objective: Objective) -> str:
    weights = sorted(objective.weights().items(), key=lambda pair: (pair[0].startswith(BEND), -abs(pair[1])))
    terms = " ".join(
        f"{'−' if weight < 0 else '+'} {abs(weight):.3g} × {name if name[0].isalpha() else repr(name)}"
        for name, weight in weights[:_MOST_TERMS]
    )
    more = f" and {counted(len(weights) - _MOST_TERMS, 'more term')}" if len(weights) > _MOST_TERMS else ""
    return f"{objective.family.sense.capitalize()}imise {terms.removeprefix('+ ')}{more}"


def _of_arcs(objective: Objective) -> str | None:
    """An arc's weight says little beside another's, but much beside what the network lists for it."""
    spec, weights = objective.family.spec, objective.weights()
    if "arcs" not in spec or objective.family.columns:
        return None
    listed = spec.get("costs") or [1.0] * len(spec["arcs"])
    arcs = [a for a, cost in enumerate(listed) if cost]
    ratios = np.array([weights[spec["arcs"][a]] / (listed[a] or 1.0) for a in arcs])
    if not len(arcs) or not np.median(ratios):
        return None
    ratios /= np.median(ratios)
    order, sentences = np.argsort(-ratios, kind="stable"), []
    for verb, ranked in (
        ("avoids", order[ratios[order] > _APART]),
        ("favours", order[ratios[order] < 1 / _APART][::-1]),
    ):
        named = [f"{spec['tails'][arcs[k]]} → {spec['heads'][arcs[k]]} ({ratios[k]:.2g} ×)" for k in ranked[:3]]
        if named:
            sentences.append(
                f"The planner {verb} {len(ranked):,} of the {len(arcs):,} arcs, above all {listing(named)}."
            )
    against = "the network's own costs" if "costs" in spec else "the number of arcs"
    if not sentences:
        return f"The planner keeps close to {against}: no arc's learned cost is a fifth off."
    return " ".join([*sentences, f"The factors are against {against}."])
