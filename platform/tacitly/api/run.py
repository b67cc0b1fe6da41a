"""A stored run."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from tacitly.api.arguments import checked
from tacitly.api.result import Result, frame
from tacitly.errors import InputError, TacitlyError
from tacitly.jobs import broker, explaining, ingesting, runner
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import trade_offs
from tacitly.replay.block import Block
from tacitly.replay.settings import Settings
from tacitly.store import charts, log, problems, rounds, runs
from tacitly.store.database import Database

if TYPE_CHECKING:
    from pandas import DataFrame

Watch = Callable[[Any, list[str]], None]


class Run(Result):
    """One learner replayed over one log. Get it from `Problem.learn`, `Problem.run` or `Store.run`."""

    def __init__(self, database: Database, id: int) -> None:
        self._database = database
        self.id = id

    def __repr__(self) -> str:
        return f"Run({self.id})"

    def _row(self, *heavy: str, done: bool = False) -> Any:
        with self._database.begin() as connection:
            row = runs.get(connection, self.id, *heavy)
        if done:
            runs.require_done(row)
        return row

    @property
    def status(self) -> str:
        """`queued`, `running`, `stalled`, `paused`, `done`, `failed` or `cancelled`."""
        return str(self._row().status)

    @property
    def report(self) -> dict[str, Any]:
        row = self._row(done=True)
        return {**row.report, "reused": row.reused, "held_back": row.held_back, "drift": row.drift}

    @checked
    def wait(self, timeout: float | None = None) -> "Run":
        """Until workers have ended it. Raises TacitlyError if it failed, or after `timeout` seconds."""
        runner.follow(self._database, self.id, help=False, timeout=timeout)
        return self

    def cancel(self) -> None:
        with self._database.begin() as connection:
            status = runs.get(connection, self.id).status
            if not runs.stop(connection, self.id, "cancelled") and status != "cancelled":
                raise InputError(f"Run {self.id} is {status}, so there is nothing to cancel.")

    @checked
    def retry(self, background: bool = False) -> "Run":
        """Go on from the last stored round, after a pause, a failure or a cancellation."""
        self._reopen(background)
        return self._go(background)

    def _reopen(self, background: bool) -> None:
        with self._database.begin() as connection:
            runs.get(connection, self.id)
            if not runs.resume(connection, self.id, background):
                raise InputError(f"Run {self.id} is done. For a new one, use `tacitly learn`.")

    def _go(self, background: bool, watch: Watch | None = None, workers: int = 1) -> "Run":
        if not background:
            runner.follow(self._database, self.id, help=True, watch=watch)
            return self
        try:
            broker.wake(self._database, workers)
        except TacitlyError as error:
            raise TacitlyError(f"{error} Run {self.id} is stored, and starts once a worker is reachable.") from None
        return self

    def delete(self) -> None:
        with self._database.begin() as connection:
            runs.delete(connection, self.id)

    def _explain(self, background: bool = False, watch: Watch | None = None) -> None:
        with self._database.begin() as connection:
            count = explaining.request(connection, runs.get(connection, self.id), background)
        if count:
            self._go(background, watch, count)

    def _evidence(self) -> dict[str, Any]:
        self._explain()
        return dict(self._row("evidence").evidence)

    def ranges(self) -> "DataFrame":
        """Each weight with its range, and whether the log determines it. Computed on first use, then kept."""
        return frame(self._evidence()["ranges"])

    @checked
    def trade_offs(self, unit: str) -> "DataFrame":
        """One of each feature in units of the feature `unit`, with ranges."""
        return frame(trade_offs(self._objective(), self._evidence(), unit))

    @checked
    def surprises(self, most: int = 10) -> list[dict[str, Any]]:
        """The decisions that the objective explains worst, each beside the model's alternative."""
        if most < 0:
            raise InputError(f"The argument most of surprises() is {most}. Give 0 or more.")
        self._explain()
        with self._database.begin() as connection:
            worst = charts.surprises(connection, self.id, most)
        return list(map(self._objective().forgiving().contrast, log.by_ids(self._database, [row.id for row in worst])))

    def _objective(self, policy: str = "auto", solver: str | None = None) -> Objective:
        row = self._row("objective", done=True)
        with self._database.begin() as connection:
            family = problems.family_of(connection, row.problem_id)
        return Objective.of(family, row.objective, row.report, policy, Settings(**row.settings).oracle(solver))

    def _blocks(self) -> Iterator[Block]:
        return rounds.read_blocks(self._database, self.id)

    def _features(self) -> list[str]:
        return list(self._row("features").features or ())

    def _keys(self, block: Block) -> list[str]:
        with self._database.begin() as connection:
            return log.keys(
                connection, rounds.decision_ids(connection, self.id, block.first, block.first + len(block) - 1).tolist()
            )

    def _memory(self) -> dict[str, Any]:
        return ingesting.memory(self._database, self._row().problem_id)
