"""Planners who are near the optimum and not on it, on the models in models/. Everything here is simulated."""

import json
import os
import runpy
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness import Bench
from tacitly import Decision
from tacitly.families import load_family
from tacitly.families.user.names import variable_of
from tacitly.objectives.ranges import trade_offs
from tacitly.oracles.base import Solver
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.runs.stages import FindingRanges
from tacitly.simulate.experts import decide
from tacitly.simulate.flaws import Flaws, as_logged

MODELS = sorted((Path(__file__).parent / "models").glob("*.py"))
LARGE = "rostering"
KINDS = ("within 3%", "varying weights", "wild plans", "exact", "rounded", "unlogged", "misplaced entries")
_DECISIONS = _UNSEEN = 100
_WITH_RIVAL = """
import json, sys, warnings, tacitly
warnings.simplefilter("ignore")
log = [tacitly.Decision(*row) for row in json.load(sys.stdin)]
print(json.dumps(tacitly.learn(log, "model", model=sys.argv[1]).weights()))
"""


@dataclass(frozen=True)
class Outcome:
    model: str
    kind: str
    ours: tuple[float, float]
    """The share of unseen cases that are solved optimally, and the mean regret."""
    rival: tuple[float, float] | None
    held: list[bool]
    widths: list[float]


def loaded(model: Path):
    """The model's family, and its file as a module."""
    module = runpy.run_path(str(model))
    return load_family("model", {"filename": model.name, "source": model.read_text(), "sense": module["SENSE"]}), module


def simulated_log(family, module: dict, kind: str, seed: int, count: int = _DECISIONS) -> list[Decision]:
    rng = np.random.default_rng(seed)
    situations = [(module["draw"](rng), module["TRUTH"]) for _ in range(count)]
    flaws = Flaws(
        within=0.03 * (kind == "within 3%"),
        outliers=0.15 * (kind == "wild plans"),
        misplaced=0.1 * (kind == "misplaced entries"),
    )
    log = decide(family, situations, rng, noise=0.2 * (kind == "varying weights"), flaws=flaws)
    columns = list(family.case(log[0], Solver()).instance.position)
    variables = module["LOGGED"] if kind == "unlogged" else tuple(map(variable_of, columns))
    whole = dict.fromkeys(columns, 0.0)
    return [replace(d, chosen=as_logged(whole | d.chosen, variables, 1 if kind == "rounded" else None)) for d in log]


def scored(family, module: dict, tried: list[dict], seed: int, count: int = _UNSEEN) -> list[tuple[float, float]]:
    """For each set of weights, the share of unseen cases that it solves optimally, and its mean regret."""
    rng, regrets = np.random.default_rng([seed, 1]), []
    for _ in range(count):
        case = family.case(Decision("", module["draw"](rng)), Solver())
        vectors = [case.direction * np.array([w[name] for name in case.features]) for w in (module["TRUTH"], *tried)]
        best, *values = (vectors[0] @ (case.best(w / np.abs(w).max()).features + case.facts.offsets) for w in vectors)
        regrets.append((best - np.array(values)) / max(abs(best), 1e-9))
    return [(float(np.mean(own < 1e-6)), float(own.mean())) for own in np.array(regrets).T]


def _rival_weights(checkout: Path, model: Path, log: list[Decision]) -> dict[str, float]:
    ended = subprocess.run(
        [sys.executable, "-c", _WITH_RIVAL, model],
        input=json.dumps([[d.id, d.params, d.chosen] for d in log]),
        env=os.environ | {"PYTHONPATH": str(checkout / "platform")},
        capture_output=True,
        text=True,
        check=True,
    )
    return json.loads(ended.stdout)


def _outcome(model: Path, kind: str, seed: int, checkout: Path | None) -> Outcome:
    family, module = loaded(model)
    log, truth = simulated_log(family, module, kind, seed), module["TRUTH"]
    learned = run(load_family("model", family.spec | {"rounding": 1}) if kind == "rounded" else family, log, Settings())
    learned.carry_out([FindingRanges()])
    objective, unit = learned.objective(), next(iter(truth))
    held, widths = [], []
    for trade in trade_offs(objective, learned.explanation, unit):
        ratio = truth[trade.feature] / truth[unit]
        low, high = -np.inf if trade.low is None else trade.low, np.inf if trade.high is None else trade.high
        held.append(low - 1e-6 * abs(ratio) <= ratio <= high + 1e-6 * abs(ratio))
        widths.append((high - low) / abs(ratio))
    # An earlier version may refuse a rounded log, so it does not get one.
    theirs = _rival_weights(checkout, model, log) if checkout and kind != "rounded" else None
    ours, *rival = scored(family, module, [objective.weights(), *([theirs] if theirs else [])], seed)
    return Outcome(model.stem, kind, ours, rival[0] if rival else None, held, widths)


def _summary(scores: list[tuple[float, float]]) -> str:
    optimal, regret = np.mean(scores, axis=0)
    return f"{optimal:.1%} optimal, regret {regret:.3%}"


def _report(bench: Bench, work: str, outcomes: list[Outcome]) -> None:
    measured = _summary([one.ours for one in outcomes])
    if rivals := [one.rival for one in outcomes if one.rival]:
        measured += f" (rival: {_summary(rivals)})"
    held, widths = [h for one in outcomes for h in one.held], [w for one in outcomes for w in one.widths]
    bench.report(work, f"{measured}; ranges hold {sum(held)} of {len(held)}, median width {np.median(widths):.2f}")


def imperfect(bench: Bench) -> None:
    has_unlogged = {model: bool(runpy.run_path(str(model))["LOGGED"]) for model in MODELS}
    jobs = [(model, kind) for kind in KINDS for model in MODELS if kind != "unlogged" or has_unlogged[model]]
    outcomes = []
    with ProcessPoolExecutor(2) as pool:
        for future in [pool.submit(_outcome, model, kind, bench.seed, bench.rival) for model, kind in jobs]:
            outcomes.append(one := future.result())
            _report(bench, f"{one.model}, {one.kind}", [one])
    for kind in KINDS:
        _report(bench, f"all models, {kind}", [one for one in outcomes if one.kind == kind])
    for size, large in (("small models", False), ("large model", True)):
        flawed = [one for one in outcomes if one.kind in KINDS[:3] and (one.model == LARGE) == large]
        _report(bench, f"{size}, the first three planners", flawed)
