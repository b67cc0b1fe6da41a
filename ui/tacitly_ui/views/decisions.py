import sys
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import streamlit as st

from tacitly.errors import counted
from tacitly.families.fleet import FleetFamily
from tacitly.families.user.bindings import bindings_of
from tacitly.families.user.names import variable_of
from tacitly.objectives.detours import distances
from tacitly.usecases.records import MOST_RANKED
from tacitly_ui import fleets, maps
from tacitly_ui.plans import two_choices
from tacitly_ui.selection import choose_run, explained, solving
from tacitly_ui.widgets import download_tables, table

_PAGE = 20
_TITLES = ("planner", "model")


def _frame(rows: Sequence[object]) -> pd.DataFrame:
    names = {"objective_error": "surprise", "match": "same choice", "broken_rule": "broken rule"}
    return pd.DataFrame(map(vars, rows)).rename(columns=names).drop(columns=["id", "found"]).dropna(axis=1, how="all")


def show() -> None:
    chosen = choose_run()
    if not explained(chosen, "evaluate"):
        return
    newest = f" The newest {MOST_RANKED:,} are ranked." if chosen.row.total > MOST_RANKED else ""
    st.caption(
        "Most surprising first. Surprise is how much the planner's choice loses by the learned objective: "
        f"a slip, a bad log entry, or something that the model does not know.{newest}"
    )
    search, only, paging = st.columns([3, 2, 1], vertical_alignment="bottom")
    text, missed = search.text_input("Filter by decision or expert"), only.toggle("Only those not explained")
    page = paging.number_input("Page", 1, 10**6, key=f"page-{text}-{missed}-{chosen.row.id}")
    rows = chosen.run.ranked(_PAGE, (page - 1) * _PAGE, text, missed)
    if not rows:
        st.info("No decision is on this page. Clear the filters, or go back a page.")
        return
    formats = {
        "overlap": st.column_config.NumberColumn(format="percent"),
        "surprise": st.column_config.NumberColumn(format="%.2e"),
    }
    found = rows[0].found
    table(
        _frame(rows),
        "decisions",
        whole=lambda: _frame(chosen.run.ranked(found, 0, text, missed)),
        column_config=formats,
        height=300,
    )
    st.caption(f"Page {page:,} of {-(-found // _PAGE):,}. The download has all pages: {counted(found, 'decision')}.")
    if bindings_of(chosen.run.plans().family.spec) and st.toggle("Get this run's log as the firm's tables"):
        download_tables(lambda: chosen.problem.tables(chosen.row.id), "log", "Download the tables")

    st.subheader("The planner's choice beside the model's")
    keys = {row.round: row.decision for row in rows}
    decision = chosen.run.decision(st.selectbox("Decision", list(keys), format_func=keys.__getitem__, width=360))
    objective = chosen.run.objective()
    with solving:
        contrast, variables = objective.contrast(decision, most=sys.maxsize), objective.variables(decision)
        planned = objective.completed(decision) if variables else contrast.chosen
    if isinstance(objective.family, FleetFamily):
        fleets.show_rounds(objective.family, _TITLES, (decision, replace(decision, chosen=contrast.alternative)))
        with solving:
            fleets.show_distances([distances(objective, decision)])
    else:
        maps.show_routes(objective.family, _TITLES, contrast.chosen, contrast.alternative)
        if variables and {*map(variable_of, planned)} - {*map(variable_of, decision.chosen)}:
            st.caption("Variables that the log leaves out are filled in as the learned objective would.")
        pair = replace(decision, chosen=planned), replace(decision, chosen=contrast.alternative)
        with solving:
            two_choices(_TITLES, pair, "choices", chosen.run.plans())
    if contrast.differences:
        st.caption("The features that differ. Weighted is the weight times the planner's excess over the model.")
        table(pd.DataFrame(contrast.differences).rename(columns={"expert": "planner"}), "differences")
