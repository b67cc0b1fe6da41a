"""The simulated plant is the simulated planner, written as a firm's tables."""

from pathlib import Path

import numpy as np
import pytest

from tacitly.oracles.base import Solver
from tacitly.simulate import simulate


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
