"""A learned objective: reading its weights, and deciding with them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from tacitly.decision import Decision, Json
from tacitly.errors import listing, unknown
from tacitly.evaluation.report import FinalWeights, Report
from tacitly.families.abilities import HasPreferences
from tacitly.families.base import Family, HasInvariances, NamesVariables, essence, recalling
from tacitly.families.features import is_departure
from tacitly.families.history.log import History
from tacitly.families.rules.family import TakesRules
from tacitly.families.user.names import variable_of
from tacitly.inference.calibration import Calibration
from tacitly.objectives.chances import with_chances
from tacitly.oracles.base import Forgiving, NegativeCost, Solver
from tacitly.records import sparse
from tacitly.replay.rivals import Question
from tacitly.replay.space import Space
from tacitly.vectors import Matrix, Vector


@dataclass(frozen=True)
class Alternative:
    chosen: Json
    probability: float


@dataclass(frozen=True)
class Recommendation:
    decision: str
    chosen: Json
    probability: float | None = sparse()
    """The chance that the expert would choose it."""
    alternatives: list[Alternative] | None = sparse()


@dataclass(frozen=True)
class Difference:
    feature: str
    expert: float
    model: float
    weighted: float
    """The weight times the expert's excess over the model."""


@dataclass
class Contrast:
    """The expert's choice beside the model's."""

    decision: str
    expert: str | None
    objective_error: float
    overlap: float
    chosen: Json
    alternative: Json = None
    """None if the solve failed."""
    differences: list[Difference] = field(default_factory=list)


@dataclass
class Objective:
    family: Family
    space: Space
    vector: Vector
    """The weights as the learner holds them."""
    policy: str
    solver: Solver
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, family: Family, final: FinalWeights, report: Report, policy: str, solver: Solver) -> "Objective":
        if policy not in (names := ["auto", *final.policies]):
            raise unknown("policy", policy, names)
        policy = report.policy if policy == "auto" else policy
        return cls.anchored(family, final.space, final.policies[policy], policy, solver)

    @classmethod
    def anchored(cls, family: Family, space: Space, vector: Vector, policy: str, solver: Solver) -> "Objective":
        """Scales the objective so that its anchor has the weight one, unless a stated bound sets the scale."""
        if space.per:
            # The members must not make the common weights look smaller.
            space = replace(space, factor=space.factor * np.abs(vector).sum() / space.size(vector))
        objective = cls(family, space, vector, policy, solver)
        if (anchor := objective.anchor()) and not space.limits.any():
            objective.space = replace(space, factor=space.factor / objective.weights()[anchor])
        return objective

    def multipliers(self) -> dict[str, float]:
        """The weights of the terms of the model's own objective, if those are what is learned."""
        if not self.family.spec.get("terms"):
            return {}
        plain = [
            not (one.context or one.expert or one.member or one.base in self.family.added or is_departure(one.base))
            for one in self.space.features
        ]
        return dict(compress(self.weights().items(), plain))

    def anchor(self) -> str | None:
        """The term to take at face value: the one that leaves the others nearest to theirs, or else the largest."""
        if self.space.preferences:
            return self.space.names[0] if self.vector[0] > 0 else None
        logs = {name: math.log(weight) for name, weight in self.multipliers().items() if weight > 0}
        spread = {name: round(sum(abs(own - other) for other in logs.values()), 6) for name, own in logs.items()}
        return min(logs, key=lambda name: (spread[name], -self.space.unit[self.space.position[name]]), default=None)

    def weights(self) -> dict[str, float]:
        return dict(zip(self.space.names, self.space.to_user(self.vector).tolist(), strict=True))

    def prominence(self, feature: str, weight: float) -> tuple[bool, float]:
        """Sorts the largest weights first, but preferences, members or a large menu's constants after the few others."""
        own = self.space.features[self.space.position[feature]]
        return own.is_preference or bool(own.member) or feature in self.many_constants, -abs(weight)

    @cached_property
    def many_constants(self) -> set[str]:
        """The options' constants, if the menus are large."""
        if not self.space.widest_menu:
            return set()
        return set(compress(self.space.names, self.invariances()[0]))

    def invariances(self) -> Matrix:
        """The shifts of the weights, one a row, that by the family's nature change no decision."""
        names = list(self.space.names)
        return self.family.invariances(names) if isinstance(self.family, HasInvariances) else np.zeros((0, len(names)))

    def changed(self, weights: dict[str, float]) -> "Objective":
        """The objective with some weights set by hand. Members move in proportion with their common weight."""
        if self.space.per and self.space.people and weights:
            old, names = self.weights(), self.space.names
            for name, parent in zip(names, (names[j] for j in self.space.people.parents), strict=True):
                if parent in weights and name not in weights:
                    weights = weights | {name: weights[parent] * (old[name] / old[parent] if old[parent] else 1.0)}
        return replace(self, vector=self.space.from_user(self.weights() | weights)) if weights else self

    def common(self) -> "Objective":
        """The objective without the experts' own weights."""
        return replace(self, space=self.space.without_experts(), vector=self.vector[self.space.common])

    def recalling(self, history: History) -> "Objective":
        return replace(self, family=recalling(self.family, history))

    def forgiving(self) -> "Objective":
        return replace(self, solver=Forgiving.of(self.solver))

    def _scaled(self, decision: Decision) -> tuple[Question, Vector]:
        scaled = Question(self.family, decision, self.solver, self.space)
        return scaled, scaled.padded(self.vector)

    def recommend(self, decisions: Iterable[Decision], expects_new_ids: bool = False) -> list[Recommendation]:
        """What these weights choose in each decision. Leaves what the user should know in `notices`."""
        results, early, raised, repriced = [], [], [], []
        unseen: dict[str, None] = {}
        strangers: list[str | None] = []
        members: dict[str, None] = {}
        for decision in decisions:
            scaled, vector = self._scaled(decision)
            try:
                answer = scaled.best(vector)
            except NegativeCost:
                if not self.family.context:
                    raise
                answer = scaled.best(scaled.playable(vector))
                raised.append(decision.id)
            strangers += [decision.expert] if self._lacks_weights_of(scaled) else []
            # Where ids keep changing and features describe them, a new one is no news.
            columns = self.family.columns
            usual = columns.elements(decision.params) if expects_new_ids and columns.features else ()
            new = scaled.space.features[len(self.vector) :] if self.space.per else ()
            members |= {one.member: None for one in new if one.member and not one.context}
            usual = [*usual, *(one.name for one in new if one.member)] if new else usual
            unseen |= {name: None for name in scaled.space.names[len(self.vector) :] if name not in usual}
            repriced += [decision.id] if scaled.repriced else []
            early += [] if answer.exact else [decision.id]
            if self.space.preferences and isinstance(scaled.case, HasPreferences):
                self.notices += [f"In {decision.id}, {remark}" for remark in scaled.case.remarks(answer)]
            results.append(Recommendation(decision.id, scaled.case.describe(answer)))
        if unseen:
            self.notices.append(
                f"Never seen in the log: {listing(unseen)}. Each gets its price in the model if it has one, else an "
                "average weight, or zero if its sign is unknown."
            )
        for name in list(unseen)[:5]:
            if close := [known for known in self.space.names if known.casefold() == name.casefold()]:
                self.notices.append(f"Is {name!r} the log's {close[0]!r}? Then spell it so.")
        if raised:
            self.notices.append(
                f"In {listing(raised)} the context would make an arc's cost negative. "
                "The nearest weights under which none is were used."
            )
        if members:
            self.notices.append(f"Never seen in the log: {listing(members)}. Each gets the common weight.")
        if strangers:
            self.notices.append(
                f"No personal weights for {listing(dict.fromkeys(strangers))}: the common ones were used."
            )
        if repriced:
            self.notices.append(
                f"In {listing(repriced)} the model's prices are not those of the log. Each weight was scaled with its price."
            )
        if early:
            self.notices.append(f"A limit stopped the search for {listing(early)}: better solutions may exist.")
        return results

    def _lacks_weights_of(self, scaled: Question) -> bool:
        people = scaled.space.people if scaled.space.personal else None
        return bool(people and scaled.decision.expert and people.owners[scaled.places].max() < 0)

    def alternatives(self, decision: Decision, calibration: Calibration) -> list[Alternative]:
        """The recommendation with its chance, then the others that were found, from the likeliest on."""
        scaled, vector = self._scaled(decision)
        found = with_chances(self.family, scaled, vector, calibration)
        return [Alternative(scaled.case.describe(one), chance) for one, chance in found]

    def variables(self, decision: Decision) -> tuple[str, ...]:
        """A model's variables, in its order. Other families have none."""
        if not isinstance(self.family, NamesVariables) or not isinstance(self.family, TakesRules):
            return ()
        return self.family.prepare(decision, self.solver).amounts().variables

    def completed(self, decision: Decision) -> Json:
        """The expert's plan as logged, with the variables that the log leaves out filled in under these weights."""
        scaled, vector = self._scaled(decision)
        whole, logged = scaled.case.describe(scaled.completed(vector)), set(map(variable_of, decision.chosen))
        as_logged = scaled.case.describe(scaled.case.as_logged())
        return as_logged | {name: value for name, value in whole.items() if variable_of(name) not in logged}

    def contrast(self, decision: Decision, most: int = 8) -> Contrast:
        """Sets the expert's choice beside the model's, with the `most` features that weigh most in the difference."""
        scaled, vector = self._scaled(decision)
        outcome = scaled.ask(vector)
        chosen = essence(self.family, decision.chosen)
        contrast = Contrast(decision.id, decision.expert, outcome.error, outcome.overlap, chosen)
        if outcome.answer is None:
            return contrast
        # Without its constant, a departure could be negative.
        constants = np.where(list(map(is_departure, scaled.case.features)), scaled.case.facts.offsets, 0.0)
        ours, theirs = outcome.answer.features + constants, scaled.observed(vector) + constants
        weights = dict(zip(scaled.space.names, scaled.space.to_user(vector).tolist(), strict=True))
        differences = [
            Difference(name, expert, model, weights[name] * (expert - model))
            for name, expert, model in zip(scaled.case.features, theirs.tolist(), ours.tolist(), strict=True)
            if abs(expert - model) > 1e-7 * max(abs(expert), abs(model), 1e-3) and not outcome.match
        ]
        contrast.alternative = scaled.case.describe(outcome.answer)
        contrast.differences = sorted(differences, key=lambda part: -abs(part.weighted))[:most]
        return contrast
