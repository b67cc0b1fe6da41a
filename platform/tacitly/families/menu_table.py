"""Many choices as one array, with the features that `Menu` and `ContextCase` give each of them alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from tacitly.decision import Decision
from tacitly.families.context import crossed_names
from tacitly.vectors import Vector


@dataclass(frozen=True)
class MenuTable:
    values: Vector
    """A row for each option, in the order in which its decision lists them; a column for each known feature."""
    sizes: np.ndarray
    """Each decision's number of options. The next two fields also have one entry for each decision."""
    chosen: np.ndarray
    known: np.ndarray
    """False if it has a feature that is not known. Its rows are then of no use."""


def menu_table(
    decisions: Sequence[Decision],
    columns: list[str],
    contexts: list[dict[str, float | str]],
    position: Mapping[str, int],
) -> MenuTable:
    """`contexts` has each decision's, and `position` the known features."""
    menus = [decision.params["options"] for decision in decisions]
    sizes = np.array(list(map(len, menus)))
    chosen = np.array([list(menu).index(decision.chosen) for menu, decision in zip(menus, decisions, strict=True)])
    rows, whose = list(chain.from_iterable(map(dict.values, menus))), np.repeat(np.arange(len(menus)), sizes)
    names, numbers, values = _coded(list(chain.from_iterable(menus)), rows, columns)
    context_names, context_numbers, q = _coded([""] * len(menus), contexts, list(contexts[0]))

    places = np.array([position.get(name, -1) for name in crossed_names(names, context_names[1:])])
    at = places.reshape(len(context_names), -1)[context_numbers[whose, :, None], numbers[:, None]]
    # Unknown features land in a spare last column.
    table = np.zeros((len(rows), len(position) + 1))
    table[np.arange(len(rows))[:, None, None], at] = q[whose, :, None] * values[:, None]
    known = np.bincount(whose, (at < 0).any(axis=(1, 2))) == 0
    return MenuTable(table[:, :-1], sizes, chosen, known)


def _coded(
    constants: list[str], rows: list[dict[str, float | str]], columns: list[str]
) -> tuple[tuple[str, ...], np.ndarray, Vector]:
    """The features' names. And for each row, the number and the value of its constant and of each column's feature."""
    number: dict[str, int] = {}
    numbers, values = np.zeros((len(rows), 1 + len(columns)), np.intp), np.ones((len(rows), 1 + len(columns)))
    numbers[:, 0] = [number.setdefault(name, len(number)) for name in constants]
    for j, column in enumerate(columns, 1):
        cells = [row[column] for row in rows]
        if str in set(map(type, cells)):
            names = (f"{column}={cell}" if isinstance(cell, str) else column for cell in cells)
            numbers[:, j] = [number.setdefault(name, len(number)) for name in names]
            values[:, j] = [1.0 if isinstance(cell, str) else cell for cell in cells]
        else:
            numbers[:, j], values[:, j] = number.setdefault(column, len(number)), cells
    return tuple(number), numbers, values
