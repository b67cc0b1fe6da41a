"""The paper's experiments, at sizes that take seconds. `tacitly reproduce` runs them whole."""

import pytest

from tacitly.paper import experiments, figures, tables


def test_the_linear_knapsack_table_is_met():
    cells = tables.cells("linear knapsack", [experiments.linear_knapsack(seed, 500, 0) for seed in range(25)])
    assert len(cells) == 18 and max(cell["gap"] for cell in cells) <= 0.015


def test_every_table_and_figure_is_written(tmp_path):
    linear, integer = (
        [experiments.linear_knapsack(seed, 50, 5) for seed in range(2)],
        experiments.integer_knapsack(0, 150, 30),
    )
    roads, tour = experiments.congestion(0, None, None), experiments.tour(0, 40, None)["OGD"]
    assert roads["abrupt"]["solution_error"][11:36].mean() > roads["none"]["solution_error"][11:36].mean()
    assert tour["solution_error"][20:].mean() < tour["solution_error"][:5].mean()
    drawn = list(figures.draw_all(tmp_path, linear, integer, roads, tour))
    assert len(drawn) == 9 and all((tmp_path / name).stat().st_size > 10_000 for name in drawn)
    rows = tables.cells("linear knapsack", linear) + tables.cells("integer knapsack", [integer])
    ours = integer["MWU"]["objective_error"][:10].mean()
    openings = experiments.opening(range(1), 30, 150, 10)
    assert f"{ours:.3f} ± 0.000 (0.15)" in tables.markdown(rows, openings, quick=True)
    assert openings["MWU"][0] == pytest.approx(integer["MWU"]["total_error"][:10].mean())
