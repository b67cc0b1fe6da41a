"""Limits that the planner keeps and other solutions pass."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tacitly.diagnosis.candidates import Rule
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.limits import as_fraction, kept_limit, rare_count
from tacitly.diagnosis.plans import Plans, is_whole
from tacitly.diagnosis.quantities import Quantity, indexed_numbers, quantities, single_numbers
from tacitly.families.case import rounding
from tacitly.families.rules.forms import USED
from tacitly.inference.pools import Mask
from tacitly.statements import literal, spelled
from tacitly.vectors import Vector

_MOST_RULES = 60
_MOST_IN_PAIRS = 300
_NEAR = 0.1
"""An amount within this share of its limit reaches it."""


@dataclass(frozen=True)
class _Reference:
    """What a limit is a multiple of."""

    values: Vector
    texts: dict[str | None, str]
    """Its name for each key, and under None for all keys."""
    penalty: float

    def text(self, key: str | None) -> str:
        return self.texts.get(key, self.texts[None])


def likely_rules(base: Hypothesis) -> list[Rule]:
    """The rules that rule out most of what the planner would otherwise choose."""
    plans, chances = base.plans, base.chances(base.suggesting)
    weighed: list[tuple[float, Rule, bytes]] = []
    found = (pair for quantity in quantities(plans) for pair in _limits(plans, quantity, chances))
    for rule, broken in (*found, *_never_together(plans, chances)):
        lost = np.bincount(plans.owners, chances * broken)
        gain = -float(plans.sampling_weights @ np.log(1.02 - lost)) - rule.penalty
        weighed.append((gain, rule, np.packbits(broken).tobytes()))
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
        texts: dict[str | None, str] = {key: spelled(literal(f"{stem}[{key}]")) for key in quantity.keys}
        if np.ptp(values, axis=0).any():
            yield _Reference(values, texts | {None: spelled(f"{stem}[{each}]")}, 1.0)
    if quantity.whole:
        yield _Reference(quantity.whole.values, {None: quantity.whole.text()}, 1.5)


def _limits(plans: Plans, quantity: Quantity, chances: Vector) -> Iterator[tuple[Rule, Mask]]:
    # The peak of a variable's entries is limited by limiting each.
    if quantity.function == "max" and (quantity.of_sums or not quantity.keys):
        return
    count = len(plans.log)
    # Whole numbers are logged as they are, and other amounts to some digits.
    error = 0.0 if plans.is_whole else rounding(quantity.values[:count].ravel())
    for reference in _references(plans, quantity):
        base = np.broadcast_to(reference.values, quantity.values.shape)
        if (base < 0).any() or not base.any():
            continue
        for side in (1, -1) if quantity.function in ("entry", "sum") else (1,):
            signed = side * quantity.values
            ratios = np.divide(signed, base, out=np.where(signed > USED, np.inf, -np.inf), where=base > USED)
            each = [(key, slice(j, j + 1)) for j, key in enumerate(quantity.keys) if len(quantity.keys) > 1]
            for key, columns in [(None, slice(None)), *each]:
                own = ratios[:, columns].max(axis=1)
                if not chances[own > np.sort(own[:count])[-1 - rare_count(count)]].sum() > 0.5:
                    continue
                limit, found = kept_limit(own[:count], error / float(base.max()))
                if not math.isfinite(limit):
                    continue
                amounts, bases = signed[:, columns], base[:, columns]
                broken = np.max(amounts - limit * bases - 1e-6 * np.maximum(1.0, np.abs(amounts)), axis=1) > 0
                if chances[broken].sum() <= 0.5:
                    continue
                if reference.penalty and not _follows_parameter(amounts, bases, limit, count, chances * broken):
                    continue
                rule = _rule(quantity, key, side, limit, reference)
                if limit < found:
                    rule = replace(rule, exact=_rule(quantity, key, side, found, reference))
                yield rule, broken


def _follows_parameter(amounts: Vector, bases: Vector, limit: float, count: int, ruled_out: Vector) -> bool:
    """Whether a multiple of a parameter says more than a number would. The first `count` rows are the planner's.

    It must rule out solutions that the planner's largest amount allows, and be reached at several of the parameter's values.
    """
    logged, given = amounts[:count], bases[:count] > USED
    if not (limit and given.any()):
        return False
    beyond_number = ((amounts > logged[given].max() + USED) & (bases > USED)).any(axis=1)
    limits = limit * bases[:count]
    near = limits - logged < np.maximum(_NEAR * np.abs(limits), (1 - USED) * is_whole(logged))
    return ruled_out[~beyond_number].sum() > 0.5 and len(np.unique(bases[:count][near & given])) > 1


def _rule(quantity: Quantity, key: str | None, side: int, limit: float, reference: _Reference) -> Rule:
    """It says that `side` times the quantity is at most `limit` times the reference."""
    text, other, limit = quantity.text(key), reference.text(key), side * limit + 0.0
    if quantity.function == "max" and key is not None:
        text = text.removeprefix("max(").removesuffix(")")
    if fraction := as_fraction(limit):
        text, limit = f"{fraction.denominator} * {text}", fraction.numerator
    amount = f"{limit:.12g}" if not other else other if limit == 1 else f"{limit:.12g} * {other}"
    claim = f"`{text}` is never {'above' if side > 0 else 'below'} {f'`{amount}`' if other else amount}"
    if side > 0 and not limit and quantity.values.min() >= 0:
        claim = f"`{text}` is never used"
    penalty = quantity.penalty + reference.penalty + 0.5 * (side < 0) + (quantity.function == "changes")
    # A weighted sum may be a feature too, whose name says it better.
    penalty += 1.1 * bool(quantity.times)
    return Rule(f"{text} {'<=' if side > 0 else '>='} {amount}", claim, penalty)


def _never_together(plans: Plans, chances: Vector) -> Iterator[tuple[Rule, Mask]]:
    count, used = len(plans.log), np.abs(plans.amounts[:, : len(plans.variables)]) > USED
    often = used[:count].sum(axis=0)
    columns = [j for j in np.argsort(-often, kind="stable")[:_MOST_IN_PAIRS] if 2 <= often[j] < count]
    own = used[:, columns].astype(float)
    together, wanted = own[:count].T @ own[:count], (own * chances[:, None]).T @ own
    for a, b in np.argwhere(np.triu((together == 0) & (wanted > 1))):
        pair = sorted((columns[a], columns[b]))
        first, second = (spelled(literal(plans.variables[j])) for j in pair)
        claim = f"`{first}` and `{second}` are never used together"
        yield Rule(f"count({first}, {second}) <= 1", claim, 1.0), used[:, pair[0]] & used[:, pair[1]]
