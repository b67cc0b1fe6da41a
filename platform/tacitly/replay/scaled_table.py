"""Many small menus, put to the oracle at once. It answers as `ScaledCase` does for each, many times faster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tacitly import progress
from tacitly.decision import Decision
from tacitly.families.base import Family, ListsSolutions
from tacitly.inference.pools import Indices, Menus, Pools
from tacitly.inference.tuning import SIZES
from tacitly.oracles.base import Solver
from tacitly.replay.scaled_case import on_grid
from tacitly.replay.space import Space
from tacitly.vectors import Vector


def fits_table(family: Family, space: Space, solver: Solver) -> bool:
    plain = not (family.rules or family.added or space.knots or space.personal or space.widest_menu)
    return isinstance(family, ListsSolutions) and plain and solver.name == "auto" and len(space.names) <= SIZES.newton


@dataclass(frozen=True)
class ScaledTable:
    space: Space
    menus: Menus
    """Here a row holds an option's own scaled features, and the options keep their order."""
    chosen: Indices
    """The row of each expert's option."""
    known: np.ndarray
    """False for a decision with a feature that the space lacks. Only `ScaledCase` can answer for that one."""

    @classmethod
    def of(cls, family: Family, space: Space, decisions: Sequence[Decision]) -> "ScaledTable":
        progress.step_done()
        assert isinstance(family, ListsSolutions)
        table = family.table(decisions, space.position)
        starts, menu = np.cumsum(table.sizes) - table.sizes, np.repeat(np.arange(len(decisions)), table.sizes)
        factor = family.direction / space.unit
        return cls(space, Menus(table.values * factor, starts, menu), starts + table.chosen, table.known)

    @classmethod
    def whole(cls, family: Family, space: Space, solver: Solver, log: Sequence[Decision]) -> "ScaledTable | None":
        """None unless a table can answer for all of them."""
        table = cls.of(family, space, log) if fits_table(family, space, solver) else None
        return table if table and table.known.all() else None

    def part(self, begin: int, end: int) -> "ScaledTable":
        menus = self.menus
        first, last = menus.starts[begin], menus.starts[end - 1] + menus.sizes[end - 1]
        own = Menus(menus.rows[first:last], menus.starts[begin:end] - first, menus.menu[first:last] - begin)
        return replace(self, menus=own, chosen=self.chosen[begin:end] - first, known=self.known[begin:end])

    def values(self, weights: Vector) -> Vector:
        # Not a product of matrices, whose last digits would depend on how the log is cut into tables.
        return (self.menus.rows * weights).sum(axis=1)

    def ask(self, weights: Vector) -> tuple[np.ndarray, Vector]:
        """Whether the oracle makes the expert's choice in each decision, and the objective error."""
        best = self.menus.best_rows(values := self.values(weights))
        return best == self.chosen, values[best] - values[self.chosen]

    def gaps(self, weights: Vector) -> Vector:
        errors, terms = self.ask(weights)[1], np.abs(self.menus.rows[self.chosen] * weights).sum(axis=1)
        return errors / np.where(errors > 0, np.maximum(terms, errors), 1.0)

    def order_with(self, firsts: Indices) -> Indices:
        """All rows, with one of each decision moved ahead of its others."""
        keys = 2 * self.menus.menu + 1
        keys[firsts] -= 1
        return np.argsort(keys, kind="stable")

    def pools(self, first_round: int = 1) -> Pools:
        rows, own = self.menus.rows[self.order_with(self.chosen)], np.zeros(len(self.menus.rows), bool)
        own[self.menus.starts] = True
        return Pools(rows if self.space.plain else on_grid(rows), self.menus.menu + first_round, own)
