"""What a family provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError
from tacitly.families import shapes
from tacitly.families.case import Case
from tacitly.families.context import ContextCase
from tacitly.families.habits import CommonestChoice, Habit, SimilarDecision
from tacitly.families.layout import Header, Layout
from tacitly.families.spec import Memory, Spec
from tacitly.oracles.base import Solver
from tacitly.vectors import Vector

FeaturePlace = tuple[str, Params, str]
"""A feature's or context's name, an object in a decision's parameters, and the key there that holds a value of it."""


@dataclass
class Checking:
    tolerance: float = 0.0
    """A share of each limit by which it may be passed, beyond the rounding that the digits show."""
    named: set[str] = field(default_factory=set)
    """The variables that the log names anywhere."""


class Family(ABC):
    """One problem's fixed data. `spec` is plain JSON, and is what the store keeps."""

    sense = "max"
    takes: ClassVar[tuple[str, ...]] = ()
    """The options of `create` that apply, beside `context` and `categorical`."""
    needs: ClassVar[str | None] = None
    roles: ClassVar[tuple[str, ...]] = ()
    free_form = False
    """True if parameters are any JSON, kept as given."""
    costly = False
    """True if solves may be so slow that none should be spent on a trial which can be done without."""
    surveys = False
    """True if `check` needs `Checking.named`, which takes a first pass over the log."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.columns: list[str] = spec.get("features", [])
        self.context: list[str] = spec.get("context", [])
        self.statements: list[str] = spec.get("statements", [])
        self.rounding = spec.get("rounding")

    @property
    def columns_in_log(self) -> list[str]:
        """A route's features are columns of its network instead."""
        return [] if self.needs == "network" else self.columns

    @abstractmethod
    def layout(self, header: Header, outcome: bool) -> Layout:
        """How to read a table with this header; `outcome` is False for decisions still to be made."""

    @abstractmethod
    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        """Both in their one stored form. Raises InputError if they cannot be understood."""

    def check(self, decision: Decision, checking: Checking) -> None:  # noqa: B027
        """Raise RuleBroken if a shaped decision lies outside its feasible set."""

    def admit(self, decision: Decision, memory: Memory) -> None:  # noqa: B027
        """Raise InputError if a logged or a new decision does not fit what the problem remembers; else add to that."""

    def recall(self, stored: Memory, log: Iterable[Decision]) -> Memory:
        """What `admit` has recorded: from the stored memory, or from the stored log if that memory lacks it."""
        return {}

    def notices(self, decision: Decision) -> Iterable[str]:
        """What the user should know of a logged or a new decision."""
        return ()

    def rounded_to(self, decisions: Sequence[Decision]) -> float | None:
        """The unit to which these logged amounts seem to be rounded."""
        return None

    def log_notices(self, first: Sequence[Decision]) -> list[str]:
        """What the user should know of a log that begins with these decisions."""
        if self.rounding or not (unit := self.rounded_to(first)):
            return []
        return [
            f"The logged amounts are all multiples of {unit:g}, though the data is finer. If they were rounded, "
            f"use `tacitly create` with --rounding {unit:g}; or rounding will pass for the planner's errors."
        ]

    def fits(self, decision: Decision) -> bool:
        """Whether a choice, as from another decision, is feasible with these parameters."""
        try:
            self.tidy(decision)
            self.check(decision, Checking())
        except InputError:
            return False
        return True

    def habits(self, earlier: Sequence[Decision]) -> list[Habit]:
        """The predictions that need no objective. They must be cheap to make until they are first asked."""
        return [SimilarDecision(earlier), CommonestChoice(earlier)]

    @abstractmethod
    def prepare(self, decision: Decision, solver: Solver) -> Case: ...

    def rows(self, decision: Decision) -> Iterable[Params]:
        """The decision as table rows that load back to it."""
        return [{"params": decision.params, "chosen": decision.chosen}]

    def declared(self) -> Spec:
        """What running the user's file adds to the spec, once, when the problem is created."""
        return {}

    def named(self, chosen: Json) -> Iterable[str]:
        return ()

    def essence(self, chosen: Json) -> Json:
        """The part of a choice that tells two versions of a decision apart."""
        return chosen

    def invariances(self, features: list[str]) -> Vector:
        """Shifts of the weights, one a row, that by the family's nature change no decision."""
        return np.zeros((0, len(features)))

    def drawing(self) -> dict[str, tuple[list[float], list[float]]]:
        """For maps: where each feature's line begins and ends."""
        return {}

    def traced(self, chosen: Json) -> list[str]:
        """For maps: the lines of `drawing` that a choice uses."""
        return list(chosen)

    def context_of(self, params: Params) -> dict[str, float | str]:
        given = params["context"] if isinstance(params.get("context"), dict) else params
        for name in self.context:
            if given.get(name) is None:
                raise InputError(f'The context {name!r} is missing. Give it as "context": {{"{name}": …}}.')
        named = self.spec.get("categorical", ())
        return {n: str(given[n]) if n in named else shapes.value(given[n], f"The context {n!r}") for n in self.context}

    def feature_places(self, params: Params) -> Iterable[FeaturePlace]:
        """In tidied parameters, each value that is either a number or a category."""
        given = params["context"] if isinstance(params.get("context"), dict) else params
        return [(name, given, name) for name in self.context]

    def tidy(self, decision: Decision) -> None:
        """Bring a decision into its stored form, in place."""
        progress.step_done()
        if not isinstance(decision.params, dict):
            raise InputError(f"The parameters are {str(decision.params)[:60]!r}. Give an object.")
        context = self.context_of(decision.params)
        decision.params, decision.chosen = self.shape(decision.params, decision.chosen)
        if context and not context.keys() <= decision.params.keys():
            decision.params["context"] = context

    def case(self, decision: Decision, solver: Solver) -> Case:
        progress.step_done()
        case = self.prepare(decision, solver)
        return ContextCase(case, self.context_of(decision.params)) if self.context else case
