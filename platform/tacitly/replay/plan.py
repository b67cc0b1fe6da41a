"""Everything that determines a run's iterates, apart from the log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tacitly.decision import Decision, Json, counts
from tacitly.errors import InputError
from tacitly.families.base import Family
from tacitly.families.case import Case
from tacitly.families.curves import CurvedCase, curve_statements, knots_of
from tacitly.learners import checked_options
from tacitly.learners.base import GivenOptions
from tacitly.oracles.base import Solver
from tacitly.replay.calibration import calibrate
from tacitly.replay.scaled_case import blaming
from tacitly.replay.settings import Settings
from tacitly.replay.space import LARGE_MENU, Space

CALIBRATION = 100
"""Scaling looks at this many decisions from the start of the log, so a longer log keeps it."""
_MOST_VALIDATION = 400
_MOST_NOTICES = 10
_MOST_PERSONAL = 100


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
        return inner_cut_of(self.cut)

    def using(self, learner: str, options: GivenOptions) -> "Plan":
        return replace(self, learner=learner, options=options)

    @property
    def needs_horizon(self) -> bool:
        return checked_options(self.learner, self.options).needs_horizon


def inner_cut_of(cut: int) -> int:
    return cut - min(cut // 5, _MOST_VALIDATION)


def make_plan(family: Family, first: Sequence[Decision], settings: Settings, cut: int) -> Plan:
    """`first` is the start of the log; nothing after the cut is looked at."""
    notices: dict[str, None] = {}
    knots = knots_of(family, first[:cut])

    def cases() -> Iterator[Case]:
        for decision in first[: min(cut, CALIBRATION)]:
            with blaming(decision):
                notices.update(dict.fromkeys(family.notices(decision)))
                case = family.case(decision, Solver(seconds=settings.time_limit))
                yield CurvedCase(case, family, decision, knots) if knots else case

    notices |= dict.fromkeys(family.log_notices(first[: min(cut, CALIBRATION)]))
    statements = [*family.statements, *settings.know, *family.added_signs()]
    if family.spec.get("personal") and not any(decision.expert for decision in first):
        notices[
            "The first decisions name no expert, so --personal changes nothing there. Map the column to `expert`."
        ] = None
    strict = settings.learner != "fixed"
    space = calibrate(cases(), statements, settings.guess, strict)
    if knots:
        # A statement about all weights is none about the bends, and a stated sign holds all along a curve.
        stated = zip(space.names, np.sign(space.unit) * ~space.free, strict=True)
        space = calibrate(cases(), [*statements, *curve_statements(knots, dict(stated))], settings.guess, strict)
    mean_weight = float(np.mean([counts(decision) for decision in first[: min(cut, CALIBRATION)]])) or 1.0
    space = replace(space, mean_sampling_weight=mean_weight)
    space = replace(space, knots=knots, **_many_weights(family, space, first[: min(cut, CALIBRATION)], settings))
    return Plan(
        space, settings.learner, settings.options, settings.oracle(), cut, notices=tuple(notices)[:_MOST_NOTICES]
    )


def _many_weights(family: Family, space: Space, first: Sequence[Decision], settings: Settings) -> dict[str, Json]:
    """Only `likelihood` treats habits, the experts' own weights or the constants of a large menu apart from the others."""
    if family.has_habits:
        return {"habits": True}
    if family.spec.get("personal") and settings.learner != "fixed":
        if settings.learner not in ("auto", "likelihood"):
            raise InputError(f"The learner {settings.learner} has no personal weights. Use likelihood, or auto.")
        if len(space.names) > _MOST_PERSONAL:
            raise InputError(
                f"--personal takes up to {_MOST_PERSONAL} weights, not {len(space.names)}. "
                "Name fewer features, or use `tacitly revise --no-personal`."
            )
        return {"personal": True}
    plain = family.lists_solutions and not (family.rules or family.added or "curved" in family.spec)
    widest = max(len(family.elements(decision.params)) for decision in first) if plain else 0
    return {"widest_menu": widest} if widest > LARGE_MENU else {}
