"""Several rounds at once, where solves are so quick that the loop itself is most of the work.

A shortcut gives the iterates of the common loop. That loop still plays each round that is in any way unusual.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import chain

import numpy as np

from tacitly import progress
from tacitly.decision import Decision
from tacitly.families.base import Family
from tacitly.families.route import RouteFamily
from tacitly.learners.base import Learner
from tacitly.oracles.base import Solver
from tacitly.replay.scaled_table import ScaledTable, fits_table
from tacitly.replay.space import Space
from tacitly.vectors import Vector

_SHORT_LOG = 500
"""So many trips take the common loop, which spares short logs the loading of the compiled rounds."""


@dataclass(frozen=True)
class Stretch:
    """Rounds that were played at once. Each field has a row for each."""

    weights: Vector
    scales: Vector
    errors: Vector
    matches: Vector
    overlaps: Vector


class Shortcut(ABC):
    """A shortcut serves these decisions while the run's space stays as it is."""

    def __init__(self, family: Family, space: Space, decisions: list[Decision]) -> None:
        self.space, self.decisions = space, decisions
        self.usual = [not (decision.truth or decision.flag) for decision in decisions]

    def _end(self, begin: int, most: int) -> int:
        return begin + [*self.usual[begin : begin + most], False].index(False)

    @abstractmethod
    def play(self, learner: Learner, round: int, begin: int) -> Stretch | None:
        """Lets the learner play the decision at `begin` in this round, and some after it. None if that one is unusual."""


class OnMenus(Shortcut):
    """The shortcut of a learner that keeps its iterate for some rounds."""

    def __init__(self, family: Family, space: Space, decisions: list[Decision]) -> None:
        super().__init__(family, space, decisions)
        self.table = ScaledTable.of(family, space, decisions)
        self.usual = (self.table.known & self.usual).tolist()

    def play(self, learner: Learner, round: int, begin: int) -> Stretch | None:
        if (end := self._end(begin, learner.steady_menus(round))) == begin:
            return None
        table, scale, each = self.table.part(begin, end), learner.scale(), np.ones(end - begin)
        matches, errors = table.ask(learner.weights / scale)
        stretch = Stretch(each[:, None] * learner.weights, each * scale, errors, each * matches, each * matches)
        learner.learn_menus(table.pools(round), list(map(self.space.sampling_weight, self.decisions[begin:end])))
        return stretch


class OnTrips(Shortcut):
    """The shortcut of a learner whose step is simple enough to compile."""

    def __init__(self, family: Family, space: Space, decisions: list[Decision]) -> None:
        super().__init__(family, space, decisions)
        assert isinstance(family, RouteFamily)
        self.network = network = family.network
        trips = [network.elements(decision.chosen) for decision in decisions]
        self.starts, self.used = np.cumsum([0, *map(len, trips)]), np.fromiter(chain.from_iterable(trips), np.intp)
        self.ends = np.array([network.ends(decision.params) for decision in decisions])

    def play(self, learner: Learner, round: int, begin: int) -> Stretch | None:
        from tacitly.replay.trip_kernel import play_trips

        step, network = learner.multiplying(round), self.network
        if step is None or (end := self._end(begin, step.rounds)) == begin:
            return None
        progress.step_done()
        trips = (self.ends[begin:end], self.starts[begin : end + 1], self.used)
        played, facts = np.empty((end - begin, network.size)), np.empty((end - begin, 4))
        learning = (learner.weights, step.rate, step.squared_gradients)
        count = play_trips(network.graph.arrays, network.lengths, *trips, *learning, played, facts)
        return Stretch(played[:count], *facts[:count].T) if count else None


def shortcut_for(family: Family, space: Space, solver: Solver, learner: Learner, round: int) -> type[Shortcut] | None:
    if learner.steady_menus(round):
        return OnMenus if fits_table(family, space, solver) else None
    if isinstance(family, RouteFamily) and round > _SHORT_LOG and learner.multiplying(round):
        amended = family.context or family.rules or family.added or family.network.matrix is not None
        return OnTrips if solver.name == "auto" and space.plain and not amended else None
    return None
