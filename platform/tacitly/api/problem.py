"""A stored problem: its log, its runs and its schedule."""

import uuid
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from tacitly.api.arguments import ReadingOptions, RunOptions, checked
from tacitly.api.inputs import reading_from, sources_from
from tacitly.api.result import frame
from tacitly.api.run import Run
from tacitly.decision import Decision
from tacitly.errors import InputError, TacitlyError, readable
from tacitly.export.tables import decision_records
from tacitly.families.base import Family
from tacitly.jobs import relearning
from tacitly.jobs.ingesting import ingest
from tacitly.replay.settings import Settings
from tacitly.store import loading, problems, runs, schedules
from tacitly.store.database import Database
from tacitly.store.log import LogView

if TYPE_CHECKING:
    from pandas import DataFrame


def run_record(row: Any, current: int | None) -> dict[str, Any]:
    report = row.report or {}
    return {
        "run": row.id,
        "status": row.status,
        "current": row.id == current,
        "rounds": row.rounds,
        "total": row.total,
        "learner": report.get("learner", row.settings["learner"]),
        "policy": report.get("policy"),
        "verdict": report.get("heldout", {}).get("verdict"),
        "created": row.created_at,
        "held_back": row.held_back,
        "drift": row.drift,
        "error": row.error,
    }


class Problem:
    """Get it from `Store.create` or `Store.problem`."""

    def __init__(self, database: Database, row: Any) -> None:
        self._database, self._id = database, row.id
        self.name: str = row.name
        self.family: str = row.family

    def __repr__(self) -> str:
        return f"Problem({self.name!r})"

    @checked
    def ingest(
        self,
        *sources: Any,
        skip_bad: bool = False,
        keep_broken: bool = False,
        replace: bool = False,
        dry_run: bool = False,
        tolerance: float = 0.0,
        prices: Any = None,
        truth: Any = None,
        **reading: Unpack[ReadingOptions],
    ) -> dict[str, Any]:
        """Load files, DataFrames or `Decision`s, all or nothing. Returns what `tacitly ingest --json` prints."""
        every = [source for given in sources for source in sources_from(given)]
        flags = {"skip_bad": skip_bad, "keep_broken": keep_broken, "replace": replace, "dry_run": dry_run}
        return asdict(
            ingest(
                self._database,
                self._id,
                every,
                reading_from(dict(reading)),
                prices=prices,
                truth=truth,
                tolerance=tolerance,
                **flags,
            )
        )

    @checked
    def log(
        self,
        params: dict[Any, Any],
        chosen: Any,
        *,
        id: str | int | uuid.UUID | None = None,
        time: Any = None,
        expert: str | int | uuid.UUID | None = None,
        keep_broken: bool = False,
    ) -> str:
        """Record one decision, and return its id. With an id of your own, logging it again adds nothing."""
        if id is None:
            id, time = uuid.uuid4().hex, time or datetime.now(UTC)
        self.ingest(
            Decision(str(id), params, chosen, time, None if expert is None else str(expert)), keep_broken=keep_broken
        )
        return str(id)

    @checked
    def withdraw(self, *ids: str | int | uuid.UUID) -> int:
        """Leave decisions out of later runs. Earlier runs keep them."""
        with self._database.begin() as connection:
            return loading.withdraw(connection, self._id, [str(key) for key in ids])

    def _view(self, settings: Settings | None = None) -> tuple[Family, LogView]:
        with self._database.begin() as connection:
            revision = problems.get(connection, self._id).revision
            return problems.family_of(connection, self._id), LogView(self._id, revision, settings or Settings())

    def _decision_records(self, nested: bool = False, run: int | None = None) -> Iterator[dict[str, Any]]:
        family, view = self._view()
        view = LogView.of(self.run(run)._row()) if run else view
        return decision_records(family, view.decisions(self._database), nested)

    def decisions(self) -> "DataFrame":
        """The log in its order, in the layout that `ingest` reads."""
        return frame(self._decision_records())

    def _start(self, settings: Settings, background: bool, origin: str = "learn") -> Run:
        with self._database.begin() as connection:
            return Run(self._database, runs.create(connection, self._id, settings, background, origin))

    @checked
    def learn(self, *, background: bool = False, **settings: Unpack[RunOptions]) -> Run:
        """Start a run over the whole log. It is done here, unless `background` leaves it to the workers.

        Settings: learner, options, solver, time_limit, holdout, know, guess, expert, since, until.
        """
        return self._start(Settings.checked(**settings), background)._go(background)

    def _restart(self, background: bool) -> tuple[Run | None, str]:
        with self._database.begin() as connection:
            run, outcome = relearning.start(connection, self._id, None, background)
        return Run(self._database, run) if run else None, outcome

    @checked
    def relearn(self, *, background: bool = False) -> Run | None:
        """Bring the current run up to date, replaying only what changed. None if nothing did."""
        run, _ = self._restart(background)
        return run and run._go(background)

    @checked
    def run(self, id: int | None = None) -> Run:
        """By default the current run: the pinned one, else the newest finished one that was not held back."""
        with self._database.begin() as connection:
            if id is not None:
                return Run(self._database, runs.get(connection, id, problem=self._id).id)
            if current := runs.current(connection, self._id):
                return Run(self._database, current)
            newest = runs.listed(connection, self._id, 1)
        state = (
            f"Run {newest[0].id} is {newest[0].status}: see `tacitly runs`."
            if newest
            else "Start one with `tacitly learn`."
        )
        raise TacitlyError(f"{self.name!r} has no finished run in use. {state}")

    def _run_records(self, most: int | None = None) -> list[dict[str, Any]]:
        with self._database.begin() as connection:
            current = runs.current(connection, self._id)
            return [run_record(row, current) for row in runs.listed(connection, self._id, most)]

    def runs(self) -> "DataFrame":
        """Newest first."""
        return frame(self._run_records())

    @checked
    def pin(self, run: int | None) -> None:
        """Keep one run in use whatever is learned later; None releases it."""
        with self._database.begin() as connection:
            problems.get(connection, self._id, lock=True)
            if run is not None:
                runs.require_done(runs.get(connection, run, problem=self._id))
            problems.change(connection, self._id, pinned_run=run)

    def rollback(self) -> Run:
        """Pin the run that was in use before the current one."""
        current = self.run().id
        with self._database.begin() as connection:
            earlier = runs.before(connection, self._id, current)
        if earlier is None:
            raise InputError(
                f"No finished run of {self.name!r} is older than run {current}, so there is none to go back to."
            )
        self.pin(earlier)
        return Run(self._database, earlier)

    @checked
    def schedule(
        self,
        *,
        every: str | None = None,
        cron: str | None = None,
        timezone: str = "UTC",
        folder: str | Path | None = None,
        skip_bad: bool = False,
        **settings: Unpack[RunOptions],
    ) -> None:
        """Relearn regularly, with these settings or else those of the current run. Replaces an earlier schedule."""
        if folder is not None and not Path(folder).is_dir():
            raise InputError(f"{folder} is not a folder. Make it first, at a path that the workers see.")
        if folder is not None and readable(str(folder)) != str(folder):
            raise InputError(f"The name of the folder {readable(str(folder))} is not UTF-8. Rename it.")
        stored = Settings.checked(**settings).model_dump(mode="json") if settings else None
        where = None if folder is None else str(Path(folder).resolve())
        with self._database.begin() as connection:
            schedules.put(connection, self._id, every, cron, timezone, settings=stored, folder=where, skip_bad=skip_bad)

    def _change_schedule(self, **change: Any) -> None:
        with self._database.begin() as connection:
            if not schedules.change(connection, self._id, **change):
                raise InputError(f"{self.name!r} has no schedule. Set one with --every or --cron.")

    def unschedule(self) -> None:
        self._change_schedule(remove=True)

    def delete(self) -> None:
        """With its log, runs and schedule. This cannot be undone."""
        with self._database.begin() as connection:
            problems.delete(connection, self._id)
