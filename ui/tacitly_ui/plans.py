"""Two choices side by side. A variable with two indices is drawn as a grid."""

import re
from collections import defaultdict
from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd
import streamlit as st

from tacitly.decision import Json
from tacitly.families.user.names import canonical
from tacitly_ui.widgets import download, table

_TWO_INDICES = re.compile(r"([^\[\]]+)\[([^,\[\]]+),([^,\[\]]+)\]")
_STYLE = """<style>
.grid {overflow: auto; max-height: 30rem}
.grid table {border-collapse: collapse; font-size: 0.875rem}
.grid td, .grid th {border: 1px solid #8A8F9855; padding: 0.25rem 0.75rem; text-align: right; white-space: nowrap}
.grid .differs {background: #E69F0055; font-weight: 600}
</style>"""
_MOST_CELLS = 10_000


def _number(value: float) -> str:
    """Rounds to three decimals, but shows no small amount as 0."""
    return f"{round(value, 3):.12g}" if abs(value) >= 1 else f"{value:.3g}"


def worded(chosen: Json) -> str:
    if isinstance(chosen, dict):
        pairs = (f"{name}: {_number(value) if isinstance(value, float) else value}" for name, value in chosen.items())
        return ", ".join(pairs) or "nothing"
    if isinstance(chosen, list) and chosen and isinstance(chosen[0], list):
        return " | ".join(map(worded, chosen))
    return " → ".join(map(str, chosen)) if isinstance(chosen, list) else str(chosen)


def _differ(first: Json, second: Json) -> bool:
    """Whether they differ beyond the two decimals that a log may have."""
    if isinstance(first, int | float) and isinstance(second, int | float):
        return abs(first - second) > 0.0051 * min(1.0, max(abs(first), abs(second)))
    return bool(first != second)


def _grids(names: Iterable[str]) -> dict[str, dict[str, tuple[str, str]]]:
    """Returns each entry's row and column, by variable."""
    grids: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    for name in names:
        if found := _TWO_INDICES.fullmatch(name):
            grids[found[1]][name] = (found[2], found[3])
    return {stem: cells for stem, cells in grids.items() if np.prod(list(map(len, _axes(cells)))) <= _MOST_CELLS}


def _axes(cells: dict[str, tuple[str, str]]) -> list[list[str]]:
    return [list(dict.fromkeys(labels)) for labels in zip(*cells.values(), strict=True)]


def _grid(cells: dict[str, tuple[str, str]], plan: Json, other: Json) -> str:
    """Returns the grid as HTML, in which every name from the model is escaped."""
    rows, columns = _axes(cells)
    shown = {}
    for name, cell in cells.items():
        value, differs = _number(plan.get(name, 0)), _differ(plan.get(name, 0), other.get(name, 0))
        shown[cell] = f"<td class='differs'>{value} •</td>" if differs else f"<td>{value}</td>"
    lines = ["<th></th>" + "".join(f"<th scope='col'>{escape(column)}</th>" for column in columns)]
    for row in rows:
        entries = (shown.get((row, column), "<td></td>") for column in columns)
        lines.append(f"<th scope='row'>{escape(row)}</th>{''.join(entries)}")
    return f"<div class='grid'><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table></div>"


def two_choices(titles: tuple[str, str], first: Json, second: Json, name: str, variables: Iterable[str] = ()) -> None:
    """`variables` are all of a model's, in its order, since a plan names only those that are not zero."""
    if not (isinstance(first, dict) and isinstance(second, dict)):
        for column, title, chosen in zip(st.columns(2), titles, (first, second), strict=True):
            column.markdown(f"**{title}**")
            column.text(worded(chosen))
        return
    rows = [(str(key), first.get(key, 0), second.get(key, 0)) for key in sorted({*first, *second})]
    data = pd.DataFrame([(*row, "differs" * _differ(*row[1:])) for row in rows], columns=["", *titles, " "])
    data = data.sort_values(" ", ascending=False, kind="stable")
    if not (grids := _grids(variables)):
        table(data, name)
        return
    st.caption("A dot marks each entry in which the two differ.")
    st.html(_STYLE)
    first, second = ({canonical(key): value for key, value in plan.items()} for plan in (first, second))
    for stem, cells in grids.items():
        for column, title, plans in zip(st.columns(2), titles, ((first, second), (second, first)), strict=True):
            column.text(f"{stem}: {title}")
            column.html(_grid(cells, *plans))
    if len(rest := data[~data[""].map(canonical).isin([entry for cells in grids.values() for entry in cells])]):
        st.dataframe(rest, hide_index=True, placeholder="")
    download(data, name)
