"""Whether a relearned objective takes over from the one in use, judged on recent decisions."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tacitly.decision import Decision
from tacitly.errors import InputError, counted
from tacitly.evaluation.comparison import clearly_lower, drifted
from tacitly.evaluation.scores import SCORES, agreement, score
from tacitly.families.kept import Restating
from tacitly.families.spec import Memory
from tacitly.objectives.objective import Objective
from tacitly.store import rounds, runs
from tacitly.store.database import Database
from tacitly.store.history import StoredHistory
from tacitly.store.log import played
from tacitly.store.rows import RunRow
from tacitly.vectors import Vector

_RECENT = (40, 400)


@dataclass(frozen=True)
class Review:
    held_back: str | None = None
    drift: str | None = None
    scores: Vector | None = None
    """The new objective's on the newest decisions. They spare `explain` and the next review those solves."""


def review(database: Database, run: RunRow, ours: Objective, truth: dict[str, float] | None, same: int) -> Review:
    """The first `same` rounds have the decisions of the run's parent."""
    with database.snapshot() as connection:
        if (current := runs.current(connection, run.problem_id)) is None:
            return Review()
        other = runs.get(connection, current)
        history = StoredHistory(database, other, run.revision)
        theirs = replace(runs.objective(connection, other), solver=ours.solver).recalling(history)
        heldout = rounds.read_scores(connection, current, "heldout")
        usual = heldout or rounds.read_scores(connection, current, "validation")
        known = rounds.read_scores(connection, current, "final" if other.explained else "review")
    new = max(run.total - other.total, 0)
    # Twice the new ones, so that a batch of bad decisions is judged beside good ones.
    numbers = range(1, run.total + 1)[-max(_RECENT[0], min(2 * new, _RECENT[1])) :]
    recent = list(played(database, run.id, numbers))
    pairs = [(one, one) for one in recent] if other.definition == run.definition else _in_both(recent, ours, theirs)
    if not pairs:
        return Review()
    spared = _known_of(known.get(theirs.policy), other.total, numbers, same if current == run.parent_id else 0)
    as_ours, as_theirs = zip(*pairs, strict=True)
    scores, rest = _scores(ours, as_ours, truth), _scores(theirs, as_theirs[spared.shape[1] :])
    mine, its = agreement(scores), agreement(np.hstack([spared, rest]))

    held_back = drift = None
    if clearly_lower(mine, its):
        held_back = (
            f"on the last {len(pairs)} decisions it agrees with the expert in {mine.mean():.0%}, "
            f"and run {current} in {its.mean():.0%}"
        )
    fresh = its[-max(new, _RECENT[0] // 2) :]
    if usual and drifted(before := agreement(usual[theirs.policy]), fresh):
        drift = (
            f"Run {current} agreed with the expert in {before.mean():.0%} when tested, "
            f"but in {fresh.mean():.0%} on the newest {counted(len(fresh), 'decision')}."
        )
    return Review(held_back, drift, scores if len(pairs) == len(recent) else None)


def _scores(objective: Objective, decisions: Sequence[Decision], truth: dict[str, float] | None = None) -> Vector:
    return score(objective.family, objective.space, objective.solver, {"": objective.vector}, decisions, truth)[""]


def _known_of(scores: Vector | None, last: int, wanted: range, same: int) -> Vector:
    """Cuts a run's scores, which end at its `last` round, to the first wanted rounds, as far as those are the `same`."""
    if scores is None or (begin := wanted[0] - 1 - last + scores.shape[1]) < 0:
        return np.zeros((len(SCORES), 0))
    return scores[:, begin : begin + max(same + 1 - wanted[0], 0)]


def _in_both(decisions: list[Decision], ours: Objective, theirs: Objective) -> list[tuple[Decision, Decision]]:
    """Returns each decision that both objectives' definitions can read, as each of them reads it."""
    pairs = []
    for decision in decisions:
        with contextlib.suppress(InputError):
            theirs.family.tidy(earlier := Restating(ours.family, theirs.family, Memory()).restated(decision))
            theirs.contrast(earlier)
            pairs.append((decision, earlier))
    return pairs
