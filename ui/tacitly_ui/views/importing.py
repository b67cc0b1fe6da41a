import io
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from tacitly.errors import counted
from tacitly.families.model import ModelFamily
from tacitly.options import options_of
from tacitly.usecases.previewing import (
    Preview,
    TablesPreview,
    are_solver_files,
    preview,
    preview_beside,
    preview_tables,
)
from tacitly.usecases.rebinding import rebind
from tacitly_ui.access import read_only
from tacitly_ui.selection import ChosenProblem, choose_problem, installation, solving
from tacitly_ui.widgets import notices, reporting, table

_TABLES = ["csv", "tsv", "txt", "xlsx", "parquet", "json", "jsonl", "ndjson", "gz"]
_SOLVED = ["lp", "mps", "sol", "solu", "soln", "mst", "xml", "bz2", "xz", "zip", "tar", "tgz"]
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
        if "depot" in options_of(family):
            options["depot"] = left.text_input("The depot's id").strip() or None
            context = right.text_input("A column that preferences depend on (optional)", placeholder="weekday").strip()
            options["context"] = [context] if context else []
        elif "features" in options_of(family):
            features = st.text_input(
                "Feature columns, separated by commas (optional)",
                help="Without them, each item, option or arc gets a weight of its own.",
            )
            options["features"] = [part.strip() for part in features.split(",") if part.strip()]
        if family in _FILES:
            options |= _defining_file(*_FILES[family], options.get("features", []))
        st.caption("A problem with your own model is created with `tacitly create`. Its logs can then be loaded here.")
        if st.button("Create"):
            with reporting():
                problem, said = installation().create(name, family, **options)
                st.session_state[f"created-{problem.id}"], st.query_params["problem"] = said, problem.name
                st.rerun()


def _defining_file(option: str, hint: str, features: list[str]) -> dict[str, Any]:
    """Returns the options of `create` for a network or the like."""
    if not (upload := st.file_uploader(f"The {option}: {hint}", [*_TABLES, "tntp", "tsp", "oplib"])):
        return {}
    options = _reading(option, times=False)
    with reporting("The file cannot be read."):
        if first := preview_beside(option, _stream(upload), features, **options):
            options["map"] = _mapping(first, upload.file_id)
            if option == "distances":
                st.caption("A square matrix needs none of these.")
    return options | {option: _stream(upload)}


def _reading(key: str, times: bool = True) -> dict[str, Any]:
    with st.expander("How the file is written"), st.container(horizontal=True):
        options = {
            "decimal": st.selectbox("Decimal mark", [".", ","], None, placeholder="detect", key=f"{key}-decimal"),
            "encoding": st.text_input("Encoding", placeholder="detect", key=f"{key}-encoding") or None,
            "sheet": st.text_input("Sheet", placeholder="detect", key=f"{key}-sheet") or None,
        }
        if times:
            options["dates"] = st.selectbox("Dates", ["dmy", "mdy", "ymd"], None, placeholder="detect")
            options["timezone"] = st.text_input("Time zone", placeholder="UTC") or None
    return options


def _show_rows(first: Preview) -> None:
    st.text(f"The header is taken from {first.place}.")
    names = [f"{name} ({k + 1})" if first.names.count(name) > 1 else name for k, name in enumerate(first.names)]
    st.dataframe(
        pd.DataFrame([dict(zip(names, row, strict=False)) for row in first.rows]), hide_index=True, placeholder=""
    )


def _mapping(first: Preview, key: str) -> dict[str, str]:
    """Returns only what the visitor changed, so that the rest is found by name as on the command line."""
    _show_rows(first)
    st.subheader("Which column is what")
    mapping, columns = {}, st.columns(4)
    options = [_NONE, *dict.fromkeys(filter(None, first.names))]
    for k, (role, column) in enumerate(first.roles.items()):
        usual = column or _NONE
        with columns[k % 4]:
            st.text(role)
            label = role if role.isalpha() else "feature"
            picked = st.selectbox(
                label, options, options.index(usual), key=f"{key}-{first.place}-{role}", label_visibility="collapsed"
            )
        if picked != usual:
            mapping[role] = "" if picked == _NONE else picked
    return mapping


def _bind(chosen: ChosenProblem, known: TablesPreview, key: str) -> dict[str, str]:
    """Bindings are data, so a page may set them. Returns the roles' columns that the visitor changed."""
    problem = chosen.problem
    key = f"{key}-{problem.row().definition}"
    with st.expander("Bindings", expanded=bool(known.proposal)):
        if known.proposal:
            st.text(known.proposal)
            st.caption("You can also check and save them here.")
        text = st.text_area("Bindings, one on each line", "\n".join(known.bindings), "content", key=f"bind-{key}")
        with st.container(horizontal=True):
            columns = {
                role: st.text_input(f"Column of the {role}", known.columns.get(role, ""), key=f"{role}-{key}").strip()
                for role in ("decision", "time", "expert")
            }
            period = st.text_input("Length of a period", known.period or "", key=f"period-{key}").strip()
        if st.button("Save the bindings"):
            with reporting("Nothing was changed."):
                with st.spinner("Checking every decision"), solving:
                    revised = rebind(problem, text.splitlines(), period, columns)
                st.session_state[f"bound-{problem.id}"] = [revised.sentence(dry_run=False), *revised.notices]
                st.rerun()
    for line in st.session_state.pop(f"bound-{problem.id}", ()):
        st.text(line)
    return {role: column for role, column in columns.items() if column != known.columns.get(role, "")}


def _show_tables(known: TablesPreview) -> None:
    """A tab's label is Markdown, so the tables are picked from a list."""
    if known.tables:
        names = list(known.tables)
        _show_rows(known.tables[st.selectbox(f"Look at one of {counted(len(names), 'table')}", names, width=360)])


def _load(chosen: ChosenProblem, uploads: list[UploadedFile], prices: UploadedFile | None) -> None:
    problem = chosen.problem
    key = f"{problem.id}-{uploads[0].file_id}"
    options = _reading(f"log-{key}")
    if are_solver_files(uploads):
        st.caption("Each model is loaded with the solution file of the same stem.")
    elif known := preview_tables(problem, list(map(_stream, uploads)), **options):
        _show_tables(known)
        options["map"] = _bind(chosen, known, "-".join([str(problem.id), *(upload.file_id for upload in uploads)]))
    elif first := preview(problem, _stream(uploads[0]), **options):
        options["map"] = _mapping(first, key)
    if prices:
        if offer := preview_beside("prices", _stream(prices), (), **options | {"map": None, "sheet": None}):
            options["map"] = options.get("map", {}) | _mapping(offer, f"{problem.id}-{prices.file_id}")
        options["prices"] = _stream(prices)
    with st.container(horizontal=True):
        options["skip_bad"] = st.checkbox("Load the good decisions even if some are rejected")
        options["keep_broken"] = st.checkbox("Keep decisions that break a rule, flagged")
        options["replace"] = st.checkbox("Replace changed decisions")
    with st.container(horizontal=True):
        check, load = st.button("Check"), st.button("Load", type="primary")
    if check or load:
        with st.spinner("Checking every decision"), solving:
            loaded = problem.load(list(map(_stream, uploads)), dry_run=check, **options)
        (st.warning if loaded.rejected or loaded.bindings is not None else st.success)(loaded.sentence(dry_run=check))
        for line in (*loaded.faults, *loaded.notices):
            st.text(line)
        if loaded.indices:
            st.caption("The roles of the indices, in the first decision:")
            st.code("\n".join(line for one in loaded.indices for line in one.lines()), language=None)


def _learn(chosen: ChosenProblem, size: int) -> None:
    """Does what `tacitly relearn` does."""
    chosen.warn_if_idle()
    if chosen.current:
        st.caption(
            f"This brings run {chosen.current} up to date, with its learner, stated knowledge and choice of decisions. "
            "The result goes into use unless it is clearly worse or a run is pinned. **Runs** starts other runs."
        )
    if st.button(f"Learn from {counted(size, 'decision')}"):
        with reporting():
            run, outcome = chosen.problem.start_again(background=True)
            if run is None:
                st.info(outcome)
            else:
                chosen.carry_out_and_open(run)


def show() -> None:
    if read_only():
        st.info("These pages are read-only. Load logs with `tacitly ingest`.")
        return
    first = not installation().problems()
    _create(first)
    if first:
        return
    chosen = choose_problem()
    problem = chosen.problem
    notices(st.session_state.get(f"created-{problem.id}", []), "The problem is created. Please note:")
    st.text(f"Load decisions into {problem.name} ({problem.family_name}).")
    if problem.family_name == "model":
        label = "A log, or all of its tables at once: CSV, Excel, Parquet or JSON"
        endings = _TABLES
        if isinstance(family := problem.family(), ModelFamily) and family.files:
            label, endings = f"{label}. Or a model file and a solution file for each decision", _TABLES + _SOLVED
        uploads = st.file_uploader(label, endings, accept_multiple_files=True, key=f"log-{problem.id}")
    else:
        upload = st.file_uploader("A log: CSV, Excel, Parquet or JSON", _TABLES, key=f"log-{problem.id}")
        uploads = [upload] if upload else []
    prices = None
    if problem.family_name.endswith("knapsack"):
        label = "A price list with a row for each item, if the log lists only what was bought (optional)"
        prices = st.file_uploader(label, _TABLES, key=f"prices-{problem.id}")
    if uploads:
        with reporting("Nothing was loaded."):
            _load(chosen, uploads, prices)
    rejected, size = chosen.problem.rejected_rows(), chosen.problem.row().size
    if rejected:
        with st.expander(counted(len(rejected), "rejected row")):
            table(pd.DataFrame(rejected), "rejected")
    if size:
        _learn(chosen, size)
