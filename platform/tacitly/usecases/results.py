"""What was learned, whether in memory or in the store."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, Unpack

from tacitly.decision import Decision
from tacitly.diagnosis.driver import Diagnosis
from tacitly.diagnosis.findings import Findings
from tacitly.errors import InputError, counted
from tacitly.evaluation.report import Report
from tacitly.families.base import Family, history_of
from tacitly.families.model import ModelFamily
from tacitly.families.shapes import MODEL
from tacitly.families.spec import Memory
from tacitly.objectives.chances import Chances
from tacitly.objectives.experience import MOST_RECALLED, Experience, experience_of
from tacitly.objectives.objective import Objective, Recommendation
from tacitly.replay.block import Block
from tacitly.usecases.options import CaseOptions, reading_from, sources_from

if TYPE_CHECKING:
    from tacitly.export.tables import TableRow, Tables
    from tacitly.families.user.file_source import FileSource
    from tacitly.usecases.plans import Plans


@dataclass(frozen=True)
class Decided:
    """Recommendations, with the cases that they answer."""

    recommendations: list[Recommendation]
    notices: list[str]
    family: Family
    memory: Memory
    cases: list[Decision]
    sources: list[object]

    def tables(self, nested: bool = False) -> "Tables":
        """The plan's own tables. Without bindings there is one table, laid out as the log."""
        from tacitly.export.bound import FirmTables
        from tacitly.export.tables import decision_records

        decisions = self._decisions()
        if isinstance(self.family, ModelFamily) and self.family.bindings:
            return FirmTables(self.family, self.memory, lambda: decisions).of_plans()
        return {"recommendations": decision_records(self.family, decisions, nested)}

    def write(self, output: str | TextIO, format: str | None = None) -> str:
        """Returns what was written, such as "3 rows". `format` names the solver that is to read solution files."""
        from tacitly.export.folders import is_folder, write_tables
        from tacitly.export.solutions import is_solution_file, write_solutions
        from tacitly.export.tables import is_json

        files = self.family.files if isinstance(self.family, ModelFamily) else None
        wants_solutions = files and (format or all(MODEL in case.params for case in self.cases))
        if files and isinstance(output, str) and (is_solution_file(output) or (wants_solutions and is_folder(output))):
            usual = self.memory.get("solution_format", "gurobi")
            return counted(write_solutions(files, self._decisions(), output, format, usual), "solution file")
        if format:
            raise InputError(
                "--format is for the solutions of an LP or MPS model. Give --output a folder or a .sol file."
            )
        nested = isinstance(output, str) and is_json(output)
        return counted(write_tables(self.tables(nested), output, self.sources), "row")

    def notices_of(self, output: str) -> list[str]:
        """What to know of plans that were written there."""
        folder = Path(output) if os.path.isdir(output) else Path(output).parent
        read = [one for one in self.sources if isinstance(one, str | os.PathLike) and os.path.isdir(one)]
        if not any(map(folder.samefile, read)):
            return []
        return [
            f"The plans now lie among the cases in {folder}. Move them before you ingest that folder, "
            "or they will pass for the planner's decisions."
        ]

    def _decisions(self) -> list[Decision]:
        return [replace(case, chosen=one.chosen) for case, one in zip(self.cases, self.recommendations, strict=True)]


def _as_written(files: "FileSource", case: Decision, answer: Recommendation) -> Recommendation:
    """With the variables named as the case's LP or MPS file names them."""
    others = answer.alternatives and [
        replace(one, chosen=files.as_written(case.params, one.chosen)) for one in answer.alternatives
    ]
    return replace(answer, chosen=files.as_written(case.params, answer.chosen), alternatives=others)


class Results(ABC):
    _revisits = False
    """True if the cases to decide are logged ones, with changes."""

    @abstractmethod
    def report(self) -> Report: ...

    @abstractmethod
    def objective(self, policy: str = "auto", solver: str | None = None) -> Objective: ...

    @abstractmethod
    def features(self) -> list[str]: ...

    @abstractmethod
    def blocks(self) -> Iterator[Block]: ...

    @abstractmethod
    def _decision_ids(self, block: Block) -> list[str]: ...

    @abstractmethod
    def _memory(self) -> Memory: ...

    @abstractmethod
    def _played(self, numbers: Sequence[int]) -> Iterator[Decision]: ...

    @abstractmethod
    def findings(self) -> Findings: ...

    @abstractmethod
    def chances(self) -> Chances: ...

    def plans(self) -> "Plans":
        from tacitly.usecases.plans import Plans

        return Plans(self.objective().family, self._memory())

    def try_rule(self, given: str | Sequence[str]) -> Findings:
        statements = [given] if isinstance(given, str) else given
        return Diagnosis(self.objective().common(), self.report().rounds, self._played).of_rules(statements)

    def _experience(self) -> Experience:
        newest = range(1, self.report().rounds + 1)[-MOST_RECALLED:]
        return experience_of(self.objective().family, self._played(newest))

    def outdated(self) -> list[str]:
        """The notice that the problem was revised after this run, if it was."""
        return []

    def recommend(
        self,
        cases: object,
        policy: str = "auto",
        solver: str | None = None,
        alternatives: int | None = None,
        **options: Unpack[CaseOptions],
    ) -> Decided:
        """Decides each case. With `alternatives`, each recommendation has its chance and so many others."""
        # Here, so that commands which only show results need not load the readers.
        from tacitly.ingest.logs.log import Log

        if alternatives is not None and alternatives < 0:
            raise InputError(f"--alternatives is {alternatives}. Give 0 or more.")
        objective, reading = self.objective(policy, solver), reading_from(options, CaseOptions)
        reading.memory = self._memory()
        history = history_of(objective.family) if objective.family.spec.get("history") else None
        if history:
            objective = objective.recalling(history := history.latest(self._revisits))
        if not objective.space.prices and reading.memory.get("prices"):
            objective.space = replace(objective.space, prices=dict(reading.memory["prices"]))
        log = Log(objective.family, reading, outcome=False, prices=options.get("prices"))
        recommendations = objective.recommend(read := log.read(sources_from(cases)), self._experience().expects_new_ids)
        if alternatives is not None:
            if objective.policy != self.report().policy:
                raise InputError("The chances are fitted for the policy that the run chose. Leave --policy out.")
            calibration = self.chances().calibration
            for k, case in enumerate(read):
                first, *others = objective.alternatives(case, calibration)
                recommendations[k] = Recommendation(case.id, first.chosen, first.probability, others[:alternatives])
        unusual = self._experience().notices(objective.family, read, [one.chosen for one in recommendations])
        if isinstance(objective.family, ModelFamily) and (files := objective.family.files):
            recommendations = [_as_written(files, *pair) for pair in zip(read, recommendations, strict=True)]
        notices = [
            *reading.notices,
            *objective.notices,
            *(history.notices(read) if history else ()),
            *unusual,
            *self.outdated(),
        ]
        return Decided(recommendations, notices, objective.family, reading.remembered(), read, sources_from(cases))

    def comparison_rows(self) -> "Iterator[TableRow]":
        for policy, measures in self.report().heldout.policies.items():
            row: TableRow = {"policy": policy}
            for name, interval in measures.items():
                row |= zip((name, f"{name}_low", f"{name}_high"), interval or [None] * 3, strict=True)
            yield row

    def round_rows(self) -> "Iterator[TableRow]":
        for block in self.blocks():
            errors = {name: block.measures[name] for name in ("objective_error", "solution_error")}
            columns = errors | {"total_error": errors["objective_error"] + errors["solution_error"]} | block.measures
            table = zip(self._decision_ids(block), *(column.tolist() for column in columns.values()), strict=True)
            for round, (decision, *values) in enumerate(table, block.first):
                row = {name: None if math.isnan(value) else value for name, value in zip(columns, values, strict=True)}
                flags = {name: int(row[name] or 0) for name in ("match", "early")}
                yield {"round": round, "decision": decision, **row, **flags}

    def iterate_rows(self) -> "Iterator[TableRow]":
        names = self.features()
        label, absent = "round", dict.fromkeys(names)
        while label in absent:
            label = "#" + label
        for block in self.blocks():
            for round, iterate in enumerate(block.iterates(), block.first):
                yield {label: round, **absent, **dict(zip(names, iterate.tolist(), strict=False))}
