"""Options keep their meaning beside each other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tacitly
from samples import trips
from support import CASES, ROOT
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.simulate import simulate
from tacitly.simulate.experts import decide

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::UserWarning")


def simulated(kind, rounds, folder, **options):
    simulation = simulate(kind, rounds, 0, **options)
    return simulation.log, simulation.family_name, simulation.save(folder)[0]


def large_menus(folder):
    rng, family = np.random.default_rng(0), load_family("choice", {"features": ["price"]})
    truth = {f"o{k}": rng.normal() for k in range(40)} | {"price": -1.0}
    offers = [{"options": {f"o{k}": {"price": rng.uniform(1, 5)} for k in range(40)}} for _ in range(60)]
    return decide(family, [(offer, truth) for offer in offers], rng, 0.5), "choice", {"features": "price"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda folder: simulated("fleet", 6, folder, size=5),
        lambda folder: simulated("route", 40, folder, size=4),
        lambda folder: simulated("knapsack", 30, folder, size=4, noise=0.3),
        large_menus,
    ],
    ids=["fleet", "route", "knapsack", "large menus"],
)
def test_only_the_ratios_of_sampling_weights_matter(make, tmp_path):
    log, family, options = make(tmp_path)
    weights = np.random.default_rng(0).uniform(0.2, 3, len(log))

    def iterates(weights):
        weighted = [replace(one, sampling_weight=weight) for one, weight in zip(log, weights, strict=True)]
        return tacitly.learn(weighted, family, learner="likelihood", holdout=0, **options).iterates().fillna(0)

    plain = iterates(weights)
    np.testing.assert_allclose(iterates(1000 * weights), plain, rtol=1e-6, atol=1e-9)
    assert np.abs(iterates(weights[::-1]) - plain).to_numpy().max() > 1e-4


@pytest.mark.slow
def test_chances_and_findings_follow_the_decisions_that_count():
    """Every other traveller chooses at random, and has next to no weight."""
    table = trips(400, noise=0.02)
    erratic = table["decision"] % 2 == 1
    table.loc[erratic, "chosen"] = trips(400, seed=1, noise=99)["chosen"]
    result = tacitly.learn(
        table.assign(sampling_weight=np.where(erratic, 1e-4, 1)), "choice", features=["cost", "minutes"]
    )
    sure = Decision("d", {"options": {"bus": {"cost": 2, "minutes": 10}, "car": {"cost": 15, "minutes": 60}}})
    assert result.recommend(sure, alternatives=1)[0]["probability"] > 0.95
    assert any("whatever its sampling weight" in notice for notice in result.report["notices"])
    tried = result.diagnose("cost <= 99")
    assert tried["rules"][0]["gain"]["match"] > 0.9 and "Sampling weights count" in tried["notices"][-1]


@pytest.mark.slow
def test_each_driver_is_scored_by_their_own_weights():
    """Two drivers with opposite tastes take turns, so that every batch of trips holds both."""
    rng, size = np.random.default_rng(0), 4
    streets = [
        (f"{x}{y}", f"{x + dx}{y + dy}") for x in range(size) for y in range(size) for dx, dy in ((0, 1), (1, 0))
    ]
    network = pd.DataFrame([pair for pair in streets if str(size) not in pair[1]], columns=["from", "to"])
    network["arc"] = network["from"] + ">" + network["to"]
    ends = [
        Decision("", {"origin": f"{a}{b}", "destination": f"{a + 2}{b + 2}"}) for a, b in rng.integers(2, size=(120, 2))
    ]
    costs, log = rng.uniform(1, 9, len(network)), []
    for expert, own in (("north", costs), ("south", 10 - costs)):
        guess = dict(zip(network["arc"], own, strict=True))
        driver = tacitly.learn([Decision("d", {}, ["00>01"])], "route", network=network, learner="fixed", guess=guess)
        log.append(
            [Decision(f"{expert}{t}", {}, one["chosen"], expert=expert) for t, one in enumerate(driver.recommend(ends))]
        )
    log = [trip for pair in zip(*log, strict=True) for trip in pair]
    report = tacitly.learn(log, "route", network=network, personal=True).report
    # A driver who took one of the six routes at random would have this loss.
    assert (
        report["heldout"]["policies"][report["policy"]]["match"][0] == 1
        and report["heldout"]["log_loss"] < np.log(6) / 2
    )


@pytest.mark.parametrize("option", [{}, {"context": "day"}, {"curved": "cost"}])
def test_a_choice_that_breaks_a_rule_teaches_all_the_same(option):
    """The forbidden option looks better than the allowed ones, so only an excused decision has a gradient."""
    options = {"bus": {"cost": 5.0}, "car": {"cost": 1.0}, "taxi": {"cost": 9.0}}
    params = {"options": options} | ({"context": {"day": 1}} if "context" in option else {})
    log = [Decision(str(t), params, "car") for t in range(5)]
    settings = {"rule": "chosen[car] <= 0", "keep_broken": True, "learner": "ogd", "guess": {"cost": -1}, "holdout": 0}
    iterates = tacitly.learn(log, "choice", features="cost", **settings, **option).iterates()
    assert iterates["car"].iloc[-1] > iterates["car"].iloc[0]


def test_options_for_pools_are_named_where_there_are_none(tmp_path):
    def notices(log, family, options):
        run = tacitly.learn(
            log, family, learner="likelihood", holdout=0, **options, options={"explore": 1, "revisit": 0}
        )
        return [notice.split()[2] for notice in run.report["notices"] if "had no effect" in notice]

    assert notices(*simulated("fleet", 2, tmp_path, size=4)) == ["explore", "revisit"]
    assert notices(trips(9), "choice", {"features": "cost"}) == ["explore", "revisit"]
    assert notices(*simulated("knapsack", 9, tmp_path, size=4)) == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "sign"), [("log.csv", 1), ("log.csv", -1), ("two.csv", 1)])
def test_a_single_feature_is_learned_with_its_sign(name, sign):
    """The shopper takes items although all values of q have one sign, which tells that of its weight."""
    table = pd.read_csv(CASES / "one-feature" / name)
    result = tacitly.learn(table.assign(q=sign * table["q"]), "knapsack", features="q", learner="likelihood")
    assert sign * result.weights()["q"] > 0


@pytest.mark.parametrize(
    "options",
    [
        {"know": "coffee <= 1e308 * milk"},
        {"know": "coffee = 1e90"},
        {"know": "coffee >= 1e14 * milk"},
        {"know": "1e-200 * coffee <= 1e-200 * milk"},
        {"guess": {"coffee": 1e308, "milk": 1e308}},
        {"rule": "1e308 * sum(price[*] * chosen[*]) <= budget"},
    ],
)
def test_a_number_that_would_overflow_is_named(options):
    with pytest.raises(InputError, match=r"1e[-+]\d+.* too (extreme|large) to compute with"):
        tacitly.learn(ROOT / "examples/purchases.csv", "knapsack", **options)


NEW_SUPPLIER = """
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.take = pyo.Var(list(p["price"]), domain=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.take.values()) == 1)
    m.cost = pyo.Objective(expr=sum(price * m.take[name] for name, price in p["price"].items()))
    return m
"""


@pytest.mark.parametrize(("price", "expected"), [(90, "take[a]"), (0.1, "take[new]")])
def test_a_variable_that_the_log_never_saw_keeps_its_price(price, expected, write):
    log = [Decision(str(t), {"price": {"a": 2, "b": 3}}, {"take[a]": 1}) for t in range(6)]
    result = tacitly.learn(log, "model", model=write("m.py", NEW_SUPPLIER))
    assert result.recommend(Decision("n", {"price": {"a": 2, "b": 3, "new": price}}))[0]["chosen"] == {expected: 1}


@pytest.mark.filterwarnings("error::UserWarning")
def test_options_with_new_ids_in_every_decision_bring_no_notice():
    table = trips(90)
    table["option"] += table["decision"].astype(str)
    result = tacitly.learn(table[table["decision"] < 60], "choice", features=["cost", "minutes"])
    assert len(result.recommend(table[table["decision"].between(60, 62)])) == 3
