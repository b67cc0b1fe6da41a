"""A stored run."""

from typing import TYPE_CHECKING, Any

from tacitly.api.arguments import checked
from tacitly.api.result import Result, frame
from tacitly.errors import InputError, shortened
from tacitly.records import to_json
from tacitly.usecases.identity import Held
from tacitly.usecases.in_use import in_use
from tacitly.usecases.runs import StoredRun
from tacitly.usecases.stored_loop import StoredLoop

if TYPE_CHECKING:
    from pandas import DataFrame


class Run(Result):
    """One learner replayed over one log. Get it from `Problem.learn`, `Problem.run` or `Store.run`."""

    def __init__(self, run: StoredRun) -> None:
        super().__init__(run)
        self._held = Held(run, "run")
        self.id: int = run.id

    @property
    def _run(self) -> StoredRun:
        return self._held.get()

    @property
    def _results(self) -> StoredRun:
        return self._run

    def __repr__(self) -> str:
        return f"Run({self.id})"

    def _deciding(self) -> StoredRun:
        run = self._run
        return in_use(run.database, None, self.id) or run

    @property
    def status(self) -> str:
        """`queued`, `running`, `stalled`, `paused`, `done`, `failed` or `cancelled`."""
        return self._run.row().status

    @property
    def report(self) -> dict[str, Any]:
        """A `Result`'s report, with `reused`, `held_back` and `drift`. Raises TacitlyError unless the run is done."""
        return super().report

    @checked
    def wait(self, timeout: float | None = None) -> "Run":
        """Wait until workers have ended it. Raises TacitlyError if it failed, or after `timeout` seconds."""
        self._run.wait(timeout)
        return self

    def early_weights(self) -> dict[str, float]:
        """The weights of the last round that is stored so far. They are untested, and there before the run is done."""
        return self._run.early_objective()[1].weights()

    def cancel(self) -> None:
        """Stop it. Its rounds so far stay."""
        self._run.cancel()

    @checked
    def retry(self, background: bool = False) -> "Run":
        """Go on from the last stored round, after a pause, a failure or a cancellation."""
        self._run.reopen(background)
        self._run.carry_out(background)
        return self

    def delete(self) -> None:
        """Delete it with its rounds. This cannot be undone."""
        self._run.delete()

    @checked
    def diagnose(self, rule: str | list[str] | None = None, *, adopt: bool = False) -> dict[str, Any]:
        """What the model seems to lack, as `tacitly diagnose --json` prints it.

        With `rule`, only the given rules are tried, all together. With `adopt`, the top finding becomes a new
        definition, which is learned and searched again, until nothing more is found. `run` is then the last run's id.
        """
        if not adopt:
            return super().diagnose(rule)
        if rule is not None:
            raise InputError("`adopt` takes what the search finds. To add a rule of your own, use `Problem.revise`.")
        return (loop := StoredLoop(self._run)).printed(loop.go())

    def ranges(self) -> "DataFrame":
        """Each weight with its range, and whether the log determines it. Computed on first use, then kept."""
        return frame(self._run.explanation().ranges)

    @checked
    def trade_offs(self, unit: str, differences: bool = False) -> "DataFrame":
        """One of each feature in units of the feature `unit`, with ranges. `differences` adds rows such as `b − a`."""
        return frame(self._run.trade_offs(unit, differences))

    def against(self, other: "Run") -> dict[str, Any]:
        """This run beside another of its problem, whatever their definitions, on the decisions that both held out."""
        if not isinstance(other, Run):
            raise InputError(f"The argument other of against() is {shortened(repr(other))}. Give a Run.")
        return to_json(self._run.against(other.id))

    @checked
    def surprises(self, most: int = 10) -> list[dict[str, Any]]:
        """The decisions that the objective explains worst, each beside the model's alternative."""
        if most < 0:
            raise InputError(f"The argument most of surprises() is {most}. Give 0 or more.")
        return to_json(self._run.surprises(most))
