"""The demo: three simulated logs, loaded from files and learned by a worker."""

import tempfile
from pathlib import Path

from tacitly.cli import output
from tacitly.cli.base import Printed, installation
from tacitly.cli.processes import Children, free_port, supervised
from tacitly.oracles import cbc
from tacitly.replay.settings import Settings
from tacitly.simulate import simulate
from tacitly.usecases.installation import Installation
from tacitly.usecases.records import RunRow
from tacitly.usecases.runs import StoredRun

_LOGS: dict[str, tuple[str, int, dict[str, float], str]] = {
    "demo-planner": ("plant", 80, {"within": 0.03}, "a production planner who stops within 3% of the best"),
    "demo-shoppers": ("knapsack", 300, {"size": 20}, "shoppers on a budget"),
    "demo-drivers": ("route", 600, {"size": 7, "noise": 0.1}, "drivers in a small city"),
}


def _start(held: Installation, name: str) -> StoredRun:
    """An earlier demo's run is taken as it is."""
    kind, rounds, options, _ = _LOGS[name]
    known = name in (problem.name for problem in held.problems())
    # Release 0.2 made this problem without bindings, from one file.
    is_flat = kind == "plant" and known and "bindings" not in held.problem(name).family().spec
    simulation = simulate("planner" if is_flat else kind, rounds, 1, **options)
    with tempfile.TemporaryDirectory() as folder:
        definition, log, truth = simulation.save(Path(folder))
        problem = held.problem(name) if known else held.create(name, simulation.family_name, **definition)[0]
        problem.load([log], truth=truth, replace=True)
    settings = Settings(solver="cbc" if kind == "plant" and cbc.executable() else "auto", holdout=0.25)
    for row in problem.run_rows(1):
        if (row.status, row.settings, row.revision) == ("done", settings, problem.row().revision):
            return problem.run(row.id)
    run = problem.start(settings, background=True)
    run.carry_out(background=True)
    return run


def _wait(run: StoredRun, children: Children) -> None:
    with output.progress() as bar:

        def watch(row: RunRow, pending: list[str]) -> None:
            children.check()
            bar(row, pending)

        run.wait(watch=watch)


def run_demo(pages: bool, port: int | None) -> Printed:
    port = free_port("127.0.0.1", port) if pages else 0
    results = {}
    with supervised() as children:
        held = installation()
        if pages:
            children.start("ui", "--port", str(port))
        output.note("Simulating and loading three logs.")
        runs = {name: _start(held, name) for name in _LOGS}
        children.start("worker", "--processes", "2")
        for name, run in runs.items():
            _wait(run, children)
            output.say("", f"== {name}: {_LOGS[name][1]} simulated decisions of {_LOGS[name][3]} ==")
            output.report(report := run.report())
            results[name] = {"run": run.id, **vars(report)}
        if pages:
            output.note("", "Finding the ranges.")
            # The workers start on all of them, while this process waits for each.
            for run in runs.values():
                run.explain(background=True)
            for run in runs.values():
                with output.progress() as bar:
                    run.explanation(bar)
            children.start("beat")
            children.wait_for_port("127.0.0.1", port)
            output.note("", f"Open http://127.0.0.1:{port} to see the results. Ctrl-C ends the demo.")
            children.wait_for_interrupt()
    return {"problems": results}
