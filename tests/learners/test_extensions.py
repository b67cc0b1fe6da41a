"""The guarantee of each of the paper's extensions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import tacitly
from support import played
from tacitly.evaluation.bounds import guarantees
from tacitly.families import load_family
from tacitly.replay.settings import Settings
from tacitly.runs.in_memory import run
from tacitly.simulate import simulate
from tacitly.simulate.experts import Simulation


def total(measures):
    return measures["objective_error"] + measures["solution_error"]


@pytest.mark.slow
def test_piecewise_polynomials_stay_continuous_and_keep_the_bound():
    replay, iterates, measures = played(simulate("piecewise", 400, 0), learner="ogd", options={"g": "observed"})
    for iterate in iterates:
        w, room = dict(zip(replay.space.names, iterate, strict=True)), 1e-5 * np.abs(iterate).max()
        for x in (1, 2):
            left, right = (sum(w[f"piece{i}_x{j}"] * x**j for j in range(3)) for i in (x - 1, x))
            assert left == pytest.approx(right, abs=room)
    assert total(measures).mean() <= guarantees(replay).regret
    assert measures["solution_error"][300:].mean() < measures["solution_error"][:20].mean()


def test_context_is_learned_within_the_bound_and_beats_ignoring_it():
    simulation = simulate("route", 600, 0, size=4, congestion="rush-hour")
    replay, _, measures = played(simulation, learner="ogd", options={"g": "observed"})
    assert total(measures).mean() <= guarantees(replay).regret
    blind = replace(simulation, family=load_family("route", simulation.family.spec | {"context": []}), truth=None)
    aware, unaware = (played(one, learner="adaptive")[2]["match"][400:].mean() for one in (simulation, blind))
    assert aware > unaware + 0.05


def test_a_drifting_objective_reports_its_path_and_keeps_the_dynamic_bound():
    simulation = simulate("knapsack", 400, 0, size=8, drift=0.5)
    replay, _, measures = played(simulation, learner="ogd", options={"step": "fixed", "g": "diameter"})
    first, last = (np.array(list(simulation.log[t].truth.values())) for t in (0, -1))
    bounds, d, g = guarantees(replay), math.sqrt(2), math.sqrt(8)
    assert bounds.path_length == pytest.approx(path := np.linalg.norm(last - first))
    assert total(measures).mean() <= bounds.regret == pytest.approx(g * (d + path) / 20)


def test_a_suboptimal_expert_is_matched_up_to_the_bound():
    simulation = simulate("knapsack", 500, 0, size=10, noise=0.3)
    replay, _, measures = played(simulation, learner="mwu", options={"horizon": "known"})
    assert measures["solution_error"].min() < 0
    assert total(measures).mean() <= guarantees(replay).regret == pytest.approx(2 * math.sqrt(math.log(10) / 500))
    assert guarantees(replay).markov is None


LAZY = """
SENSE, FEATURES = "max", ["a", "b"]
def features(params, chosen):
    return chosen
def oracle(weights, params):
    return params["answer"]
"""


@pytest.mark.parametrize("learner", ["mwu", "ogd", "center", "adaptive", "corectron"])
def test_an_answer_worse_than_the_experts_moves_nothing_and_is_marked(learner):
    spec = {"filename": "lazy.py", "source": LAZY}
    family = load_family("oracle", spec | load_family("oracle", spec).declared())
    answers = [{"a": 1, "b": 0}, {"a": 0, "b": 0}, {"a": 5, "b": 0}, {"a": 1, "b": 1}]
    log = [tacitly.Decision(str(t), {"answer": answer}, {"a": 1, "b": 1}) for t, answer in enumerate(answers)]
    _, iterates, measures = played(Simulation("oracle", family, log, None), learner=learner)
    assert measures["early"].tolist() == [1, 1, 0, 0]
    assert iterates[0] == pytest.approx(iterates[2]) and iterates[2] != pytest.approx(iterates[3])


@pytest.mark.slow
def test_a_right_hand_side_is_learned_from_dual_solutions():
    simulation = simulate("duals", 150, 0)
    replay, _, measures = played(simulation, learner="mwu")
    assert total(measures).mean() <= guarantees(replay).regret
    learned = run(simulation.family, simulation.log, Settings()).replay()
    b, truth = learned.space.to_user(learned.totals.last), np.array(list(simulation.truth.values()))
    needs = np.array(list(simulation.family.source.code.get("NEEDS").values()))
    for decision in simulation.log[-20:]:
        ours, theirs = (linprog(np.negative(decision.params["profit"]), needs, rhs) for rhs in (b, truth))
        assert -truth @ ours.ineqlin.marginals == pytest.approx(-theirs.fun)
