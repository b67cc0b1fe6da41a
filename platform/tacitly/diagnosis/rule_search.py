"""Limits that the planner keeps and other solutions pass."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tacitly.diagnosis.candidates import Rule
from tacitly.diagnosis.plans import Mask, Plans
from tacitly.diagnosis.quantities import Quantity, indexed_numbers, single_numbers
from tacitly.families.case import rounding
from tacitly.families.rules.forms import USED
from tacitly.statements import spelled
from tacitly.vectors import Vector

_MOST_RULES = 60
_MOST_IN_PAIRS = 300
_RARE = 0.03
"""The share of decisions that may pass a limit at which many others stop."""


@dataclass(frozen=True)
class _Reference:
    """What a limit is a multiple of."""

    values: Vector
    texts: dict[str | None, str]
    """By key, and under None for all keys."""
    doubt: float

    def text(self, key: str | None) -> str:
        return self.texts.get(key, self.texts[None])


def likely_rules(plans: Plans, quantities: list[Quantity], chances: Vector) -> list[Rule]:
    """Those that rule out most of what the planner would otherwise choose. `chances` has that for each solution."""
    weighed: list[tuple[float, Rule, bytes]] = []
    found = (pair for quantity in quantities for pair in _limits(plans, quantity, chances))
    for rule, broken in (*found, *_never_together(plans, chances)):
        lost = np.bincount(plans.owners, chances * broken)
        weighed.append((-float(np.log(1.02 - lost).sum()) - rule.doubt, rule, np.packbits(broken).tobytes()))
    distinct: dict[bytes, Rule] = {}
    for _, rule, pattern in sorted(weighed, key=lambda entry: -round(entry[0], 6)):
        distinct.setdefault(pattern, rule)
    return list(distinct.values())[:_MOST_RULES]


def _references(plans: Plans, quantity: Quantity) -> Iterator[_Reference]:
    yield _Reference(np.ones((len(plans.owners), 1)), {None: ""}, 0.0)
    if quantity.function in ("count", "changes") or quantity.of_sums:
        return
    for name, values in single_numbers(plans).items():
        yield _Reference(values[plans.owners, None], {None: spelled(name)}, 1.0)
    each = "*" if quantity.function == "entry" else "?"
    for stem, values in indexed_numbers(plans, quantity.keys).items():
        texts: dict[str | None, str] = {key: spelled(f"{stem}[{key}]") for key in quantity.keys}
        if np.ptp(values, axis=0).any():
            yield _Reference(values, texts | {None: spelled(f"{stem}[{each}]")}, 1.0)
    if quantity.whole:
        yield _Reference(quantity.whole.values, {None: quantity.whole.text()}, 1.5)


def _limits(plans: Plans, quantity: Quantity, chances: Vector) -> Iterator[tuple[Rule, Mask]]:
    # The peak of a variable's entries is limited by limiting each.
    if quantity.function == "max" and (quantity.of_sums or not quantity.keys):
        return
    count, error = len(plans.log), rounding(quantity.values[: len(plans.log)].ravel())
    for reference in _references(plans, quantity):
        base = np.broadcast_to(reference.values, quantity.values.shape)
        if (base < 0).any():
            continue
        for side in (1, -1) if quantity.function in ("entry", "sum") else (1,):
            signed = side * quantity.values
            with np.errstate(all="ignore"):
                ratios = np.where(base > USED, signed / base, np.where(signed > USED, np.inf, -np.inf))
            columns = [*zip(quantity.keys, ratios.T, strict=False)] if len(quantity.keys) > 1 else []
            for key, own in [(None, ratios.max(axis=1)), *columns]:
                if not chances[own > np.sort(own[:count])[-1 - _exceptions(count)]].sum() > 0.5:
                    continue
                limit = _limit(own[:count], error / float(base.max()))
                broken = own > limit + 1e-6 * max(1.0, abs(limit))
                if math.isfinite(limit) and chances[broken].sum() > 0.5 and (limit or not reference.doubt):
                    yield _rule(quantity, key, side, side * limit + 0.0, reference), broken


def _exceptions(count: int) -> int:
    return round(_RARE * count)


def _limit(kept: Vector, error: float) -> float:
    """The roundest number that the planner's values stay under, but for rare ones beyond a value where many stop."""
    ordered = np.sort(kept)[::-1]
    if not np.isfinite(ordered[:2]).all():
        return math.inf
    for value in ordered[: _exceptions(len(kept)) + 1]:
        if np.count_nonzero(np.abs(kept - value) <= 1e-6 + 1e-4 * abs(value)) >= max(5, 0.1 * len(kept)):
            return _roundest(value - error, value + max(error, 1e-4 * abs(value)))
    whole = (kept == np.round(kept)).all()
    return _roundest(ordered[0] - error, ordered[0] + error + (0.0 if whole else ordered[0] - ordered[1]))


def _roundest(low: float, high: float) -> float:
    for digits in range(-9, 12):
        step = 10.0**-digits
        if (candidate := round(math.ceil(low / step) * step, max(digits, 0))) <= high:
            return candidate
    return high


def _rule(quantity: Quantity, key: str | None, side: int, limit: float, reference: _Reference) -> Rule:
    text, other = quantity.text(key), reference.text(key)
    if quantity.function == "max" and key is not None:
        text = text.removeprefix("max(").removesuffix(")")
    amount = f"{limit:.10g}" if not other else other if limit == 1 else f"{limit:.10g} * {other}"
    claim = f"`{text}` is never {'above' if side > 0 else 'below'} {f'`{amount}`' if other else amount}"
    if side > 0 and not limit and quantity.values.min() >= 0:
        claim = f"`{text}` is never used"
    doubt = quantity.doubt + reference.doubt + 0.5 * (side < 0) + (quantity.function == "changes")
    # A weighted sum may be a feature too, whose name says it better.
    doubt += 1.1 * bool(quantity.times)
    return Rule(f"{text} {'<=' if side > 0 else '>='} {amount}", claim, doubt)


def _never_together(plans: Plans, chances: Vector) -> Iterator[tuple[Rule, Mask]]:
    count, used = len(plans.log), np.abs(plans.amounts[:, : len(plans.variables)]) > USED
    often = used[:count].sum(axis=0)
    columns = [j for j in np.argsort(-often, kind="stable")[:_MOST_IN_PAIRS] if 2 <= often[j] < count]
    own = used[:, columns].astype(float)
    together, wanted = own[:count].T @ own[:count], (own * chances[:, None]).T @ own
    for a, b in np.argwhere(np.triu((together == 0) & (wanted > 1))):
        pair = sorted((columns[a], columns[b]))
        first, second = (spelled(plans.variables[j]) for j in pair)
        claim = f"`{first}` and `{second}` are never used together"
        yield Rule(f"count({first}, {second}) <= 1", claim, 1.0), used[:, pair[0]] & used[:, pair[1]]
