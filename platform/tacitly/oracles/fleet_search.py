"""Rounds by PyVRP's local search. It has a seed and a number of iterations, and no clock, so its answers repeat."""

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
_COSTS, _COARSE, _FINE = 1e6, 1e5, 1e10
_PENALTIES = pyvrp.PenaltyParams(10, 3.0, 0.4, target_feasible=0.5, min_penalty=0.1, max_penalty=2e4)
_SELDOM = 0.2
"""With a smaller share of feasible candidates, the penalties were too weak to steer the search."""
_RETRIES = 2


class _Candidates(IteratedLocalSearchCallbacks):
    """PyVRP keeps only feasible solutions, and a day may have none."""

    def __init__(self) -> None:
        self.least_broken: list[pyvrp.Solution] = []
        self.feasible: list[bool] = []

    def on_iteration(self, current: pyvrp.Solution, candidate: pyvrp.Solution, *_: object) -> None:
        self.least_broken = [min([*self.least_broken, candidate], key=_badness)]
        self.feasible.append(candidate.is_feasible())


def _badness(solution: pyvrp.Solution) -> tuple[int, ...]:
    load, stops = solution.excess_load()
    return stops, load, solution.time_warp(), solution.distance()


def search(day: Deliveries, costs: Vector) -> Rounds:
    """The cheapest rounds that it finds. If none keeps the limits, those with the least overload, then lateness.

    Costs are zero or more. Penalties are per unit, so where a limit is passed by little, it searches again in finer units.
    """
    best, feasible = _search_in(_COARSE, day, costs, seed=0)
    if np.minimum(day.demand, day.capacity).sum() > day.most_rounds * day.capacity * (1 + 1e-9):
        return best
    for seed in range(_RETRIES):
        if day.allows(best) and (seed or feasible >= _SELDOM):
            break
        best = min(best, _search_in(_FINE, day, costs, seed)[0], key=lambda rounds: day.badness(rounds, costs))
    return best


def _search_in(units: float, day: Deliveries, costs: Vector, seed: int) -> tuple[Rounds, float]:
    """The best rounds, and the share of the candidates that were feasible."""
    seen, stop = _Candidates(), MaxIterations(_ITERATIONS + _MORE_FOR_A_STOP * len(day.demand))
    settings = pyvrp.SolveParams(IteratedLocalSearchParams(history_length=20, callbacks=seen), _PENALTIES)
    with warnings.catch_warnings(action="ignore", category=PenaltyBoundWarning):
        found = pyvrp.solve(_problem(day.rescaled(units), costs, units), stop, seed, False, params=settings)
    best = min([found.best, *seen.least_broken], key=_badness)
    rounds = [[visit.idx + 1 for visit in route if visit.is_client()] for route in best.routes()]
    return rounds, float(np.mean(seen.feasible))


def _whole_costs(day: Deliveries, costs: Vector) -> np.ndarray:
    costs = costs * (_COSTS / (costs.max() or 1.0))
    if day.least_rounds > 1:
        # One round more has one arc less between stops, and this makes that worth any detour.
        costs[1:, 1:] += 3 * _COSTS * (1 - np.eye(len(costs) - 1))
    return costs.round().astype(np.int64)


def _down(values: Vector) -> np.ndarray:
    """Rounding down rules out no feasible plan, not even one that fills a vehicle exactly."""
    return np.minimum(values * (1 + 1e-10) + 1e-3, 2.0**50).astype(np.int64)


def _problem(day: Deliveries, costs: Vector, units: float) -> pyvrp.ProblemData:
    count, demand, each_stop = len(day.demand), _down(day.demand), int(units / 10)
    room = min(_down(np.array(day.capacity * (1 + 1e-10))), demand.sum())
    capacity = [int(room), int(min(day.most_stops, count)) * each_stop]
    travel, times = np.zeros((count, count), np.int64), [dict[str, int]()] * count
    if timing := day.timing:
        travel, earliest, latest, service = map(_down, (timing.travel, timing.earliest, timing.latest, timing.service))
        times = [{"tw_early": earliest[k], "tw_late": latest[k], "service_duration": service[k]} for k in range(count)]
    return pyvrp.ProblemData(
        [pyvrp.Location(0, 0)] * count,
        [pyvrp.Client(k, [demand[k], each_stop], **times[k]) for k in range(1, count)],
        [pyvrp.Depot(0, **times[0])],
        [pyvrp.VehicleType(day.most_rounds, capacity, **{k: v for k, v in times[0].items() if k.startswith("tw")})],
        [_whole_costs(day, costs)],
        [travel],
    )
