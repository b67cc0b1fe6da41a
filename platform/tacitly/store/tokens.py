"""The service's tokens. They are long and random, so a plain hash keeps them safe."""

import hashlib
import secrets

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from tacitly.errors import InputError, unknown
from tacitly.store.database import Database
from tacitly.store.problems import check_name
from tacitly.store.rows import TokenRow
from tacitly.store.tables import problems, tokens

SCOPES = ("read", "write")
_LOOK_UP = """
select t.scope, t.problem_id, p.id, p.family
from tacitly.tokens t left join tacitly.problems p on p.name = %(problem)s where t.digest = %(digest)s
"""


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def create(connection: sa.Connection, name: str, scope: str, problem: int | None) -> str:
    check_name(name)
    if scope not in SCOPES:
        raise unknown("scope", scope, SCOPES)
    token = "tacitly_" + secrets.token_urlsafe(32)
    row = insert(tokens).values(name=name, digest=_digest(token), scope=scope, problem_id=problem)
    if connection.scalar(row.on_conflict_do_nothing().returning(tokens.c.name)) is None:
        raise InputError(f"A token named {name!r} exists already. Choose another name, or revoke that one first.")
    return token


def listed(connection: sa.Connection) -> list[TokenRow]:
    query = sa.select(tokens.c.name, tokens.c.scope, problems.c.name, tokens.c.created_at).outerjoin_from(
        tokens, problems
    )
    return [TokenRow(*row) for row in connection.execute(query.order_by(tokens.c.name))]


def revoke(connection: sa.Connection, name: str) -> None:
    if name not in (names := [row.name for row in listed(connection)]):
        raise unknown("token", name, names)
    connection.execute(tokens.delete().where(tokens.c.name == name))


def look_up(database: Database, token: str, problem: str) -> tuple[str, int | None, int | None, str | None] | None:
    """Returns the token's scope and the problem that it is limited to, and the named problem's id and family."""
    rows = database.statement(_LOOK_UP, digest=_digest(token), problem=problem if problem.isprintable() else "")
    return rows[0] if rows else None
