"""Models with squares: the fit that brings the answers' amounts nearest to the logged ones."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tacitly
from library_sources import case_of, family_of
from tacitly import Decision
from tacitly.replay.loop import Replay, replayed
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPREAD = """\
import pyomo.environ as pyo
SENSE = "min"
KNOWN = ["cost >= 0"]
def build(params):
    m = pyo.ConcreteModel()
    m.supplier = pyo.Set(initialize=list("abcd"))
    m.buy = pyo.Var(m.supplier, bounds=(0, 100))
    m.need = pyo.Constraint(expr=sum(m.buy.values()) == params["need"])
    m.again = pyo.Constraint(expr=sum(2 * one for one in m.buy.values()) >= 2 * params["need"])
    cost = sum(price * m.buy[s] for s, price in zip("abcd", params["price"]))
    return {"model": m, "features": {"cost": cost, "squares": sum(one**2 for one in m.buy.values())}}
"""


def purchases(count, noise, bends=(0.25,) * 4):
    """By Lagrange, each amount is (shadow price − price) / (2 · bend). The noise then shifts amounts between suppliers."""
    rng, log, shares = np.random.default_rng(0), [], 1 / (2 * np.array(bends))
    for k in range(count):
        price, need, shifts = rng.uniform(5, 10, 4).round(2), rng.uniform(150, 200), noise * rng.standard_normal(4)
        amounts = ((need + shares @ price) / shares.sum() - price) * shares + shifts - shifts.mean()
        plan = {f"buy[{s}]": one for s, one in zip("abcd", amounts.tolist(), strict=True)}
        log.append(Decision(str(k), {"price": price.tolist(), "need": need}, plan))
    return log


def prepared(log, **spec):
    family = family_of(SPREAD, **spec)
    for decision in log:
        family.tidy(decision)
    return family, make_setup(family, log, Settings(learner="likelihood"), len(log))


def test_the_slopes_are_the_answers_derivatives_beside_a_bound_and_a_repeated_row():
    case = case_of(SPREAD, {"price": [5, 6, 8, 40], "need": 30})
    case.chosen, case.logged, profits = np.array([9.0, 9, 9, 3]), np.ones(4, bool), np.array([-1, -0.25])
    found = case.linearised(answer := case.best(profits), profits)
    # With the ratio r of the profits, the first three amounts are 10 + r · (mean price − price) / 2.
    by_ratio, unit = np.array([4 / 3, 1 / 3, -5 / 3, 0]) / 2, 30 / 4
    assert found.misses * unit == pytest.approx(case.chosen - answer.variables, rel=1e-4)
    assert found.slopes * unit == pytest.approx(np.outer(by_ratio, [-4, 16]), abs=1e-3)


@pytest.mark.slow
def test_noise_on_the_amounts_does_not_bend_the_weights_and_the_range_holds(store, write):
    (problem := store.create("p", "model", model=write("m.py", SPREAD))).ingest(purchases(150, 4.0))
    result = problem.learn(holdout=0, guess={"cost": 1, "squares": 2})
    trade = result.trade_offs("cost").set_index("feature").loc["squares"]
    assert trade["ratio"] == pytest.approx(0.25, rel=0.2) and trade["low"] < 0.25 < trade["high"]
    assert not trade["stretched"] and "fitted to the plans' amounts" in str(result.report)


@pytest.mark.slow
@pytest.mark.parametrize("spec", [{}, {"personal": True}], ids=["common", "personal"])
def test_it_resumes_exactly(spec):
    log = [replace(one, expert="xy"[k % 2]) for k, one in enumerate(purchases(40, 4.0))]
    family, setup = prepared(log, **spec)
    whole = replayed(family, setup, log[:34])
    resumed = Replay(family, setup, state=whole.state())
    resumed.recall(lambda rounds: [log[t - 1] for t in rounds])
    for decision in log[34:]:
        whole.play([decision])
        resumed.play([decision])
        assert np.array_equal(whole.learner.weights, resumed.learner.weights)
    assert getattr(resumed.learner, "inner", resumed.learner).by_amounts.steps == 40


@pytest.mark.slow
def test_members_of_a_squared_term_get_weights_of_their_own():
    Path("m.py").write_text(SPREAD)
    log = purchases(40, 0.1, bends=(0.15, 0.25, 0.25, 0.45))
    weights = tacitly.learn(log, "model", model="m.py", holdout=0, per=["squares=supplier"]).weights()
    assert weights["squares | for supplier=d"] / weights["squares | for supplier=a"] == pytest.approx(3, rel=0.1)
