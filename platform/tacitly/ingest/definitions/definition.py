"""A problem's definition, from the options and files of `create` or `revise`.

This module reads what all families share. One that is named after a family reads the rest, in its function `define`.
"""

import copy
import math
from typing import Any, cast

from tacitly import plugins
from tacitly.errors import InputError, refuse_unknown, unknown
from tacitly.families import family_type
from tacitly.families.base import Family
from tacitly.families.rules.family import TakesRules
from tacitly.families.rules.syntax import is_cost, parse_cost, parse_rule
from tacitly.families.spec import Spec
from tacitly.ingest.logs.entries import check_storable
from tacitly.ingest.logs.log import COMMON_ROLES
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.header import check_roles
from tacitly.options import options_of
from tacitly.replay.knowledge import check_syntax
from tacitly.statements import tokens

_LISTS = (
    "features",
    "categorical",
    "context",
    "curved",
    "keep",
    "know",
    "rule",
    "drop_rule",
    "bind",
    "per",
    "drop_per",
)
_OPTIONAL = {"features", "added", "categorical", "context", "curved", "personal", "keep", "rules"}
_OPTIONAL |= {"bind", "bindings", "period", "history", "per", "terms", "turns", "ends", "columns"}


class Definition:
    def __init__(self, **options: Any) -> None:
        self.given = {name: value for name, value in options.items() if value is not None}
        for name in self.given.keys() & _LISTS:
            listed = self.given[name]
            self.given[name] = [listed] if isinstance(listed, str) else list(dict.fromkeys(listed))

    def spec(self, family: str, reading: Reading, earlier: Spec | None = None) -> Spec:
        """What is not given stays as in `earlier`. Leaves in `reading` only the part of the mapping that concerns logs."""
        kind, spec, given = family_type(family), copy.deepcopy(earlier or Spec()), self.given
        self._check_options(family, revising=earlier is not None)
        spec |= cast(
            Spec, {name: given[name] for name, one in options_of(family).items() if one.stored and name in given}
        )
        self._columns(kind, spec)
        self._rules(spec)
        self._rounding(spec)
        stated = _known(spec)
        spec["statements"] = [text for text in spec.get("statements", ()) if text not in stated]
        if define := plugins.optional(__package__, "define", family):
            define(spec, given, reading, earlier or Spec())
        check_roles(reading.columns, [*COMMON_ROLES, *kind.roles, *spec.get("features", ()), *spec.get("context", ())])
        spec["know"] = given.get("know", stated)
        spec["statements"] += spec["know"]
        check_syntax(spec["statements"])
        check_storable(spec)
        # Without its empty entries, a definition is equal to any that says the same.
        return cast(Spec, {key: value for key, value in spec.items() if value or key not in _OPTIONAL})

    def _check_options(self, family: str, revising: bool) -> None:
        options = options_of(family)
        for name, value in self.given.items():
            is_empty = isinstance(value, bool | list | tuple | dict) and not value
            if name not in (*options, "drop_rule", *["drop_per"] * ("per" in options)) and not is_empty:
                raise InputError(f"--{name.replace('_', '-')} does not apply to a {family} problem. Leave it out.")
        for name, option in options.items():
            if option.required and name not in self.given and not revising:
                raise InputError(f"A {family} problem needs --{name} {option.metavar}. Add it.")

    def _columns(self, kind: type[Family], spec: Spec) -> None:
        given, costs = self.given, kind.added_costs if issubclass(kind, TakesRules) else "none"
        # The features of a family that takes no formulas are not in its log, and so cannot be kept.
        before = [*(spec.get("features", ()) if costs != "none" else ()), *spec.get("context", ())]
        if "features" in given:
            # A model's features stand in its file, so all that can be added to them is a formula.
            spec["added"] = [text for text in given["features"] if costs == "any" or is_cost(text)]
            spec["features"] = [name for name in given["features"] if name not in spec["added"]]
            for text in spec["added"]:
                if costs == "none":
                    raise InputError(f"Here the features are columns of the table of arcs, and {text!r} is a formula.")
                if not parse_cost(text).is_linear and costs == "sums":
                    raise InputError(f"The feature {text!r} is no sum, which only a model can have. Use sum().")
        spec["context"] = given.get("context", spec.get("context", []))
        columns = [*spec.get("features", ()), *spec["context"]]
        refuse_unknown("feature or context", (*given.get("categorical", ()), *given.get("curved", ())), columns)
        for key in ("categorical", "curved"):
            spec[key] = [name for name in given.get(key, spec.get(key, ())) if name in columns]
        roles = {*COMMON_ROLES, "item", "option", "budget"} - {"time" if "time" in columns else "timestamp"}
        if name := min(roles.intersection(columns), default=None):
            raise InputError(f"{name!r} is a role in logs. Give the feature another name, and add --map NAME={name}.")
        dropped = [name for name in before if name not in columns]
        spec["keep"] = list(dict.fromkeys([*spec.get("keep", ()), *given.get("keep", ()), *dropped]))

    def _rules(self, spec: Spec) -> None:
        rules = spec.get("rules", [])
        for text in self.given.get("drop_rule", ()):
            if not (same := [rule for rule in rules if tokens(rule) == tokens(text)]):
                raise unknown("rule", text, rules)
            rules = [rule for rule in rules if rule not in same]
        for text in self.given.get("rule", ()):
            parse_rule(text)
        spec["rules"] = list(dict.fromkeys([*rules, *self.given.get("rule", ())]))
        parsed = {text: parse_rule(text) for text in spec["rules"]} | {
            text: parse_cost(text) for text in spec.get("added", ())
        }
        for text, statement in parsed.items():
            if statement.looks_back and not self.given.get("history", spec.get("history")):
                raise InputError(f"{text!r} looks at the previous plan. Add --history.")

    def _rounding(self, spec: Spec) -> None:
        if (unit := self.given.get("rounding")) == 0 and "rounding" in spec:
            del spec["rounding"]
        elif unit is not None:
            if not 0 < unit < math.inf:
                raise InputError(f"--rounding is {unit:g}. Give the unit that amounts are rounded to, such as 1.")
            spec["rounding"] = unit


def _known(spec: Spec) -> list[str]:
    """The statements of `--know`. A definition that lacks the key has them mixed with those of the user's file."""
    return spec.get("know", [text for text in spec.get("statements", ()) if text not in spec.get("source", "")])
