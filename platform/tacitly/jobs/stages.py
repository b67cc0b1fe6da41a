"""The stages of a run: plan, replay, evaluate, conclude. Each call does one slice under a lease."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import sqlalchemy as sa

from tacitly.decision import Decision
from tacitly.evaluation.report import conclude
from tacitly.evaluation.scores import named_policies, score
from tacitly.families.base import Family
from tacitly.jobs import relearning
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import Forgiving
from tacitly.replay.loop import Replay
from tacitly.replay.plan import Plan, make_plan
from tacitly.replay.settings import Settings
from tacitly.replay.totals import POLICIES
from tacitly.runs import auto
from tacitly.store import charts, leases, log, problems, rounds, runs
from tacitly.store.leases import Lease

SLICE_SECONDS = 2.0
_BLOCK_SECONDS = 1.0
_MOST_PARTS = 16
_PART_SECONDS = 0.5


@dataclass
class Work:
    lease: Lease
    run: Any
    family: Family
    settings: Settings
    added: int = 0
    """Jobs that this slice made for others to take."""

    @classmethod
    def of(cls, lease: Lease) -> "Work":
        with lease.database.begin() as connection:
            run = runs.get(connection, lease.job.run_id, "plan", "truth", "objective")
            return cls(lease, run, problems.family_of(connection, run.problem_id), Settings(**run.settings))

    def replay(self) -> tuple[Replay, int | None]:
        """As it stood at the last commit, with the row of the last decision played."""
        with self.lease.database.begin() as connection:
            state, cursor = rounds.latest_checkpoint(connection, self.run.id)
        return Replay(self.family, Plan.from_json(self.run.plan), self.run.truth, state), cursor

    def objective(self) -> Objective:
        return Objective.of(self.family, self.run.objective, self.run.report, "auto", self.settings.oracle())

    def decisions(self, first: int, last: int) -> Iterator[Decision]:
        with self.lease.database.begin() as connection:
            ids = rounds.decision_ids(connection, self.run.id, first, last)
        return log.by_ids(self.lease.database, ids.tolist())

    def add(self, connection: sa.Connection, stage: str, states: list[dict[str, Any]]) -> None:
        leases.add(connection, self.run, stage, states)
        self.added += len(states)


def parts(purpose: str, first: int, last: int, seconds_each: float = 1.0) -> list[dict[str, Any]]:
    """An evaluation as jobs that several workers can share, where it takes long enough to be worth it."""
    count = min(_MOST_PARTS, math.ceil((last + 1 - first) * seconds_each / _PART_SECONDS))
    edges = np.linspace(first, last + 1, max(count, 1) + 1).astype(int).tolist()
    return [{"purpose": purpose, "first": a, "last": b - 1} for a, b in zip(edges, edges[1:], strict=False) if a < b]


def plan(work: Work) -> None:
    lease, run, settings = work.lease, work.run, work.settings
    with lease.database.begin() as connection:
        lineage = relearning.Lineage.of(connection, run)
    cut, state = lineage.cut(settings, run.total), lease.job.state
    if (settled := lineage.plan(settings, cut)) is None:
        window = auto.planning_window(settings, cut)
        first = list(islice(log.LogView.of(run).decisions(lease.database), window))
        settled = draft = Plan.from_json(state["draft"]) if state else make_plan(work.family, first, settings, cut)
        if settings.learner == "auto" and (settled := auto.settled(draft, trials := state.get("trials", []))) is None:
            trials = [*trials, auto.next_trial(work.family, draft, first, trials)]
            if (settled := auto.settled(draft, trials)) is None:
                with lease.writing() as connection:
                    lease.release(connection, state={"draft": draft.to_json(), "trials": trials})
                return
    with lease.writing() as connection:
        reused = lineage.inherit(connection, run, settled)
        runs.change(connection, run.id, plan=settled.to_json(), rounds=reused, reused=reused)
        lease.release(connection, stage="replay", state={})


def replay(work: Work) -> None:
    lease, run, view = work.lease, work.run, log.LogView.of(work.run)
    loop, cursor = work.replay()
    if loop.learner.remembers:
        loop.recall(islice(view.decisions(lease.database), run.rounds))
    stream, started, named = view.stream(lease.database, cursor), time.monotonic(), None

    def taking(ids: list[int]) -> Iterator[Decision]:
        for row, decision in stream:
            ids.append(row)
            yield decision

    while loop.totals.rounds < run.total and (named is None or time.monotonic() < started + SLICE_SECONDS):
        ids: list[int] = []
        block = loop.play(taking(ids), _BLOCK_SECONDS)
        state, changes = loop.state(), {} if loop.space is named else {"features": list(loop.space.names)}
        with lease.writing() as connection:
            rounds.append(connection, run, block, ids, state)
            runs.change(connection, run.id, rounds=loop.totals.rounds, **changes)
        named = loop.space
    with lease.writing() as connection:
        if loop.totals.rounds < run.total:
            lease.release(connection)
        else:
            lease.finish(connection)
            _after_replay(work, connection, loop, (time.monotonic() - started) / max(run.total - run.rounds, 1))


def _after_replay(work: Work, connection: sa.Connection, loop: Replay, round_seconds: float) -> None:
    run, plan, states = work.run, loop.plan, []
    runs.change(connection, run.id, features=list(loop.space.names))
    ends = {"validation": (plan.inner_cut, plan.cut), "heldout": (plan.cut, run.total if work.settings.holdout else 0)}
    for purpose, (cut, end) in ends.items():
        first = max(cut, rounds.scored_until(connection, run.id, purpose)) + 1
        states += parts(purpose, first, end, len(POLICIES) * round_seconds)
    work.add(connection, "evaluate" if states else "conclude", states or [{}])


def evaluate(work: Work) -> None:
    lease, run, state = work.lease, work.run, work.lease.job.state
    solver = work.settings.oracle()
    if (purpose := state["purpose"]) == "final":
        objective, solver = work.objective(), Forgiving.of(solver)
        space, policies = objective.space, {objective.policy: objective.vector}
    else:
        loop, _ = work.replay()
        space = loop.space
        policies = named_policies(loop.frozen[loop.plan.cut if purpose == "heldout" else loop.plan.inner_cut], space)

    def until(deadline: float) -> Iterator[Decision]:
        for decision in work.decisions(state["first"], min(state["last"], state["first"] + 20_000)):
            yield decision
            if time.monotonic() > deadline:
                return

    scores = score(work.family, space, solver, policies, until(time.monotonic() + SLICE_SECONDS), run.truth)
    onward = state["first"] + next(iter(scores.values())).shape[1]
    with lease.writing() as connection:
        rounds.add_scores(connection, run.id, purpose, state["first"], scores)
        if onward <= state["last"]:
            return lease.release(connection, state=state | {"first": onward})
        lease.finish(connection)
        if purpose != "final" and not leases.pending(connection, run.id):
            work.add(connection, "conclude", [{}])
    return None


def finish(work: Work) -> None:
    lease, run = work.lease, work.run
    loop, _ = work.replay()
    with lease.database.begin() as connection:
        report, stored = conclude(
            loop, *(rounds.read_scores(connection, run.id, purpose) for purpose in ("validation", "heldout"))
        )
        results: dict[str, Any] = {
            "report": report,
            "objective": stored,
            "curves": charts.curves(connection, run.id, run.total, loop.plan.cut),
        }
    if run.origin == "relearn":
        ours = Objective.of(work.family, stored, report, "auto", work.settings.oracle())
        results |= relearning.review(
            lease.database, run, ours, lambda count: list(work.decisions(run.total - count + 1, run.total))
        )
    with lease.writing() as connection:
        # Users act on this commit, so unlike a slice it must outlive a crash.
        connection.exec_driver_sql("set local synchronous_commit to default")
        runs.change(connection, run.id, status="done", finished_at=sa.func.now(), **results)
        lease.finish(connection)
