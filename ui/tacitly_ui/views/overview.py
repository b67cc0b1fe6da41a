from datetime import datetime

import streamlit as st

from tacitly.errors import counted
from tacitly.usecases.problems import StoredProblem
from tacitly.usecases.weighing import ShownWeights
from tacitly_ui.selection import ChosenRun, explained, installation, solving
from tacitly_ui.widgets import trouble, verdict

_MOST = 20


def _time(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M %Z}" if moment else "never"


def _objective(problem: StoredProblem, current: int) -> None:
    run = problem.run(current)
    verdict(run.report().conclusion)
    explained(ChosenRun(problem, [], current, len(installation().alive("worker")), run, run.row()), "ranges")
    with solving:
        st.text(ShownWeights.of(run).summary())


def _card(problem: StoredProblem) -> None:
    current, newest = problem.current_run(), problem.run_rows(1)
    schedule, size = problem.schedule(), problem.row().size
    left, right = st.columns([2, 3])
    left.container(key=f"name-{problem.id}").text(problem.name)
    left.text(f"{problem.family_name}, {counted(size, 'decision')}")
    last = _time(problem.run(current).row().finished_at if current else None)
    following = "no schedule" if not schedule else "paused" if schedule.paused else _time(schedule.next_at)
    left.caption(f"Last learned: {last}  \nNext relearning: {following}")
    link = {"problem": problem.name} | ({"run": str(current)} if current else {})
    page = "utilities" if current else "runs" if size else "importing"
    left.page_link(st.session_state["pages"][page], label="Open", icon=":material/arrow_forward:", query_params=link)
    with right:
        if current:
            _objective(problem, current)
        else:
            st.caption("Nothing is learned yet. " + ("Open it to start a run." if size else "Open it to load a log."))
        for row in newest:
            if row.status == "failed":
                trouble(f"Run {row.id} failed.", row.error)
            elif row.status != "done":
                st.progress(row.rounds / row.total, f"Run {row.id} is {row.status}.")
            if row.drift:
                trouble("Drift: the planner seems to have changed.", row.drift, fatal=False)
            if row.held_back and row.origin == "relearn" and row.status == "done":
                trouble(f"Run {row.id} was held back.", f"Because {row.held_back}.", fatal=False)
        if schedule and schedule.error:
            trouble("The schedule met a fault.", schedule.error)


def show() -> None:
    # A heading would be Markdown, so names are plain text that is made to look like one.
    st.html("<style>[class*='st-key-name-'] * {font-size: 1.3rem; font-weight: 600}</style>")
    st.caption(
        "Tacitly learns the objective that explains a planner's decisions. The verdict says whether that objective "
        "predicts later decisions, which it had not seen, better than habit and than the weights it started from."
    )
    problems = installation().problems()
    if not problems:
        st.info("There is no problem yet. Open **Import** to load a log, or run `tacitly demo`.")
    if len(problems) > _MOST:
        wanted = st.text_input(f"Find a problem (the first {_MOST} are shown)").casefold()
        problems = [problem for problem in problems if wanted in problem.name.casefold()]
    for problem in problems[:_MOST]:
        with st.container(border=True):
            _card(problem)
