"""Fixed weights tried on decisions."""

from collections.abc import Iterable

import numpy as np

from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.oracles.base import Solver
from tacitly.replay.loop import one_thread
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.space import Space
from tacitly.replay.totals import POLICIES
from tacitly.replay.truth import Truth
from tacitly.vectors import Vector

SCORES = ("match", "overlap", "objective_error", "solution_error")
UNTRAINED = "untrained"
Scores = dict[str, Vector]
"""By policy: one row for each of SCORES, one column for each decision."""


def named_policies(rows: Vector, space: Space) -> dict[str, Vector]:
    return {**dict(zip(POLICIES, rows, strict=True)), UNTRAINED: space.start[: rows.shape[1]]}


def score(
    family: Family,
    space: Space,
    solver: Solver,
    policies: dict[str, Vector],
    decisions: Iterable[Decision],
    truth: dict[str, float] | None = None,
) -> Scores:
    """Errors are on normalised weights: small weights have small errors and explain nothing."""
    space = space.first(len(next(iter(policies.values()))))
    normalised = {name: weights / space.size(weights) for name, weights in policies.items()}
    keys = {name: weights.tobytes() for name, weights in normalised.items()}
    distinct = {keys[name]: weights for name, weights in normalised.items()}
    rows: dict[bytes, list[tuple[float, ...]]] = {key: [] for key in distinct}
    known = Truth(truth)
    with one_thread():
        for decision in decisions:
            scaled = ScaledCase(family, decision, solver, space)
            true = known.of(scaled)
            for key, weights in distinct.items():
                outcome = scaled.ask(weights if scaled.space is space else scaled.space.prior().padded(weights))
                loss = np.nan if true is None else scaled.solution_error(outcome, true)
                rows[key].append((outcome.match, outcome.overlap, outcome.error, loss))
    return {name: np.array(rows[key], float).reshape(-1, len(SCORES)).T for name, key in keys.items()}


def agreement(scores: Vector) -> Vector:
    """What learners and policies are chosen by. It needs no truth, and shrinking the weights cannot game it."""
    return (scores[0] + scores[1]) / 2
