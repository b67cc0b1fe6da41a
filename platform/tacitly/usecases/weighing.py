"""A run's weights as the command and the pages show them: with what is known of how far each can be trusted."""

from dataclasses import dataclass

from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import Explanation, WeightRange
from tacitly.objectives.summary import multiplier_sentences, summary
from tacitly.usecases.runs import StoredRun


@dataclass(frozen=True)
class ShownWeights:
    objective: Objective
    explanation: Explanation | None = None
    """It is None until the ranges are computed, and for any policy but the chosen one."""

    @classmethod
    def of(cls, run: StoredRun, policy: str = "auto") -> "ShownWeights":
        objective = run.objective(policy)
        return cls(objective, run.if_ready(Explanation) if objective.policy == run.report().policy else None)

    def common(self) -> dict[str, float]:
        """Returns the weights that all experts share, the most prominent first."""
        weights = self.objective.common().weights()
        return dict(sorted(weights.items(), key=lambda pair: self.objective.prominence(*pair)))

    def ranges(self) -> dict[str, WeightRange]:
        return {one.feature: one for one in self.explanation.ranges} if self.explanation else {}

    def sentences(self) -> list[str]:
        return multiplier_sentences(self.objective, self.explanation)

    def summary(self) -> str:
        return summary(self.objective, self.explanation)
