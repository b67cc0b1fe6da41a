"""A learned objective: reading its weights, and deciding with them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from tacitly.decision import Decision, Json
from tacitly.errors import listing, unknown
from tacitly.evaluation.report import FinalWeights, Report
from tacitly.families.base import Family
from tacitly.oracles.base import Forgiving, NegativeCost, Solver
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.space import Space
from tacitly.vectors import Vector


@dataclass(frozen=True)
class Recommendation:
    decision: str
    chosen: Json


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
    """As the learner holds it."""
    policy: str
    solver: Solver
    notices: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, family: Family, final: FinalWeights, report: Report, policy: str, solver: Solver) -> "Objective":
        if policy not in (names := ["auto", *final.policies]):
            raise unknown("policy", policy, names)
        policy = report.policy if policy == "auto" else policy
        return cls(family, final.space, final.policies[policy], policy, solver)

    def weights(self) -> dict[str, float]:
        return dict(zip(self.space.names, self.space.to_user(self.vector).tolist(), strict=True))

    def changed(self, weights: dict[str, float]) -> "Objective":
        """With some weights set by hand."""
        return replace(self, vector=self.space.from_user(self.weights() | weights)) if weights else self

    def forgiving(self) -> "Objective":
        return replace(self, solver=Forgiving.of(self.solver))

    def _scaled(self, decision: Decision) -> tuple[ScaledCase, Vector]:
        scaled = ScaledCase(self.family, decision, self.solver, self.space)
        return scaled, self.vector if scaled.space is self.space else scaled.space.prior().padded(self.vector)

    def recommend(self, decisions: Iterable[Decision]) -> list[Recommendation]:
        """What these weights choose in each decision. Leaves what the user should know in `notices`."""
        results, early, raised = [], [], []
        unseen: dict[str, None] = {}
        for decision in decisions:
            scaled, vector = self._scaled(decision)
            try:
                answer = scaled.best(vector)
            except NegativeCost:
                if not self.family.context:
                    raise
                answer = scaled.best(scaled.playable(vector))
                raised.append(decision.id)
            unseen |= dict.fromkeys(scaled.space.names[len(self.vector) :])
            early += [] if answer.exact else [decision.id]
            results.append(Recommendation(decision.id, scaled.case.describe(answer)))
        if unseen:
            self.notices.append(
                f"Never seen in the log: {listing(unseen)}. Each gets an average weight, or zero if its sign is unknown."
            )
        for name in list(unseen)[:5]:
            if close := [known for known in self.space.names if known.casefold() == name.casefold()]:
                self.notices.append(f"Is {name!r} the log's {close[0]!r}? Then spell it so.")
        if raised:
            self.notices.append(
                f"In {listing(raised)} the context would make an arc's cost negative. "
                "The nearest weights under which none is were used."
            )
        if early:
            self.notices.append(f"A limit stopped the search for {listing(early)}: better solutions may exist.")
        return results

    def contrast(self, decision: Decision, most: int = 8) -> Contrast:
        """With the `most` features that weigh most in the difference."""
        scaled, vector = self._scaled(decision)
        outcome = scaled.ask(vector)
        chosen = self.family.essence(decision.chosen)
        contrast = Contrast(decision.id, decision.expert, outcome.error, outcome.overlap, chosen)
        if outcome.answer is None:
            return contrast
        ours, theirs = outcome.answer.features, scaled.observed(vector)
        weights = dict(zip(scaled.space.names, scaled.space.to_user(vector).tolist(), strict=True))
        differences = [
            Difference(name, expert, model, weights[name] * (expert - model))
            for name, expert, model in zip(scaled.case.features, theirs.tolist(), ours.tolist(), strict=True)
            if abs(expert - model) > 1e-7 * max(abs(expert), abs(model), 1e-3) and not outcome.match
        ]
        contrast.alternative = scaled.case.describe(outcome.answer)
        contrast.differences = sorted(differences, key=lambda part: -abs(part.weighted))[:most]
        return contrast
