"""The verdict leads with the harder of two rivals: the untrained weights, and habit."""

import numpy as np
import pandas as pd
import pytest

import desks
import tacitly
from tacitly.evaluation.habit import _prediction
from tacitly.families.base import recalling
from tacitly.families.history.log import ListedHistory
from tacitly.families.model import ModelFamily
from tacitly.oracles.base import Solver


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


def test_a_route_run_is_compared_with_the_networks_own_costs(write):
    arcs = [("a", "s", "m", 1, 9), ("b", "m", "t", 1, 9), ("c", "s", "t", 3, 1), ("d", "t", "s", 1, 1)]
    network = write("net.csv", "arc,from,to,cost,lights\n" + "".join(",".join(map(str, arc)) + "\n" for arc in arcs))
    log = [tacitly.Decision(str(t), {}, ["a", "b"]) for t in range(60)]
    # No weight on the lights alone can explain the trip, which is the shortest by the network's costs.
    habit = tacitly.learn(log, "route", network=network, features=["lights"]).report["heldout"]["habit"]
    assert (habit["name"], habit["match"], habit["verdict"]) == ("the network's own costs", 1, "worse")


def test_the_habit_for_baskets_takes_the_popular_items_that_fit():
    rng, log = np.random.default_rng(0), []
    for t in range(60):
        prices, basket = dict(zip(("jam", "tea", "cake"), rng.integers(1, 6, 3).tolist(), strict=True)), {}
        for item, price in prices.items():
            if price + sum(prices[bought] for bought in basket) <= 6:
                basket[item] = 1
        log.append(tacitly.Decision(str(t), {"budget": 6, "prices": prices}, basket))
    habit = tacitly.learn(log, "knapsack").report["heldout"]["habit"]
    assert (habit["name"], habit["match"]) == ("the most popular items that fit", 1)


@pytest.mark.slow
def test_weights_that_only_repeat_each_experts_favourite_are_not_called_better_than_habit():
    rng, log = np.random.default_rng(0), []
    for t in range(400):
        offered = {option: {"cost": rng.uniform(1, 2)} for option in "abcd"}
        chosen = "abcd"[t % 4 if rng.random() < 0.9 else rng.integers(4)]
        log.append(tacitly.Decision(str(t), {"options": offered}, chosen, expert=f"e{t % 8}"))
    habit = tacitly.learn(log, "choice", features=["cost"], personal=True).report["heldout"]["habit"]
    assert (habit["name"], habit["verdict"]) == ("for each expert, the commonest option", "not distinguishable")
    assert habit["match"] == pytest.approx(np.mean([log[t].chosen == "abcd"[t % 4] for t in range(320, 400)]))


def predictions(log, case):
    family = ModelFamily({"filename": "m.py", "source": desks.MODEL, "sense": "min"})
    family = recalling(family, ListedHistory([*log, case]))
    found = {habit.name: _prediction(family, Solver(), habit, case) for habit in family.habits(log)}
    return {name: {entry for entry, value in plan.items() if value > 0.5} for name, plan in found.items()}


def test_a_models_habits_keep_each_entitys_place_where_no_earlier_plan_fits_whole():
    log = [desks.seated(t, {"ann": "d4", "bob": "d5", f"guest{t}": "d1"}) for t in range(5)]
    log += [desks.seated(5, {"ann": "d2", "bob": "d5", "guest5": "d1"})]
    found = predictions(log, desks.seated(6, {"ann": "d3", "bob": "d2", "guest6": "d1"}))
    assert found["the previous plan, made feasible"] == {"sits[ann,d2]", "sits[bob,d5]", "sits[guest6,d1]"}
    assert found["each variable's usual value, made feasible"] == {"sits[ann,d4]", "sits[bob,d5]", "sits[guest6,d1]"}
    assert all("sits[bob,d5]" in plan and len(plan) == 3 for plan in found.values())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_verdict_on_a_model_has_a_habit_that_does_not_depend_on_the_weights():
    log = desks.simulated(25, moving=9)
    habits = [
        tacitly.learn(log, "model", model=desks.model(), learner="fixed", guess=guess).report["heldout"]["habit"]
        for guess in ({"walk": 1, "noise": 1}, {"walk": -1, "noise": 5})
    ]
    assert habits[0]["overlap"] == habits[1]["overlap"] > 0.7
