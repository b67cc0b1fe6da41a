"""The paper's delivery tours, whose costs and revenues are drawn anew each day."""

import io
from typing import Any

import numpy as np

from tacitly.families import load_family
from tacitly.families.tour import TourFamily
from tacitly.ingest.definitions.tsplib import read_instance
from tacitly.ingest.files.source import read_text
from tacitly.ingest.reading import Reading
from tacitly.simulate.experts import Simulation, decide


def _made_up(size: int, rng: np.random.Generator) -> str:
    points = [f"{v + 1} {x} {y}" for v, (x, y) in enumerate(rng.integers(0, 1000, (size, 2)).tolist())]
    scores = [f"{v + 1} {rng.integers(20, 120) if v else 0}" for v in range(size)]
    head = ["NAME: simulated", "TYPE: OP", f"DIMENSION: {size}", "EDGE_WEIGHT_TYPE: EUC_2D"]
    return "\n".join([*head, "NODE_COORD_SECTION", *points, "NODE_SCORE_SECTION", *scores, "EOF\n"])


def deliveries(rounds: int, seed: int, size: int = 12, instance: object = None) -> Simulation:
    """Revenues are four times the instance's scores, give or take 20%; costs vary by 10%."""
    rng = np.random.default_rng(seed)
    text = _made_up(size, rng) if instance is None else read_text(instance, Reading())[1]
    family = load_family("tour", read_instance(instance or io.StringIO(text), Reading()))
    assert isinstance(family, TourFamily)
    is_node = np.arange(len(family.features)) < len(family.nodes)
    mean, spread = family.start * np.where(is_node, 4, 1), np.where(is_node, 0.2, 0.1)
    truths = (mean * (1 + spread * rng.uniform(-1, 1, len(mean))) for _ in range(rounds))
    situations: list[Any] = [({}, dict(zip(family.features, truth.tolist(), strict=True))) for truth in truths]
    log = decide(family, situations, rng, own_truth=True)
    return Simulation("tour", family, log, None, {"instance": ("instance.oplib", text)})
