"""The verdict leads with the harder of two rivals: the untrained weights, and habit."""

import numpy as np
import pandas as pd
import pytest

import tacitly


def test_weights_that_only_repeat_the_commonest_option_are_not_called_better_than_habit():
    rng = np.random.default_rng(0)
    picks = rng.choice(["oil", "pump", "gas"], 400, p=[0.15, 0.2, 0.65])
    table = pd.DataFrame({"decision": np.repeat(range(400), 3), "option": ["oil", "pump", "gas"] * 400})
    table["chosen"] = table["option"] == np.repeat(picks, 3)
    table["cost"] = rng.uniform(1, 2, 1200)
    # Before learning, the guess always picks oil.
    heldout = tacitly.learn(
        table, "choice", features=["cost"], guess={"oil": 5, "gas": -1, "pump": -1, "cost": -0.1}
    ).report["heldout"]
    assert heldout["habit"]["match"] == pytest.approx(np.mean(picks[320:] == "gas"))
    assert (heldout["verdict"], heldout["habit"]["verdict"]) == ("better", "not distinguishable")
    assert heldout["sentence"].startswith("Not distinguishable from habit (the commonest option")
