"""The paper's knapsack generator."""

import numpy as np

from tacitly.families import load_family
from tacitly.simulate.experts import Simulation, decide


def shoppers(
    rounds: int, seed: int, size: int = 50, whole: bool = True, noise: float = 0.0, outliers: float = 0.0
) -> Simulation:
    """Prices are the utility plus 100, give or take 10. `outliers` is the share of random feasible baskets."""
    rng, name = np.random.default_rng(seed), "knapsack" if whole else "linear-knapsack"
    items = [f"item{j + 1:0{len(str(size))}}" for j in range(size)]
    utilities = rng.integers(1, 1001, size)
    truth = dict(zip(items, (utilities / utilities.sum()).tolist(), strict=True))

    def offer() -> dict[str, object]:
        prices = utilities + 100.0 + rng.integers(-10, 11, size)
        return {"budget": float(rng.integers(1, prices.sum())), "prices": dict(zip(items, prices.tolist(), strict=True))}

    family = load_family(name, {})
    log = decide(family, [(offer(), truth) for _ in range(rounds)], rng, noise)
    for decision in log:
        if rng.random() < outliers:
            left, decision.chosen = decision.params["budget"], {}
            for item in rng.permutation(items).tolist():
                if decision.params["prices"][item] <= left:
                    left -= decision.params["prices"][item]
                    decision.chosen[item] = 1.0
            family.tidy(decision)
    return Simulation(name, family, log, truth)
