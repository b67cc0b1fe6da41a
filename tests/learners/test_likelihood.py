"""The likelihood on pools of solutions."""

import runpy

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.special import logsumexp

from support import ROOT, loaded
from tacitly.families import load_family
from tacitly.families.user.case import ModelCase
from tacitly.inference.listed import Estimate, Likelihood
from tacitly.inference.noise import NOISE_MODELS, Logit, Varying
from tacitly.inference.pools import Pools
from tacitly.inference.sets import Prior
from tacitly.inference.tuning import PoolTuning
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.replay.loop import Replay, replayed
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.runs.in_memory import run
from tacitly.runs.stages import FindingRanges
from tacitly.simulate import simulate
from tacitly.simulate.experts import decide
from tacitly.simulate.flaws import Flaws


def logit_choices(seed, count):
    """Menus of four, with the chosen row first."""
    rng = np.random.default_rng(seed)
    menus = rng.standard_normal((count, 4, 3))
    order = np.argsort(-(menus @ [2.0, -1.0, 0.5] + rng.gumbel(size=(count, 4))), axis=1)
    menus = np.take_along_axis(menus, order[..., None], axis=1)
    pools = Pools(menus.reshape(-1, 3), np.repeat(np.arange(1, count + 1), 4), np.arange(4 * count) % 4 == 0)
    return menus, Likelihood(pools, Prior(np.ones(3) / 3, np.ones(3, bool), np.zeros((0, 3)), count))


@pytest.mark.parametrize("seed", range(3))
def test_on_whole_menus_the_fit_is_the_multinomial_logit(seed):
    menus, likelihood = logit_choices(seed, 1000)
    logit = minimize(lambda w: (logsumexp(menus @ w, axis=1) - menus[:, 0] @ w).sum(), np.zeros(3)).x
    assert likelihood.fitted(Estimate(Logit, np.ones(3), 0.0)).point == pytest.approx(logit, abs=0.02)


@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_the_slope_is_that_of_the_loss(noise):
    """Within a step, a noise model stays as it was set up around the step's point."""
    _, likelihood = logit_choices(0, 50)
    point = np.array([1.0, -0.4, 0.7])
    held = noise(point)
    numeric = approx_fprime(point, lambda w: likelihood.loss(Estimate(lambda around: held, w)), 1e-7)
    assert np.abs(numeric).min() > 0.1
    assert likelihood.expansion(Estimate(noise, point))[1] == pytest.approx(numeric, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [7, 230])
def test_it_resumes_exactly_with_only_the_latest_decisions(stop):
    simulation = simulate("knapsack", stop + 15, 2, size=6, noise=0.2)
    family, log = simulation.family, simulation.log
    setup = make_setup(family, log, Settings(learner="likelihood"), len(log))
    whole = Replay(family, setup)
    list(whole.play_all(log[:stop]))
    resumed = Replay(family, setup, state=whole.state())
    resumed.recall(lambda rounds: [log[t - 1] for t in rounds])
    for decision in log[stop:]:
        whole.play([decision])
        resumed.play([decision])
        assert np.array_equal(whole.learner.weights, resumed.learner.weights)


@pytest.mark.slow
def test_a_round_costs_no_more_as_the_log_grows(monkeypatch):
    monkeypatch.setattr("tacitly.learners.pooled.maximum_likelihood.POOLS", PoolTuning(most_pools=40))
    simulation = simulate("knapsack", 240, 1, size=5, noise=0.2)
    replay = Replay(
        simulation.family, make_setup(simulation.family, simulation.log, Settings(learner="likelihood"), 240)
    )
    calls = []
    for decision in simulation.log:
        before = replay.totals.calls
        replay.play([decision])
        calls.append(replay.totals.calls - before)
        assert len(replay.learner.pools.numbers) <= 40
    assert max(calls[120:]) <= max(calls[:120]) <= 7


def test_nothing_after_the_cut_reaches_a_frozen_policy_through_a_pool():
    ours, other = (simulate("knapsack", 50, seed, size=5, noise=0.2) for seed in (1, 2))
    frozen = []
    for log in (ours.log, ours.log[:40] + other.log[40:]):
        whole = run(ours.family, log, Settings(learner="likelihood"))
        frozen.append((whole.frozen(40)[1], whole.final.policies["last"]))
    assert np.array_equal(frozen[0][0], frozen[1][0]) and not np.array_equal(frozen[0][1], frozen[1][1])


@pytest.mark.slow
def test_relearning_takes_the_pools_over_and_ends_as_a_fresh_run(store, tmp_path):
    simulation = simulate("knapsack", 62, 1, size=5, noise=0.2)
    problem = loaded(store, "shop", simulation, tmp_path, rounds=60)
    problem.learn(learner="likelihood")
    problem.ingest(simulation.log[60:])
    again = problem.relearn()
    assert again.report["reused"] == 60
    assert again.iterates().equals(problem.learn(learner="likelihood").iterates())


@pytest.mark.slow
def test_a_model_gets_no_trial_and_its_ranges_reuse_the_pools(monkeypatch):
    simulation = simulate("planner", 20, 1, within=0.03)
    whole = run(simulation.family, simulation.log, Settings())
    assert (whole.report.learner, "oracle calls" in whole.report.learner_reason) == ("likelihood", False)
    solves, solve = [], ModelCase.best
    monkeypatch.setattr(ModelCase, "best", lambda case, profits: solves.append(1) or solve(case, profits))
    whole.carry_out([FindingRanges()])
    # One for each decision, to measure its gap.
    assert len(solves) == 20 and whole.explanation.draws is not None


@pytest.mark.slow
def test_varying_weights_are_recognised_where_plans_are_continuous():
    """Drawn weights seldom give such a plan exactly. The other ways of erring then look likelier, and are far off."""
    path, rng = ROOT / "benchmarks/supply_model.py", np.random.default_rng(4)
    model = runpy.run_path(str(path))
    family = load_family("model", Definition(model=path).spec("model", Reading()))
    situations = [(model["draw"](rng, 60), model["TRUTH"]) for _ in range(100)]
    log = decide(family, situations, rng, noise=0.2, flaws=Flaws(outliers=0.1))
    replay = replayed(family, make_setup(family, log, Settings(learner="likelihood"), 100), log)
    ratios = replay.space.to_user(replay.learner.weights) / [model["TRUTH"][name] for name in replay.space.names]
    assert replay.learner.estimate.noise is Varying and ratios / ratios[0] == pytest.approx(1, abs=0.25)
