"""The paper's experiments, at sizes that take seconds. `tacitly reproduce` runs them whole."""

from itertools import permutations

import numpy as np
import pytest

from support import played
from tacitly.evaluation.bounds import guarantees
from tacitly.paper import experiments, figures, tables
from tacitly.replay.settings import Settings
from tacitly.simulate import simulate


@pytest.mark.slow
def test_the_linear_knapsack_table_is_met():
    cells = tables.cells("linear knapsack", [experiments.linear_knapsack(seed, 500, 0) for seed in range(25)])
    assert len(cells) == 18 and max(cell["gap"] for cell in cells) <= 0.015


@pytest.mark.slow
def test_every_table_and_figure_is_written(tmp_path):
    linear, integer = (
        [experiments.linear_knapsack(seed, 50, 5) for seed in range(2)],
        experiments.integer_knapsack(0, 150, 30),
    )
    roads, tour = experiments.congestion(0, None, None), experiments.tour(0, 40, None)["OGD"]
    assert roads["abrupt"]["solution_error"][11:36].mean() > roads["none"]["solution_error"][11:36].mean()
    assert tour["solution_error"][20:].mean() < tour["solution_error"][:5].mean()
    assert tour["truth_distance"].max() <= 2 and tour["objective_error"].max() <= 1
    drawn = list(figures.draw_all(tmp_path, linear, integer, roads, tour))
    assert len(drawn) == 9 and all((tmp_path / name).stat().st_size > 10_000 for name in drawn)
    rows = tables.cells("linear knapsack", linear) + tables.cells("integer knapsack", [integer])
    ours = integer["MWU"]["objective_error"][:10].mean()
    openings = experiments.opening(range(1), 30, 150, 10)
    assert f"{ours:.3f} ± 0.000 (0.15)" in tables.markdown(rows, openings, quick=True)
    assert openings["MWU"][0] == pytest.approx(integer["MWU"]["total_error"][:10].mean())


LEARNERS = [
    *({"learner": "ogd", "options": {"region": region, "g": "observed"}} for region in ("box", "ball", "simplex")),
    {"learner": "ogd", "options": {"region": "box", "g": 40.0}, "know": "all free", "guess": {"all": 0.0}},
    {"learner": "ftrl", "options": {"region": "ball", "g": "observed"}, "know": "all free"},
    {"learner": "mwu", "know": "all free"},
]


def shares(weights):
    return weights / (np.abs(weights).sum() or 1)


@pytest.mark.parametrize("settings", LEARNERS, ids=["box", "ball", "simplex", "from zero", "ftrl", "signed mwu"])
@pytest.mark.parametrize("seed", range(3))
def test_iterate_and_truth_are_compared_on_one_scale_within_the_bound(settings, seed):
    simulation = simulate("knapsack", 60, seed, size=5)
    replay, iterates, measures = played(simulation, **settings)
    names = replay.space.names
    truth, scaled = shares(np.array([simulation.truth[name] for name in names])), np.array([*map(shares, iterates)])
    assert measures["truth_distance"] == pytest.approx(np.abs(scaled - truth).sum(axis=1))
    assert measures["moved"][1:] == pytest.approx(np.abs(np.diff(scaled, axis=0)).sum(axis=1))

    baskets = np.array(list(np.ndindex(*[2] * len(names))))
    for decision, weights, error in zip(simulation.log, scaled, measures["objective_error"], strict=True):
        prices = decision.params["prices"]
        affordable = baskets[baskets @ [prices[name] for name in names] <= decision.params["budget"]]
        assert error == pytest.approx(
            (affordable @ weights).max() - weights @ [name in decision.chosen for name in names]
        )
    total = measures["objective_error"] + measures["solution_error"]
    assert all(total[:rounds].mean() <= bound for rounds, bound in guarantees(replay).curve)


def test_the_bound_allows_for_iterates_that_stay_small():
    """Steps too short to leave zero have next to no objective error at their own size."""
    settings = {"options": {"region": "box", "g": 1e3}, "know": "all free", "guess": {"all": 0.0}}
    replay, iterates, measures = played(simulate("knapsack", 50, 0, size=5), learner="ogd", **settings)
    least = min(np.abs(one).sum() for one, error in zip(iterates, measures["objective_error"], strict=True) if error)
    theorem = 1.5 * 2 * 5**0.5 * 1e3 / 50**0.5
    assert least < 1 and guarantees(replay).regret == pytest.approx(theorem / (least / replay.space.factor))


def test_the_floor_in_the_tour_figure_is_that_of_the_best_fixed_tour():
    simulation = simulate("tour", 12, 4, size=6)
    nodes, depot = simulation.family.nodes, simulation.family.depot

    def profit(stops, truth):
        legs = zip(stops, [*stops[1:], depot], strict=True) if len(stops) > 1 else []
        weights = [*stops, *("-".join(sorted(leg, key=nodes.index)) for leg in legs)]
        return sum(truth[name] for name in weights) / sum(map(abs, truth.values()))

    customers = [node for node in nodes if node != depot]
    tours = [[depot, *order] for count in (0, 2, 3, 4, 5) for order in permutations(customers, count)]
    best = max(np.mean([profit(tour, decision.truth) for decision in simulation.log]) for tour in tours)
    experts = np.mean([profit(decision.chosen, decision.truth) for decision in simulation.log])
    assert experts > best and experiments._floor(simulation, Settings(learner="ogd")) == pytest.approx(experts - best)
