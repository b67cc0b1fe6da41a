"""Whether one objective explains a log, as `center` finds by replaying it."""

from collections.abc import Sequence
from typing import NamedTuple

from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.learners.center import Center
from tacitly.replay.loop import Replay
from tacitly.replay.scaled_table import ScaledTable
from tacitly.replay.setup import Setup
from tacitly.vectors import Vector

TELLING = 10
"""With fewer decisions for each weight, one objective may explain an inexact expert by luck."""


class Exactness(NamedTuple):
    learner: Center
    calls: int


def exactness(family: Family, setup: Setup, decisions: Sequence[Decision], known: Vector | None = None) -> Exactness:
    """It stops at the first contradiction. With cuts that are `known` already, it need not explore."""
    if known is None and (table := ScaledTable.whole(family, setup.space, setup.solver, decisions)):
        # Surveys are often sorted, so a replay would meet its first contradiction late.
        at_once = _replayed(family, setup, [], table.pools().menus(setup.space.start).rows)
        if at_once.learner.contradictions:
            return at_once
    return _replayed(family, setup, decisions, known)


def _replayed(family: Family, setup: Setup, decisions: Sequence[Decision], known: Vector | None) -> Exactness:
    replay = Replay(family, setup.using("center", {} if known is None else {"explore": False}))
    learner = replay.learner
    assert isinstance(learner, Center)
    if known is not None:
        learner.begin_with(known)
    for decision in decisions:
        if learner.contradictions:
            break
        replay.play([decision])
    return Exactness(learner, replay.totals.calls)
