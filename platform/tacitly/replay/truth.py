"""The true weights of a simulated log."""

import numpy as np

from tacitly.errors import InputError, listing
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.space import Space
from tacitly.vectors import Vector


class Truth:
    """The true weights, scaled as a learner's are and summing to one in size."""

    def __init__(self, weights: dict[str, float] | None) -> None:
        self.weights = weights
        self._last: tuple[dict[str, float] | None, Space | None, Vector] = (None, None, np.zeros(0))

    def of(self, scaled: ScaledCase) -> Vector | None:
        weights = scaled.decision.truth or self.weights
        if weights is None:
            return None
        if self._last[0] is not weights or self._last[1] is not scaled.space:
            vector = scaled.space.from_user(weights)
            if not vector.any():
                raise InputError(
                    f"The true weights name none of the features ({listing(scaled.space.names)}). "
                    "Load them again with `tacitly ingest --truth`."
                )
            self._last = (weights, scaled.space, vector / np.abs(vector).sum())
        return self._last[2]
