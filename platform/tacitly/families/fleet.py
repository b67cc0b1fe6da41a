"""A day's delivery rounds: vehicles leave one depot, and between them serve every stop."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from tacitly import progress
from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, RuleBroken
from tacitly.families.base import Checking, Effort
from tacitly.families.case import Facts
from tacitly.families.features import TO
from tacitly.families.fleets.limits import limits_of
from tacitly.families.fleets.rows import OF_THE_DAY, VisitRows, shifts, visit_rows
from tacitly.families.fleets.shape import shaped
from tacitly.families.fleets.territory import TIMES, Territory
from tacitly.families.habits import Habit
from tacitly.families.layout import Header, Layout
from tacitly.families.log_columns import Columns
from tacitly.families.rules.family import TakesRules
from tacitly.families.spec import Spec
from tacitly.oracles.base import Solver
from tacitly.oracles.deliveries import Deliveries

if TYPE_CHECKING:
    from tacitly.families.fleets.day import Day

Breach = tuple[str, float, RuleBroken]
"""A limit's name, by how much it is passed, and what to tell the user."""


class DayColumns(Columns):
    of_arcs = True

    def __init__(self, family: "FleetFamily") -> None:
        super().__init__(family.spec)
        self.family = family

    def named_params(self, params: Params) -> Params:
        demand = float(self.family.deliveries(params).demand.sum())
        return {"stops": len(params["stops"]), "demand": demand, **self.family.stated(params)}


class FleetFamily(TakesRules):
    sense = "min"
    roles = ("vehicle", "stop", "sequence", "demand", *OF_THE_DAY, "zone", *TIMES, "x", "y", "lon", "lat")
    effort = Effort(60, 20, costly=True)

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.territory, self.columns = Territory(spec), DayColumns(self)
        limits_of(self.rules)

    def layout(self, header: Header, outcome: bool) -> Layout:
        return VisitRows(self.territory, header, outcome).layout()

    def rows(self, decision: Decision) -> Iterable[Params]:
        return visit_rows(self.territory, decision)

    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        params, chosen = shaped(self.territory, params, chosen)
        # So that a day which cannot be solved is refused here, with its place in the file.
        self.deliveries(params)
        return params, chosen

    def stated(self, params: Params) -> dict[str, float]:
        """The day's capacity and vehicles, as far as the log or the definition gives them."""
        return self.spec.get("fleet", {}) | {name: params[name] for name in OF_THE_DAY if name in params}

    def deliveries(self, params: Params) -> Deliveries:
        facts, stated, limits = self.territory.facts(params), self.stated(params), limits_of(self.rules)
        ruled = {quantity: limit.value(stated) for quantity, limit in limits.items()}
        demand = np.array([0.0, *(own.get("demand", 0.0) for own in list(facts.values())[1:])])
        rounds = int(min(ruled.get("rounds", stated.get("vehicles", math.inf)), len(facts) - 1))
        if rounds * (stops := ruled.get("stops", math.inf)) < len(facts) - 1:
            raise InputError(
                f"The rule {limits['stops'].text!r} leaves no plan for {len(facts) - 1} stops in {rounds} rounds. Raise it."
            )
        ways = self.territory.ways(facts)
        return Deliveries(
            demand,
            capacity=ruled.get("load", stated.get("capacity", math.inf)),
            most_rounds=rounds,
            least_rounds=rounds if "rounds" in limits and limits["rounds"].exact else 1,
            most_stops=stops,
            timing=self.territory.timing(facts, ways),
            closed=ways.avoided if ways.avoided.any() else None,
        )

    def planned(self, decision: Decision) -> list[list[int]]:
        return self._numbered(decision.params, decision.chosen or [])

    def _numbered(self, params: Params, rounds: list[list[str]]) -> list[list[int]]:
        place = {stop: k for k, stop in enumerate([self.territory.depot, *params["stops"]])}
        return [[place[stop] for stop in round] for round in rounds]

    def prepare(self, decision: Decision, solver: Solver) -> "Day":
        from tacitly.families.fleets.day import DISTANCE, Day, Places

        facts, context = self.territory.facts(decision.params), self.columns.context_of(decision.params)
        zones, contexts = [own.get("zone") for own in facts.values()], [f"{k}={v}" for k, v in context.items()]
        places = Places(list(facts), zones, contexts, self.territory.remote)
        columns = self.territory.ways(facts).columns
        ways = {name: columns[name] for name in (DISTANCE, *self.columns.features)}
        day = Day(places, self.deliveries(decision.params), ways, self.planned(decision), solver)
        day.facts = Facts(excused=bool(decision.flag))
        return day

    def case(self, decision: Decision, solver: Solver) -> "Day":
        """A day keeps its own rules, and has preferences by context."""
        progress.step_done()
        return self.prepare(decision, solver)

    def _breaches(self, decision: Decision, tolerance: float = 0.0) -> Iterator[Breach]:
        params = decision.params
        day, rounds, names = self.deliveries(params), self.planned(decision), list(params["stops"])
        loads, visits = day.loads(rounds), Counter(stop for round in decision.chosen for stop in round)
        if loads.max() > day.capacity * (1 + 1e-9 + tolerance):
            message = (
                f"The round that begins with {decision.chosen[loads.argmax()][0]!r} carries {loads.max():g}, and a "
                f"vehicle holds {day.capacity:g}. Correct a demand or the capacity."
            )
            yield "capacity", loads.max() - day.capacity, RuleBroken(message, loads.max() / day.capacity - 1)
        if visits[stop := max(names, key=lambda name: abs(visits[name] - 1))] != 1:
            message = f"The stop {stop!r} is visited {visits[stop]} times. Serve each stop once."
            yield "one visit to each stop", abs(visits[stop] - 1), RuleBroken(message)
        if off := max(len(rounds) - day.most_rounds, day.least_rounds - len(rounds), 0):
            message = (
                f"The number of rounds is {len(rounds)}, and that of vehicles {day.most_rounds}. Correct one of them."
            )
            more = len(rounds) - self.stated(params).get("vehicles", math.inf)
            if more > 0 and len(rounds) > day.most_rounds:
                message += f" If vehicles reload, allow for it with --rule 'rounds <= vehicles + {more:g}'."
            yield "number of vehicles", off, RuleBroken(message)
        if (longest := max(map(len, rounds))) > day.most_stops:
            message = (
                f"A round has {longest} stops, and the rule allows {day.most_stops:g}. Correct the plan or the rule."
            )
            yield "stops in a round", longest - day.most_stops, RuleBroken(message)
        if (avoided := day.closed_ways(rounds)) and (closed := self._stated_closed(params, avoided)):
            message = f"A round takes the closed way {closed[0]}. Correct the order or the distances."
            yield "closed ways", len(closed), RuleBroken(message)
        timing, calls = day.timing, self._numbered(params, shifts(self.territory.depot, decision))
        if timing and (delays := [(by, at) for own in calls for at, by in timing.delays(own)]):
            delay, place = max(delays)
            where = repr(names[place - 1]) if place else "the depot"
            message = (
                f"A round is {delay:g} minutes late at {where}. Correct the window, the order or the travel times."
            )
            yield "time windows", delay, RuleBroken(message)

    def _stated_closed(self, params: Params, ways: list[tuple[int, int]]) -> list[str]:
        """Names those of the ways that the distances state to be closed."""
        facts = self.territory.facts(params)
        names, closed = list(facts), self.territory.ways(facts).closed
        return [names[a] + TO + names[b] for a, b in ways if closed[a, b]]

    def check(self, decision: Decision, checking: Checking) -> None:
        if breach := next(self._breaches(decision, checking.tolerance), None):
            raise breach[-1]

    def passed_limits(self, decision: Decision) -> dict[str, float]:
        return {name: float(amount) for name, amount, _ in self._breaches(decision)}

    def unmatched(self, decisions: Iterable[Decision]) -> dict[str, tuple[str, ...]]:
        return {}

    def notices(self, decision: Decision) -> Iterable[str]:
        day = self.deliveries(decision.params)
        if day.demand.any() and day.capacity == math.inf:
            yield "Some days have demands but no `capacity`, so a vehicle holds any load. If it does not, give one."
        if "duration" not in self.territory.tables and day.timing:
            yield "For the time windows, a unit of distance takes a minute. Else give the distances a `duration` column."
        facts = self.territory.facts(decision.params)
        if day.timing and (day.timing.latest != [own.get("latest", math.inf) for own in facts.values()]).any():
            yield "Some days' windows are read as running past midnight. If they do not, write them with their dates."
        if day.closed is not None and (day.closed & ~self.territory.ways(facts).closed).any():
            yield "Some ways have a number so far above all others that plans avoid them, as they do closed ways."

    def habits(self, earlier: Sequence[Decision]) -> list[Habit]:
        from tacitly.families.fleets.habits import LastPlan, LikestPlan

        return [kind(earlier, partial(self.prepare, solver=Solver())) for kind in (LastPlan, LikestPlan)]


FAMILY = FleetFamily
