"""The features of a run, in order of first appearance, and the scaling between users and learners."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tacitly.decision import Json
from tacitly.errors import InputError, unknown
from tacitly.families.case import Case, Traits, check_prices
from tacitly.learners.oracle_limits import OracleLimits
from tacitly.learners.sets import Prior
from tacitly.replay.knowledge import EVERY, Knowledge, directions
from tacitly.vectors import Matrix, Vector, extended

FEW_WEIGHTS = 200
"""Beyond this many weights, a Newton step costs far more than an oracle call."""
POOLED_WEIGHTS = 30
"""Up to this many, a few solutions for each decision say enough about all weights to fit a likelihood."""


@dataclass(frozen=True, eq=False)
class Space:
    """A learner's weight is the user's weight times `unit`, up to one factor for all."""

    names: tuple[str, ...]
    unit: Vector
    """Negative for a weight that must be negative, so that learners know only positive and free ones."""
    start: Vector
    free: NDArray[np.bool_]
    matrix: Vector
    limits: Vector
    """Stated relations and bounds in the user's units: matrix · weights ≤ limits."""
    factor: float
    """User's weights are `factor` · learner's / `unit`, which leaves a starting guess as it was given."""
    level: float
    """The learner's starting weight for a new feature that has no guess."""
    default_sign: float | None
    guess: dict[str, float]
    prices: dict[str, float] = field(default_factory=dict)
    """The model's own coefficients in the first decisions. A case with others is not what was learned."""
    oracle_limits: OracleLimits | None = None
    _found: dict[str, Json] = field(default_factory=dict, init=False)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    @cached_property
    def plain(self) -> bool:
        return bool((self.unit == 1).all())

    def locate(self, features: tuple[str, ...]) -> np.ndarray | None:
        """Where a case's features stand here; None if they are all of them, in order. KeyError if one is new."""
        found = self._found
        if found.get("features") is not features and found.get("features") != features:
            found["at"] = None if features == self.names else np.array([self.position[f] for f in features], np.intp)
        found["features"] = features
        return found["at"]

    def covering(self, case: Case) -> "Space":
        """This space, or a longer one if the case has new features."""
        if case.prices:
            check_prices(case.prices, self.prices or self._started_from(case))
        try:
            self.locate(case.features)
        except KeyError:
            new = [k for k, name in enumerate(case.features) if name not in self.position]
            names, traits = [case.features[k] for k in new], case.traits()
            signs = traits.sign[new] if self.default_sign is None else np.full(len(new), self.default_sign)
            unit = np.where(signs < 0, -1.0, 1.0) * np.where(traits.size[new] != 0, np.abs(traits.size[new]), 1.0)
            given = np.array([self.guess.get(name, own) for name, own in zip(names, traits.start[new], strict=True)])
            start = np.where(np.isnan(given), traits.level[new] * self.level, given * unit / self.factor)
            return replace(
                self,
                names=self.names + tuple(names),
                unit=np.concatenate([self.unit, unit]),
                start=np.concatenate([self.start, np.where(signs != 0, np.abs(start), start)]),
                free=np.concatenate([self.free, signs == 0]),
                matrix=extended(self.matrix, len(self.names) + len(new)),
                prices={**case.prices, **self.prices},
            )
        return self

    def _started_from(self, case: Case) -> dict[str, float]:
        """A stored run may lack `prices`. Its start shows their sizes, unless a guess or a relation moved it."""
        sizes = zip(self.names, (self.start * self.factor / self.unit).tolist(), strict=True)
        kept = {name: size for name, size in sizes if name in case.prices and name not in self.guess}
        return {} if len(self.limits) else {name: math.copysign(size, case.prices[name]) for name, size in kept.items()}

    def first(self, size: int) -> "Space":
        """The space as it was when it had `size` features."""
        arrays = {name: getattr(self, name)[..., :size] for name in ("unit", "start", "free", "matrix")}
        return self if size == len(self.names) else replace(self, names=self.names[:size], **arrays)

    def prior(self, horizon: int = 1) -> Prior:
        rows = directions(self.matrix, self.limits) / self.unit
        oracle_limits = self.oracle_limits and self.oracle_limits.resized(len(self.names))
        return Prior(self.start, self.free, rows / np.linalg.norm(rows, axis=1, keepdims=True), horizon, oracle_limits)

    def oracle_limits_for(self, cases: Iterable[Case]) -> OracleLimits | None:
        """Around the weights that the oracles of these cases take."""
        signs, parts = np.sign(self.unit) * ~self.free, {}
        for case in cases:
            at = np.array([self.position[name] for name in case.features])
            if (costs := case.costs(signs[at])) is not None:
                parts[at.tobytes(), costs.indices.tobytes(), costs.data.tobytes()] = costs, at
        if not parts:
            return None
        from scipy import sparse

        def spread(at: np.ndarray) -> Matrix:
            return sparse.csr_array((1 / self.unit[at], (np.arange(len(at)), at)), shape=(len(at), len(self.names)))

        return OracleLimits.around(
            sparse.vstack([costs @ spread(at) for costs, at in parts.values()], "csr"), self.free
        )

    def stretch(self, weights: Vector) -> float:
        """The multiplier nearest to one that brings user's weights within the stated bounds."""
        sums = self.matrix @ weights
        usable = sums * self.limits > 0
        ratios, upper = self.limits[usable] / sums[usable], self.limits[usable] > 0
        return float(min(ratios[~upper].max(initial=1.0), ratios[upper].min(initial=np.inf)))

    def to_user(self, weights: Vector) -> Vector:
        weights = weights * self.factor / self.unit
        return weights * self.stretch(weights) + 0.0

    def from_user(self, weights: dict[str, float]) -> Vector:
        return np.array([weights.get(name, 0.0) for name in self.names]) * self.unit / self.factor

    def to_json(self) -> dict[str, Json]:
        values = {name: getattr(self, name) for name in self.__dataclass_fields__ if name != "_found"}
        values["oracle_limits"] = self.oracle_limits and self.oracle_limits.to_json()
        for name in ("prices", "oracle_limits"):
            if not values[name]:
                del values[name]
        return {
            name: v.tolist() if isinstance(v, np.ndarray) else list(v) if name == "names" else v
            for name, v in values.items()
        }

    @classmethod
    def from_json(cls, stored: dict[str, Json]) -> "Space":
        arrays = {name: np.array(stored[name], float) for name in ("unit", "start", "limits")}
        matrix = np.array(stored["matrix"], float).reshape(-1, len(stored["names"]))
        rest: dict[str, Json] = {
            "names": tuple(stored["names"]),
            "free": np.array(stored["free"], bool),
            "matrix": matrix,
        }
        if "oracle_limits" in stored:
            rest["oracle_limits"] = OracleLimits.from_json(stored["oracle_limits"], len(stored["names"]))
        return cls(**{**stored, **arrays, **rest})


def calibrate(cases: Iterable[Case], statements: Sequence[str], guess: dict[str, float], strict: bool = True) -> Space:
    """Scale the features from the first decisions of a log, and apply what the user stated."""
    first_cases = _FirstCases()
    names, traits = _pooled(cases, first_cases)
    knowledge = Knowledge(statements, names, traits.sign)
    knowledge.check_guess(guess)
    unit, free = np.where(knowledge.signs < 0, -1.0, 1.0) * traits.size, knowledge.signs == 0
    given = traits.start * unit
    given = np.where(free, given, np.abs(given))
    if EVERY in guess and EVERY not in names:
        guess = dict.fromkeys(names, guess[EVERY]) | {name: value for name, value in guess.items() if name != EVERY}
    for name, value in guess.items():
        if name in knowledge.names:
            j = knowledge.names[name]
            given[j] = value * unit[j]
            if given[j] < 0 and not free[j]:
                raise InputError(f"The guess {name}={value:g} has a sign that this weight cannot take. Change it.")
        elif strict:
            raise unknown("feature", name, names)
    guessed = ~np.isnan(given) & (given != 0)
    level = float(np.abs(given[guessed]).mean()) if guessed.any() else 1.0
    start = np.where(
        np.isnan(given), np.where(free, traits.level, np.abs(traits.level) + (traits.level == 0)) * level, given
    )
    space = Space(
        tuple(names), unit, start, free, knowledge.matrix, knowledge.limits, 1.0, 1.0, knowledge.default, guess
    )
    oracle_limits = space.oracle_limits_for(first_cases.extremes)
    if oracle_limits and len(crossed := oracle_limits.crossed(start, 1e-7)):
        if (np.diff(oracle_limits.rows.indptr)[crossed] == 1).any():
            # One weight has the wrong sign from the start. The first solve says which, and what to state.
            oracle_limits = None
        elif guess and guessed.all():
            raise InputError(
                "The starting guess gives an arc a negative cost, or leaves the model unbounded. Change the guess."
            )
    space = replace(space, prices=first_cases.prices, oracle_limits=oracle_limits)
    start = space.prior().cone.project(start / (total := np.abs(start).sum() or len(start)))
    kept = np.abs(start).sum() or 1.0
    factor = total * kept if guessed.any() else 1 / (np.abs(start / kept / unit).sum() or 1.0)
    return replace(space, start=start / kept, factor=float(factor), level=float(level / total / kept))


class _FirstCases:
    """What the first cases show beside their traits."""

    def __init__(self) -> None:
        self.prices: dict[str, float] = {}
        self.extremes: list[Case] = []
        """Those with a new feature, or with a feature's size at a new low or high, as context makes it."""
        self._spans: dict[tuple[str, ...], tuple[Vector, Vector]] = {}

    def see(self, case: Case, sizes: Vector) -> None:
        self.prices = {**case.prices, **self.prices}
        span = self._spans.get(case.features)
        if span is None or (sizes < span[0]).any() or (sizes > span[1]).any():
            self.extremes.append(case)
            low, high = span or (sizes, sizes)
            self._spans[case.features] = np.minimum(low, sizes), np.maximum(high, sizes)


def _pooled(cases: Iterable[Case], first_cases: _FirstCases) -> tuple[list[str], Traits]:
    """Each feature's traits as first seen, with its size the root mean square over the cases that show one."""
    position: dict[str, int] = {}
    firsts, squares, counts = np.zeros((4, 0)), np.zeros(0), np.zeros(0)
    features: tuple[str, ...] = ()
    at = np.zeros(0, np.intp)
    for case in cases:
        traits = case.traits()
        first_cases.see(case, traits.size)
        if case.features != features:
            features, known = case.features, len(position)
            at = np.array([position.setdefault(name, len(position)) for name in features], np.intp)
            if len(set(features)) < len(features):
                twice = next(name for k, name in enumerate(features) if name in features[:k])
                raise InputError(f"Two features are both named {twice!r}. Rename one of them.")
            seen = np.array([traits.start, traits.level, traits.sign, traits.size])
            firsts = np.hstack([firsts, seen[:, at >= known]])
            squares, counts = extended(squares, len(position)), extended(counts, len(position))
        squares[at] += np.maximum(traits.size, 0) ** 2
        counts[at] += traits.size > 0
        firsts[1, at] = np.minimum(firsts[1, at], traits.level)
        firsts[2, at] = np.where(traits.sign != 0, traits.sign, firsts[2, at])
    size = np.where(counts > 0, np.sqrt(squares / np.maximum(counts, 1)), np.abs(firsts[3]))
    return list(position), Traits(firsts[0], firsts[1], firsts[2], np.where(size > 0, size, 1.0))
