"""The paper's knapsack generator."""

import numpy as np

from tacitly.families import load_family
from tacitly.simulate.experts import Simulation, decide


def shoppers(
    rounds: int,
    seed: int,
    size: int = 50,
    whole: bool = True,
    noise: float = 0.0,
    outliers: float = 0.0,
    drift: float = 0.0,
) -> Simulation:
    """Prices are the utility plus 100, give or take 10. `outliers` is the share of random feasible baskets.

    `drift` is the share of the way that tastes move, over the log, towards a second set of utilities.
    """
    rng, name = np.random.default_rng(seed), "knapsack" if whole else "linear-knapsack"
    items = [f"item{j + 1:0{len(str(size))}}" for j in range(size)]
    utilities = rng.integers(1, 1001, size)
    truth = dict(zip(items, (utilities / utilities.sum()).tolist(), strict=True))

    def offer() -> dict[str, object]:
        prices = utilities + 100.0 + rng.integers(-10, 11, size)
        return {
            "budget": float(rng.integers(1, prices.sum())),
            "prices": dict(zip(items, prices.tolist(), strict=True)),
        }

    family = load_family(name, {})
    offers, truths = [offer() for _ in range(rounds)], [truth] * rounds
    if drift:
        later = rng.permutation(utilities)
        mixes = ((utilities + share * (later - utilities)) / utilities.sum() for share in np.linspace(0, drift, rounds))
        truths = [dict(zip(items, mix.tolist(), strict=True)) for mix in mixes]
    log = decide(family, zip(offers, truths, strict=True), rng, noise, own_truth=bool(drift))
    for decision in log:
        if rng.random() < outliers:
            left, decision.chosen = decision.params["budget"], {}
            for item in rng.permutation(items).tolist():
                if decision.params["prices"][item] <= left:
                    left -= decision.params["prices"][item]
                    decision.chosen[item] = 1.0
            family.tidy(decision)
    return Simulation(name, family, log, None if drift else truth)
