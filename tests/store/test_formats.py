"""What an earlier release stored opens whole, and its unfinished runs go on."""

import json
import runpy

import numpy as np
import pytest

from support import ROOT
from tacitly import plugins
from tacitly.store.tables import REVISION

FOLDER = ROOT / "tests/formats"


def test_todays_format_has_a_dump_with_every_family():
    stored = json.loads((FOLDER / f"{REVISION}.json").read_text())
    assert {problem["family"] for problem in stored.values()} == set(plugins.registry("tacitly.families", "FAMILY"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("dump", sorted(FOLDER.glob("*.dump")), ids=lambda path: path.stem)
def test_a_dump_opens_whole_and_its_runs_resume(dump, store, cli):
    cli(["restore", dump])
    assert runpy.run_path(str(FOLDER / "make.py"))["contents"](store) == json.loads(
        dump.with_suffix(".json").read_text()
    )
    [schedule] = cli("schedule")["schedules"]
    assert (schedule["cron"], schedule["timezone"]) == ("0 2 * * *", "Europe/Berlin")
    assert cli("export choice rejected")["rows"] == 1
    # The older of its two runs is pinned.
    assert cli("explain choice")["run"] == store.problem("choice").runs()["run"].min()

    for problem in store.problems():
        # The digests still tell a known decision from a changed one.
        assert problem.ingest(log := problem.decisions())["added"] == 0
        assert len(problem.run().recommend(log)) > 8
    for problem in store.problems():
        assert "rules" in problem.run(int(problem.runs()["run"].min())).diagnose()
    assert store.problem("knapsack").revise(rule="count(chosen[*]) <= 4")["definition"] == 2
    unfinished = [run for run in cli("runs")["runs"] if run["status"] != "done"]
    assert len(unfinished) > 5
    for entry in unfinished:
        assert 0 < entry["rounds"] < entry["total"]
        fresh = store.problem(entry["problem"]).learn(learner=entry["learner"])
        np.testing.assert_allclose(store.run(entry["run"]).retry().iterates(), fresh.iterates(), rtol=1e-5, atol=1e-9)
