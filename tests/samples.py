"""Small inputs that the tests of several packages share."""

import numpy as np
import pandas as pd

from tacitly.families import load_family
from tacitly.simulate.experts import Simulation, decide

TNTP = """\
<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 6
<END OF METADATA>
~ init term capacity length time ;
1 3 9 9 0 ;
3 2 9 9 0 ;
2 4 9 9 0 ;
3 4 9 9 7 ;
3 4 9 9 5;
1 4 9 9 inf ;
"""


def travellers(rounds=60, noise=0.0):
    """Signed weights."""
    rng, family = np.random.default_rng(1), load_family("choice", {"features": ["cost", "comfort"]})
    truth = {"bus": 0.5, "car": -0.5, "tram": 0.0, "cost": -0.1, "comfort": 3.0}

    def menu():
        return {"options": {o: {"cost": rng.uniform(0, 30), "comfort": rng.uniform()} for o in ("bus", "car", "tram")}}

    return Simulation("choice", family, decide(family, [(menu(), truth) for _ in range(rounds)], rng, noise), truth)


def trips(count, seed=0, noise=1.0):
    """Long choice data from a logit model in which a minute is worth 0.25."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"decision": np.repeat(range(count), 3), "option": ["bus", "car", "rail"] * count})
    table["cost"], table["minutes"] = rng.uniform(2, 20, 3 * count).round(2), rng.integers(10, 90, 3 * count)
    utility = -0.2 * table["cost"] - 0.05 * table["minutes"] + noise * rng.gumbel(size=3 * count)
    return table.assign(chosen=utility == utility.groupby(table["decision"]).transform("max"))
