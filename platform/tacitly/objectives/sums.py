"""What a family's sum over all solutions says of an objective: its log loss, and the flows that it expects."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.families.case import Summed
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
        yield batch


def at_likeliest_size(family: Family, space: Space, weights: Vector, log: Iterable[Decision]) -> Vector:
    """A policy keeps only the weights' ratios. Their size, which is the expert's precision, is fitted on some decisions."""
    from scipy.optimize import minimize_scalar

    parts = list(batches(family, space, islice(log, AT_ONCE)))
    with one_thread():
        point = converging(parts[0], first_point(weights))[0]

        def loss(log_size: float) -> float:
            try:
                found = [batch[0].summed(batch, point * np.exp(log_size)).log_chances for batch in parts]
                return -float(np.nanmean(np.concatenate(found)))
            except SolveFailed:
                return 1e6 * (3 - log_size)

        best = minimize_scalar(loss, bounds=(-5.0 if space.habits else -1.5, 2.0), options={"xatol": 0.02})
    return point * np.exp(best.x if best.fun < 1e6 else 0.0)


def expected_flows(objective: Objective, log: list[Decision]) -> dict[str, tuple[float, float]]:
    """For each arc, how many of these trips the objective expects on it, and how many took it."""
    family, space = objective.family, objective.space
    point = at_likeliest_size(family, space, np.maximum(objective.vector, 1e-12), log)
    driven = Counter(arc for decision in log for arc in decision.chosen)
    flows = zip(family.spec["arcs"], summed(family, space, point, log).expected.tolist(), strict=False)
    return {arc: (flow, driven[arc]) for arc, flow in flows}


def summed(family: Family, space: Space, point: Vector, log: Iterable[Decision]) -> Summed:
    with one_thread():
        parts = [batch[0].summed(batch, point) for batch in batches(family, space, log)]
    chances = np.concatenate([part.log_chances for part in parts])
    return Summed(chances, np.sum([p.expected for p in parts], axis=0), np.sum([p.surplus for p in parts], axis=0))
