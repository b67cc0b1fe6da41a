"""A stored problem: its log, its runs and its schedule."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, TextIO, Unpack

from tacitly.decision import Decision
from tacitly.errors import InputError, NotReady, readable
from tacitly.families.base import Family
from tacitly.families.spec import Memory
from tacitly.ingest.sql.url import DatabaseUrl
from tacitly.jobs import relearning
from tacitly.options import options_of
from tacitly.replay.settings import Settings
from tacitly.store import log, problems, pruning, runs, schedules
from tacitly.store.database import Database
from tacitly.store.rows import ProblemRow, RunRow, ScheduleRow
from tacitly.usecases.answers import ProblemSummary, Recommended
from tacitly.usecases.in_use import in_use
from tacitly.usecases.options import (
    DEFINITION,
    CaseOptions,
    LoadOptions,
    ReadingOptions,
    ReviseOptions,
    among,
    reading_from,
    sources_from,
)
from tacitly.usecases.runs import StoredRun
from tacitly.usecases.splitting import split

# What reads files, or loads SciPy, is imported where it is used. It would slow each command that only looks at a run.
if TYPE_CHECKING:
    from tacitly.export.tables import TableRow, Tables
    from tacitly.jobs.revising import Revised
    from tacitly.objectives.fit import Fit
    from tacitly.store.loading import Loaded


@dataclass(frozen=True)
class RunSummary:
    run: int
    status: str
    current: bool
    rounds: int
    total: int
    learner: str
    policy: str | None
    verdict: str | None
    created: datetime
    held_back: str | None
    drift: str | None
    error: str | None
    harder_verdict: str | None
    """The verdict from both tests and both rivals."""

    @classmethod
    def of(cls, row: RunRow, current: int | None) -> "RunSummary":
        policy, verdict = (row.report.policy, row.report.heldout.verdict) if row.report else (None, None)
        progress = (row.id, row.status, row.id == current, row.rounds, row.total)
        troubles = (row.held_back, row.drift, row.error)
        return cls(*progress, row.learner, policy, verdict, row.created_at, *troubles, row.harder_verdict)


class StoredProblem:
    def __init__(self, database: Database, id: int, name: str, family: str) -> None:
        self.database, self.id, self.name, self.family_name = database, id, name, family

    @property
    def runs_users_code(self) -> bool:
        return "model" in options_of(self.family_name)

    def summary(self) -> ProblemSummary:
        return ProblemSummary(self.name, self.family_name, self.row().size, self.current_run())

    def row(self) -> ProblemRow:
        return self.database.transact(problems.get, self.id)

    def family(self, definition: int | None = None) -> Family:
        """Returns its family, by default under the definition in force."""
        return self.database.transact(problems.family_of, self.id, definition)

    def delete(self) -> None:
        self.database.transact(problems.delete, self.id)

    def load(self, sources: Sequence[object], **options: Unpack[LoadOptions]) -> "Loaded":
        from tacitly.jobs.ingesting import ingest

        every = [source for given in sources for source in sources_from(given)]
        flags = among(options, LoadOptions.__annotations__.keys() - ReadingOptions.__annotations__.keys())
        return ingest(self.database, self.id, every, reading_from(options, LoadOptions), **flags)

    def revise(self, **options: Unpack[ReviseOptions]) -> "Revised":
        from tacitly.ingest.definitions.definition import Definition
        from tacitly.jobs.revising import revise

        definition, reading = Definition(**among(options, DEFINITION)), reading_from(options, ReviseOptions)
        flags = among(options, ("skip_bad", "keep_broken", "dry_run", "tolerance", "undo"))
        return revise(self.database, self.id, definition, reading, **flags)

    def withdraw(self, ids: list[str]) -> int:
        from tacitly.store.loading import withdraw

        return self.database.transact(withdraw, self.id, ids)

    def _log(self, settings: Settings | None = None) -> log.LogView:
        return log.LogView(self.id, self.row().revision, settings or Settings())

    def decisions(self, run: int | None = None) -> Iterator[Decision]:
        """The log as it is now, or as a run saw it."""
        return (log.LogView.of(self.run(run).row()) if run else self._log()).decisions(self.database)

    def _as_seen(self, run: int | None) -> tuple[Family, Memory, log.LogView]:
        seen = self.run(run).row() if run else None
        row = seen or self.row()
        with self.database.begin() as connection:
            memory = (
                problems.last_memory(connection, self.id, row.definition) or problems.get(connection, self.id).memory
            )
        return self.family(row.definition), memory, log.LogView.of(seen) if seen else self._log()

    def decision_rows(self, nested: bool = False, run: int | None = None) -> "Iterator[TableRow]":
        from tacitly.export.tables import decision_records

        family, memory, view = self._as_seen(run)
        extras = memory.get("kept", []), memory.get("weighted", False)
        return decision_records(family, view.decisions(self.database), nested, *extras)

    def tables(self, run: int | None = None) -> "Tables | None":
        """The log as the firm's own tables; None if the problem has no bindings."""
        from tacitly.export.bound import FirmTables
        from tacitly.families.model import ModelFamily

        family, memory, view = self._as_seen(run)
        if not isinstance(family, ModelFamily) or not family.bindings:
            return None
        return FirmTables(family, memory, lambda: view.decisions(self.database)).of_log()

    def rejected_rows(self) -> list[dict[str, str | None]]:
        return self.database.transact(log.rejected, self.id)

    def start(self, settings: Settings, background: bool, origin: str = "learn") -> StoredRun:
        """A new run, which `carry_out` sets going."""
        return StoredRun(self.database, self.database.transact(runs.create, self.id, settings, background, origin))

    def start_again(self, background: bool) -> tuple[StoredRun | None, str]:
        """A run that brings the current one up to date, unless nothing changed; and what to tell the user."""
        run, outcome = self.database.transact(relearning.start, self.id, None, background)
        return StoredRun(self.database, run) if run else None, outcome

    def start_parts(self, by: str, settings: Settings, background: bool) -> Iterator[tuple[str, StoredRun]]:
        """A run for each expert or window of time, made as it is asked for. None of them becomes the current one."""
        view = self._log(settings)
        parts = self.database.transact(split, view, by)
        return ((label, self.start(own, background, "compare")) for label, own in parts.items())

    def fit(self, settings: Settings, method: str, passes: int) -> "Fit":
        from tacitly.objectives.fit import fit

        if not (decisions := list(self._log(settings).decisions(self.database))):
            raise InputError(f"{self.name!r} has no decision to fit. Load some with `tacitly ingest`.")
        return fit(self.family(), decisions, settings, method, passes)

    def start_fixed(self, settings: Settings, weights: dict[str, float]) -> StoredRun:
        """A run that keeps these weights, so that they can be used like learned ones."""
        return self.start(settings.model_copy(update={"learner": "fixed", "guess": weights, "holdout": 0.0}), False)

    def current_run(self) -> int | None:
        return self.database.transact(runs.current, self.id)

    def run(self, id: int | None = None) -> StoredRun:
        """Returns one of its runs, by default the current one."""
        with self.database.begin() as connection:
            if id is not None:
                return StoredRun(self.database, runs.get(connection, id, self.id).id)
            if current := runs.current(connection, self.id):
                return StoredRun(self.database, current)
        state = "Start one with `tacitly learn`."
        for newest in self.run_rows(1):
            state = f"Run {newest.id} is {newest.status}: see `tacitly runs`."
        raise NotReady(f"{self.name!r} has no finished run in use. {state}")

    def recommend(
        self,
        cases: object,
        run: int | None = None,
        policy: str = "auto",
        solver: str | None = None,
        alternatives: int | None = None,
        output: str | TextIO | None = None,
        as_tables: bool = False,
        format: str | None = None,
        **options: Unpack[CaseOptions],
    ) -> Recommended:
        """Decides new cases, by default with the current run. The plans' tables go to `output`, or into the answer."""
        from tacitly.export.folders import as_json

        if format and not output:
            raise InputError("--format says how to write solution files. Add --output.")
        found = in_use(self.database, self.id, run) or self.run(run)
        decided = found.recommend(cases, policy, solver, alternatives, **options)
        written = decided.write(output, format) if output else ""
        notices = decided.notices
        if isinstance(output, str):
            notices = [*notices, *decided.notices_of(output), f"Wrote {written} to {output}."]
        return Recommended(found.id, decided.recommendations, notices, as_json(decided.tables()) if as_tables else None)

    def prune(self, keep: int, dry_run: bool) -> list[int]:
        """Returns the runs that go."""
        return self.database.transact(pruning.prune, self.id, keep, dry_run)

    def run_rows(self, most: int | None = None, only: int | None = None) -> list[RunRow]:
        """Its runs, newest first."""
        return self.database.transact(runs.listed, self.id, most, only)

    def run_summaries(self, most: int | None = None) -> list[RunSummary]:
        current = self.current_run()
        return [RunSummary.of(row, current) for row in self.run_rows(most)]

    def pin(self, run: int | None) -> None:
        with self.database.begin() as connection:
            problems.get(connection, self.id, lock=True)
            if run is not None:
                runs.require_done(runs.get(connection, run, self.id))
            problems.change(connection, self.id, pinned_run=run)

    def rollback(self) -> StoredRun:
        current = self.run().id
        earlier = self.database.transact(runs.before, self.id, current)
        if earlier is None:
            raise InputError(
                f"No finished run of {self.name!r} is older than run {current}, so there is none to go back to."
            )
        self.pin(earlier)
        return StoredRun(self.database, earlier)

    def schedule(self) -> ScheduleRow | None:
        return self.database.transact(schedules.get, self.id)

    def set_schedule(
        self,
        every: str | None,
        cron: str | None,
        timezone: str,
        settings: Settings | None = None,
        folder: str | Path | None = None,
        skip_bad: bool = False,
        keep: int | None = None,
        url: str | None = None,
        sheet: str | None = None,
        replace: bool = False,
    ) -> None:
        if folder is not None and url is not None:
            raise InputError("A schedule loads from one place. Give --folder or --from.")
        if (sheet or replace) and folder is None and url is None:
            raise InputError("--sheet and --replace say how to load. Give --folder or --from with them.")
        if url is not None:
            url = DatabaseUrl(url).storable()
        if keep is not None:
            pruning.check_keep(keep)
        if folder is not None:
            if not Path(folder).is_dir():
                raise InputError(f"{folder} is not a folder. Make it first, at a path that the workers see.")
            if readable(folder := str(Path(folder).resolve())) != folder:
                raise InputError(f"The name of the folder {readable(folder)} is not UTF-8. Rename it.")
        others = {"settings": settings, "folder": folder, "skip_bad": skip_bad, "keep": keep}
        others |= {"url": url, "sheet": sheet, "replace": replace}
        self.database.transact(schedules.put, self.id, every, cron, timezone, **others)

    def set_rhythm(self, every: str | None, cron: str | None, timezone: str) -> None:
        """Keeps the rest of an earlier schedule."""
        self.database.transact(schedules.put, self.id, every, cron, timezone)

    def pause_schedule(self, paused: bool) -> None:
        if not self.database.transact(schedules.change, self.id, paused=paused):
            raise self._unscheduled()

    def remove_schedule(self) -> None:
        if not self.database.transact(schedules.remove, self.id):
            raise self._unscheduled()

    def _unscheduled(self) -> InputError:
        return InputError(f"{self.name!r} has no schedule. Set one with --every or --cron.")
