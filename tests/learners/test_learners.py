"""One suite for every learner, each one's own promises, and the projections."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from samples import travellers
from support import played
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.inference.sets import Ball, Box, Polyhedron, Simplex
from tacitly.learners import learner_names
from tacitly.replay.loop import Replay
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.runs.in_memory import run
from tacitly.simulate import simulate
from tacitly.simulate.experts import Simulation, decide

VARIANTS = [(name, {}) for name in learner_names()] + [
    ("mwu", {"update": "exponential", "horizon": "known"}),
    ("ogd", {"step": "fixed", "region": "box", "g": "diameter"}),
    ("ogd", {"region": "ball"}),
    ("ftl", {"regularise": 1}),
    ("center", {"robust": True, "softness": 0.03}),
]
# On its exact loss, the regularised leader promises a small objective error and nothing more.
NO_PROMISE = [("fixed", {}), ("ftl", {"regularise": 1})]
every_learner = pytest.mark.parametrize(("learner", "options"), VARIANTS, ids=str)


def assorted(rounds=60):
    """Shoppers who see a changing range, with new items late in the log."""
    rng, family = np.random.default_rng(0), load_family("knapsack", {})
    truth = dict(zip("abcdefgh", rng.uniform(1, 5, 8), strict=True))
    shelves = [rng.permutation(list("abcdefgh"[: 6 + 2 * (t > 40)]))[:5].tolist() for t in range(rounds)]
    offers = [({"budget": 8, "prices": {item: int(rng.integers(1, 6)) for item in shelf}}, truth) for shelf in shelves]
    return Simulation("knapsack", family, decide(family, offers, rng), truth)


@pytest.mark.slow
@every_learner
@pytest.mark.parametrize("make", [assorted, travellers])
def test_deterministic_and_resumes_with_identical_iterates(learner, options, make):
    simulation = make()
    family, log = simulation.family, simulation.log
    setup = make_setup(family, log, Settings.checked(learner=learner, options=options), 30)
    whole = Replay(family, setup, simulation.truth)
    expected, state, resumed = list(whole.play(log).iterates()), None, []
    for begin in range(0, len(log), 7):
        replay = Replay(family, setup, simulation.truth, state)
        replay.recall(lambda rounds: [log[t - 1] for t in rounds])
        resumed += replay.play(log[begin : begin + 7]).iterates()
        state = replay.state()
    assert [iterate.tobytes() for iterate in resumed] == [iterate.tobytes() for iterate in expected]
    assert replay.totals.policies().tobytes() == whole.totals.policies().tobytes()


@every_learner
def test_stays_in_its_weight_set(learner, options):
    know = ["cost <= 0", "comfort >= 0"] + ([] if learner == "mwu" else ["bus >= 2 * car + comfort"])
    replay, iterates, _ = played(travellers(noise=0.5), learner=learner, options=options, know=know)
    for iterate in iterates:
        w, room = dict(zip(replay.space.names, iterate, strict=True)), 1e-6 * np.abs(iterate).max()
        assert w["cost"] <= 0 <= w["comfort"]
        assert learner == "mwu" or w["bus"] >= 2 * w["car"] + w["comfort"] - room
    iterates = np.array(played(simulate("knapsack", 40, 0, size=6), learner=learner, options=options)[1])
    sizes = {"box": iterates.max(axis=1), "ball": np.linalg.norm(iterates, axis=1)}
    assert iterates.min() >= 0
    assert sizes[options["region"]].max() <= 1 + 1e-12 if "region" in options else np.allclose(iterates.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("learner", "options"), [variant for variant in VARIANTS if variant not in NO_PROMISE], ids=str
)
@pytest.mark.parametrize("kind", ["max", "min", "signed"])
def test_learns(learner, options, kind):
    make = {
        "max": lambda: assorted(300),
        "min": lambda: simulate("route", 300, 0, size=4),
        "signed": lambda: travellers(300),
    }
    simulation = make[kind]()
    start = {"guess": {"all": 1}} if kind == "min" else {}
    asked = Settings.checked(learner=learner, options=options, holdout=0.5, **start)
    report = run(simulation.family, simulation.log, asked, simulation.truth).report
    errors = {name: own["solution_error"].mean for name, own in report.heldout.policies.items()}
    assert errors[report.policy] < 0.6 * errors["untrained"]


@pytest.mark.parametrize("kind", ["knapsack", "route"])
def test_mwu_is_the_papers_listing(kind):
    simulation = simulate(kind, 40, 3, size=4)
    replay, iterates, _ = played(simulation, learner="mwu", options={"horizon": "known"})
    sign, w = (1, np.ones(4)) if kind == "knapsack" else (-1, np.array(simulation.family.spec["costs"]))
    rate = math.sqrt(math.log(len(w)) / 40)
    for decision, iterate in zip(simulation.log, iterates, strict=True):
        assert iterate / iterate.sum() == pytest.approx(w / w.sum())
        case = simulation.family.case(decision, replay.setup.solver)
        y = sign * (case.best(sign * w / w.sum()).features - case.chosen)
        w = w - rate * w * y / (np.abs(y).max() or 1)


def test_mwus_rate_is_capped_on_a_short_log():
    assert np.min(played(simulate("knapsack", 3, 0), learner="mwu", options={"horizon": "known"})[1]) > 0


SEGMENTS = """
SENSE, FEATURES, KNOWN = "max", ["x", "y"], ["all >= 0"]
def features(params, chosen):
    return chosen
def oracle(weights, params):
    return {"x": params["a"], "y": 0} if weights["x"] * params["a"] >= weights["y"] - 1e-6 else {"x": 0, "y": 1}
"""


def test_follow_the_leader_errs_in_every_round_of_the_papers_counterexample():
    """The faintest pull towards the start picks, among the leaders, the one that the paper's adversary picks."""
    spec = {"filename": "segments.py", "source": SEGMENTS}
    family = load_family("oracle", spec | load_family("oracle", spec).declared())
    log = [Decision(str(t), {"a": 2 - 0.5**t}, {"x": 0, "y": 1}) for t in range(12)]
    simulation = Simulation("oracle", family, log, {"x": 0.0, "y": 1.0})
    leader = played(simulation, learner="ftl", options={"regularise": 1e-3}, guess={"x": 1, "y": 0})[2]
    assert leader["solution_error"].tolist() == [1.0] * 12
    assert leader["objective_error"][-1] < 1e-3
    for learner in ("ftrl", "ogd"):
        assert played(simulation, learner=learner, guess={"x": 1, "y": 0})[2]["solution_error"].sum() <= 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["linear-knapsack", "route", "duals"])
def test_both_methods_find_leaders(kind):
    """The least total error is one number, whichever weights reach it."""
    simulation = simulate(kind, 12, 1, noise=0.6, **({} if kind == "duals" else {"size": 3}))
    errors = []
    for method in ("cuts", "dual"):
        replay, _, _ = played(simulation, learner="ftl", options={"method": method})
        errors.append(sum(scaled.ask(replay.learner.weights).error for scaled in replay.past))
    rivals = np.random.default_rng(0).dirichlet(np.ones(len(replay.space.names)), 50)
    assert errors[0] == pytest.approx(errors[1], abs=1e-7)
    assert errors[0] <= min(sum(scaled.ask(rival).error for scaled in replay.past) for rival in rivals) + 1e-9


@pytest.mark.slow
def test_the_regularised_leaders_objective_error_vanishes():
    errors = played(simulate("knapsack", 200, 0, size=8), learner="ftl", options={"regularise": 1})[2][
        "objective_error"
    ]
    assert errors[100:].mean() < 0.1 * errors[:10].mean()


def test_the_dual_lp_refuses_integer_problems():
    with pytest.raises(InputError, match="method=cuts"):
        played(simulate("knapsack", 20, 0, size=5), learner="ftl", options={"method": "dual"})


@given(st.integers(0, 10**6), st.sampled_from(["simplex", "box", "ball"]), st.integers(0, 2))
def test_projections_against_a_general_solver(seed, shape, count):
    rng = np.random.default_rng(seed)
    point, rows = rng.normal(0, 2, 4), rng.normal(size=(count, 4))
    rows -= np.maximum(rows.mean(axis=1, keepdims=True) + 0.1, 0)
    base = {
        "simplex": Simplex(),
        "box": Box(np.array([0, 0, -1, -1]), 1.0),
        "ball": Ball(np.array([0, 0, -np.inf, -np.inf])),
    }
    own = {
        "simplex": [{"type": "eq", "fun": lambda x: x.sum() - 1}, {"type": "ineq", "fun": lambda x: x}],
        "box": [{"type": "ineq", "fun": lambda x: np.r_[1 - x, x + [0, 0, 1, 1]]}],
        "ball": [{"type": "ineq", "fun": lambda x: np.r_[1 - x @ x, x[:2]]}],
    }[shape] + [{"type": "ineq", "fun": lambda x: -rows @ x}] * bool(count)
    expected = minimize(lambda x: ((x - point) ** 2).sum(), np.full(4, 0.25), constraints=own, tol=1e-13).x
    assert Polyhedron(base[shape], rows).project(point) == pytest.approx(expected, abs=1e-4)
