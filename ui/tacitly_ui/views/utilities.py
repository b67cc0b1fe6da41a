import numpy as np
import pandas as pd
import streamlit as st

from tacitly.errors import listing
from tacitly.objectives.evidence import Precision
from tacitly.objectives.objective import Objective
from tacitly.objectives.ranges import Explanation, trade_offs
from tacitly.objectives.shapes import tastes
from tacitly.objectives.summary import on_stretching
from tacitly.usecases.exporting import python_download
from tacitly.usecases.weighing import ShownWeights
from tacitly_ui import charts, fleets, maps
from tacitly_ui.selection import ChosenRun, choose_run, explained, solving
from tacitly_ui.widgets import chart, download_objective, reporting, table, verdict

_BARS = 25
_ALIKE = 0.02
_RANGES = {
    "cuts": "Lines are ranges: every objective that explains the log lies within them.",
    "resampling": "Lines are 90% ranges.",
}


def _weights(chosen: ChosenRun, shown: ShownWeights) -> pd.DataFrame:
    """Returns the common weights, with their ranges and the truth where those are known."""
    objective, ranges = shown.objective.common(), shown.ranges()
    data = pd.DataFrame(
        vars(ranges[name]) if ranges else {"feature": name, "weight": weight} for name, weight in shown.common().items()
    )
    if truth := chosen.run.truth():
        true = objective.space.from_user(truth)
        scaled = objective.space.to_user(true * np.abs(objective.vector).sum() / (np.abs(true).sum() or 1.0))
        data["truth"] = data["feature"].map(dict(zip(objective.space.names, scaled, strict=True)))
    return data


def _with_personal(common: pd.DataFrame, whole: Objective) -> pd.DataFrame:
    """Returns every weight that a recommendation uses."""
    shared = set(common["feature"])
    own = [{"feature": name, "weight": weight} for name, weight in whole.weights().items() if name not in shared]
    return pd.concat([common, pd.DataFrame(own)], ignore_index=True) if own else common


def _trade_offs(objective: Objective, found: Explanation | None, data: pd.DataFrame) -> None:
    st.subheader("Trade-offs")
    names = list(data["feature"])
    # A middling weight that the log pins down gives the most readable ratios.
    signless = data["feature"].isin([one.feature for one in (found.ranges if found else []) if one.spans_zero])
    usable = np.flatnonzero((data["weight"] != 0) & data.get("determined", True) & ~signless)
    usual = int(usable[len(usable) // 2]) if len(usable) else 0
    usual = names.index(objective.space.names[0]) if objective.space.preferences else usual
    unit = st.selectbox("Measure everything in units of", names, usual, width=360)
    with reporting("That feature cannot be the unit."), solving:
        trades = trade_offs(objective, found, unit, differences=True)
        rows = (
            pd.DataFrame(trades)
            .set_index("feature")
            .loc[[n for n in names if n != unit] + [one.feature for one in (found.differences if found else [])]]
            .reset_index()
        )
        number = st.column_config.NumberColumn(format="%.3g")
        table(
            rows[["sentence", "ratio", *(["low", "high"] if found else [])]].rename(columns={"sentence": "trade-off"}),
            "trade-offs",
            column_config=dict.fromkeys(("ratio", "low", "high"), number),
        )
        if found:
            st.caption("Low and high are the ratio's range. An empty end is one that the log leaves open.")
        for sentence in on_stretching(trades):
            st.text(sentence)


def _precision(precision: Precision) -> None:
    st.subheader("How precise the planner is")
    (st.warning if precision.unexplained else st.write)(precision.sentence)
    if precision.slips:
        st.text(f"Slips, worst first: {listing(precision.slips)}.")


def _curves(chosen: ChosenRun, policy: str, found: Explanation | None) -> None:
    st.subheader("Curves")
    data = pd.DataFrame(chosen.run.curves_of_columns(policy, found))
    column = st.selectbox("Column", list(dict.fromkeys(data["column"])), width=360)
    st.caption(
        "How each option's value changes as the column grows, in a typical decision. For a context, that is against the "
        "mean option." + " Bands are 90% ranges." * bool(found)
    )
    own = data[data["column"] == column]
    chart(charts.value_curves(own, column), own, "curves")


def _tastes(objective: Objective) -> None:
    st.subheader("Who differs, and how")
    found = tastes(objective)
    if not found or found[0].distance < _ALIKE:
        st.info("The log gives no reason to think that the experts differ, so all have the common weights.")
        return
    st.caption("Each expert's weights, at the size of the common ones above. The distance runs from 0 to 1.")
    facts = pd.DataFrame([(one.expert, one.distance, one.more, one.less) for one in found])
    facts.columns = pd.Index(["expert", "distance", "cares more about", "cares less about"])
    weights = pd.DataFrame([one.weights for one in found]).add_prefix("weight of ")
    table(pd.concat([facts, weights], axis=1), "experts", height=300)


def _paths(chosen: ChosenRun, objective: Objective, names: list[str]) -> None:
    st.subheader("How the weights moved")
    picked = st.multiselect("Weights to follow", names, names[:4], max_selections=6)
    paths = chosen.run.weight_paths()
    rows = [
        (t, name, weights[j])
        for name in picked
        for t, weights in paths.items()
        if (j := objective.space.position[name]) < len(weights)
    ]
    if rows:
        data = pd.DataFrame(rows, columns=["round", "series", "value"])
        chart(charts.lines(data, "weight played", log_x=True), data, "weight-paths")
        st.caption(
            "Sampled a few times for each doubling of the rounds. `tacitly export NAME iterates` has every round."
        )


def show() -> None:
    chosen = choose_run()
    report = chosen.run.report()
    verdict(report.conclusion)
    left, right = st.columns(2)
    policies = ["last", "average", "best"]
    policy = left.radio(
        "Policy",
        policies,
        policies.index(report.policy),
        horizontal=True,
        key=f"policy-{chosen.row.id}",
        format_func=lambda name: f"{name} (chosen)" if name == report.policy else name,
        help="How the rounds' weights become one objective: the last round's, "
        "their average, or the average of those that erred least.",
    )
    explained(chosen, "ranges")
    shown = ShownWeights.of(chosen.run, policy)
    whole, objective, found = shown.objective, shown.objective.common(), shown.explanation
    common = _weights(chosen, shown)
    data = every = common[~common["feature"].isin([one.name for one in objective.space.features if one.is_bend])]
    complete = _with_personal(common, whole)
    if len(data) > _BARS:
        data = data[
            data["feature"].str.contains(right.text_input(f"Search {len(data):,} weights"), case=False, regex=False)
        ]
    if data.empty:
        st.info("No weight has that in its name.")
    else:
        minimising = objective.family.sense == "min"
        st.caption(
            f"The planner acts as if {'minimising' if minimising else 'maximising'} the sum of weight × feature. "
            "Only the ratios matter. "
            + (
                _RANGES[found.method or ""]
                if found
                else "Ranges are computed for the chosen policy." * (policy != report.policy)
            )
            + (f" The {_BARS} largest are drawn." if len(data) > _BARS else "")
            + (f" The download has all {len(complete):,} weights." if len(complete) > len(data.head(_BARS)) else "")
        )
        chart(
            charts.weights(data.head(_BARS), "weight", "cost of one unit" if minimising else "utility of one unit"),
            complete,
            "weights",
        )
        if found and (unsure := int((~common["determined"]).sum())):
            st.caption(
                f"The log does not determine {unsure:,} of the {len(common):,} weights: it holds too few choices that turn on them."
            )
        for sentence in on_stretching(shown.ranges().values()):
            st.text(sentence)
        with st.expander("As a table"):
            st.dataframe(complete if len(data) == len(every) else data, hide_index=True, placeholder="")
    if source := python_download(whole):
        download_objective(source)
        for notice in chosen.run.outdated():
            st.warning(notice)
    with solving:
        sentences = shown.sentences()
    if sentences:
        st.text("\n".join(sentences))
    if found and found.precision:
        _precision(found.precision)
    if objective.space.knots:
        _curves(chosen, policy, found)
    if whole.space.personal:
        _tastes(whole)
    if objective.space.preferences:
        fleets.show_cost_of_preferences(chosen)
    maps.show_weights(objective)
    maps.show_flows(chosen, objective)
    if len(every) > 1:
        _trade_offs(objective, found, every)
    _paths(chosen, whole, list(every["feature"]))
