"""`diagnose --adopt`: adopt the top finding, learn again and search again, until nothing more is found.

The loop is the same for a stored problem (`stored_loop.py`) and in memory (`memory_loop.py`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tacitly.diagnosis.findings import Finding, Findings, Gain, RuleFinding
from tacitly.errors import counted
from tacitly.evaluation.comparison import duel
from tacitly.families.base import Family
from tacitly.usecases.adopting import Adoption, adoption
from tacitly.usecases.options import ReviseOptions
from tacitly.vectors import Vector

MOST_STEPS = 8
Scores = dict[str, Vector]
"""A run's scores on the decisions that it held out, by their ids."""


@dataclass(frozen=True)
class Step:
    """One finding that was adopted."""

    kind: str
    subject: str
    sentence: str
    """What speaks for the finding."""
    definition: int
    flagged: int
    """The decisions that break a rule of the new definition, and stay in the log."""
    undo: str | None
    """The command that takes it back. There is none in memory."""
    run: int | None = None
    """None until it is learned, and in memory."""
    gain: Gain | None = None
    """Against the run before, on the decisions that both held out. None if there are none."""

    def sentences(self) -> list[str]:
        broken = f"{counted(self.flagged, 'decision', 'breaks', 'break')} a rule"
        kept = f"{broken}, and {'stays' if self.flagged == 1 else 'stay'} in the log, flagged."
        return [self.sentence, *[kept] * bool(self.flagged), *([gained(self.gain)] if self.gain else ())]


@dataclass(frozen=True)
class Adopted:
    steps: list[Step]
    gain: Gain | None
    """That of all steps together."""
    findings: Findings
    """What the last search left."""
    notices: list[str]


def gained(gain: Gain) -> str:
    return (
        f"On the {counted(gain.decisions, 'held-out decision')}, the same choice goes from {gain.match_before:.0%} to "
        f"{gain.match:.0%}, and the overlap from {gain.overlap_before:.1%} to {gain.overlap:.1%}."
    )


def _gain(before: Scores, after: Scores) -> Gain | None:
    if not (shared := [key for key in after if key in before]):
        return None
    old, new = (np.mean([scores[key][:2] for key in shared], axis=0).tolist() for scores in (before, after))
    return Gain(len(shared), old[0], new[0], old[1], new[1])


class Loop(ABC):
    """It holds one finished run, and moves on to the next with each step."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.notices: list[str] = []

    @abstractmethod
    def family(self) -> Family: ...

    @abstractmethod
    def findings(self, whole: bool) -> Findings:
        """Unless it is to be `whole`, the search may stop at the first finding that a definition can hold."""

    @abstractmethod
    def heldout(self) -> Scores: ...

    @abstractmethod
    def revise(self, revision: ReviseOptions) -> tuple[int, int]:
        """Adds a definition. Returns its number, and how many decisions are flagged under it."""

    @abstractmethod
    def learn(self) -> int | None:
        """Learns under the new definition with the settings of the run in hand, and moves on to that run."""

    @abstractmethod
    def take_back(self, step: Step) -> None:
        """Undoes the last step, and goes back to the run before it."""

    def undo_command(self, definition: int) -> str | None:
        return None

    def go(self, adopted: Callable[[Step], None] = lambda _: None, most: int = MOST_STEPS) -> Adopted:
        """`adopted` is told of each step once it is learned."""
        first = self.heldout()
        while top := self._top(whole=len(self.steps) == most):
            if len(self.steps) == most:
                self.notices.append(f"It stopped after {counted(most, 'finding')}, and there is more. Ask again.")
                break
            if not self._adopt(*top):
                break
            adopted(self.steps[-1])
        gain = _gain(first, self.heldout()) if self.steps else None
        return Adopted(self.steps, gain, self.findings(whole=True), self.notices)

    def _top(self, whole: bool) -> tuple[Finding, Adoption] | None:
        findings = self.findings(whole)
        for finding in findings.ranked():
            change = adoption(self.family(), finding)
            if change.revision is not None and not change.in_force:
                return finding, change
        return self._top(whole=True) if findings.partial else None

    def _adopt(self, finding: Finding, change: Adoption) -> bool:
        """Returns whether it stays."""
        before, is_rule, revision = self.heldout(), isinstance(finding, RuleFinding), change.revision or ReviseOptions()
        # Decisions that the search did not see may break the rule too, such as those before the run's --since.
        definition, flagged = self.revise(revision | {"keep_broken": is_rule})
        step = Step(change.kind, change.subject, finding.sentence, definition, flagged, self.undo_command(definition))
        self.steps.append(step)
        run, after = self.learn(), self.heldout()
        self.steps[-1] = step = replace(step, run=run, gain=_gain(before, after))
        if step.gain is None or duel((1, 0), after, before).verdict != "worse":
            return True
        self.take_back(step)
        self.steps.pop()
        self.notices.append(f"`{step.subject}` was taken back, since it did worse beyond chance. {gained(step.gain)}")
        return False
