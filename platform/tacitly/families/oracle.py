"""The user's own oracle: a Python function, which may be a heuristic."""

import copy
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, ModelFault, RuleBroken, listing
from tacitly.families import shapes
from tacitly.families.base import Checking, Effort, Family
from tacitly.families.case import Case, Facts, Origin, Solution, Traits, similarity
from tacitly.families.layout import Header, Layout
from tacitly.families.log_columns import FreeFormColumns
from tacitly.families.spec import Spec
from tacitly.families.user.code import UserCode
from tacitly.families.user.names import lenient
from tacitly.families.user.python_types import first_that_works, noted, restored, without_note
from tacitly.oracles.base import Solver
from tacitly.vectors import Vector


class OwnCase(Case):
    facts = Facts(symmetric=True)

    def __init__(self, family: "OracleFamily", decision: Decision) -> None:
        self.family, self.decision = family, decision
        self.features = tuple(family.spec["names"])

    def call(self, function: str, *arguments: Json) -> Json:
        with self.family.code.running():
            return self.family.code.get(function)(*arguments)

    def ask(self, question: Callable[[Params, Json], Json], chosen: Json = None) -> Json:
        """The question gets copies of the parameters and of a choice, with the types in which they were logged."""
        params = self.decision.params
        if shapes.TYPES not in params:
            return question(*copy.deepcopy((params, chosen)))
        return first_that_works(
            lambda: question(*lenient(restored(params, chosen))),
            lambda: question(*copy.deepcopy((without_note(params), shapes.plain(chosen, "chosen")))),
        )

    def measure(self, variables: Json) -> Vector:
        place = f"{self.family.code.filename}: features()"
        values = shapes.numbers(self.ask(partial(self.call, "features"), variables), place)
        if strays := values.keys() - set(self.features):
            raise InputError(f"{place} returned {listing(sorted(strays))}. Add them to FEATURES.")
        return np.array([values.get(name, 0.0) for name in self.features])

    def best(self, profits: Vector) -> Solution:
        weights = (self.family.direction * profits).tolist()
        found = self.ask(lambda params, _: self.call("oracle", dict(zip(self.features, weights, strict=True)), params))
        if found is None:
            raise InputError(f"{self.family.code.filename}: oracle() returned None. Return a solution.")
        chosen = shapes.plain(found, "The oracle's answer")
        first, second = (found, chosen) if shapes.TYPES in self.decision.params else (chosen, found)
        return Solution(first_that_works(partial(self.measure, first), partial(self.measure, second)), chosen)

    def as_logged(self) -> Solution:
        return Solution(self.measure(self.decision.chosen), self.decision.chosen, Origin.EXPERT)

    def agreement(self, answer: Solution) -> tuple[bool, float]:
        ours, theirs = _amounts(answer.variables), _amounts(self.decision.chosen)
        names = sorted(ours.keys() | theirs.keys())
        x, y = (np.array([amounts.get(name, 0.0) for name in names]) for amounts in (ours, theirs))
        same, overlap = similarity(x, y, 1e-6 * (1 + np.abs(y)))
        # A list may be a sequence, in which the order is the decision.
        return same and (not isinstance(answer.variables, list) or answer.variables == self.decision.chosen), overlap

    def describe(self, answer: Solution) -> Json:
        return answer.variables

    def traits(self) -> Traits:
        return Traits.of(len(self.features), sign=0, size=np.abs(self.measure(self.decision.chosen)))


def _amounts(chosen: Json) -> dict[str, float]:
    if isinstance(chosen, dict):
        numeric = {name: float(v) for name, v in chosen.items() if isinstance(v, int | float)}
        return numeric | {f"{name}={v}": 1.0 for name, v in chosen.items() if name not in numeric}
    return dict.fromkeys(map(repr, chosen if isinstance(chosen, list) else [chosen]), 1.0)


class OracleFamily(Family):
    roles = ("params", "chosen")
    effort = Effort(200, 200, costly=True)

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.sense, self.columns = spec.get("sense", "min"), FreeFormColumns(spec)

    @cached_property
    def code(self) -> UserCode:
        return UserCode(self.spec)

    def declared(self) -> Spec:
        code, sense = self.code, self.code.sense()
        if not (sense and code.texts("FEATURES") and all(callable(code.get(f)) for f in ("features", "oracle"))):
            raise ModelFault(
                f"{code.filename} must define SENSE, FEATURES, features(params, chosen) and oracle(weights, params)."
            )
        code.check_arguments("features", "params", "chosen")
        code.check_arguments("oracle", "weights", "params")
        if callable(code.get("check")):
            code.check_arguments("check", "params", "chosen")
        names = list(dict.fromkeys(code.texts("FEATURES")))
        return {"sense": sense, "names": names, "statements": list(code.texts("KNOWN"))}

    def layout(self, header: Header, outcome: bool) -> Layout:
        header.need("params", "Log this family as JSON Lines with `params` and `chosen`.")
        # A table that has `params` is read without the family's help.
        return Layout(lambda rows: ({}, None))

    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        return noted(params, chosen)

    def check(self, decision: Decision, checking: Checking) -> None:
        case = OwnCase(self, decision)
        case.as_logged()
        if callable(self.code.get("check")) and (fault := case.ask(partial(case.call, "check"), decision.chosen)):
            raise RuleBroken(f"{str(fault).rstrip('.')}. Correct the logged choice or the parameters.")

    def prepare(self, decision: Decision, solver: Solver) -> OwnCase:
        return OwnCase(self, decision)


FAMILY = OracleFamily
