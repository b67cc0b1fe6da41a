"""The features of a run, in order of first appearance, and the scaling between users and learners."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tacitly.decision import Decision, Json, counts
from tacitly.errors import InputError
from tacitly.families.case import Case, price_ratios
from tacitly.families.curves import Knots
from tacitly.families.features import Feature, features_of, is_departure, of_expert
from tacitly.inference.hierarchical import members_of
from tacitly.inference.sets import OracleLimits, People, Prior
from tacitly.inference.tuning import MEMBERS, PRIOR
from tacitly.replay.knowledge import directions
from tacitly.vectors import Matrix, Vector, extended, total


@dataclass(frozen=True, eq=False)
class Space:
    """A learner's weight is the user's weight times `unit`, up to one factor for all."""

    names: tuple[str, ...]
    unit: Vector
    """It is negative for a weight that must be negative, so that learners know only positive and free ones."""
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
    """The model's own coefficients in the first decisions. A case with others scales each weight with its price."""
    oracle_limits: OracleLimits | None = None
    personal: bool = False
    """If so, a replay adds a copy of the features for each expert. A decision takes its expert's where they exist."""
    widest_menu: int = 0
    """The most options in one of the first decisions, where each has a constant beside the features."""
    knots: Knots = field(default_factory=dict)
    preferences: bool = False
    """If so, a case has a feature for each preference that is known here."""
    mean_sampling_weight: float = 1.0
    """The mean over the first decisions. Learners see each sampling weight as a multiple of it."""
    per: dict[str, dict[str, dict[str, int]]] = field(default_factory=dict)
    """The terms that have a weight for each member of some indices, with where those stand in each variable."""
    _found: dict[str, Json] = field(default_factory=dict, init=False)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    @property
    def features(self) -> tuple[Feature, ...]:
        if "parsed" not in self._found:
            self._found["parsed"] = features_of(self.names, self.preferences)
        return self._found["parsed"]

    @cached_property
    def plain(self) -> bool:
        return bool((self.unit == 1).all())

    def sampling_weight(self, decision: Decision) -> float:
        weight = counts(decision) / self.mean_sampling_weight
        # Without the last digits, weights in another unit give the very same steps.
        return weight if self.mean_sampling_weight == weight == 1 else float(f"{weight:.11g}")

    def locate(self, features: tuple[str, ...]) -> np.ndarray | None:
        """The positions of a case's features; None if they are all of them, in order. Raises KeyError if one is new."""
        found = self._found
        if found.get("features") is not features and found.get("features") != features:
            found["at"] = None if features == self.names else np.array([self.position[f] for f in features], np.intp)
        found["features"] = features
        return found["at"]

    @cached_property
    def people(self) -> People | None:
        if not (self.personal or self.per):
            return None
        owners = [one.member if self.per else one.expert for one in self.features]
        keys = [(one.base, one.entity, one.context, one.knot) for one in self.features]
        position = {key: j for j, key in enumerate(keys) if not owners[j]}
        number = {owner: k for k, owner in enumerate(dict.fromkeys((None, *owners)), -1)}
        parents, places = [position[key] for key in keys], defaultdict(list)
        for j in (j for j, owner in enumerate(owners) if owner and self.per):
            places[parents[j]].append(j)
        terms = (members_of(parent, own, [str(owners[j]) for j in own]) for parent, own in places.items())
        return People(np.array(parents), np.array([number[owner] for owner in owners]), tuple(terms))

    @property
    def experts(self) -> list[str]:
        """The experts who have weights of their own."""
        return list(dict.fromkeys(feature.expert for feature in self.features if feature.expert))

    @cached_property
    def common(self) -> np.ndarray | slice:
        """The weights that belong to no one expert."""
        return self.people.common if self.personal and self.people else slice(None)

    def size(self, weights: Vector) -> float:
        """The 1-norm, without the weights of experts and members, since each new one would add to it. One if it is zero."""
        own = weights if self.people is None else weights[self.people.owners[: len(weights)] < 0]
        return total(np.abs(own)) or 1.0

    def of_expert(self, features: tuple[str, ...], expert: str) -> np.ndarray:
        return np.array([self.position.get(of_expert(f, expert), self.position[f]) for f in features], np.intp)

    def with_expert(self, features: tuple[str, ...], expert: str) -> "Space":
        if not (new := [name for name in features if of_expert(name, expert) not in self.position]):
            return self
        at = [self.position[name] for name in new]
        longer = self._with_copies(at, [of_expert(name, expert) for name in new])
        # With thousands of experts, reading all names again for each would be most of a run's work.
        longer._found["parsed"] = (*self.features, *(self.features[j]._replace(expert=expert) for j in at))
        return longer

    def _with_copies(self, at: list[int], new: list[str]) -> "Space":
        taken, names = [*range(len(self.names)), *at], (*self.names, *new)
        unit, start, free = self.unit[taken], self.start[taken], self.free[taken]
        return replace(self, names=names, matrix=extended(self.matrix, len(names)), unit=unit, start=start, free=free)

    def takes_members(self) -> Callable[[str], bool]:
        """Tells of one member after another whether it has a weight here, or there is room for one."""
        taken = {one.name for one in self.features if one.member and not one.context}

        def takes(name: str) -> bool:
            if len(taken) < MEMBERS.most:
                taken.add(name)
            return name in taken

        return takes

    def with_members(self, features: tuple[str, ...]) -> "Space":
        """A new member is scaled as its term is, which this space must have."""
        if not (new := [k for k, name in enumerate(features) if name not in self.position]):
            return self
        parsed = features_of(features)
        at = [self.position[parsed[k]._replace(member=None).name] for k in new]
        longer = self._with_copies(at, [features[k] for k in new])
        for j, name in enumerate(longer.names):
            if j >= len(self.names) and name in self.guess:
                longer.start[j] = self.guess[name] * longer.unit[j] / self.factor
        return longer

    def without_experts(self) -> "Space":
        if not self.personal:
            return self
        arrays = {name: getattr(self, name)[..., self.common] for name in ("unit", "start", "free", "matrix")}
        return replace(self, names=tuple(np.array(self.names, object)[self.common]), personal=False, **arrays)

    def covering(self, case: Case) -> "Space":
        """This space, or a longer one if the case has new features."""
        try:
            self.locate(case.features)
        except KeyError:
            new = [k for k, name in enumerate(case.features) if name not in self.position]
            names, traits = [case.features[k] for k in new], case.traits()
            signs = traits.sign[new]
            if self.default_sign is not None:
                signs = np.where(list(map(is_departure, names)), signs, self.default_sign)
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
                prices={**case.facts.prices, **self.prices},
            )
        return self

    def repricing(self, case: Case) -> Vector | None:
        """Each feature's price in this case over the one that its weight was learned at. None if all agree."""
        if not (ratios := price_ratios(case.facts.prices, self.prices or self._started_from(case))):
            return None
        for name, ratio in ratios.items():
            if math.isinf(ratio):
                raise InputError(
                    f"The price of {name} is {case.facts.prices[name]:.10g} here, and was zero where the weights were learned. "
                    "Use `tacitly revise --terms` and learn again."
                )
        return np.array([ratios.get(feature.base, 1.0) for feature in features_of(case.features)])

    def _started_from(self, case: Case) -> dict[str, float]:
        """A stored run may lack `prices`. Its start shows their sizes, unless a guess or a relation moved it."""
        sizes = zip(self.names, (self.start * self.factor / self.unit).tolist(), strict=True)
        prices = case.facts.prices
        kept = {name: size for name, size in sizes if name in prices and name not in self.guess}
        return {} if len(self.limits) else {name: math.copysign(size, prices[name]) for name, size in kept.items()}

    def first(self, size: int) -> "Space":
        """The space as it was when it had `size` features."""
        arrays = {name: getattr(self, name)[..., :size] for name in ("unit", "start", "free", "matrix")}
        return self if size == len(self.names) else replace(self, names=self.names[:size], **arrays)

    def prior(self, horizon: int = 1) -> Prior:
        rows = directions(self.matrix, self.limits) / self.unit
        oracle_limits = self.oracle_limits and self.oracle_limits.resized(len(self.names))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        ridge = PRIOR.bend_ridge * np.array([feature.is_bend for feature in self.features]) if self.knots else 0.0
        spreads = np.full(len(self.names), MEMBERS.spread) if self.per else None
        return Prior(self.start, self.free, rows, horizon, oracle_limits, self.people, ridge, spreads)

    def oracle_limits_for(self, cases: Iterable[Case]) -> OracleLimits | None:
        """The limits around the weights that the oracles of these cases take."""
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

        rows = sparse.vstack([costs @ spread(at) for costs, at in parts.values()], "csr")
        return OracleLimits.around(rows, self.free)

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
        stated = [weights.get(name, 0.0) for name in self.names]
        if self.people:
            stated = [weights.get(name, stated[j]) for name, j in zip(self.names, self.people.parents, strict=True)]
        return np.array(stated) * self.unit / self.factor

    def to_json(self) -> dict[str, Json]:
        values = {name: getattr(self, name) for name in self.__dataclass_fields__ if name != "_found"}
        values["habits"] = values.pop("preferences")
        values["oracle_limits"] = self.oracle_limits and self.oracle_limits.to_json()
        for name in ("prices", "oracle_limits", "personal", "widest_menu", "knots", "habits", "per"):
            if not values[name]:
                del values[name]
        if self.mean_sampling_weight == 1:
            del values["mean_sampling_weight"]
        return {
            name: v.tolist() if isinstance(v, np.ndarray) else list(v) if name == "names" else v
            for name, v in values.items()
        }

    @classmethod
    def from_json(cls, stored: dict[str, Json]) -> "Space":
        values: dict[str, Json] = stored | {name: np.array(stored[name], float) for name in ("unit", "start", "limits")}
        values["names"], values["free"] = tuple(stored["names"]), np.array(stored["free"], bool)
        values["matrix"] = np.array(stored["matrix"], float).reshape(-1, len(stored["names"]))
        values["preferences"] = values.pop("habits", False)
        if "oracle_limits" in stored:
            values["oracle_limits"] = OracleLimits.from_json(stored["oracle_limits"], len(stored["names"]))
        return cls(**values)
