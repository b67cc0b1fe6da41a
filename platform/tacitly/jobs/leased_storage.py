"""A run kept in PostgreSQL, for one slice of one of its jobs."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import sqlalchemy as sa

from tacitly.decision import Decision
from tacitly.diagnosis.findings import Findings
from tacitly.evaluation.progressive import RoundScores
from tacitly.evaluation.report import FinalWeights, Report
from tacitly.evaluation.scores import Scores
from tacitly.families.base import recalling
from tacitly.inference.pools import Pool
from tacitly.jobs import relearning, scheduled
from tacitly.jobs.reviewing import review
from tacitly.learners.base import Query
from tacitly.objectives.chances import Chances
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import Explanation
from tacitly.replay.block import Block
from tacitly.replay.loop import Replay, frozen_policies
from tacitly.replay.setup import Setup
from tacitly.replay.space import Space
from tacitly.runs.stages import Done, Stage
from tacitly.runs.storage import Purpose, RunStorage
from tacitly.store import charts, leases, log, prefetched, problems, rounds, runs
from tacitly.store.compiled import StoredShelf
from tacitly.store.database import DatabaseLost
from tacitly.store.history import StoredHistory
from tacitly.store.leases import Lease
from tacitly.vectors import Vector

SLICE_SECONDS = 2.0


class LeasedStorage(RunStorage):
    """Rounds are written at once, with their checkpoint. All else waits for `commit`, so that no result is stored twice."""

    def __init__(self, lease: Lease, run: int, noted: Callable[[], object] = tuple) -> None:
        """`noted` is called whenever the pace is stored in the middle of the slice."""
        self.lease, self.database, self.slice_seconds, self.noted = lease, lease.database, SLICE_SECONDS, noted
        with self.database.begin() as connection:
            self.run = runs.get(connection, run)
            family = problems.family_of(connection, self.run.problem_id, self.run.definition)
            self.truth = runs.truth(connection, run)
        self.family = recalling(family, StoredHistory(self.database, self.run))
        self.settings, self.total, self._log = self.run.settings, self.run.total, log.LogView.of(self.run)
        self.shelf = StoredShelf(self.database, self.run.problem_id, self.run.definition)
        self._writes: list[Callable[[sa.Connection], None]] = [self.shelf.save]
        self._unsaved_ids: list[int] = []
        self._saved_space: Space | None = None
        self._concluded = self._inherits = False
        self.has_company = self.run.has_company

    def commit(self, left: Stage | Done) -> int:
        """Returns the number of new jobs."""
        added = self._write(left)
        if self._concluded and self.run.origin == "relearn":
            scheduled.prune_if_asked(self.database, self.run.problem_id)
        return added

    def _write(self, left: Stage | Done) -> int:
        """The slice's results and the job's next state, together."""
        with self.lease.writing(lock_problem=self._inherits) as connection:
            while self._writes:
                self._writes.pop(0)(connection)
            if isinstance(left, Stage):
                self.lease.release(connection, state=left)
                return 0
            self.lease.finish(connection)
            if not left.then or leases.pending(connection, self.run.id):
                return 0
            leases.add(connection, self.run, left.then)
            return len(left.then)

    @cached_property
    def _lineage(self) -> relearning.Lineage:
        with self.database.snapshot() as connection:
            return relearning.Lineage.of(connection, self.run)

    @cached_property
    def _checkpoint(self) -> tuple[bytes | None, int | None]:
        """The replay's state, and the row of the last decision that it played."""
        return self.database.transact(rounds.latest_checkpoint, self.run.id)

    @cached_property
    def _setup(self) -> Setup:
        setup = self.database.transact(runs.setup, self.run.id)
        return setup.with_method(self.family, self.first_decisions)

    def advanced(self, solves: int, left: int | None = None, at_once: bool = False) -> None:
        def write(connection: sa.Connection) -> None:
            runs.note_pace(connection, self.run.id, solves, left)

        if not at_once:
            self._writes.append(write)
            return
        # Minutes of work are not given up for a note. If the database stays away, the commit says so.
        with contextlib.suppress(DatabaseLost):
            with self.lease.writing(is_result=False) as connection:
                write(connection)
            self.noted()

    def solved(self) -> dict[int, Pool]:
        return self.database.transact(prefetched.read, self.run.id)

    def save_solved(self, solved: list[tuple[Query, Pool]]) -> None:
        self._writes.append(lambda connection: prefetched.add(connection, self.run.id, solved))

    def cut_and_earlier_setup(self) -> tuple[int, Setup | None]:
        cut = self._lineage.cut(self.settings, self.total)
        return cut, self._lineage.setup(self.settings, cut)

    def first_decisions(self, count: int) -> list[Decision]:
        return list(islice(self._log.decisions(self.database), count))

    def save_setup(self, setup: Setup) -> None:
        def write(connection: sa.Connection) -> None:
            reused = self._lineage.inherit(connection, self.run, setup)
            runs.change(connection, self.run.id, plan=setup, rounds=reused, reused=reused)

        self._inherits = self._lineage.old is not None
        self._writes.append(write)

    def setup(self) -> Setup:
        return self._setup

    def replay(self) -> Replay:
        replay = Replay(self.family, self._setup, self.truth, self._checkpoint[0])
        replay.recall(self.played)
        return replay

    def unplayed(self) -> Iterator[Decision]:
        for row, decision in self._log.stream(self.database, self._checkpoint[1]):
            self._unsaved_ids.append(row)
            yield decision

    def save_rounds(self, replay: Replay, block: Block) -> None:
        state = replay.state()
        names = {} if replay.space is self._saved_space else {"features": list(replay.space.names)}
        with self.lease.writing() as connection:
            rounds.append(connection, self.run, block, self._unsaved_ids, state)
            runs.change(connection, self.run.id, rounds=replay.totals.rounds, **names)
            if replay.learner.remembers:
                prefetched.drop_played(connection, self.run.id, replay.totals.rounds)
        self._unsaved_ids.clear()
        self._saved_space = replay.space

    def blocks_from(self, round: int) -> Iterator[Block]:
        return rounds.read_blocks(self.database, self.run.id, round)

    def played(self, rounds: Sequence[int]) -> Iterator[Decision]:
        return log.played(self.database, self.run.id, rounds)

    def frozen(self, cut: int) -> tuple[Space, Vector]:
        return frozen_policies(self._setup, self._checkpoint[0] or b"", cut)

    def scored_until(self, purpose: Purpose) -> int:
        return self.database.transact(rounds.scored_until, self.run.id, purpose)

    def save_scores(self, purpose: Purpose, first: int, scores: Scores) -> None:
        self._writes.append(lambda connection: rounds.add_scores(connection, self.run.id, purpose, first, scores))

    def scores(self, purpose: Purpose) -> Scores:
        return self.database.transact(rounds.read_scores, self.run.id, purpose)

    def save_round_scores(self, scores: list[RoundScores]) -> None:
        self._writes.append(lambda connection: rounds.add_round_scores(connection, self.run.id, scores))

    def round_scores(self) -> dict[int, RoundScores]:
        return self.database.transact(rounds.read_round_scores, self.run.id)

    def save_conclusion(self, report: Report, final: FinalWeights) -> None:
        curves = self.database.transact(charts.curves, self.run.id, self.total, report.cut)
        self._concluded = True
        results = {"report": report, "objective": final, "curves": curves, "features": list(final.space.names)}
        if self.run.origin == "relearn":
            ours = Objective.of(self.family, final, report, "auto", self.settings.oracle())
            found = review(self.database, self.run, ours, self.truth, self._lineage.same)
            results |= {"held_back": found.held_back, "drift": found.drift}
            if found.scores is not None:
                self.save_scores("review", self.total + 1 - found.scores.shape[1], {ours.policy: found.scores})

        def write(connection: sa.Connection) -> None:
            # Users act on this commit, so unlike a slice it must outlive a crash.
            connection.exec_driver_sql("set local synchronous_commit to default")
            runs.change(connection, self.run.id, status="done", finished_at=sa.func.now(), **results)

        self._writes.append(write)

    def objective(self) -> Objective:
        return replace(self.database.transact(runs.objective, self.run), family=self.family)

    def save_explanation(self, explanation: Explanation) -> None:
        self._writes.append(lambda connection: runs.change(connection, self.run.id, evidence=explanation))

    def save_findings(self, findings: Findings) -> None:
        self._writes.append(lambda connection: runs.change(connection, self.run.id, findings=findings))

    def save_chances(self, chances: Chances) -> None:
        self._writes.append(lambda connection: runs.change(connection, self.run.id, chances=chances))
