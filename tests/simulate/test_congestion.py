"""Simulated congestion on a public network."""

import numpy as np
import pytest

from support import data
from tacitly.simulate import simulate


def test_the_congestion_scenarios_on_chicago():
    files = {"network": data("tntp", "ChicagoSketch_net.tntp"), "nodes": data("tntp", "ChicagoSketch_node.tntp")}
    gradual, abrupt = (simulate("route", 40, 0, congestion=name, **files) for name in ("gradual", "abrupt"))
    assert len(gradual.family.drawing()) == 2176
    for simulation, expected in ((gradual, [1, 1.5, 2, 1.5, 1]), (abrupt, [1, 1000, 1000, 1000, 1])):
        times = np.array([list(decision.truth.values()) for decision in simulation.log])
        factors = times[[10, 14, 24, 32, 36]] / times[0]
        assert factors.max(axis=1) == pytest.approx(expected) and (factors[2] > 1).sum() == 109
