"""Relearning: whether there is anything new, and what a run may take over from the one before."""

from dataclasses import dataclass, replace

import sqlalchemy as sa

from tacitly.evaluation.progressive import later_rounds
from tacitly.records import to_json
from tacitly.replay.settings import Settings
from tacitly.replay.setup import Setup
from tacitly.runs import auto
from tacitly.store import problems, rounds, runs
from tacitly.store.log import LogView
from tacitly.store.rows import RunRow

_CUT_SLACK = 0.05
"""The cut stays until it lags by this share of the log; moving it means evaluating afresh."""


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
    old: Setup | None = None
    same: int = 0
    """The rounds from the start on whose decisions are the parent's."""

    @classmethod
    def of(cls, connection: sa.Connection, run: RunRow) -> "Lineage":
        """`connection` is a snapshot. The parent is looked up in it, since it may be deleted at any time."""
        parent = runs.get(connection, run.id).parent_id
        if parent is None or runs.truth(connection, parent) != runs.truth(connection, run.id):
            return cls()
        same = LogView.of(run).unchanged_since(connection, runs.get(connection, parent).revision, run.total)
        return cls(parent, runs.setup(connection, parent), same)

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

    def setup(self, settings: Settings, cut: int) -> Setup | None:
        """The parent's setup, if making it again would look at the very same decisions."""
        if self.old and auto.setup_window(settings, cut) == auto.setup_window(settings, self.old.cut) <= self.same:
            return replace(self.old, cut=cut)
        return None

    def inherit(self, connection: sa.Connection, run: RunRow, setup: Setup) -> int:
        """Links the rounds and scores that a run from scratch would repeat exactly. Returns the number of rounds.

        The caller holds the problem's lock, so the parent is either whole or gone.
        """
        old = self.old
        aside = {name: vars(setup)[name] for name in ("cut", "reason", "notices", "method", "candidates")}
        if not old or to_json(old) | to_json(aside) != to_json(setup):
            return 0
        if setup.cut != old.cut and setup.needs_horizon:
            return 0
        rounds.share_round_scores(connection, self.parent, run.id, range(later_rounds(run.total).start, self.same + 1))
        if setup.cut == old.cut:
            rounds.share_scores(connection, self.parent, run.id, self.same)
            return rounds.share(connection, self.parent, run.id, self.same)
        # The policies must be frozen again at the new cuts.
        return rounds.share(connection, self.parent, run.id, min(self.same, setup.inner_cut - 1))
