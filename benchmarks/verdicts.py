"""Whether fifty plans are enough for a verdict, on the models in models/. Everything here is simulated."""

from dataclasses import replace
from itertools import cycle, islice, product
from pathlib import Path

import numpy as np

from harness import Bench
from imperfect import MODELS, loaded, simulated_log
from tacitly import Decision
from tacitly.evaluation.report import Report
from tacitly.families.case import Solution
from tacitly.oracles.base import Solver
from tacitly.oracles.milp import MilpOracle
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run

PLANNERS = ("within 3%", "varying weights", "wild plans", "misplaced entries", "exact")
RANDOM = ("random gains", "random costs")
_PLANS = _RANDOM_LOGS = 50


def random_log(family, module: dict, kind: str, seed: int, count: int = _PLANS) -> list[Decision]:
    """Feasible plans that are best for a new random price on every variable: of either sign, or of the usual one."""
    rng, log = np.random.default_rng(seed), []
    for t in range(count):
        decision = Decision(str(t), module["draw"](rng))
        case = family.case(decision, Solver())
        best = case.best(case.direction * np.array([module["TRUTH"][name] for name in case.features])).variables
        most = 10 * np.abs(best).max()
        box = replace(
            case.program, lower=np.maximum(case.program.lower, -most), upper=np.minimum(case.program.upper, most)
        )
        prices = rng.standard_normal(len(best))
        x = (
            MilpOracle(box, Solver())
            .maximise(prices if kind == "random gains" else case.direction * np.exp(2 * prices))
            .x
        )
        log.append(replace(decision, chosen=dict.fromkeys(case.instance.position, 0.0) | case.describe(Solution(x, x))))
    return log


def log_of(model: Path, kind: str, seed: int):
    family, module = loaded(model)
    return family, (random_log if kind in RANDOM else simulated_log)(family, module, kind, seed, _PLANS)


def _counts(reports: list[Report]) -> tuple[int, str]:
    better = sum(one.conclusion.verdict == "better" for one in reports)
    alone = sum(one.heldout.harder_verdict == "better" for one in reports)
    moving = sum(bool({"changed", "unsettled"} & set(one.conclusion.doubts)) for one in reports)
    unexplained = sum("unexplained" in one.conclusion.doubts for one in reports)
    return better, (
        f"better in {better} of {len(reports)} (by the held-out test alone: {alone}); "
        f"{moving} changed or unsettled; {unexplained} unexplained"
    )


def verdicts(bench: Bench) -> None:
    every = []
    for kind in PLANNERS:
        every += (reports := [run(*log_of(model, kind, bench.seed), Settings()).report for model in MODELS])
        bench.report(f"fifty plans, {kind}", _counts(reports)[1])
    better, measured = _counts(every)
    bench.report("fifty plans of a complete model", measured, "nine in ten", better >= 0.9 * len(every))
    jobs = enumerate(islice(cycle(product(RANDOM, MODELS)), _RANDOM_LOGS), bench.seed)
    better, measured = _counts([run(*log_of(model, kind, seed), Settings()).report for seed, (kind, model) in jobs])
    bench.report("fifty random plans", measured, "at most one", better <= 1)
