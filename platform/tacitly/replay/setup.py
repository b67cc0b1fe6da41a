"""Everything that determines a run's iterates, apart from the log."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tacitly.decision import Decision, Json, counts
from tacitly.errors import InputError
from tacitly.families.abilities import HasPreferences, Summable
from tacitly.families.base import Family, HasIndices, ListsSolutions
from tacitly.families.case import Case
from tacitly.families.curves import CurvedCase, curve_statements, knots_of
from tacitly.families.notices import log_notices
from tacitly.families.rules.family import added_signs
from tacitly.families.spec import Spec
from tacitly.inference.method import Method
from tacitly.inference.tuning import MEMBERS, SIZES
from tacitly.learners import checked_options
from tacitly.learners.base import GivenOptions
from tacitly.oracles.base import Solver
from tacitly.replay.scaled_case import ScaledCase, blaming
from tacitly.replay.scaling import scaled_space
from tacitly.replay.settings import Settings
from tacitly.replay.space import Space

SCALING_WINDOW = 100
"""Scaling looks at this many decisions from the start of the log, so a longer log keeps it."""
_MOST_VALIDATION = 400
_MOST_NOTICES = 10
_MOST_PERSONAL = 100


@dataclass(frozen=True)
class Setup:
    space: Space
    learner: str
    options: GivenOptions
    solver: Solver
    cut: int
    """Policies are frozen after this round for the held-out comparison."""
    reason: str = ""
    notices: tuple[str, ...] = ()
    """What the family says of the first decisions. They change no iterate."""
    method: Method | None = None
    """None in what an earlier release stored, until `with_method` has filled it in."""
    candidates: int = 1
    """How many learners `auto` chose from by trials on the log."""

    def with_method(self, family: Family, first: Callable[[int], Sequence[Decision]]) -> "Setup":
        """`first` reads so many decisions from the start of the log."""
        return self if self.method else replace(self, method=method_of(family, self.space, first(1)[0]))

    @property
    def inner_cut(self) -> int:
        """Policies frozen here are tried up to `cut`, to choose among them without the held-out decisions."""
        return inner_cut_of(self.cut)

    def using(self, learner: str, options: GivenOptions) -> "Setup":
        return replace(self, learner=learner, options=options)

    @property
    def needs_horizon(self) -> bool:
        return checked_options(self.learner, self.options).needs_horizon


def method_of(family: Family, space: Space, decision: Decision) -> Method:
    if space.preferences:
        return Method.PREFERENCES
    if isinstance(family, ListsSolutions):
        return Method.LARGE_MENUS if space.widest_menu else Method.MENUS
    # Few weights are better served by Newton's method on pools, which also keeps stated relations and free signs.
    many = len(space.names) > SIZES.pooled and not (space.free.any() or len(space.prior().rows))
    return Method.SUMS if many and isinstance(family.case(decision, Solver()), Summable) else Method.POOLS


def inner_cut_of(cut: int) -> int:
    return cut - min(cut // 5, _MOST_VALIDATION)


def make_setup(family: Family, first: Sequence[Decision], settings: Settings, cut: int) -> Setup:
    """`first` is the start of the log; nothing after the cut is looked at."""
    notices: dict[str, None] = {}
    knots, window = knots_of(family, first[:cut]), first[: min(cut, SCALING_WINDOW)]

    def cases() -> Iterator[Case]:
        for decision in window:
            with blaming(decision):
                notices.update(dict.fromkeys(family.notices(decision)))
                case = family.case(decision, Solver(seconds=settings.time_limit))
                yield CurvedCase(case, family, decision, knots) if knots else case

    notices |= dict.fromkeys(log_notices(family, window))
    statements = [*family.spec.get("statements", []), *settings.know, *added_signs(family)]
    if family.spec.get("personal") and not any(decision.expert for decision in first):
        idle = "The first decisions name no expert, so --personal changes nothing there. Map the column to `expert`."
        notices[idle] = None
    strict = settings.learner != "fixed"
    space = scaled_space(cases(), statements, settings.guess, strict)
    if knots:
        # A statement about all weights is none about the bends, and a stated sign holds all along a curve.
        stated = zip(space.names, np.sign(space.unit) * ~space.free, strict=True)
        space = scaled_space(cases(), [*statements, *curve_statements(knots, dict(stated))], settings.guess, strict)
    mean_weight = float(np.mean([counts(decision) for decision in window])) or 1.0
    space = replace(space, mean_sampling_weight=mean_weight)
    space = replace(space, knots=knots, **_many_weights(family, space, window, settings))
    if family.spec.get("per") and isinstance(family, HasIndices):
        space = _with_members(family, space, window, settings)
    remarks, method = tuple(notices)[:_MOST_NOTICES], method_of(family, space, first[0])
    return Setup(space, settings.learner, settings.options, settings.oracle(), cut, notices=remarks, method=method)


def check_personal(spec: Spec, weights: int) -> None:
    if spec.get("personal") and weights > _MOST_PERSONAL:
        raise InputError(
            f"--personal takes up to {_MOST_PERSONAL} weights, not {weights:,}. Name fewer features, or give --no-personal."
        )


def _with_members(family: HasIndices, space: Space, first: Sequence[Decision], settings: Settings) -> Space:
    if settings.learner not in ("auto", "likelihood", "fixed"):
        raise InputError(f"The learner {settings.learner} has no weights for --per. Use likelihood, or auto.")
    space = replace(space, per=family.per(first))
    for decision in first:
        space = ScaledCase(family, decision, Solver(), space).space
    if len(members := [one for one in space.features if one.member and not one.context]) == MEMBERS.most:
        raise InputError(
            f"--per takes fewer than {MEMBERS.most} members, and the first decisions have more, such as "
            f"{members[-1].name!r}. Name an index whose members come again. `tacitly revise --drop-per` takes it back."
        )
    return space


def _many_weights(family: Family, space: Space, first: Sequence[Decision], settings: Settings) -> dict[str, Json]:
    """Only `likelihood` treats preferences, the experts' own weights or the constants of a large menu apart from the others."""
    if isinstance(family.case(first[0], Solver()), HasPreferences):
        return {"preferences": True}
    if family.spec.get("personal") and settings.learner != "fixed":
        if settings.learner not in ("auto", "likelihood"):
            raise InputError(f"The learner {settings.learner} has no personal weights. Use likelihood, or auto.")
        check_personal(family.spec, len(space.names))
        return {"personal": True}
    plain = isinstance(family, ListsSolutions) and not (family.rules or family.added or "curved" in family.spec)
    widest = max(len(family.columns.elements(decision.params)) for decision in first) if plain else 0
    return {"widest_menu": widest} if widest > SIZES.large_menu else {}
