"""`diagnose --adopt` on a stored problem. Each step is stored as it is made, so asking again goes on from the last."""

import contextlib
import shlex
from collections.abc import Callable
from dataclasses import replace

from tacitly.decision import Params
from tacitly.diagnosis.findings import Findings
from tacitly.errors import InputError, TacitlyError
from tacitly.families.base import Family
from tacitly.jobs.runner import Watch
from tacitly.records import to_json
from tacitly.store import problems, runs
from tacitly.store.rows import RunRow
from tacitly.usecases.adoption_loop import MOST_STEPS, Adopted, Loop, Scores, Step
from tacitly.usecases.options import ReviseOptions
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.runs import StoredRun


class StoredLoop(Loop):
    def __init__(self, run: StoredRun, watch: Watch | None = None) -> None:
        super().__init__()
        runs.require_done(row := run.row())
        if row.origin == "compare" or row.settings.learner == "fixed":
            why = "is one of a comparison" if row.origin == "compare" else "has fixed weights"
            raise InputError(f"Run {run.id} {why}, so it cannot be learned again. Start from one of `tacitly learn`.")
        own = run.database.transact(problems.get, row.problem_id)
        self.problem = StoredProblem(run.database, own.id, own.name, own.family)
        self.first = self.earlier = self.run = run
        self.settings, self.watch, self.name = row.settings, watch, shlex.quote(own.name)
        self.in_use_before = self.problem.current_run()

    def go(self, adopted: Callable[[Step], None] = lambda _: None, most: int = MOST_STEPS) -> Adopted:
        """An error, or Ctrl-C, says where the problem stands."""
        try:
            if not self._is_up_to_date(self.run.row()):
                self.learn()
                self.notices.append(
                    f"The definition or the log has changed since run {self.first.id}, "
                    f"so the search began at run {self.run.id}, which has the same settings."
                )
            result = super().go(adopted, most)
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(self._standing())
            raise
        except TacitlyError as error:
            kind = InputError if isinstance(error, InputError) else TacitlyError
            raise kind(f"{error}\n{self._standing()}") from error
        if self.steps and (current := self.problem.current_run()) != self.run.id:
            self.notices.append(f"Run {current} stays in use. `tacitly pin {self.name} {self.run.id}` changes that.")
        elif self.steps and self.in_use_before:
            back = f"`tacitly pin {self.name} {self.in_use_before}` puts the earlier run back"
            self.notices.append(f"Run {self.run.id} is in use, and an undo does not change that. {back}.")
        return result

    def printed(self, adopted: Adopted) -> Params:
        """The last run's findings as `diagnose --json` has them, and what led to that run."""
        findings = replace(adopted.findings, notices=adopted.findings.notices + adopted.notices).without_examples()
        return {"run": self.run.id, **to_json(findings), **to_json({"adopted": adopted.steps, "gain": adopted.gain})}

    def _standing(self) -> str:
        lines = [f"Definition {one.definition} adopted `{one.subject}`. To undo it: {one.undo}" for one in self.steps]
        # The database may be what failed.
        with contextlib.suppress(TacitlyError):
            definition, current = self.problem.row().definition, self.problem.current_run()
            lines.append(
                f"Definition {definition} is in force, and {f'run {current}' if current else 'no run'} in use."
            )
        again = f"tacitly diagnose {self.name} --run {self.first.id} --adopt"
        return "\n".join([*lines, f"Nothing is lost. To go on from here: {again}"])

    def _is_up_to_date(self, row: RunRow) -> bool:
        now = self.problem.row()
        return (row.definition, row.revision) == (now.definition, now.revision)

    def family(self) -> Family:
        return self.problem.family(self.run.row().definition)

    def findings(self, whole: bool) -> Findings:
        return self.run.findings(self.watch, whole)

    def heldout(self) -> Scores:
        return self.run.heldout()

    def revise(self, revision: ReviseOptions) -> tuple[int, int]:
        if (newest := self.problem.row().definition) != self.run.row().definition:
            raise InputError(f"Definition {newest} was added during the search, so its finding may no longer hold.")
        revised = self.problem.revise(**revision)
        self.notices += [notice for notice in revised.notices if notice not in self.notices]
        return revised.definition, revised.flagged

    def learn(self) -> int:
        """A run that an earlier call began is taken up."""
        alike = (row for row in self.problem.run_rows(100) if row.settings == self.settings and row.origin != "compare")
        if begun := next(filter(self._is_up_to_date, alike), None):
            run = self.problem.run(begun.id)
            if begun.status in ("paused", "failed", "cancelled"):
                run.reopen(background=False)
        else:
            run = self.problem.start(self.settings, background=False)
        if run.row().status != "done":
            run.carry_out(background=False, watch=self.watch)
        runs.require_done(run.row())
        self.earlier, self.run = self.run, run
        return run.id

    def take_back(self, step: Step) -> None:
        why = f"it did worse than run {self.earlier.id}"
        self.run.database.transact(runs.change, self.run.id, held_back=why)
        self.problem.revise(undo=step.definition)
        self.run = self.earlier

    def undo_command(self, definition: int) -> str:
        return f"tacitly revise {self.name} --undo {definition}"
