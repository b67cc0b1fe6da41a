import pandas as pd
import streamlit as st

from tacitly.errors import counted
from tacitly.evaluation.progressive import Progressive
from tacitly_ui import charts
from tacitly_ui.chances import show_how_they_held
from tacitly_ui.selection import choose_run
from tacitly_ui.widgets import chart, table, verdict

_MEASURES = {
    "match": ("same choice", "The share of decisions in which the policy chooses exactly as the planner did."),
    "overlap": ("overlap", "How much of the planner's choice the policy shares: for routes, by length."),
    "objective_error": (
        "objective error",
        "By the policy's own weights, how much the planner leaves on the table. Lower is better.",
    ),
    "solution_error": (
        "solution error",
        "By the true objective, how much the policy loses against the planner. Lower is better.",
    ),
}


def _later_rounds(test: Progressive) -> None:
    st.subheader("The later rounds")
    st.caption(
        f"From round {test.first:,} on, each decision was predicted from those before it: "
        "by that round's weights, the **iterates**, by the **untrained** weights, and by **habit**."
        + " An error is the mean absolute difference from the plan, in the variable's own unit."
        * bool(test.errors)
    )
    rows = [
        {"predicted by": label, "same choice": match, "overlap": overlap}
        | {f"error in {name}": error for name, error in errors.items()}
        for label, match, overlap, errors in test.rows()
    ]
    shares = dict.fromkeys(("same choice", "overlap"), st.column_config.NumberColumn(format="percent"))
    table(pd.DataFrame(rows), "later-rounds", column_config=shares)


def show() -> None:
    chosen = choose_run()
    report = chosen.run.report()
    heldout = report.heldout
    verdict(report.conclusion)
    if not heldout.decisions:
        st.info("This run held no decision out. Start one with a held-out share above zero on the **Runs** page.")
        return
    if report.progressive:
        _later_rounds(report.progressive)
        st.subheader("Held-out decisions")
    st.caption(
        f"Each policy was frozen after round {report.cut:,} and then tried on "
        f"the {counted(heldout.decisions, 'later decision')}. "
        "**Last** is that round's weights, **average** the mean of all rounds', **best** the mean of those that erred least, "
        "and **untrained** the weights before any learning."
    )
    data = pd.DataFrame(chosen.run.comparison_rows())
    if heldout.untrained_never_errs:
        data.loc[data["policy"] == "untrained", "objective_error"] = data["objective_error_gain"] = float("nan")
    known = [name for name in _MEASURES if data[name].notna().any()]
    measure = st.radio("Measure", known, horizontal=True, format_func=lambda name: _MEASURES[name][0])
    (label, meaning), share = _MEASURES[measure], measure in ("match", "overlap")
    st.caption(f"{meaning} Lines are 99% confidence intervals.")
    rated = data[data[measure].notna()]
    if len(rated) < len(data):
        st.caption(f"The untrained weights have no {label}: they rate different solutions alike, and so never err.")
    left, right = st.columns(2)
    for column, name, title in (
        (left, measure, label),
        (right, f"{measure}_gain", "difference from untrained, decision by decision"),
    ):
        part = data.loc[data[name].notna(), ["policy", name, f"{name}_low", f"{name}_high"]]
        if not part.empty:
            with column:
                drawn = part[(part["policy"] != "untrained") | (name == measure)]
                chart(charts.intervals(drawn, name, title, share), part, name)

    st.subheader("Decision by decision")
    held = pd.DataFrame(chosen.run.curves().heldout)
    held = held[held["policy"].isin(rated["policy"])]
    running = st.toggle("Mean so far", value=True)
    values, policies = held[measure], held["policy"]
    if running:
        totals = (values.astype(float) * held["count"]).groupby(policies).cumsum()
        values = totals / held["count"].groupby(policies).cumsum()
    curve = pd.DataFrame({"round": held["round"], "series": policies, "value": values})
    colours = {policy: charts.POLICY_COLOURS[policy] for policy in rated["policy"]}
    chart(charts.lines(curve, label, colours=colours, share=share), curve, "held-out-curves")

    show_how_they_held(chosen)

    st.subheader("All measures")
    formats = {
        _MEASURES[n][0]: st.column_config.NumberColumn(format="percent" if k < 2 else "%.2e")
        for k, n in enumerate(known)
    }
    table(
        data[["policy", *known]].rename(columns={name: _MEASURES[name][0] for name in known}),
        "comparison",
        column_config=formats,
    )
    why = f", chosen because {report.learner_reason}" if report.learner_reason else ""
    st.text(
        f"The learner is {report.learner}{why}.\nThe policy in use is {report.policy}, because {report.policy_reason}."
    )
    for notice in report.notices:
        st.text(notice)
