"""Two choices side by side. A model's variables are drawn by the roles of their indices."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import partial

import pandas as pd
import streamlit as st

from tacitly.decision import Decision, Json, Params
from tacitly.families.user.indices import Times, Variable
from tacitly.families.user.names import Key, canonical
from tacitly.usecases.plans import Plans
from tacitly_ui import charts
from tacitly_ui.grids import STYLE, Grid, differ, label, number
from tacitly_ui.widgets import download, download_tables

_MOST_BARS = 200


def worded(chosen: Json) -> str:
    if isinstance(chosen, dict):
        pairs = (f"{name}: {number(value) if isinstance(value, float) else value}" for name, value in chosen.items())
        return ", ".join(pairs) or "nothing"
    if isinstance(chosen, list) and chosen and isinstance(chosen[0], list):
        return " | ".join(map(worded, chosen))
    return " → ".join(map(str, chosen)) if isinstance(chosen, list) else str(chosen)


def _title(variable: Variable) -> str:
    """The firm's table and column, or else the model's name."""
    binding = variable.binding
    return ".".join(filter(None, (binding.table, binding.column))) if binding else variable.name


def _on_the_clock(moment: date) -> str:
    """The firm's clock is written as UTC, so that a browser in another zone shows the same hours."""
    return f"{moment if isinstance(moment, datetime) else datetime.combine(moment, time()):%Y-%m-%dT%H:%M:%S}Z"


@dataclass(frozen=True)
class _Side:
    """One of the two plans. Each has its own variables, since changed parameters change the lengths of bars."""

    title: str
    plan: Params
    variables: dict[str, Variable]


def _bars(name: str, side: _Side, other: _Side) -> Iterator[Params]:
    variable, plan = side.variables[name], side.plan
    times = variable.times or Times()
    ends: dict[Key, float] = (
        {key: plan.get(entry, 0) for entry, key in side.variables[times.end].entries.items()} if times.end else {}
    )
    for entry, key in sorted(variable.entries.items(), key=lambda one: plan.get(one[0], 0)):
        start: float = plan.get(entry, 0)
        end = start + times.lengths[key] if times.lengths else max(start, ends.get(key, start))
        yield {
            "entry": ", ".join(map(label, variable.indices, key)),
            "start": _on_the_clock(times.date_of(start)) if times.date_of else start,
            "end": _on_the_clock(times.date_of(end)) if times.date_of else end,
            "differs": differ(start, other.plan.get(entry, 0)),
        }


def _draw_times(variable: Variable, sides: list[_Side]) -> None:
    both = [pd.DataFrame(_bars(variable.name, *pair)) for pair in (sides, sides[::-1])]
    names = ", ".join(index.name for index in variable.indices)
    for column, side, own in zip(st.columns(2), sides, both, strict=True):
        column.text(f"{_title(variable)}: {side.title}")
        column.altair_chart(charts.schedule(own, pd.concat(both), names), width="stretch")


def _draw_grid(grid: Grid, sides: list[_Side]) -> None:
    places = [st.container(), st.container()] if grid.is_wide else st.columns(2)
    for place, side, other in zip(places, sides, sides[::-1], strict=True):
        place.text(f"{_title(grid.variable)}: {side.title}")
        place.html(grid.html(side.plan, other.plan))


def _draw(variables: list[Variable], sides: list[_Side], drawn: set[str]) -> None:
    """Adds to the entries that are `drawn`. A bar shows its end too, so starts go first."""
    for variable in sorted(variables, key=lambda one: not (one.times and one.times.end)):
        if drawn.issuperset(variable.entries):
            continue
        if variable.times and len(variable.entries) <= _MOST_BARS and variable.name in sides[0].variables:
            _draw_times(variable, sides)
            drawn.update(variable.entries, sides[1].variables[end].entries if (end := variable.times.end) else ())
        elif not variable.times and (grid := Grid.of(variable, [side.plan for side in sides])):
            _draw_grid(grid, sides)
            drawn.update(variable.entries)


def two_choices(titles: tuple[str, str], decisions: tuple[Decision, Decision], name: str, firm: Plans) -> None:
    first, second = (decision.chosen for decision in decisions)
    if not (isinstance(first, dict) and isinstance(second, dict)):
        for column, title, chosen in zip(st.columns(2), titles, (first, second), strict=True):
            column.markdown(f"**{title}**")
            column.text(worded(chosen))
        return
    rows = [(str(key), first.get(key, 0), second.get(key, 0)) for key in sorted({*first, *second})]
    data = pd.DataFrame([(*row, "differs" * differ(*row[1:])) for row in rows], columns=["", *titles, " "])
    data = data.sort_values(" ", ascending=False, kind="stable")
    sides = [
        _Side(title, {canonical(str(key)): value for key, value in one.chosen.items()}, firm.variables(one))
        for title, one in zip(titles, decisions, strict=True)
    ]
    variables, drawn, legend = list(sides[1].variables.values()), set[str](), st.container()
    bound = [variable for variable in variables if variable.binding]
    _draw(bound or variables, sides, drawn)
    with st.container(horizontal=True):
        for title, decision in zip(titles, decisions, strict=True):
            download_tables(partial(firm.tables, decision), f"{name}-{title}", f"Download the plan: {title}")
    has_others = bound and drawn and not data[""].map(canonical).isin(drawn).all()
    with st.expander("The model's other variables") if has_others else st.container():
        _draw(variables, sides, drawn)
        if len(rest := data[~data[""].map(canonical).isin(drawn)]) or not drawn:
            st.dataframe(rest, hide_index=True, placeholder="")
        download(data, name)
    if drawn:
        legend.caption("Orange and a dot mark each entry in which the two differ.")
        legend.html(STYLE)
