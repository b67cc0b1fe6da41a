"""A run from start to end in memory. Workers take the same steps, a slice at a time."""

from dataclasses import dataclass
from typing import Any

from tacitly.decision import Decision
from tacitly.evaluation.report import conclude
from tacitly.evaluation.scores import Scores, named_policies, score
from tacitly.families.base import Family
from tacitly.replay.block import Block
from tacitly.replay.loop import Replay
from tacitly.replay.plan import Plan, make_plan
from tacitly.replay.settings import Settings
from tacitly.runs import auto


@dataclass
class WholeRun:
    replay: Replay
    blocks: list[Block]
    heldout: Scores
    report: dict[str, Any]
    objective: dict[str, Any]


def settle(family: Family, log: list[Decision], settings: Settings) -> Plan:
    plan = make_plan(family, log, settings, settings.cut(len(log)))
    trials: list[auto.Trial] = []
    while plan.learner == "auto":
        if chosen := auto.settled(plan, trials):
            return chosen
        trials.append(auto.next_trial(family, plan, log, trials))
    return plan


def run(family: Family, log: list[Decision], settings: Settings, truth: dict[str, float] | None = None) -> WholeRun:
    plan = settle(family, log, settings)
    replay = Replay(family, plan, truth)
    blocks = list(replay.play_all(log))

    def tried(cut: int, end: int) -> Scores:
        policies = named_policies(replay.frozen[cut], replay.space)
        return score(family, replay.space, plan.solver, policies, log[cut:end], truth) if end > cut else {}

    heldout = tried(plan.cut, len(log))
    return WholeRun(replay, blocks, heldout, *conclude(replay, tried(plan.inner_cut, plan.cut), heldout))
