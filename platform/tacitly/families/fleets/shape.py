"""A fleet's decision in its one stored form."""

from itertools import groupby

from tacitly.decision import Json, Params
from tacitly.errors import InputError, unknown
from tacitly.families import shapes
from tacitly.families.fleets.rows import OF_THE_DAY, numbers_of_a_stop
from tacitly.families.fleets.territory import TIMES, TO, Territory
from tacitly.measures import AS_A_TIME, MINUTES, SHORT_CLOCK, may_be_a_clock, measured


def shaped(territory: Territory, params: Params, chosen: Json) -> tuple[Params, Json]:
    shapes.keys(params, {"stops"} if chosen is None else set(), {"stops", "depot", *OF_THE_DAY})
    rounds = None if chosen is None else _rounds(territory.depot, chosen)
    given = params.get("stops", [stop for round in rounds or () for stop in round])
    if isinstance(given, list | tuple) and not shapes.is_pairs(given):
        given = dict.fromkeys(shapes.ids(given, "stops"))
    stops = {stop: _facts(territory, stop, own) for stop, own in shapes.mapping(given, "stops").items()}
    depot = stops.pop(territory.depot, {}) | _facts(territory, territory.depot, params.get("depot"))
    if not stops:
        raise InputError("The day has no stop but the depot. List at least one.")
    for stop in {stop for round in rounds or () for stop in round} - stops.keys():
        raise InputError(f"A round visits {stop!r}, which is not among the day's stops. Add it there.")
    depot = {name: value for name, value in depot.items() if name not in ("demand", "zone")}
    return {"stops": stops, **({"depot": depot} if depot else {}), **_fleet(params)}, rounds


def _rounds(depot: str, chosen: Json) -> list[list[str]]:
    """A call at the depot ends a round. Rows in a row for one stop are one visit."""
    if not isinstance(chosen, list | tuple) or not all(isinstance(round, list | tuple) for round in chosen):
        raise InputError(f'The plan is {str(chosen)[:60]!r}. Give a list of rounds, such as [["a", "b"], ["c"]].')
    calls = [stop for round in chosen for stop, _ in groupby([*map(str, round), depot])]
    if not (rounds := sorted(list(round) for home, round in groupby(calls, depot.__eq__) if not home)):
        raise InputError("The plan has no stop but the depot. List at least one.")
    return rounds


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
        elif value is not None and name in TIMES:
            facts[name] = _minutes(value, f"The {name} of {stop!r}")
        elif value is not None:
            facts[name] = shapes.number(value, f"The {name} of {stop!r}", -1e99 if name in territory.axes else 0)
    if len(facts.keys() & set(territory.axes)) == 1:
        raise InputError(f"The stop {stop!r} has only one of {' and '.join(territory.axes)}. Give both.")
    return facts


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
