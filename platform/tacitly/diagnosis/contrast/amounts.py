"""Patterns in the amounts: least lots, packs, totals, loads and their spread."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tacitly.diagnosis.contrast.arrays import ALL, EACH, Arrays, Slice
from tacitly.diagnosis.contrast.patterns import CONTRAST, RELATIONS, Pattern, written
from tacitly.vectors import Vector

_FEWEST_AMOUNTS, _FEWEST_LEVELS = 10, 3
"""With fewer amounts, or fewer different ones, a common divisor may be chance."""
_ODD_AMOUNTS = 0.2
"""The share of the planner's amounts that may be below a parameter's lot, or no multiple of a pack."""


def of_amounts(variable: Arrays) -> Iterator[Pattern]:
    for part in variable.slices():
        if not part.is_binary and all(own.min() >= 0 for own in part.values):
            yield from _lots(part)
            yield from _packs(part)
        yield from _loads(part)
        yield from _totals(part)


def _totals(part: Slice) -> Iterator[Pattern]:
    """A plain limit also limits steps and windows, so it comes before all that are broken just as often."""
    for side, relation in RELATIONS.items():
        limited = partial(written, f"{part.total()} {relation}", part.scope())
        cost = part.total() if side > 0 and not part.each else None
        yield Pattern.of(part, limited, part.values, side=side, penalty=-0.6, cost=cost, is_plain=True)
    if ALL in part.keys and not part.variable.is_binary:
        used = (part.taken(1.0 * (own != 0)) for own in part.variable.values)
        yield Pattern.of(part, partial(written, f"count({part.name()}) <=", part.scope()), used, is_plain=True)


def _attributes(part: Slice, key: str) -> Iterator[tuple[int, str, list[Vector]]]:
    """The numbers of each index that is taken in this way, shaped to go with the arrays. Only a sum can bear zeros."""
    for at, axis in enumerate(part.variable.axes):
        for name, values in axis.numbers.items() if part.keys[at] == key else ():
            if all(own.min() >= 0 if key == ALL else own.min() > 0 for own in values):
                yield at, name, [part.along(at, own) for own in values]


def _lots(part: Slice) -> Iterator[Pattern]:
    used, start = [np.where(own > 0, own, np.nan) for own in part.values], f"if {part.name()} then {part.total()} >="
    yield Pattern.of(part, partial(written, start, part.scope()), used, side=-1, penalty=-0.5)
    for at, name, least in _attributes(part, EACH):
        short = [one - own for one, own in zip(least, used, strict=True)]
        planners = np.concatenate([(own[0] / one[0]).ravel() for own, one in zip(short, least, strict=True)])
        planners = planners[~np.isnan(planners)]
        # A parameter that no amount comes near only happens to be below them.
        if np.sum(np.abs(planners) <= 0.05) > CONTRAST.fewest_reaching and np.mean(planners > 0.05) <= _ODD_AMOUNTS:
            yield Pattern.of(part, f"{start} {name}[{part.variable.axes[at].name}]{part.scope()}", short, penalty=-0.4)


def _remainders(amounts: Vector, pack: Vector | float) -> Vector:
    return np.abs(amounts - pack * np.round(amounts / pack))


def _packs(part: Slice) -> Iterator[Pattern]:
    amounts = np.concatenate([own[0][own[0] > 0] for own in part.values])
    levels = np.unique(amounts.round(2))
    if len(amounts) < _FEWEST_AMOUNTS or len(levels) < _FEWEST_LEVELS:
        return
    # A pack is one of the smaller amounts, or a step between two. Whole units may only be the log's rounding.
    for pack in np.unique(np.append(levels[:5], np.diff(levels[:10])).round(2))[::-1].tolist():
        is_whole_packs = _remainders(amounts, pack or 1.0) <= 0.006
        sizes = len(np.unique(amounts[is_whole_packs].round(2)))
        if pack > 1 and np.mean(~is_whole_packs) <= _ODD_AMOUNTS / 2 and sizes >= _FEWEST_LEVELS:
            off = [_remainders(own, pack) for own in part.values]
            yield Pattern.of(part, f"{part.total()} multiple of {pack:g}{part.scope()}", off, penalty=-0.5)
            break
    for at, name, packs in _attributes(part, EACH):
        off = list(map(_remainders, part.values, packs))
        if sum(np.sum(own[0] > 0.006) for own in off) <= _ODD_AMOUNTS * len(amounts):
            statement = f"{part.total()} multiple of {name}[{part.variable.axes[at].name}]{part.scope()}"
            yield Pattern.of(part, statement, off, penalty=-0.4)


def _loads(part: Slice) -> Iterator[Pattern]:
    """Each person's total, also weighted by the tasks' sizes or set against the person's own."""
    if ALL not in part.keys:
        return
    is_one_index = len(part.each) == 1
    name = part.name(dict.fromkeys(part.each, EACH))
    if is_one_index:
        yield from _shares(part, name, part.values, has_peak=False)
        for _, size, sizes in _attributes(part, EACH):
            yield from _shares(part, f"{name} / {size}[?]", list(map(np.divide, part.values, sizes)), has_peak=False)
    for _, size, sizes in _attributes(part, ALL):
        loads = [part.taken(own * one) for own, one in zip(part.variable.values, sizes, strict=True)]
        for side, relation in RELATIONS.items():
            limited = partial(written, f"sum({size}[*] * {part.name()}) {relation}", part.scope())
            yield Pattern.of(part, limited, loads, side=side, penalty=1.0, is_plain=not part.each)
        if is_one_index:
            yield from _shares(part, f"{size}[*] * {name}", loads, has_peak=True)


def _shares(part: Slice, summed: str, totals: list[Vector], has_peak: bool) -> Iterator[Pattern]:
    whole = part.with_key(at := part.each[0], ALL)
    peaks = [own.max(axis=at + 1, keepdims=True) for own in totals]
    spreads = [peak - own.min(axis=at + 1, keepdims=True) for peak, own in zip(peaks, totals, strict=True)]
    penalty = float(" * " in summed or " / " in summed)
    measures = {"max": peaks} if has_peak else {}
    # Where someone always has nothing, the spread is only the peak.
    if any(own[0].min() > 0 for own in totals):
        measures["spread"] = spreads
    for function, values in measures.items():
        formula, extra = f"{function}(sum({summed}))", 2.0 * (function == "max")
        yield Pattern.of(whole, partial(written, f"{formula} <=", ""), values, penalty=penalty + extra, cost=formula)
