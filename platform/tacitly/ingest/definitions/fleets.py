"""A fleet's definition: its distances, a table of its stops, or a VRPLIB instance."""

import math
from dataclasses import replace

import numpy as np

from tacitly.decision import Params
from tacitly.errors import InputError, unknown
from tacitly.families import shapes
from tacitly.families.fleet import FleetFamily
from tacitly.families.fleets.limits import limits_of
from tacitly.families.fleets.rows import OF_THE_DAY, facts_in
from tacitly.families.fleets.territory import TIMES, Territory
from tacitly.families.layout import Layout
from tacitly.families.spec import Spec
from tacitly.ingest.definitions import distances
from tacitly.ingest.files.source import read_text
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.header import TableHeader
from tacitly.ingest.tables.spool import spooled

ROLES = (*distances.ROLES, "node")
_FACTS = ("demand", *TIMES)
_AXES: tuple[tuple[str, ...], ...] = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


def define(spec: Spec, reading: Reading, table: object, nodes: object, instance: object, depot: object) -> None:
    """Changes `spec` by those of the four options that are not None."""
    features = spec.get("features", [])
    if spec["personal"]:
        raise InputError("A fleet takes no --personal. For each planner's habits, name their column in --context.")
    for name in set(features) & {*spec["categorical"], "distance", "vehicles used"}:
        raise InputError(f"{name!r} cannot be a fleet's feature. Name further columns of numbers in the distances.")
    # A habit is tied to a kind of day. It does not grow with the weekday's number.
    spec["categorical"] = list(spec.get("context", ()))
    if instance is not None or table is not None:
        spec.pop("durations", None), spec.pop("columns", None)
    if instance is not None:
        spec |= _read_vrplib(instance, reading)
    if table is not None:
        spec |= distances.read_distances(table, _for_one_file(reading, (*distances.ROLES, *features)), features)
    for name in set(features) - spec.get("columns", {}).keys():
        raise InputError(f"The feature {name!r} must be a column of the distances. Give --distances FILE with it.")
    spec["columns"] = {name: spec["columns"][name] for name in features}
    if nodes is not None:
        spec |= _read_stops(nodes, _for_one_file(reading, ("node", *FleetFamily.roles)))
    if depot is not None:
        spec["depot"] = str(depot)
    _check_depot(spec, reading)
    limits_of(spec["rules"])
    reading.columns = {role: name for role, name in reading.columns.items() if role not in (*ROLES, *features)}


def _read_stops(given: object, reading: Reading) -> Spec:
    """A table of `node`, with coordinates, a zone, or what holds for the stop unless a day says otherwise."""

    def attempt(header: TableHeader) -> Layout:
        def optional(role: str) -> int | None:
            # The log has most of these roles too, and --map may speak of that.
            return None if header.column(header.alias(role)) is None else header.find(role)

        if header.find("node") is None and optional("stop") is None:
            header.need("node")
        axes = next((pair for pair in _AXES if any(optional(axis) is not None for axis in pair)), ())
        optional("zone")
        return Layout(lambda rows: ({}, None), numeric=[*map(header.need, axes), *map(optional, _FACTS)])

    stops: dict[str, Params] = {}
    with spooled(given, reading, attempt) as spool:
        at = spool.header.claimed
        axes = next((pair for pair in _AXES if pair[0] in at), ())
        if len(at) < 2:
            raise InputError(f"{spool.header.table.name} has no column x, y, lon, lat or zone. Name them with --map.")
        for row in spool.whole():
            stop = row.texts(at.get("node", at.get("stop", 0)))[0]
            if stop in stops:
                raise row.fault(f"The stop {stop!r} stands twice. Keep one row.")
            numbers = {role: facts_in(row, role, at[role])[0] for role in (*axes, *_FACTS) if role in at}
            own = stops[stop] = {role: value for role, value in numbers.items() if not math.isnan(value)}
            for role in (role for role in _FACTS if own.get(role, 0) < 0):
                raise row.fault(f"The {role} of {stop!r} is {own[role]:g}. Give 0 or more.")
            if axes not in ((), _AXES[0]) and abs(own.get(axes[1], 0)) > 90:
                raise row.fault(f"The latitude of {stop!r} is {own[axes[1]]:g}. Give degrees from -90 to 90.")
            if "zone" in at and (zone := row.texts(at["zone"], blank=True)[0]):
                own["zone"] = zone
    points = {stop: [own.pop(axis, None) for axis in axes] for stop, own in stops.items()}
    coordinates = {stop: point for stop, point in points.items() if point and None not in point}
    return {"stops": stops, "coordinates": coordinates, "geographic": axes not in ((), _AXES[0])}


def _read_vrplib(given: object, reading: Reading) -> Spec:
    """VRPLIB numbers its nodes from 1, and Solomon from 0."""
    from vrplib.parse import parse_solomon, parse_vrplib

    name, text = read_text(given, reading)
    solomon = "CUST NO." in text
    try:
        found = (parse_solomon if solomon else parse_vrplib)(text)
        table = np.array(found["edge_weight"], float)
        size = len(table)
        facts = {role: found[key] for role, key in (("demand", "demand"), ("service", "service_time")) if key in found}
        facts |= zip(TIMES, np.array(found["time_window"]).T if "time_window" in found else (), strict=False)
        columns = {role: np.broadcast_to(np.array(values, float), size).copy() for role, values in facts.items()}
        points = np.array(found.get("node_coord", np.zeros((0, 2))), float)[:, :2].tolist()
        [depot] = np.atleast_1d(found.get("depot", 0)).tolist()
        if table.shape != (size, size) or size != found.get("dimension", size) or not 0 <= depot < size:
            raise ValueError("its sections do not have DIMENSION nodes")
        if not all((np.isfinite(values) & (values >= 0)).all() for values in (table, *columns.values())):
            raise ValueError("a distance, demand or time is negative")
    except (ValueError, RuntimeError, KeyError, IndexError, TypeError) as error:
        raise InputError(
            f"{name} cannot be read ({str(error).rstrip('.')}). Give a VRPLIB or Solomon instance with one depot."
        ) from None
    distances.check_size(name, size)
    for key in sorted(found.keys() & {"backhaul", "distance", "prize", "release_time", "vehicles_max_duration"}):
        reading.notice(f"The {key.upper()} of {name} is not used.")
    if "service" in columns:
        columns["service"][depot] = 0.0
    places = [str(k + (not solomon)) for k in range(size)]
    np.fill_diagonal(table, 0.0)
    return distances.as_spec(places, {"cost": table}) | {
        "depot": places[depot],
        "coordinates": dict(zip(places, points, strict=False)),
        "stops": {place: {role: float(own[k]) for role, own in columns.items()} for k, place in enumerate(places)},
        "fleet": {key: shapes.number(found[key], f"The {key} in {name}", 1e-9) for key in OF_THE_DAY if key in found},
    }


def _for_one_file(reading: Reading, roles: tuple[str, ...]) -> Reading:
    return replace(reading, columns={role: name for role, name in reading.columns.items() if role in roles}, memory={})


def _check_depot(spec: Spec, reading: Reading) -> None:
    if not (places := spec.get("nodes") or list(spec.get("coordinates", ()))):
        raise InputError("A fleet needs --distances FILE, --nodes FILE with coordinates, or --instance FILE. Add one.")
    if "depot" not in spec:
        raise InputError(f"A fleet needs its depot. Add --depot ID, such as --depot {places[0]}.")
    if spec["depot"] not in places:
        raise InputError(f"--depot: {unknown('place', spec['depot'], places)}")
    territory = Territory(spec)
    if not territory.position and not spec.get("geographic"):
        points = np.array(list(territory.coordinates.values()))
        if (np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < 5:
            reading.notice("x and y are taken as points on a plane. If they are degrees, name the columns lon and lat.")
