"""Learning with no database."""

import copy
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, Unpack

from tacitly.api.arguments import LearnOptions, checked
from tacitly.api.inputs import reading_from, sources_from, taken
from tacitly.api.result import Result
from tacitly.decision import Decision
from tacitly.errors import InputError
from tacitly.evaluation.whole_run import WholeRun, run
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.logs.log import Log
from tacitly.objectives.objective import Objective
from tacitly.replay.block import Block
from tacitly.replay.settings import Settings


class _InMemory(Result):
    def __init__(self, whole: WholeRun, log: list[Decision], settings: Settings, memory: dict[str, Any]) -> None:
        self._whole, self._log, self._settings, self._remembered = whole, log, settings, memory

    @property
    def report(self) -> dict[str, Any]:
        return self._whole.report

    def _objective(self, policy: str = "auto", solver: str | None = None) -> Objective:
        return Objective.of(
            self._whole.replay.family, self._whole.objective, self.report, policy, self._settings.oracle(solver)
        )

    def _blocks(self) -> Iterator[Block]:
        return iter(self._whole.blocks)

    def _features(self) -> list[str]:
        return list(self._whole.replay.space.names)

    def _keys(self, block: Block) -> list[str]:
        return [decision.id for decision in self._log[block.first - 1 : block.first - 1 + len(block)]]

    def _memory(self) -> dict[str, Any]:
        return copy.deepcopy(self._remembered)


@checked
def learn(log: Any, family: str, *, truth: dict[str, float] | None = None, **options: Unpack[LearnOptions]) -> Result:
    """Learn from a file, a DataFrame or a list of `Decision`s.

    Takes the options of `Store.create`, `Problem.ingest` and `Problem.learn` together.

    >>> from tacitly import Decision
    >>> shelf = {"tea": 2, "cake": 3, "jam": 2.5}
    >>> log = [Decision(str(day), {"budget": 3, "prices": shelf}, {"jam": 1}) for day in range(9)]
    >>> weights = learn(log, "knapsack").weights()
    >>> max(weights, key=weights.get)
    'jam'
    """
    given: dict[str, Any] = dict(options)
    settings = Settings.checked(**taken(given, Settings.model_fields))
    checks = taken(given, ("prices", "tolerance", "keep_broken"))
    reading = reading_from(given, only=False)
    made = load_family(family, Definition.of(given).spec(family, reading))
    decisions = [d for d in Log(made, reading, **checks).read(sources_from(log)) if settings.covers(d.expert, d.time)]
    if not decisions:
        raise InputError("There is no decision to learn from. Give a log with at least one.")
    now = datetime.now(UTC)
    decisions.sort(key=lambda decision: decision.time or now)
    for notice in reading.notices:
        warnings.warn(notice, stacklevel=3)
    return _InMemory(run(made, decisions, settings, truth), decisions, settings, reading.remembered())
