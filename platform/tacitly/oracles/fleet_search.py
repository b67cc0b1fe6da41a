"""Rounds by PyVRP's local search. It has a seed and a number of iterations, and no clock, so its answers repeat."""

import math
import warnings

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.IteratedLocalSearch import IteratedLocalSearchCallbacks, IteratedLocalSearchParams
from pyvrp.stop import MaxIterations

from tacitly.oracles.deliveries import Deliveries, Rounds
from tacitly.vectors import Vector

_ITERATIONS, _MORE_FOR_A_STOP = 100, 2
# PyVRP takes whole numbers. These are about the span of the costs, and the size of a vehicle and of a day.
_COSTS, _LOAD, _DAY = 1e6, 1e5, 1e5
_PENALTIES = pyvrp.PenaltyParams(10, 3.0, 0.4, target_feasible=0.5, min_penalty=0.1, max_penalty=2e4)


class _LeastBroken(IteratedLocalSearchCallbacks):
    """PyVRP keeps only feasible solutions, and a day may have none."""

    def __init__(self) -> None:
        self.seen: list[pyvrp.Solution] = []

    def on_iteration(self, current: pyvrp.Solution, candidate: pyvrp.Solution, *_: object) -> None:
        self.seen = [min([*self.seen, candidate], key=_badness)]


def _badness(solution: pyvrp.Solution) -> tuple[int, ...]:
    load, stops = solution.excess_load()
    return stops, load, solution.time_warp(), solution.distance()


def search(day: Deliveries, costs: Vector) -> Rounds:
    """The cheapest rounds that it finds. If none keeps the limits, those with the least overload, then lateness."""
    kept, stop = _LeastBroken(), MaxIterations(_ITERATIONS + _MORE_FOR_A_STOP * len(day.demand))
    settings = pyvrp.SolveParams(IteratedLocalSearchParams(history_length=20, callbacks=kept), _PENALTIES)
    with warnings.catch_warnings(action="ignore", category=PenaltyBoundWarning):
        found = pyvrp.solve(_problem(day, costs), stop, 0, collect_stats=False, params=settings)
    best = min([found.best, *kept.seen], key=_badness)
    return [[visit.idx + 1 for visit in route if visit.is_client()] for route in best.routes()]


def _whole_costs(day: Deliveries, costs: Vector) -> np.ndarray:
    """Each stop is entered once, so a constant on all arcs into it changes no plan. That lifts them to zero or more."""
    costs = costs.copy()
    # The way home is paid for on the way out, with the rest of what a round costs.
    home = costs[1:, 0].min()
    costs[:, 0] -= home
    costs[0] += home
    np.fill_diagonal(costs, np.inf)
    costs[:, 1:] -= costs[:, 1:].min(axis=0)
    np.fill_diagonal(costs, 0.0)
    costs *= _COSTS / (costs.max() or 1.0)
    if day.least_rounds > 1:
        # One round more has one arc less between stops, and this makes that worth any detour.
        costs[1:, 1:] += 3 * _COSTS * (1 - np.eye(len(costs) - 1))
    return costs.round().astype(np.int64)


def _scale(size: float, wanted: float) -> float:
    """A power of ten, so that decimals stay exact."""
    return 10.0 ** round(math.log10(wanted / size)) if size else 1.0


def _up(values: Vector) -> np.ndarray:
    return np.ceil(values - 1e-6).astype(np.int64)


def _problem(day: Deliveries, costs: Vector) -> pyvrp.ProblemData:
    count = len(day.demand)
    scale = _scale(min(day.capacity, day.demand.sum()) or day.demand.max(), _LOAD)
    demand, each_stop = _up(day.demand * scale), int(_LOAD / 10)
    capacity = [int(min(day.capacity * scale + 1e-6, demand.sum())), int(min(day.most_stops, count)) * each_stop]
    travel, times = np.zeros((count, count), np.int64), [dict[str, int]()] * count
    if timing := day.timing:
        bounded = np.isfinite(timing.latest)
        ticks = _scale(timing.latest[bounded].max(), _DAY)
        travel, earliest, service = (_up(part * ticks) for part in (timing.travel, timing.earliest, timing.service))
        latest = np.maximum(np.where(bounded, timing.latest * ticks + 1e-6, 2.0**50).astype(np.int64), earliest)
        times = [{"tw_early": earliest[k], "tw_late": latest[k], "service_duration": service[k]} for k in range(count)]
    return pyvrp.ProblemData(
        [pyvrp.Location(0, 0)] * count,
        [pyvrp.Client(k, [demand[k], each_stop], **times[k]) for k in range(1, count)],
        [pyvrp.Depot(0, **times[0])],
        [pyvrp.VehicleType(day.most_rounds, capacity, **{k: v for k, v in times[0].items() if k.startswith("tw")})],
        [_whole_costs(day, costs)],
        [travel],
    )
