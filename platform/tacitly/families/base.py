"""What a family provides."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, RuleBroken, shortened
from tacitly.families import shapes
from tacitly.families.case import Amounts, Case, LinearCase
from tacitly.families.context import ContextCase
from tacitly.families.habits import CommonestChoice, Habit, SimilarDecision
from tacitly.families.layout import Header, Layout
from tacitly.families.menu_table import MenuTable
from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.case import AmendedCase
from tacitly.families.rules.syntax import parse_cost
from tacitly.families.spec import Memory, Spec
from tacitly.families.user.names import variable_of
from tacitly.oracles.base import Solver
from tacitly.statements import spelled
from tacitly.vectors import Matrix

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
    """The options of `create` that apply, beside those that every family takes."""
    needs: ClassVar[str | None] = None
    roles: ClassVar[tuple[str, ...]] = ()
    free_form = False
    """True if parameters are any JSON, kept as given."""
    costly = False
    """True if solves may be so slow that none should be spent on a trial which can be done without."""
    lists_solutions = False
    """True if each decision lists all that can be chosen, so that a likelihood needs no pool."""
    arc_features = False
    """True if `--features` names columns of a table of arcs, and not of the log."""
    has_habits = False
    """True if a case gains features for what planners have done before; see `Case.with_habits`."""
    examined = 400
    """The most decisions that `diagnose` solves, again and again."""
    gauged = 2000
    """The most decisions that the chances of recommendations are fitted on."""
    surveys = False
    """True if `check` needs `Checking.named`, which takes a first pass over the log."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.columns: list[str] = spec.get("features", [])
        self.context: list[str] = spec.get("context", [])
        self.statements: list[str] = spec.get("statements", [])
        self.rounding = spec.get("rounding")
        self.rules, self.added = tuple(spec.get("rules", ())), tuple(spec.get("added", ()))

    @property
    def direction(self) -> float:
        """The factor that makes its objective one to maximise."""
        return 1.0 if self.sense == "max" else -1.0

    def amended(self, rules: Sequence[str] = (), added: Sequence[str] = ()) -> Self:
        """With further rules and added costs. It shares all that is costly to set up."""
        other = copy.copy(self)
        other.rules, other.added = (*self.rules, *rules), (*self.added, *added)
        return other

    def added_signs(self) -> list[str]:
        """Statements to follow the user's: what they say of `all` was not said of the added costs."""
        statements = []
        for text in self.added:
            statements.append(f"{spelled(text)} free")
            if any(term.function not in ("sum", None) for term in parse_cost(text)):
                statements.append(f"{spelled(text)} {'>=' if self.sense == 'min' else '<='} 0")
        return statements

    @property
    def time_role(self) -> str:
        """The role of a decision's time, which makes way for a feature of that name."""
        return "timestamp" if "time" in (*self.columns_in_log, *self.context) else "time"

    @property
    def columns_in_log(self) -> list[str]:
        return [] if self.arc_features else self.columns

    @abstractmethod
    def layout(self, header: Header, outcome: bool) -> Layout:
        """How to read a table with this header; `outcome` is False for decisions still to be made."""

    @abstractmethod
    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        """Both in their one stored form. Raises InputError if they cannot be understood."""

    def check(self, decision: Decision, checking: Checking) -> None:  # noqa: B027
        """Raise RuleBroken if a shaped decision lies outside its feasible set."""

    def check_with_rules(self, decision: Decision, checking: Checking) -> None:
        self.check(decision, checking)
        for label, amount in self.broken_rules(decision, checking.tolerance).items():
            raise RuleBroken(f"The {label} is broken by {amount:.6g}. Correct the choice or the rule.")

    def broken_rules(self, decision: Decision, tolerance: float = 0.0) -> dict[str, float]:
        """Those that `check` does not see, each with by how much."""
        if not (self.rules or self.added):
            return {}
        case = self.prepare(decision, Solver())
        assert isinstance(case, LinearCase)
        # Making the case tries the added costs too.
        amendments = AmendedCase(case, self.amendments(decision, case.amounts()), Solver(), False).amendments
        return amendments.breaches(case.chosen, float(np.max(case.slack)), tolerance)

    def passed_limits(self, decision: Decision) -> dict[str, float]:
        """The stated limits that a logged decision passes, each with by how much."""
        return self.broken_rules(decision)

    def amendments(self, decision: Decision, amounts: Amounts) -> Amendments:
        return Amendments(self.rules, self.added, amounts, self.numbers(decision))

    def numbers(self, decision: Decision) -> dict[str, float]:
        """Its parameters and kept columns, by the names that rules use."""
        values = self.values(decision).items()
        return {name: float(value) for name, value in values if not isinstance(value, str) or shapes.is_numeral(value)}

    def values(self, decision: Decision) -> dict[str, float | str]:
        """As `numbers`, and the texts too."""
        params, elements = decision.params, self.elements(decision.params)
        given = self.kept_values(decision) | self.named_params(params) | self.column_values(params)
        found = shapes.leaves(given | (self.context_of(params) if self.context else {}))
        # A kept column is stored as one value where all rows agree.
        alike = {name: dict.fromkeys(elements, found[name]) for name in decision.kept or () if name in found}
        return shapes.leaves(alike) | found

    def named_params(self, params: Params) -> Params:
        return {name: value for name, value in params.items() if name != "context" or not self.context}

    def elements(self, params: Params) -> list[str]:
        """The items or options that a decision's rows list."""
        return []

    def column_values(self, params: Params) -> dict[str, Params]:
        """For each of `columns_in_log`, its values by element."""
        return {}

    def kept_values(self, decision: Decision) -> Params:
        return decision.kept or {}

    def keeps(self, name: str, column: str) -> bool:
        """Whether `--keep NAME` means this column, in a table that has none of that very name."""
        return variable_of(column) == name

    def with_columns(self, params: Params, columns: dict[str, Params], kept: Params) -> tuple[Params, Params]:
        """Another definition's parameters, with these `column_values`; and the parameters that have no place here."""
        return dict(params), {}

    def adapted(self, memory: Memory) -> tuple[Spec, str] | None:
        """What the definition must gain for the log that `admit` has seen, and what to tell the user."""
        return None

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
        notices = [
            f"In a rule or added cost, {name} stands for nothing in the first decisions. Check its spelling."
            for name in sorted(self.unmatched(first))
        ]
        if not self.rounding and (unit := self.rounded_to(first)):
            notices.append(
                f"The logged amounts are all multiples of {unit:g}, though the data is finer. If they were rounded, "
                f"use `tacitly revise` with --rounding {unit:g}; or rounding will pass for the planner's errors."
            )
        return notices

    def unmatched(self, decisions: Iterable[Decision]) -> dict[str, tuple[str, ...]]:
        """The names in rules and added costs that stand for nothing in any of these, each with those that would."""
        left: dict[str, tuple[str, ...]] | None = None
        for decision in decisions if self.rules or self.added else ():
            amendments = self.amendments(decision, self.prepare(decision, Solver()).amounts())
            own = dict.fromkeys(amendments.unmatched(), (*amendments.vocabulary.amounts, *amendments.numbers))
            if not (left := own if left is None else {name: left[name] for name in left.keys() & own.keys()}):
                break
        return left or {}

    def fits(self, decision: Decision) -> bool:
        """Whether its choice is feasible with its parameters."""
        try:
            self.tidy(decision)
            self.check_with_rules(decision, Checking())
        except InputError:
            return False
        return True

    def allows(self, decision: Decision, chosen: Json) -> bool:
        """Whether a logged decision could have had this choice instead."""
        return self.fits(replace(decision, chosen=chosen))

    def habits(self, earlier: Sequence[Decision]) -> list[Habit]:
        """The predictions that need no objective. They must be cheap to make until they are first asked."""
        return [SimilarDecision(earlier), CommonestChoice(earlier)]

    @abstractmethod
    def prepare(self, decision: Decision, solver: Solver) -> Case: ...

    def table(self, decisions: Sequence[Decision], position: Mapping[str, int]) -> MenuTable:
        """Where it `lists_solutions`: those of many logged decisions at once, without rules and added costs."""
        raise TypeError(f"{type(self).__name__} lists no solutions.")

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

    def invariances(self, features: list[str]) -> Matrix:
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
            raise InputError(f"The parameters are {shortened(str(decision.params))!r}. Give an object.")
        context = self.context_of(decision.params)
        decision.params, decision.chosen = self.shape(decision.params, decision.chosen)
        if context and not context.keys() <= decision.params.keys():
            decision.params["context"] = context

    def amended_case(self, decision: Decision, solver: Solver) -> Case:
        case = self.prepare(decision, solver)
        assert isinstance(case, LinearCase)
        return AmendedCase(case, self.amendments(decision, case.amounts()), solver, excused=bool(decision.flag))

    def case(self, decision: Decision, solver: Solver) -> Case:
        progress.step_done()
        case = self.amended_case(decision, solver) if self.rules or self.added else self.prepare(decision, solver)
        return ContextCase(case, self.context_of(decision.params)) if self.context else case
