"""A problem's definition, from the options and files of `create`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from tacitly.errors import InputError, unknown
from tacitly.families import family_type, load_family, shapes
from tacitly.families.layout import Layout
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
    network: Any = None
    nodes: Any = None
    turns: bool = False
    drop_zones: bool = False
    instance: Any = None
    model: Any = None
    data: Any = None
    options: dict[str, str] | Sequence[str] = ()
    max_quantity: float | None = None
    features: Sequence[str] = ()
    categorical: Sequence[str] = ()
    context: Sequence[str] = ()
    know: Sequence[str] = field(default=())

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Definition":
        for name in given.keys() - (known := [part.name for part in fields(cls)]):
            raise unknown("option", name, known)
        lists: dict[str, Any] = {
            name: [value] if isinstance(value, str) else value or [] for name, value in given.items() if name in _LISTS
        }
        return cls(**given | lists)

    def spec(self, family: str, reading: Reading) -> dict[str, Any]:
        """Leaves in `reading` only the part of the mapping that concerns logs."""
        kind = family_type(family)
        for name, value in vars(self).items():
            given = value is not None and (not isinstance(value, bool | list | tuple | dict) or bool(value))
            if given and name not in (*kind.takes, "categorical", "context", "know"):
                raise InputError(f"--{name.replace('_', '-')} does not apply to a {family} problem. Leave it out.")
        if kind.needs and getattr(self, kind.needs) is None:
            raise InputError(f"A {family} problem needs --{kind.needs} FILE. Add it.")
        spec: dict[str, Any] = {
            name: list(dict.fromkeys(getattr(self, name))) for name in _LISTS if getattr(self, name)
        }
        columns = [*self.features, *self.context]
        for name in set(self.categorical) - set(columns):
            raise unknown("feature or context", name, columns)
        for name in set(columns) & {*COMMON_ROLES, "item", "option", "budget"}:
            raise InputError(f"{name!r} is a role in logs. Give the feature another name, and add --map NAME={name}.")
        file_roles = networks.ROLES if self.network is not None else ()
        check_roles(reading.columns, [*COMMON_ROLES, *kind.roles, *file_roles, *columns])

        if self.network is not None:
            spec |= networks.read_network(
                self.network, _fresh(reading), list(self.features), list(self.categorical), self.drop_zones
            )
            spec["turns"] = self.turns
            if self.nodes is not None:
                spec["coordinates"] = networks.read_coordinates(
                    self.nodes, _fresh(reading), {*spec["tails"], *spec["heads"]}
                )
            reading.columns = {
                role: name for role, name in reading.columns.items() if role not in (*file_roles, *self.features)
            }
        if self.instance is not None:
            spec |= read_instance(self.instance, reading)
        for prefix, key, file in (("", "source", self.model), ("data_", "data", self.data)):
            if file is not None:
                name, spec[key] = read_text(file, reading)
                spec[f"{prefix}filename"] = Path(name).name.removesuffix(".gz")
        if self.options:
            spec["options"] = (
                dict(self.options) if isinstance(self.options, dict) else {name: name for name in self.options}
            )
            spec["options"] = {str(name): str(code) for name, code in spec["options"].items()}
        if self.max_quantity is not None:
            spec["max_quantity"] = shapes.number(self.max_quantity, "--max-quantity", least=1)
        spec |= load_family(family, spec).declared()
        spec["statements"] = [*spec.get("statements", ()), *spec.pop("know", ())]
        check_syntax(spec["statements"])
        check_storable(spec)
        return spec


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
