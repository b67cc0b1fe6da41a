from contextlib import suppress

import pandas as pd
import streamlit as st

from tacitly.errors import InputError
from tacitly.learners import learner_names
from tacitly.objectives.side_by_side import side_by_side
from tacitly.replay.settings import Settings
from tacitly.usecases.runs import StoredRun
from tacitly_ui.access import action, read_only
from tacitly_ui.selection import STEERED, ChosenProblem, choose_problem, installation, show_progress
from tacitly_ui.widgets import reporting, table, trouble

_WHOLE = "the whole log"
_STARTED = "started-run"


@st.fragment(run_every=2)
def _live(chosen: ChosenProblem) -> None:
    with reporting("The database cannot be reached."):
        rows = chosen.problem.run_rows(100)
        if [(row.id, row.status) for row in rows] != [(row.id, row.status) for row in chosen.runs[:100]]:
            st.rerun()
        for row in rows:
            if row.at_work:
                show_progress(row)


def _retry(run: StoredRun) -> None:
    run.reopen(background=True)
    run.carry_out(background=True)


def _summaries(chosen: ChosenProblem, most: int | None) -> pd.DataFrame:
    data = pd.DataFrame(chosen.problem.run_summaries(most))
    data["verdict"] = data.pop("harder_verdict")
    return data.rename(columns={"current": "in use", "held_back": "held back"}).dropna(axis=1, how="all")


def _pick_run(chosen: ChosenProblem) -> int:
    """The browser knows an option by its label, so these labels hold nothing that changes while the page is open."""
    state, ids = st.session_state, [row.id for row in chosen.runs]
    wanted = state.pop(_STARTED, state.get(STEERED))
    state[STEERED] = wanted if wanted in ids else ids[0]
    return st.selectbox("Run", ids, format_func="Run {}".format, key=STEERED, width=160)


def _history(chosen: ChosenProblem) -> None:
    data = _summaries(chosen, 100)
    table(data, "runs", whole=None if len(data) < 100 else lambda: _summaries(chosen, None))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        picked = _pick_run(chosen)
        row, run = next(row for row in chosen.runs if row.id == picked), chosen.problem.run(picked)
        problem, status, pinned = chosen.problem, row.status, chosen.problem.row().pinned_run
        stopped, pinnable = status in ("failed", "cancelled", "paused"), status == "done" and picked != pinned
        steps = {
            "Cancel": (row.at_work or status == "paused", run.cancel, "Stop it, and keep its rounds so far."),
            "Retry": (stopped, lambda: _retry(run), "Go on from its last round."),
            "Pin": (pinnable, lambda: problem.pin(picked), "Keep it in use, whatever comes later."),
            "Unpin": (bool(pinned), lambda: problem.pin(None), "Use the newest run again."),
            "Roll back": (bool(chosen.current), problem.rollback, "Pin the run before the one in use."),
        }
        clicked = [
            step
            for name, (possible, step, help) in steps.items()
            # With the run in its key, a click can never count for another run than the one that was shown.
            if action(name, possible, key=f"{name}-{picked}", help=help)
        ]
        st.page_link(
            st.session_state["pages"]["utilities"],
            label="Open its results",
            query_params={"problem": chosen.problem.name, "run": str(picked)},
        )
    st.text(chosen.label(picked))
    for step in clicked:
        with reporting():
            step()
            st.rerun()


def _start(chosen: ChosenProblem) -> None:
    with st.form("start"):
        columns = st.columns(4)
        learner = columns[0].selectbox(
            "Learner", ["auto", *learner_names()], help="auto tries several on the start of the log."
        )
        solver = columns[1].selectbox("Solver", ["auto", "cbc", "highs"])
        holdout = columns[2].number_input(
            "Held-out share", 0.0, 0.9, 0.2, 0.05, help="The later decisions on which it is tested."
        )
        by = columns[3].selectbox(
            "One run for",
            [_WHOLE, "expert", "7d", "30d", "90d", "365d"],
            format_func=lambda by: by if by == _WHOLE else f"each {by}",
        )
        know = st.text_area(
            "What you know of the weights, one statement a line", placeholder="lateness >= 2 * stock", height=68
        )
        if st.form_submit_button("Start", type="primary", disabled=read_only()) and not read_only():
            with reporting():
                settings = Settings.checked(
                    learner=learner, solver=solver, holdout=holdout, know=list(filter(str.strip, know.splitlines()))
                )
                if by == _WHOLE:
                    started = [chosen.problem.start(settings, background=True)]
                else:
                    started = [run for _, run in chosen.problem.start_parts(by, settings, background=True)]
                for run in started:
                    st.session_state[_STARTED] = run.id
                    run.carry_out(background=True)
                st.rerun()


def _compare(chosen: ChosenProblem) -> None:
    done = {chosen.label(row.id, with_state=False): row for row in chosen.runs if row.status == "done"}
    # The newest two are compared until the visitor picks others.
    state, key = st.session_state, f"compared-{chosen.problem.id}"
    by_hand = key in state and state.get(f"{key}-by-hand")
    state[key] = [label for label in state[key] if label in done] if by_hand else list(done)[:2]
    picked = st.multiselect(
        "Runs to compare",
        list(done),
        max_selections=8,
        key=key,
        on_change=state.update,
        args=({f"{key}-by-hand": True},),
    )
    if len(picked) < 2:
        st.info("Pick two finished runs or more. To compare experts or periods, start one run for each.")
        return
    runs = {label: chosen.problem.run(done[label].id) for label in picked}
    weights, distances = side_by_side({label: run.objective() for label, run in runs.items()})
    facts = {}
    for label, run in runs.items():
        report = run.report()
        own = facts[label] = done[label].settings.to_json()
        own |= {"learner": report.learner, "options": report.options, "policy": report.policy, "rounds": report.rounds}
        own["definition"] = done[label].definition
        own["verdict"] = report.conclusion.verdict
        if report.heldout.policies:
            own["same choice"] = f"{report.heldout.mean(report.policy, 'match'):.1%}"
            own["overlap"] = f"{report.heldout.mean(report.policy, 'overlap'):.1%}"
        own["distance from the first (0 to 1)"] = f"{distances[label]:.3f}"
    data = pd.DataFrame(facts).fillna("").astype(str)
    first, *others = runs.values()
    for other in others:
        with suppress(InputError):
            st.text(first.against(other.id).sentence)
    st.caption("Only what differs between the runs is listed.")
    table(data[data.nunique(axis=1) > 1].reset_index(names=""), "run-differences")
    st.caption("The weights, on one scale, with those that differ most first.")
    table(pd.DataFrame([{"feature": row.feature, **row.weights} for row in weights]), "weights-side-by-side")


def _schedule(chosen: ChosenProblem) -> None:
    problem = chosen.problem
    found = problem.schedule()
    if found:
        following = "It is paused." if found.paused else f"Next: {found.next_at:%Y-%m-%d %H:%M %Z}."
        st.text(f"Relearns {'' if found.every_seconds else 'at '}{found.rhythm}. {following} {found.outcome or ''}")
        if found.error:
            trouble("Its last firing met a fault.", found.error)
        if not installation().alive("beat"):
            st.warning("No beat is up, so the schedule does not fire. Start `tacitly up`.")
    else:
        st.caption("A schedule relearns from the new decisions. Its result goes into use unless it is clearly worse.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        when = st.text_input("Interval or cron line", placeholder="1h, or 0 2 * * *", width=220).strip()
        zone = st.text_input("Time zone", found.timezone if found else "UTC", width=200)
        save = action("Save schedule")
        pause = action("Resume" if found and found.paused else "Pause", bool(found))
        remove = action("Remove", bool(found))
    if save or pause or remove:
        with reporting():
            if save and len(when.split()) > 4:
                problem.set_rhythm(None, when, zone)
            elif save:
                problem.set_rhythm(when, None, zone)
            elif remove:
                problem.remove_schedule()
            elif found:
                problem.pause_schedule(not found.paused)
            st.rerun()


def show() -> None:
    chosen = choose_problem()
    st.caption("A run replays the log through one learner. Workers do that, so you can close this page meanwhile.")
    chosen.warn_if_idle()
    _live(chosen)
    if chosen.runs:
        _history(chosen)
    else:
        st.info("This problem has no run yet. Start one below.")
    for title, section in (("Start a run", _start), ("Side by side", _compare), ("Schedule", _schedule)):
        st.subheader(title)
        section(chosen)
