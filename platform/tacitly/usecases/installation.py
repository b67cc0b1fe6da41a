"""All that one database holds."""

from typing import Unpack

from tacitly.errors import InputError
from tacitly.store import problems, runs, schedules, tokens
from tacitly.store.database import Database
from tacitly.store.rows import ScheduleRow, TokenRow
from tacitly.store.schema import open_database, reclaim
from tacitly.usecases.access import Visit, admit
from tacitly.usecases.options import DEFINITION, CreateOptions, among, reading_from
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.runs import StoredRun


class Installation:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(self, name: str, family: str, **options: Unpack[CreateOptions]) -> tuple[StoredProblem, list[str]]:
        """The new problem, and notices."""
        from tacitly.ingest.definitions.definition import Definition

        reading = reading_from(options, CreateOptions)
        spec = Definition(**among(options, DEFINITION)).spec(family, reading)
        self._database.transact(problems.create, name, family, spec, reading.remembered())
        return self.problem(name), list(reading.notices)

    def problem(self, name: str) -> StoredProblem:
        row = self._database.transact(problems.named, name)
        return self.known_problem(row.id, row.name, row.family)

    def known_problem(self, id: int, name: str, family: str) -> StoredProblem:
        """A problem that another process has looked up."""
        return StoredProblem(self._database, id, name, family)

    def problems(self) -> list[StoredProblem]:
        return [self.known_problem(row.id, row.name, row.family) for row in self._database.transact(problems.every)]

    def run(self, id: int) -> StoredRun:
        return StoredRun(self._database, self._database.transact(runs.get, id).id)

    def schedules(self, problem: StoredProblem | None = None) -> list[ScheduleRow]:
        return self._database.transact(schedules.listed, problem.id if problem else None)

    def alive(self, role: str) -> list[str]:
        """The names of the processes that are up in the role `worker` or `beat`."""
        return self._database.transact(schedules.alive, role)

    def create_token(self, name: str, scope: str, problem: str | None) -> str:
        """Returns the new token. Only its hash is stored."""
        only = None if problem is None else self.problem(problem).id
        return self._database.transact(tokens.create, name, scope, only)

    def tokens(self) -> list[TokenRow]:
        return self._database.transact(tokens.listed)

    def revoke_token(self, name: str) -> None:
        self._database.transact(tokens.revoke, name)

    def admit(self, token: str, writing: bool, problem: str | None) -> Visit:
        return admit(self._database, token, writing, problem)

    def ping(self) -> None:
        self._database.statement("select 1")

    def reclaim_space(self) -> None:
        reclaim(self._database)

    def embedded_url(self) -> str:
        if self._database.cluster is None:
            raise InputError("--url is for the embedded database. Yours is in TACITLY_DATABASE_URL.")
        return self._database.cluster.url()


def connect(url: str | None = None, start: bool = True) -> Installation:
    """Without `start`, an embedded database that is down stays down."""
    return Installation(open_database(url, start))
