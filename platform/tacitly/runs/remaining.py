"""What a run has left to do once its rounds are played, and how many solves that takes."""

from tacitly.replay.totals import POLICIES, RunTotals
from tacitly.runs.storage import Purpose, RunStorage


def untested(storage: RunStorage) -> dict[Purpose, range]:
    """The rounds that each test of the policies has yet to score."""
    setup = storage.setup()
    spans: dict[Purpose, tuple[int, int]] = {"validation": (setup.inner_cut, setup.cut)}
    if storage.settings.holdout:
        spans["heldout"] = setup.cut, storage.total
    return {
        purpose: range(max(cut, storage.scored_until(purpose)) + 1, last + 1) for purpose, (cut, last) in spans.items()
    }


def solves_left(storage: RunStorage, totals: RunTotals) -> int:
    for_rounds = (storage.total - totals.rounds) * totals.calls // totals.rounds
    return for_rounds + len(POLICIES) * sum(map(len, untested(storage).values()))
