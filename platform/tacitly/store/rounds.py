"""A run's rounds, iterates, checkpoints and evaluations."""

from collections.abc import Iterator

import numpy as np
import sqlalchemy as sa

from tacitly.errors import TacitlyError
from tacitly.evaluation.progressive import RoundScores
from tacitly.evaluation.scores import SCORES, Scores
from tacitly.records import from_json, to_json
from tacitly.replay.block import MEASURES, Block
from tacitly.store import arrays
from tacitly.store.database import Database
from tacitly.store.rows import RunRow
from tacitly.store.tables import blocks, checkpoints, evaluations, round_scores, snapshots
from tacitly.store.tables import run_blocks as links

_SMALL_STATE = 64 << 10
CHECKPOINT_EVERY = 1000
_PARTS = {"factors": "factors", "sizes": "sizes", "counts": "counts", "positions": "positions", "numbers": "values"}


def _is_snapshot(round: int) -> bool:
    return round & ((1 << max(0, round.bit_length() - 3)) - 1) == 0


def append(connection: sa.Connection, run: RunRow, block: Block, decision_ids: list[int], state: bytes) -> None:
    parts = {column: getattr(block, name) for column, name in _PARTS.items()}
    row = {"problem_id": run.problem_id, "decision_ids": np.array(decision_ids), **block.measures, **parts}
    new, last = arrays.insert(connection, blocks, [row], "id"), block.first + len(block) - 1
    if len(state) > _SMALL_STATE:
        # A large state is kept for the newest round, for four in each doubling, and for every thousandth.
        every = min(CHECKPOINT_EVERY, max(1, (1 << block.first.bit_length()) // 8))
        shared = links.alias()
        previous = sa.select(links.c.block_id).where(
            links.c.run_id == run.id,
            links.c.last_round == block.first - 1,
            (links.c.first_round - 1) // every == links.c.last_round // every,
            ~sa.exists().where(shared.c.block_id == links.c.block_id, shared.c.run_id != run.id),
        )
        connection.execute(checkpoints.delete().where(checkpoints.c.block_id.in_(previous)))
    connection.execute(
        links.insert(), {"run_id": run.id, "first_round": block.first, "last_round": last, "block_id": new}
    )
    arrays.insert(connection, checkpoints, [{"block_id": new, "state": state}])
    if wanted := list(filter(_is_snapshot, range(block.first, last + 1))):
        arrays.insert(
            connection, snapshots, [{"block_id": new, "round": t, "weights": block.iterate(t)} for t in wanted]
        )


def latest_checkpoint(connection: sa.Connection, run: int) -> tuple[bytes | None, int | None]:
    """The learner's state after the last stored round, and that round's decision row."""
    last_id = blocks.c.decision_ids[links.c.last_round - links.c.first_round + 1]
    joined = links.join(blocks).join(checkpoints)
    query = sa.select(checkpoints.c.state, last_id).select_from(joined).where(links.c.run_id == run)
    row = connection.execute(query.order_by(links.c.first_round.desc()).limit(1)).first()
    return (row[0], row[1]) if row else (None, None)


def share(connection: sa.Connection, parent: int, run: int, most: int) -> int:
    """Lets a run begin with its parent's rounds, up to the last checkpoint within `most`. Returns their number."""
    own = links.c.run_id == parent
    kept = sa.select(sa.func.max(links.c.last_round)).join(checkpoints, checkpoints.c.block_id == links.c.block_id)
    rounds = connection.scalar(kept.where(own, links.c.last_round <= most)) or 0
    copies = sa.select(sa.literal(run), *list(links.c)[1:]).where(own, links.c.last_round <= rounds)
    connection.execute(links.insert().from_select(list(links.c), copies))
    return rounds


def decision_ids(connection: sa.Connection, run: int, first: int, last: int) -> np.ndarray:
    query = sa.select(links.c.first_round, arrays.sent(blocks.c.decision_ids)).join(blocks)
    query = query.where(links.c.run_id == run, links.c.last_round >= first, links.c.first_round <= last)
    rows = connection.execute(query.order_by(links.c.first_round)).all()
    ids = np.concatenate([arrays.received(row[1], blocks.c.decision_ids) for row in rows])
    return ids[first - rows[0][0] : last - rows[0][0] + 1]


def read_blocks(database: Database, run: int, since: int = 1) -> Iterator[Block]:
    """Yields the blocks one at a time, so that memory stays flat."""
    with database.begin() as connection:
        query = sa.select(links.c.first_round, links.c.block_id).where(
            links.c.run_id == run, links.c.last_round >= since
        )
        order = connection.execute(query.order_by(links.c.first_round)).all()
    names = [*MEASURES, *_PARTS]
    for first, block in order:
        with database.begin() as connection:
            row = connection.execute(
                sa.select(blocks.c.format, *(arrays.sent(blocks.c[n]) for n in names)).where(blocks.c.id == block)
            ).one()
        if row.format != 1:
            raise TacitlyError(f"Run {run} was stored in format {row.format} by a newer Tacitly. Upgrade this one.")
        count = len(arrays.received(row.factors, blocks.c.factors))
        columns = {name: arrays.received(row._mapping[name], blocks.c[name], count) for name in names}
        yield Block(
            first, {name: columns[name] for name in MEASURES}, **{own: columns[name] for name, own in _PARTS.items()}
        )


def add_scores(connection: sa.Connection, run: int, purpose: str, first: int, scores: Scores) -> None:
    rows = [
        {
            "run_id": run,
            "purpose": purpose,
            "policy": policy,
            "first_round": first,
            "last_round": first + table.shape[1] - 1,
        }
        | dict(zip(SCORES, table, strict=True))
        for policy, table in scores.items()
    ]
    arrays.insert(connection, evaluations, rows)


def share_scores(connection: sa.Connection, parent: int, run: int, most: int) -> None:
    e = evaluations.c
    copies = sa.select(sa.literal(run), *list(e)[1:]).where(
        e.run_id == parent, e.purpose.not_in(("review", "final")), e.last_round <= most
    )
    connection.execute(evaluations.insert().from_select(list(e), copies))


def restart_ranking(connection: sa.Connection, run: int) -> int:
    """The final scores begin as the review's, which are of the newest rounds. Returns the number of those."""
    e = evaluations.c
    connection.execute(evaluations.delete().where(e.run_id == run, e.purpose == "final"))
    copies = sa.select(e.run_id, sa.literal("final"), *list(e)[2:]).where(e.run_id == run, e.purpose == "review")
    copied = evaluations.insert().from_select(list(e), copies).returning(e.last_round - e.first_round + 1)
    return sum(connection.scalars(copied))


def scored_until(connection: sa.Connection, run: int, purpose: str) -> int:
    e = evaluations.c
    return connection.scalar(sa.select(sa.func.max(e.last_round)).where(e.run_id == run, e.purpose == purpose)) or 0


def read_scores(connection: sa.Connection, run: int, purpose: str) -> Scores:
    e = evaluations.c
    query = sa.select(e.policy, e.last_round - e.first_round + 1, *(arrays.sent(e[name]) for name in SCORES))
    parts: dict[str, list[np.ndarray]] = {}
    for policy, count, *columns in connection.execute(
        query.where(e.run_id == run, e.purpose == purpose).order_by(e.first_round)
    ):
        table = [arrays.received(data, e[name], count) for name, data in zip(SCORES, columns, strict=True)]
        parts.setdefault(policy, []).append(np.array(table))
    order = ("last", "average", "best", "untrained")
    return {policy: np.hstack(parts[policy]) for policy in (*order, *parts) if policy in parts}


def add_round_scores(connection: sa.Connection, run: int, scores: list[RoundScores]) -> None:
    r = round_scores.c
    connection.execute(round_scores.delete().where(r.run_id == run, r.round.in_([one.round for one in scores])))
    rows = [{"run_id": run, "round": one.round, "scores": to_json(one)} for one in scores]
    connection.execute(round_scores.insert(), rows)


def read_round_scores(connection: sa.Connection, run: int) -> dict[int, RoundScores]:
    r = round_scores.c
    rows = connection.execute(sa.select(r.round, r.scores).where(r.run_id == run))
    return {round: from_json(RoundScores, scores) for round, scores in rows}


def share_round_scores(connection: sa.Connection, parent: int, run: int, rounds: range) -> None:
    r = round_scores.c
    wanted = r.round >= rounds.start, r.round < rounds.stop
    copies = sa.select(sa.literal(run), r.round, r.scores).where(r.run_id == parent, *wanted)
    connection.execute(round_scores.insert().from_select(list(r), copies))


def drop_unused_blocks(connection: sa.Connection, problem: int) -> None:
    connection.execute(
        blocks.delete().where(blocks.c.problem_id == problem, ~sa.exists().where(links.c.block_id == blocks.c.id))
    )
