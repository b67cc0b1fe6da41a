"""Whether one objective explains a log, as `center` finds by replaying it."""

from collections.abc import Iterable
from typing import NamedTuple

from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.learners.center import Center
from tacitly.replay.loop import Replay
from tacitly.replay.plan import Plan


class Exactness(NamedTuple):
    explained: bool
    learner: Center
    calls: int


def exactness(family: Family, plan: Plan, decisions: Iterable[Decision]) -> Exactness:
    """It stops at the first contradiction."""
    replay = Replay(family, plan.using("center", {}))
    learner = replay.learner
    assert isinstance(learner, Center)
    for decision in decisions:
        replay.play([decision])
        if learner.contradictions:
            break
    return Exactness(learner.explains_all(), learner, replay.totals.calls)
