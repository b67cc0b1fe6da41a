"""One instance of each experiment. Each returns per-round arrays, by learner or scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from tacitly.evaluation.scores import named_policies, score
from tacitly.families.base import Drawn
from tacitly.replay.block import MEASURES
from tacitly.replay.loop import Replay
from tacitly.replay.scaled_case import ScaledCase, Truth
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.simulate import simulate
from tacitly.simulate.experts import Simulation

Series = dict[str, Any]
FROZEN_AT = 100
# The paper's tables reproduce only with G = n, the square of what its theorem asks for.
_MWU = Settings(learner="mwu", options={"horizon": "known"})
_FIXED = Settings(learner="ogd", options={"step": "fixed", "g": "squared"})
_DYNAMIC = Settings(learner="ogd", options={"step": "dynamic", "g": "squared"})
_INTEGER = {"MWU": _MWU, "OGD fixed": _FIXED, "OGD dynamic": _DYNAMIC}


def _play(simulation: Simulation, settings: Settings, frozen: bool = False, choices: bool = False) -> Series:
    family, log, truth = simulation.family, simulation.log, simulation.truth
    setup = make_setup(family, log, settings, len(log))
    replay, series = Replay(family, setup, truth), dict[str, Any]()
    blocks = list(replay.play_all(log[:FROZEN_AT]))
    if frozen:
        policies = named_policies(replay.totals.policies(), replay.space)
        scores = score(family, setup.space, setup.solver, policies, log[FROZEN_AT:], truth)
        series["frozen"] = {name: rows[3] for name, rows in scores.items()}
    blocks += replay.play_all(log[FROZEN_AT:])
    series |= {name: np.concatenate([block.measures[name] for block in blocks]) for name in MEASURES}
    series["total_error"] = series["objective_error"] + series["solution_error"]
    if choices and isinstance(family, Drawn):
        iterates = (iterate * setup.space.unit for block in blocks for iterate in block.iterates())
        cases = [ScaledCase(family, decision, setup.solver, setup.space) for decision in log]
        series["ours"] = sum(scaled.best(iterate).features for scaled, iterate in zip(cases, iterates, strict=True))
        series["theirs"] = sum(scaled.observed(setup.space.start) for scaled in cases)
        series["lines"] = list(map(family.drawing().get, setup.space.names))
    return series


def linear_knapsack(seed: int, rounds: int, leader_rounds: int) -> dict[str, Series]:
    simulation = simulate("linear-knapsack", rounds, seed)
    results = {"MWU": _play(simulation, _MWU), "OGD": _play(simulation, _FIXED)}
    if leader_rounds:
        shorter = replace(simulation, log=simulation.log[:leader_rounds])
        results["LP"] = _play(shorter, Settings(learner="ftl", options={"ties": "vertex"}))
    return results


def integer_knapsack(seed: int, rounds: int, size: int) -> dict[str, Series]:
    simulation = simulate("knapsack", rounds, seed, size=size)
    return {name: _play(simulation, settings, frozen=name == "MWU") for name, settings in _INTEGER.items()}


def opening(seeds: range, size: int, horizon: int, rounds: int) -> dict[str, np.ndarray]:
    """The mean total error of the first rounds, for many instances: it shows how far a single one may stray."""
    errors: dict[str, list[float]] = {name: [] for name in _INTEGER}
    for seed in seeds:
        simulation = simulate("knapsack", rounds, seed, size=size)
        for name, settings in _INTEGER.items():
            setup = make_setup(simulation.family, simulation.log, settings, horizon)
            measures = Replay(simulation.family, setup, simulation.truth).play(simulation.log).measures
            errors[name].append(float(np.mean(measures["objective_error"] + measures["solution_error"])))
    return {name: np.array(values) for name, values in errors.items()}


def congestion(seed: int, network: str | None, nodes: str | None) -> dict[str, Series]:
    uniform = _MWU.model_copy(update={"guess": {"all": 1.0}})
    scenarios = {
        name: simulate("route", 60, seed, network=network, nodes=nodes, congestion=name)
        for name in ("none", "gradual", "abrupt")
    }
    return {name: _play(simulation, uniform, choices=True) for name, simulation in scenarios.items()}


def tour(seed: int, rounds: int, instance: str | None) -> dict[str, Series]:
    simulation = simulate("tour", rounds, seed, instance=instance)
    settings = Settings(learner="ogd", options={"region": "box", "g": "diameter"}, guess={"all": 0.0}, time_limit=20)
    return {"OGD": _play(simulation, settings, choices=True) | {"floor": _floor(simulation, settings)}}


def _floor(simulation: Simulation, settings: Settings) -> float:
    """The least mean solution error of any fixed objective, where only the truth differs between rounds.

    That error is linear in the truth, so the mean truth's solution attains it.
    """
    family, log = simulation.family, simulation.log
    setup, truth = make_setup(family, log, settings, len(log)), Truth(simulation.truth)
    cases = [ScaledCase(family, decision, setup.solver, setup.space) for decision in log]
    truths = np.array([truth.of(scaled) for scaled in cases])
    fixed = cases[0].best(truths.mean(axis=0)).features
    losses = [own @ ((scaled.observed(own) - fixed) * scaled.factor) for scaled, own in zip(cases, truths, strict=True)]
    return float(np.mean(losses))
