"""A fleet's definition from a VRPLIB or Solomon instance."""

import re
from contextlib import suppress

import numpy as np

from tacitly.errors import InputError, counted, listing, shortened
from tacitly.families import shapes
from tacitly.families.fleets.rows import OF_THE_DAY
from tacitly.families.spec import Spec
from tacitly.ingest.definitions.distances import MOST_PLACES, as_spec, check_size
from tacitly.ingest.definitions.tsplib import METRICS, Instance, apart, numbers_in
from tacitly.ingest.files.source import read_text
from tacitly.ingest.reading import Reading
from tacitly.vectors import Vector

_METRICS = METRICS | {
    "EUC_2D": lambda points: apart(points, 2),
    "FLOOR_2D": lambda points: np.floor(apart(points, 2)),
    "EXACT_2D": lambda points: np.round(1000 * apart(points, 2)),
}
_SECTIONS = {
    "DEMAND_SECTION": ("demand",),
    "LINEHAUL_SECTION": ("demand",),
    "SERVICE_TIME_SECTION": ("service",),
    "TIME_WINDOW_SECTION": ("earliest", "latest"),
}
_TYPES = ("CVRP", "ACVRP", "VRP", "VRPTW", "CVRPTW", "TSP", "ATSP", "TSPTW")
_SOLOMON = "CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME"


def read_vrplib(given: object, reading: Reading) -> Spec:
    name, text = read_text(given, reading)
    if re.search(r"(?im)^[ \t]*CUST[ \t]+NO\b", text):
        text = _from_solomon(name, text, reading)
    instance = Instance(name, text, MOST_PLACES)
    places, depot = instance.nodes(), instance.depot()
    facts = _facts(instance, places.index(depot))
    if "demand" in facts and facts["demand"][places.index(depot)]:
        reading.notice(f"{name} gives the depot a demand, which is not used.")
    spec = as_spec(places, {"cost": instance.distances(_METRICS)}) | {
        "depot": depot,
        "coordinates": instance.coordinates(),
        "stops": {place: {role: float(own[k]) for role, own in facts.items()} for k, place in enumerate(places)},
        "fleet": {key: _number(instance, key.upper(), 1e-9) for key in OF_THE_DAY if instance.key(key.upper())},
    }
    if not (vehicles := spec["fleet"].get("vehicles", 1.0)).is_integer():
        raise InputError(f"{name}: VEHICLES is {vehicles:g}. Give a whole number of 1 or more.")
    instance.name_unread(reading, _TYPES)
    return spec


def _number(instance: Instance, key: str, least: float) -> float:
    value: str | float = instance.key(key)
    with suppress(ValueError):
        value = float(value)
    return shapes.number(value, f"{instance.name}: {key}", least)


def _facts(instance: Instance, depot: int) -> dict[str, Vector]:
    """Each role's value for each node. A second source for one role is left unread, and so is named."""
    facts: dict[str, Vector] = {}
    for title, roles in _SECTIONS.items():
        if title in instance.sections and roles[0] not in facts:
            values = instance.by_node(title, len(roles))
            if values.min() < 0:
                node = instance.nodes()[values.min(axis=1).argmin()]
                raise InputError(f"{instance.name}: {title} has {values.min():g} for node {node}. Give 0 or more.")
            facts |= zip(roles, values.T, strict=True)
    if "service" not in facts and instance.key("SERVICE_TIME"):
        facts["service"] = _number(instance, "SERVICE_TIME", 0) * (np.arange(instance.count) != depot)
    return facts


def _from_solomon(name: str, text: str, reading: Reading) -> str:
    """The same instance as VRPLIB writes it. Its first customer is the depot."""
    lines = [(k, " ".join(line.split())) for k, line in enumerate(text.splitlines(), 1)]
    lines = [(k, line) for k, line in lines if line and not line.startswith("#") and line != "EOF"]
    header = next(at for at, (_, line) in enumerate(lines) if line.upper().startswith("CUST NO"))
    if _words(lines[header][1]) not in (_words(_SOLOMON), _words(_SOLOMON)[:-1]):
        raise InputError(f"{name}, line {lines[header][0]}: the columns are not those of Solomon. Give {_SOLOMON}.")
    rows = [numbers_in(line, f"{name}, line {k}") for k, line in lines[header + 1 :]]
    for (k, _), row in zip(lines[header + 1 :], rows, strict=True):
        if len(row) != 7:
            raise InputError(f"{name}, line {k}: the row has {counted(len(row), 'number')}. Give 7: {_SOLOMON}.")
    check_size(name, len(rows))
    top = "\n".join(line for _, line in lines[:header])
    fleet = re.search(r"(?im)^(?:VEHICLE\s)?NUMBER CAPACITY\n(\S+) (\S+)$", top)
    if not fleet:
        raise InputError(f"{name} lacks the line NUMBER CAPACITY, with those two numbers below it. Add them.")
    others = [*top[: fleet.start()].splitlines()[1:], *top[fleet.end() :].splitlines()]
    if unread := [repr(shortened(line)) for line in others if line.upper() not in ("", "CUSTOMER")]:
        reading.notice(f"Not read from {name}: {listing(unread)}. Plans take no account of that.")
    written = [f"DIMENSION: {len(rows)}", f"VEHICLES: {fleet[1]}", f"CAPACITY: {fleet[2]}", "EDGE_WEIGHT_TYPE: EUC_2D"]
    for title, columns in {"NODE_COORD": (1, 2), "DEMAND": (3,), "TIME_WINDOW": (4, 5), "SERVICE_TIME": (6,)}.items():
        written += [f"{title}_SECTION", *(" ".join(repr(row[at]) for at in (0, *columns)) for row in rows)]
    return "\n".join([*written, "DEPOT_SECTION", repr(rows[0][0])])


def _words(line: str) -> list[str]:
    return line.upper().replace(".", " ").split()
