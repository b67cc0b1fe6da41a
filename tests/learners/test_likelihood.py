"""The likelihood on pools of solutions."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.special import logsumexp

from tacitly.learners.pooled.erring import WAYS, Logit, Tolerant
from tacitly.learners.pooled.fitting import Estimate, Likelihood
from tacitly.learners.pooled.pools import Pools
from tacitly.learners.sets import Prior
from tacitly.replay.loop import Replay
from tacitly.replay.plan import make_plan
from tacitly.replay.settings import Settings
from tacitly.simulate import simulate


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
    assert likelihood.fitted(Estimate(WAYS.index(Logit), np.ones(3), 0.0)).point == pytest.approx(logit, abs=0.02)


@pytest.mark.parametrize("way", [Logit, Tolerant])
def test_the_slope_is_that_of_the_loss(way):
    _, likelihood = logit_choices(0, 50)
    point = np.array([1.0, -0.4, 0.7])
    numeric = approx_fprime(point, lambda w: likelihood.loss(Estimate(WAYS.index(way), w)), 1e-7)
    assert likelihood.expansion(Estimate(WAYS.index(way), point))[1] == pytest.approx(numeric, abs=1e-3)


@pytest.mark.parametrize("stop", [7, 230])
def test_it_resumes_exactly_with_only_the_latest_decisions(stop):
    simulation = simulate("knapsack", stop + 15, 2, size=6, noise=0.2)
    family, log = simulation.family, simulation.log
    plan = make_plan(family, log, Settings(learner="likelihood"), len(log))
    whole = Replay(family, plan)
    list(whole.play_all(log[:stop]))
    resumed = Replay(family, plan, state=whole.state())
    resumed.recall(log[:stop][-resumed.learner.remembers :])
    for decision in log[stop:]:
        whole.play([decision])
        resumed.play([decision])
        assert np.array_equal(whole.learner.weights, resumed.learner.weights)
