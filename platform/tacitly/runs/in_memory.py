"""A run with no database."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tacitly.decision import Decision
from tacitly.diagnosis.findings import Findings
from tacitly.evaluation.progressive import RoundScores
from tacitly.evaluation.report import FinalWeights, Report
from tacitly.evaluation.scores import Scores
from tacitly.families.base import Family, history_of, recalling
from tacitly.families.history.log import ListedHistory
from tacitly.objectives.chances import Chances
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import Explanation
from tacitly.replay.block import Block
from tacitly.replay.loop import Replay
from tacitly.replay.settings import Settings
from tacitly.replay.setup import Setup
from tacitly.replay.space import Space
from tacitly.runs.stages import Done, SettingUp, Stage
from tacitly.runs.storage import Purpose, RunStorage
from tacitly.vectors import Vector


class MemoryStorage(RunStorage):
    slice_seconds = math.inf
    report: Report
    final: FinalWeights
    explanation: Explanation
    findings: Findings
    chances: Chances

    def __init__(self, family: Family, log: list[Decision], settings: Settings, truth: dict[str, float] | None) -> None:
        self.family = family if history_of(family) else recalling(family, ListedHistory(log))
        self.log, self.settings, self.truth = log, settings, truth
        self.total = len(log)
        self.blocks: list[Block] = []
        self._scores: dict[Purpose, list[Scores]] = defaultdict(list)
        self._round_scores: dict[int, RoundScores] = {}

    def carry_out(self, stages: list[Stage]) -> None:
        """These stages, one after another, and all that follow from them."""
        while stages:
            stages = [self._finish(stage) for stage in stages][-1].then

    def _finish(self, stage: Stage) -> Done:
        left = stage.advance(self)
        while not isinstance(left, Done):
            left = left.advance(self)
        return left

    def cut_and_earlier_setup(self) -> tuple[int, Setup | None]:
        return self.settings.cut(self.total), None

    def first_decisions(self, count: int) -> list[Decision]:
        return self.log[:count]

    def save_setup(self, setup: Setup) -> None:
        self._replay = Replay(self.family, setup, self.truth)

    def setup(self) -> Setup:
        return self._replay.setup

    def replay(self) -> Replay:
        return self._replay

    def unplayed(self) -> Iterator[Decision]:
        return iter(self.log[self._replay.totals.rounds :])

    def save_rounds(self, replay: Replay, block: Block) -> None:
        self.blocks.append(block)

    def blocks_from(self, round: int) -> Iterator[Block]:
        return (block for block in self.blocks if block.first + len(block) > round)

    def played(self, rounds: Sequence[int]) -> Iterator[Decision]:
        return (self.log[round - 1] for round in rounds)

    def frozen(self, cut: int) -> tuple[Space, Vector]:
        return self._replay.space, self._replay.frozen[cut]

    def scored_until(self, purpose: Purpose) -> int:
        return 0

    def save_scores(self, purpose: Purpose, first: int, scores: Scores) -> None:
        self._scores[purpose].append(scores)

    def scores(self, purpose: Purpose) -> Scores:
        parts = self._scores[purpose]
        return {policy: np.hstack([part[policy] for part in parts]) for policy in (parts[0] if parts else ())}

    def save_round_scores(self, scores: list[RoundScores]) -> None:
        self._round_scores |= {one.round: one for one in scores}

    def round_scores(self) -> dict[int, RoundScores]:
        return self._round_scores

    def save_conclusion(self, report: Report, final: FinalWeights) -> None:
        self.report, self.final = report, final

    def objective(self) -> Objective:
        return Objective.of(self.family, self.final, self.report, "auto", self.settings.oracle())

    def save_explanation(self, explanation: Explanation) -> None:
        self.explanation = explanation

    def save_findings(self, findings: Findings) -> None:
        self.findings = findings

    def save_chances(self, chances: Chances) -> None:
        self.chances = chances


def run(
    family: Family, log: list[Decision], settings: Settings, truth: dict[str, float] | None = None
) -> MemoryStorage:
    storage = MemoryStorage(family, log, settings, truth)
    storage.carry_out([SettingUp()])
    return storage
