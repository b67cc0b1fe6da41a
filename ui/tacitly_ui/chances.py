"""The chances of recommendations: how well they held, and how they move with a parameter."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import streamlit as st

from tacitly.decision import Decision
from tacitly.objectives.chances import Calibration, Chances
from tacitly.objectives.objective import Objective
from tacitly_ui import charts
from tacitly_ui.access import read_only
from tacitly_ui.selection import ChosenRun, await_worker
from tacitly_ui.widgets import chart, reporting, table

_STEPS = 21
_MOST_SHOWN = 6


def gauged(chosen: ChosenRun) -> Chances | None:
    """If they are not there yet, it offers to have a worker find them."""
    if found := chosen.run.chances_if_ready():
        return found
    if "chances" in chosen.run.pending():
        await_worker(chosen, "chances", "fitting the chances")
        chosen.warn_if_idle()
    elif st.button("Fit the chances", disabled=read_only(), help="It takes 13 solves a decision.") and not read_only():
        with reporting():
            chosen.run.gauge(background=True)
            st.rerun()
    return None


def show_how_they_held(chosen: ChosenRun) -> None:
    st.subheader("How well the chances held")
    st.caption(
        "`recommend --alternatives` gives the chance that the planner would choose a recommendation. Here the held-out "
        "decisions are ordered by that chance and cut into fifths. Honest chances lie on the diagonal."
    )
    if (found := gauged(chosen)) and found.fifths:
        data = pd.DataFrame(found.fifths)
        half = 1.645 * np.sqrt(data["claimed"] * (1 - data["claimed"]) / data["decisions"])
        data = data.assign(low=(data["claimed"] - half).clip(0, 1), high=(data["claimed"] + half).clip(0, 1))
        chart(charts.calibration(data), data, "chances", stretch=False)
        loss = "" if found.log_loss is None else f" The log loss is {found.log_loss:.4f}."
        st.caption(f"If a claim is right, luck keeps its dot on the grey line nine times in ten.{loss}")


def shares(objective: Objective, calibration: Calibration, case: Decision) -> dict[str, float]:
    return {one.chosen: one.probability for one in objective.alternatives(case, calibration)}


def show_shares(before: dict[str, float], after: dict[str, float]) -> None:
    st.subheader("Shares")
    data = pd.DataFrame({"before": before, "after": after}).fillna(0.0).reset_index(names="option")
    table(
        data,
        "shares",
        column_config=dict.fromkeys(("before", "after"), st.column_config.NumberColumn(format="percent")),
    )


def show_sweep(name: str, value: float, shares_at: Callable[[float], dict[str, float]]) -> None:
    """From nothing to twice the present value."""
    steps = np.linspace(0, 2 * value or 1.0, _STEPS).tolist()
    wide = pd.DataFrame(list(map(shares_at, steps)), index=steps)
    wide = wide[wide.max().nlargest(_MOST_SHOWN).index]
    data = wide.stack().rename_axis(["at", "option"]).reset_index(name="share")
    chart(charts.share_curves(data, name), data, "share-curves")
