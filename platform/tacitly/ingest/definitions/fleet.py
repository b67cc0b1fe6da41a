"""A fleet's definition: its distances, a table of its stops, or a VRPLIB instance."""

import math
from dataclasses import replace

import numpy as np

from tacitly.decision import Params
from tacitly.errors import InputError, listing, unknown
from tacitly.families.fleet import FleetFamily
from tacitly.families.fleets.limits import limits_of
from tacitly.families.fleets.rows import facts_in
from tacitly.families.fleets.territory import TIMES, Territory
from tacitly.families.layout import Layout
from tacitly.families.spec import Spec
from tacitly.ingest.definitions import distances
from tacitly.ingest.definitions.vrplib import read_vrplib
from tacitly.ingest.logs.log import COMMON_ROLES
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.header import TableHeader, check_roles
from tacitly.ingest.tables.spool import spooled

ROLES = (*distances.ROLES, "node")
_FACTS = ("demand", *TIMES)
_AXES: tuple[tuple[str, ...], ...] = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


def define(spec: Spec, given: Params, reading: Reading, earlier: Spec) -> None:
    table, nodes, instance, depot = map(given.get, ("distances", "nodes", "instance", "depot"))
    features = spec.get("features", [])
    own_roles = ROLES if given.keys() & {"distances", "nodes"} else ()
    check_roles(reading.columns, [*COMMON_ROLES, *FleetFamily.roles, *own_roles, *features, *spec["context"]])
    if spec.get("personal"):
        raise InputError("A fleet takes no --personal. For each planner's preferences, name their column in --context.")
    if name := min(set(features) & {*spec["categorical"], "distance", "vehicles used"}, default=None):
        raise InputError(f"{name!r} cannot be a fleet's feature. Name further columns of numbers in the distances.")
    # A preference is tied to a kind of day. It does not grow with the weekday's number.
    spec["categorical"] = list(spec.get("context", ()))
    if instance is not None or table is not None:
        spec.pop("durations", None), spec.pop("columns", None)
    if instance is not None:
        spec |= read_vrplib(instance, reading)
    if table is not None:
        spec |= distances.read_distances(table, _for_one_file(reading, (*distances.ROLES, *features)), features)
    if name := min(set(features) - spec.get("columns", {}).keys(), default=None):
        raise InputError(f"The feature {name!r} must be a column of the distances. Give --distances FILE with it.")
    spec["columns"] = {name: spec["columns"][name] for name in features}
    if nodes is not None:
        before = _facts_given(spec)
        spec |= _read_stops(nodes, _for_one_file(reading, ("node", *FleetFamily.roles)))
        if lost := sorted(before - _facts_given(spec)):
            reading.notice(f"The table of stops replaces all that was known of them, and has no {listing(lost)}.")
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
        numeric = [*map(header.need, axes), *map(optional, _FACTS)]
        advice = (
            "A stop has one pair of coordinates, a zone, a demand, a window and a service time: name them with --map."
        )
        return Layout(lambda rows: ({}, None), numeric=numeric, advice=advice)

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
            if role := next((role for role in _FACTS if own.get(role, 0) < 0), ""):
                raise row.fault(f"The {role} of {stop!r} is {own[role]:g}. Give 0 or more.")
            if axes not in ((), _AXES[0]) and abs(own.get(axes[1], 0)) > 90:
                raise row.fault(f"The latitude of {stop!r} is {own[axes[1]]:g}. Give degrees from -90 to 90.")
            if "zone" in at and (zone := row.texts(at["zone"], blank=True)[0]):
                own["zone"] = zone
    points = {stop: [own.pop(axis, None) for axis in axes] for stop, own in stops.items()}
    coordinates = {stop: point for stop, point in points.items() if point and None not in point}
    return {"stops": stops, "coordinates": coordinates, "geographic": axes not in ((), _AXES[0])}


def _facts_given(spec: Spec) -> set[str]:
    return {name for own in spec.get("stops", {}).values() for name in own}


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
