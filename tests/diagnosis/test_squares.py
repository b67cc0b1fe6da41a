"""Squared costs: as an added feature, and as a finding where the answers sit at bounds and the log does not."""

from pathlib import Path

import numpy as np
import pytest

import tacitly
from library_sources import case_of
from tacitly import Decision
from tacitly.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPLIT = """\
import pyomo.environ as pyo
SENSE = "min"
def build(params):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(range(5), bounds=(0, 100))
    m.need = pyo.Constraint(expr=sum(m.buy.values()) == params["need"])
    cost = sum(params["price"][s] * m.buy[s] for s in range(5))
    return {"model": m, "features": {"cost": cost, "first": m.buy[0] + 2}}
"""
WHOLE = SPLIT.replace("bounds=", "domain=pyo.Integers, bounds=")


def purchases(count, spreads=True, whole=False):
    """With the cost price · x + x² / 4, Lagrange gives each amount as the mean plus twice its price's lead."""
    rng, log = np.random.default_rng(0), []
    for k in range(count):
        price, need = rng.uniform(5, 10, 5).round(2), int(rng.integers(60, 100))
        amounts = need / 5 + 2 * (price.mean() - price) if spreads else need * (price == price.min())
        amounts = amounts.round() if whole else amounts
        params = {"price": price.tolist(), "need": float(amounts.sum())}
        log.append(Decision(str(k), params, {f"buy[{s}]": float(one) for s, one in enumerate(amounts)}))
    return log


def learned(log, source=SPLIT, **options):
    Path("m.py").write_text(source)
    return tacitly.learn(log, "model", model="m.py", holdout=0, **options)


def test_the_feature_is_the_sum_of_squares():
    [one], x = purchases(1), np.arange(1.0, 6)
    case = case_of(SPLIT, one.params, added=["3 * squares(buy[*])", "squares(first) + buy[1]"])
    assert (case.measure(x) + case.facts.offsets)[2:] == pytest.approx([3 * 55, 9 + 2])
    best = case.best(-np.array([1, 0, 1 / 12, 0]))
    assert best.variables == pytest.approx(list(one.chosen.values()), abs=1e-3)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (WHOLE, {"features": "squares(buy[*])"}, r"needs a continuous model, and buy\[0\] is an integer"),
        (SPLIT, {"features": ["squares(buy[*])", "count(buy[*])"]}, r"count\(\) is an integer"),
        (SPLIT, {"features": "-squares(buy[*])"}, "held down, but not up"),
        (SPLIT, {"rule": "squares(buy[*]) <= 9"}, "can only be a cost"),
    ],
    ids=["integers", "switches", "reward", "rule"],
)
def test_what_no_solver_takes_is_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        learned(purchases(1, whole=True), source, **options)


@pytest.mark.slow
def test_they_are_found_and_adopted_with_no_edit_of_the_model():
    log = purchases(40)
    [finding] = learned(log[:30]).diagnose()["features"]
    assert finding["feature"] == "squares(buy[*])" and "at a bound, and the planner 0%" in finding["sentence"]
    weights = learned(log, features=finding["feature"]).weights()
    assert weights["squares(buy[*])"] / weights["cost"] == pytest.approx(0.25, rel=0.05)


@pytest.mark.slow
def test_a_planner_at_the_bounds_gets_none():
    found = learned(purchases(30, spreads=False)).diagnose()
    assert not found["features"] and not found["notices"]


@pytest.mark.slow
def test_a_model_with_integers_gets_advice():
    found = learned(purchases(20, whole=True), WHOLE).diagnose()
    assert any("three or four equal segments" in notice for notice in found["notices"])
    assert not any("squares" in one["feature"] for one in found["features"])
