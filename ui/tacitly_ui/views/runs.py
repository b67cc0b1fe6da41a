import pandas as pd
import streamlit as st

from tacitly.api.run import Run
from tacitly.api.splitting import split
from tacitly.learners import learner_names
from tacitly.objectives.side_by_side import side_by_side
from tacitly.replay.settings import Settings
from tacitly.store import problems, runs, schedules
from tacitly_ui.access import read_only
from tacitly_ui.selection import Selection, choose_problem
from tacitly_ui.widgets import reporting, table, trouble


@st.fragment(run_every=2)
def _live(chosen: Selection) -> None:
    with reporting("The database cannot be reached."):
        with chosen.database.begin() as connection:
            rows = runs.listed(connection, chosen.problem._id, 100)
        if [(row.id, row.status) for row in rows] != [(row.id, row.status) for row in chosen.runs[:100]]:
            st.rerun()
        for row in rows:
            if row.status in (*runs.ACTIVE, "stalled"):
                st.progress(
                    row.rounds / row.total, f"Run {row.id} is {row.status}: round {row.rounds:,} of {row.total:,}."
                )


def _history(chosen: Selection) -> None:
    data = pd.DataFrame(chosen.problem._run_records(100)).rename(
        columns={"current": "in use", "held_back": "held back"}
    )
    table(data.dropna(axis=1, how="all"), "runs")
    labels = {row.id: chosen.label(row.id) for row in chosen.runs}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        picked = st.selectbox("Run", list(labels), format_func=labels.__getitem__, width=300)
        status, run = next(row.status for row in chosen.runs if row.id == picked), Run(chosen.database, picked)
        with chosen.database.begin() as connection:
            pinned = problems.get(connection, chosen.problem._id).pinned_run
        actions = {
            "Cancel": (
                status in (*runs.ACTIVE, "stalled", "paused"),
                run.cancel,
                "Stop it, and keep its rounds so far.",
            ),
            "Retry": (
                status in ("failed", "cancelled", "paused"),
                lambda: run.retry(background=True),
                "Go on from its last round.",
            ),
            "Pin": (
                status == "done" and picked != pinned,
                lambda: chosen.problem.pin(picked),
                "Keep it in use, whatever comes later.",
            ),
            "Unpin": (bool(pinned), lambda: chosen.problem.pin(None), "Use the newest run again."),
            "Roll back": (bool(chosen.current), chosen.problem.rollback, "Pin the run before the one in use."),
        }
        clicked = [
            action
            for name, (possible, action, help) in actions.items()
            if st.button(name, help=help, disabled=read_only() or not possible)
        ]
        st.page_link(
            st.session_state["pages"]["utilities"],
            label="Open its results",
            query_params={"problem": chosen.problem.name, "run": str(picked)},
        )
    for action in clicked if not read_only() else ():
        with reporting():
            action()
            st.rerun()


def _start(chosen: Selection) -> None:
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
            ["the whole log", "expert", "7d", "30d", "90d", "365d"],
            format_func=lambda by: by if " " in by else f"each {by}",
        )
        know = st.text_area(
            "What you know of the weights, one statement a line", placeholder="lateness >= 2 * stock", height=68
        )
        if st.form_submit_button("Start", type="primary", disabled=read_only()) and not read_only():
            with reporting():
                settings = Settings.checked(
                    learner=learner, solver=solver, holdout=holdout, know=list(filter(str.strip, know.splitlines()))
                )
                for own in [settings] if " " in by else split(chosen.problem, by, settings).values():
                    chosen.problem._start(own, True, "learn" if " " in by else "compare")._go(background=True)
                st.rerun()


def _compare(chosen: Selection) -> None:
    done = {chosen.label(row.id): row for row in chosen.runs if row.status == "done"}
    picked = st.multiselect("Runs to compare", list(done), list(done)[:2], max_selections=8)
    if len(picked) < 2:
        st.info("Pick two finished runs or more. To compare experts or periods, start one run for each.")
        return
    weights, distances = side_by_side({label: Run(chosen.database, done[label].id)._objective() for label in picked})
    facts = {}
    for label in picked:
        row, held = done[label], done[label].report["heldout"]
        own = held["policies"].get(row.report["policy"], {})
        facts[label] = (
            row.settings
            | {key: row.report[key] for key in ("learner", "options", "policy", "rounds")}
            | {"verdict": held["verdict"]}
        )
        facts[label] |= {
            name: f"{own[key][0]:.1%}" for key, name in (("match", "same choice"), ("overlap", "overlap")) if own
        }
        facts[label]["distance from the first (0 to 1)"] = f"{distances[label]:.3f}"
    data = pd.DataFrame(facts).fillna("").astype(str)
    st.caption("Only what differs between the runs is listed.")
    table(data[data.nunique(axis=1) > 1].reset_index(names=""), "run-differences")
    st.caption("The weights, on one scale, with those that differ most first.")
    table(pd.DataFrame([{"feature": row["feature"], **row["weights"]} for row in weights]), "weights-side-by-side")


def _schedule(chosen: Selection) -> None:
    problem = chosen.problem
    with chosen.database.begin() as connection:
        found, beats = next(iter(schedules.listed(connection, problem._id)), None), schedules.alive(connection, "beat")
    if found:
        following = "It is paused." if found.paused else f"Next: {found.next_at:%Y-%m-%d %H:%M %Z}."
        st.text(
            f"Relearns {'' if found.every_seconds else 'at '}{schedules.rhythm(found._mapping)}. {following} {found.outcome or ''}"
        )
        if found.error:
            trouble("Its last firing met a fault.", found.error)
        if not beats:
            st.warning("No beat is up, so the schedule does not fire. Start `tacitly up`.")
    else:
        st.caption("A schedule relearns from the new decisions. Its result goes into use unless it is clearly worse.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        when = st.text_input("Interval or cron line", placeholder="1h, or 0 2 * * *", width=220).strip()
        zone = st.text_input("Time zone", found.timezone if found else "UTC", width=200)
        save = st.button("Save schedule", disabled=read_only())
        pause = st.button("Resume" if found and found.paused else "Pause", disabled=read_only() or not found)
        remove = st.button("Remove", disabled=read_only() or not found)
    if (save or pause or remove) and not read_only():
        with reporting():
            if save:
                kept = (
                    {"folder": found.folder, "skip_bad": found.skip_bad, "settings": found.settings}
                    if found
                    else {"skip_bad": False}
                )
                with chosen.database.begin() as connection:
                    schedules.put(
                        connection,
                        problem._id,
                        *((None, when) if len(when.split()) > 4 else (when, None)),
                        zone,
                        **kept,
                    )  # type: ignore[call-arg]
            elif found:
                problem._change_schedule(**{"remove": True} if remove else {"paused": not found.paused})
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
