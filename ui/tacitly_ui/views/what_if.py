import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import streamlit as st

from tacitly.decision import Decision, Json, Params
from tacitly.families.fleet import FleetFamily
from tacitly.objectives.objective import Objective
from tacitly_ui import chances, fleets, maps
from tacitly_ui.plans import two_choices
from tacitly_ui.selection import ChosenRun, choose_run, solving
from tacitly_ui.widgets import reporting

_SECONDS = 10.0
_TITLES = ("before", "after")
Path = tuple[str | int, ...]


def _leaves(value: Json, path: Path = ()) -> Iterator[tuple[Path, Json]]:
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(part, (*path, key))
    else:
        yield path, value


def _editors(title: str, values: Params, key: str) -> Params:
    """An input for each picked name. Labels are Markdown, so the names stand beside them as text."""
    edited: Params = {}
    for name in st.multiselect(title, list(values), list(islice(values, 4 if len(values) <= 6 else 1)), key=key):
        label, field = st.columns(2, vertical_alignment="center")
        label.text(name)
        value = values[name]
        options: dict[str, Any] = {"key": f"{key}-{name}", "label_visibility": "collapsed"}
        if isinstance(value, bool):
            edited[name] = field.checkbox(title, value, **options)
        elif isinstance(value, int | float):
            number = field.number_input(
                title, value=float(value), step=float(f"{abs(value) / 10:.0e}") or 1.0, format="%.6g", **options
            )
            edited[name] = int(number) if isinstance(value, int) and number.is_integer() else number
        else:
            edited[name] = field.text_input(title, value, **options)
    return {name: value for name, value in edited.items() if value != values[name]}


def _with_values(decision: Decision, values: dict[Path, Json]) -> Decision:
    changed = replace(decision, params=copy.deepcopy(decision.params))
    for (*path, last), value in values.items():
        holder: Json = changed.params
        for step in path:
            holder = holder[step]
        holder[last] = value
    return changed


def _shares(chosen: ChosenRun, objectives: tuple[Objective, Objective], before: Decision, after: Decision) -> None:
    if not (found := chances.gauged(chosen)):
        return
    old, new = objectives
    # A weight that is set by hand changes the size of the weights too, and with it the planner's precision.
    calibration = replace(found.calibration, precision=found.calibration.precision * _size(new) / _size(old))
    chances.show_shares(chances.shares(old, found.calibration, before), chances.shares(new, calibration, after))
    numbers = {" › ".join(map(str, path)): (path, v) for path, v in _leaves(after.params) if not isinstance(v, str)}
    if numbers:
        name = st.selectbox("Shares as this moves", list(numbers), width=360)
        path, value = numbers[name]
        chances.show_sweep(name, value, lambda at: chances.shares(new, calibration, _with_values(after, {path: at})))


def _size(objective: Objective) -> float:
    return float(abs(objective.vector).sum()) or 1.0


def show() -> None:
    chosen = choose_run()
    st.caption(
        "Change what the planner faced, or what they care about, and see the recommendation change. Nothing is stored."
    )
    total = chosen.row.total
    number = st.number_input(
        f"Start from decision number (1 to {total:,})", 1, total, total, key=f"number-{chosen.row.id}", width=360
    )
    logged = chosen.run.decision(number)
    st.text(f"Decision {logged.id}")
    objective = chosen.run.objective()
    objective.solver = replace(objective.solver, seconds=min(objective.solver.seconds, _SECONDS))
    leaves = {" › ".join(map(str, path)): (path, value) for path, value in _leaves(logged.params)}
    left, right = st.columns(2, gap="large")
    with left:
        changes = _editors(
            "Parameters to change", {name: leaf[1] for name, leaf in leaves.items()}, f"params-{chosen.row.id}-{number}"
        )
    with right:
        weights = _editors("Weights to change", objective.weights(), f"weights-{chosen.row.id}")

    before = replace(logged, chosen=None)
    after = _with_values(before, {leaves[name][0]: value for name, value in changes.items()})
    st.subheader("Recommendation")
    with reporting("These values cannot be solved."), solving:
        objective.family.tidy(after)
        first, second = (
            objective.recommend([before])[0].chosen,
            objective.changed(weights).recommend([after])[0].chosen,
        )
        st.markdown("**The recommendation changes.**" if first != second else "The recommendation stays the same.")
        if isinstance(objective.family, FleetFamily):
            fleets.show_rounds(
                objective.family, _TITLES, (replace(before, chosen=first), replace(after, chosen=second))
            )
        else:
            maps.show_routes(objective.family, _TITLES, first, second)
            two_choices(_TITLES, first, second, "what-if", objective.variables(after))
        for notice in objective.notices:
            st.text(notice)
        if objective.family.lists_solutions:
            _shares(chosen, (objective, objective.changed(weights)), before, after)
