import io
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from tacitly.errors import counted
from tacitly.replay.settings import Settings
from tacitly.usecases.previewing import Preview, preview
from tacitly_ui.access import read_only
from tacitly_ui.selection import ChosenProblem, choose_problem, installation, solving
from tacitly_ui.widgets import reporting, table

_TABLES = ["csv", "tsv", "txt", "xlsx", "parquet", "json", "jsonl", "ndjson", "gz"]
# A model is code, so only the command line and the library can register one.
_FAMILIES = {
    "knapsack": "baskets of whole items under a budget",
    "linear-knapsack": "baskets of divisible goods",
    "choice": "one option out of a list",
    "route": "trips through a network",
    "tour": "round trips to chosen customers",
    "fleet": "a day's delivery rounds",
}
_FILES = {
    "route": ("network", "TNTP, or a table with from, to, and optionally arc and cost"),
    "tour": ("instance", "TSPLIB or OPLib"),
    "fleet": ("distances", "a table with from, to and cost, or a square matrix"),
}
_NONE = "(none)"


def _stream(upload: UploadedFile) -> io.BytesIO:
    stream = io.BytesIO(upload.getvalue())
    stream.name = upload.name
    return stream


def _create(first: bool) -> None:
    with st.expander("Create a problem", expanded=first):
        left, right = st.columns(2)
        name = left.text_input("Name")
        family = right.selectbox(
            "Kind of decision", list(_FAMILIES), format_func=lambda key: f"{key}: {_FAMILIES[key]}"
        )
        options: dict[str, Any] = {}
        if family in _FILES:
            needed, hint = _FILES[family]
            if upload := st.file_uploader(f"The {needed}: {hint}", [*_TABLES, "tntp", "tsp", "oplib"]):
                options[needed] = _stream(upload)
        if family == "fleet":
            options["depot"] = left.text_input("The depot's id").strip() or None
            context = right.text_input("A column that habits depend on (optional)", placeholder="weekday").strip()
            options["context"] = [context] if context else []
        elif family != "tour":
            features = st.text_input(
                "Feature columns, separated by commas (optional)",
                help="Without them, each item, option or arc gets a weight of its own.",
            )
            options["features"] = [part.strip() for part in features.split(",") if part.strip()]
        st.caption(
            "A problem with your own Pyomo model is created with `tacitly create`. Its logs can then be loaded here."
        )
        if st.button("Create"):
            with reporting():
                st.query_params["problem"] = installation().create(name, family, **options)[0].name
                st.rerun()


def _show_rows(first: Preview) -> None:
    names = [f"{name} ({k + 1})" if first.names.count(name) > 1 else name for k, name in enumerate(first.names)]
    st.dataframe(pd.DataFrame([dict(zip(names, row, strict=False)) for row in first.rows]), hide_index=True)


def _mapping(first: Preview, key: str) -> dict[str, str]:
    """Only what the visitor changed, so that the rest is found by name as on the command line."""
    mapping, columns = {}, st.columns(4)
    options = [_NONE, *dict.fromkeys(filter(None, first.names))]
    for k, (role, column) in enumerate(first.roles.items()):
        usual = column or _NONE
        with columns[k % 4]:
            st.text(role)
            label = role if role.isalpha() else "feature"
            picked = st.selectbox(
                label, options, options.index(usual), key=f"{key}-{role}", label_visibility="collapsed"
            )
        if picked != usual:
            mapping[role] = "" if picked == _NONE else picked
    return mapping


def _load(chosen: ChosenProblem, upload: UploadedFile) -> None:
    problem = chosen.problem
    with st.expander("How the file is written"):
        columns = st.columns(5)
        options: dict[str, Any] = {
            "decimal": columns[0].selectbox("Decimal mark", [".", ","], None, placeholder="detect"),
            "dates": columns[1].selectbox("Dates", ["dmy", "mdy", "ymd"], None, placeholder="detect"),
            "timezone": columns[2].text_input("Time zone", placeholder="UTC") or None,
            "encoding": columns[3].text_input("Encoding", placeholder="detect") or None,
            "sheet": columns[4].text_input("Sheet", placeholder="detect") or None,
        }
    if first := preview(problem, _stream(upload), **options):
        _show_rows(first)
        st.subheader("Which column is what")
        options["map"] = _mapping(first, f"{problem.id}-{upload.file_id}")
    with st.container(horizontal=True):
        options["skip_bad"] = st.checkbox("Load the good decisions even if some are rejected")
        options["keep_broken"] = st.checkbox("Keep decisions that break a rule, flagged")
        options["replace"] = st.checkbox("Replace changed decisions")
    with st.container(horizontal=True):
        check, load = st.button("Check"), st.button("Load", type="primary")
    if check or load:
        with st.spinner("Checking every decision"), solving:
            loaded = problem.load([_stream(upload)], dry_run=check, **options)
        (st.warning if loaded.rejected else st.success)(loaded.sentence(dry_run=check))
        for line in (*loaded.faults, *loaded.notices):
            st.text(line)


def show() -> None:
    if read_only():
        st.info("These pages are read-only. Load logs with `tacitly ingest`.")
        return
    first = not installation().problems()
    _create(first)
    if first:
        return
    chosen = choose_problem()
    st.text(f"Load decisions into {chosen.problem.name} ({chosen.problem.family_name}).")
    if upload := st.file_uploader("A log: CSV, Excel, Parquet or JSON", _TABLES, key=f"log-{chosen.problem.id}"):
        with reporting("Nothing was loaded."):
            _load(chosen, upload)
    rejected, size = chosen.problem.rejected_rows(), chosen.problem.row().size
    if rejected:
        with st.expander(counted(len(rejected), "rejected row")):
            table(pd.DataFrame(rejected), "rejected")
    if size:
        chosen.warn_if_idle()
        if st.button(f"Learn from {counted(size, 'decision')}"):
            with reporting():
                run = chosen.problem.start(Settings(), background=True)
                run.carry_out(background=True)
                link = {"problem": chosen.problem.name, "run": str(run.id)}
                st.switch_page(st.session_state["pages"]["utilities"], query_params=link)
