"""Putting one decision to its oracle. Scaling and the sign of a minimisation are applied here, so no learner sees them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tacitly import progress
from tacitly.decision import Decision
from tacitly.errors import InputError, TacitlyError, listing
from tacitly.families.abilities import HasPreferences, Polyhedral
from tacitly.families.base import Family, HasIndices, ListsSolutions
from tacitly.families.case import Solution
from tacitly.families.curves import CurvedCase
from tacitly.oracles.base import Forgiving, NegativeCost, SolveFailed, Solver, Unbounded
from tacitly.replay.space import Space
from tacitly.vectors import Matrix, Vector, extended

if TYPE_CHECKING:
    from tacitly.oracles.program import Program

_GRID = 2.0**36
_EXAMINED = 30
_MOST_LISTED = 100


@dataclass(slots=True)
class Outcome:
    gradient: Vector
    """The oracle's features minus the expert's, scaled and for a maximiser."""
    mistake: bool
    error: float
    """weights · gradient."""
    match: bool
    overlap: float
    early: bool
    """The oracle was stopped early, or its answer was worse than the expert's."""
    answer: Solution | None
    """None if the solve failed and was forgiven."""


def blamed(error: TacitlyError, decision: Decision) -> TacitlyError:
    if not str(error).startswith("Decision "):
        error.args = (f"Decision {decision.id!r}: {error}",)
    return error


@contextmanager
def blaming(decision: Decision) -> Iterator[None]:
    try:
        yield
    except TacitlyError as error:
        raise blamed(error, decision) from None


def on_grid(scaled: Vector) -> Vector:
    """Rounding away the last digits makes a change of units leave every step as it was."""
    return np.where(np.abs(scaled) > 1e-9, np.rint(scaled * _GRID) / _GRID, 0.0)


def _is_tie(error: float, weights: Vector, gradient: Vector) -> bool:
    return bool(-error <= 1e-8 * np.abs(weights).max() * np.abs(gradient).max())


def is_listed(family: Family, space: Space) -> bool:
    """Whether all of a decision's solutions are gone through, each with all features."""
    return isinstance(family, ListsSolutions) and space.widest_menu <= _MOST_LISTED


class ScaledCase:
    """A decision as learners see it: over all of a run's features, scaled, and for a maximiser."""

    __slots__ = ("at", "calls", "case", "decision", "factor", "forgiving", "last", "listed", "repriced", "space")

    def __init__(self, family: Family, decision: Decision, solver: Solver, space: Space, enrol: bool = False) -> None:
        """`self.space` is `space`, or a longer one if the decision has new features, or with `enrol` a new expert."""
        try:
            self.case = family.case(decision, solver)
            if space.preferences and isinstance(self.case, HasPreferences):
                self.case = self.case.with_preferences(space.position)
            if space.knots:
                self.case = CurvedCase(self.case, family, decision, space.knots)
            repricing = space.repricing(self.case) if self.case.facts.prices else None
            self.space = space = space.covering(self.case)
            if space.per and isinstance(family, HasIndices):
                self.case = family.by_member(self.case, decision, space.per, space.takes_members())
                self.space = space = space.with_members(self.case.features)
        except TacitlyError as error:
            raise blamed(error, decision) from None
        self.decision, self.calls = decision, 0
        self.last: tuple[Vector, Vector, Solution] | None = None
        """The latest round's weights as they were asked and as the oracle took them, and its answer."""
        self.listed = is_listed(family, space)
        self.forgiving = isinstance(solver, Forgiving)
        if space.personal and decision.expert:
            self.space = space = space.with_expert(self.case.features, decision.expert) if enrol else space
            self.at: np.ndarray | None = space.of_expert(self.case.features, decision.expert)
        else:
            self.at = space.locate(self.case.features)
        self.factor: Vector | float = family.direction if space.plain else family.direction / self._own(space.unit)
        if repricing is not None:
            self.factor = self.factor * repricing
        self.repriced = repricing is not None

    def _own(self, vector: Vector) -> Vector:
        return vector[: len(self.case.features)] if self.at is None else vector[self.at]

    def profits(self, weights: Vector) -> Vector:
        return self._own(weights) * self.factor

    def spread(self, own: Vector, size: int) -> Vector:
        if self.at is None and len(own) == size:
            return own
        vector = np.zeros(size)
        vector[slice(len(own)) if self.at is None else self.at] = own
        return vector

    def padded(self, weights: Vector) -> Vector:
        """Fixed weights, with one for each feature that is new to them. A model's variable keeps its own price."""
        space, known = self.space, len(weights)
        if known == len(space.names):
            return weights
        longer = space.prior().padded(weights)
        priced = [j for j in range(known, len(longer)) if space.names[j] in self.case.facts.prices]
        longer[priced] = space.start[priced] * np.abs(weights).sum() / (np.abs(space.start[:known]).sum() or 1.0)
        return longer

    def best(self, weights: Vector) -> Solution:
        self.calls += 1
        progress.solving()
        try:
            return self.case.best(self.profits(weights))
        except TacitlyError as error:
            raise blamed(error, self.decision) from None

    def playable(self, weights: Vector) -> Vector:
        """The nearest weights that this decision's oracle takes."""
        prior = replace(self.space.prior(), oracle_limits=self.space.oracle_limits_for([self.case]))
        return prior.playable(extended(weights, len(prior.start)))[: len(weights)]

    def observed(self, weights: Vector) -> Vector:
        return self.completed(weights).features if self.case.facts.latent else self.case.as_logged().features

    def completed(self, weights: Vector) -> Solution:
        """Slacks are completed the way they were declared, even while their weight has the wrong sign."""
        sizes = self._own(np.abs(weights)) + 1e-6 * (np.abs(weights).max() or 1.0)
        declared = np.where(self._own(self.space.start) < 0, -sizes, sizes)
        with blaming(self.decision):
            return self.case.completed(np.where(self.case.facts.unlogged, declared, self._own(weights)) * self.factor)

    def is_open_ended(self, rng: "np.random.Generator") -> bool:
        """Whether the expert's features depend on the weights under which the logged solution is completed."""
        if not self.case.facts.latent:
            return False
        start = self.space.prior().interior()
        factors = 2 * rng.standard_normal((2, len(start)))
        first, *others = (self.observed(start * np.exp(factor)) for factor in (*factors, *-factors))
        return any(np.abs((other - first) * self.factor).max() > 1e-4 for other in others)

    def ask(self, weights: Vector) -> Outcome:
        try:
            return self._compare(weights)
        except SolveFailed:
            if not self.forgiving:
                raise
            return Outcome(np.zeros(len(weights)), False, 0.0, False, 0.0, True, None)

    def answer(self, weights: Vector) -> tuple[Vector, Solution]:
        """The weights that the oracle took, and its answer."""
        try:
            return weights, self.best(weights)
        except (NegativeCost, Unbounded):
            if self.space.oracle_limits is None and not self.space.per:
                raise
            # A learner's trial of nearby weights, or a decision unlike those that set the oracle's limits.
            taken = self.playable(weights)
            self.calls -= 1
            return taken, self.best(taken)

    @property
    def places(self) -> np.ndarray:
        return np.arange(len(self.case.features)) if self.at is None else self.at

    def scaled(self, features: Vector, size: int) -> Vector:
        scaled = self.spread(features * self.factor, size)
        return scaled if self.space.plain else on_grid(scaled)

    def _compare(self, asked: Vector) -> Outcome:
        weights, answer = self.answer(asked)
        self.last = (asked, weights, answer)
        match, overlap = self.case.agreement(answer)
        early = not answer.exact
        if not match:
            gradient = self.scaled(answer.features - self.observed(weights), len(weights))
            error = float(weights.dot(gradient))
            if error > 0 or (gradient.any() and (self.case.facts.excused or _is_tie(error, weights, gradient))):
                return Outcome(gradient, True, max(error, 0.0), False, overlap, early, answer)
            # Learning from an answer worse than the expert's would push the weights the wrong way.
            early = early or error < 0
            if self.case.facts.symmetric and not gradient.any():
                match = True
        return Outcome(np.zeros(len(weights)), False, 0.0, match, overlap, early, answer)

    def agreement(self, answer: Solution, weights: Vector) -> tuple[bool, float]:
        """Whether a complete answer counts as the expert's choice, and their overlap. `ask` judges in the same way."""
        match, overlap = self.case.agreement(answer)
        if self.case.facts.symmetric and not match:
            match = not self.scaled(answer.features - self.observed(weights), len(weights)).any()
        return match, overlap

    def gap(self, weights: Vector, error: float | None = None) -> float:
        """What the expert loses against the best solution, as a share of the sizes of the objective's terms."""
        if not (error := self.ask(weights).error if error is None else error):
            return 0.0
        terms = self.profits(weights) * (self.observed(weights) + self.case.facts.offsets)
        return error / max(float(np.abs(terms).sum()), error)

    def gradient(self, weights: Vector) -> Vector:
        return self.ask(weights).gradient

    def solution_error(self, outcome: Outcome, truth: Vector) -> float:
        """How much of the true objective the oracle's answer loses against the expert's."""
        if outcome.match:
            return 0.0
        if outcome.answer is None:
            return np.nan
        if outcome.mistake and not self.case.facts.latent:
            return -float(truth.dot(outcome.gradient)) + 0.0
        return float(self._own(truth) @ ((self.observed(truth) - outcome.answer.features) * self.factor))

    def polyhedron(self, size: int) -> "tuple[Program, Matrix, Vector] | None":
        from scipy import sparse

        if self.case.facts.latent or not isinstance(self.case, Polyhedral) or (parts := self.case.polyhedron()) is None:
            return None
        own = np.arange(len(self.case.features))
        entries = (self.factor * np.ones(len(own)), (own if self.at is None else self.at, own))
        spread = sparse.csr_array(entries, shape=(size, len(own)))
        return parts[0], spread @ sparse.csr_array(parts[1]), spread @ self.case.as_logged().features


def is_open_ended(family: Family, log: Sequence[Decision], solver: Solver, space: Space) -> bool:
    """Whether the log leaves part of the expert's features open, judged by its first decisions."""
    rng = np.random.default_rng(0)
    return any(ScaledCase(family, decision, solver, space).is_open_ended(rng) for decision in log[:_EXAMINED])


class Truth:
    """The true weights of a simulated log, scaled as a learner's are and summing to one in size."""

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
            size = scaled.space.size(vector) if scaled.space.per else np.abs(vector).sum()
            self._last = (weights, scaled.space, vector / size)
        return self._last[2]
