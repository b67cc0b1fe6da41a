import numpy as np
import pytest

from tacitly.objectives.chances import Observed


def test_slips_that_hit_the_shortlist_do_not_make_an_exact_expert_look_vague():
    rng = np.random.default_rng(0)
    behind = np.sort(rng.exponential(size=(400, 5)), axis=1) * (np.arange(5) > 0)
    chosen = np.where(rng.random(400) < 0.15, rng.choice([-1, 2, 3, 4], 400), 0)
    claimed = Observed(behind, chosen, False).fitted().chances(behind, False)[:, 0]
    assert np.quantile(claimed, [0.1, 0.9]) == pytest.approx([0.85, 0.85], abs=0.05)
