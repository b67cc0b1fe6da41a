"""Sets of weights, and Euclidean projections onto them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from tacitly.oracles.base import Vector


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
    rows: Vector

    @property
    def diameter(self) -> float:
        return self.base.diameter

    def project(self, point: Vector) -> Vector:
        nearest = self.base.project(point)
        if not len(self.rows) or (self.rows @ nearest).max() <= 1e-13:
            return nearest
        from scipy.optimize import minimize

        # The dual has one variable for each row, however many weights there are.
        def dual(prices: Vector) -> tuple[float, Vector]:
            x = self.base.project(point - prices @ self.rows)
            excess = self.rows @ x
            return -0.5 * float((x - point) @ (x - point)) - float(prices @ excess), -excess

        count = len(self.rows)
        options = {"ftol": 0.0, "gtol": 1e-14, "maxiter": 1000, "maxcor": 30}
        prices = minimize(
            dual, np.zeros(count), jac=True, method="L-BFGS-B", bounds=[(0, None)] * count, options=options
        ).x
        return self.base.project(point - prices @ self.rows)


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

    @cached_property
    def signed(self) -> bool:
        return bool(self.free.any())

    @cached_property
    def cone(self) -> Polyhedron:
        return Polyhedron(Box(np.where(self.free, -np.inf, 0.0), np.inf), self.rows)

    def region(self, shape: str) -> Polyhedron:
        bases: dict[str, WeightSet] = {
            "simplex": Simplex(),
            "box": Box(np.where(self.free, -1.0, 0.0), 1.0),
            "ball": Ball(np.where(self.free, -np.inf, 0.0)),
        }
        return Polyhedron(bases[shape], self.rows)

    def padded(self, weights: Vector) -> Vector:
        """A feature seen for the first time gets an average weight, or zero if even its sign is unknown."""
        known = len(weights)
        if known == len(self.start):
            return weights
        ratio = np.abs(weights).sum() / (np.abs(self.start[:known]).sum() or 1.0)
        return np.concatenate([weights, self.start[known:] * ~self.free[known:] * ratio])


def positive(weights: Vector) -> Vector:
    """Multiplication cannot lift a weight off zero, so zeros start a little above it."""
    return np.where(weights > 0, weights, 1e-2 * (np.abs(weights).mean() or 1 / len(weights)))


def extended(array: Vector, size: int, fill: float = 0.0) -> Vector:
    """With its last axis lengthened to `size`."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, size - array.shape[-1])], constant_values=fill)
