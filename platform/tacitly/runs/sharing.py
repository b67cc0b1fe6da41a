"""Spreading a run's solves over processes. Timing decides how the work is split, and never what comes of it."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from tacitly.inference.pools import Pool
from tacitly.learners.base import Query
from tacitly.replay.loop import Replay
from tacitly.replay.rivals import Question
from tacitly.runs.storage import RunStorage

_MOST_PARTS = 16
_PART_SECONDS = 0.3
"""Taking a job and storing its result costs about a tenth of this."""


def split(count: int, seconds_each: float, has_company: bool) -> list[range]:
    """Splits so many pieces of work into parts, where others may take some and they are long enough to be worth it."""
    parts = min(_MOST_PARTS if has_company else 1, max(1, math.floor(count * seconds_each / _PART_SECONDS)))
    edges = np.linspace(0, count, parts + 1).astype(int).tolist()
    return [range(begin, end) for begin, end in pairwise(edges) if begin < end]


def next_queries(replay: Replay, total: int) -> list[Query]:
    """The queries to solve now. They span half the queued rounds, so that one half is played while the other is solved."""
    queued = replay.learner.queries()
    unsolved = [one for one in queued if one.number not in replay.solved and one.due <= total]
    half = (queued[-1].due - replay.totals.rounds + 1) // 2
    return [one for one in unsolved if one.due < unsolved[0].due + half]


def answers(storage: RunStorage, queries: list[Query]) -> Iterator[tuple[Query, Pool]]:
    """They end early where the run gains features, since the learner will then ask other questions."""
    replay, rounds = storage.replay(), sorted({query.about for query in queries})
    played = replay.totals.rounds
    earlier = [round for round in rounds if round <= played]
    decisions = dict(zip(earlier, storage.played(earlier), strict=True)) if earlier else {}
    decisions.update(enumerate(islice(storage.unplayed(), max(rounds[-1] - played, 0)), played + 1))
    for query in queries:
        scaled = Question(storage.family, decisions[query.about], replay.setup.solver, replay.space)
        if len(scaled.space.names) > len(query.weights):
            return
        yield query, scaled.pool(query.weights)
