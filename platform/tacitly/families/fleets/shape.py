"""A fleet's decision in its one stored form."""

from contextlib import suppress
from datetime import datetime
from itertools import groupby

from tacitly.decision import Json, Params
from tacitly.errors import InputError, shortened, unknown
from tacitly.families import shapes
from tacitly.families.features import TO
from tacitly.families.fleets.clock import is_dated, since_midnight
from tacitly.families.fleets.rows import OF_THE_DAY, check_stops, numbers_of_a_stop, split_at
from tacitly.families.fleets.territory import TIMES, WINDOW, Territory
from tacitly.measures import AS_A_TIME, MINUTES, SHORT_CLOCK, may_be_a_clock, measured


def shaped(territory: Territory, params: Params, chosen: Json) -> tuple[Params, Json]:
    shapes.keys(params, {"stops"} if chosen is None else set(), {"stops", "depot", "reloads", *OF_THE_DAY})
    calls = [] if chosen is None else _calls(territory.depot, chosen)
    rounds = None if chosen is None else sorted(round for own in calls for round in split_at(territory.depot, own))
    if rounds == []:
        raise InputError("The plan has no stop but the depot. List at least one.")
    given = params.get("stops", [stop for round in rounds or () for stop in round])
    if isinstance(given, list | tuple) and not shapes.is_pairs(given):
        given = dict.fromkeys(shapes.ids(given, "stops"))
    given = shapes.mapping(given, "stops")
    check_stops(len(given) - (territory.depot in given))
    stops = {stop: _facts(territory, stop, own) for stop, own in given.items()}
    depot = stops.pop(territory.depot, {}) | _facts(territory, territory.depot, params.get("depot"))
    if not stops:
        raise InputError("The day has no stop but the depot. List at least one.")
    if (stop := min({stop for round in rounds or () for stop in round} - stops.keys(), default=None)) is not None:
        raise InputError(f"A round visits {stop!r}, which is not among the day's stops. Add it there.")
    depot = {name: value for name, value in depot.items() if name not in ("demand", "zone")}
    if _undate([depot, *stops.values()]) and "earliest" not in territory.usual.get(territory.depot, {}):
        # Dates leave no doubt where the day starts.
        depot = {"earliest": 0.0} | depot
    shape = {"stops": stops, **({"depot": depot} if depot else {}), **_fleet(params)}
    # Only a clock can tell one vehicle's two rounds from two vehicles' rounds.
    if rounds and any("latest" in own for own in territory.facts(shape).values()):
        reloads = reloads_in(territory.depot, params, chosen)
        shape |= {"reloads": reloads} if reloads else {}
    return shape, rounds


def reloads_in(depot: str, params: Params, chosen: Json) -> list[list[str]]:
    """The calls of each vehicle that reloads, in a decision as it was given."""
    return sorted([own for own in _calls(depot, chosen) if depot in own] or _calls(depot, params.get("reloads") or []))


def _calls(depot: str, chosen: Json) -> list[list[str]]:
    """Each vehicle's calls, from its first stop to its last. Consecutive rows for one stop are one visit."""
    if not isinstance(chosen, list | tuple) or not all(isinstance(round, list | tuple) for round in chosen):
        raise InputError(f'The plan is {shortened(str(chosen))!r}. Give a list of rounds, such as [["a", "b"], ["c"]].')
    return [[stop for stop, _ in groupby([depot, *map(str, own), depot])][1:-1] for own in chosen]


def _facts(territory: Territory, stop: str, given: Json) -> Params:
    """A bare number is the demand."""
    if TO in stop:
        raise InputError(f"The id {stop!r} holds {TO.strip()}, which joins two stops in a weight's name. Rename it.")
    given = {} if given is None else given if isinstance(given, dict) else {"demand": given}
    numbers, facts = numbers_of_a_stop(territory), Params()
    for name, value in sorted(given.items()):
        if name not in (*numbers, "zone"):
            raise unknown("fact about a stop", name, (*numbers, "zone"))
        if value is not None and name == "zone":
            facts[name] = str(value)
        elif name in WINDOW and (moment := _moment(value)):
            facts[name] = moment
        elif value is not None and name in TIMES:
            facts[name] = _minutes(value, f"The {name} of {stop!r}")
        elif value is not None:
            facts[name] = shapes.number(value, f"The {name} of {stop!r}", -1e99 if name in territory.axes else 0)
    if len(facts.keys() & set(territory.axes)) == 1:
        raise InputError(f"The stop {stop!r} has only one of {' and '.join(territory.axes)}. Give both.")
    return facts


def _moment(value: Json) -> datetime | None:
    if isinstance(value, datetime | str) and is_dated(text := str(value).strip()):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    return None


def _undate(places: list[Params]) -> bool:
    """Turns the times that have a date into minutes, in place. Returns whether there were any."""
    dated = [(own, name) for own in places for name in WINDOW if isinstance(own.get(name), datetime)]
    if dated:
        for (own, name), minutes in zip(dated, since_midnight([own[name] for own, name in dated]), strict=True):
            own[name] = minutes
    return bool(dated)


def _minutes(value: Json, place: str) -> float:
    """A clock time or a duration is read as in a table."""
    if isinstance(value, str) and (found := measured(value.strip())) and found.unit in (MINUTES, SHORT_CLOCK):
        if float(found.number) >= 0:
            return shapes.number(found.number, place)
    elif not isinstance(value, str | bool) or (str(value).isdecimal() and not may_be_a_clock(str(value))):
        return shapes.number(value, place, 0)
    raise InputError(f"{place} is {value!r}. {AS_A_TIME}")


def _fleet(params: Params) -> Params:
    fleet = {name: shapes.number(params[name], f"The {name}") for name in OF_THE_DAY if params.get(name) is not None}
    if fleet.get("capacity", 1.0) <= 0:
        raise InputError(f"The capacity is {fleet['capacity']:g}. Give a number above 0, or none for no limit.")
    if (vehicles := fleet.get("vehicles", 1.0)) < 1 or not vehicles.is_integer():
        raise InputError(f"The number of vehicles is {vehicles:g}. Give a whole number of 1 or more.")
    return fleet
