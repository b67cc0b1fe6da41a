"""Objectives that depend on context, c = Mq: each feature is repeated, times each context value."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tacitly.families.abilities import HasListing, Listing
from tacitly.families.case import Case, ExtendedCase, Solution, Traits
from tacitly.families.features import feature_matrix, in_context
from tacitly.vectors import Matrix, Vector

_HEAD_START = 0.1
"""A weight that cannot be negative may be learned by multiplication, so it must not start at zero."""


@lru_cache(maxsize=64)
def crossed_names(features: tuple[str, ...], context: tuple[str, ...]) -> tuple[str, ...]:
    return features + tuple(in_context(feature, name) for name in context for feature in features)


class ContextCase(ExtendedCase):
    def __init__(self, inner: Case, context: dict[str, float | str]) -> None:
        names, values = feature_matrix({name: [value] for name, value in context.items()})
        super().__init__(inner, crossed_names(inner.features, names))
        self.q = np.concatenate([[1.0], values[:, 0]])
        if isinstance(unlogged := inner.facts.unlogged, np.ndarray):
            self.facts = replace(self.facts, unlogged=np.tile(unlogged, len(self.q)))
        if isinstance(offsets := inner.facts.offsets, np.ndarray):
            self.facts = replace(self.facts, offsets=self.extend(offsets))

    def extend(self, features: Vector) -> Vector:
        return np.outer(self.q, features).ravel()

    def fold(self, profits: Vector) -> Vector:
        return self.q @ profits.reshape(len(self.q), -1)

    def completed(self, profits: Vector) -> Solution:
        own, folded = profits[: len(self.inner.features)], self.fold(profits)
        signed = np.where(self.inner.facts.unlogged, np.sign(own) * np.abs(folded), folded)
        return self._extended(self.inner.completed(signed))

    def listing(self) -> Listing:
        """The listing leaves out the constants that a context would add."""
        assert isinstance(self.inner, HasListing)
        own, starts = self.inner.listing(), len(self.inner.features) * np.arange(len(self.q))
        return Listing(own.constants, (starts[:, None] + own.shared).ravel(), np.kron(self.q, own.values), own.chosen)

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
