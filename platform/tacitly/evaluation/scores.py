"""Fixed weights tried on decisions."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.oracles.base import Solver
from tacitly.replay.loop import one_thread
from tacitly.replay.scaled_case import ScaledCase, Truth
from tacitly.replay.scaled_table import ScaledTable, fits_table
from tacitly.replay.space import Space
from tacitly.replay.totals import POLICIES
from tacitly.vectors import Vector

SCORES = ("match", "overlap", "objective_error", "solution_error")
UNTRAINED = "untrained"
_AT_ONCE = 250
Scores = dict[str, Vector]
"""Each policy has a row for each of SCORES, and a column for each decision."""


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
    policy_rows, known = list(distinct.values()), Truth(truth)
    parts, left = [np.zeros((len(distinct), len(SCORES), 0))], iter(decisions)
    with one_thread():
        for decision in left:
            if truth is None and fits_table(family, space, solver):
                parts.append(_on_menus(family, space, policy_rows, [decision, *islice(left, _AT_ONCE - 1)]))
            else:
                parts.append(_of_one(ScaledCase(family, decision, solver, space), policy_rows, known)[..., None])
    scores = dict(zip(distinct, np.concatenate(parts, axis=2), strict=True))
    return {name: scores[key] for name, key in keys.items()}


def _of_one(scaled: ScaledCase, policies: list[Vector], known: Truth) -> Vector:
    """Policies by SCORES."""
    rows, true = [], known.of(scaled)
    for weights in policies:
        outcome = scaled.ask(scaled.padded(weights))
        loss = np.nan if true is None else scaled.solution_error(outcome, true)
        rows.append((outcome.match, outcome.overlap, outcome.error, loss))
    return np.array(rows, float)


def _on_menus(family: Family, space: Space, policies: list[Vector], decisions: list[Decision]) -> Vector:
    """Policies by SCORES by decisions."""
    table, unknown = ScaledTable.of(family, space, decisions), np.full(len(decisions), np.nan)
    scores = np.array([(match, match, errors, unknown) for match, errors in map(table.ask, policies)])
    for k, decision in enumerate(decisions):
        if decision.truth or not table.known[k]:
            scores[..., k] = _of_one(ScaledCase(family, decision, Solver(), space), policies, Truth(None))
    return scores


def agreement(scores: Vector) -> Vector:
    """What learners and policies are chosen by. It needs no truth, and shrinking the weights cannot game it."""
    return (scores[0] + scores[1]) / 2
