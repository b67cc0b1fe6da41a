"""The user's own model: a Python, LP or MPS file."""

import contextlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from functools import cached_property, partial
from itertools import filterfalse
from threading import Lock
from typing import TYPE_CHECKING, cast
from zoneinfo import ZoneInfo

import numpy as np
import orjson
from cachetools import LRUCache, cached

from tacitly import progress
from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, ModelFault, listing
from tacitly.families import shapes, shelf
from tacitly.families.base import Checking, Effort, HasIndices, NamesVariables, Recalls, Rounded
from tacitly.families.case import Case, common_unit, price_ratios
from tacitly.families.habits import CommonestChoice, Habit, SimilarDecision
from tacitly.families.history.log import History, in_utc, logged
from tacitly.families.layout import Header, Layout
from tacitly.families.log_columns import FreeFormColumns
from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.calendar import WEEKDAY, weekdays
from tacitly.families.rules.family import TakesRules
from tacitly.families.rules.statement import PREVIOUS
from tacitly.families.spec import Memory, Spec
from tacitly.families.user.bindings import bindings_of, spelled_flat
from tacitly.families.user.declared import Declared, declared_in
from tacitly.families.user.names import canonical, variable_of
from tacitly.families.user.python_types import noted, restored
from tacitly.families.user.tables import table_layout
from tacitly.families.user.written import Written
from tacitly.oracles.base import Solver

if TYPE_CHECKING:
    from tacitly.families.history.matching import Recalled, Vocabulary
    from tacitly.families.user.case import ModelCase
    from tacitly.families.user.file_source import FileSource
    from tacitly.families.user.instance import Instance, Source
    from tacitly.families.user.per import Per

_LOOKED_AT = 10
_TURNOVER = 3
"""Once so many more decisions have lately brought new priced variables than have not, the ids count as changing."""
_KEPT_BYTES = 200_000_000
"""All problems share this room for compiled models. Building one takes longer than solving it, and runs ask often."""
_instances: "LRUCache[object, Instance]" = LRUCache(_KEPT_BYTES, lambda one: min(one.bytes, _KEPT_BYTES // 8))
_caching = Lock()


def _as_key(value: object) -> bytes:
    """orjson's result holds on to a buffer that may be over ten times as long, so a cache keeps a copy."""
    return bytes(memoryview(orjson.dumps(value)))


class ModelColumns(FreeFormColumns):
    def __init__(self, family: "ModelFamily") -> None:
        super().__init__(family.spec)
        self.family = family

    def values(self, decision: Decision) -> dict[str, float | str]:
        return super().values(replace(decision, params=self.family.settable(decision.params)))

    def with_columns(self, params: Params, columns: dict[str, Params], kept: Params) -> tuple[Params, Params]:
        """A model that declares its parameters takes those from the kept columns too, and no others."""
        if (declared := self.family.source.parameters()) is None:
            return dict(params), {}
        given = {name: value for name, value in kept.items() if value is not None} | params
        own = {name: value for name, value in given.items() if variable_of(name) in {*declared, shapes.TYPES}}
        return own, {name: value for name, value in params.items() if name not in own}


class _File:
    """The model's file is loaded on first use, so that reading results never runs the user's code."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @property
    def is_python(self) -> bool:
        return not self.spec["filename"].lower().endswith((".lp", ".mps"))

    @cached_property
    def source(self) -> "Source":
        if not self.is_python:
            from tacitly.families.user.file_source import FileSource

            return FileSource(self.spec)
        from tacitly.families.user.python_source import PythonSource

        return PythonSource(self.spec)

    @cached_property
    def written(self) -> Written:
        return Written(self.spec)

    @cached_property
    def declared(self) -> Declared:
        return declared_in(self.spec)


class ModelFamily(TakesRules, NamesVariables, Recalls, HasIndices, Rounded):
    roles = ("params", "chosen", "name", "value")
    effort, added_costs = Effort(200, 200, costly=True), "any"

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.sense, self.columns = spec.get("sense", "min"), ModelColumns(self)
        self.bindings = bindings_of(spec)
        self.uses_history = bool(spec.get("history"))
        self.zone: tzinfo | None = None
        """The log's, while it is being read. Afterwards the history knows it."""
        self._file, self._identity = _File(spec), object()
        """The family's copies share these, and so share its loaded file and its compiled models."""

    @property
    def source(self) -> "Source":
        return self._file.source

    @property
    def _written(self) -> Written:
        return self._file.written

    @property
    def files(self) -> "FileSource | None":
        """The source, if it is an LP or MPS file."""
        return cast("FileSource", self.source) if self._is_file() else None

    def _is_file(self) -> bool:
        return not self._file.is_python

    def _instance(self, params: Params) -> "Instance":
        return self._built(_as_key(params))

    @cached(_instances, key=lambda self, params: (self._identity, params), lock=_caching)
    def _built(self, params: bytes) -> "Instance":
        from tacitly.families.user.packed import packed, unpacked

        # A decision that has its own model file holds its matrices already.
        kept = None if shapes.MODEL.encode() in params else shelf.of(self.spec)
        if kept and (data := kept.get(params)):
            return replace(unpacked(data), key_bytes=len(params))
        instance = self.source.instance(self.columns.named_params(orjson.loads(params)))
        self._check_sense(instance, self.sense)
        if kept and not kept.is_full and np.isfinite(list(instance.numbers.values())).all():
            kept.put(params, packed(instance))
        return replace(instance, key_bytes=len(params))

    def _key_of(self, decision: Decision) -> object:
        origin = self._origin(decision) if self._names(WEEKDAY) else None
        return self._identity, self.rules, self.added, _as_key((decision.params, decision.kept)), str(origin)

    def _names(self, word: str) -> bool:
        """Whether a rule or an added cost has this word."""
        return any(re.search(rf"(?<![\w.]){re.escape(word)}(?!\w)", text) for text in (*self.rules, *self.added))

    def _origin(self, decision: Decision) -> datetime | None:
        """The time from which its periods count, on the log's clock."""
        zone = self.zone or ZoneInfo((self.history and self.history.memory.get("timezone")) or "UTC")
        return decision.time and in_utc(decision.time).astimezone(zone)

    def weekdays(self, decision: Decision) -> dict[str, str]:
        variables = self._instance(decision.params).amounts.variables
        return weekdays(variables, self.spec.get("period"), self._origin(decision))

    def all_names(self, decision: Decision) -> Amendments:
        """What any rule could name in this decision, the weekdays and the previous plan too."""
        from tacitly.families.history.forecasts import previous_values

        own = self.amendments(decision, self._instance(decision.params).amounts)
        own = replace(own, texts=self.weekdays(decision) | own.texts)
        # Not every log can look back, as when a decision lacks the time that its periods count from.
        with contextlib.suppress(InputError):
            return own.knowing(previous_values(self.recalled(decision))) if self.history else own
        return own

    def texts(self, decision: Decision) -> dict[str, str]:
        return (self.weekdays(decision) if self._names(WEEKDAY) else {}) | super().texts(decision)

    @cached(_instances, key=_key_of, lock=_caching)
    def _amended_instance(self, decision: Decision) -> "Instance":
        instance = self._instance(decision.params)
        return instance.amended(self.amendments(decision, instance.amounts))

    def _check_sense(self, instance: "Instance", sense: str) -> None:
        if instance.sense not in (None, sense):
            first = "Delete it" if self._is_file() else f'Set SENSE = "{instance.sense}" in {self.spec["filename"]}'
            raise ModelFault(
                f"The model's objective is a {instance.sense}imisation, but the problem is a {sense}imisation. "
                f"{first}, and give the file to `tacitly revise`."
            )

    def layout(self, header: Header, outcome: bool) -> Layout:
        return table_layout(header, outcome, self.source.names, self.spec)

    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        if chosen is not None:
            chosen = shapes.flat_plan(chosen)
            chosen = self.files.as_logged(params, chosen) if self.files else chosen
        return noted(spelled_flat(restored(params)[0], self.bindings) if self.bindings else params)[0], chosen

    def variables(self, decision: Decision) -> Mapping[str, int]:
        """The position of each variable of a tidied decision's model, by its `canonical` name."""
        return self._instance(decision.params).position

    def keyed(self, name: str) -> str:
        """A variable's name with its indices as bindings write them."""
        return self.files.keyed(name) if self.files else name

    def settable(self, params: Params) -> Params:
        """The parameters that a user may change. A decision's own model file offers its right-hand sides."""
        if not self.files or shapes.MODEL not in params:
            return params
        return self.files.right_hand_sides(params) | {k: v for k, v in params.items() if k != shapes.MODEL}

    def labels(self, decision: Decision) -> dict[str, str]:
        """The same variables, as the model writes them. Each comes with the spelling that shows its indices."""
        instance = self._instance(decision.params)
        own = instance.program.columns[: len(instance.amounts.variables)]
        return dict(zip(own, instance.entries or own, strict=True))

    def named(self, chosen: Json) -> Iterable[str]:
        return map(self._written.variable_of, chosen)

    def check(self, decision: Decision, checking: Checking) -> None:
        # One explicit zero for each variable named elsewhere lets the decision be read without the rest.
        instance = self._instance(decision.params)
        if instance.aliases:
            decision.chosen = self._respelled(decision.chosen, instance)
        absent = set() if shapes.MODEL in decision.params else checking.named - set(self.named(decision.chosen))
        firsts = {v: name for name, v in reversed(list(zip(instance.position, instance.variables, strict=True)))}
        decision.chosen |= {firsts[variable]: 0.0 for variable in sorted(absent & firsts.keys())}
        if not decision.chosen:
            raise InputError("No variable is named in `chosen`. Log the values that the planner set.")
        self.prepare(decision, Solver()).plan.check(checking.tolerance)

    def _respelled(self, chosen: dict[str, float], instance: "Instance") -> dict[str, float]:
        """Each variable is stored under one of its names. A zero for one that this decision lacks says nothing."""
        names, spelled = list(instance.position), dict[str, float]()
        for name, value in chosen.items():
            if (j := instance.find(name)) is not None:
                # A dump of all variables has the unnamed ones too, which the solver works out again.
                if j < len(instance.amounts.variables) and spelled.setdefault(names[j], value) != value:
                    raise InputError(f"{names[j]} is logged twice, once as {name}, with two values. Keep one.")
            elif value or self._written.variable_of(name) not in instance.variables:
                spelled[name] = value
        return spelled

    def passed_limits(self, decision: Decision) -> dict[str, float]:
        return self.prepare(decision, Solver()).plan.passed_limits()

    def numbers(self, decision: Decision) -> dict[str, float]:
        given = {canonical(name): value for name, value in super().numbers(decision).items()}
        return self._instance(decision.params).numbers | given

    def ruled(self, decision: Decision) -> "Instance":
        """The model with its rules and added costs."""
        return self._amended_instance(decision) if self.rules or self.added else self._instance(decision.params)

    def prepare(self, decision: Decision, solver: Solver) -> "ModelCase":
        """The costs of `--history` limit no plan, so a check does without them."""
        return self._case(self.ruled(decision), decision, solver)

    def _case(self, instance: "Instance", decision: Decision, solver: Solver) -> "ModelCase":
        from tacitly.families.user.case import ModelCase

        return ModelCase(instance, decision.chosen, self.sense, solver, self.spec.get("rounding"))

    def case(self, decision: Decision, solver: Solver) -> Case:
        # A rule on the previous plan comes without the flag only while diagnosis tries it.
        if not (self.uses_history or self._names(PREVIOUS.rstrip("."))):
            return super().case(decision, solver)
        progress.step_done()
        return self._in_context(self._case(self._with_departures(decision), decision, solver), decision)

    def per(self, first: Sequence[Decision]) -> "Per":
        from tacitly.families.user.per import resolved

        return resolved(self, self.spec.get("per", ()), first)

    def by_member(self, case: Case, decision: Decision, per: "Per", wanted: Callable[[str], bool]) -> Case:
        from tacitly.families.user.members import by_member

        own = cast("ModelCase", case.own)
        return self._in_context(self._case(by_member(own.instance, per, wanted), decision, own.solver), decision)

    @property
    def _history(self) -> History:
        assert self.history, "No log was given to `recalling`."
        return self.history

    def recalled(self, decision: Decision) -> "Recalled":
        from tacitly.families.history.matching import Recalled

        before = partial(self._history.before, self._history.place(decision))
        return Recalled(
            self.vocabulary(self._history.memory), self._instance(decision.params), logged(decision), before
        )

    def vocabulary(self, memory: Memory) -> "Vocabulary":
        from tacitly.families.history.matching import Vocabulary

        return Vocabulary(self.spec, self._file.declared, self._written.naming, memory)

    def _key_in_history(self, decision: Decision) -> object:
        past = self._history.key, self._history.place(decision), self.uses_history
        return self._key_of(decision), past, decision.time, decision.expert, bool(decision.chosen)

    @cached(_instances, key=_key_in_history, lock=_caching)
    def _with_departures(self, decision: Decision) -> "Instance":
        from tacitly.families.history.departures import departures_of, with_departures
        from tacitly.families.history.forecasts import previous_values

        recalled = self.recalled(decision)
        if self._names(PREVIOUS.rstrip(".")):
            instance = self._ruled_after(previous_values(recalled), decision)
        else:
            instance = self.ruled(decision)
        return with_departures(instance, list(departures_of(recalled))) if self.uses_history else instance

    def _ruled_after(self, previous: dict[str, float], decision: Decision) -> "Instance":
        """Logs are not checked against rules on the previous plan, so a logged decision does without any that leave no plan."""
        from tacitly.families.user.conflicts import is_infeasible

        plain = self._instance(decision.params)
        amendments = self.amendments(decision, plain.amounts).knowing(previous)
        instance = plain.amended(amendments)
        # A rule that diagnosis only tries is not in the definition, and must be seen to fail.
        excused = [rule for rule in self.spec.get("rules", ()) if PREVIOUS in rule]
        if not (decision.chosen and excused and is_infeasible(instance.program, Solver("highs"))):
            return instance
        others = tuple(rule for rule in self.rules if rule not in excused)
        notice = (
            f"In {decision.id} no plan keeps {listing(map(repr, excused))} along with all else, "
            "so that decision is solved without the rules on the previous plan."
        )
        return replace(plain.amended(replace(amendments, rules=others)), notices=(*plain.notices, notice))

    def habits(self, earlier: Sequence[Decision]) -> list[Habit]:
        from tacitly.families.history.habits import NAMES, NearestPlan

        whole = [SimilarDecision(earlier, self.settable), CommonestChoice(earlier)]
        return [*whole, *(NearestPlan(earlier, self, source) for source in NAMES if self.history)]

    def mended(self, decision: Decision, guess: Json, solver: Solver) -> Json:
        from tacitly.families.history.habits import nearest_to

        return nearest_to(guess, set(self.named(decision.chosen)), self.ruled(decision), solver)

    def fits(self, decision: Decision) -> bool:
        try:
            return self.prepare(decision, Solver()).plan.fits()
        except InputError:
            return False

    def rounded_to(self, decisions: Sequence[Decision]) -> float | None:
        if not common_unit(value for decision in decisions for value in decision.chosen.values()):
            return None
        cases = [self.prepare(decision, Solver()) for decision in decisions[:_LOOKED_AT]]
        amounts = np.concatenate([case.chosen[case.logged & ~case.program.integer] for case in cases])
        unit = common_unit(amounts) or 0.0
        return unit if unit and any(case.plan.has_finer_data(unit) for case in cases) else None

    def admit(self, decision: Decision, memory: Memory) -> None:
        instance, known = self._instance(decision.params), memory.setdefault("prices", {})
        if memory.get("model_files"):
            memory.setdefault("terms", "Each decision has a model file of its own")
        if instance.multipliers and instance.squares:
            memory.setdefault("terms", "The model's objective is quadratic")
        if instance.multipliers and instance.entries is not None and not self.spec.get("terms"):
            memory.setdefault("terms", "The objective has variables without names")
        for name in price_ratios(instance.prices, known):
            values = sorted((instance.prices[name], known[name]))
            memory.setdefault("terms", f"The price of {name} varies, as from {values[0]:.6g} to {values[1]:.6g}")
        if known and any(price and name not in known for name, price in instance.prices.items()):
            memory["turnover"] = min(memory.get("turnover", 0) + 1, 2 * _TURNOVER)
        elif memory.get("turnover"):
            memory["turnover"] = memory["turnover"] - 1 if known else 0
        known |= {name: value for name, value in instance.prices.items() if name not in known}

    def adapted(self, memory: Memory) -> tuple[Spec, str] | None:
        reason = memory.get("terms")
        if not reason and memory.get("prices") and memory.get("turnover", 0) >= _TURNOVER:
            reason = f"The decisions keep bringing new variables, such as {list(memory['prices'])[-1]}"
        if not reason and memory.get("prices") and self.spec.get("per"):
            reason = "--per weighs terms"
        if self.spec.get("terms") or not reason:
            return None
        return {"terms": True}, f"{reason}, so a multiplier is learned for each of the objective's terms."

    def recall(self, stored: Memory, log: Iterable[Decision]) -> Memory:
        if "prices" in stored:
            return {"prices": stored["prices"]}
        facts: Memory = {}
        for decision in log:
            with contextlib.suppress(InputError):
                self.admit(decision, facts)
                if self._instance(decision.params).coefficients is None:
                    break
        return facts

    def notices(self, decision: Decision) -> Iterable[str]:
        from tacitly.oracles.scaling import badly_scaled

        instance = self._instance(decision.params)
        looks_back = self.history and decision.chosen and self._names(PREVIOUS.rstrip("."))
        yield from (self._with_departures(decision) if looks_back else instance).notices
        yield from filter(None, [self._written.solving])
        if rows := badly_scaled(instance.program):
            yield (
                f"Badly scaled: {listing(rows, 4)}. Coefficients a million times apart, or that far from 1, can make a "
                "solver call a wrong plan optimal. Use the smallest big-M that holds, or other units."
            )
        bound = {binding.name: binding for binding in self.bindings}
        for name in filterfalse(self._names, instance.unread):
            if binding := bound.get(variable_of(name)):
                yield f"The model does not read {'all rows of ' * (name not in bound)}{binding}. They are stored all the same."
            elif name not in self.context:
                use = "it serves only to compare cases" if self.uses_history else "it changed nothing"
                yield f"The model did not read the parameter {name!r}, so {use}. Check its spelling."
        for name in filterfalse(self._names, self.source.idle(self.columns.named_params(decision.params))):
            if name not in self.context:
                yield (
                    f"Other values of the parameter {name!r} change no constraint, bound or feature, so it is ignored. "
                    "If it is a cost, put it into the features."
                )

    def declared(self) -> Spec:
        source = self.source
        instance = source.preview()
        if (sense := source.sense or (instance.sense if instance else None)) is None:
            raise ModelFault(f'{self.spec["filename"]} does not state its sense. Add SENSE = "min" or "max".')
        if instance:
            self._check_sense(instance, sense)
        if "included" in self.spec and self._is_file():
            raise InputError("An LP or MPS file reads no other files. Leave --include out.")
        return {"sense": sense, "statements": list(source.statements), "bindings": source.bindings()}


FAMILY = ModelFamily
