"""What a dispatcher does without an objective: take an earlier day's plan, and fit it to today's stops."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tacitly.decision import Decision, Json
from tacitly.families.fleets.day import Day
from tacitly.families.habits import Habit
from tacitly.oracles.deliveries import Rounds


class LastPlan(Habit):
    name = "the last plan of the same kind of day, fitted to the stops"
    # It may overload as the planner did.
    checked = False

    def __init__(self, earlier: Sequence[Decision], day_of: Callable[[Decision], Day]) -> None:
        super().__init__(earlier)
        self.day_of = day_of

    def likeness(self, earlier: Decision, today: Decision) -> float:
        return float(_kind(earlier) == _kind(today))

    def guesses(self, decision: Decision) -> Iterator[Json]:
        day = self.day_of(replace(decision, chosen=None))
        last = max(reversed(self.earlier), key=lambda earlier: self.likeness(earlier, decision))
        unplaced = {name: k for k, name in enumerate(day.places.names) if k}
        rounds = [[unplaced.pop(stop) for stop in round if stop in unplaced] for round in last.chosen]
        rounds, room = sorted(filter(None, rounds), key=len, reverse=True), day.deliveries.most_rounds
        kept = rounds[:room]
        for place in [*(place for round in rounds[room:] for place in round), *unplaced.values()]:
            _insert(day, kept, place)
        yield [[day.places.names[place] for place in round] for round in kept]


class LikestPlan(LastPlan):
    name = "the plan of the day with the most similar stops, fitted to the stops"

    def likeness(self, earlier: Decision, today: Decision) -> float:
        theirs, ours = earlier.params["stops"].keys(), today.params["stops"].keys()
        return len(theirs & ours) / len(theirs | ours)


def _kind(decision: Decision) -> Json:
    """Its context, or else its weekday."""
    return decision.params.get("context") or (decision.time and decision.time.weekday())


def _insert(day: Day, rounds: Rounds, place: int) -> None:
    """Inserts a stop where the detour is shortest, among the rounds that have room if any has."""
    limits, distances, options = day.deliveries, day.distances, []
    spare: Rounds = [[]] if len(rounds) < limits.most_rounds else []
    for k, round in enumerate([*rounds, *spare]):
        before, after = [0, *round], [*round, 0]
        detours = distances[before, place] + distances[place, after] - distances[before, after]
        full = limits.demand[[*round, place]].sum() > limits.capacity
        options.append((full, detours.min(), k, int(np.argmin(detours))))
    *_, k, at = min(options)
    if k == len(rounds):
        rounds.append([])
    rounds[k].insert(at, place)
