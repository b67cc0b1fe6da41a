"""Learning with no database."""

import copy
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Unpack

from tacitly.decision import Decision
from tacitly.diagnosis.findings import Findings
from tacitly.errors import InputError
from tacitly.evaluation.report import Report
from tacitly.families import load_family
from tacitly.families.base import NamesVariables, recalling
from tacitly.families.history.log import ListedHistory
from tacitly.families.spec import Memory
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.logs.log import Log
from tacitly.objectives.chances import Chances
from tacitly.objectives.experience import Experience
from tacitly.objectives.objective import Objective
from tacitly.replay.block import Block
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import MemoryStorage, run
from tacitly.runs.stages import Calibrating, Diagnosing
from tacitly.usecases.options import DEFINITION, LearnOptions, among, reading_from, sources_from
from tacitly.usecases.results import Results


class MemoryResults(Results):
    def __init__(self, storage: MemoryStorage, memory: Memory, notices: list[str]) -> None:
        self._storage, self._remembered = storage, memory
        self._seen: Experience | None = None
        self.notices = notices
        """The notices from reading the log."""

    def report(self) -> Report:
        return self._storage.report

    def objective(self, policy: str = "auto", solver: str | None = None) -> Objective:
        storage = self._storage
        return Objective.of(storage.family, storage.final, storage.report, policy, storage.settings.oracle(solver))

    def features(self) -> list[str]:
        return list(self._storage.final.space.names)

    def blocks(self) -> Iterator[Block]:
        return iter(self._storage.blocks)

    def _decision_ids(self, block: Block) -> list[str]:
        return [decision.id for decision in self._storage.played(range(block.first, block.first + len(block)))]

    def _memory(self) -> Memory:
        return copy.deepcopy(self._remembered)

    def _played(self, numbers: Sequence[int]) -> Iterator[Decision]:
        return self._storage.played(numbers)

    def findings(self) -> Findings:
        if not hasattr(self._storage, "findings"):
            self._storage.carry_out([Diagnosing()])
        return self._storage.findings

    def chances(self) -> Chances:
        if not hasattr(self._storage, "chances"):
            self._storage.carry_out([Calibrating()])
        return self._storage.chances

    def _experience(self) -> Experience:
        self._seen = self._seen or super()._experience()
        return self._seen


def learn_in_memory(
    log: object, family: str, truth: dict[str, float] | None, **options: Unpack[LearnOptions]
) -> MemoryResults:
    reading, of_run = reading_from(options, LearnOptions), among(options, Settings.model_fields)
    settings = Settings.checked(**of_run)
    definition = Definition(**among(options, (name for name in DEFINITION if name not in of_run)))
    made = load_family(family, definition.spec(family, reading))
    read = Log(made, reading, **among(options, ("prices", "tolerance", "keep_broken")))
    every = read.read(sources_from(log))
    if isinstance(made, NamesVariables) and (adapted := made.adapted(reading.memory)):
        made = load_family(family, made.spec | adapted[0])
        reading.notice(adapted[1])
    if not (decisions := [decision for decision in every if settings.covers(decision.expert, decision.time)]):
        raise InputError("There is no decision to learn from. Give a log with at least one.")
    now = datetime.now(UTC)
    decisions.sort(key=lambda decision: decision.time or now)
    memory = reading.remembered() | {"named": sorted(read.checking.named)}
    made = recalling(made, ListedHistory(every, memory))
    return MemoryResults(run(made, decisions, settings, truth), memory, list(reading.notices))
