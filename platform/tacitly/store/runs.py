"""Runs: starting, finding, steering and deleting them."""

from collections import Counter, defaultdict
from datetime import datetime, timedelta
from functools import cache
from typing import Any, TypeVar

import sqlalchemy as sa

from tacitly import config
from tacitly.diagnosis.findings import Findings
from tacitly.errors import InputError, NotFound, NotReady
from tacitly.evaluation.report import FinalWeights, Report
from tacitly.objectives.chances import Chances
from tacitly.objectives.experience import Experience
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import Explanation
from tacitly.records import from_json
from tacitly.replay.loop import totals_so_far
from tacitly.replay.settings import Settings
from tacitly.replay.setup import Setup
from tacitly.store import problems, rounds
from tacitly.store.database import Database
from tacitly.store.log import LogView
from tacitly.store.rows import ACTIVE, Curves, RunRow, Standing, columns_for, record
from tacitly.store.tables import jobs, runs
from tacitly.store.tables import problems as problem_table

T = TypeVar("T")
_RESULTS: dict[type, str] = {
    Curves: "curves",
    Explanation: "evidence",
    Findings: "findings",
    Experience: "experience",
    Chances: "chances",
}
_ELIGIBLE = "status = 'done' and held_back is null"
"""The newest such run is the current one, unless another is pinned."""
_STANDING = f"""
select r.id, r.created_at, r.definition, p.definition, coalesce(d.last_memory, p.memory)
from tacitly.problems p join tacitly.runs r on r.problem_id = p.id and r.status = 'done' and r.id = coalesce(
    %(run)s::bigint, p.pinned_run,
    (select max(id) from tacitly.runs where problem_id = p.id and {_ELIGIBLE})
) join tacitly.definitions d on d.problem_id = p.id and d.number = r.definition
where p.id = coalesce(%(problem)s::bigint, (select problem_id from tacitly.runs where id = %(run)s::bigint))
"""


LEASE = sa.bindparam("lease", type_=sa.Interval, callable_=lambda: timedelta(seconds=config.lease_seconds()))
UNTOUCHED = runs.c.touched_at < sa.func.clock_timestamp() - LEASE


@cache
def _select() -> sa.Select[Any]:
    """`status` is what is true now: a run whose worker died is stalled, and one that waits its turn is queued."""
    held = sa.exists().where(jobs.c.run_id == runs.c.id, jobs.c.owner.is_not(None))
    status = sa.case(
        (runs.c.status.not_in(ACTIVE), runs.c.status),
        (held.where(jobs.c.lease_until > sa.func.clock_timestamp()), "running"),
        (held | (UNTOUCHED & ~runs.c.background), "stalled"),
        (UNTOUCHED, "queued"),
        else_=runs.c.status,
    )
    columns = [column for column in columns_for(RunRow, runs) if column.name != "status"]
    spent = sa.cast(sa.extract("epoch", runs.c.touched_at - runs.c.timed_since), sa.Float)
    seconds_left = (spent * runs.c.solves_left / sa.func.nullif(runs.c.solves_done, 0)).label("seconds_left")
    return sa.select(*columns, status.label("status"), runs.c.evidence.is_not(None).label("explained"), seconds_left)


def create(
    connection: sa.Connection,
    problem: int,
    settings: Settings,
    background: bool,
    origin: str,
    parent: int | None = None,
) -> int:
    """`origin` is `learn`, `relearn` or `compare`."""
    row = problems.get(connection, problem)
    filtered = settings.expert is not None or settings.since or settings.until
    if not (total := LogView(problem, row.revision, settings).count(connection) if filtered else row.size):
        remedy = (
            "Widen --expert, --since and --until." if row.size else f"Load some with `tacitly ingest {row.name} FILE`."
        )
        raise InputError(f"{row.name!r} has no decision to learn from. {remedy}")
    values = {
        "problem_id": problem,
        "settings": settings,
        "revision": row.revision,
        "definition": row.definition,
        "truth": sa.select(problem_table.c.truth).where(problem_table.c.id == problem).scalar_subquery(),
        "total": total,
        "background": background,
        "origin": origin,
        "parent_id": parent,
        "held_back": "it is one of a comparison, and covers part of the log" if origin == "compare" else None,
    }
    run = connection.execute(runs.insert().values(values).returning(runs.c.id)).scalar_one()
    connection.execute(jobs.insert().values(problem_id=problem, run_id=run, stage="plan", state={}))
    return int(run)


def get(connection: sa.Connection, run: int, problem: int | None = None) -> RunRow:
    row = connection.execute(_select().where(runs.c.id == run)).first() if 0 < run < 2**63 else None
    if row is None or problem not in (None, row.problem_id):
        raise _no_such(run, problem)
    return record(RunRow, row)


def _no_such(run: int, problem: int | None = None) -> InputError:
    return NotFound(f"There is no run {run}{' of this problem' if problem else ''}. `tacitly runs` lists them.")


def _large(connection: sa.Connection, run: int, column: str) -> Any:
    if (row := connection.execute(sa.select(runs.c[column]).where(runs.c.id == run)).first()) is None:
        raise _no_such(run)
    return row[0]


def truth(connection: sa.Connection, run: int) -> dict[str, float] | None:
    return _large(connection, run, "truth")


def features(connection: sa.Connection, run: int) -> list[str]:
    return _large(connection, run, "features") or []


def setup(connection: sa.Connection, run: int) -> Setup:
    return from_json(Setup, _large(connection, run, "plan"))


def result(connection: sa.Connection, run: int, kind: type[T]) -> T | None:
    """Returns the run's result of this kind, if it is stored yet."""
    return from_json(kind, _large(connection, run, _RESULTS[kind]))


def objective(connection: sa.Connection, run: RunRow, policy: str = "auto", solver: str | None = None) -> Objective:
    report, family = require_done(run), problems.family_of(connection, run.problem_id, run.definition)
    final = from_json(FinalWeights, _large(connection, run.id, "objective"))
    return Objective.of(family, final, report, policy, run.settings.oracle(solver))


def early_objective(connection: sa.Connection, run: RunRow) -> tuple[int, Objective]:
    """The last stored round, and its iterate."""
    if (state := rounds.latest_checkpoint(connection, run.id)[0]) is None:
        raise NotReady(f"Run {run.id} is {run.status}, and has stored no round yet. {_remedy(run)}")
    family = problems.family_of(connection, run.problem_id, run.definition)
    space, totals = totals_so_far(stored := setup(connection, run.id), state)
    return totals.rounds, Objective.anchored(family, space, totals.policies()[0], "last", stored.solver)


def listed(connection: sa.Connection, problem: int, most: int | None = None, only: int | None = None) -> list[RunRow]:
    """The problem's runs, newest first."""
    query = _select().where(runs.c.problem_id == problem).order_by(runs.c.id.desc()).limit(most)
    rows = connection.execute(query if only is None else query.where(runs.c.id == min(only, 2**62)))
    return [record(RunRow, row) for row in rows]


def counts(connection: sa.Connection) -> dict[int, Counter[str]]:
    """Counts the runs by problem and status."""
    rows, found = _select().subquery().c, defaultdict[int, Counter[str]](Counter)
    query = sa.select(rows.problem_id, rows.status, sa.func.count()).group_by(rows.problem_id, rows.status)
    for problem, status, count in connection.execute(query):
        found[problem][status] = count
    return found


def newest_finished(connection: sa.Connection) -> dict[int, tuple[datetime, bool, bool]]:
    """Says of each problem's newest finished run when it ended, if it found drift, and if it was held back."""
    whole = sa.select(sa.func.max(runs.c.id)).where(runs.c.status == "done", runs.c.origin != "compare")
    query = sa.select(runs.c.problem_id, runs.c.finished_at, runs.c.drift.is_not(None), runs.c.held_back.is_not(None))
    rows = connection.execute(query.where(runs.c.id.in_(whole.group_by(runs.c.problem_id).correlate(None))))
    return {problem: (ended, drift, held_back) for problem, ended, drift, held_back in rows}


def _eligible(problem: int) -> sa.Select[Any]:
    return (
        sa.select(runs.c.id).where(runs.c.problem_id == problem, sa.text(_ELIGIBLE)).order_by(runs.c.id.desc()).limit(1)
    )


def current(connection: sa.Connection, problem: int) -> int | None:
    """The pinned run, else the newest finished one that was not held back."""
    return problems.get(connection, problem).pinned_run or connection.scalar(_eligible(problem))


def standing(database: Database, problem: int | None, run: int | None) -> Standing | None:
    """Looks up a finished run, by default the current one, in one statement."""
    rows = database.statement(_STANDING, problem=problem, run=run if run is None or 0 < run < 2**63 else 0)
    return Standing(*rows[0]) if rows else None


def before(connection: sa.Connection, problem: int, run: int) -> int | None:
    return connection.scalar(_eligible(problem).where(runs.c.id < run))


def require_done(row: RunRow) -> Report:
    if row.status != "done" or row.report is None:
        raise NotReady(f"Run {row.id} is {row.status}, so it has no results yet. {_remedy(row)}")
    return row.report


def _remedy(row: RunRow) -> str:
    """Says what to do about a run that is not done."""
    if row.status in ACTIVE:
        return f"{row.error or ''} Wait for it with `tacitly watch {row.id}`.".strip()
    return f"{row.error or ''} Continue it with `tacitly retry {row.id}`.".strip()


def change(connection: sa.Connection, run: int, **values: object) -> None:
    connection.execute(runs.update().where(runs.c.id == run).values(**values))


def note_pace(connection: sa.Connection, run: int, solves: int, left: int | None) -> None:
    """The clock starts after the first slice, which may have waited long, and has much to set up."""
    change(
        connection,
        run,
        timed_since=sa.func.coalesce(runs.c.timed_since, runs.c.touched_at),
        solves_done=sa.case((runs.c.timed_since.is_(None), 0), else_=runs.c.solves_done + solves),
        solves_left=sa.func.greatest(runs.c.solves_left - solves, 0) if left is None else left,
    )


def _steer(connection: sa.Connection, run: int, allowed: sa.ColumnElement[bool], **values: object) -> bool:
    """Taking away the leases is what stops a worker: its next write fails."""
    if changed := connection.execute(runs.update().where(runs.c.id == run, allowed).values(**values)).rowcount:
        free = {"owner": None, "lease_until": None, "attempts": 0, "failures": 0, "waiting_since": sa.func.now()}
        connection.execute(jobs.update().where(jobs.c.run_id == run).values(free))
    return bool(changed)


def stop(connection: sa.Connection, run: int, status: str, error: str | None = None) -> bool:
    allowed = runs.c.status.in_((*ACTIVE, "paused") if status == "cancelled" else ACTIVE)
    return _steer(connection, run, allowed, status=status, error=error)


def resume(connection: sa.Connection, run: int, background: bool) -> bool:
    values = {"status": "queued", "error": None, "background": background, "touched_at": sa.func.now()}
    return _steer(connection, run, runs.c.status != "done", timed_since=None, **values)


def delete(connection: sa.Connection, run: int) -> None:
    problem = problems.get(connection, get(connection, run).problem_id, lock=True)
    if problem.pinned_run == run:
        problems.change(connection, problem.id, pinned_run=None)
    delete_many(connection, problem.id, [run])


def delete_many(connection: sa.Connection, problem: int, gone: list[int]) -> None:
    """The caller holds the problem's lock."""
    any_gone = sa.any_(sa.literal(gone, sa.ARRAY(sa.BigInteger)))
    # The foreign key would do this too, but in the order that deadlocks with a relearning that is being written.
    connection.execute(runs.update().where(runs.c.parent_id == any_gone).values(parent_id=None))
    connection.execute(runs.delete().where(runs.c.id == any_gone))
    rounds.drop_unused_blocks(connection, problem)
