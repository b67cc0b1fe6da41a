"""Writing played rounds down: as a block to store, and in the run's totals."""

import math
from collections.abc import Sequence

import numpy as np

from tacitly.replay.block import MEASURES, Block, Changes
from tacitly.replay.scaled_case import Outcome
from tacitly.replay.shortcuts import Stretch
from tacitly.replay.space import Space
from tacitly.replay.totals import RunTotals
from tacitly.vectors import Vector, total


class Recorder:
    """It records one block. After a round in `cuts`, the policies go into `frozen`."""

    def __init__(self, totals: RunTotals, cuts: tuple[int, int], frozen: dict[int, Vector]) -> None:
        self._totals, self._cuts, self._frozen = totals, cuts, frozen
        self._first, self._changes = totals.rounds + 1, Changes()
        self._rows: list[Sequence[float]] = []
        """Each round's MEASURES, and then its factor."""
        self._measured = np.zeros(0)
        """The latest iterate at size one, where that is at hand."""

    @property
    def rounds(self) -> int:
        return len(self._rows)

    @property
    def values(self) -> int:
        return self._changes.stored

    def add(
        self, space: Space, weights: Vector, scale: float, outcome: Outcome, truth: Vector | None, loss: float
    ) -> None:
        """A round in which `weights / scale` was played. `loss` is its solution error, if the truth is known."""
        iterate, kept = weights / scale, weights.copy() if space.plain else weights / space.unit
        self._changes.add(kept)
        # A box or ball holds iterates of any size, so each is measured at the truth's: summing to one.
        size = space.size(iterate)
        measured, error = iterate / size, outcome.error / size
        if len(self._measured) != len(measured):
            self._measured = self._totals.last / space.size(self._totals.last) if self._totals.rounds else measured
        moved, self._measured = total(np.abs(measured - self._measured)), measured
        distance = math.nan if truth is None else total(np.abs(measured - truth))
        self._totals.early += outcome.early
        self._totals.outdone += bool(outcome.early and outcome.answer and outcome.answer.exact)
        self._tally(iterate, size, error, error if truth is None else error + abs(loss), outcome.match)
        factor = _factor(space, kept, scale)
        self._rows.append((error, loss, outcome.match, outcome.overlap, outcome.early, moved, distance, factor))

    def add_stretch(self, space: Space, stretch: Stretch) -> None:
        """Its iterates have the size one, its solves are exact, and its truth is unknown."""
        iterates = stretch.weights / stretch.scales[:, None]
        kept = stretch.weights if space.plain else stretch.weights / space.unit
        self._changes.add_rows(kept)
        moves = np.empty_like(iterates)
        moves[0] = iterates[0] - (self._totals.last if self._totals.rounds else iterates[0])
        np.subtract(iterates[1:], iterates[:-1], out=moves[1:])
        moved, self._measured = np.abs(moves, out=moves).sum(axis=1), np.zeros(0)
        for iterate, error, match in zip(iterates, stretch.errors.tolist(), stretch.matches.tolist(), strict=True):
            self._tally(iterate, 1.0, error, error, bool(match))
        unknown, early = np.full(len(iterates), np.nan), np.zeros(len(iterates))
        factors = [_factor(space, own, scale) for own, scale in zip(kept, stretch.scales.tolist(), strict=True)]
        columns = (stretch.errors, unknown, stretch.matches, stretch.overlaps, early, moved, unknown, factors)
        self._rows += np.column_stack(columns).tolist()

    def _tally(self, iterate: Vector, size: float, error: float, total_error: float, match: bool) -> None:
        totals = self._totals
        totals.add(iterate, total_error)
        totals.objective_error += error
        if error > 0:
            totals.least_size = min(totals.least_size, size)
        totals.matches += match
        if totals.rounds in self._cuts:
            self._frozen[totals.rounds] = totals.policies()

    def block(self) -> Block:
        *columns, factors = np.array(self._rows, float).T
        return self._changes.block(self._first, dict(zip(MEASURES, columns, strict=True)), factors)


def _factor(space: Space, kept: Vector, scale: float) -> float:
    """The factor from a round's vector, as a block keeps it, to the user's units."""
    factor = space.factor / scale
    return factor * space.stretch(kept * factor) if len(space.limits) else factor
