"""The answers to a learner's errands, from when they are solved until their round is played."""

import sqlalchemy as sa

from tacitly.learners.base import Errand
from tacitly.learners.pooled.pools import Sighting
from tacitly.store import arrays
from tacitly.store.tables import sightings

_SIDES = (sightings.c.expert, sightings.c.rival)


def add(connection: sa.Connection, run: int, solved: list[tuple[Errand, Sighting]]) -> None:
    numbers = [errand.number for errand, _ in solved]
    # An answer is solved anew if the run has gained features since.
    connection.execute(sightings.delete().where(sightings.c.run_id == run, sightings.c.number.in_(numbers)))
    rows = [{"run_id": run, "number": errand.number, "due": errand.due, **vars(found)} for errand, found in solved]
    arrays.insert(connection, sightings, rows)


def read(connection: sa.Connection, run: int) -> dict[int, Sighting]:
    query = sa.select(sightings.c.number, *map(arrays.sent, _SIDES)).where(sightings.c.run_id == run)
    return {
        number: Sighting(arrays.received(expert, _SIDES[0]), arrays.received(rival, _SIDES[1]) if rival else None)
        for number, expert, rival in connection.execute(query)
    }


def drop_played(connection: sa.Connection, run: int, rounds: int) -> None:
    connection.execute(sightings.delete().where(sightings.c.run_id == run, sightings.c.due <= rounds))
