"""A pool is the solutions found so far for one decision. Likelihoods work on many pools' features as one array."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tacitly.families.case import Origin, Solution
from tacitly.inference.tuning import POOLS
from tacitly.vectors import Vector, extended

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Pool = list[Solution]
"""The expert's solution comes first, and all features are scaled as learners see them."""
_SAME = 1e-7


def mirrored(weights: Vector, spread: float, rng: "np.random.Generator") -> list[Vector]:
    """Draws a pair of nearby weights, under which the oracle finds rivals: weights · exp(± spread · normal)."""
    moves = spread * rng.standard_normal(len(weights))
    return [weights * np.exp(moves), weights * np.exp(-moves)]


def damped(spread: float, size: int) -> float:
    """With many weights each must move less, or the oracle's answers would have nothing in common."""
    return spread * min(1.0, (16 / size) ** 0.5)


class Sampled(NamedTuple):
    """Some of the alternatives to one part of the expert's plan."""

    rows: Vector
    """Their features less the expert's."""
    offsets: Vector
    """Minus the log chance with which each was drawn, against the expert's. A logit adds it to the utility."""


@dataclass(frozen=True)
class Menus:
    """Pools as choices. Each menu's rows are its solutions' features less the expert's, and the expert's come first."""

    rows: Vector
    starts: Indices
    menu: Indices
    """The number of each row's menu."""
    offsets: Vector | float = 0.0

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.menu)

    @cached_property
    def squares(self) -> Vector:
        return self.rows**2

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Each menu's value, for each of its rows."""
        return values.take(self.menu, axis=0)

    def sums(self, values: Vector) -> Vector:
        return np.add.reduceat(values, self.starts)

    def maxima(self, values: Vector) -> Vector:
        return np.maximum.reduceat(values, self.starts)

    def softmax(self, values: Vector) -> Vector:
        """Each row's chance within its menu, if that is in proportion to exp(value)."""
        shares = np.exp(values - self.spread(self.maxima(values)))
        return shares / self.spread(self.sums(shares))

    def best_rows(self, values: Vector) -> Indices:
        """The first row of each menu with its greatest value."""
        at = np.where(values == self.spread(self.maxima(values)), np.arange(len(values)), len(values))
        return np.minimum.reduceat(at, self.starts)


@dataclass(frozen=True)
class Pools:
    """Rows are sorted by round, and within a round the expert's own come first."""

    features: Vector
    rounds: Indices
    own: Mask
    """True for the expert's solution. It has several rows if the log leaves part of it open."""
    overlaps: Vector | None = None
    """Each solution's `overlap`, if any is known."""

    @classmethod
    def empty(cls, size: int) -> "Pools":
        return cls(np.zeros((0, size)), np.zeros(0, np.int64), np.zeros(0, bool))

    @cached_property
    def numbers(self) -> Indices:
        """The rounds that have a pool."""
        return self.rounds[self._whole.starts]

    @cached_property
    def open_ended(self) -> bool:
        return int(self.own.sum()) > len(self.numbers)

    @property
    def _overlaps(self) -> Vector:
        return np.full(len(self.own), np.nan) if self.overlaps is None else self.overlaps

    def _taken(self, rows: Mask | Indices | slice) -> Self:
        arrays = {one.name: getattr(self, one.name) for one in fields(self)}
        return type(self)(**{name: array[rows] for name, array in arrays.items() if array is not None})

    def grown(self, size: int) -> Self:
        return replace(self, features=extended(self.features, size))

    def only(self, kept: Mask) -> Self:
        """`kept` has one entry for each pool."""
        return self._taken(self._whole.spread(kept))

    def between(self, first: int, last: int) -> Self:
        return self._taken(slice(*np.searchsorted(self.rounds, [first, last + 1])))

    @classmethod
    def of(cls, pools: Sequence[Pool], first_round: int = 1) -> "Pools":
        rounds = np.repeat(np.arange(len(pools)) + first_round, list(map(len, pools)))
        solutions = [one for pool in pools for one in pool]
        own = np.array([one.origin is Origin.EXPERT for one in solutions])
        overlaps = np.array([one.overlap for one in solutions])
        return cls(
            np.array([one.features for one in solutions]), rounds, own, None if np.isnan(overlaps).all() else overlaps
        )

    def solutions(self, round: int) -> Pool:
        """One round's pool. These arrays are what a learner stores, so they have no variables."""
        part = self.between(round, round)
        return [
            Solution(row, None, Origin.EXPERT if own else Origin.ORACLE, overlap=overlap)
            for row, own, overlap in zip(part.features, part.own, part._overlaps.tolist(), strict=True)
        ]

    def followed_by(self, *later: "Pools") -> "Pools":
        parts = (self, *later)
        features, rounds, own = (
            np.concatenate([vars(one)[name] for one in parts]) for name in ("features", "rounds", "own")
        )
        if all(one.overlaps is None for one in parts):
            return Pools(features, rounds, own)
        return Pools(features, rounds, own, np.concatenate([one._overlaps for one in parts]))

    def adding(self, round: int, solutions: Sequence[Solution], weights: Vector) -> "Pools":
        """A full pool drops the solutions that `weights` value least."""
        every = [*self.solutions(round), *solutions]
        found = _distinct(sorted(every, key=lambda one: one.origin is not Origin.EXPERT))
        found.sort(key=lambda one: -float(one.features @ weights))
        expert = [one for one in found if one.origin is Origin.EXPERT][: POOLS.size]
        rivals = [one for one in found if one.origin is not Origin.EXPERT][: POOLS.size]
        begin, end = np.searchsorted(self.rounds, [round, round + 1])
        return self._taken(slice(begin)).followed_by(Pools.of([expert + rivals], round), self._taken(slice(end, None)))

    def as_meant(self, weights: Vector) -> "Pools":
        """The pools of an expert who misplaces entries: the answer nearest to a logged plan stands in for it.

        A plan stays if the oracle has given it too, or if these weights value no answer more.
        """
        whole, overlaps = self._whole, np.nan_to_num(self._overlaps, nan=-1.0)
        nearest = overlaps == whole.spread(whole.maxima(overlaps))
        stays = whole.spread(
            self.own[whole.best_rows(self.features @ weights)] | (whole.sums(1.0 * (nearest & self.own)) > 0)
        )
        own = np.where(stays, self.own, nearest)
        order = np.lexsort((~own, self.rounds))
        return replace(self, own=own)._taken(order[(stays | ~self.own)[order]])

    def predicted(self, weights: Vector) -> Vector:
        """For each pool, the overlap with the logged plan of the answer that these weights value most."""
        values = np.where(np.isnan(self._overlaps), -np.inf, self.features @ weights)
        return np.nan_to_num(self._overlaps)[self._whole.best_rows(values)]

    def nearest(self) -> Vector:
        """For each pool, the largest overlap of an answer with the logged plan."""
        return self._whole.maxima(np.nan_to_num(self._overlaps))

    def menus(self, weights: Vector) -> Menus:
        """The expert is taken to have completed each solution as these weights would."""
        if not self.open_ended:
            return self._only_menus
        whole = self._whole
        keep = ~self.own
        keep[whole.best_rows(np.where(self.own, self.features @ weights, -np.inf))] = True
        menu = whole.menu[keep]
        return _relative(Menus(self.features[keep], np.flatnonzero(np.diff(menu, prepend=-1)), menu))

    @cached_property
    def _whole(self) -> Menus:
        first = np.ones(len(self.rounds), bool)
        first[1:] = self.rounds[1:] != self.rounds[:-1]
        return Menus(self.features, first.nonzero()[0], first.cumsum() - 1)

    @cached_property
    def _only_menus(self) -> Menus:
        return _relative(self._whole)


@dataclass(frozen=True)
class Neighbours(Pools):
    """Pools of solutions next to the expert's. A round has several, each of which begins with the expert's row of zeros."""

    offsets: Vector = field(default_factory=lambda: np.zeros(0))

    def with_round(self, round: int, found: list[Sampled]) -> "Neighbours":
        rows = [np.pad(one.rows, ((1, 0), (0, 0))) for one in found]
        own = np.concatenate([self.own, *(np.arange(len(one)) == 0 for one in rows)])
        rounds = np.append(self.rounds, np.full(len(own) - len(self.own), round))
        offsets = np.concatenate([self.offsets, *(np.append(0.0, one.offsets) for one in found)])
        return Neighbours(np.vstack([self.features, *rows]), rounds, own, None, offsets)

    @cached_property
    def _whole(self) -> Menus:
        return Menus(self.features, self.own.nonzero()[0], self.own.cumsum() - 1, self.offsets)

    def menus(self, weights: Vector) -> Menus:
        return self._whole


def _relative(menus: Menus) -> Menus:
    return Menus(menus.rows - menus.spread(menus.rows[menus.starts]), menus.starts, menus.menu)


def _distinct(solutions: Pool) -> Pool:
    """The first of those with the same features stands for all, with the largest of their overlaps."""
    kept: Pool = []
    for one in solutions:
        apart = np.abs(np.array([other.features for other in kept]) - one.features).max(axis=1) if kept else np.ones(1)
        if apart[k := int(apart.argmin())] > _SAME:
            kept.append(one)
        else:
            kept[k] = replace(kept[k], overlap=float(np.fmax(kept[k].overlap, one.overlap)))
    return kept
