"""PyVRP and the exact model, against each other and against every plan."""

import math
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from tacitly.oracles.base import Solver
from tacitly.oracles.deliveries import Deliveries, Timing
from tacitly.oracles.fleet import Dispatcher
from tacitly.oracles.successors import expected_arcs


def random_day(seed, stops):
    """Costs of either sign and any size that differ by direction; some days have windows, or too much demand."""
    rng, places = np.random.default_rng(seed), stops + 1
    demand, vehicles = np.append(0, rng.integers(0, 40, stops) / 10), int(rng.integers(2, 4))
    timing = None
    if seed % 3 == 0:
        opens = np.append(0, rng.integers(0, 40, stops)).astype(float)
        timing = Timing(
            rng.uniform(5, 9, (places, places)).round(1) * (1 - np.eye(places)),
            opens,
            opens + 45 * np.append(9, np.ones(stops)),
            np.ones(places),
        )
    capacity = max(round(demand.sum() / vehicles * rng.choice([0.8, 1.3, 2]), 1), 0.1)
    day = Deliveries(
        demand,
        capacity,
        vehicles,
        vehicles if seed % 4 == 1 else 1,
        3 if seed % 5 == 2 and stops < 7 else math.inf,
        timing,
    )
    return day, rng.normal(size=(places, places)) * 10.0 ** rng.integers(-6, 6)


def every_plan(stops):
    for order, cuts in product(permutations(range(1, stops + 1)), product((False, True), repeat=stops - 1)):
        rounds = [[order[0]]]
        for place, cut in zip(order[1:], cuts, strict=True):
            rounds.append([place]) if cut else rounds[-1].append(place)
        if rounds == sorted(rounds):
            yield rounds


def is_late(timing, round):
    clock, before = timing.earliest[0], 0
    for place in [*round, 0]:
        clock = max(clock + timing.service[before] + timing.travel[before, place], timing.earliest[place])
        if clock > timing.latest[before := place] + 1e-9:
            return True
    return False


def judged(day, costs, rounds):
    """The overload, whether it is late, and the cost; None for a plan that no oracle may return."""
    if not day.least_rounds <= len(rounds) <= day.most_rounds or max(map(len, rounds)) > day.most_stops:
        return None
    assert sorted(sum(rounds, [])) == list(range(1, len(day.demand)))
    overload = sum(max(day.demand[own].sum() - day.capacity, 0) for own in rounds)
    late = bool(day.timing) and any(is_late(day.timing, own) for own in rounds)
    return (
        round(overload, 6),
        late,
        sum(costs[a, b] for own in rounds for a, b in zip([0, *own], [*own, 0], strict=True)),
    )


def answer(day, costs, solver):
    x = Dispatcher(day, Solver(solver)).maximise(-costs.ravel()).x
    return judged(day, costs, day.rounds(x.reshape(costs.shape)))


@pytest.mark.parametrize("seed", range(15))
def test_both_oracles_find_the_best_of_all_plans(seed):
    day, costs = random_day(seed, 5)
    best = min(filter(None, (judged(day, costs, rounds) for rounds in every_plan(5))))
    for solver in ("auto", "cbc"):
        assert answer(day, costs, solver) == pytest.approx(best, rel=1e-4, abs=0), solver


@pytest.mark.parametrize("seed", [1, 4, 8])
def test_pyvrp_repeats_and_agrees_with_cbc_on_larger_days(seed):
    day, costs = random_day(seed, 8)
    assert (
        answer(day, costs, "auto") == answer(day, costs, "auto") == pytest.approx(answer(day, costs, "cbc"), rel=1e-4)
    )


def test_expected_arcs_enter_and_leave_each_place_as_often_as_the_planner():
    profits, visits = np.random.default_rng(0).normal(size=(6, 6)), np.array([2.0, 1, 1, 2, 1, 0])
    arcs = expected_arcs(profits, ~np.eye(6, dtype=bool), visits)
    assert arcs.sum(axis=0) == pytest.approx(visits, abs=1e-4) and arcs.sum(axis=1) == pytest.approx(visits)
    odds = arcs[0, 1] * arcs[2, 3] / (arcs[0, 3] * arcs[2, 1])
    assert np.log(odds) == pytest.approx(profits[0, 1] + profits[2, 3] - profits[0, 3] - profits[2, 1])


def tight_day(seed, stops):
    """A day with its distances and one feasible plan, which fills a vehicle exactly and meets some windows at their end."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 20, (stops + 1, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2).round(2)
    plan = [part.tolist() for part in np.array_split(rng.permutation(stops) + 1, rng.integers(2, 4))]
    demand = np.append(0.0, rng.integers(500, 1800, stops))
    earliest, latest = np.full(stops + 1, 480.0), np.full(stops + 1, 1080.0)
    for round in plan:
        clock = 475.0
        for a, b in zip([0, *round], round, strict=False):
            clock += 5 + distances[a, b]
            earliest[b], latest[b] = clock - rng.integers(0, 40), clock + rng.choice([0, 10, 40])
    timing = Timing(distances, earliest, latest, np.append(0.0, np.full(stops, 5.0))) if seed % 2 else None
    capacity = max(demand[round].sum() for round in plan)
    return Deliveries(demand, capacity, len(plan) + (seed % 3 == 0), timing=timing), distances, plan


def restated(day, distances, plan):
    """The same day in other words. `plan` is as good in each, and no plan is better than it was."""
    unused = tuple(np.argwhere(day.arcs(plan) + np.eye(len(distances)) == 0)[3])
    for far in (99999, 2147483647, 1e30):
        costs = distances.copy()
        costs[unused] = far
        yield f"a pair at {far}", replace(day, timing=day.timing and replace(day.timing, travel=costs)), costs
    apart = np.arange(len(distances)) == plan[0][0]
    yield "a remote stop", day, distances + 2e9 * (apart[:, None] != apart)
    for unit in (0.45359237, 1e-7 / 3, 1e9 / 7):
        yield f"units of {unit}", replace(day, demand=day.demand * unit, capacity=day.capacity * unit), distances * unit
    if timing := day.timing:
        for name, changed in {
            "a late closing time": replace(timing, latest=np.append(1e18, timing.latest[1:])),
            "minutes since 1970": replace(timing, earliest=timing.earliest + 29e6, latest=timing.latest + 29e6),
            "hours": Timing(*(part / 60 for part in vars(timing).values())),
        }.items():
            yield name, replace(day, timing=changed), distances


def plan_of(day, costs, solver):
    return day.rounds(Dispatcher(day, Solver(solver)).maximise(-costs.ravel()).x.reshape(costs.shape))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "solver"), [*((seed, "auto") for seed in range(6)), (1, "highs"), (2, "cbc")])
def test_a_restated_day_gets_a_plan_as_good_as_the_best_of_all(seed, solver):
    day, distances, _ = tight_day(seed, 5)
    best = min(
        (plan for plan in every_plan(5) if judged(day, distances, plan)), key=lambda p: judged(day, distances, p)
    )
    for name, other, costs in restated(day, distances, best):
        found = judged(day, distances, plan_of(other, costs, solver))
        assert found == pytest.approx((0, False, judged(day, distances, best)[2]), rel=1e-4), name


@pytest.mark.parametrize("seed", [1, 3])
def test_the_search_is_as_good_as_the_exact_solver_on_a_restated_day(seed):
    day, distances, _ = tight_day(seed, 8)
    best = plan_of(day, distances, "highs")
    for name, other, costs in restated(day, distances, best):
        found = judged(day, distances, plan_of(other, costs, "auto"))
        assert found == pytest.approx(judged(day, distances, best), rel=1e-4), name


@pytest.mark.parametrize("seed", [0, 1])
def test_a_larger_feasible_day_comes_back_neither_overloaded_nor_late(seed):
    day, distances, plan = tight_day(seed, 20)
    for name, other, costs in restated(day, distances, plan):
        assert judged(day, distances, plan_of(other, costs, "auto"))[:2] == (0, False), name


@pytest.mark.parametrize("excess", [1, 0.01, 1e-4])
def test_no_overload_or_delay_is_too_small_to_be_avoided(excess):
    distances = np.array([[0, 50, 50], [50, 0, 1], [50, 1, 0.0]])
    heavy = Deliveries(np.array([0, 1750 + excess, 1750]), 3500, 2)
    timing = Timing(distances, np.zeros(3), np.array([900, 51 - excess, 51 - excess]), np.zeros(3))
    for day in (heavy, Deliveries(np.zeros(3), 1, 2, timing=timing)):
        assert answer(day, distances, "auto") == (0, False, 200)
