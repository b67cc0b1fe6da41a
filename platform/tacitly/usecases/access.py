"""What the holder of a token may do."""

from dataclasses import dataclass

from tacitly.decision import Json
from tacitly.errors import InputError, NotFound
from tacitly.ingest.files import json_rows
from tacitly.store import problems, runs, tokens
from tacitly.store.database import Database
from tacitly.usecases.monitoring import Vitals, vitals
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.runs import StoredRun

MOST_IN_LIST = 1000
MOST_NESTING = json_rows.MOST_NESTING


class NotAdmitted(InputError):
    """There is no such token."""


class Forbidden(InputError):
    """The token does not cover this."""


@dataclass(frozen=True)
class Visit:
    """One request. Nothing of it is remembered, so a revoked token stops working at once."""

    database: Database
    only: int | None
    named: StoredProblem | None

    def problem(self) -> StoredProblem:
        assert self.named
        return self.named

    def problems(self) -> list[StoredProblem]:
        rows = [row for row in self.database.transact(problems.every) if self.only in (None, row.id)]
        return [StoredProblem(self.database, row.id, row.name, row.family) for row in rows]

    def run(self, id: int) -> StoredRun:
        try:
            return StoredRun(self.database, self.database.transact(runs.get, id, self.only).id)
        except NotFound:
            if self.only is None:
                raise
            raise Forbidden(f"This token is limited to one problem, which has no run {id}.") from None

    def vitals(self) -> Vitals:
        return vitals(self.database, self.only)


def admit(database: Database, token: str, writing: bool, problem: str | None) -> Visit:
    if not token or (found := tokens.look_up(database, token, problem or "")) is None:
        raise NotAdmitted(
            "The token is missing, wrong or revoked. Make one with `tacitly token create`, and send it in the header "
            "`Authorization: Bearer TOKEN`."
        )
    scope, only, id, family = found
    if writing and scope != "write":
        raise Forbidden("This token may only read. Make one with `tacitly token create NAME --scope write`.")
    if problem is None:
        return Visit(database, only, None)
    if only not in (None, id):
        raise Forbidden("This token is limited to another problem. Use one for this problem, or for all.")
    if id is None or family is None:
        row = database.transact(problems.named, problem)
        id, family = row.id, row.family
    return Visit(database, only, StoredProblem(database, id, problem, family))


def parsed(body: bytes) -> Json:
    try:
        return json_rows.parse(body.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        raise InputError(f"The body is not UTF-8 at byte {error.start}. Send JSON in UTF-8.") from None


def as_decisions(body: bytes) -> object:
    """A request's body as a source of decisions. It is never taken for a path, or for a file of another format."""
    document = parsed(body)
    if isinstance(document, dict) and document.keys() == {"tables"}:
        tables = document["tables"]
        if not isinstance(tables, dict) or not tables or not all(isinstance(rows, list) for rows in tables.values()):
            raise InputError('`tables` must give a list of rows for each name, as in {"tables": {"staff": [{…}]}}.')
        return {name: json_rows.from_document(f"The table {name!r}", rows) for name, rows in tables.items()}
    if isinstance(document, list) and len(document) > MOST_IN_LIST:
        raise InputError(f"The list has {len(document):,} entries. Send at most {MOST_IN_LIST:,} at a time.")
    return json_rows.from_document("The request", document)
