"""Everything that determines a run's iterates, apart from the log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from tacitly.decision import Decision, counts
from tacitly.families.base import Family
from tacitly.families.case import Case
from tacitly.learners import checked_options
from tacitly.learners.base import GivenOptions
from tacitly.oracles.base import Solver
from tacitly.replay.calibration import calibrate
from tacitly.replay.scaled_case import blaming
from tacitly.replay.settings import Settings
from tacitly.replay.space import Space

CALIBRATION = 100
"""Scaling looks at this many decisions from the start of the log, so a longer log keeps it."""
_MOST_VALIDATION = 400
_MOST_NOTICES = 10


@dataclass(frozen=True)
class Plan:
    space: Space
    learner: str
    options: GivenOptions
    solver: Solver
    cut: int
    """Policies are frozen after this round for the held-out comparison."""
    reason: str = ""
    notices: tuple[str, ...] = ()
    """What the family says of the first decisions. They change no iterate."""

    @property
    def inner_cut(self) -> int:
        """Policies frozen here are tried up to `cut`, to choose among them without the held-out decisions."""
        return self.cut - min(self.cut // 5, _MOST_VALIDATION)

    def using(self, learner: str, options: GivenOptions) -> "Plan":
        return replace(self, learner=learner, options=options)

    @property
    def needs_horizon(self) -> bool:
        return checked_options(self.learner, self.options).needs_horizon


def make_plan(family: Family, first: Sequence[Decision], settings: Settings, cut: int) -> Plan:
    """`first` is the start of the log; nothing after the cut is looked at."""
    notices: dict[str, None] = {}

    def cases() -> Iterator[Case]:
        for decision in first[: min(cut, CALIBRATION)]:
            with blaming(decision):
                notices.update(dict.fromkeys(family.notices(decision)))
                yield family.case(decision, Solver(seconds=settings.time_limit))

    notices |= dict.fromkeys(family.log_notices(first[: min(cut, CALIBRATION)]))
    if settings.learner not in ("auto", "likelihood", "fixed") and len({counts(one) for one in first}) > 1:
        notices[f"The learner {settings.learner} ignores sampling weights. Use likelihood."] = None
    statements = [*family.statements, *settings.know, *family.added_signs()]
    space = calibrate(cases(), statements, settings.guess, strict=settings.learner != "fixed")
    return Plan(
        space, settings.learner, settings.options, settings.oracle(), cut, notices=tuple(notices)[:_MOST_NOTICES]
    )
