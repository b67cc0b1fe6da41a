"""A fleet's fixed data: its depot, its stops, and the ways between them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tacitly.decision import Params
from tacitly.errors import InputError
from tacitly.families.fleets.clock import overnight
from tacitly.families.spec import Spec
from tacitly.oracles.deliveries import PUNCTUAL, Timing, shortest_from_depot
from tacitly.vectors import Vector

WINDOW = ("earliest", "latest")
TIMES = (*WINDOW, "service")
CLOSED = -1.0
"""The stored distance of a closed way, since JSON has no infinity."""
_EARTH_KM = 6371.0
_SAMPLE = 200
_FAR, _JUMP, _REMOTE = 20, 1000, 100
"""These factors mark extreme numbers, which would set the scale of all that is learned if left as they are."""


@dataclass(frozen=True)
class Ways:
    """Matrices over one day's places."""

    columns: dict[str, Vector]
    """The distance, and the user's columns. A way that plans avoid has the largest value of the others."""
    minutes: Vector
    closed: np.ndarray
    avoided: np.ndarray
    """The closed ways, and those with a number so extreme that it can only mean the same."""


def _minutes(value: float) -> str:
    """The log may have given it as a clock time."""
    return f"{value:g} ({value // 60 % 24:.0f}:{int(value % 60):02})" if 60 <= value < 2880 else f"{value:.10g}"


class Territory:
    def __init__(self, spec: Spec) -> None:
        self.depot, self.usual = spec["depot"], spec.get("stops", {})
        self.coordinates = spec.get("coordinates", {})
        self.axes = ("lon", "lat") if spec.get("geographic") else ("x", "y")
        self.position = {place: k for k, place in enumerate(spec.get("nodes", ()))}
        """Each place's position in the table of distances. Without a table, distances come from the coordinates."""
        tables = {"distance": spec.get("distances"), "duration": spec.get("durations"), **spec.get("columns", {})}
        size = len(self.position)
        self.tables = {name: np.array(values, float).reshape(size, size) for name, values in tables.items() if values}
        self.largest = {name: largest_ordinary(self.tables[name]) for name in spec.get("columns", {})}

    @cached_property
    def remote(self) -> float:
        """The distance that makes a stop remote. A small day cannot show it, so all places are sampled."""
        step = len(self.position or self.coordinates) // _SAMPLE + 1
        if self.position:
            return remote_from(self.tables["distance"][::step, ::step])
        places = sorted(self.coordinates)[::step]
        return remote_from(self._straight(places, [self.coordinates[place] for place in places]))

    def facts(self, params: Params) -> dict[str, Params]:
        """The facts of the depot, and then of each stop. What the day does not say is as in the definition."""
        given = {self.depot: params.get("depot", {})} | params["stops"]
        return {place: self.usual.get(place, {}) | own for place, own in given.items()}

    def points(self, facts: dict[str, Params]) -> list[list[float] | None]:
        x, y = self.axes
        return [[own[x], own[y]] if x in own else self.coordinates.get(place) for place, own in facts.items()]

    def ways(self, facts: dict[str, Params]) -> Ways:
        columns = self._tables(facts)
        closed = columns["distance"] == CLOSED
        minutes = columns.pop("duration", columns["distance"])
        avoided = far_ways(np.where(closed, np.inf, columns["distance"])) if self.position else closed
        for name, largest in self.largest.items():
            avoided |= columns[name] > largest
        if avoided.any():
            columns = {name: np.where(avoided, own[~avoided].max(), own) for name, own in columns.items()}
            minutes = np.where(closed, minutes[~avoided].max(), minutes)
        return Ways(columns, minutes, closed, avoided)

    def _tables(self, facts: dict[str, Params]) -> dict[str, Vector]:
        places = list(facts)
        if not self.position:
            return {"distance": self._straight(places, self.points(facts))}
        for place in places:
            if place not in self.position:
                raise InputError(
                    f"The stop {place!r} is not in the distances. Correct it, or add it with `tacitly revise --distances`."
                )
        at = [self.position[place] for place in places]
        ways = {name: table[np.ix_(at, at)] for name, table in self.tables.items()}
        if np.isnan(ways["distance"]).any():
            a, b = np.argwhere(np.isnan(ways["distance"]))[0]
            raise InputError(
                f"The distances have none between {places[a]!r} and {places[b]!r}. Add it with `tacitly revise --distances`."
            )
        return ways

    def _straight(self, places: list[str], points: list[list[float] | None]) -> Vector:
        if None in points:
            raise InputError(
                f"The stop {places[points.index(None)]!r} has no coordinates. Correct it, give its "
                f"{' and '.join(self.axes)} in its row, or add it with `tacitly revise --nodes`."
            )
        x, y = np.array(points, float).T
        if self.axes[0] == "x":
            return np.hypot(x[:, None] - x, y[:, None] - y)
        x, y = np.radians(x), np.radians(y)
        chord = np.sin((y[:, None] - y) / 2) ** 2 + np.outer(np.cos(y), np.cos(y)) * np.sin((x[:, None] - x) / 2) ** 2
        return 2 * _EARTH_KM * np.arcsin(np.sqrt(np.minimum(chord, 1.0)))

    def timing(self, facts: dict[str, Params], ways: Ways) -> Timing | None:
        """Returns None if nothing can be late."""
        if not any("latest" in own for own in facts.values()):
            return None
        opens, closes, service = (np.array([own.get(name, math.nan) for own in facts.values()]) for name in TIMES)
        earliest, latest = overnight(opens, closes)
        latest = np.where(np.isnan(latest), math.inf, latest)
        timing = Timing(ways.minutes, np.nan_to_num(earliest), latest, np.nan_to_num(service))
        _check_windows(list(facts), timing)
        return timing

    def layout(self, params: Params) -> dict[str, list[float]]:
        """Where to draw the day's places: at their coordinates, or else so that those near each other stay near."""
        facts = self.facts(params)
        if None not in (points := self.points(facts)):
            flat = np.array(points, float)
            flat[:, 0] *= math.cos(math.radians(flat[0, 1])) if self.axes[0] == "lon" else 1.0
            return dict(zip(facts, flat.tolist(), strict=True))
        distances = self.ways(facts).columns["distance"]
        centring = np.eye(len(facts)) - 1 / len(facts)
        # By the distances' square roots, or a few far stops would squeeze a town's into one dot.
        spreads, axes = np.linalg.eigh(centring @ (distances + distances.T) @ centring / -4)
        flat = axes[:, [-1, -2]] * np.sqrt(np.maximum(spreads[[-1, -2]], 0.0))
        return dict(zip(facts, flat.tolist(), strict=True))


def _check_windows(places: list[str], timing: Timing) -> None:
    """The quickest way to a stop, or home from it, may lead past others."""
    earliest, latest, legs = timing.earliest, timing.latest, timing.service[:, None] + timing.travel
    there = np.maximum(earliest[0] + shortest_from_depot(legs), earliest)
    home = there + shortest_from_depot(legs.T)
    for k, place in enumerate(places):
        window = f"The window of {place!r} is impossible"
        if latest[k] < earliest[k]:
            raise InputError(
                f"{window}: it closes at {_minutes(latest[k])}, before it opens at {_minutes(earliest[k])}. "
                "Correct one of them."
            )
        if there[k] > latest[k] + PUNCTUAL:
            raise InputError(
                f"{window}: it closes at {_minutes(latest[k])}, and no vehicle can be there before {_minutes(there[k])}. "
                "Correct the window or the travel times."
            )
        if home[k] > latest[0] + PUNCTUAL:
            raise InputError(
                f"{window}: no vehicle can serve it and be back by {_minutes(latest[0])}, when the depot closes. "
                "Correct the windows or the travel times."
            )


def far_ways(distances: Vector) -> np.ndarray:
    """Marks each way that is many times as long as the trip to the furthest stop and back."""
    trips = shortest_from_depot(distances) + shortest_from_depot(distances.T)
    longest = trips[np.isfinite(trips)].max()
    return distances > _FAR * longest if longest else np.isinf(distances)


def largest_ordinary(table: Vector) -> float:
    """The last value before a thousandfold jump in the upper half of a column's positive values."""
    sizes = np.sort(table[table > 0])
    upper = sizes[(len(sizes) - 1) // 2 :]
    jumps = np.flatnonzero(upper[1:] > _JUMP * upper[:-1])
    return float(upper[jumps[0]]) if len(jumps) else math.inf


def remote_from(distances: Vector) -> float:
    """The distance beyond which a place is remote from these. Fewer than four places cannot show it."""
    lengths = distances[distances > 0]
    if len(distances) < 4 or not len(lengths):
        return math.inf
    return _REMOTE * float(np.quantile(lengths, 0.3, method="lower"))


def without_remoteness(distances: Vector, remote: float) -> Vector:
    """A stop that is remote from all others is moved up to them. Each plan gets shorter by the same length."""
    moved = distances.copy()
    np.fill_diagonal(moved, np.inf)
    for ways in (moved[1:], moved.T[1:]):
        nearest = ways.min(axis=1, keepdims=True)
        ways -= np.where(nearest > remote, nearest, 0.0)
    np.fill_diagonal(moved, 0.0)
    return moved
