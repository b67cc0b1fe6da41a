"""The store of problems."""

from typing import Any, Unpack

from tacitly.api.arguments import CreateOptions, checked
from tacitly.api.inputs import reading_from
from tacitly.api.problem import Problem
from tacitly.api.run import Run
from tacitly.ingest.definitions.definition import Definition
from tacitly.store import problems, runs
from tacitly.store.database import Database
from tacitly.store.schema import open_database


class Store:
    """Get it from `connect`."""

    def __init__(self, database: Database) -> None:
        self._database = database

    @checked
    def create(self, name: str, family: str, **options: Unpack[CreateOptions]) -> Problem:
        """Options are the flags of `tacitly create`: model, network, features, map, know and so on."""
        return self._create(name, family, dict(options))[0]

    def _create(self, name: str, family: str, options: dict[str, Any]) -> tuple[Problem, list[str]]:
        reading = reading_from(options, only=False)
        spec = Definition.of(options).spec(family, reading)
        with self._database.begin() as connection:
            problems.create(connection, name, family, spec, reading.remembered())
        return self.problem(name), list(reading.notices)

    @checked
    def problem(self, name: str) -> Problem:
        with self._database.begin() as connection:
            return Problem(self._database, problems.named(connection, name))

    def problems(self) -> list[Problem]:
        with self._database.begin() as connection:
            return [Problem(self._database, row) for row in problems.every(connection)]

    @checked
    def run(self, id: int) -> Run:
        with self._database.begin() as connection:
            return Run(self._database, runs.get(connection, id).id)


@checked
def connect(url: str | None = None) -> Store:
    """To `url`, else to TACITLY_DATABASE_URL, else to the embedded database, which is started if need be."""
    return Store(open_database(url))
