"""A run's decisions as batches for the likelihood over sums, and the flows that an objective expects."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.inference import summed
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import Solver
from tacitly.replay.loop import one_thread
from tacitly.replay.rivals import Question
from tacitly.replay.space import Space
from tacitly.vectors import Vector

AT_ONCE = 200


def batches(family: Family, space: Space, log: Iterable[Decision]) -> Iterator[list[Question]]:
    """A sum is taken under one set of weights, so fleets' days, and experts with their own weights, are summed apart."""
    questions = (Question(family, decision, Solver(), space) for decision in log)
    while batch := list(islice(questions, 1 if space.preferences else AT_ONCE)):
        alike = defaultdict(list)
        for question in batch:
            alike[question.decision.expert if space.personal else None].append(question)
        yield from alike.values()


def at_likeliest_size(family: Family, space: Space, weights: Vector, log: Iterable[Decision]) -> Vector:
    first = list(batches(family, space, islice(log, AT_ONCE)))
    return summed.at_likeliest_size(first, weights, -5.0 if space.preferences else -1.5)


def expected_flows(objective: Objective, log: list[Decision]) -> dict[str, tuple[float, float]]:
    """How many of these trips the objective expects on each arc, and how many took it."""
    family, space = objective.family, objective.space
    # The trips that were driven are counted once each, and so are the expected ones.
    once = (replace(decision, sampling_weight=space.mean_sampling_weight) for decision in log)
    with one_thread():
        point = at_likeliest_size(family, space, np.maximum(objective.vector, 1e-12), log)
        flows = [summed.converging(batch, point)[1].expected for batch in batches(family, space, once)]
    expected = np.sum(flows, axis=0)
    driven = Counter(arc for decision in log for arc in decision.chosen)
    return {arc: (flow, driven[arc]) for arc, flow in zip(family.spec["arcs"], expected.tolist(), strict=False)}
