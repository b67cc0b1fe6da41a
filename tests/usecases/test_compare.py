"""Comparing the parts of a log."""

from dataclasses import replace
from datetime import timedelta

import pytest

from tacitly.simulate import simulate

pytestmark = pytest.mark.slow


def test_comparing_shows_who_differs_and_when_the_objective_moved(store, cli):
    same, other = simulate("knapsack", 160, 0, size=5).log, simulate("knapsack", 80, 3, size=5).log
    start, log = same[0].time, []
    for day, (expert, part) in enumerate({"a": same[:80], "b": same[80:], "c": other}.items()):
        log += [replace(d, id=expert + d.id, expert=expert, time=start + timedelta(day, k)) for k, d in enumerate(part)]
    problem = store.create("shop", "knapsack")
    problem.ingest(log)
    whole = problem.learn(learner="mwu")
    for by in ("expert", "1d"):
        _, alike, unlike = (part["distance"] for part in cli(f"compare shop --by {by}")["parts"])
        assert unlike > 3 * alike
    assert problem.run().id == whole.id
