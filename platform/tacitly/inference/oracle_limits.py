"""The weights that an oracle takes, where it does not take all: no negative arc, no unbounded model."""

from dataclasses import dataclass

import numpy as np

from tacitly.decision import Json
from tacitly.vectors import Matrix, Vector


@dataclass(frozen=True, eq=False)
class OracleLimits:
    """Unit rows with rows · weights ≤ 0. Unlike a stated relation, it has no say until weights would cross it."""

    rows: Matrix
    """A sparse matrix."""

    @classmethod
    def around(cls, costs: Matrix, free: np.ndarray) -> "OracleLimits | None":
        """Keeps costs · weights from being negative; None if the weights' signs see to that."""
        from scipy import sparse

        open_to_it = abs(costs) @ free.astype(float) - costs.minimum(0).sum(axis=1) > 0
        if not open_to_it.any():
            return None
        rows = costs[np.flatnonzero(open_to_it)]
        return cls(sparse.csr_array(sparse.diags_array(-1 / np.sqrt(rows.power(2).sum(axis=1))) @ rows))

    def resized(self, size: int) -> "OracleLimits":
        rows = self.rows.copy()
        rows.resize((rows.shape[0], size))
        return OracleLimits(rows)

    def crossed(self, weights: Vector, margin: float = 1e-12) -> np.ndarray:
        """The rows that these weights break."""
        return np.flatnonzero(self.rows @ weights > margin * np.abs(weights).max())

    def worst(self, weights: Vector) -> Vector:
        return self.rows[[int((self.rows @ weights).argmax())]].toarray()[0]

    def settled(self, weights: Vector, lower: Vector) -> Vector:
        """Weights that a numerical method left a hair outside, moved just inside."""
        for _ in range(len(self.crossed(weights)) * 2 + 50):
            if not len(self.crossed(weights)):
                break
            row = self.worst(weights)
            weights = np.maximum(weights - 1.5 * float(row @ weights) * row, lower)
        return weights

    def to_json(self) -> dict[str, Json]:
        rows = self.rows
        return {"values": rows.data.tolist(), "columns": rows.indices.tolist(), "starts": rows.indptr.tolist()}

    @classmethod
    def from_json(cls, stored: dict[str, Json], size: int) -> "OracleLimits":
        from scipy import sparse

        parts = (np.array(stored["values"], float), stored["columns"], stored["starts"])
        return cls(sparse.csr_array(parts, shape=(len(stored["starts"]) - 1, size)))
