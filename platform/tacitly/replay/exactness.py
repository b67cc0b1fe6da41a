"""Whether one objective explains a log, as `center` finds by replaying it."""

from collections.abc import Iterable
from typing import NamedTuple

from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.learners.center import Center
from tacitly.replay.loop import Replay
from tacitly.replay.plan import Plan
from tacitly.vectors import Vector

TELLING = 10
"""With fewer decisions for each weight, one objective may explain an inexact expert by luck."""


class Exactness(NamedTuple):
    explained: bool
    learner: Center
    calls: int


def exactness(family: Family, plan: Plan, decisions: Iterable[Decision], known: Vector | None = None) -> Exactness:
    """It stops at the first contradiction. With cuts that are `known` already, it need not explore."""
    replay = Replay(family, plan.using("center", {} if known is None else {"explore": False}))
    learner = replay.learner
    assert isinstance(learner, Center)
    if known is not None:
        learner.begin_with(known)
    for decision in decisions:
        if learner.contradictions:
            break
        replay.play([decision])
    return Exactness(learner.explains_all(), learner, replay.totals.calls)
