"""What the stages of a run read and write. It is kept in memory, or in PostgreSQL under a lease."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Literal

import orjson

from tacitly.decision import Decision
from tacitly.diagnosis.findings import Findings
from tacitly.evaluation.habit import MOST_EARLIER
from tacitly.evaluation.progressive import RoundScores
from tacitly.evaluation.report import FinalWeights, Report
from tacitly.evaluation.scores import Scores, named_policies
from tacitly.families.base import Family
from tacitly.inference.pools import Pool
from tacitly.learners.base import Query
from tacitly.objectives.chances import Chances
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import Explanation
from tacitly.replay.block import Block, Played
from tacitly.replay.loop import Replay
from tacitly.replay.settings import Settings
from tacitly.replay.setup import Setup
from tacitly.replay.space import Space
from tacitly.replay.totals import POLICIES, RunTotals
from tacitly.vectors import Vector

Purpose = Literal["validation", "heldout", "habit", "review", "final"]
"""Why decisions are scored: to choose the policy, to test it, to test its rival, to let it take over, or to rank them."""
_MOST_HELD = 1_500_000
"""A habit keeps decisions of so many bytes of JSON in memory, where they take ten times as much."""


class RunStorage(ABC):
    family: Family
    settings: Settings
    total: int
    """The number of decisions that the run covers."""
    truth: dict[str, float] | None
    slice_seconds: float
    """After this long, a stage stops at the next point from which it can go on."""
    has_company = False
    """True if other processes may take the run's jobs too."""

    def advanced(self, solves: int, left: int | None = None, at_once: bool = False) -> None:  # noqa: B027
        """Notes this slice's solves, and how many remain if that is known, for the estimate of the time left.

        A long slice notes them `at_once`, time and again.
        """

    def solved(self) -> dict[int, Pool]:
        """The answers to prefetched queries that are not yet due. There are some only if it `has_company`."""
        return {}

    def save_solved(self, solved: list[tuple[Query, Pool]]) -> None:  # noqa: B027
        pass

    @abstractmethod
    def cut_and_earlier_setup(self) -> tuple[int, Setup | None]:
        """The cut, and an earlier run's setup if making it again would only repeat it."""

    @abstractmethod
    def first_decisions(self, count: int) -> list[Decision]: ...

    @abstractmethod
    def save_setup(self, setup: Setup) -> None: ...

    @abstractmethod
    def setup(self) -> Setup: ...

    @abstractmethod
    def replay(self) -> Replay:
        """The replay as it stood when rounds were last saved."""

    @abstractmethod
    def unplayed(self) -> Iterator[Decision]:
        """The decisions that `replay` has yet to play."""

    @abstractmethod
    def save_rounds(self, replay: Replay, block: Block) -> None: ...

    @abstractmethod
    def blocks_from(self, round: int) -> Iterator[Block]:
        """The stored rounds, from the block that holds this one on."""

    @abstractmethod
    def played(self, rounds: Sequence[int]) -> Iterator[Decision]:
        """The decisions of these rounds, which rise and count from one."""

    @abstractmethod
    def frozen(self, cut: int) -> tuple[Space, Vector]:
        """The policies as they stood after one of the setup's two cuts."""

    @abstractmethod
    def scored_until(self, purpose: Purpose) -> int: ...

    @abstractmethod
    def save_scores(self, purpose: Purpose, first: int, scores: Scores) -> None: ...

    @abstractmethod
    def scores(self, purpose: Purpose) -> Scores: ...

    @abstractmethod
    def save_round_scores(self, scores: list[RoundScores]) -> None:
        """They replace any of the same rounds."""

    @abstractmethod
    def round_scores(self) -> dict[int, RoundScores]: ...

    @abstractmethod
    def save_conclusion(self, report: Report, final: FinalWeights) -> None: ...

    @abstractmethod
    def objective(self) -> Objective:
        """The finished run's, under the policy that it chose."""

    @abstractmethod
    def save_explanation(self, explanation: Explanation) -> None: ...

    @abstractmethod
    def save_findings(self, findings: Findings) -> None: ...

    @abstractmethod
    def save_chances(self, chances: Chances) -> None: ...


def untested(storage: RunStorage) -> dict[Purpose, range]:
    """The rounds that each test of the policies has yet to score."""
    setup = storage.setup()
    spans: dict[Purpose, tuple[int, int]] = {"validation": (setup.inner_cut, setup.cut)}
    if storage.settings.holdout:
        spans["heldout"] = setup.cut, storage.total
    return {
        purpose: range(max(cut, storage.scored_until(purpose)) + 1, last + 1) for purpose, (cut, last) in spans.items()
    }


def frozen_policy(storage: RunStorage, policy: str, cut: int) -> tuple[Space, Vector]:
    space, rows = storage.frozen(cut)
    return space, named_policies(rows, space)[policy]


def played_rounds(storage: RunStorage, space: Space, rounds: Sequence[int]) -> Iterator[Played]:
    for block in storage.blocks_from(rounds[0]):
        if block.first > rounds[-1]:
            return
        measures = zip(
            *(block.measures[name].tolist() for name in ("match", "overlap", "objective_error")), strict=True
        )
        for round, (iterate, own) in enumerate(zip(block.iterates(), measures, strict=True), block.first):
            if round in rounds:
                weights = iterate * space.unit[: len(iterate)]
                yield Played(round, weights / space.size(weights), *own)


def known_to_habit(storage: RunStorage) -> int:
    """How many earlier decisions a habit is formed from."""
    before_cut = range(1, storage.setup().cut + 1)
    sizes = [len(orjson.dumps((one.params, one.chosen))) for one in storage.played(before_cut[-10:])]
    return min(MOST_EARLIER, max(100, _MOST_HELD * len(sizes) // sum(sizes)))


def solves_left(storage: RunStorage, totals: RunTotals) -> int:
    for_rounds = (storage.total - totals.rounds) * totals.calls // totals.rounds
    return for_rounds + len(POLICIES) * sum(map(len, untested(storage).values()))
