"""The store of problems."""

from typing import Unpack

from tacitly.api.arguments import checked
from tacitly.api.problem import Problem
from tacitly.api.run import Run
from tacitly.usecases import installation
from tacitly.usecases.options import CreateOptions


class Store:
    """Get it from `connect`."""

    def __init__(self, held: installation.Installation) -> None:
        self._installation = held

    @checked
    def create(self, name: str, family: str, **options: Unpack[CreateOptions]) -> Problem:
        """Options are the flags of `tacitly create`. Raises InputError if the name is taken, or a file is wrong."""
        problem, _ = self._installation.create(name, family, **options)
        return Problem(problem)

    @checked
    def problem(self, name: str) -> Problem:
        """Raises InputError if there is none of this name."""
        return Problem(self._installation.problem(name))

    def problems(self) -> list[Problem]:
        """All problems, in the order of their names."""
        return list(map(Problem, self._installation.problems()))

    @checked
    def run(self, id: int) -> Run:
        """A run of any problem, by its number."""
        return Run(self._installation.run(id))


@checked
def connect(url: str | None = None) -> Store:
    """Connect to `url`, else to TACITLY_DATABASE_URL, else to the embedded database, which is started if need be."""
    return Store(installation.connect(url))
