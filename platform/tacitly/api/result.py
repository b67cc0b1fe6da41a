"""What was learned, whether in memory or in the store."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from tacitly.api.arguments import CaseOptions, checked
from tacitly.api.inputs import reading_from, sources_from
from tacitly.ingest.logs.log import Log
from tacitly.objectives.objective import Objective
from tacitly.replay.block import Block
from tacitly.vectors import extended

if TYPE_CHECKING:
    from pandas import DataFrame


def frame(records: Iterable[dict[str, Any]]) -> "DataFrame":
    import pandas

    return pandas.DataFrame(list(records))


def comparison_records(report: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for policy, measures in report["heldout"]["policies"].items():
        record = {"policy": policy}
        for name, numbers in measures.items():
            record |= zip((name, f"{name}_low", f"{name}_high"), numbers or [None] * 3, strict=True)
        yield record


class Result(ABC):
    """`policy` is `auto` (the one the run chose), `last`, `average`, `best` or `untrained`."""

    @property
    @abstractmethod
    def report(self) -> dict[str, Any]:
        """The learner, the policy, the reasons for both, mean errors, bounds and the held-out verdict."""

    @abstractmethod
    def _objective(self, policy: str = "auto", solver: str | None = None) -> Objective: ...

    @abstractmethod
    def _blocks(self) -> Iterator[Block]: ...

    @abstractmethod
    def _features(self) -> list[str]: ...

    @abstractmethod
    def _keys(self, block: Block) -> list[str]: ...

    @abstractmethod
    def _memory(self) -> dict[str, Any]: ...

    @property
    def sense(self) -> str:
        """`max` or `min`."""
        return self._objective().family.sense

    @checked
    def weights(self, policy: str = "auto") -> dict[str, float]:
        """By feature, in the input's units. Only their ratios matter."""
        return self._objective(policy).weights()

    @checked
    def recommend(
        self, cases: Any, *, policy: str = "auto", solver: str | None = None, **reading: Unpack[CaseOptions]
    ) -> list[dict[str, Any]]:
        """Decide new cases: a file, a DataFrame or `Decision`s, without the outcome."""
        recommendations, notices = self._recommend(cases, policy, solver, dict(reading))
        for notice in notices:
            warnings.warn(notice, stacklevel=3)
        return recommendations

    def _recommend(
        self, cases: Any, policy: str, solver: str | None, options: dict[str, Any]
    ) -> tuple[list[dict[str, Any]], list[str]]:
        objective, prices = self._objective(policy, solver), options.pop("prices", None)
        reading = reading_from(options)
        reading.memory = self._memory()
        decisions = Log(objective.family, reading, outcome=False, prices=prices).read(sources_from(cases))
        return objective.recommend(decisions), [*reading.notices, *objective.notices]

    def comparison(self) -> "DataFrame":
        """Each policy on the held-out decisions, with 99% intervals and its gain over the untrained weights."""
        return frame(comparison_records(self.report))

    def rounds(self) -> "DataFrame":
        """One row for each round, with its errors."""
        return frame(self._round_records())

    def iterates(self) -> "DataFrame":
        """The weights played in each round, indexed by round. NaN before a feature first appears."""
        import pandas

        rows = [iterate for block in self._blocks() for iterate in block.iterates()]
        size = len(rows[-1]) if rows else 0
        table = np.array([row if len(row) == size else extended(row, size, np.nan) for row in rows])
        return pandas.DataFrame(table, pandas.RangeIndex(1, len(rows) + 1, name="round"), self._features()[:size])

    def _round_records(self) -> Iterator[dict[str, Any]]:
        for block in self._blocks():
            m = block.measures
            columns = {"objective_error": m["objective_error"], "solution_error": m["solution_error"]}
            columns |= {"total_error": m["objective_error"] + m["solution_error"]} | m
            for k, (key, *values) in enumerate(
                zip(self._keys(block), *(c.tolist() for c in columns.values()), strict=True)
            ):
                record = {
                    name: None if math.isnan(value) else value for name, value in zip(columns, values, strict=True)
                }
                yield {
                    "round": block.first + k,
                    "decision": key,
                    **record,
                    **{f: int(record[f] or 0) for f in ("match", "early")},
                }

    def _iterate_records(self) -> Iterator[dict[str, Any]]:
        names = self._features()
        label, absent = "round", dict.fromkeys(names)
        while label in absent:
            label = "#" + label
        for block in self._blocks():
            for t, iterate in enumerate(block.iterates(), block.first):
                yield {label: t, **absent, **dict(zip(names, iterate.tolist(), strict=False))}
