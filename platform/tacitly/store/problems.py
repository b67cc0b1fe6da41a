"""Problems and their definitions."""

from collections.abc import Callable
from datetime import datetime
from threading import Lock
from typing import Literal

import sqlalchemy as sa
from cachetools import LRUCache, cached
from sqlalchemy.dialects.postgresql import insert

from tacitly.errors import InputError, NotFound, unknown
from tacitly.families import load_family
from tacitly.families.base import Family
from tacitly.families.spec import Memory, Spec
from tacitly.store.database import Database
from tacitly.store.rows import ProblemRow, columns_for, record
from tacitly.store.tables import definitions, problems

_LIGHT = columns_for(ProblemRow, problems)
_DELETED = "The problem was deleted meanwhile. Create it again."
_IN_FORCE = """
select memory, definition, d.created_at
from tacitly.problems p join tacitly.definitions d on d.problem_id = p.id and d.number = p.definition where p.id = %(id)s
"""
_families: "LRUCache[object, Family]" = LRUCache(16)


def check_name(name: str) -> None:
    if not name or name != name.strip() or len(name) > 100 or not name.isprintable():
        raise InputError(
            f"The name {name!r} cannot be used. Give 1 to 100 printable characters, with no space at the ends."
        )


def create(connection: sa.Connection, name: str, family: str, spec: Spec, memory: Memory) -> None:
    check_name(name)
    row = insert(problems).values(name=name, family=family, memory=memory)
    if (problem := connection.scalar(row.on_conflict_do_nothing().returning(problems.c.id))) is None:
        raise InputError(
            f"A problem named {name!r} exists already. Choose another name, or run `tacitly delete` first."
        )
    connection.execute(definitions.insert().values(problem_id=problem, number=1, spec=spec))


def every(connection: sa.Connection) -> list[ProblemRow]:
    return [record(ProblemRow, row) for row in connection.execute(sa.select(*_LIGHT).order_by(problems.c.name))]


def named(connection: sa.Connection, name: str) -> ProblemRow:
    row = connection.execute(sa.select(*_LIGHT).where(problems.c.name == name)).first() if name.isprintable() else None
    if row is None:
        raise NotFound(
            str(unknown("problem", name, connection.scalars(sa.select(problems.c.name).order_by(problems.c.name))))
        )
    return record(ProblemRow, row)


def get(connection: sa.Connection, problem: int, lock: bool = False) -> ProblemRow:
    query = sa.select(*_LIGHT).where(problems.c.id == problem)
    if (row := connection.execute(query.with_for_update(key_share=True) if lock else query).first()) is None:
        raise NotFound(_DELETED)
    return record(ProblemRow, row)


def created_at(database: Database, kind: Literal["problem", "run"], id: int) -> datetime | None:
    rows = database.statement(f"select created_at from tacitly.{kind}s where id = %(id)s", id=id)
    return rows[0][0] if rows else None


def change(connection: sa.Connection, problem: int, **values: object) -> None:
    connection.execute(problems.update().where(problems.c.id == problem).values(**values))


def delete(connection: sa.Connection, problem: int) -> None:
    connection.execute(problems.delete().where(problems.c.id == problem))


def _definition(problem: int, number: int) -> sa.ColumnElement[bool]:
    return (definitions.c.problem_id == problem) & (definitions.c.number == number)


def redefine(connection: sa.Connection, before: ProblemRow, spec: Spec) -> int:
    """Adds the next definition and returns its number. `before` is the locked row, as the last definition left it."""
    connection.execute(
        definitions.update().where(_definition(before.id, before.definition)).values(last_memory=before.memory)
    )
    connection.execute(definitions.insert().values(problem_id=before.id, number=before.definition + 1, spec=spec))
    change(connection, before.id, definition=before.definition + 1)
    return before.definition + 1


def spec_of(connection: sa.Connection, problem: int, number: int) -> Spec:
    return connection.execute(sa.select(definitions.c.spec).where(_definition(problem, number))).scalar_one()


def complete_definition(connection: sa.Connection, problem: ProblemRow, spec: Spec) -> None:
    """Changes the definition in place at the first load, before which no run can have used it."""
    own = _definition(problem.id, problem.definition)
    connection.execute(definitions.update().where(own).values(spec=spec, created_at=sa.func.clock_timestamp()))


def last_memory(connection: sa.Connection, problem: int, number: int) -> Memory | None:
    """What the problem remembered when this definition was replaced, or None if it is in force."""
    return connection.scalar(sa.select(definitions.c.last_memory).where(_definition(problem, number)))


@cached(_families, key=lambda problem, created, load: (problem, created), lock=Lock())
def _kept(problem: int, created: datetime, load: Callable[[], Family]) -> Family:
    """Families are kept between calls, since building a network takes time."""
    return load()


def family_of(connection: sa.Connection, problem: int, number: int | None = None) -> Family:
    """Returns the problem's family, by default under the definition in force."""
    row = get(connection, problem)
    own = _definition(problem, number or row.definition)
    created = connection.execute(sa.select(definitions.c.created_at).where(own)).scalar_one()
    return _kept(
        problem, created, lambda: load_family(row.family, spec_of(connection, problem, number or row.definition))
    )


def in_force(database: Database, problem: int) -> tuple[Memory, int, Family]:
    """What a load reads by: the problem's memory, and the number and the family of its definition."""
    if not (rows := database.statement(_IN_FORCE, id=problem)):
        raise NotFound(_DELETED)
    memory, number, created = rows[0]
    return memory, number, _kept(problem, created, lambda: database.transact(family_of, problem, number))
