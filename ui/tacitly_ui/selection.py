"""The problem and run that a page shows. Both stand in the address, so that a link opens them."""

import threading
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

from tacitly.usecases.installation import Installation, connect
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.records import ASIDE, RunRow
from tacitly.usecases.runs import StoredRun
from tacitly.usecases.weighing import ShownWeights
from tacitly_ui.access import read_only
from tacitly_ui.widgets import download, trouble

T = TypeVar("T")
_EARLY_WEIGHTS = 10
STEERED = "steered-run"
"""The key of the run that is picked on the Runs page."""
solving = threading.Lock()
"""Each visitor has a thread, and neither Pyomo nor a user's model is safe in two at once."""


def installation() -> Installation:
    # A page never starts the embedded database: `tacitly down` means down.
    return connect(start=False)


@dataclass
class ChosenProblem:
    problem: StoredProblem
    runs: list[RunRow]
    current: int | None
    workers: int

    def label(self, run: int, with_state: bool = True) -> str:
        """Without its state, a finished run's label stays the same."""
        row = next(row for row in self.runs if row.id == run)
        since = f"from {row.settings.since:%Y-%m-%d}" if row.settings.since else None
        state = "in use" if row.id == self.current else row.status if row.status != "done" else None
        revised = any(one.definition > 1 for one in self.runs) if with_state else row.definition > 1
        parts = [f"Run {row.id}", row.learner, row.settings.expert, since, state if with_state else None]
        return " · ".join(filter(None, [*parts, f"definition {row.definition}" if revised else None]))

    def carry_out_and_open(self, run: StoredRun) -> None:
        run.carry_out(background=True)
        link = {"problem": self.problem.name, "run": str(run.id)}
        st.switch_page(st.session_state["pages"]["utilities"], query_params=link)

    def warn_if_idle(self) -> None:
        if not self.workers:
            st.warning("No worker is up, so runs wait. Start one with `tacitly up` or `tacitly worker`.")


@dataclass
class ChosenRun(ChosenProblem):
    run: StoredRun
    row: RunRow


def _pick(label: str, key: str, options: list[T], default: T, within: object = None, **more: Any) -> T:
    """The address wins when it changed; else the visitor's last choice stands, `within` the same problem."""
    state, by_text = st.session_state, {str(option): option for option in options}
    linked, shown = st.query_params.get(key), state.get(f"shown-{key}")
    if linked is not None and linked != shown:
        state[key] = by_text.get(linked, default)
        state[f"gone-{key}"] = None if linked in by_text else (linked, default)
    elif state.get(key) not in options:
        state[key] = by_text.get(shown or "", default)
        if shown is not None and shown not in by_text and state.get(f"within-{key}") == within:
            state[f"gone-{key}"] = (shown, default)
    else:
        # Another page makes a new widget, which starts from its first option unless the value is set again.
        state[key] = state[key]
    picked = st.sidebar.selectbox(label, options, key=key, **more)
    state[f"shown-{key}"] = st.query_params[key] = str(picked)
    state[f"within-{key}"] = within
    _warn_if_gone(key, picked)
    return picked


def _warn_if_gone(key: str, picked: object) -> None:
    """The warning outlasts the page's refreshes, until the visitor picks something else or dismisses it."""
    wanted, instead = st.session_state.get(f"gone-{key}") or (None, None)
    if instead != picked:
        st.session_state[f"gone-{key}"] = None
        return
    headline = f"The {key} in this link does not exist, so another is shown."
    trouble(headline, f"Asked for: {wanted}. Shown: {picked}.", fatal=False)
    st.button("Dismiss", key=f"dismiss-{key}", on_click=st.session_state.pop, args=(f"gone-{key}",))


def choose_problem() -> ChosenProblem:
    held = installation()
    problems = {problem.name: problem for problem in held.problems()}
    if not problems:
        st.info("There is no problem yet. Open **Import** to load a log, or run `tacitly demo`.")
        st.stop()
    problem = problems[_pick("Problem", "problem", list(problems), next(iter(problems)))]
    listed, current = problem.run_rows(100), problem.current_run()
    # A run that is in use, linked or picked stays on offer, however old it is.
    held_on_to = (current, st.query_params.get("run"), *map(st.session_state.get, ("shown-run", STEERED)))
    for old in {int(run) for run in map(str, held_on_to) if run.isdecimal()} - {run.id for run in listed}:
        listed += problem.run_rows(only=old)
    return ChosenProblem(problem, listed, current, len(held.alive("worker")))


def choose_run(finished: bool = True) -> ChosenRun:
    chosen = choose_problem()
    if not chosen.runs:
        st.info(
            "Nothing has been learned for this problem yet. Start a run on the **Runs** page, or with `tacitly learn`."
        )
        st.stop()
    ids = [row.id for row in chosen.runs]
    labels = {run: chosen.label(run) for run in ids}
    run = _pick("Run", "run", ids, chosen.current or ids[0], chosen.problem.id, format_func=labels.get)
    chosen = ChosenRun(**vars(chosen), run=chosen.problem.run(run), row=chosen.runs[ids.index(run)])
    if chosen.row.status != "done":
        if chosen.row.error:
            trouble("This run failed. Retry it on the **Runs** page.", chosen.row.error)
        else:
            _follow(chosen)
        if finished:
            st.stop()
    return chosen


@st.fragment(run_every=2)
def _follow(chosen: ChosenRun) -> None:
    if (row := chosen.run.row()).status in ("done", "failed"):
        st.rerun()
    show_progress(row)
    if row.background or row.status == "stalled":
        chosen.warn_if_idle()
    if row.rounds:
        round, objective = chosen.run.early_objective()
        weights = ShownWeights(objective).common() | objective.weights()
        data = pd.DataFrame(weights.items(), columns=["feature", "weight"])
        st.caption(
            f"The largest weights so far, those of round {round:,}. They are untested, and may still change much."
        )
        st.dataframe(data.head(_EARLY_WEIGHTS), hide_index=True)
        download(data, "early-weights", at_once=True)


def show_progress(row: RunRow) -> None:
    left = row.time_left if row.status == "running" else ""
    st.progress(row.rounds / row.total, f"Run {row.id} is {row.status}: round {row.rounds:,} of {row.total:,}. {left}")


def explained(chosen: ChosenRun, stage: str) -> bool:
    """Whether the `ranges` or the ranking (`evaluate`) are in. A worker computes both the first time a page asks."""
    pending, row = set(chosen.run.pending()) - ASIDE, chosen.run.row()
    if (row.explained and stage not in pending) or (stage == "evaluate" and pending == {"ranges"}):
        return True
    if row.error:
        trouble("The ranges could not be computed. `tacitly explain` tries again.", row.error, fatal=False)
    elif not chosen.workers or (read_only() and not pending):
        st.info(
            "Ranges and ranked decisions are not computed yet. Run `tacitly explain`, or open this page while a worker is up."
        )
    else:
        chosen.run.explain(background=True)
        if "evaluate" in chosen.run.pending():
            await_worker(chosen, "evaluate", "ranking the decisions")
        else:
            await_worker(chosen, "ranges", "computing the ranges")
    return False


@st.fragment(run_every=2)
def await_worker(chosen: ChosenRun, stage: str, work: str) -> None:
    if stage not in chosen.run.pending():
        st.rerun()
    row = chosen.run.row()
    st.info(f"A worker is {work}. The results will appear here. {row.time_left}")
    if row.seconds_left:
        st.progress(row.share_solved)
