"""The demo: three simulated logs, loaded from files and learned by a worker."""

import tempfile
from pathlib import Path
from typing import Any

from tacitly.api.run import Run
from tacitly.api.store import Store, connect
from tacitly.cli import output
from tacitly.cli.processes import Children, free_port, supervised
from tacitly.jobs.runner import follow
from tacitly.oracles import cbc
from tacitly.simulate import simulate

_LOGS: dict[str, tuple[str, int, dict[str, Any], str]] = {
    "demo-planner": ("planner", 80, {}, "a production planner (Pyomo model)"),
    "demo-shoppers": ("knapsack", 300, {"size": 20}, "shoppers on a budget"),
    "demo-drivers": ("route", 600, {"size": 7, "noise": 0.1}, "drivers in a small city"),
}


def _start(store: Store, name: str) -> Run:
    kind, rounds, options, _ = _LOGS[name]
    simulation = simulate(kind, rounds, 1, **options)
    with tempfile.TemporaryDirectory() as folder:
        definition, log, truth = simulation.save(Path(folder))
        known = name in (problem.name for problem in store.problems())
        problem = store.problem(name) if known else store.create(name, simulation.family_name, **definition)
        problem.ingest(log, truth=truth, replace=True)
    return problem.learn(
        background=True, solver="cbc" if kind == "planner" and cbc.executable() else "auto", holdout=0.25
    )


def _wait(run: Run, children: Children) -> None:
    with output.progress() as bar:

        def watch(row: Any, pending: list[str]) -> None:
            children.check()
            bar(row, pending)

        follow(run._database, run.id, help=False, watch=watch)


def run_demo(pages: bool, port: int | None) -> dict[str, Any]:
    port = free_port("127.0.0.1", port) if pages else 0
    results = {}
    with supervised() as children:
        store = connect()
        children.start("worker", "--processes", "2")
        if pages:
            children.start("ui", "--port", str(port))
        output.note("Simulating and loading three logs.")
        for name, run in {name: _start(store, name) for name in _LOGS}.items():
            _wait(run, children)
            output.say("", f"== {name}: {_LOGS[name][1]} simulated decisions of {_LOGS[name][3]} ==")
            output.comparison(run.report)
            results[name] = {"run": run.id, **run.report}
            if pages:
                run._explain(background=True)
        if pages:
            children.start("beat")
            children.wait_for_port("127.0.0.1", port)
            output.note("", f"Open http://127.0.0.1:{port} to see the results. Ctrl-C ends the demo.")
            children.wait_for_interrupt()
    return {"problems": results}
