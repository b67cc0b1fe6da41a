"""The problem and run that a page shows. Both stand in the address, so that a link opens them."""

import threading
from dataclasses import dataclass
from typing import Any

import streamlit as st

from tacitly.api.problem import Problem
from tacitly.api.run import Run
from tacitly.store import leases, problems, runs, schedules
from tacitly.store.database import Database
from tacitly.store.schema import open_database
from tacitly_ui.access import read_only
from tacitly_ui.widgets import trouble

solving = threading.Lock()
"""Each visitor has a thread, and neither Pyomo nor a user's model is safe in two at once."""


def database() -> Database:
    # A page never starts the embedded database: `tacitly down` means down.
    return open_database(start=False)


@dataclass
class Selection:
    database: Database
    problem: Problem
    runs: list[Any]
    current: int | None
    workers: int
    row: Any = None

    @property
    def run(self) -> Run:
        return Run(self.database, self.row.id)

    def label(self, run: int) -> str:
        row = next(row for row in self.runs if row.id == run)
        parts = [f"Run {row.id}", (row.report or row.settings)["learner"], row.settings["expert"]]
        parts += [row.settings["since"] and f"from {row.settings['since'][:10]}"]
        parts += ["in use" if row.id == self.current else row.status != "done" and row.status]
        return " · ".join(filter(None, parts))

    def warn_if_idle(self) -> None:
        if not self.workers:
            st.warning("No worker is up, so runs wait. Start one with `tacitly up` or `tacitly worker`.")


def _pick(label: str, key: str, options: list[Any], default: Any, **more: Any) -> Any:
    """The address wins when it changed; else the visitor's last choice stands."""
    state, by_text = st.session_state, {str(option): option for option in options}
    linked = st.query_params.get(key)
    if linked is not None and linked != state.get(f"shown-{key}"):
        if linked not in by_text:
            trouble(f"The {key} in this link does not exist, so another is shown.", linked, fatal=False)
        state[key] = by_text.get(linked, default)
    elif state.get(key) not in options:
        state[key] = by_text.get(state.get(f"shown-{key}", ""), default)
    picked = st.sidebar.selectbox(label, options, key=key, **more)
    state[f"shown-{key}"] = st.query_params[key] = str(picked)
    return picked


def choose_problem() -> Selection:
    with (store := database()).begin() as connection:
        rows = {row.name: row for row in problems.every(connection)}
        if not rows:
            st.info("There is no problem yet. Open **Import** to load a log, or run `tacitly demo`.")
            st.stop()
        row = rows[_pick("Problem", "problem", list(rows), next(iter(rows)))]
        listed, workers = runs.listed(connection, row.id, 100), len(schedules.alive(connection, "worker"))
        current, linked = runs.current(connection, row.id), st.query_params.get("run", "")
        for old in {current, int(linked) if linked.isdecimal() else None} - {None, *(run.id for run in listed)}:
            listed += runs.listed(connection, row.id, only=old)
        return Selection(store, Problem(store, row), listed, current, workers)


def choose_run(finished: bool = True) -> Selection:
    chosen = choose_problem()
    if not chosen.runs:
        st.info(
            "Nothing has been learned for this problem yet. Start a run on the **Runs** page, or with `tacitly learn`."
        )
        st.stop()
    ids = [row.id for row in chosen.runs]
    labels = {run: chosen.label(run) for run in ids}
    run = _pick("Run", "run", ids, chosen.current or ids[0], format_func=labels.get)
    chosen.row = chosen.runs[ids.index(run)]
    if chosen.row.status != "done":
        if chosen.row.error:
            trouble("This run failed. Retry it on the **Runs** page.", chosen.row.error)
        else:
            _follow(chosen)
        if finished:
            st.stop()
    return chosen


@st.fragment(run_every=2)
def _follow(chosen: Selection) -> None:
    if (row := chosen.run._row()).status in ("done", "failed"):
        st.rerun()
    st.progress(row.rounds / row.total, f"Run {row.id} is {row.status}: round {row.rounds:,} of {row.total:,}.")
    chosen.warn_if_idle()


def explained(chosen: Selection, stage: str) -> bool:
    """Whether the `ranges` or the ranking (`evaluate`) are in. A worker computes both the first time a page asks."""
    with chosen.database.begin() as connection:
        pending = leases.pending(connection, chosen.row.id)
        row = runs.get(connection, chosen.row.id)
    if stage not in pending and (pending or row.explained):
        return True
    if row.error:
        trouble("The ranges could not be computed. `tacitly explain` tries again.", row.error, fatal=False)
    elif not chosen.workers or (read_only() and not pending):
        st.info(
            "Ranges and ranked decisions are not computed yet. Run `tacitly explain`, or open this page while a worker is up."
        )
    else:
        chosen.run._explain(background=True)
        _await(chosen, stage)
    return False


@st.fragment(run_every=2)
def _await(chosen: Selection, stage: str) -> None:
    with chosen.database.begin() as connection:
        if stage not in leases.pending(connection, chosen.row.id):
            st.rerun()
    st.info("A worker is computing the ranges and ranking the decisions. They will appear here.")
