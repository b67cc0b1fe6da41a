"""A run reduced, in SQL, to what a chart or a page of a table needs."""

import numpy as np
import sqlalchemy as sa

from tacitly.store import arrays
from tacitly.store.rows import Curves, RankedDecision, record
from tacitly.store.tables import run_blocks, snapshots

CURVES = ("objective_error", "solution_error", "total_error", "moved", "truth_distance", "match", "overlap")
_MEASURES = ", ".join(f"avg({name}::float8), max({name}::float8)".replace("match::", "match::int::") for name in CURVES)
_CURVES = f"""
select max(round), count(*), {_MEASURES} from tacitly.rounds where run = :run
group by width_bucket(round - 1, cast(:edges as int[])) order by 1
"""
_HELDOUT = """
select policy, max(first_round + n - 1), count(*), avg(s.match::int)::float8, avg(s.overlap), avg(s.objective_error),
    avg(nullif(s.solution_error, 'NaN'))
from tacitly.evaluations e, unnest(e.match, e.overlap, e.objective_error, e.solution_error)
    with ordinality as s (match, overlap, objective_error, solution_error, n)
where run_id = :run and purpose = 'heldout' group by policy, (first_round + n) / :width order by 1, 2
"""
# Without a search, only one page of decisions is ever looked up.
_SURPRISES = """
with scored as (
    select (first_round + n - 1)::int as round, s.*, count(*) over () as scored
    from tacitly.evaluations e,
        unnest(e.match, e.overlap, e.objective_error) with ordinality as s (match, overlap, objective_error, n)
    where run_id = :run and purpose = 'final' and not (:missed and s.match)
    order by s.objective_error desc, s.overlap, 1 limit case when :text = '' then cast(:skip as int) + cast(:most as int) end
)
select s.round, d.id, d.key as decision, d.time, d.expert, s.objective_error, s.overlap, s.match, d.broken_rule,
    case when :text = '' then s.scored else count(*) over () end as found
from scored s, lateral (
    select b.decision_ids[s.round - l.first_round + 1] as id
    from tacitly.run_blocks l join tacitly.blocks b on b.id = l.block_id
    where l.run_id = :run and l.first_round <= s.round order by l.first_round desc limit 1
) played join tacitly.decisions d using (id)
where strpos(lower(d.key || ' ' || coalesce(d.expert, '')), lower(:text)) > 0
order by s.objective_error desc, s.overlap, s.round offset :skip limit :most
"""


def curves(connection: sa.Connection, run: int, rounds: int, cut: int) -> Curves:
    """A few hundred buckets, fine at the start for log axes. Each keeps its maximum, so no spike is lost."""
    edges = np.unique(np.concatenate([np.geomspace(1, max(rounds, 1), 100), np.linspace(1, rounds, 300)]).astype(int))
    rows = connection.execute(sa.text(_CURVES), {"run": run, "edges": edges.tolist()}).all()
    names = ["round", "count", *(f"{name}{part}" for name in CURVES for part in ("", "_max"))]
    held = connection.execute(sa.text(_HELDOUT), {"run": run, "width": (rounds - cut) // 100 + 1}).all()
    scores = ["policy", "round", "count", "match", "overlap", "objective_error", "solution_error"]
    return Curves(
        rounds={name: [row[k] for row in rows] for k, name in enumerate(names)},
        heldout={name: [row[k] for row in held] for k, name in enumerate(scores)},
    )


def weight_paths(connection: sa.Connection, run: int) -> dict[int, np.ndarray]:
    query = sa.select(snapshots.c.round, arrays.sent(snapshots.c.weights)).join(
        run_blocks, run_blocks.c.block_id == snapshots.c.block_id
    )
    rows = connection.execute(query.where(run_blocks.c.run_id == run).order_by(snapshots.c.round))
    return {round: arrays.received(data, snapshots.c.weights) for round, data in rows}


def surprises(
    connection: sa.Connection, run: int, most: int, skip: int, text: str, missed: bool
) -> list[RankedDecision]:
    """Decisions by how badly the run's final weights explain them."""
    values = {"run": run, "most": most, "skip": skip, "text": text.replace("\0", ""), "missed": missed}
    return [record(RankedDecision, row) for row in connection.execute(sa.text(_SURPRISES), values)]
