"""The simulated plant is the simulated planner, written as a firm's tables."""

from pathlib import Path

import numpy as np
import pytest

from tacitly.cli import demo
from tacitly.oracles.base import Solver
from tacitly.simulate import simulate
from tacitly.usecases import installation

pytestmark = pytest.mark.slow


def test_the_printed_commands_load_the_tables_as_the_planners_decisions(cli, store):
    printed = cli("simulate plant --rounds 5 --within 0.03 --output 'my plant'", text=True)
    _, loaded = [cli(line.strip().removeprefix("tacitly ")) for line in printed.splitlines()[1:]]
    assert "2 cases have no plan in production (2025-W07, 2025-W08)" in str(loaded["notices"])
    assert Path("my plant/tables/shifts.csv").read_text().splitlines()[2].startswith("2025-W02,2025-01-07,")
    problem, flat = store.problem("plant")._problem, simulate("planner", 5, 0, within=0.03)
    for ours, theirs in zip(problem.decisions(), flat.log, strict=True):
        assert ours.chosen == pytest.approx(theirs.chosen)
        one, other = problem.family().case(ours, Solver()), flat.family.case(theirs, Solver())
        profits = -np.array([flat.truth[name] for name in one.features])
        assert profits @ one.best(profits).features == pytest.approx(profits @ other.best(profits).features)


@pytest.mark.parametrize("from_an_earlier_release", [False, True])
def test_the_demos_planner_has_tables_unless_it_was_made_without(store, tmp_path, monkeypatch, from_an_earlier_release):
    monkeypatch.setitem(demo._LOGS, "demo-planner", ("plant", 3, {}, ""))
    if from_an_earlier_release:
        store.create("demo-planner", "model", **simulate("planner", 3, 1).save(tmp_path / "old")[0])
    demo._start(installation.connect(), "demo-planner")
    problem = store.problem("demo-planner")
    assert len(problem.decisions()) == 3 and ("production" in problem.tables()) != from_an_earlier_release
