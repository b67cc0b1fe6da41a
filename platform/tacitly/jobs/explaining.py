"""After a run: ranges for its weights, and how well its final weights explain each decision."""

from typing import Any

import sqlalchemy as sa

from tacitly.jobs.stages import Work, parts
from tacitly.objectives import evidence
from tacitly.objectives.ranges import weight_ranges
from tacitly.replay.plan import Plan
from tacitly.store import leases, log, rounds, runs
from tacitly.store.tables import evaluations

MOST_RANKED = 25_000
"""The newest decisions that are ranked by how badly they are explained."""


def request(connection: sa.Connection, run: Any, background: bool) -> int:
    """Returns the number of jobs to do; none if the run is explained already."""
    runs.require_done(run)
    # Changing the row locks it, so that two requests add the jobs once.
    runs.change(connection, run.id, background=background, touched_at=sa.func.now())
    if not (pending := leases.pending(connection, run.id)) and not runs.get(connection, run.id).explained:
        connection.execute(evaluations.delete().where(evaluations.c.run_id == run.id, evaluations.c.purpose == "final"))
        runs.change(connection, run.id, error=None)
        leases.add(connection, run, "evaluate", parts("final", max(1, run.total - MOST_RANKED + 1), run.total))
        leases.add(connection, run, "ranges", [{}])
        pending = leases.pending(connection, run.id)
    return len(pending)


def ranges(work: Work) -> None:
    lease, run, objective = work.lease, work.run, work.objective()
    with lease.database.begin() as connection:
        ids = rounds.decision_ids(connection, run.id, 1, run.total)
    picked = [int(ids[t - 1]) for t in evidence.sample_rounds(run.total, len(objective.vector))]
    state = evidence.advance(
        objective, Plan.from_json(run.plan), list(log.by_ids(lease.database, picked)), lease.job.state
    )
    if "method" in state:
        state["ranges"] = weight_ranges(objective, state)
    with lease.writing() as connection:
        if "method" in state:
            runs.change(connection, run.id, evidence=state)
            lease.finish(connection)
        else:
            lease.release(connection, state=state)
