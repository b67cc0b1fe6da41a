"""What weights with ranges cost, in solves of each decision, and how that spreads over cores. All logs are simulated."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import tacitly
from harness import Bench, seconds
from imperfect import MODELS, loaded, scored, simulated_log
from tacitly import Decision
from tacitly.oracles import highs
from tacitly.oracles.base import Solver
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.simulate.experts import decide
from tacitly.simulate.flaws import Flaws
from tacitly.store import problems

SUPPLY = Path(__file__).with_name("supply_model.py")
_MIDDLING, _LARGE, _REAL = 60, 200, 460
"""Customers, for 680, 2,220 and 5,080 variables."""


def supply_log(customers: int, count: int, seed: int) -> list[Decision]:
    """The planner's weights vary by a fifth, and a tenth of the plans follow wild ones."""
    (family, module), rng = loaded(SUPPLY), np.random.default_rng(seed)
    situations = [(module["draw"](rng, customers), module["TRUTH"]) for _ in range(count)]
    return decide(family, situations, rng, noise=0.2, flaws=Flaws(outliers=0.1))


def _solving_once(model: Path, log: list[Decision]) -> float:
    """Each decision's model is built, and solved under the true weights."""
    family, module = loaded(model)

    def solve() -> None:
        for decision in log:
            case = family.case(decision, Solver())
            case.best(np.array([module["TRUTH"][name] for name in case.features]) * case.direction)

    return seconds(solve)


def _stored(model: Path, log: list[Decision]) -> tacitly.Problem:
    store = tacitly.connect()
    problem = store.create(f"{model.stem}{len(store.problems())}", "model", model=model)
    problem.ingest(log)
    return problem


def _explained(start: Callable[[], tacitly.Run], cores: int) -> float:
    # As in a new command, no model is compiled yet.
    problems._families.clear()
    with mock.patch.dict(os.environ, TACITLY_CORES=str(cores)):
        return seconds(lambda: start().ranges())


def trusted_answer(bench: Bench) -> None:
    small = [model for model in MODELS if model.stem in ("facilities", "lot_sizing", "rostering")]
    logs = {model: simulated_log(*loaded(model), "within 3%", bench.seed, 210) for model in small}
    for model, log in (logs | {SUPPLY: supply_log(_MIDDLING, 210, bench.seed)}).items():
        problem = _stored(model, log[:200])
        first = _explained(problem.learn, 1)
        bench.ratio(
            f"{model.stem}: learn and explain / a solve of each", first, _solving_once(model, log[:200]), most=10
        )
        problem.ingest(log[200:])
        bench.ratio(
            f"{model.stem}: the same after 5% more / the first", _explained(problem.relearn, 1), first, most=0.25
        )


def _gain_of_bare_processes(seed: int) -> float:
    code = f"import solves, time; t = time.time(); solves.supply_log({_LARGE}, 60, {seed}); print(time.time() - t)"

    def together(count: int) -> float:
        words, folder = [sys.executable, "-c", code], Path(__file__).parent
        started = [subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE) for _ in range(count)]
        return max(float(process.communicate()[0]) for process in started)

    return 2 * together(1) / together(2)


def _through_workers(problem: tacitly.Problem) -> None:
    stored = problem.learn(background=True).wait()._run
    stored.explain(background=True)
    while stored.pending():
        threading.Event().wait(0.2)


def two_cores(bench: Bench) -> None:
    """Each time on a problem of its own, which has no compiled model yet."""
    log, gains = supply_log(_LARGE, 100, bench.seed), {}
    before = _gain_of_bare_processes(bench.seed)
    one, two = (_explained(_stored(SUPPLY, log).learn, cores) for cores in (1, 2))
    gains[f"in the foreground on two cores ({one:.0f} and {two:.0f} s)"] = one / two
    times = []
    for count in (1, 2):
        with bench.workers(count):
            times.append(seconds(partial(_through_workers, _stored(SUPPLY, log))))
    gains["with two workers ({:.0f} and {:.0f} s)".format(*times)] = times[0] / times[1]
    bare = (before + _gain_of_bare_processes(bench.seed)) / 2
    for how, gain in gains.items():
        bench.ratio(f"learn and explain {how}: its gain / two bare processes'", gain, bare, least=0.85, unit="times")


def _with_peak_memory(work: Callable[[], float]) -> tuple[float, float]:
    """What it returns, and the most megabytes that this process and its Python children held together."""
    done, held = threading.Event(), [0]

    def look() -> None:
        while not done.wait(2):
            family = psutil.Process().children() + [psutil.Process()]
            held.append(sum(one.memory_info().rss for one in family if one.is_running() and "python" in one.name()))

    threading.Thread(target=look, daemon=True).start()
    try:
        return work(), max(held) / 1e6
    finally:
        done.set()


def real_size(bench: Bench) -> None:
    log, (family, module) = supply_log(_REAL, 200, bench.seed), loaded(SUPPLY)
    problem, each = _stored(SUPPLY, log), _solving_once(SUPPLY, log[::5]) / len(log[::5])
    time, memory = _with_peak_memory(lambda: _explained(problem.learn, 2))
    work = "5,080 variables, 200 plans"
    measured = f"{time / 60:.1f} min, which is {time / each / 200:.1f} solves of each ({each:.2f} s); {memory:,.0f} MB"
    bench.report(f"{work}: learn and explain on two cores", measured)
    module["draw"] = partial(module["draw"], customers=_REAL)
    ours, untrained = scored(
        family, module, [problem.run().weights(one) for one in ("auto", "untrained")], bench.seed, 30
    )
    bench.report(f"{work}: regret on 30 unseen cases", f"{ours[1]:.3%}; untrained {untrained[1]:.3%}")
    ratios = problem.run().trade_offs("running").set_index("feature").fillna({"low": -np.inf, "high": np.inf})
    held = [ratios.low[name] <= module["TRUTH"][name] <= ratios.high[name] for name in ratios.index]
    bench.report(f"{work}: ranges that hold the truth", f"{sum(held)} of {len(held)}")


def stopping_at_gaps(bench: Bench) -> None:
    """HiGHS is told to stop once it has proven a gap, while learning only."""
    family, module = loaded(SUPPLY)
    module["draw"], gaps = partial(module["draw"], customers=_MIDDLING), (0.0, 0.01, 0.05, 0.2)
    log, learned = supply_log(_MIDDLING, 100, bench.seed), []
    for gap in gaps:
        with mock.patch.dict(highs._OPTIONS, mip_rel_gap=gap):
            learned.append(run(family, log, Settings(holdout=0)).objective().weights())
    for gap, weights, (_, regret) in zip(gaps, learned, scored(family, module, learned, bench.seed), strict=True):
        moved = max(
            abs(weights[name] / weights["running"] / (own / learned[0]["running"]) - 1)
            for name, own in learned[0].items()
        )
        bench.report(
            f"solves that stop at a gap of {gap:.0%}", f"ratios move by {moved:.1%} at most; regret {regret:.3%}"
        )


ALL = [trusted_answer, two_cores, stopping_at_gaps, real_size]
