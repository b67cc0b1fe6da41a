"""Objectives that depend on context, c = Mq: each feature is repeated, times each context value."""

from functools import lru_cache

import numpy as np

from tacitly.decision import Json
from tacitly.families.case import Amounts, Answer, Case, Listing, Traits
from tacitly.families.columns import feature_matrix
from tacitly.vectors import Matrix, Vector

_HEAD_START = 0.1
"""A weight that cannot be negative may be learned by multiplication, so it must not start at zero."""


@lru_cache(maxsize=64)
def crossed_names(features: tuple[str, ...], context: tuple[str, ...]) -> tuple[str, ...]:
    return features + tuple(f"{feature} | {name}" for name in context for feature in features)


class ContextCase(Case):
    def __init__(self, inner: Case, context: dict[str, float | str]) -> None:
        names, values = feature_matrix({name: [value] for name, value in context.items()})
        self.inner, self.latent, self.symmetric = inner, inner.latent, inner.symmetric
        self.prices, self.excused = inner.prices, inner.excused
        self.q = np.concatenate([[1.0], values[:, 0]])
        self.features = crossed_names(inner.features, names)
        if isinstance(inner.unlogged, np.ndarray):
            self.unlogged = np.tile(inner.unlogged, len(self.q))
        if isinstance(inner.offsets, np.ndarray):
            self.offsets = np.outer(self.q, inner.offsets).ravel()

    def _fold(self, profits: Vector) -> Vector:
        return self.q @ profits.reshape(len(self.q), -1)

    def _crossed(self, answer: Answer) -> Answer:
        return Answer(np.outer(self.q, answer.features).ravel(), answer, answer.exact)

    def best(self, profits: Vector) -> Answer:
        return self._crossed(self.inner.best(self._fold(profits)))

    def _to_complete(self, profits: Vector) -> Vector:
        own, folded = profits[: len(self.inner.features)], self._fold(profits)
        return np.where(self.inner.unlogged, np.sign(own) * np.abs(folded), folded)

    def observed(self, profits: Vector) -> Vector:
        return np.outer(self.q, self.inner.observed(self._to_complete(profits) if self.latent else profits)).ravel()

    def completed(self, profits: Vector) -> Answer:
        return self._crossed(self.inner.completed(self._to_complete(profits)))

    def amounts(self) -> Amounts:
        return self.inner.amounts()

    def amounts_in(self, answer: Answer) -> Vector:
        return self.inner.amounts_in(answer.solution)

    def alternatives(self) -> list[Answer]:
        return list(map(self._crossed, self.inner.alternatives()))

    def listing(self) -> Listing:
        """The constants that a context would add are left out."""
        own, starts = self.inner.listing(), len(self.inner.features) * np.arange(len(self.q))
        return Listing(own.constants, (starts[:, None] + own.shared).ravel(), np.kron(self.q, own.values), own.chosen)

    def as_logged(self) -> Answer:
        return self._crossed(self.inner.as_logged())

    def agreement(self, answer: Answer) -> tuple[bool, float]:
        return self.inner.agreement(answer.solution)

    def describe(self, answer: Answer) -> Json:
        return self.inner.describe(answer.solution)

    def costs(self, signs: Vector) -> Matrix:
        from scipy import sparse

        parts = (np.sign(self.q)[:, None] * signs.reshape(len(self.q), -1))[self.q != 0]
        own = self.inner.costs(np.where((parts == parts[0]).all(axis=0), parts[0], 0.0))
        return None if own is None else sparse.kron(self.q[None], own, "csr")

    def traits(self) -> Traits:
        own = self.inner.traits()
        share = np.concatenate([np.ones(len(own.sign)), np.tile(_HEAD_START * (own.sign != 0), len(self.q) - 1)])
        size = np.repeat(np.abs(self.q), len(own.sign))
        return Traits(
            start=np.tile(own.start, len(self.q)) * share / np.where(size > 0, size, 1.0),
            level=np.tile(own.level, len(self.q)) * share,
            sign=np.tile(own.sign, len(self.q)),
            size=np.tile(own.size, len(self.q)) * size,
        )
