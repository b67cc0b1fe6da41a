"""A problem's definition, from the options and files of `create`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tacitly.errors import InputError, unknown
from tacitly.families import family_type, load_family, shapes
from tacitly.families.layout import Layout
from tacitly.families.spec import Spec
from tacitly.ingest.definitions import networks
from tacitly.ingest.definitions.tsplib import read_instance
from tacitly.ingest.files.source import read_text
from tacitly.ingest.logs.entries import check_storable
from tacitly.ingest.logs.log import COMMON_ROLES
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.header import TableHeader, check_roles
from tacitly.ingest.tables.spool import spooled
from tacitly.replay.knowledge import check_syntax


@dataclass
class Definition:
    network: object = None
    nodes: object = None
    turns: bool = False
    drop_zones: bool = False
    instance: object = None
    model: object = None
    data: object = None
    options: dict[str, str] | Sequence[str] = ()
    max_quantity: float | None = None
    rounding: float | None = None
    features: Sequence[str] = ()
    categorical: Sequence[str] = ()
    context: Sequence[str] = ()
    know: Sequence[str] = field(default=())

    def __post_init__(self) -> None:
        for name in _LISTS:
            given = getattr(self, name)
            setattr(self, name, [given] if isinstance(given, str) else list(dict.fromkeys(given or ())))

    def spec(self, family: str, reading: Reading) -> Spec:
        """Leaves in `reading` only the part of the mapping that concerns logs."""
        self._check(family, reading)
        spec = Spec()
        for name in ("features", "categorical", "context"):
            if names := getattr(self, name):
                spec[name] = names
        if self.network is not None:
            spec |= self._network(reading)
        if self.instance is not None:
            spec |= read_instance(self.instance, reading)
        if self.model is not None:
            spec["filename"], spec["source"] = _file(self.model, reading)
        if self.data is not None:
            spec["data_filename"], spec["data"] = _file(self.data, reading)
        if self.options:
            codes = self.options if isinstance(self.options, dict) else {name: name for name in self.options}
            spec["options"] = {str(name): str(code) for name, code in codes.items()}
        if self.max_quantity is not None:
            spec["max_quantity"] = shapes.number(self.max_quantity, "--max-quantity", least=1)
        if self.rounding is not None:
            if not 0 < self.rounding < math.inf:
                raise InputError(
                    f"--rounding is {self.rounding:g}. Give the unit that amounts are rounded to, such as 1."
                )
            spec["rounding"] = self.rounding
        spec |= load_family(family, spec).declared()
        spec["statements"] = [*spec.get("statements", ()), *self.know]
        check_syntax(spec["statements"])
        check_storable(spec)
        return spec

    def _check(self, family: str, reading: Reading) -> None:
        kind = family_type(family)
        for name, value in vars(self).items():
            given = value is not None and (not isinstance(value, bool | list | tuple | dict) or bool(value))
            if given and name not in (*kind.takes, "categorical", "context", "know"):
                raise InputError(f"--{name.replace('_', '-')} does not apply to a {family} problem. Leave it out.")
        if kind.needs and getattr(self, kind.needs) is None:
            raise InputError(f"A {family} problem needs --{kind.needs} FILE. Add it.")
        columns = [*self.features, *self.context]
        for name in set(self.categorical) - set(columns):
            raise unknown("feature or context", name, columns)
        for name in set(columns) & {*COMMON_ROLES, "item", "option", "budget"}:
            raise InputError(f"{name!r} is a role in logs. Give the feature another name, and add --map NAME={name}.")
        file_roles = networks.ROLES if self.network is not None else ()
        check_roles(reading.columns, [*COMMON_ROLES, *kind.roles, *file_roles, *columns])

    def _network(self, reading: Reading) -> Spec:
        features, categorical = list(self.features), list(self.categorical)
        spec = networks.read_network(self.network, _fresh(reading), features, categorical, self.drop_zones)
        spec["turns"] = self.turns
        if self.nodes is not None:
            nodes = {*spec["tails"], *spec["heads"]}
            spec["coordinates"] = networks.read_coordinates(self.nodes, _fresh(reading), nodes)
        used_up = (*networks.ROLES, *features)
        reading.columns = {role: name for role, name in reading.columns.items() if role not in used_up}
        return spec


def _file(given: object, reading: Reading) -> tuple[str, str]:
    name, text = read_text(given, reading)
    return Path(name).name.removesuffix(".gz"), text


_LISTS = ("features", "categorical", "context", "know")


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
