"""The offline fit."""

import pytest

from samples import travellers
from tacitly.objectives.fit import fit
from tacitly.replay.settings import Settings
from tacitly.simulate import simulate

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", ["knapsack", "linear-knapsack", "route", "signed"])
def test_the_offline_fit_says_whether_one_objective_explains_the_log(kind):
    def make(noise):
        return travellers(120, noise) if kind == "signed" else simulate(kind, 120, 4, size=4, noise=noise)

    clean, noisy = (fit((s := make(noise)).family, s.log, Settings(), "lp", 0) for noise in (0.0, 0.8))
    assert (clean.explains, clean.matched) == (True, 120)
    assert noisy.explains is False


def test_the_subgradient_method_nears_the_lps_error_and_claims_no_proof():
    simulation = simulate("linear-knapsack", 60, 5, size=5, noise=0.3)
    exact, rough = (fit(simulation.family, simulation.log, Settings(), m, 400) for m in ("lp", "subgradient"))
    assert exact.objective_error <= rough.objective_error + 1e-9 <= 1.1 * exact.objective_error
    assert rough.explains is None
