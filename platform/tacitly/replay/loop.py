"""The replay loop: play the iterate, ask the oracle, score, then learn."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from tacitly.decision import Decision, Json, counts
from tacitly.families.base import Family
from tacitly.learners import checked_options, learner_type
from tacitly.learners.base import Feedback
from tacitly.learners.pooled.pools import Sighting
from tacitly.replay.block import MEASURES, Block, Changes
from tacitly.replay.packing import pack, unpack
from tacitly.replay.past import Past
from tacitly.replay.plan import Plan
from tacitly.replay.scaled_case import ScaledCase
from tacitly.replay.space import Space
from tacitly.replay.totals import RunTotals
from tacitly.replay.truth import Truth
from tacitly.vectors import Vector, total

BLOCK_ROUNDS = 1000
_BLOCK_VALUES = 500_000


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS sums in another order with more threads, and iterates must not depend on the machine's load."""
    with _pools().limit(limits=1):
        yield


def _space(facts: dict[str, Json], plan: Plan) -> Space:
    return Space.from_json(facts["space"]) if facts.get("space") else plan.space


def frozen_policies(plan: Plan, state: bytes, cut: int) -> tuple[Space, Vector]:
    """From a replay's state, without setting its learner up."""
    facts, arrays = unpack(state)
    return _space(facts, plan), arrays[f"frozen.{cut}"]


class Replay:
    def __init__(
        self, family: Family, plan: Plan, truth: dict[str, float] | None = None, state: bytes | None = None
    ) -> None:
        self.family, self.plan, self.truth = family, plan, Truth(truth)
        facts, arrays = unpack(state) if state else ({}, {})
        self.space = _space(facts, plan)
        prior = self.space.prior(plan.cut)
        self.learner = learner_type(plan.learner).suited_to(prior)(prior, checked_options(plan.learner, plan.options))
        self.past = Past(self.learner.remembers, lambda decision: ScaledCase(family, decision, plan.solver, self.space))
        self.frozen: dict[int, Vector] = {}
        """The policies as they stood after the plan's two cuts."""
        self.solved: dict[int, Sighting] = {}
        """Answers to the learner's errands. They save time, and change no result."""
        self._measured = np.zeros(0)
        if state:
            parts: dict[str, dict[str, np.ndarray]] = {"learner": {}, "tally": {}, "frozen": {}}
            for name, array in arrays.items():
                owner, _, key = name.partition(".")
                parts[owner][key] = array
            self.learner.restore(parts["learner"])
            self.totals = RunTotals.restored(parts["tally"])
            self.frozen = {int(cut): rows for cut, rows in parts["frozen"].items()}
        else:
            self.totals = RunTotals()
            self.totals.grow(self.learner.prior)

    def state(self) -> bytes:
        cuts = (self.plan.inner_cut, self.plan.cut)
        frozen = {str(cut): rows for cut, rows in self.frozen.items() if cut in cuts}
        # The names are those of the stored format.
        parts = {"learner": self.learner.state(), "tally": self.totals.state(), "frozen": frozen}
        arrays = {f"{owner}.{key}": array for owner, part in parts.items() for key, array in part.items()}
        grown = len(self.space.names) > len(self.plan.space.names)
        return pack({"space": self.space.to_json() if grown else None}, arrays)

    def recall(self, played: Callable[[range], Iterable[Decision]]) -> None:
        """After a restart, lets a learner that remembers decisions read those of the latest rounds."""
        rounds = range(max(0, self.totals.rounds - self.learner.remembers) + 1, self.totals.rounds + 1)
        self.past.recall(len(rounds), lambda: played(rounds))

    def take_solved(self, solved: dict[int, Sighting]) -> None:
        """An answer from before the run gained features is to another question."""
        self.solved = {number: one for number, one in solved.items() if len(one.expert) == len(self.space.names)}

    def play(self, decisions: Iterable[Decision], seconds: float = math.inf) -> Block:
        """Play at least one decision, and stop when they, the time or the block's room run out."""
        first, deadline = self.totals.rounds + 1, time.monotonic() + seconds
        changes, rows = Changes(), []
        with one_thread():
            for decision in decisions:
                rows.append(self._round(decision, changes))
                if len(rows) == BLOCK_ROUNDS or changes.stored > _BLOCK_VALUES or time.monotonic() > deadline:
                    break
        *columns, factors = np.array(rows, float).T
        return changes.block(first, dict(zip(MEASURES, columns, strict=True)), factors)

    def play_all(self, decisions: list[Decision]) -> Iterator[Block]:
        done = 0
        while done < len(decisions):
            block = self.play(decisions[done : done + BLOCK_ROUNDS])
            done += len(block)
            yield block

    def _round(self, decision: Decision, changes: Changes) -> tuple[float, ...]:
        learner, totals = self.learner, self.totals
        scaled = ScaledCase(self.family, decision, self.plan.solver, self.space, enrol=True)
        if scaled.space is not self.space:
            self.space = scaled.space
            learner.grow(self.space.prior(self.plan.cut))
            totals.grow(learner.prior)
            self.solved.clear()
            if self.space.habits:
                # Earlier decisions gain the new habits as features, as they would after a restart.
                self.past.prepare_anew()
        space, scale = self.space, learner.scale()
        iterate = learner.weights / scale
        kept = learner.weights.copy() if space.plain else learner.weights / space.unit
        factor = space.factor / scale
        if len(space.limits):
            factor *= space.stretch(kept * factor)
        changes.add(kept)

        outcome = scaled.ask(iterate)
        # A box or ball holds iterates of any size, so each is measured at the truth's: summing to one.
        size = space.size(iterate)
        measured, error = iterate / size, outcome.error / size
        if len(self._measured) != len(measured):
            self._measured = totals.last / space.size(totals.last) if totals.rounds else measured
        moved, self._measured = total(np.abs(measured - self._measured)), measured
        loss = distance = math.nan
        if (truth := self.truth.of(scaled)) is not None:
            loss, distance = scaled.solution_error(outcome, truth), total(np.abs(measured - truth))
            totals.add_truth(truth, learner.prior, outcome.gradient, outcome.match, loss)
            totals.latent |= scaled.case.latent
        totals.add(iterate, error if truth is None else error + abs(loss))
        totals.objective_error += error
        if error > 0:
            totals.least_size = min(totals.least_size, size)
        totals.matches += outcome.match
        totals.early += outcome.early
        if totals.rounds in (self.plan.inner_cut, self.plan.cut):
            self.frozen[totals.rounds] = totals.policies()

        if learner.remembers:
            self.past.add(scaled)
        solved, waiting = self.solved, len(self.solved)
        learner.learn(
            Feedback(totals.rounds, outcome.gradient, outcome.mistake, scaled, self.past, counts(decision), solved)
        )
        totals.calls, scaled.calls = totals.calls + scaled.calls + waiting - len(solved), 0
        if learner.remembers:
            totals.calls += self.past.take_calls()
        return error, loss, outcome.match, outcome.overlap, outcome.early, moved, distance, factor


def replayed(family: Family, plan: Plan, decisions: list[Decision]) -> Replay:
    """For those who want only the end: the rounds themselves are not kept."""
    replay = Replay(family, plan)
    for _ in replay.play_all(decisions):
        pass
    return replay
