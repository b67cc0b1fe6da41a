"""Consecutive rounds as columns, with each iterate kept as its changes from the one before."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from tacitly.vectors import Vector

MEASURES = ("objective_error", "solution_error", "match", "overlap", "early", "moved", "truth_distance")


class Played(NamedTuple):
    """One round, with its iterate as the learner held it, at the size one."""

    round: int
    weights: Vector
    match: bool
    overlap: float
    error: float


@dataclass
class Block:
    first: int
    """The number of its first round; rounds count from one."""
    measures: dict[str, Vector]
    """One value a round for each of MEASURES; NaN where it needs a truth that is unknown."""
    factors: Vector
    """Each round's iterate, in the user's units, is its vector times this."""
    sizes: np.ndarray
    counts: np.ndarray
    """How many values each round has. If that is its size, they are its whole vector and have no positions."""
    positions: np.ndarray
    values: Vector

    def __len__(self) -> int:
        return len(self.factors)

    def _vectors(self) -> Iterator[Vector]:
        vector, p, v = np.zeros(0), 0, 0
        for size, count in zip(self.sizes.tolist(), self.counts.tolist(), strict=True):
            if count == size:
                vector = self.values[v : v + count].copy()
            elif count:
                vector[self.positions[p : p + count]] = self.values[v : v + count]
                p += count
            v += count
            yield vector

    def iterates(self) -> Iterator[Vector]:
        return (vector * factor for vector, factor in zip(self._vectors(), self.factors, strict=True))

    def iterate(self, round: int) -> Vector:
        return next(islice(self._vectors(), round - self.first, None)) * self.factors[round - self.first]


class Changes:
    """Collects vectors as a Block keeps them."""

    def __init__(self) -> None:
        self.previous = np.zeros(0)
        self.sizes: list[int] = []
        self.counts: list[int] = []
        self.positions: list[np.ndarray] = [np.zeros(0, np.intp)]
        self.values: list[Vector] = []
        self.stored = 0

    def add(self, vector: Vector) -> None:
        """Takes ownership of the vector."""
        values, size = vector, len(vector)
        if size == len(self.previous):
            changed = (vector != self.previous).nonzero()[0]
            if _are_few(len(changed), size):
                self.positions.append(changed)
                values = vector[changed]
        self.previous = vector
        self.sizes.append(size)
        self.counts.append(len(values))
        self.values.append(values)
        self.stored += len(values)

    def add_rows(self, vectors: Vector) -> None:
        """Adds each vector as `add` would."""
        self.add(vectors[0].copy())
        later, size = vectors[1:], vectors.shape[1]
        changed = np.flatnonzero(later != vectors[:-1])
        counts = np.bincount(changed // size, minlength=len(later))
        if not _are_few(counts.max(initial=0), size):
            for vector in later:
                self.add(vector)
            return
        self.previous = vectors[-1]
        self.sizes += [size] * len(later)
        self.counts += counts.tolist()
        self.positions.append(changed % size)
        self.values.append(later.take(changed))
        self.stored += len(changed)

    def block(self, first: int, measures: dict[str, Vector], factors: Vector) -> Block:
        sizes, counts = np.array(self.sizes, np.int32), np.array(self.counts, np.int32)
        positions = np.concatenate(self.positions).astype(np.int32)
        return Block(first, measures, factors, sizes, counts, positions, np.concatenate(self.values))


def _are_few(changed: int, size: int) -> bool:
    """A position costs half as much as a value."""
    return 3 * changed < 2 * size
