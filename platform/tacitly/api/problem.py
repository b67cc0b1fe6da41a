"""A stored problem: its log, its runs and its schedule."""

import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from tacitly.api.arguments import checked
from tacitly.api.result import frame
from tacitly.api.run import Run
from tacitly.decision import Decision, Json
from tacitly.export.folders import as_frames
from tacitly.records import to_json
from tacitly.replay.settings import Settings
from tacitly.usecases.identity import Held
from tacitly.usecases.options import File, ReadingOptions, ReviseOptions, RunOptions, files_or_database
from tacitly.usecases.problems import StoredProblem

if TYPE_CHECKING:
    from pandas import DataFrame

Id = str | int | uuid.UUID


class Problem:
    """Get it from `Store.create` or `Store.problem`."""

    def __init__(self, problem: StoredProblem) -> None:
        self._held = Held(problem, "problem")
        self.name: str = problem.name
        self.family: str = problem.family_name

    @property
    def _problem(self) -> StoredProblem:
        return self._held.get()

    def __repr__(self) -> str:
        return f"Problem({self.name!r})"

    @checked
    def ingest(
        self,
        *sources: File,
        url: str | None = None,
        skip_bad: bool = False,
        keep_broken: bool = False,
        replace: bool = False,
        dry_run: bool = False,
        tolerance: float = 0.0,
        prices: File = None,
        truth: File = None,
        **reading: Unpack[ReadingOptions],
    ) -> dict[str, Any]:
        """Load files, folders, DataFrames, a dictionary of tables or `Decision`s, all or nothing.

        Returns what `tacitly ingest --json` prints.
        In their place, `url` reads the tables of an SQL database, as --from does.
        `tolerance` is the share of a limit by which it may be passed. Raises InputError, which lists the faults, if a
        decision cannot be used and `skip_bad` is not set.
        """
        loaded = self._problem.load(
            files_or_database(sources, url),
            skip_bad=skip_bad,
            keep_broken=keep_broken,
            replace=replace,
            dry_run=dry_run,
            tolerance=tolerance,
            prices=prices,
            truth=truth,
            **reading,
        )
        return to_json(loaded)

    @checked
    def log(
        self,
        params: dict[Json, Json],
        chosen: Json,
        *,
        id: Id | None = None,
        time: Json = None,
        expert: Id | None = None,
        keep_broken: bool = False,
    ) -> str:
        """Record one decision, and return its id. With an id of your own, logging it again adds nothing."""
        if id is None:
            id, time = uuid.uuid4().hex, time or datetime.now(UTC)
        decision = Decision(str(id), params, chosen, time, None if expert is None else str(expert))
        self._problem.load([decision], keep_broken=keep_broken)
        return str(id)

    @checked
    def revise(self, **options: Unpack[ReviseOptions]) -> dict[str, Any]:
        """Add a definition, and check the log against it. Returns what `tacitly revise --json` prints.

        What is not given stays as it is. Raises InputError, and changes nothing, if a decision no longer fits and
        neither `skip_bad` nor `keep_broken` covers it.
        """
        return to_json(self._problem.revise(**options))

    @checked
    def withdraw(self, *ids: Id) -> int:
        """Leave decisions out of later runs. Earlier runs keep them."""
        return self._problem.withdraw([str(key) for key in ids])

    def decisions(self) -> "DataFrame":
        """The log in its order, in the layout that `ingest` reads."""
        return frame(self._problem.decision_rows())

    def tables(self) -> "dict[str, DataFrame]":
        """The log in the tables that its bindings name, which `ingest` reads. Without bindings, it is one table."""
        tables = self._problem.tables()
        return as_frames(tables) if tables else {"decisions": self.decisions()}

    @checked
    def learn(self, *, background: bool = False, **settings: Unpack[RunOptions]) -> Run:
        """Start a run over the whole log. It is done here, unless `background` leaves it to the workers."""
        run = self._problem.start(Settings.checked(**settings), background)
        run.carry_out(background)
        return Run(run)

    @checked
    def relearn(self, *, background: bool = False) -> Run | None:
        """Bring the current run up to date, replaying only what changed. None if nothing did."""
        run, _ = self._problem.start_again(background)
        if run is None:
            return None
        run.carry_out(background)
        return Run(run)

    @checked
    def run(self, id: int | None = None) -> Run:
        """A run, by default the current one: the pinned one, else the newest finished one that was not held back."""
        return Run(self._problem.run(id))

    def runs(self) -> "DataFrame":
        """The problem's runs, newest first."""
        return frame(self._problem.run_summaries())

    @checked
    def pin(self, run: int | None) -> None:
        """Keep one run in use whatever is learned later; None releases it."""
        self._problem.pin(run)

    def rollback(self) -> Run:
        """Pin the run that was in use before the current one."""
        return Run(self._problem.rollback())

    @checked
    def schedule(
        self,
        *,
        every: str | None = None,
        cron: str | None = None,
        timezone: str = "UTC",
        folder: str | Path | None = None,
        skip_bad: bool = False,
        keep: int | None = None,
        url: str | None = None,
        sheet: str | None = None,
        replace: bool = False,
        **settings: Unpack[RunOptions],
    ) -> None:
        """Relearn regularly, with these settings or else those of the current run. Replaces an earlier schedule.

        `every` is an interval such as "1h", and `cron` a line such as "0 2 * * *". Give one of the two.
        With `keep`, the runs are pruned to so many after each relearning.
        It first loads what is new in the `folder`, or in the database at `url`. That holds no password, and may name
        the workers' environment variables, as ${NAME}. With `replace`, changed decisions become new versions.
        """
        own = Settings.checked(**settings) if settings else None
        self._problem.set_schedule(every, cron, timezone, own, folder, skip_bad, keep, url, sheet, replace)

    def unschedule(self) -> None:
        """Raises InputError if there is no schedule."""
        self._problem.remove_schedule()

    @checked
    def prune(self, keep: int = 5, *, dry_run: bool = False) -> list[int]:
        """Delete old runs, and return their numbers. The newest `keep` stay, and any that is pinned, current or at work."""
        return self._problem.prune(keep, dry_run)

    def delete(self) -> None:
        """Delete it with its log, runs and schedule. This cannot be undone."""
        self._problem.delete()
