"""Running sums over a run's rounds: the three policies, and what the bounds need."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from tacitly.inference.sets import Prior
from tacitly.vectors import Vector

POLICIES = ("last", "average", "best")
_TIE = 1e-12


def _empty() -> Vector:
    return np.zeros(0)


@dataclass
class RunTotals:
    rounds: int = 0
    calls: int = 0
    last: Vector = field(default_factory=_empty)
    total: Vector = field(default_factory=_empty)
    best_total: Vector = field(default_factory=_empty)
    best_error: float = math.inf
    matches: int = 0
    early: int = 0
    outdone: int = 0
    """Those of the `early` rounds in which no limit stopped the oracle."""
    objective_error: float = 0.0
    least_size: float = 1.0
    """The smallest 1-norm of an iterate with an objective error, or one if that is less."""

    # The rest is kept only over rounds whose truth is known.
    known: int = 0
    truth: Vector = field(default_factory=_empty)
    solution_error: float = 0.0
    path: float = 0.0
    """How far the truth moved, in the 2-norm."""
    outside: bool = False
    """The truth broke a sign or a statement at some time."""
    latent: bool = False
    widest: float = 0.0
    narrowest: float = math.inf
    longest: float = 0.0
    """The gradients' largest and smallest ∞-norm, and their largest 2-norm."""
    least_loss: float = math.inf
    """The smallest solution error of a mismatch: Δ of the stable case. Negative for a suboptimal expert."""

    def grow(self, prior: Prior) -> None:
        for name in ("last", "total", "best_total"):
            vector = getattr(self, name)
            setattr(self, name, prior.padded(vector) if self.rounds else np.zeros(len(prior.start)))

    def add(self, iterate: Vector, error: float) -> None:
        self.rounds += 1
        self.last = iterate
        self.total += iterate
        # Zero weights have no error, and explain nothing.
        if error <= self.best_error + _TIE and (self.best_error < math.inf or iterate.any()):
            if error < self.best_error - _TIE:
                self.best_error, self.best_total = error, iterate.copy()
            else:
                self.best_total += iterate

    def add_truth(self, truth: Vector, prior: Prior, gradient: Vector, match: bool, loss: float) -> None:
        self.known += 1
        self.solution_error += loss
        if truth is not self.truth:
            if len(truth) == len(self.truth):
                self.path += float(np.linalg.norm(truth - self.truth))
            self.outside |= bool(np.abs(prior.cone.project(truth) - truth).max() > 1e-7)
            self.truth = truth
        if not match:
            self.least_loss = min(self.least_loss, loss)
            if width := float(np.abs(gradient).max()):
                self.widest, self.narrowest = max(self.widest, width), min(self.narrowest, width)
                self.longest = max(self.longest, float(np.linalg.norm(gradient)))

    def policies(self) -> Vector:
        """One row for each of POLICIES, normalised."""
        rows = np.array([self.last, self.total, self.best_total])
        sizes = np.abs(rows).sum(axis=1, keepdims=True)
        return rows / np.where(sizes > 0, sizes, 1.0)

    def state(self) -> dict[str, np.ndarray]:
        return {part.name: np.array(getattr(self, part.name)) for part in fields(self)}

    @classmethod
    def restored(cls, state: dict[str, np.ndarray]) -> "RunTotals":
        values: dict[str, Any] = {
            name: value.item() if value.ndim == 0 else value.copy() for name, value in state.items()
        }
        return cls(**values)
