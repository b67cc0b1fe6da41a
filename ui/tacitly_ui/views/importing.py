import io
from itertools import islice
from typing import Any

import pandas as pd
import streamlit as st

from tacitly.api.store import Store
from tacitly.errors import counted
from tacitly.ingest.files.formats import readings
from tacitly.ingest.files.source import opened
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import text_of
from tacitly.ingest.tables.header import TableHeader, candidates
from tacitly.store import log, problems
from tacitly_ui.access import read_only
from tacitly_ui.selection import Selection, choose_problem, database, solving
from tacitly_ui.widgets import reporting, table

_TABLES = ["csv", "tsv", "txt", "xlsx", "parquet", "json", "jsonl", "ndjson", "gz"]
# A model is code, so only the command line and the library can register one.
_FAMILIES = {
    "knapsack": "baskets of whole items under a budget",
    "linear-knapsack": "baskets of divisible goods",
    "choice": "one option out of a few",
    "route": "trips through a network",
    "tour": "round trips to chosen customers",
}
_NONE = "(none)"


def _stream(upload: Any) -> io.BytesIO:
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
        if family in ("route", "tour"):
            needed, hint = (
                ("network", "TNTP, or a table with from, to, and optionally arc and cost")
                if family == "route"
                else ("instance", "TSPLIB or OPLib")
            )
            if upload := st.file_uploader(f"The {needed}: {hint}", [*_TABLES, "tntp", "tsp", "oplib"]):
                options[needed] = _stream(upload)
        if family != "tour":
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
                st.query_params["problem"] = Store(database()).create(name, family, **options).name
                st.rerun()


def _preview(upload: Any, reading: Reading) -> TableHeader | None:
    with opened(_stream(upload), reading) as source:
        for found in readings(source):
            for header in candidates(found, reading)[:1]:
                rows = (cells for line, cells in found.rows() if line > header.line and isinstance(cells, list))
                names = [
                    f"{name} ({k + 1})" if header.names.count(name) > 1 else name for k, name in enumerate(header.names)
                ]
                st.dataframe(
                    pd.DataFrame([dict(zip(names, map(text_of, cells), strict=False)) for cells in islice(rows, 6)]),
                    hide_index=True,
                )
                return header
    return None


def _mapping(header: TableHeader, roles: list[str], key: str) -> dict[str, str]:
    """Only what the visitor changed, so that the rest is found by name as on the command line."""
    mapping, columns = {}, st.columns(4)
    options = [_NONE, *dict.fromkeys(filter(None, header.names))]
    for k, role in enumerate(roles):
        usual = _NONE if (at := header.find(role)) is None else header.names[at]
        with columns[k % 4]:
            st.text(role)
            label = role if role.isalpha() else "feature"
            picked = st.selectbox(
                label, options, options.index(usual), key=f"{key}-{role}", label_visibility="collapsed"
            )
        if picked != usual:
            mapping[role] = "" if picked == _NONE else picked
    return mapping


def _load(chosen: Selection, upload: Any) -> None:
    problem = chosen.problem
    with chosen.database.begin() as connection:
        family, memory = problems.family_of(connection, problem._id), problems.get(connection, problem._id).memory
    with st.expander("How the file is written"):
        columns = st.columns(5)
        options: dict[str, Any] = {
            "decimal": columns[0].selectbox("Decimal mark", [".", ","], None, placeholder="detect"),
            "dates": columns[1].selectbox("Dates", ["dmy", "mdy", "ymd"], None, placeholder="detect"),
            "timezone": columns[2].text_input("Time zone", placeholder="UTC") or None,
            "encoding": columns[3].text_input("Encoding", placeholder="detect") or None,
            "sheet": columns[4].text_input("Sheet", placeholder="detect") or None,
        }
    if header := _preview(upload, Reading(memory=memory, **options)):
        st.subheader("Which column is what")
        roles = list(dict.fromkeys(["decision", *family.roles, *family.columns, *family.context, "time", "expert"]))
        in_network = family.columns if family.needs == "network" else ()
        options["map"] = _mapping(
            header, [role for role in roles if role not in in_network], f"{problem._id}-{upload.file_id}"
        )
    with st.container(horizontal=True):
        options["skip_bad"] = st.checkbox("Load the good decisions even if some are rejected")
        options["keep_broken"] = st.checkbox("Keep decisions that break a rule, flagged")
        options["replace"] = st.checkbox("Replace changed decisions")
    with st.container(horizontal=True):
        check, load = st.button("Check"), st.button("Load", type="primary")
    if check or load:
        with st.spinner("Checking every decision"), solving:
            loaded = problem.ingest(_stream(upload), dry_run=check, **options)
        verb = "Would add" if check else "Added"
        (st.warning if loaded["rejected"] else st.success)(
            f"{verb} {counted(loaded['added'], 'decision')}; "
            f"{counted(loaded['duplicates'], 'duplicate')}, {loaded['rejected']:,} rejected."
        )
        for line in (*loaded["faults"], *loaded["notices"]):
            st.text(line)


def show() -> None:
    if read_only():
        st.info("These pages are read-only. Load logs with `tacitly ingest`.")
        return
    with database().begin() as connection:
        first = not problems.every(connection)
    _create(first)
    if first:
        return
    chosen = choose_problem()
    st.text(f"Load decisions into {chosen.problem.name} ({chosen.problem.family}).")
    if upload := st.file_uploader("A log: CSV, Excel, Parquet or JSON", _TABLES, key=f"log-{chosen.problem._id}"):
        with reporting("Nothing was loaded."):
            _load(chosen, upload)
    with chosen.database.begin() as connection:
        rejected, size = log.rejected(connection, chosen.problem._id), problems.get(connection, chosen.problem._id).size
    if rejected:
        with st.expander(counted(len(rejected), "rejected row")):
            table(pd.DataFrame(rejected), "rejected")
    if size:
        chosen.warn_if_idle()
        if st.button(f"Learn from {counted(size, 'decision')}"):
            with reporting():
                link = {"problem": chosen.problem.name, "run": str(chosen.problem.learn(background=True).id)}
                st.switch_page(st.session_state["pages"]["utilities"], query_params=link)
