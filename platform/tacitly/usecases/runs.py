"""A stored run: steering it, and reading what it found."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

import sqlalchemy as sa

from tacitly import progress
from tacitly.decision import Decision
from tacitly.diagnosis.findings import Findings
from tacitly.errors import InputError, TacitlyError
from tacitly.evaluation.comparison import Duel, duel
from tacitly.evaluation.report import Report
from tacitly.families.spec import Memory
from tacitly.jobs import broker, runner
from tacitly.jobs.runner import Watch
from tacitly.objectives.chances import Chances
from tacitly.objectives.detours import Distances, distances
from tacitly.objectives.experience import Experience
from tacitly.objectives.objective import Contrast, Objective
from tacitly.objectives.ranges import Explanation, TradeOff, trade_offs
from tacitly.objectives.shapes import CurvePoint, curves
from tacitly.objectives.sums import expected_flows
from tacitly.replay.block import Block
from tacitly.runs.stages import ASIDE, MOST_RANKED, Calibrating, Diagnosing, Stage, explaining
from tacitly.store import charts, leases, log, problems, rounds, runs
from tacitly.store.database import Database
from tacitly.store.history import StoredHistory
from tacitly.store.rows import Curves, RankedDecision, RunRow
from tacitly.usecases.results import Results
from tacitly.vectors import Vector, evenly

T = TypeVar("T")
FLOWING_TRIPS = 1000


@dataclass(frozen=True)
class StoredReport(Report):
    reused: int
    """The rounds that were taken over from the run before."""
    held_back: str | None
    drift: str | None


def _seconds_of_a_solve(row: RunRow) -> float:
    """The estimate is rough and rather too high: it only decides into how many jobs further work is split."""
    solves = runs.require_done(row).oracle_calls * max(row.total - row.reused, 1) / row.total
    return ((row.finished_at or row.created_at) - row.created_at).total_seconds() / max(solves, 1)


class StoredRun(Results):
    def __init__(self, database: Database, id: int) -> None:
        self.database, self.id = database, id

    def row(self) -> RunRow:
        return self.database.transact(runs.get, self.id)

    def carry_out(self, background: bool, watch: Watch | None = None, workers: int = 1) -> None:
        """Does its jobs here, or wakes workers for them."""
        if not background:
            runner.follow(self.database, self.id, help=True, watch=watch)
            return
        try:
            broker.wake(self.database, workers)
        except TacitlyError as error:
            raise TacitlyError(f"{error} Run {self.id} is stored, and starts once a worker is reachable.") from None

    def wait(self, timeout: float | None = None, watch: Watch | None = None) -> RunRow:
        return runner.follow(self.database, self.id, help=False, watch=watch, timeout=timeout)

    def pending(self) -> list[str]:
        """The stage of each job that it has left."""
        return self.database.transact(leases.pending, self.id)

    def cancel(self) -> None:
        with self.database.begin() as connection:
            status = runs.get(connection, self.id).status
            if not runs.stop(connection, self.id, "cancelled") and status != "cancelled":
                raise InputError(f"Run {self.id} is {status}, so there is nothing to cancel.")

    def reopen(self, background: bool) -> None:
        """After this, `carry_out` goes on from the last stored round."""
        with self.database.begin() as connection:
            runs.get(connection, self.id)
            if not runs.resume(connection, self.id, background):
                raise InputError(f"Run {self.id} is done. For a new one, use `tacitly learn`.")

    def delete(self) -> None:
        self.database.transact(runs.delete, self.id)

    def report(self) -> StoredReport:
        row = self.row()
        return StoredReport(**vars(runs.require_done(row)), reused=row.reused, held_back=row.held_back, drift=row.drift)

    def objective(self, policy: str = "auto", solver: str | None = None) -> Objective:
        with self.database.begin() as connection:
            row = runs.get(connection, self.id)
            return runs.objective(connection, row, policy, solver).recalling(StoredHistory(self.database, row))

    def early_objective(self) -> tuple[int, Objective]:
        """The last round that is stored so far, and its iterate."""
        with self.database.begin() as connection:
            return runs.early_objective(connection, runs.get(connection, self.id))

    def truth(self) -> dict[str, float] | None:
        return self.database.transact(runs.truth, self.id)

    def features(self) -> list[str]:
        return self.database.transact(runs.features, self.id)

    def blocks(self) -> Iterator[Block]:
        return rounds.read_blocks(self.database, self.id)

    def curves(self) -> Curves:
        """If the run is not done, they cover the rounds so far."""
        with self.database.begin() as connection:
            played = runs.get(connection, self.id).rounds
            return runs.result(connection, self.id, Curves) or charts.curves(connection, self.id, played, played)

    def weight_paths(self) -> dict[int, Vector]:
        """Some of its iterates, by round."""
        return self.database.transact(charts.weight_paths, self.id)

    def decision(self, round: int) -> Decision:
        return next(self._played([round]))

    def explain(self, background: bool = False, watch: Watch | None = None) -> None:
        """Finds its ranges and ranks its decisions, unless that is done already."""
        with self._asking(background, watch) as (connection, row, pending):
            if not pending - ASIDE and not row.explained:
                scored = rounds.restart_ranking(connection, self.id)
                left = min(row.total, MOST_RANKED) - scored
                runs.change(connection, self.id, error=None, timed_since=None, solves_left=left)
                leases.add(connection, row, explaining(row.total, scored, _seconds_of_a_solve(row), row.has_company))

    @contextmanager
    def _asking(self, background: bool, watch: Watch | None) -> Iterator[tuple[sa.Connection, RunRow, set[str]]]:
        """Lets the caller add jobs to a finished run, given those that it has, and then carries them out."""
        with self.database.begin() as connection:
            runs.require_done(runs.get(connection, self.id))
            # Changing the row locks it, so that two requests add the jobs once.
            runs.change(connection, self.id, background=background, touched_at=sa.func.now())
            yield connection, runs.get(connection, self.id), set(leases.pending(connection, self.id))
            jobs = len(leases.pending(connection, self.id))
        if jobs:
            self.carry_out(background, watch, jobs)

    def _once(
        self,
        stage: Stage,
        result: type[T],
        background: bool,
        watch: Watch | None = None,
        serves: Callable[[T], bool] = bool,
    ) -> None:
        with self._asking(background, watch) as (connection, row, pending):
            if stage.name not in pending and not (
                (found := runs.result(connection, self.id, result)) and serves(found)
            ):
                runs.change(connection, self.id, error=None, timed_since=None, solves_done=0, solves_left=0)
                leases.add(connection, row, [stage])

    def if_ready(self, kind: type[T]) -> T | None:
        """Returns its `Findings`, `Chances`, `Explanation` or `Experience`, but starts no work for them."""
        return self.database.transact(runs.result, self.id, kind)

    def _stored(self, kind: type[T], what: str) -> T:
        if (found := self.if_ready(kind)) is None:
            raise TacitlyError(f"The {what} of run {self.id} were not stored. Give the command again.")
        return found

    def diagnose(self, background: bool = False, watch: Watch | None = None, whole: bool = True) -> None:
        """Searches for what the model lacks, unless that is done already."""
        self._once(Diagnosing.of(whole), Findings, background, watch, lambda found: not (whole and found.partial))

    def findings(self, watch: Watch | None = None, whole: bool = True) -> Findings:
        """Unless it is to be `whole`, the search may stop at the first finding that a definition can hold."""
        if self.if_ready(Findings) is None:
            self.diagnose(watch=watch, whole=whole)
        # The job that was waited for may be one that stops early, too.
        if whole and self._stored(Findings, "findings").partial:
            self.diagnose(watch=watch)
        return self._stored(Findings, "findings")

    def try_rule(self, given: str | Sequence[str], watch: Watch | None = None) -> Findings:
        """This is no job, so its pace is shown but not stored."""
        row, done, started = self.row(), 0, time.monotonic()

        def show(solves: int, left: int) -> None:
            nonlocal done
            done += solves
            seconds = (time.monotonic() - started) * left / done if done else None
            if watch:
                watch(replace(row, solves_done=done, solves_left=left, seconds_left=seconds), [Diagnosing.name])

        with progress.reported(show):
            return super().try_rule(given)

    def decision_named(self, id: str) -> Decision:
        """As this run saw it."""
        if (found := self.database.transact(log.LogView.of(self.row()).find, id)) is None:
            raise InputError(f"Run {self.id} has no decision {id!r}.")
        return found[1]

    def calibrate(self, background: bool = False) -> None:
        """Fits and tests the chances of its recommendations, unless that is done already."""
        self._once(Calibrating(), Chances, background)

    def chances(self) -> Chances:
        if self.if_ready(Chances) is None:
            self.calibrate()
        return self._stored(Chances, "chances")

    def curves_of_columns(self, policy: str, found: Explanation | None) -> list[CurvePoint]:
        return curves(self.objective(policy).common(), found, list(self._played(evenly(self.row().total, 500))))

    def flows(self, policy: str) -> dict[str, tuple[float, float]]:
        """Counts for each arc of a route run the newest trips that are expected on it, and those that took it."""
        newest = range(1, self.row().total + 1)[-FLOWING_TRIPS:]
        return expected_flows(self.objective(policy), list(self._played(newest)))

    def distances(self, newest: int) -> list[Distances]:
        """The distances of a fleet run's newest days."""
        objective = self.objective()
        return [distances(objective, day) for day in self._played(range(1, self.row().total + 1)[-newest:])]

    def _played(self, numbers: Sequence[int]) -> Iterator[Decision]:
        return log.played(self.database, self.id, numbers)

    def _experience(self) -> Experience:
        if (found := self.if_ready(Experience)) is None:
            found = super()._experience()
            self.database.transact(runs.change, self.id, experience=found)
        return found

    def _definitions(self) -> tuple[int, int]:
        """The numbers of the run's own definition, and of its problem's newest."""
        with self.database.begin() as connection:
            row = runs.get(connection, self.id)
            return row.definition, problems.get(connection, row.problem_id).definition

    def outdated(self) -> list[str]:
        own, newest = self._definitions()
        if own == newest:
            return []
        return [f"Run {self.id} follows definition {own}. To use definition {newest}, learn again."]

    def against(self, run: int) -> Duel:
        """Compares the two on the decisions that both runs held out."""
        other = StoredRun(self.database, run)
        if self.row().problem_id != other.row().problem_id:
            raise InputError(f"Runs {self.id} and {other.id} belong to two problems. Compare runs of one.")
        return duel((self.id, other.id), self.heldout(), other.heldout())

    def heldout(self) -> dict[str, Vector]:
        """The chosen policy's scores, by decision."""
        report = self.report()
        if not report.heldout.decisions:
            return {}
        with self.database.begin() as connection:
            ids = rounds.decision_ids(connection, self.id, report.cut + 1, report.rounds)
            scores = rounds.read_scores(connection, self.id, "heldout")[report.policy]
            return dict(zip(log.keys(connection, ids.tolist()), scores.T, strict=True))

    def explanation(self, watch: Watch | None = None) -> Explanation:
        self.explain(watch=watch)
        return self._stored(Explanation, "ranges")

    def trade_offs(self, unit: str, differences: bool, watch: Watch | None = None) -> list[TradeOff]:
        objective = self.objective().common()
        # A unit that cannot be one is refused before the long work.
        trade_offs(objective, None, unit)
        return trade_offs(objective, self.explanation(watch), unit, differences)

    def ranked(self, most: int, skip: int = 0, text: str = "", missed: bool = True) -> list[RankedDecision]:
        """The worst explained come first. `text` is searched in ids and experts; `missed` leaves out matches."""
        return self.database.transact(charts.surprises, self.id, most, skip, text, missed)

    def surprises(self, most: int) -> list[Contrast]:
        self.explain()
        worst = log.by_ids(self.database, [row.id for row in self.ranked(most)])
        return list(map(self.objective().forgiving().contrast, worst))

    def _decision_ids(self, block: Block) -> list[str]:
        with self.database.begin() as connection:
            ids = rounds.decision_ids(connection, self.id, block.first, block.first + len(block) - 1)
            return log.keys(connection, ids.tolist())

    def _memory(self) -> Memory:
        from tacitly.jobs.ingesting import memory

        row = self.row()
        return memory(self.database, row.problem_id, row.definition)
