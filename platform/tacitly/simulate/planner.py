"""A production planner who follows examples/planner.py with weights of their own."""

from pathlib import Path

import numpy as np

from tacitly.families import load_family
from tacitly.simulate.experts import Simulation, decide

_TYPICAL = {"overtime": 40.0, "changeovers": 128.0, "stock": 9.0, "lateness": 65.0}


def example(name: str) -> Path:
    """A file of examples/, in a checkout or in the installed wheel."""
    package = Path(__file__).parents[1]
    checkout = package.parents[1] / "examples" / name
    return checkout if package.parent.name == "platform" else package.parent / "tacitly_examples" / name


def planner(rounds: int, seed: int, noise: float = 0.0) -> Simulation:
    rng, source = np.random.default_rng(seed), example("planner.py").read_text("utf-8")
    truth = {name: round(weight * float(rng.uniform(0.7, 1.3)), 2) for name, weight in _TYPICAL.items()}
    spec = {"filename": "planner.py", "source": source}
    family = load_family("model", spec | load_family("model", spec).declared())

    def week() -> dict[str, object]:
        demand = {product: rng.integers(0, 7, 4).tolist() for product in ("bolts", "nuts", "gears")}
        return {"hours": rng.integers(6, 13, 4).tolist(), "demand": demand}

    log = decide(family, [(week(), truth) for _ in range(rounds)], rng, noise)
    for decision in log:
        made = {name: round(value, 6) for name, value in decision.chosen.items() if name.startswith("make[")}
        decision.chosen = made or {"make[bolts,0]": 0.0}
    return Simulation("model", family, log, truth, {"model": ("planner.py", source)})
