"""A pool is the solutions found so far for one decision. Likelihoods work on many pools' features as one array."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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


@dataclass(frozen=True)
class Menus:
    """Pools as choices. Each menu's rows are its solutions' features less the expert's, and the expert's come first."""

    rows: Vector
    starts: Indices
    menu: Indices
    """The number of each row's menu."""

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

    def grown(self, size: int) -> "Pools":
        return Pools(extended(self.features, size), self.rounds, self.own)

    def only(self, kept: Mask) -> "Pools":
        """`kept` has one entry for each pool."""
        rows = self._whole.spread(kept)
        return Pools(self.features[rows], self.rounds[rows], self.own[rows])

    def between(self, first: int, last: int) -> "Pools":
        begin, end = np.searchsorted(self.rounds, [first, last + 1])
        return Pools(self.features[begin:end], self.rounds[begin:end], self.own[begin:end])

    @classmethod
    def of(cls, pools: Sequence[Pool], first_round: int = 1) -> "Pools":
        rounds = np.repeat(np.arange(len(pools)) + first_round, list(map(len, pools)))
        solutions = [one for pool in pools for one in pool]
        own = np.array([one.origin is Origin.EXPERT for one in solutions])
        return cls(np.array([one.features for one in solutions]), rounds, own)

    def solutions(self, round: int) -> Pool:
        """One round's pool. These arrays are what a learner stores, so they have no variables."""
        part = self.between(round, round)
        origins = (Origin.EXPERT if own else Origin.ORACLE for own in part.own)
        return [Solution(row, None, origin) for row, origin in zip(part.features, origins, strict=True)]

    def followed_by(self, later: "Pools") -> "Pools":
        features = np.concatenate([self.features, later.features])
        return Pools(features, np.append(self.rounds, later.rounds), np.append(self.own, later.own))

    def adding(self, round: int, solutions: Sequence[Solution], weights: Vector) -> "Pools":
        """A full pool drops the solutions that `weights` value least."""
        begin, end = np.searchsorted(self.rounds, [round, round + 1])
        features, own = self.features[begin:end], self.own[begin:end]
        expert = _distinct([*features[own], *(one.features for one in solutions if one.origin is Origin.EXPERT)], [])
        found = (one.features for one in solutions if one.origin is not Origin.EXPERT)
        rivals = _distinct([*features[~own], *found], expert)
        expert, rivals = (
            sorted(rows, key=lambda row: -float(row @ weights))[: POOLS.size] for rows in (expert, rivals)
        )
        count = len(expert) + len(rivals)
        return Pools(
            np.vstack([self.features[:begin], *expert, *rivals, self.features[end:]]),
            np.concatenate([self.rounds[:begin], np.full(count, round), self.rounds[end:]]),
            np.concatenate([self.own[:begin], np.arange(count) < len(expert), self.own[end:]]),
        )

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


def _relative(menus: Menus) -> Menus:
    return Menus(menus.rows - menus.spread(menus.rows[menus.starts]), menus.starts, menus.menu)


def _distinct(rows: list[Vector], known: list[Vector]) -> list[Vector]:
    kept = list(known)
    for row in rows:
        if not kept or np.abs(np.array(kept) - row).max(axis=1).min() > _SAME:
            kept.append(row)
    return kept[len(known) :]
