"""The replay loop: play the iterate, ask the oracle, score, then learn."""

import math
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache
from itertools import islice

import numpy as np
from threadpoolctl import ThreadpoolController

from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.inference.pools import Pool
from tacitly.learners import checked_options, learner_type
from tacitly.learners.base import Feedback
from tacitly.packing import pack, unpack
from tacitly.replay.block import Block
from tacitly.replay.recording import Recorder
from tacitly.replay.rivals import Past, Question
from tacitly.replay.scaled_case import Truth
from tacitly.replay.setup import Setup
from tacitly.replay.shortcuts import Shortcut, shortcut_for
from tacitly.replay.space import Space
from tacitly.replay.totals import RunTotals
from tacitly.vectors import Vector

BLOCK_ROUNDS = 1000
_BLOCK_VALUES = 500_000
_ROUNDS_AT_ONCE, _VALUES_AT_ONCE = 250, 60_000
"""A shortcut takes so many at once. More values would not stay in the processor's cache."""


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """BLAS sums in another order with more threads, and iterates must not depend on the machine's load."""
    return _pools().limit(limits=1)


def _opened(setup: Setup, state: bytes | None) -> tuple[Space, dict[str, dict[str, np.ndarray]]]:
    """The space of a replay's state, and its arrays by their owner."""
    facts, arrays = unpack(state) if state else ({}, {})
    parts: dict[str, dict[str, np.ndarray]] = {"learner": {}, "tally": {}, "frozen": {}}
    for name, array in arrays.items():
        owner, _, key = name.partition(".")
        parts[owner][key] = array
    return Space.from_json(facts["space"]) if facts.get("space") else setup.space, parts


def frozen_policies(setup: Setup, state: bytes, cut: int) -> tuple[Space, Vector]:
    """The policies that a replay's state holds for this cut. Its learner is not set up for that."""
    space, parts = _opened(setup, state)
    return space, parts["frozen"][str(cut)]


def totals_so_far(setup: Setup, state: bytes) -> tuple[Space, RunTotals]:
    space, parts = _opened(setup, state)
    return space, RunTotals.restored(parts["tally"])


class Replay:
    def __init__(
        self, family: Family, setup: Setup, truth: dict[str, float] | None = None, state: bytes | None = None
    ) -> None:
        self.family, self.setup, self.truth = family, setup, Truth(truth)
        self.space, parts = _opened(setup, state)
        prior = self.space.prior(setup.cut)
        kind = learner_type(setup.learner).suited_to(prior, setup.method)
        self.learner = kind(prior, checked_options(setup.learner, setup.options))
        # A cycle would keep each slice's pools and decisions in memory until the next collection.
        own = weakref.proxy(self)
        self.past = Past(self.learner.remembers, lambda decision: Question(family, decision, setup.solver, own.space))
        self.frozen: dict[int, Vector] = {}
        """The policies as they stood after the setup's two cuts."""
        self.solved: dict[int, Pool] = {}
        """Answers to the learner's prefetched queries. They save time, and change no result."""
        self._cuts = (setup.inner_cut, setup.cut)
        if state:
            self.learner.restore(parts["learner"])
            self.totals = RunTotals.restored(parts["tally"])
            self.frozen = {int(cut): rows for cut, rows in parts["frozen"].items()}
        else:
            self.totals = RunTotals()
            self.totals.grow(self.learner.prior)

    def state(self) -> bytes:
        frozen = {str(cut): rows for cut, rows in self.frozen.items() if cut in self._cuts}
        # The names are those of the stored format.
        parts = {"learner": self.learner.state(), "tally": self.totals.state(), "frozen": frozen}
        arrays = {f"{owner}.{key}": array for owner, part in parts.items() for key, array in part.items()}
        grown = len(self.space.names) > len(self.setup.space.names)
        return pack({"space": self.space.to_json() if grown else None}, arrays)

    def recall(self, played: Callable[[range], Iterable[Decision]]) -> None:
        """Lets a learner that remembers decisions read those of the latest rounds after a restart."""
        rounds = range(max(0, self.totals.rounds - self.learner.remembers) + 1, self.totals.rounds + 1)
        self.past.recall(len(rounds), lambda: played(rounds))

    def take_solved(self, solved: dict[int, Pool]) -> None:
        """An answer from before the run gained features is to another question."""
        self.solved = {number: one for number, one in solved.items() if len(one[0].features) == len(self.space.names)}

    def play(self, decisions: Iterable[Decision], seconds: float = math.inf) -> Block:
        """Play at least one decision, and stop when they, the time or the block's room run out."""
        deadline, left = time.monotonic() + seconds, iter(decisions)
        record = Recorder(self.totals, self._cuts, self.frozen)
        with one_thread():
            for decision in left:
                if self._shortcut():
                    fitting = _VALUES_AT_ONCE // len(self.space.names) + 1
                    most = min(_ROUNDS_AT_ONCE, fitting, BLOCK_ROUNDS - record.rounds)
                    self._rounds([decision, *islice(left, most - 1)], record)
                else:
                    self._round(decision, record)
                if record.rounds == BLOCK_ROUNDS or record.values > _BLOCK_VALUES or time.monotonic() > deadline:
                    break
        return record.block()

    def play_all(self, decisions: list[Decision]) -> Iterator[Block]:
        done = 0
        while done < len(decisions):
            block = self.play(decisions[done : done + BLOCK_ROUNDS])
            done += len(block)
            yield block

    def _shortcut(self) -> type[Shortcut] | None:
        if self.truth.weights:
            return None
        return shortcut_for(self.family, self.space, self.setup.solver, self.learner, self.totals.rounds + 1)

    def _rounds(self, decisions: list[Decision], record: Recorder) -> None:
        """Plays these decisions by a shortcut, as far as that goes."""
        before, shortcut = record.rounds, None
        while (done := record.rounds - before) < len(decisions):
            if shortcut is None or shortcut.space is not self.space:
                kind = self._shortcut()
                shortcut = kind(self.family, self.space, decisions) if kind else None
            if shortcut and (stretch := shortcut.play(self.learner, self.totals.rounds + 1, done)):
                record.add_stretch(self.space, stretch)
                self.totals.calls += len(stretch.errors)
                self.past.add(*decisions[done : record.rounds - before])
            else:
                self._round(decisions[done], record)

    def _round(self, decision: Decision, record: Recorder) -> None:
        learner, totals = self.learner, self.totals
        scaled = Question(self.family, decision, self.setup.solver, self.space, enrol=True)
        if scaled.space is not self.space:
            self._grow(scaled.space)
        scale = learner.scale()
        outcome, loss = scaled.ask(learner.weights / scale), math.nan
        if (truth := self.truth.of(scaled)) is not None:
            loss = scaled.solution_error(outcome, truth)
            totals.add_truth(truth, learner.prior, outcome.gradient, outcome.match, loss)
            totals.latent |= scaled.case.facts.latent
        record.add(self.space, learner.weights, scale, outcome, truth, loss)

        if learner.remembers:
            self.past.add(scaled)
        solved, waiting, weight = self.solved, len(self.solved), scaled.sampling_weight
        learner.learn(Feedback(totals.rounds, outcome.gradient, outcome.mistake, scaled, self.past, weight, solved))
        totals.calls, scaled.calls = totals.calls + scaled.calls + waiting - len(solved), 0
        if learner.remembers:
            totals.calls += self.past.take_calls()

    def _grow(self, space: Space) -> None:
        self.space = space
        self.learner.grow(space.prior(self.setup.cut))
        self.totals.grow(self.learner.prior)
        self.solved.clear()
        if space.preferences:
            # Earlier decisions gain the new preferences as features, as they would after a restart.
            self.past.prepare_anew()


def replayed(family: Family, setup: Setup, decisions: list[Decision]) -> Replay:
    """Plays all decisions and keeps only the end, without the rounds."""
    replay = Replay(family, setup)
    for _ in replay.play_all(decisions):
        pass
    return replay
