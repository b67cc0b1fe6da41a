"""A fleet's log as a table, with a row for each visit."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError
from tacitly.families.fleets.clock import is_clock_time, is_dated, start_of_round
from tacitly.families.fleets.territory import TIMES, WINDOW, Territory
from tacitly.families.layout import Header, Layout, Rows

OF_THE_DAY = ("capacity", "vehicles")
MOST_STOPS = 1000
"""A day's memory grows with the square of its number of stops."""


def check_stops(count: int) -> None:
    if count > MOST_STOPS:
        raise InputError(f"The day has {count:,} stops, and a day may have {MOST_STOPS:,}. Split it, as by district.")


def numbers_of_a_stop(territory: Territory) -> tuple[str, ...]:
    return ("demand", *TIMES, *(() if territory.position else territory.axes))


def facts_in(rows: Rows, role: str, column: int) -> list[float]:
    """Reads a column of the stops' numbers or times. A blank gives NaN."""
    return rows.minutes(column, math.nan) if role in TIMES else rows.numbers(column, math.nan)


def _has_dates(rows: Rows, column: int) -> bool:
    return any(map(is_dated, rows.texts(column, blank=True)))


def _days_facts_in(rows: Rows, role: str, column: int) -> list[Json]:
    """A day's own windows may have dates. They go on as JSON would give them."""
    if role in WINDOW and _has_dates(rows, column):
        return [time.isoformat() if time else math.nan for time in rows.times(column)]
    return list(facts_in(rows, role, column))


class VisitRows:
    def __init__(self, territory: Territory, header: Header, outcome: bool) -> None:
        self.header, self.depot, self.stop = header, territory.depot, header.need("stop")
        self.vehicle = header.need("vehicle") if outcome else None
        self.sequence = header.find("sequence") if outcome else None
        self.zone = header.find("zone")
        self.of_day, self.of_stop = (
            {role: at for role in roles if (at := header.find(role)) is not None}
            for roles in (OF_THE_DAY, numbers_of_a_stop(territory))
        )

    def layout(self) -> Layout:
        numeric = [self.sequence, *self.of_day.values(), *self.of_stop.values()]
        survey = self._survey if "demand" in self.of_stop else None
        loads = [self.of_stop.get("demand"), self.of_day.get("capacity")]
        advice = (
            "If one holds a demand, a limit or a window, name it with --map. A fleet has one depot, and no pickups."
        )
        dated = [self.sequence, *map(self.of_stop.get, WINDOW)]
        return Layout(self._read, True, numeric, survey=survey, compared=loads, dated=dated, advice=advice)

    def _survey(self, days: Iterable[Rows]) -> None:
        """A stop's further rows may repeat its demand, or add to it. Only rows that differ can show which."""
        for rows in days:
            with suppress(InputError):
                visits = set(zip(rows.texts(self.stop), rows.amounts(self.of_stop["demand"]), strict=True))
                stops = [stop for stop, demand in visits if demand and stop != self.depot]
                if len(set(stops)) < len(stops):
                    self.header.memory["demands_add_up"] = True
                    return

    def _read(self, rows: Rows) -> tuple[Params, Json]:
        stops, facts = rows.texts(self.stop), defaultdict[str, Params](dict)
        check_stops(len(set(stops) - {self.depot}))
        columns = {role: _days_facts_in(rows, role, at) for role, at in self.of_stop.items()}
        if self.zone is not None:
            columns["zone"] = [zone or math.nan for zone in rows.texts(self.zone, blank=True)]
        for k, stop in enumerate(stops):
            own = facts[stop]
            for role, values in columns.items():
                if isinstance(values[k], str) or not math.isnan(values[k]):
                    own[role] = self._merged(rows, k, stop, role, own.get(role), values[k])
        params: Params = {"depot": facts.pop(self.depot, {}), "stops": dict(facts)}
        if "demand" in columns and not all("demand" in own for own in facts.values()):
            self.header.notice("Some stops have an empty demand. It is as the table of stops says, or else zero.")
        for role, at in self.of_day.items():
            if row := rows.shared(at):
                params[role] = row.numbers(at)[0]
        return params, None if self.vehicle is None else self._rounds(rows, stops, rows.texts(self.vehicle))

    def _merged(self, rows: Rows, row: int, stop: str, role: str, earlier: Json, value: Json) -> Json:
        if role != "demand" and earlier not in (None, value):
            raise rows.fault(f"The {role} of {stop!r} is {value!r} here, and {earlier!r} above. Make them agree.", row)
        if role != "demand" or stop == self.depot:
            return value
        if value < 0:
            raise rows.fault(f"The demand of {stop!r} is {value:g}. Give 0 or more: pickups are not supported.", row)
        if earlier is None:
            return value
        if self.header.memory.get("demands_add_up"):
            self.header.notice("Where a stop has several rows on one day, their demands are added up.")
            return earlier + value
        self.header.notice("Where a stop has several rows on one day, each states the same demand. It is counted once.")
        return max(earlier, value)

    def _rounds(self, rows: Rows, stops: list[str], vehicles: list[str]) -> list[list[str]]:
        turns, written = self._turns(rows, len(stops))
        visits = defaultdict[str, dict[float, str]](dict)
        for k, (stop, vehicle, turn) in enumerate(zip(stops, vehicles, turns, strict=True)):
            if (other := visits[vehicle].setdefault(turn, stop)) != stop:
                raise rows.fault(
                    f"Vehicle {vehicle!r} has both {other!r} and {stop!r} at the sequence {written[k]}. Give each its own.",
                    k,
                )
        by_clock = all(map(is_clock_time, written))
        return [self._in_order(own, by_clock) for own in visits.values()]

    def _turns(self, rows: Rows, count: int) -> tuple[list[float], list[str]]:
        """Each row's place in the sequence, as a number and as written."""
        if self.sequence is None:
            return list(map(float, range(count))), [""]
        if _has_dates(rows, self.sequence):
            written = rows.texts(self.sequence)
            return [time.timestamp() for time in rows.times(self.sequence) if time], written
        return rows.numbers(self.sequence), rows.texts(self.sequence)

    def _in_order(self, calls: dict[float, str], by_clock: bool) -> list[str]:
        start = start_of_round(list(calls)) if by_clock else min(calls)
        if start > min(calls):
            self.header.notice("Some rounds are read as running past midnight. If they do not, give the times a date.")
        return [calls[turn] for turn in sorted(calls, key=lambda turn: (turn < start, turn))]


def split_at(depot: str, calls: list[str]) -> list[list[str]]:
    """The rounds in a vehicle's calls."""
    return [list(round) for home, round in groupby(calls, depot.__eq__) if not home]


def shifts(depot: str, decision: Decision) -> list[list[str]]:
    """Each vehicle's calls, with the depot between the rounds of one that reloads."""
    reloads, alone = decision.params.get("reloads", []), list(decision.chosen)
    found = []
    for calls in reloads:
        rounds = split_at(depot, calls)
        if all(rounds.count(round) <= alone.count(round) for round in rounds):
            found.append(calls)
            for round in rounds:
                alone.remove(round)
    return [*alone, *found]


def visit_rows(territory: Territory, decision: Decision) -> Iterator[Params]:
    """Only a stop's first row has its demand, so that it loads back whether or not demands add up."""
    params, roles = decision.params, (*numbers_of_a_stop(territory), "zone")
    facts = {territory.depot: params.get("depot", {})} | params["stops"]
    for vehicle, round in enumerate(shifts(territory.depot, decision), 1):
        start = [territory.depot] * (vehicle == 1 and "depot" in params)
        for sequence, stop in enumerate([*start, *round], 1 - len(start)):
            own, day = facts.pop(stop, {}), {role: params.get(role) for role in OF_THE_DAY}
            yield {"vehicle": vehicle, "sequence": sequence, "stop": stop, **{r: own.get(r) for r in roles}, **day}
