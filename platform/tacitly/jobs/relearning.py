"""Relearning: what a run may take over from the one before, and whether its objective takes over."""

import contextlib
from dataclasses import dataclass, replace

import sqlalchemy as sa

from tacitly.decision import Decision
from tacitly.errors import InputError, counted
from tacitly.evaluation.comparison import clearly_lower, drifted
from tacitly.evaluation.scores import agreement, score
from tacitly.families.kept import restated
from tacitly.objectives.objective import Objective
from tacitly.records import to_json
from tacitly.replay.plan import Plan
from tacitly.replay.settings import Settings
from tacitly.runs import auto
from tacitly.store import problems, rounds, runs
from tacitly.store.database import Database
from tacitly.store.log import LogView, played
from tacitly.store.rows import RunRow

_CUT_SLACK = 0.05
"""The cut stays until it lags by this share of the log; moving it means evaluating afresh."""
_RECENT = (40, 400)


def start(
    connection: sa.Connection, problem: int, settings: Settings | None, background: bool
) -> tuple[int | None, str]:
    """A new run, unless there is nothing new; and what to tell the user."""
    row = problems.get(connection, problem, lock=True)
    if settings is None:
        current = runs.current(connection, problem)
        settings = runs.get(connection, current).settings if current else Settings()
    alike = [
        run for run in runs.listed(connection, problem, 200) if run.settings == settings and run.origin != "compare"
    ]
    if busy := next((run for run in alike if run.at_work), None):
        return None, f"Run {busy.id} is still at work."
    if not row.size:
        return None, "The log is empty."
    alike = [run for run in alike if run.definition == row.definition]
    if alike and (last := alike[0]).revision == row.revision:
        unfinished = f"Run {last.id} covers the log, but is {last.status}. Continue it with `tacitly retry {last.id}`."
        return None, f"Nothing is new since run {last.id}." if last.status == "done" else unfinished
    parent = next((run.id for run in alike if run.status == "done"), None)
    run = runs.create(connection, problem, settings, background, "relearn", parent)
    return run, f"Started run {run}."


@dataclass
class Lineage:
    """What a relearned run has in common with the run before it."""

    parent: int = 0
    old: Plan | None = None
    same: int = 0
    """The rounds from the start on whose decisions are the parent's."""

    @classmethod
    def of(cls, connection: sa.Connection, run: RunRow) -> "Lineage":
        if run.parent_id is None or runs.truth(connection, run.parent_id) != runs.truth(connection, run.id):
            return cls()
        same = LogView.of(run).unchanged_since(connection, runs.get(connection, run.parent_id).revision, run.total)
        return cls(run.parent_id, runs.plan(connection, run.parent_id), same)

    def cut(self, settings: Settings, total: int) -> int:
        wanted = settings.cut(total)
        if (
            self.old
            and self.old.cut <= total
            and abs(wanted - self.old.cut) <= _CUT_SLACK * total
            and not self.old.needs_horizon
        ):
            return self.old.cut
        return wanted

    def plan(self, settings: Settings, cut: int) -> Plan | None:
        """The parent's, if planning again would look at the very same decisions."""
        if (
            self.old
            and auto.planning_window(settings, cut) == auto.planning_window(settings, self.old.cut) <= self.same
        ):
            return replace(self.old, cut=cut)
        return None

    def inherit(self, connection: sa.Connection, run: RunRow, plan: Plan) -> int:
        """Link the rounds and scores that a run from scratch would repeat exactly. Returns the number of rounds."""
        old = self.old
        if not old or to_json(replace(old, cut=plan.cut, reason=plan.reason, notices=plan.notices)) != to_json(plan):
            return 0
        # Under the problem's lock the parent cannot be deleted half way.
        problems.get(connection, run.problem_id, lock=True)
        if plan.cut == old.cut:
            rounds.share_scores(connection, self.parent, run.id, self.same)
            return rounds.share(connection, self.parent, run.id, self.same)
        # The policies must be frozen again at the new cuts.
        return (
            0
            if plan.needs_horizon
            else rounds.share(connection, self.parent, run.id, min(self.same, plan.inner_cut - 1))
        )


def _in_both(decisions: list[Decision], ours: Objective, theirs: Objective) -> list[tuple[Decision, Decision]]:
    """Each as either objective's definition reads it, if the other's can."""
    pairs = []
    for decision in decisions:
        with contextlib.suppress(InputError):
            theirs.family.tidy(earlier := restated(decision, ours.family, theirs.family))
            theirs.contrast(earlier)
            pairs.append((decision, earlier))
    return pairs


def review(database: Database, run: RunRow, ours: Objective) -> dict[str, str | None]:
    """Compare with the objective in use, on recent decisions."""
    with database.begin() as connection:
        if (current := runs.current(connection, run.problem_id)) is None:
            return {}
        other = runs.get(connection, current)
        theirs = replace(runs.objective(connection, other), solver=ours.solver)
        usual = rounds.read_scores(connection, current, "heldout") or rounds.read_scores(
            connection, current, "validation"
        )
    new = max(run.total - other.total, 0)
    # Twice the new ones, so that a batch of bad decisions is judged beside good ones.
    count = max(_RECENT[0], min(2 * new, _RECENT[1]))
    recent = list(played(database, run.id, range(1, run.total + 1)[-count:]))
    pairs = [(one, one) for one in recent] if other.definition == run.definition else _in_both(recent, ours, theirs)
    if not pairs:
        return {}
    mine, its = (
        agreement(score(one.family, one.space, one.solver, {"": one.vector}, own)[""])
        for one, own in zip((ours, theirs), zip(*pairs, strict=True), strict=True)
    )
    results: dict[str, str | None] = {}
    if clearly_lower(mine, its):
        results["held_back"] = (
            f"on the last {len(pairs)} decisions it agrees with the expert in {mine.mean():.0%}, "
            f"and run {current} in {its.mean():.0%}"
        )
    fresh = its[-max(new, _RECENT[0] // 2) :]
    if usual and drifted(before := agreement(usual[theirs.policy]), fresh):
        results["drift"] = (
            f"Run {current} agreed with the expert in {before.mean():.0%} when tested, "
            f"but in {fresh.mean():.0%} on the newest {counted(len(fresh), 'decision')}."
        )
    return results
