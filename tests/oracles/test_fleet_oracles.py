"""PyVRP and the exact model, against each other and against every plan."""

import math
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
