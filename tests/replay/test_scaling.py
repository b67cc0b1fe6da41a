"""Scaling follows the features' units, and no held-out decision."""

import numpy as np
import pytest

import tacitly
from samples import trips


def test_held_out_decisions_do_not_shape_the_scaling():
    table = trips(50)
    blown = table.assign(cost=table["cost"] * np.where(table["decision"] >= 40, 1e4, 1))
    one, two = (tacitly.learn(t, "choice", features=["cost", "minutes"]).iterates() for t in (table, blown))
    assert one.loc[:41].equals(two.loc[:41])


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_minutes_or_hours_changes_no_recommendation(noise):
    table, results = trips(300, noise=noise), []
    for divisor in (1, 60):
        scaled = table.assign(minutes=table["minutes"] / divisor)
        result = tacitly.learn(scaled, "choice", features=["cost", "minutes"])
        weights = result.weights()
        results.append((result.recommend(scaled), weights["minutes"] / divisor / weights["cost"]))
    assert results[0][0] == results[1][0]
    assert results[0][1] == pytest.approx(results[1][1], rel=1e-6) == pytest.approx(0.25, rel=0.3)
