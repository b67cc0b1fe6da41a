"""The paper's guarantees for a finished run, where their assumptions can be seen to hold."""

from dataclasses import dataclass

import numpy as np

from tacitly.learners.mwu import Mwu
from tacitly.records import sparse
from tacitly.replay.loop import Replay


@dataclass(frozen=True)
class Markov:
    """At most this share of the rounds has this error or more."""

    share: float
    error: float


@dataclass(frozen=True)
class Stable:
    """If each mismatch loses at least `gap`, there are at most so many."""

    gap: float
    mismatches: float


@dataclass
class Bounds:
    path_length: float | None
    """How far the truth moved, if it is known."""
    missing: str | None = sparse()
    """The assumption that fails, where there is no bound."""
    regret: float | None = sparse()
    """A limit on the mean total error."""
    curve: list[list[float | None]] | None = sparse()
    """Pairs of a round and the limit up to it."""
    markov: list[Markov] | None = sparse()
    stable: Stable | None = sparse()


def guarantees(replay: Replay) -> Bounds:
    totals, learner = replay.totals, replay.learner
    known = totals.known == totals.rounds
    bounds = Bounds(totals.path if known else None)
    optimal = totals.least_loss > -1e-9

    def bound(rounds: int) -> float | None:
        # Errors are measured at size one, which enlarges those of smaller iterates. The theorems hold
        # against the truth shrunk to the least size too, and dividing by that size covers every round.
        proven = learner.bound(rounds, totals.widest, totals.longest, totals.path)
        return None if proven is None else proven / totals.least_size

    obstacles = {
        "they speak of a true objective, and this log's is unknown": not known,
        "new features appeared during the run": len(replay.space.names) > len(replay.setup.space.names),
        "the true objective lies outside the learner's weight set": totals.outside,
        "the oracle was stopped early in some rounds": totals.early > 0,
        "unlogged variables make the expert's features depend on the weights": totals.latent,
        # MWU divides each gradient by its own norm, which is harmless only while no round's regret is negative.
        "the expert is suboptimal and the gradients differ in size": (
            isinstance(learner, Mwu) and not optimal and totals.narrowest < totals.widest * (1 - 1e-9)
        ),
        "no theorem covers this learner and step on this log": (regret := bound(totals.rounds)) is None,
    }
    if regret is None or any(obstacles.values()):
        bounds.missing = next(reason for reason, blocks in obstacles.items() if blocks)
        return bounds
    marks = np.unique(np.geomspace(1, totals.rounds, 60).round().astype(int)).tolist()
    bounds.regret, bounds.curve = regret, [[rounds, bound(rounds)] for rounds in marks]
    if optimal:
        bounds.markov = [Markov(share, regret / share) for share in (0.5, 0.1, 0.01)]
        if 1e-9 < totals.least_loss < np.inf:
            bounds.stable = Stable(totals.least_loss, regret * totals.rounds / totals.least_loss)
    return bounds
