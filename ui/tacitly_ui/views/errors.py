import numpy as np
import pandas as pd
import streamlit as st

from tacitly_ui import charts
from tacitly_ui.selection import choose_run
from tacitly_ui.widgets import chart

_ERRORS = {
    "objective_error": "How much better the learner's choice looks than the planner's, judged by the learner's own weights.",
    "solution_error": "How much worse the learner's choice is than the planner's, judged by the true objective.",
    "total_error": "Objective error plus solution error. The theorems bound its mean.",
}


def _series(rounds: object, values: object, name: str) -> pd.DataFrame:
    return pd.DataFrame({"round": rounds, "series": name, "value": values})


def _running(data: pd.DataFrame, name: str) -> pd.Series:
    return (data[name] * data["count"]).cumsum() / (data["count"] * data[name].notna()).cumsum()


def show() -> None:
    chosen = choose_run(finished=False)
    row = chosen.run.row()
    if not row.rounds:
        return
    data = pd.DataFrame(chosen.run.curves().rounds, dtype=float)
    bounds = row.report and row.report.bounds
    st.caption(
        "In each round the learner decides first, then sees what the planner chose. Falling curves mean that it learns."
    )
    # On linear axes the first rounds' errors flatten all the rest, but log axes have no place for zeros.
    spread_out = row.rounds >= 10 and (data["objective_error"] > 0).any()
    log = st.radio("Axes", ["linear", "log-log"], int(spread_out), horizontal=True) == "log-log"
    known = data["solution_error"].notna().any()
    for column, (name, meaning) in zip(st.columns(3 if known else 1), _ERRORS.items(), strict=False):
        with column:
            st.subheader(name.replace("_", " ").capitalize())
            mean = _running(data, name)
            parts = [_series(data["round"], mean, "mean so far")]
            if log and (first := mean[mean > 0].head(1)).any():
                falling = first.item() * np.sqrt(data["round"][first.index[0]] / data["round"])
                parts.append(_series(data["round"], falling, "1/√T"))
            if name == "total_error" and bounds and bounds.curve and log:
                parts.append(pd.DataFrame(bounds.curve, columns=["round", "value"]).assign(series="proven bound"))
            dots = _series(data["round"], data[f"{name}_max"], "in the round")
            figure = charts.with_dots(charts.lines(pd.concat(parts), "error", log, log), dots, log)
            chart(figure, pd.concat([*parts, dots]), name.replace("_", "-"))
            st.caption(meaning)
    thinned = " Where rounds are too many to draw, a dot is the worst of its neighbours." * bool(
        data["count"].max() > 1
    )
    st.caption("Grey dots are single rounds." + thinned + " Log axes leave out zeros." * log)
    if not known:
        st.info(
            "Solution error and total error need the true objective, which only a simulated log has. "
            "They are unknown here, not zero."
        )
    elif bounds and bounds.regret is not None:
        st.caption(f"The theorem allows a mean total error of {bounds.regret:.3g}; the log-log view draws that bound.")
    elif bounds:
        st.caption(f"No bound is drawn: {bounds.missing}.")

    left, right = st.columns(2)
    with left:
        st.subheader("Agreement with the planner")
        labels = {"match": "same choice", "overlap": "overlap"}
        shares = pd.concat(_series(data["round"], _running(data, name), label) for name, label in labels.items())
        chart(charts.lines(shares, "mean so far", log_x=log, share=True), shares, "agreement")
        st.caption("Unlike the errors, these cannot be flattered by weights that shrink.")
    with right:
        st.subheader("Distance between iterates")
        parts = [_series(data["round"], data["moved"], "from the round before")]
        parts += [_series(data["round"], data["truth_distance"], "from the truth")] * bool(known)
        chart(charts.lines(pd.concat(parts), "1-norm distance", log, log), pd.concat(parts), "distances")
        st.caption(
            "An iterate is the weights played in one round. Decisions can be right while they still differ from the truth."
        )
