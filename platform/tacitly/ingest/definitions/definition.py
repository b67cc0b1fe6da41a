"""A problem's definition, from the options and files of `create` or `revise`."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from tacitly.errors import InputError, unknown
from tacitly.families import family_type, load_family, shapes
from tacitly.families.base import Family
from tacitly.families.layout import Layout
from tacitly.families.rules.syntax import is_cost, parse_cost, parse_rule
from tacitly.families.spec import Spec
from tacitly.ingest.definitions import fleets, networks
from tacitly.ingest.definitions.included import read_included
from tacitly.ingest.definitions.tsplib import read_instance
from tacitly.ingest.files.source import read_text
from tacitly.ingest.logs.entries import check_storable
from tacitly.ingest.logs.log import COMMON_ROLES
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.header import TableHeader, check_roles
from tacitly.ingest.tables.spool import spooled
from tacitly.replay.knowledge import check_syntax
from tacitly.statements import tokens


@dataclass
class Definition:
    """None stands for an option that was not given."""

    network: object = None
    nodes: object = None
    turns: bool | None = None
    ends: str | None = None
    drop_zones: bool | None = None
    instance: object = None
    distances: object = None
    depot: str | None = None
    model: object = None
    data: object = None
    include: object = None
    terms: bool | None = None
    options: dict[str, str] | Sequence[str] | None = None
    max_quantity: float | None = None
    rounding: float | None = None
    features: Sequence[str] | None = None
    categorical: Sequence[str] | None = None
    context: Sequence[str] | None = None
    curved: Sequence[str] | None = None
    personal: bool | None = None
    keep: Sequence[str] | None = None
    know: Sequence[str] | None = None
    rule: Sequence[str] | None = None
    drop_rule: Sequence[str] | None = None

    def __post_init__(self) -> None:
        for name in _LISTS:
            if (given := getattr(self, name)) is not None:
                setattr(self, name, [given] if isinstance(given, str) else list(dict.fromkeys(given)))

    def spec(self, family: str, reading: Reading, earlier: Spec | None = None) -> Spec:
        """What is not given stays as in `earlier`. Leaves in `reading` only the part of the mapping that concerns logs."""
        kind, spec = family_type(family), copy.deepcopy(earlier or Spec())
        self._check_options(family, revising=earlier is not None)
        self._columns(kind, spec, reading)
        self._rules(spec)
        if kind.needs == "network":
            self._network(spec, reading, set((earlier or Spec()).get("categorical", ())) ^ set(spec["categorical"]))
        if kind.has_habits:
            fleets.define(spec, reading, self.distances, self.nodes, self.instance, self.depot)
        elif self.instance is not None:
            spec |= read_instance(self.instance, reading)
        self._numbers(spec)
        know = _known(spec) if self.know is None else list(self.know)
        own = [text for text in spec.get("statements", ()) if text not in _known(spec)]
        if self._files(spec, reading):
            declared = load_family(family, spec).declared()
            spec, own = spec | declared, declared.get("statements", [])
        spec["statements"], spec["know"] = [*own, *know], know
        check_syntax(spec["statements"])
        check_storable(spec)
        return _without_empty(spec)

    def _check_options(self, family: str, revising: bool) -> None:
        kind = family_type(family)
        for name, value in vars(self).items():
            given = value is not None and (not isinstance(value, bool | list | tuple | dict) or bool(value))
            if given and name not in (*kind.takes, "categorical", "context", "personal", "keep", "know", "drop_rule"):
                raise InputError(f"--{name.replace('_', '-')} does not apply to a {family} problem. Leave it out.")
        if kind.needs and getattr(self, kind.needs) is None and not revising:
            raise InputError(f"A {family} problem needs --{kind.needs} FILE. Add it.")

    def _columns(self, kind: type[Family], spec: Spec, reading: Reading) -> None:
        before = [*(() if kind.arc_features else spec.get("features", ())), *spec.get("context", ())]
        if self.features is not None:
            # A model's features stand in its file, so all that can be added to them is a formula.
            spec["added"] = [text for text in self.features if kind.needs == "model" or is_cost(text)]
            spec["features"] = [name for name in self.features if name not in spec["added"]]
            for text in spec["added"]:
                if kind.arc_features:
                    raise InputError(f"Here the features are columns of the table of arcs, and {text!r} is a formula.")
                parse_cost(text)
        if self.context is not None:
            spec["context"] = list(self.context)
        columns = [*spec.get("features", ()), *spec.get("context", ())]
        for name in {*(self.categorical or ()), *(self.curved or ())} - set(columns):
            raise unknown("feature or context", name, columns)
        asked = spec.get("categorical", []) if self.categorical is None else self.categorical
        spec["categorical"] = [name for name in asked if name in columns]
        curved = spec.get("curved", []) if self.curved is None else self.curved
        spec["curved"] = [name for name in curved if name in columns]
        spec["personal"] = spec.get("personal", False) if self.personal is None else self.personal
        for name in set(columns) & {*COMMON_ROLES, "item", "option", "budget"} - {
            "time" if "time" in columns else "timestamp"
        }:
            raise InputError(f"{name!r} is a role in logs. Give the feature another name, and add --map NAME={name}.")
        dropped = [name for name in before if name not in columns]
        spec["keep"] = list(dict.fromkeys([*spec.get("keep", ()), *(self.keep or ()), *dropped]))
        has_files = any(file is not None for file in (self.network, self.nodes, self.distances))
        file_roles = (fleets.ROLES if kind.has_habits else networks.ROLES) if has_files else ()
        check_roles(reading.columns, [*COMMON_ROLES, *kind.roles, *file_roles, *columns])

    def _rules(self, spec: Spec) -> None:
        rules = spec.get("rules", [])
        for text in self.drop_rule or ():
            if not (same := [rule for rule in rules if tokens(rule) == tokens(text)]):
                raise unknown("rule", text, rules)
            rules = [rule for rule in rules if rule not in same]
        for text in self.rule or ():
            parse_rule(text)
        spec["rules"] = list(dict.fromkeys([*rules, *(self.rule or ())]))

    def _numbers(self, spec: Spec) -> None:
        if self.options:
            codes = self.options if isinstance(self.options, dict) else {name: name for name in self.options}
            spec["options"] = {str(name): str(code) for name, code in codes.items()}
        if self.max_quantity is not None:
            spec["max_quantity"] = shapes.number(self.max_quantity, "--max-quantity", least=1)
        if self.rounding == 0 and "rounding" in spec:
            del spec["rounding"]
        elif self.rounding is not None:
            if not 0 < self.rounding < math.inf:
                raise InputError(
                    f"--rounding is {self.rounding:g}. Give the unit that amounts are rounded to, such as 1."
                )
            spec["rounding"] = self.rounding

    def _files(self, spec: Spec, reading: Reading) -> bool:
        """Returns whether the user's code may now do something else."""
        if self.model is not None:
            spec["filename"], spec["source"] = _file(self.model, reading)
            spec.pop("sense", None)
            if "AbstractModel" not in spec["source"]:
                spec.pop("data", None), spec.pop("data_filename", None)
            if ".features" in spec["source"]:
                spec["terms"] = False
        if self.data is not None:
            spec["data_filename"], spec["data"] = _file(self.data, reading)
        if self.include:
            given = self.include if isinstance(self.include, list | tuple) else [self.include]
            spec["included"] = spec.get("included", {}) | read_included(given, self.model, spec.get("included", {}))
        if self.terms is not None:
            spec["terms"] = self.terms
        return self.model is not None or self.data is not None or bool(self.include) or self.terms is not None

    def _network(self, spec: Spec, reading: Reading, recast: set[str]) -> None:
        """`recast` are the columns that become categorical, or cease to be."""
        features, categorical = spec.get("features", []), spec["categorical"]
        if self.network is not None:
            spec.pop("costs", None), spec.pop("zones", None), spec.pop("columns", None)
            spec |= networks.read_network(self.network, _fresh(reading), features, categorical, bool(self.drop_zones))
        elif self.drop_zones or recast & set(features) or set(features) - spec.get("columns", {}).keys():
            raise InputError("Only the network's columns that are in use were stored. Give --network FILE again.")
        spec["columns"] = {name: spec["columns"][name] for name in features}
        if self.turns is not None:
            spec["turns"] = self.turns
        if self.ends not in (None, "nodes", "arcs"):
            raise unknown("kind of end", self.ends, ("nodes", "arcs"))
        if self.ends is not None:
            spec["ends"] = "arcs" * (self.ends == "arcs")
        if self.nodes is not None:
            nodes = {*spec["tails"], *spec["heads"]}
            spec["coordinates"] = networks.read_coordinates(self.nodes, _fresh(reading), nodes)
        used_up = (*networks.ROLES, *features)
        reading.columns = {role: name for role, name in reading.columns.items() if role not in used_up}


def _known(spec: Spec) -> list[str]:
    """The statements of `--know`. A definition that lacks the key has them mixed with those of the user's file."""
    return spec.get("know", [text for text in spec.get("statements", ()) if text not in spec.get("source", "")])


def _without_empty(spec: Spec) -> Spec:
    """So that two definitions are equal if they say the same."""
    return cast(Spec, {key: value for key, value in spec.items() if value or key not in _OPTIONAL})


def _file(given: object, reading: Reading) -> tuple[str, str]:
    name, text = read_text(given, reading)
    return Path(name).name.removesuffix(".gz"), text


_OPTIONAL = {"features", "added", "categorical", "context", "curved", "personal", "keep", "rules"}
_OPTIONAL |= {"terms", "turns", "ends", "columns"}
_LISTS = ("features", "categorical", "context", "curved", "keep", "know", "rule", "drop_rule")


def _fresh(reading: Reading) -> Reading:
    return replace(reading, columns=dict(reading.columns), memory={})


def read_weights(given: object, reading: Reading) -> dict[str | None, dict[str, float]]:
    """A table of `feature,weight`: under None, or by decision if it has a `decision` column."""

    def attempt(header: TableHeader) -> Layout:
        header.need("feature"), header.find("decision")
        return Layout(lambda rows: ({}, None), grouped=True, numeric=[header.need("weight")])

    weights: dict[str | None, dict[str, float]] = {}
    with spooled(given, replace(reading, columns={}, sheet=None, memory={}, mappable=False), attempt) as spool:
        at = spool.header.claimed
        for cells in spool.whole():
            own = weights.setdefault(cells.texts(at["decision"])[0] if "decision" in at else None, {})
            own |= zip(cells.texts(at["feature"]), cells.numbers(at["weight"]), strict=True)
    return weights
