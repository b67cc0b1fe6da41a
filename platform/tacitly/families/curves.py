"""Piecewise-linear value for some columns of a choice. Each knot adds a bend: how far the column lies above it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tacitly.decision import Decision, Json
from tacitly.errors import InputError
from tacitly.families.base import Family
from tacitly.families.case import Case, ExtendedCase, Traits
from tacitly.families.features import Feature, features_of
from tacitly.statements import spelled
from tacitly.vectors import Vector

Knots = dict[str, dict[str, list[float]]]
"""The knots of each column and option. The first is the least value, which gives the option a slope of its own."""
_QUANTILES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9)
_MOST_OPTIONS = 12


def column_values(family: Family, decision: Decision, column: str) -> dict[str, Json]:
    """The column's value for each option. A context has one value for all of them."""
    if column in family.context:
        value = family.columns.context_of(decision.params)[column]
        return dict.fromkeys(family.columns.elements(decision.params), value)
    return family.columns.column_values(decision.params)[column]


def knots_of(family: Family, decisions: Sequence[Decision], columns: Sequence[str] | None = None) -> Knots:
    """The knots of these columns, or by default of the definition's curved ones."""
    knots: Knots = {}
    for column in family.spec.get("curved", ()) if columns is None else columns:
        seen = defaultdict(list)
        for decision in decisions:
            for option, value in column_values(family, decision, column).items():
                if isinstance(value, str):
                    raise InputError(f"{column!r} has the category {value!r}, and only numbers can be curved.")
                seen[option].append(value)
        if len(seen) > _MOST_OPTIONS:
            raise InputError(
                f"--curved gives each option a curve, and takes up to {_MOST_OPTIONS} options, not {len(seen)}."
            )
        knots[column] = {option: _inner_knots(values, column in family.context) for option, values in seen.items()}
    return knots


def _inner_knots(values: list[float], is_context: bool) -> list[float]:
    """A context has a slope for each option already."""
    found = sorted({float(f"{knot:.3g}") for knot in np.quantile(values, _QUANTILES)})
    return [knot for knot in found[is_context:] if knot < max(values)]


def bend_name(column: str, option: str, knot: float) -> str:
    return Feature(column, (option,), knot=knot).name


def curve_statements(knots: Knots, signs: dict[str, float]) -> Iterator[str]:
    """`signs` has each weight's stated sign, or zero."""
    yield from (f"{spelled(feature.name)} free" for feature in features_of(list(signs)) if feature.is_bend)
    for column, by_option in knots.items():
        for option, own in by_option.items() if signs.get(column) else ():
            bends = [name for knot in own if (name := bend_name(column, option, knot)) in signs]
            for count in range(1, len(bends) + 1):
                yield " + ".join(map(spelled, [column, *bends[:count]])) + (" >= 0" if signs[column] > 0 else " <= 0")


class CurvedCase(ExtendedCase):
    """A menu's first features are its options' constants, so the bends' value can be handed on as part of those."""

    def __init__(self, inner: Case, family: Family, decision: Decision, knots: Knots) -> None:
        options, names, rows = family.columns.elements(decision.params), [], []
        for column, by_option in knots.items():
            values = column_values(family, decision, column)
            for option in options:
                for knot in by_option.get(option, ()):
                    names.append(bend_name(column, option, knot))
                    rows.append([max(values[option] - knot, 0.0) if one == option else 0.0 for one in options])
        self.bends = np.array(rows, float).reshape(len(names), len(options))
        """Bends by options."""
        super().__init__(inner, (*inner.features, *names))

    def extend(self, features: Vector) -> Vector:
        return np.append(features, self.bends @ features[: self.bends.shape[1]])

    def fold(self, profits: Vector) -> Vector:
        own = profits[: len(self.inner.features)].copy()
        own[: self.bends.shape[1]] += profits[len(own) :] @ self.bends
        return own

    def traits(self) -> Traits:
        return self.inner.traits().joined(Traits.of(len(self.bends), level=0, sign=0, size=self.bends.sum(axis=1)))
