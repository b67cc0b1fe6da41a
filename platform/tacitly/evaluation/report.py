"""What a finished run says of itself."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from tacitly.errors import counted, listing
from tacitly.evaluation.bounds import Bounds, guarantees
from tacitly.evaluation.comparison import HeldOut, choose_policy, compare
from tacitly.evaluation.conclusion import Conclusion, concluded
from tacitly.evaluation.progressive import Progressive
from tacitly.evaluation.scores import Scores, named_policies
from tacitly.learners.base import GivenOptions
from tacitly.replay.loop import Replay
from tacitly.replay.space import Space
from tacitly.spelling import loosely
from tacitly.vectors import Vector


@dataclass(frozen=True)
class Report:
    learner: str
    options: GivenOptions
    learner_reason: str
    policy: str
    policy_reason: str
    rounds: int
    cut: int
    oracle_calls: int
    match: float
    objective_error: float
    solution_error: float | None
    """These three are means over the rounds."""
    bounds: Bounds
    heldout: HeldOut
    notices: list[str]
    progressive: Progressive | None = field(default=None, kw_only=True)
    conclusion: Conclusion = field(default=Conclusion("", ""), kw_only=True)
    """If none is given, as in what an earlier release stored, it follows from the held-out test."""

    def __post_init__(self) -> None:
        if not self.conclusion.verdict:
            object.__setattr__(self, "conclusion", concluded(self.heldout, self.policy, None, {}))


@dataclass(frozen=True)
class FinalWeights:
    """Each policy over all rounds, scaled as the learner holds it."""

    space: Space
    policies: dict[str, Vector]


def _look_alikes(names: tuple[str, ...]) -> list[str]:
    groups = defaultdict(list)
    for name in names:
        groups[loosely(name)].append(repr(name))
    return [" and ".join(group) for group in groups.values() if len(group) > 1]


def conclude(replay: Replay, validation: Scores, heldout: Scores, habit: Scores) -> tuple[Report, FinalWeights]:
    totals, setup, space = replay.totals, replay.setup, replay.space
    policy, why = choose_policy(validation, replay.learner.policy)
    notices = [*setup.notices, *replay.learner.remarks()]
    if totals.outdone:
        notices.append(
            f"In {counted(totals.outdone, 'round')} the expert did better than the oracle. Either the logged plan "
            "breaks a rule that the oracle keeps, as a flagged one does, or the oracle is a heuristic. "
            "They are marked `early`, and the weights rest on less."
        )
    if stopped := totals.early - totals.outdone:
        notices.append(
            f"In {counted(stopped, 'round')} the oracle was stopped early. "
            "They are marked `early`. A worse answer hides how far the expert is from the best, so the weights "
            "rest on less. If they matter, compare a run with a higher --time-limit."
        )
    if (late := len(space.names) - replay.frozen[setup.cut].shape[1]) and not space.preferences:
        stand_in = "the common weight for a member, and else an average one" if space.per else "an average weight"
        appear = counted(late, "feature", "first appears", "first appear")
        notices.append(f"{appear} after the cut, where the comparison used {stand_in}.")
    if heldout and (tied := int(np.sum((heldout[policy][0] == 1) & (heldout[policy][1] < 1)))):
        notices.append(
            f"In {counted(tied, 'held-out decision')}, the same choice is another plan with the same features, which "
            "lowers the overlap. If the planner would not accept either plan, `tacitly diagnose` may find the rule."
        )
    if twins := _look_alikes(space.names):
        notices.append(
            f"These are spelled almost alike, and each has its own weight: {listing(twins)}. Mend the log if they are one."
        )
    report = Report(
        learner=setup.learner,
        options=replay.learner.options.model_dump(),
        learner_reason=setup.reason,
        policy=policy,
        policy_reason=why,
        rounds=totals.rounds,
        cut=setup.cut,
        oracle_calls=totals.calls,
        match=totals.matches / totals.rounds,
        objective_error=totals.objective_error / totals.rounds,
        solution_error=totals.solution_error / totals.known if totals.known else None,
        bounds=guarantees(replay),
        heldout=compare(heldout, policy, habit),
        notices=notices,
    )
    return report, FinalWeights(space, named_policies(totals.policies(), space))
