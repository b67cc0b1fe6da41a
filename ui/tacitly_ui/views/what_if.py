import copy
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import streamlit as st
from cachetools import LRUCache

from tacitly.decision import Decision, Json, Params
from tacitly.families.base import ListsSolutions
from tacitly.families.fleet import FleetFamily
from tacitly.families.model import ModelFamily
from tacitly.families.shapes import MODEL, TYPES
from tacitly.objectives.objective import Recommendation
from tacitly.usecases.what_if import WhatIf
from tacitly_ui import chances, fleets, maps
from tacitly_ui.plans import two_choices
from tacitly_ui.selection import ChosenRun, choose_run, solving
from tacitly_ui.widgets import notices, reporting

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


def _recommended(
    chosen: ChosenRun, case: Decision, weights: dict[str, float], alternatives: int | None
) -> tuple[Recommendation, list[str]]:
    """Returns what `tacitly recommend` would, with its notices. The last few are kept, since each may take 13 solves."""
    kept = st.session_state.setdefault("recommended", LRUCache(4))
    # With --history, a change of the log can change the answer.
    revision = chosen.problem.row().revision
    if (key := repr((chosen.row.id, chosen.row.created_at, revision, case, weights, alternatives))) not in kept:
        decided = WhatIf(chosen.run, weights).recommend([copy.deepcopy(case)], alternatives=alternatives)
        kept[key] = decided.recommendations[0], decided.notices
    return kept[key]


def _sweep(run: WhatIf, case: Decision) -> None:
    numbers = {" › ".join(map(str, path)): (path, v) for path, v in _leaves(case.params) if isinstance(v, int | float)}
    if not numbers:
        return
    name = st.selectbox("Shares as this moves", list(numbers), width=360)
    (path, value), objective, calibration = numbers[name], run.objective(), run.chances().calibration

    def shares_at(at: float) -> dict[str, float]:
        return {
            one.chosen: one.probability for one in objective.alternatives(_with_values(case, {path: at}), calibration)
        }

    chances.show_sweep(name, value, shares_at)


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
    family = objective.family
    settable = family.settable(logged.params) if isinstance(family, ModelFamily) else logged.params
    leaves = {" › ".join(map(str, path)): (path, value) for path, value in _leaves(settable) if path[0] != TYPES}
    left, right = st.columns(2, gap="large")
    with left:
        changes = _editors(
            "Parameters to change", {name: leaf[1] for name, leaf in leaves.items()}, f"params-{chosen.row.id}-{number}"
        )
    with right:
        weights = _editors("Weights to change", objective.weights(), f"weights-{chosen.row.id}")

    before = replace(logged, chosen=None, truth=None, flag=None)
    after = _with_values(before, {leaves[name][0]: value for name, value in changes.items()})
    st.subheader("Recommendation")
    alternatives = sys.maxsize if chances.calibrated(chosen, unasked=True) else None
    with reporting("These values cannot be solved."), st.spinner("Solving"), solving:
        (first, _), (second, said) = (
            _recommended(chosen, case, own, alternatives) for case, own in ((before, {}), (after, weights))
        )
        notices(said)
        same = first.chosen == second.chosen
        st.markdown("The recommendation stays the same." if same else "**The recommendation changes.**")
        if second.probability is None:
            st.caption("Its chance is not fitted yet, so other solutions may be almost as likely.")
        else:
            st.markdown(
                f"The chance that the planner would choose it is **{second.probability:.1%}**"
                + (f", against {first.probability:.1%} before." if changes or weights else ".")
            )
        family.tidy(after)
        pair = replace(before, chosen=first.chosen), replace(after, chosen=second.chosen)
        if isinstance(family, ModelFamily) and MODEL in logged.params:
            for decision in pair:
                family.tidy(decision)
        if isinstance(family, FleetFamily):
            fleets.show_rounds(family, _TITLES, pair)
        else:
            maps.show_routes(family, _TITLES, first.chosen, second.chosen)
            two_choices(_TITLES, pair, "what-if", chosen.run.plans())
        if alternatives:
            chances.show_chances(first, second, isinstance(family, ListsSolutions))
            if isinstance(family, ListsSolutions):
                _sweep(WhatIf(chosen.run, weights), after)
