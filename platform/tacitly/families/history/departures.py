"""The costs of `--history`: how far a plan departs from each forecast. They join the model as added costs do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from tacitly.families.features import PREVIOUS, SIMILAR, USUAL, departure
from tacitly.families.history.forecasts import Forecasts, log_odds, similarity_order
from tacitly.families.history.matching import Recalled
from tacitly.families.rules.programs import Amended
from tacitly.families.user.instance import Instance
from tacitly.oracles.program import Program
from tacitly.vectors import Matrix, Vector


@dataclass(frozen=True)
class Departure:
    name: str
    columns: np.ndarray
    targets: Vector
    form: Literal["changes", "surprise", "absolute", "squared"]
    """A switch's target is its chance. `changes` counts those to be expected, and `surprise` is minus the log chance."""

    @classmethod
    def of(cls, source: str, forecasts: Forecasts, targets: Vector, as_chances: bool = True) -> "Departure":
        """Entries without a target cost nothing."""
        name, known = departure(forecasts.entries.name, source), np.isfinite(targets)
        columns, targets = forecasts.entries.columns[known], targets[known]
        if forecasts.is_switch:
            return cls(name, columns, targets, "surprise" if as_chances else "changes")
        return cls(name, columns, targets, "squared" if forecasts.is_squared else "absolute")

    def linear_part(self) -> tuple[Vector, float]:
        """A coefficient for each column, and a constant. That is all of a switch's cost."""
        if self.form == "surprise":
            return -log_odds(self.targets), -float(np.log1p(-self.targets).sum())
        if self.form == "changes":
            return 1 - 2 * self.targets, float(self.targets.sum())
        return -2 * self.targets, float(self.targets @ self.targets)

    def measure(self, solutions: Vector) -> Vector:
        """`solutions` has a row for each, with the model's own variables."""
        own = solutions[:, self.columns]
        if self.form == "absolute":
            return np.abs(own - self.targets).sum(axis=1)
        coefficients, constant = self.linear_part()
        return own @ coefficients + constant + (own**2).sum(axis=1) * (self.form == "squared")


def departures_of(recalled: Recalled) -> Iterator[Departure]:
    every = [Forecasts(recalled, entries) for entries in recalled.variables]
    order = similarity_order(recalled, every)
    for forecasts in every:
        yield Departure.of(PREVIOUS, forecasts, forecasts.previous(), as_chances=False)
        yield Departure.of(USUAL, forecasts, forecasts.usual())
        for group, chances in forecasts.usual_of_groups():
            yield Departure.of(f"{USUAL} for {group}", forecasts, chances)
        yield Departure.of(SIMILAR, forecasts, forecasts.similar(order))


def with_departures(instance: Instance, departures: Sequence[Departure]) -> Instance:
    if not departures:
        return instance
    program, rows = instance.program, list[tuple[np.ndarray, Vector]]()
    offsets = np.zeros(len(departures))
    for k, one in enumerate(departures):
        if one.form == "absolute":
            program, columns, coefficients, offsets[k] = _with_helpers(program, one)
        else:
            columns, (coefficients, offsets[k]) = one.columns, one.linear_part()
        rows.append((columns, coefficients))
    width = len(program.lower)
    costs = sparse.vstack([_rows(columns[None], values[None], width) for columns, values in rows], format="csr")
    squares = {
        k: sparse.csr_array((np.ones(len(one.columns)), (one.columns, one.columns)), shape=(width, width))
        for k, one in enumerate(departures)
        if one.form == "squared"
    }
    more = Amended(program, len(program.rows) - len(instance.program.rows), costs, offsets, np.ones(len(departures)))
    return instance.joined([one.name for one in departures], more, squares)


def _with_helpers(program: Program, one: Departure) -> tuple[Program, np.ndarray, Vector, float]:
    """The wider program, and the cost's columns, coefficients and constant.

    |x − target| is target − x plus twice the excess of x. Only a target between the bounds needs a helper for that.
    """
    is_below = one.targets <= program.lower[one.columns]
    between = ~is_below & (one.targets < program.upper[one.columns])
    count, width = int(between.sum()), len(program.lower)
    helpers, sides = width + np.arange(count), np.where(is_below, 1.0, -1.0)
    wider = replace(
        program,
        columns=(*program.columns, *(f"helper {j}" for j in helpers)),
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, np.full(count, np.inf)),
        integer=np.append(program.integer, np.zeros(count, bool)),
        matrix=sparse.hstack([program.matrix, sparse.csr_array((len(program.rows), count))], format="csr"),
    )
    excess = _rows(np.column_stack([one.columns[between], helpers]), np.tile([1.0, -1.0], (count, 1)), width + count)
    whole = wider.with_rows(excess, np.full(count, -np.inf), one.targets[between])
    whole = replace(whole, rows=(*program.rows, *[f"feature {one.name!r}"] * count))
    return whole, np.append(one.columns, helpers), np.append(sides, np.full(count, 2.0)), -float(sides @ one.targets)


def _rows(columns: np.ndarray, values: Vector, width: int) -> Matrix:
    count, length = columns.shape
    places = np.repeat(np.arange(count), length).astype(np.int32), columns.ravel().astype(np.int32)
    return sparse.csr_array((values.ravel(), places), shape=(count, width))
