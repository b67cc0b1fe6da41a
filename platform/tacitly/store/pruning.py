"""Deleting old runs, and the checkpoints that no relearning is likely to start from."""

import sqlalchemy as sa

from tacitly.errors import InputError
from tacitly.replay.setup import inner_cut_of
from tacitly.store import problems, rounds, runs
from tacitly.store.rows import RunRow
from tacitly.store.tables import checkpoints, jobs, run_blocks
from tacitly.store.tables import runs as run_table

MOST_KEPT = 1_000_000


def check_keep(keep: int) -> None:
    if not 1 <= keep <= MOST_KEPT:
        raise InputError(f"--keep is {keep}. Give the number of runs to keep, from 1 to {MOST_KEPT:,}.")


def prune(connection: sa.Connection, problem: int, keep: int, dry_run: bool = False) -> list[int]:
    """Returns the runs that go. Under the problem's lock, no run can be pinned or begin to share rounds meanwhile."""
    check_keep(keep)
    pinned = problems.get(connection, problem, lock=True).pinned_run
    # A run whose row is locked is being written, or given new jobs. Our lock lets a relearning refer to its parent.
    idle = sa.select(run_table.c.id).where(run_table.c.problem_id == problem)
    idle = idle.with_for_update(key_share=True, skip_locked=True)
    unlocked, every = set(connection.scalars(idle)), runs.listed(connection, problem)
    busy = set(connection.scalars(sa.select(jobs.c.run_id).where(jobs.c.problem_id == problem)))
    gone = sorted(unlocked - _wanted(every, keep, busy) - {pinned})
    if not dry_run:
        runs.delete_many(connection, problem, gone)
        _thin_checkpoints(connection, [run for run in every if run.id not in gone])
    return gone


def _wanted(every: list[RunRow], keep: int, busy: set[int]) -> set[int | None]:
    """`every` is newest first, and `busy` are the runs that have jobs."""
    whole = [run for run in every if run.status == "done" and run.origin != "compare"]
    oldest = whole[keep - 1].id if len(whole) >= keep else 0
    others = [run for run in every if run.id > oldest and (run.status != "done" or run.origin == "compare")]
    newest_in_use = [run for run in whole if not run.held_back][:1]
    going = [run for run in every if run.at_work or run.status == "paused" or (run.status == "done" and run.id in busy)]
    kept = [*whole[:keep], *others[:keep], *newest_in_use, *going]
    return {run.id for run in kept} | {run.parent_id for run in going if not run.rounds}


def _thin_checkpoints(connection: sa.Connection, kept: list[RunRow]) -> None:
    """Each relearning leaves one. A finished run needs its last, the last before its cuts, and one in a thousand rounds."""
    links, needed, every = run_blocks.c, set[int](), set[int]()
    query = sa.select(links.last_round, links.block_id).join(checkpoints, checkpoints.c.block_id == links.block_id)
    for run in kept:
        own = dict(connection.execute(query.where(links.run_id == run.id).order_by(links.last_round)).all())
        every |= set(own.values())
        if run.report is None:
            needed |= set(own.values())
            continue
        firsts = {
            round // rounds.CHECKPOINT_EVERY: round for round in reversed(own) if round >= rounds.CHECKPOINT_EVERY
        }
        before_cuts = [round for round in own if round < inner_cut_of(run.report.cut)][-1:]
        needed |= {own[round] for round in (*firsts.values(), *before_cuts, max(own))}
    connection.execute(checkpoints.delete().where(checkpoints.c.block_id.in_(every - needed)))
