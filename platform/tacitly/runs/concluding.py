"""Which of a run's rounds and weights its conclusion rests on."""

from collections.abc import Iterator, Sequence

from tacitly.evaluation.comparison import FEWEST
from tacitly.evaluation.doubts import InUse, drift, examined
from tacitly.evaluation.progressive import MOST_ROUNDS, RoundScores, later_rounds, score_round
from tacitly.evaluation.report import FinalWeights, Report
from tacitly.families.base import NamesVariables
from tacitly.runs.storage import RunStorage, frozen_policy, known_to_habit, played_rounds


def progressive_rounds(storage: RunStorage, report: Report) -> Sequence[int]:
    """None are needed where the held-out test has decided or is as long, and there are no variables to measure."""
    heldout, rounds = report.heldout, later_rounds(storage.total)
    if heldout.habit is None or len(rounds) < FEWEST:
        return ()
    has_decided = {heldout.verdict, heldout.habit.verdict} <= {"better", "worse"}
    is_enough = has_decided or heldout.decisions >= MOST_ROUNDS
    return () if is_enough and not isinstance(storage.family, NamesVariables) else rounds


def round_scores(storage: RunStorage, rounds: list[int], habit: str) -> Iterator[RoundScores]:
    setup, most = storage.setup(), known_to_habit(storage)
    space, begin = storage.frozen(setup.cut)[0], max(1, rounds[0] - most)
    log = list(storage.played(range(begin, rounds[-1] + 1)))
    for played in played_rounds(storage, space, rounds):
        known = log[: played.round - begin + 1][-most - 1 :]
        yield score_round(storage.family, setup, space, played, known, habit)


def doubts(storage: RunStorage, report: Report, final: FinalWeights) -> dict[str, str]:
    """The sentence of each that applies. A run that holds nothing out is spared the solves."""
    if not report.heldout.decisions or storage.total < FEWEST:
        return {}
    setup, rounds = storage.setup(), range(1, storage.total + 1)
    last_third = rounds[2 * storage.total // 3 :]
    newest = rounds[-examined(storage.family) :]
    later = later_rounds(storage.total)
    played = list(played_rounds(storage, final.space, max(later, newest, key=len)))
    decisions = list(storage.played(newest))
    in_use = InUse(storage.family, final.space, setup.solver, final.policies[report.policy], decisions)
    recent = {setup.inner_cut: frozen_policy(storage, report.policy, setup.inner_cut)[1]}
    if report.policy == "last":
        recent = {one.round: one.weights for one in played if one.round in last_third}
    found = {
        "changed": in_use.changed(frozen_policy(storage, report.policy, setup.cut)[1], setup.cut),
        "unsettled": in_use.unsettled(recent),
        "drift": drift(played[-len(later) :], setup.cut),
        "unexplained": in_use.unexplained(played[-len(newest) :]),
    }
    return {name: sentence for name, sentence in found.items() if sentence}
