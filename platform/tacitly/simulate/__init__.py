"""Simulated logs, whose true objective is known."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from tacitly.errors import InputError, unknown
from tacitly.simulate.deliveries import deliveries
from tacitly.simulate.dispatchers import dispatchers
from tacitly.simulate.drivers import drivers
from tacitly.simulate.experts import Simulation
from tacitly.simulate.modelled import duals, piecewise, planner
from tacitly.simulate.plant import plant
from tacitly.simulate.shoppers import shoppers

KINDS: dict[str, Callable[..., Simulation]] = {
    "knapsack": shoppers,
    "linear-knapsack": partial(shoppers, whole=False),
    "route": drivers,
    "tour": deliveries,
    "fleet": dispatchers,
    "planner": planner,
    "plant": plant,
    "piecewise": piecewise,
    "duals": duals,
}


def simulate(kind: str, rounds: int, seed: int, **options: Any) -> Simulation:
    if kind not in KINDS:
        raise unknown("simulation", kind, KINDS)
    if name := min(options.keys() - inspect.signature(KINDS[kind]).parameters.keys(), default=None):
        raise InputError(f"--{name} does not apply to the {kind} simulation. Leave it out.")
    return KINDS[kind](rounds, seed, **options)
