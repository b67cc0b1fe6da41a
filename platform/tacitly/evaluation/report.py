"""What a finished run says of itself, as plain JSON."""

from collections import defaultdict
from typing import Any

from tacitly.errors import counted, listing
from tacitly.evaluation.bounds import guarantees
from tacitly.evaluation.comparison import choose_policy, compare
from tacitly.evaluation.scores import Scores, named_policies
from tacitly.replay.loop import Replay
from tacitly.spelling import loosely


def _look_alikes(names: tuple[str, ...]) -> list[str]:
    groups = defaultdict(list)
    for name in names:
        groups[loosely(name)].append(repr(name))
    return [" and ".join(group) for group in groups.values() if len(group) > 1]


def conclude(replay: Replay, validation: Scores, heldout: Scores) -> tuple[dict[str, Any], dict[str, Any]]:
    """The report, and the objective: the space with each policy's weights over all rounds."""
    totals, plan, space = replay.totals, replay.plan, replay.space
    policy, why = choose_policy(validation, replay.learner.policy)
    notices = list(plan.notices)
    if totals.early:
        notices.append(
            f"In {counted(totals.early, 'round')} the oracle was stopped early or did worse than the expert. "
            "They are marked `early`, and a worse answer moved no weight."
        )
    if late := len(space.names) - replay.frozen[plan.cut].shape[1]:
        appear = counted(late, "feature", "first appears", "first appear")
        notices.append(f"{appear} after the cut, where the comparison used an average weight.")
    if twins := _look_alikes(space.names):
        notices.append(
            f"These are spelled almost alike, and each has its own weight: {listing(twins)}. Mend the log if they are one."
        )
    report = {
        "learner": plan.learner,
        "options": replay.learner.options.model_dump(),
        "learner_reason": plan.reason,
        "policy": policy,
        "policy_reason": why,
        "rounds": totals.rounds,
        "cut": plan.cut,
        "oracle_calls": totals.calls,
        "match": totals.matches / totals.rounds,
        "objective_error": totals.objective_error / totals.rounds,
        "solution_error": totals.solution_error / totals.known if totals.known else None,
        "bounds": guarantees(replay),
        "heldout": compare(heldout, policy),
        "notices": notices,
    }
    policies = {name: weights.tolist() for name, weights in named_policies(totals.policies(), space).items()}
    return report, {"space": space.to_json(), "policies": policies}
