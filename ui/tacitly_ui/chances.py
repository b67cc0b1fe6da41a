"""The chances of recommendations: how well they held, and how they move with a parameter."""

import json
from collections.abc import Callable

import numpy as np
import pandas as pd
import streamlit as st

from tacitly.objectives.chances import Chances
from tacitly.objectives.objective import Alternative, Recommendation
from tacitly_ui import charts
from tacitly_ui.access import action, read_only
from tacitly_ui.plans import worded
from tacitly_ui.selection import ChosenRun, await_worker
from tacitly_ui.widgets import chart, reporting, table, trouble

_STEPS = 21
_MOST_SHOWN = 6


def calibrated(chosen: ChosenRun, unasked: bool = False) -> Chances | None:
    """If they are not there yet, it offers to have a worker find them, or has one do so `unasked`."""
    if found := chosen.run.if_ready(Chances):
        return found
    if "chances" not in chosen.run.pending():
        if error := chosen.run.row().error:
            trouble("The last attempt failed.", error, fatal=False)
        asked = unasked and chosen.workers and not error and not read_only()
        if not asked and not action("Fit the chances", help="It takes 13 solves a decision."):
            return None
        with reporting():
            chosen.run.calibrate(background=True)
    await_worker(chosen, "chances", "fitting the chances")
    chosen.warn_if_idle()
    return None


def show_how_they_held(chosen: ChosenRun) -> None:
    st.subheader("How well the chances held")
    st.caption(
        "`recommend --alternatives` gives the chance that the planner would choose a recommendation. Here the held-out "
        "decisions are ordered by that chance and cut into fifths. Honest chances lie on the diagonal."
    )
    if (found := calibrated(chosen)) and found.fifths:
        data = pd.DataFrame(found.fifths)
        half = 1.645 * np.sqrt(data["claimed"] * (1 - data["claimed"]) / data["decisions"])
        data = data.assign(low=(data["claimed"] - half).clip(0, 1), high=(data["claimed"] + half).clip(0, 1))
        chart(charts.calibration(data), data, "chances", stretch=False)
        loss = "" if found.log_loss is None else f" The log loss is {found.log_loss:.4f}."
        st.caption(f"If a claim is right, luck keeps its dot on the grey line nine times in ten.{loss}")


def _with_others(answer: Recommendation) -> list[Alternative]:
    return [Alternative(answer.chosen, answer.probability or 0.0), *(answer.alternatives or ())]


def show_chances(before: Recommendation, after: Recommendation, whole_menu: bool) -> None:
    st.subheader("Shares" if whole_menu else "Chances")
    st.caption(
        "The chance that the planner would choose each solution."
        + ("" if whole_menu else " What is left of 100% goes to solutions that the search did not find.")
    )
    # Two plans may be worded alike, so they are told apart by their exact form.
    rows: dict[str, dict[str, object]] = {}
    for title, answer in (("after", after), ("before", before)):
        for one in _with_others(answer):
            row = rows.setdefault(json.dumps(one.chosen, sort_keys=True), {"chosen": worded(one.chosen)})
            row[title] = one.probability
    data = pd.DataFrame(rows.values(), columns=["before", "after", "chosen"])
    percent = st.column_config.NumberColumn(format="percent", width="small")
    formats = {"before": percent, "after": percent, "chosen": st.column_config.TextColumn(width="large")}
    table(data.fillna(0.0) if whole_menu else data, "chances", column_config=formats)


def show_sweep(name: str, value: float, shares_at: Callable[[float], dict[str, float]]) -> None:
    """Draws the shares as the parameter moves from nothing to twice the present value."""
    steps = np.linspace(0, 2 * value or 1.0, _STEPS).tolist()
    wide = pd.DataFrame(list(map(shares_at, steps)), index=steps)
    data = wide.stack().rename_axis(["at", "option"]).reset_index(name="share")
    drawn = data[data["option"].isin(wide.max().nlargest(_MOST_SHOWN).index)]
    chart(charts.share_curves(drawn, name), data, "share-curves")
