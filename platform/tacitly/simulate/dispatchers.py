"""Dispatchers who keep to each weekday's usual rounds, and to one zone with each vehicle."""

import io
import math
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from tacitly.decision import Decision, Params
from tacitly.errors import InputError
from tacitly.families import load_family
from tacitly.families.abilities import HasPreferences
from tacitly.families.base import Family
from tacitly.families.features import TO, in_context
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.oracles.base import Solver
from tacitly.simulate.experts import Simulation, csv_text, decide

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri")
_MONDAY = datetime(2026, 1, 5, 6, tzinfo=UTC)
_SIDE, _ZONES = 50.0, 6
_REGULAR = 0.9
"""The share of a day's stops that are its weekday's regular customers."""


def dispatchers(rounds: int, seed: int, size: int = 24, stops: int | None = None, noise: float = 0.1) -> Simulation:
    if not 1 <= (stops := stops or size // 2) <= size:
        raise InputError(f"--stops is {stops}, and there are {size} customers. Lower it, or raise --size.")
    rng, names = np.random.default_rng(seed), np.array([f"c{k + 1}" for k in range(size)])
    nodes = _nodes(names.tolist(), rng)
    definition = Definition(nodes=io.StringIO(nodes), depot="depot", context=["weekday"])
    family = load_family("fleet", definition.spec("fleet", Reading()))
    regulars = {day: rng.choice(names, stops, replace=False).tolist() for day in _WEEKDAYS}
    truth = _preferences(family, regulars, rng)
    days = []
    for t in range(rounds):
        weekday = _WEEKDAYS[t % len(_WEEKDAYS)]
        served = [name if rng.random() < _REGULAR else str(rng.choice(names)) for name in regulars[weekday]]
        days.append((_day(served, weekday, rng), truth))
    log = decide(family, days, rng, noise)
    for t, decision in enumerate(log):
        decision.time = _MONDAY + timedelta(weeks=t // len(_WEEKDAYS), days=t % len(_WEEKDAYS))
    return Simulation("fleet", family, log, truth, {"nodes": ("stops.csv", nodes)})


def _nodes(names: list[str], rng: np.random.Generator) -> str:
    rows: list[Params] = [{"node": "depot", "x": 0.0, "y": 0.0, "zone": ""}]
    for name, (x, y) in zip(names, rng.uniform(-_SIDE, _SIDE, (len(names), 2)).round(1).tolist(), strict=True):
        zone = "ABCDEF"[int(math.atan2(y, x) % math.tau / math.tau * _ZONES)]
        rows.append({"node": name, "x": x, "y": y, "zone": zone})
    return csv_text(rows)


def _day(served: list[str], weekday: str, rng: np.random.Generator) -> Params:
    demands = dict(zip(served, rng.integers(1, 4, len(served)).tolist(), strict=True))
    capacity = 4 * math.ceil(len(served) ** 0.5)
    vehicles = math.ceil(3 * len(served) / capacity)
    return {"stops": demands, "capacity": capacity, "vehicles": vehicles, "context": {"weekday": weekday}}


def _preferences(family: Family, regulars: dict[str, list[str]], rng: np.random.Generator) -> dict[str, float]:
    """A weekday's usual rounds were once planned by distances that were far off."""
    spacing = 2 * _SIDE / len(regulars[_WEEKDAYS[0]]) ** 0.5
    truth = {"distance": 1.0, "vehicles used": spacing} | {f"zone {z}{TO}zone {z}": -spacing / 2 for z in "ABCDEF"}
    for weekday, served in regulars.items():
        family.tidy(decision := Decision("", _day(served, weekday, rng)))
        day = family.case(decision, Solver())
        once = {a + TO + b: spacing * rng.normal() for a in ["depot", *served] for b in ["depot", *served]}
        assert isinstance(day, HasPreferences)
        day = day.with_preferences(once)
        plan = day.describe(day.best(-np.array([once.get(name, truth.get(name, 0.0)) for name in day.features])))
        for a, b in (pair for round in plan for pair in pairwise(["depot", *round, "depot"])):
            truth |= {a + TO + b: 0.0, in_context(a + TO + b, f"weekday={weekday}"): -2 * spacing}
    return truth
