"""Which of a run's decisions, and which weights, its chances and its log loss are measured on."""

from collections.abc import Iterator
from itertools import repeat

from tacitly.inference.method import Method
from tacitly.inference.summed import log_loss
from tacitly.objectives import sums
from tacitly.objectives.chances import Chances, Judged, calibrate
from tacitly.replay.loop import one_thread
from tacitly.replay.scaled_case import is_listed
from tacitly.replay.setup import method_of
from tacitly.replay.space import Space
from tacitly.runs.storage import RunStorage, frozen_policy, played_rounds
from tacitly.vectors import Vector

_MOST_LATER = 3
"""The held-out decisions may be so many times as many as the family affords before the cut."""
_UNSETTLED = 3
"""The iterates of the first third of the rounds are too poor to stand for the last."""


def calibrated(storage: RunStorage, space: Space, final: Vector, policy: str) -> Chances:
    family, cut = storage.family, storage.setup().cut
    frozen = frozen_policy(storage, policy, cut)[1]
    # Weights look surer on the decisions that taught them. A round's iterate had not yet seen that round's decision.
    by_iterates = policy == "last" and not is_listed(family, space)
    earlier = range(1 + by_iterates * cut // _UNSETTLED, cut + 1)[-family.effort.calibrated :]
    later = range(cut + 1, storage.total + 1)[-_MOST_LATER * family.effort.calibrated :]

    def judged() -> Iterator[Judged]:
        for rounds in filter(None, (earlier, later)):
            played = (one.weights for one in played_rounds(storage, space, rounds)) if by_iterates else repeat(final)
            for decision, weights in zip(storage.played(rounds), played, strict=False):
                yield decision, weights if by_iterates and rounds is earlier else frozen, weights

    return calibrate(family, space, storage.settings.oracle(), judged(), len(earlier))


def summed_log_loss(storage: RunStorage, policy: str) -> float | None:
    family, setup = storage.family, storage.setup()
    space, frozen = frozen_policy(storage, policy, setup.cut)
    # With the experts' own weights, a small network has enough of them for sums too.
    cut, method = setup.cut, method_of(family, space, next(storage.played([1]))) if space.personal else setup.method
    if method is not Method.SUMS:
        return None
    earlier, later = range(1, cut + 1)[-sums.AT_ONCE :], range(cut + 1, storage.total + 1)[-family.effort.calibrated :]
    with one_thread():
        point = sums.at_likeliest_size(family, space, frozen, storage.played(earlier))
        return log_loss(sums.batches(family, space, storage.played(later)), point)
