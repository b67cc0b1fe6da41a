"""Sets of weights, and Euclidean projections onto them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tacitly.decision import Json
from tacitly.vectors import Matrix, Vector


@dataclass(frozen=True, eq=False)
class OracleLimits:
    """The weights that an oracle takes, where it does not take all: no negative arc, no unbounded model.

    These are unit rows with rows · weights ≤ 0. Unlike a stated relation, they have no say until weights would cross them.
    """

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


class WeightSet(Protocol):
    @property
    def diameter(self) -> float: ...

    def project(self, point: Vector) -> Vector: ...


class Simplex:
    diameter = 2**0.5

    def project(self, point: Vector) -> Vector:
        ordered = np.sort(point)[::-1]
        shifts = (np.cumsum(ordered) - 1) / np.arange(1, len(point) + 1)
        return np.maximum(point - shifts[np.count_nonzero(ordered > shifts) - 1], 0.0)


@dataclass
class Box:
    lower: Vector
    upper: float

    @property
    def diameter(self) -> float:
        return float(np.linalg.norm(self.upper - self.lower))

    def project(self, point: Vector) -> Vector:
        return np.clip(point, self.lower, self.upper)


@dataclass
class Ball:
    """The unit ball, cut by the signs in `lower`."""

    lower: Vector
    diameter = 2.0

    def project(self, point: Vector) -> Vector:
        point = np.maximum(point, self.lower)
        return point / max(1.0, float(np.linalg.norm(point)))


@dataclass
class Polyhedron:
    """The points of `base` with rows · point ≤ 0."""

    base: WeightSet
    rows: Matrix
    """A dense or a sparse matrix."""

    @property
    def diameter(self) -> float:
        return self.base.diameter

    def project(self, point: Vector) -> Vector:
        nearest = self.base.project(point)
        if not self.rows.shape[0] or (self.rows @ nearest).max() <= 1e-13:
            return nearest
        from scipy.optimize import minimize

        # The dual has one variable for each row, however many weights there are.
        def dual(prices: Vector) -> tuple[float, Vector]:
            x = self.base.project(point - prices @ self.rows)
            excess = self.rows @ x
            return -0.5 * float((x - point) @ (x - point)) - float(prices @ excess), -excess

        count = self.rows.shape[0]
        bounds = [(0, None)] * count
        options = {"ftol": 0.0, "gtol": 1e-14, "maxiter": 1000, "maxcor": 30}
        found = minimize(dual, np.zeros(count), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return self.base.project(point - found.x @ self.rows)


@dataclass
class Limited(Polyhedron):
    """The points of the polyhedron that lie within the oracle's limits."""

    oracle_limits: OracleLimits
    lower: Vector

    def project(self, point: Vector) -> Vector:
        from scipy import sparse

        nearest, met = super().project(point), np.zeros(0, np.intp)
        # Few of a large network's arcs matter to one projection, so rows join as they are crossed.
        while len(new := np.setdiff1d(self.oracle_limits.crossed(nearest), met)):
            met = np.concatenate([met, new])
            rows = sparse.vstack([sparse.csr_array(self.rows), self.oracle_limits.rows[met]], format="csr")
            nearest = Polyhedron(self.base, rows).project(point)
        return self.oracle_limits.settled(nearest, self.lower)


@dataclass(frozen=True)
class People:
    """Which weights belong to which expert, or with `--per` to which member of an index."""

    parents: np.ndarray
    """The position of the common weight that each weight stands in for. A common weight has its own."""
    owners: np.ndarray
    """The number of each weight's expert or member; -1 for a common one."""
    terms: tuple["Members", ...] = ()
    """With `--per`, the common weights that have members."""

    @cached_property
    def common(self) -> np.ndarray:
        return np.flatnonzero(self.owners < 0)

    @cached_property
    def slots(self) -> np.ndarray:
        """The place among the common weights of each weight's common one."""
        return np.searchsorted(self.common, self.parents)

    def folded(self, rows: Vector) -> Vector:
        """The features of the common weights alone, one solution a row."""
        return rows @ np.eye(len(self.common))[self.slots]

    def totalled(self, rows: Vector) -> Vector:
        """The same rows, with each common feature's total over its members in its place."""
        return np.where(self.owners < 0, self.folded(rows)[..., self.slots], rows)


class Members(NamedTuple):
    """The weights that stand in for one common weight."""

    parent: int
    places: np.ndarray
    precision: Vector
    """The inverse of their correlations a priori. With several indices, those who share a product or a week are alike."""


@dataclass(frozen=True)
class Prior:
    """What a learner is told before it starts."""

    start: Vector
    free: NDArray[np.bool_]
    """Weights that may be negative."""
    rows: Vector
    """Stated relations, as unit rows with rows · weights ≤ 0."""
    horizon: int
    """The number of rounds before the held-out cut."""
    oracle_limits: OracleLimits | None = None
    people: People | None = None
    ridge: Vector | float = 0.0
    """How firmly a likelihood holds each weight near zero."""
    spreads: Vector | None = None
    """With `--per`, how far the members stray from each common weight, as a share of its size."""

    def narrowed(self, kept: np.ndarray) -> "Prior":
        """The prior of some weights, which include all that the stated relations name."""
        start, rows, limits = self.start[kept], self.rows[:, kept], self.oracle_limits
        if limits is not None:
            limits = replace(limits, rows=limits.rows[:, kept])
        ridge = (np.zeros(len(self.start)) + self.ridge)[kept]
        start = start / (np.abs(start).sum() or 1.0)
        return Prior(start, self.free[kept], rows[rows.any(axis=1)], self.horizon, limits, ridge=ridge)

    @cached_property
    def signed(self) -> bool:
        return bool(self.free.any())

    @property
    def only_positive(self) -> bool:
        """True if the weights must be positive, and nothing else limits them."""
        return not (self.signed or len(self.rows) or self.oracle_limits)

    @cached_property
    def lower(self) -> Vector:
        return np.where(self.free, -np.inf, 0.0)

    @cached_property
    def cone(self) -> WeightSet:
        return self._within(Box(self.lower, np.inf))

    def _within(self, base: WeightSet) -> WeightSet:
        limits = self.oracle_limits
        return Polyhedron(base, self.rows) if limits is None else Limited(base, self.rows, limits, self.lower)

    def interior(self) -> Vector:
        """The starting weights, off their bounds and not all zero."""
        start = np.where(self.free, self.start, positive(self.start))
        return start if start.any() else np.full(len(start), 1e-3 / len(start))

    def refuses(self, weights: Vector) -> bool:
        """Whether the oracle would."""
        return self.oracle_limits is not None and len(self.oracle_limits.crossed(weights)) > 0

    def playable(self, weights: Vector) -> Vector:
        return self.cone.project(weights) if self.refuses(weights) else weights

    def with_limits_as_rows(self) -> "Prior":
        """The prior with the oracle's limits among its rows, as a linear program needs them."""
        rows = self.rows if self.oracle_limits is None else np.vstack([self.rows, self.oracle_limits.rows.toarray()])
        return Prior(self.start, self.free, rows, self.horizon)

    def region(self, shape: str) -> WeightSet:
        bases: dict[str, WeightSet] = {
            "simplex": Simplex(),
            "box": Box(np.where(self.free, -1.0, 0.0), 1.0),
            "ball": Ball(self.lower),
        }
        return self._within(bases[shape])

    def padded(self, weights: Vector) -> Vector:
        """A feature seen for the first time gets an average weight, or zero if even its sign is unknown."""
        known = len(weights)
        if known == len(self.start):
            return weights
        ratio = np.abs(weights).sum() / (np.abs(self.start[:known]).sum() or 1.0)
        longer = np.concatenate([weights, self.start[known:] * ~self.free[known:] * ratio])
        # A new expert or member starts from the common weights.
        return np.append(weights, longer[self.people.parents[known:]]) if self.people else longer


def positive(weights: Vector) -> Vector:
    """Multiplication cannot lift a weight off zero, so zeros start a little above it."""
    return np.where(weights > 0, weights, 1e-2 * (np.abs(weights).mean() or 1 / len(weights)))
