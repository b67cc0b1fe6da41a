"""The paper's guarantees for a finished run, where their assumptions can be seen to hold."""

from typing import Any

import numpy as np

from tacitly.learners.mwu import Mwu
from tacitly.replay.loop import Replay


def guarantees(replay: Replay) -> dict[str, Any]:
    """`regret` limits the mean total error. Without it, `missing` says which assumption fails."""
    totals, learner = replay.totals, replay.learner
    known = totals.known == totals.rounds
    result: dict[str, Any] = {"path_length": totals.path if known else None}
    optimal = totals.least_loss > -1e-9

    def bound(rounds: int) -> float | None:
        # Errors are measured at size one, which enlarges those of smaller iterates. The theorems hold
        # against the truth shrunk to the least size too, and dividing by that size covers every round.
        proven = learner.bound(rounds, totals.widest, totals.longest, totals.path)
        return None if proven is None else proven / totals.least_size

    obstacles = {
        "they speak of a true objective, and this log's is unknown": not known,
        "new features appeared during the run": len(replay.space.names) > len(replay.plan.space.names),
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
        return result | {"missing": next(reason for reason, blocks in obstacles.items() if blocks)}
    marks = np.unique(np.geomspace(1, totals.rounds, 60).round().astype(int)).tolist()
    result |= {"regret": regret, "curve": [[rounds, bound(rounds)] for rounds in marks]}
    if optimal:
        # Markov: with a mean of at most B, at most the share p of rounds has an error of B / p or more.
        result["markov"] = [{"share": share, "error": regret / share} for share in (0.5, 0.1, 0.01)]
        if 1e-9 < totals.least_loss < np.inf:
            result["stable"] = {"gap": totals.least_loss, "mismatches": regret * totals.rounds / totals.least_loss}
    return result
