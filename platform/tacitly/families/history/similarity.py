"""Which earlier cases resemble this one. Each parameter counts as far as its differences went with those of the plans."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from tacitly.decision import Json
from tacitly.families.history.log import in_utc
from tacitly.families.history.matching import Aligned, Recalled
from tacitly.families.history.periods import Match
from tacitly.families.user.names import Key
from tacitly.vectors import Vector

_COMPARED = 20
"""So many of the newest decisions are each compared with all others, to see which parameters matter."""
_PRECEDING = 7
"""Cases are also compared by the mean of so many plans before each."""
_LARGEST = 1e100
"""A larger number stands for no limit, and its square would overflow."""
_MOST_APART = 12
"""If there are more parameters with one number than these, they count as one."""


def by_similarity(recalled: Recalled, plans: Sequence[Aligned]) -> np.ndarray:
    """The earlier decisions from the most similar on, each as how far back it lies. `plans` are matched by position."""
    distances = np.array([*_distances(recalled), *map(_between_preceding, plans)])
    between, apart = distances[:, 1:, 1:], sum(map(_plan_distances, plans), np.zeros(1))
    pairs = np.isfinite(apart) & (np.eye(len(apart), len(recalled.earlier)) == 0)
    weights = np.zeros(len(distances))
    if pairs.sum() > 2 * len(distances):
        table = between[:, pairs].T
        with suppress(RuntimeError):
            weights = nnls(table - table.mean(axis=0), apart[pairs] - apart[pairs].mean(), maxiter=50 * len(weights))[0]
    if not weights.any():
        weights = np.ones(len(distances))
    return np.argsort((weights @ distances[:, 0, 1:]).round(6), kind="stable")


def _plan_distances(plan: Aligned) -> Vector:
    table = np.where(plan.counts > 0, plan.totals, np.nan)
    return _between(table, unknown=np.nan if plan.counts.any() else 0.0)[:_COMPARED]


def _between_preceding(plan: Aligned) -> Vector:
    """How far apart the plans before two cases were. The oldest has none before it."""
    sums = [np.cumsum(one[::-1], axis=0)[::-1] for one in plan]
    totals, counts = (one - np.vstack([one[_PRECEDING:], np.zeros_like(one[:_PRECEDING])]) for one in sums)
    means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
    return _between(np.vstack([means, means[-1:] * np.nan]))


def _distances(recalled: Recalled) -> Iterator[Vector]:
    """Yields a matrix for each respect in which cases differ. The case and the newest decisions have a row."""
    every = [recalled.case, *recalled.earlier]
    yield _between(np.arange(len(every), dtype=float)[:, None])
    yield _between(_coded([[one.expert or ""] for one in every]), is_text=True)
    if len(times := [in_utc(one.time).astimezone(recalled.zone) for one in every if one.time]) == len(every):
        for parts in zip(*((time.weekday(), time.weekday() > 4, time.hour) for time in times), strict=True):
            yield _between(np.array(parts, float)[:, None], is_text=True)
    singles = []
    for name, own in recalled.case.values.items():
        keys = sorted(own)
        rows = [[values.get(key) for key in keys] for values in (own, *_as_this_case(recalled, name))]
        if all(row == rows[0] for row in rows) or not any(value is not None for row in rows[1:] for value in row):
            continue
        is_text = not {type(value) for row in rows for value in row} <= {int, float, bool, type(None)}
        table = _coded(rows) if is_text else np.clip(np.array(rows, float), -_LARGEST, _LARGEST)
        if np.isnan(table).any():
            yield _between(np.isnan(table) * 1.0)
        if len(keys) == 1 and not is_text:
            singles.append(table / (np.nanstd(table) or 1.0))
            continue
        yield _between(table, is_text)
        if len(keys) > 2 and not is_text:
            yield _between(_shapes(table))
    yield from map(_between, singles if len(singles) <= _MOST_APART else [np.hstack(singles)])


def _as_this_case(recalled: Recalled, name: str) -> Iterator[dict[Key, Json]]:
    """A parameter in each earlier decision, with its periods named as those at the same positions are here."""
    moving = {
        at: index
        for index in recalled.indices.values()
        for parameter, at in index.places
        if parameter == name and isinstance(at, int) and index.timeline and not index.timeline.clock
    }
    for back, one in enumerate(recalled.earlier):
        values = one.values.get(name, {})
        for at, index in moving.items():
            names = {old: index.index.members[code] for old, code in index.matched(back, Match.POSITION).items()}
            if any(old != new for old, new in names.items()):
                kept = ((key, value) for key, value in values.items() if len(key) > at and key[at] in names)
                values = {(*key[:at], names[key[at]], *key[at + 1 :]): value for key, value in kept}
        yield values


def _coded(rows: Sequence[Sequence[Json]]) -> Vector:
    codes: dict[Json, float] = {None: np.nan}
    return np.array([[codes.setdefault(value, len(codes)) for value in row] for row in rows])


def _shapes(table: Vector) -> Vector:
    """Each row without its level and its spread. A plan often follows when prices peak, and not how high they are."""
    counts = np.maximum(np.isfinite(table).sum(axis=1, keepdims=True), 1)
    centred = table - np.nansum(table, axis=1, keepdims=True) / counts
    spread = np.sqrt(np.nansum(centred**2, axis=1, keepdims=True) / counts)
    return centred / np.where(spread > 1e-9 * np.nanmax(np.abs(table)), spread, np.inf)


def _between(table: Vector, is_text: bool = False, unknown: float = 1.0) -> Vector:
    """Root mean squares over the values that both rows have, in units of their mean. Rows with none are `unknown`."""
    newest, has = slice(_COMPARED + 1), np.isfinite(table) * 1.0
    if is_text:
        squares = np.array([np.nansum(np.sign(table - row) ** 2, axis=1) for row in table[newest]])
    else:
        values = np.nan_to_num(table - np.nansum(table, axis=0) / np.maximum(has.sum(axis=0), 1))
        sizes = values[newest] ** 2 @ has.T + has[newest] @ (values**2).T
        squares = sizes - 2 * values[newest] @ values.T
        squares[squares < 1e-10 * sizes] = 0.0
    shared = has[newest] @ has.T
    roots = np.sqrt(squares / np.maximum(shared, 1))
    return np.where(shared > 0, roots / (roots.sum() / max(np.count_nonzero(shared), 1) or 1.0), unknown)
