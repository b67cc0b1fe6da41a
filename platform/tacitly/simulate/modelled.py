"""Experts who follow the models in examples/, with weights of their own."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from tacitly.decision import Params
from tacitly.errors import refuse_unknown
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.simulate.experts import Simulation, decide
from tacitly.simulate.flaws import Flaws, as_logged

_TYPICAL = {"overtime": 40.0, "changeovers": 128.0, "stock": 9.0, "lateness": 65.0}
_FIRST_ENTRIES = {name: f"{name}[bolts,0]" for name in ("make", "setup", "stock", "late")} | {"overtime": "overtime[0]"}
"""A variable that is zero throughout a plan must still be named, or it would count as unlogged."""


def example(name: str) -> Path:
    """A file of examples/, in a checkout or in the installed wheel."""
    package = Path(__file__).parents[1]
    checkout = package.parents[1] / "examples" / name
    return checkout if package.parent.name == "platform" else package.parent / "tacitly_examples" / name


def _following(
    family_name: str,
    file: str,
    truth: dict[str, float],
    draw: Callable[[], Params],
    rounds: int,
    rng: np.random.Generator,
    noise: float,
    flaws: Flaws | None = None,
    rounding: float | None = None,
) -> Simulation:
    spec = Definition(model=example(file), rounding=rounding).spec(family_name, Reading())
    family = load_family(family_name, spec)
    log = decide(family, [(draw(), truth) for _ in range(rounds)], rng, noise, flaws=flaws)
    return Simulation(family_name, family, log, truth, {"model": (file, spec["source"])})


def planners_week(rng: np.random.Generator) -> Params:
    demand = {product: rng.integers(0, 7, 4).tolist() for product in ("bolts", "nuts", "gears")}
    return {"hours": rng.integers(6, 13, 4).tolist(), "demand": demand}


def planner(
    rounds: int,
    seed: int,
    noise: float = 0.0,
    within: float = 0.0,
    outliers: float = 0.0,
    rounding: float | None = None,
    logged: Sequence[str] = ("make",),
) -> Simulation:
    """The log names only the variables in `logged`, and rounds their amounts to the unit `rounding`."""
    refuse_unknown("variable", logged, _FIRST_ENTRIES)
    rng = np.random.default_rng(seed)
    truth = {name: round(weight * float(rng.uniform(0.7, 1.3)), 2) for name, weight in _TYPICAL.items()}
    week = partial(planners_week, rng)
    simulation = _following("model", "planner.py", truth, week, rounds, rng, noise, Flaws(within, outliers), rounding)
    for decision in simulation.log:
        plan, decision.chosen = decision.chosen, {}
        for variable in logged:
            amounts = as_logged(plan, [variable], None if variable == "setup" else rounding)
            decision.chosen |= amounts or {_FIRST_ENTRIES[variable]: 0.0}
    return simulation


def piecewise(rounds: int, seed: int, noise: float = 0.0) -> Simulation:
    """The true value of an order of size x is 4x − x² up to 1, then 1 + 2x, then 6x − x² − 3."""
    rng = np.random.default_rng(seed)
    pieces = [(0.0, 4.0, -1.0), (1.0, 2.0, 0.0), (-3.0, 6.0, -1.0)]
    truth = {f"piece{i}_x{j}": value for i, piece in enumerate(pieces) for j, value in enumerate(piece)}
    truth["spend"] = -1.0

    def order() -> dict[str, float]:
        low, high = np.sort(rng.uniform(0, 3, 2)).round(2).tolist()
        return {"least": low, "most": high, "price": round(float(rng.uniform(0, 4.5)), 2)}

    return _following("oracle", "piecewise.py", truth, order, rounds, rng, noise)


def duals(rounds: int, seed: int, noise: float = 0.0) -> Simulation:
    rng = np.random.default_rng(seed)
    truth = {name: float(rng.integers(60, 140)) for name in ("labour", "machine", "material")}
    return _following(
        "model", "duals.py", truth, lambda: {"profit": rng.integers(5, 40, 5).tolist()}, rounds, rng, noise
    )
