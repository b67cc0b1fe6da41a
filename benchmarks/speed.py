"""What the platform costs on top of the oracle. Both sides of each ratio are measured in the same run."""

import csv
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import peers
import tacitly
from harness import Bench, measured_command, seconds
from quality import travellers
from tacitly.families import load_family
from tacitly.ingest.definitions.tsplib import read_instance
from tacitly.ingest.reading import Reading
from tacitly.oracles.base import Solver
from tacitly.replay.loop import Replay
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.runs.in_memory import run
from tacitly.runs.stages import FindingRanges
from tacitly.simulate import simulate
from tacitly.simulate.experts import Simulation
from tacitly.store.database import locate, raw

_MWU = {"learner": "mwu", "holdout": 0}


def _size(store: tacitly.Store, *tables: str) -> int:
    with locate().begin() as connection:
        return sum(
            connection.exec_driver_sql(f"select pg_total_relation_size('tacitly.{table}')").scalar_one()
            for table in tables
        )


def _through_a_worker(bench: Bench, label: str, simulation: Simulation) -> float:
    store, rounds = tacitly.connect(), len(simulation.log)
    before = _size(store, "decisions")
    problem = bench.stored(simulation)
    logged, tables = (
        _size(store, "decisions") - before,
        ("blocks", "run_blocks", "checkpoints", "snapshots", "evaluations", "runs"),
    )
    with bench.workers(1):
        before = _size(store, *tables)
        stored = seconds(lambda: problem.learn(background=True, **_MWU).wait(), 3)
    memory = seconds(lambda: run(simulation.family, simulation.log, Settings(**_MWU), simulation.truth), 3)
    bench.ratio(f"{label}: through a worker / in memory", stored, memory, most=1.3)
    dense = 8 * len(problem.run().weights())
    sizes = f"{(_size(store, *tables) - before) / 3 / rounds:,.0f} (a dense iterate: {dense:,}); "
    sizes += f"{logged / rounds:,.0f} for the decision"
    bench.report(f"{label}: bytes on disk for a round", sizes)
    return stored


def knapsack_replay(bench: Bench) -> None:
    simulation = simulate("knapsack", 1000, bench.seed, size=1000)
    stored = _through_a_worker(bench, "knapsack, n = 1,000, MWU", simulation)
    whole = run(simulation.family, simulation.log, Settings(**_MWU))
    iterates, sample = [iterate for block in whole.blocks for iterate in block.iterates()], range(25, 1000, 50)
    plain = seconds(lambda: [peers.pyomo_knapsack(simulation.log[t], iterates[t], 10) for t in sample]) / len(sample)
    bench.ratio("knapsack, a round: Pyomo and CBC (10 s cap) / stored", plain, stored / 1000, least=500)


def shanghai_replay(bench: Bench) -> None:
    simulation = bench.shanghai()
    stored = _through_a_worker(bench, "Shanghai, MWU", simulation)
    bench.ratio("Shanghai, a pass: invopt FOM / stored", seconds(peers.invopt_routes(simulation), 2), stored, least=3)


def planner_round(bench: Bench) -> None:
    simulation = simulate("planner", 100, bench.seed)
    build = simulation.family.source.code.get("build")
    for solver, target in (("cbc", 1.5), ("highs", 3)):
        setup = make_setup(simulation.family, simulation.log, Settings(learner="mwu", solver=solver), 100)
        played: list[np.ndarray] = []

        def ours(setup=setup, played=played) -> None:
            played[:] = [
                iterate
                for block in Replay(simulation.family, setup).play_all(simulation.log)
                for iterate in block.iterates()
            ]

        def plain(solver=solver, played=played) -> None:
            for decision, weights in zip(simulation.log, played, strict=True):
                model = build(decision.params)
                model.cost = pyo.Objective(
                    expr=sum(1e3 * w * f for w, f in zip(weights.tolist(), model.features.values(), strict=True))
                )
                peers.solve(model, solver, 60)

        mine = seconds(ours, 2)
        bench.ratio(
            f"planner, a round with {solver}: rebuilding / ours", seconds(plain) / 100, mine / 100, least=target
        )


def tour(bench: Bench) -> None:
    family = load_family("tour", read_instance(bench.data("oplib", "berlin52-gen3-50.oplib"), Reading()))
    profits = family.start * np.where(np.arange(len(family.start)) < 52, 4, 1)
    ours = seconds(lambda: family.oracle(Solver()).maximise(profits))
    bench.ratio(
        "berlin52: compact Pyomo model (60 s cap) / ours",
        seconds(lambda: peers.pyomo_tour(52, profits, 60)),
        ours,
        least=100,
    )


def large_auto(bench: Bench) -> None:
    simulation, runs = simulate("knapsack", 1000, bench.seed, size=1000), {}
    times = {
        name: seconds(
            lambda name=name: runs.update(
                {name: run(simulation.family, simulation.log, Settings(learner=name), simulation.truth)}
            )
        )
        for name in ("mwu", "auto")
    }
    bench.ratio("knapsack, n = 1,000: auto / MWU", times["auto"], times["mwu"], most=50)
    auto, mwu = (runs[name].scores("heldout")[runs[name].report.policy][3].mean() for name in ("auto", "mwu"))
    bench.ratio("knapsack, n = 1,000: held-out solution error, auto / MWU", auto, mwu, most=1, unit="error")


def _longer(simulation: Simulation, times: int) -> Simulation:
    span = timedelta(minutes=5 * len(simulation.log))
    copies = [
        replace(d, id=f"{k}-{d.id}", time=d.time and d.time + k * span) for k in range(times) for d in simulation.log
    ]
    return replace(simulation, log=copies)


def long_logs(bench: Bench) -> None:
    simulation = simulate("knapsack", 20_000, bench.seed)
    short, long = bench.stored(simulation, 2000), bench.stored(simulation)
    for learner in ("mwu", "auto"):
        one, ten = (measured_command("learn", problem.name, "--learner", learner) for problem in (short, long))
        inside = [seconds(lambda p=problem, name=learner: p.learn(learner=name)) for problem in (short, long)]
        bench.ratio(f"20,000 / 2,000 decisions, {learner}: time, start-up aside", inside[1], inside[0], most=12)
        bench.ratio(f"20,000 / 2,000 decisions, {learner}: peak memory", ten[1], one[1], most=1.5, unit="MB")


def relearning(bench: Bench) -> None:
    simulation = bench.shanghai()
    problem = bench.stored(simulation, 24_226)
    problem.learn()
    problem.ingest(simulation.log[24_226:])
    bench.ratio(
        "Shanghai, auto: relearning after 1% more / a full run",
        seconds(problem.relearn),
        seconds(problem.learn),
        most=0.1,
    )


def start_up(bench: Bench) -> None:
    ours = seconds(
        lambda: subprocess.run([Path(sys.executable).with_name("tacitly"), "--help"], capture_output=True), 5
    )
    heavy = seconds(lambda: subprocess.run([sys.executable, "-c", "import pyomo.environ, pandas, celery"]), 5)
    bench.ratio("tacitly --help / importing Pyomo, pandas and Celery", ours, heavy, most=1 / 3)


def reading_weights(bench: Bench) -> None:
    (problem := bench.stored(simulate("knapsack", 50, bench.seed, size=8))).learn()
    commands = (
        [Path(sys.executable).with_name("tacitly"), "weights", problem.name],
        [sys.executable, "-c", "import numpy, sqlalchemy, psycopg"],
    )
    times = [
        [seconds(partial(subprocess.run, one, capture_output=True, check=True)) for one in commands] for _ in range(7)
    ]
    bench.ratio("tacitly weights / importing NumPy, SQLAlchemy and psycopg", *np.min(times, axis=0), most=1.3)


def against_xlogit(bench: Bench) -> None:
    features, log = travellers(bench)["ModeCanada"]
    family = load_family("choice", {"features": features})
    (problem := tacitly.connect().create("canada", "choice", features=features)).ingest(log)
    ways = (
        lambda: peers.xlogit_ratios(log, features),
        lambda: run(family, log, Settings()).carry_out([FindingRanges()]),
        lambda: problem.learn().ranges(),
    )
    theirs, memory, stored = np.min([list(map(seconds, ways)) for _ in range(3)], axis=0)
    bench.ratio("ModeCanada, weights with ranges: in memory / xlogit", memory, theirs, most=5)
    bench.ratio("ModeCanada, weights with ranges: stored / xlogit", stored, theirs, most=10)


def _purchases(path: Path, rows: int, seed: int) -> Path:
    rng = np.random.default_rng(seed)
    with path.open("w") as file:
        file.write("decision,item,price,budget,chosen\n")
        for t in range(rows // 50):
            prices, chosen = rng.integers(100, 9999, 50).tolist(), (rng.random(50) < 0.2).tolist()
            file.writelines(f"d{t},item{k},{prices[k] / 100},5000,{int(chosen[k])}\n" for k in range(50))
    return path


def loading(bench: Bench) -> None:
    store = tacitly.connect()
    one, ten = (_purchases(bench.folder / f"{rows}.csv", rows, bench.seed) for rows in (10**6, 10**7))

    def bare() -> None:
        with locate().begin() as connection, one.open(newline="") as file:
            connection.exec_driver_sql(
                "create table bare (decision text, item text, price float8, budget float8, chosen float8)"
            )
            next(reader := csv.reader(file))
            with raw(connection).cursor().copy("copy bare from stdin") as copy:
                for key, item, price, budget, chosen in reader:
                    copy.write_row((key, item, float(price), float(budget), float(chosen)))
            connection.exec_driver_sql("drop table bare")

    names = iter(range(4))
    ours = seconds(lambda: store.create(f"load{next(names)}", "knapsack").ingest(one), 2)
    bench.ratio("a million knapsack rows: ingest / a bare parse and COPY", ours, seconds(bare, 2), most=3)
    small, large = (
        measured_command("ingest", store.create(f"load{next(names)}", "knapsack").name, path)[1] for path in (one, ten)
    )
    bench.ratio("ten million / one million rows: peak memory", large, small, most=1.2, unit="MB")


def pages(bench: Bench) -> None:
    """The server's share of a page: the browser draws as many points for either run."""
    from streamlit.testing.v1 import AppTest

    simulation = simulate("knapsack", 1000, bench.seed, size=20)
    problems = [bench.stored(simulation), bench.stored(_longer(simulation, 100))]
    for problem in problems:
        problem.learn(learner="mwu").ranges()
    for page in ("utilities", "errors", "policies", "decisions", "what_if"):

        def show(problem: tacitly.Problem, page: str = page) -> None:
            app = AppTest.from_string(f"from tacitly_ui.views.{page} import show\nshow()", default_timeout=60)
            app.query_params["problem"] = problem.name
            if app.run().exception:
                raise RuntimeError(app.exception)

        short, long = (seconds(lambda p=problem: show(p), 5) for problem in problems)
        bench.ratio(f"the {page} page: 100,000 / 1,000 rounds", long, short, most=2)


ALL = [
    knapsack_replay,
    shanghai_replay,
    planner_round,
    tour,
    large_auto,
    long_logs,
    relearning,
    start_up,
    reading_weights,
    against_xlogit,
    loading,
    pages,
]
