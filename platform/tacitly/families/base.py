"""What every family provides, and the abilities that only some have."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from tacitly import progress
from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, shortened
from tacitly.families.case import Case
from tacitly.families.context import ContextCase
from tacitly.families.habits import CommonestChoice, Habit, SimilarDecision
from tacitly.families.layout import Header, Layout
from tacitly.families.log_columns import Columns
from tacitly.families.menu_table import MenuTable
from tacitly.families.spec import Memory, Spec
from tacitly.oracles.base import Solver
from tacitly.vectors import Matrix

if TYPE_CHECKING:
    from tacitly.families.history.log import History
    from tacitly.families.user.per import Per


@dataclass
class Checking:
    tolerance: float = 0.0
    """A share of each limit by which it may be passed, beyond the rounding that the digits show."""
    named: set[str] = field(default_factory=set)
    """The variables that the log names anywhere."""


class Effort(NamedTuple):
    """How many solves a family can afford."""

    diagnosed: int = 400
    """The most decisions that `diagnose` solves, again and again."""
    calibrated: int = 2000
    """The most decisions that the chances of recommendations are fitted on."""
    costly: bool = False
    """True if none should be spent on a trial of learners which can be done without."""


class Family(ABC):
    """One problem's fixed data. `spec` is plain JSON, and is what the store keeps."""

    sense = "max"
    roles: ClassVar[tuple[str, ...]] = ()
    """The columns that its logs may have, beside those of every log."""
    effort: ClassVar[Effort] = Effort()

    def __init__(self, spec: Spec) -> None:
        self.spec, self.columns = spec, Columns(spec)
        self.context: list[str] = spec.get("context", [])
        self.rules, self.added = tuple(spec.get("rules", ())), tuple(spec.get("added", ()))

    @property
    def direction(self) -> float:
        """The factor that makes its objective one to maximise."""
        return 1.0 if self.sense == "max" else -1.0

    @abstractmethod
    def layout(self, header: Header, outcome: bool) -> Layout:
        """Says how to read a table with this header; `outcome` is False for decisions still to be made."""

    @abstractmethod
    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        """Returns both in their one stored form. Raises InputError if they cannot be understood."""

    @abstractmethod
    def prepare(self, decision: Decision, solver: Solver) -> Case:
        """Returns the case with its rules, and without the features that a context adds."""

    def check(self, decision: Decision, checking: Checking) -> None:  # noqa: B027
        """Raises RuleBroken if a shaped decision lies outside its feasible set, or breaks a rule."""

    def passed_limits(self, decision: Decision) -> dict[str, float]:
        """The stated limits that a logged decision passes, each with by how much."""
        return {}

    def notices(self, decision: Decision) -> Iterable[str]:
        """What the user should know of a logged or a new decision."""
        return ()

    def habits(self, earlier: Sequence[Decision]) -> list[Habit]:
        """The predictions that need no objective. They must be cheap to make until they are first asked."""
        return [SimilarDecision(earlier), CommonestChoice(earlier)]

    def rows(self, decision: Decision) -> Iterable[Params]:
        """The decision as table rows that load back to it."""
        return [{"params": decision.params, "chosen": decision.chosen}]

    def tidy(self, decision: Decision) -> None:
        """Brings a decision into its stored form, in place."""
        progress.step_done()
        if not isinstance(decision.params, dict):
            raise InputError(f"The parameters are {shortened(str(decision.params))!r}. Give an object.")
        context = self.columns.context_of(decision.params)
        decision.params, decision.chosen = self.shape(decision.params, decision.chosen)
        if context and not context.keys() <= decision.params.keys():
            decision.params["context"] = context

    def fits(self, decision: Decision) -> bool:
        """Whether the decision's choice is feasible with its parameters."""
        try:
            self.tidy(decision)
            self.check(decision, Checking())
        except InputError:
            return False
        return True

    def case(self, decision: Decision, solver: Solver) -> Case:
        progress.step_done()
        return self._in_context(self.prepare(decision, solver), decision)

    def _in_context(self, case: Case, decision: Decision) -> Case:
        return ContextCase(case, self.columns.context_of(decision.params)) if self.context else case


class ListsSolutions(Family):
    """Each decision lists all that can be chosen, so that a likelihood needs no pool. Its cases are `Listed`."""

    @abstractmethod
    def table(self, decisions: Sequence[Decision], position: Mapping[str, int]) -> MenuTable:
        """The solutions of many logged decisions at once, without rules and added costs."""


class HasInvariances(Family):
    @abstractmethod
    def invariances(self, features: list[str]) -> Matrix:
        """The shifts of the weights, one a row, that by the family's nature change no decision."""


class Drawn(Family):
    """Its features are lines on a map."""

    @abstractmethod
    def drawing(self) -> dict[str, tuple[list[float], list[float]]]:
        """The points at which each feature's line begins and ends."""

    def traced(self, chosen: Json) -> list[str]:
        """The lines that a choice uses."""
        return list(chosen)


class Rounded(Family):
    """Its logs may have rounded amounts."""

    @abstractmethod
    def rounded_to(self, decisions: Sequence[Decision]) -> float | None:
        """The unit to which these logged amounts seem to be rounded."""


class NamesVariables(Family):
    """A choice names some of a model's variables, so what one decision means depends on the whole log."""

    @abstractmethod
    def named(self, chosen: Json) -> Iterable[str]:
        """The variables that a choice names, without their indices."""

    @abstractmethod
    def admit(self, decision: Decision, memory: Memory) -> None:
        """Adds what a logged or a new decision shows to what the problem remembers."""

    @abstractmethod
    def recall(self, stored: Memory, log: Iterable[Decision]) -> Memory:
        """What `admit` has recorded: from the stored memory, or from the stored log if that memory lacks it."""

    @abstractmethod
    def adapted(self, memory: Memory) -> tuple[Spec, str] | None:
        """What the definition must gain for the log that `admit` has seen, and what to tell the user."""


class Recalls(Family):
    """It looks up the decisions before a case, for its habits and for the costs of `--history`."""

    history: "History | None" = None
    """The log to look in. Only the copies that `recalling` makes have one."""

    @abstractmethod
    def mended(self, decision: Decision, guess: Json, solver: Solver) -> Json:
        """The feasible choice that is nearest to a habit's guess."""


class HasIndices(Family):
    """Its terms can be taken apart by the members of an index, for `--per`."""

    @abstractmethod
    def per(self, first: Sequence[Decision]) -> "Per":
        """Where the indices that the definition names stand in the variables of these decisions."""

    @abstractmethod
    def by_member(self, case: Case, decision: Decision, per: "Per", wanted: Callable[[str], bool]) -> Case:
        """The case with a further feature for each member whose name is `wanted`."""


def recalling(family: Family, history: "History") -> Family:
    """The family with this log to look in. It shares all that is costly to set up."""
    if isinstance(family, Recalls):
        family = copy.copy(family)
        family.history = history
    return family


def history_of(family: Family) -> "History | None":
    return family.history if isinstance(family, Recalls) else None


def essence(family: Family, chosen: Json) -> Json:
    """The part of a choice that tells two versions of a decision apart. A variable that is zero may as well be absent."""
    return {name: value for name, value in chosen.items() if value} if isinstance(family, NamesVariables) else chosen
