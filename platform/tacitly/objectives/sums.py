"""What a family's sum over all solutions says of an objective: its log loss, and the flows that it expects."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from tacitly.decision import Decision, counts
from tacitly.families.base import Family
from tacitly.learners.pooled.likeliest import takes_sums
from tacitly.learners.pooled.summing import converging, first_point
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import SolveFailed, Solver
from tacitly.replay.loop import one_thread
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.space import Space
from tacitly.vectors import Vector

AT_ONCE = 200


def is_summed(family: Family, space: Space, decision: Decision) -> bool:
    return family.case(decision, Solver()).summable and takes_sums(space.prior())


def batches(family: Family, space: Space, log: Iterable[Decision]) -> Iterator[list[ScaledCase]]:
    cases = (ScaledCase(family, decision, Solver(), space) for decision in log)
    # With habits, each case has features of its own.
    while batch := list(islice(cases, 1 if space.habits else AT_ONCE)):
        # A sum is taken under one set of weights, so experts with weights of their own are summed apart.
        alike = defaultdict(list)
        for scaled in batch:
            alike[scaled.decision.expert if space.personal else None].append(scaled)
        yield from alike.values()


def at_likeliest_size(family: Family, space: Space, weights: Vector, log: Iterable[Decision]) -> Vector:
    """A policy keeps only the weights' ratios. Their size, which is the expert's precision, is fitted on some decisions."""
    from scipy.optimize import minimize_scalar

    parts = list(batches(family, space, islice(log, AT_ONCE)))
    with one_thread():
        point = first_point(weights)
        for batch in parts if space.personal else parts[:1]:
            point = converging(batch, point)[0]

        def loss(log_size: float) -> float:
            try:
                return _log_loss(parts, point * np.exp(log_size)) or 0.0
            except SolveFailed:
                return 1e6 * (3 - log_size)

        best = minimize_scalar(loss, bounds=(-5.0 if space.habits else -1.5, 2.0), options={"xatol": 0.02})
    return point * np.exp(best.x if best.fun < 1e6 else 0.0)


def expected_flows(objective: Objective, log: list[Decision]) -> dict[str, tuple[float, float]]:
    """For each arc, how many of these trips the objective expects on it, and how many took it."""
    family, space = objective.family, objective.space
    point = at_likeliest_size(family, space, np.maximum(objective.vector, 1e-12), log)
    driven = Counter(arc for decision in log for arc in decision.chosen)
    # The trips that were driven are counted once each, and so are the expected ones.
    once = (replace(decision, sampling_weight=space.mean_sampling_weight) for decision in log)
    with one_thread():
        expected = np.sum([converging(batch, point)[1].expected for batch in batches(family, space, once)], axis=0)
    flows = zip(family.spec["arcs"], expected.tolist(), strict=False)
    return {arc: (flow, driven[arc]) for arc, flow in flows}


def log_loss(family: Family, space: Space, point: Vector, log: Iterable[Decision]) -> float | None:
    """None if no decision's sum can be computed."""
    with one_thread():
        try:
            return _log_loss(batches(family, space, log), point)
        except SolveFailed:
            return None


def _log_loss(parts: Iterable[list[ScaledCase]], point: Vector) -> float | None:
    loss = weight = 0.0
    for batch in parts:
        log_chances = batch[0].summed(batch, point).log_chances
        known = np.isfinite(log_chances)
        weights = np.array([counts(scaled.decision) for scaled in batch])[known]
        loss, weight = loss - float(weights @ log_chances[known]), weight + float(weights.sum())
    return loss / weight if weight else None
