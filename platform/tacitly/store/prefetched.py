"""The answers to a learner's prefetched queries, from when they are solved until their round is played."""

import math

import sqlalchemy as sa

from tacitly.families.case import Origin, Solution
from tacitly.inference.pools import Pool
from tacitly.learners.base import Query
from tacitly.store import arrays
from tacitly.store.tables import sightings

_SIDES = (sightings.c.expert, sightings.c.rival)


def add(connection: sa.Connection, run: int, solved: list[tuple[Query, Pool]]) -> None:
    numbers = [query.number for query, _ in solved]
    # An answer is solved anew if the run has gained features since.
    connection.execute(sightings.delete().where(sightings.c.run_id == run, sightings.c.number.in_(numbers)))
    rows: list[dict[str, object]] = []
    for query, (expert, *rivals) in solved:
        features = {"expert": expert.features, "rival": rivals[0].features if rivals else None}
        overlap = (rivals or [expert])[0].overlap
        rows.append({"run_id": run, "number": query.number, "due": query.due, "overlap": overlap, **features})
    arrays.insert(connection, sightings, rows)


def read(connection: sa.Connection, run: int) -> dict[int, Pool]:
    query = sa.select(sightings.c.number, sightings.c.overlap, *map(arrays.sent, _SIDES)).where(
        sightings.c.run_id == run
    )
    pools = {}
    for number, overlap, *sent in connection.execute(query):
        sides = zip(sent, _SIDES, (Origin.EXPERT, Origin.ORACLE), strict=True)
        pools[number] = [Solution(arrays.received(data, side), None, origin) for data, side, origin in sides if data]
        pools[number][-1].overlap = math.nan if overlap is None else overlap
    return pools


def drop_played(connection: sa.Connection, run: int, rounds: int) -> None:
    connection.execute(sightings.delete().where(sightings.c.run_id == run, sightings.c.due <= rounds))
