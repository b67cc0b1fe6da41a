"""Routes and tours on their coordinates."""

import numpy as np
import pandas as pd
import streamlit as st

from tacitly.decision import Json
from tacitly.families.base import Drawn, Family
from tacitly.objectives.objective import Objective
from tacitly.usecases.runs import FLOWING_TRIPS
from tacitly_ui import charts
from tacitly_ui.selection import ChosenRun, solving
from tacitly_ui.widgets import chart, reporting


def _lines(family: Family) -> pd.DataFrame:
    drawing = family.drawing() if isinstance(family, Drawn) else {}
    rows = [(name, *begin, *end) for name, (begin, end) in drawing.items()]
    return pd.DataFrame(rows, columns=["feature", "x", "y", "x2", "y2"])


def show_weights(objective: Objective) -> None:
    data, space = _lines(objective.family), objective.space
    data = data[data["feature"].isin(space.names)]
    if data.empty:
        return
    start = dict(zip(space.names, space.to_user(space.start), strict=True))
    data = data.assign(weight=data["feature"].map(objective.weights()), start=data["feature"].map(start))
    st.subheader("Map")
    if objective.family.sense == "min":
        st.caption(
            "Each arc's learned cost over its starting cost. Blue arcs are preferred, orange ones avoided. "
            "Read it by whole stretches: cost can shift between the arcs into a junction and those out of it."
        )
        data = data.assign(shade=(data["weight"] / data["start"].replace(0, np.nan)).fillna(1.0))
        drawn, title = data, "learned cost ÷ starting cost"
    else:
        st.caption("Customers, and the edges that cost least. Orange is worth most, blue least.")
        nodes = (data["x"] == data["x2"]) & (data["y"] == data["y2"])
        data = data.assign(shade=data["weight"])
        drawn, title = pd.concat([data[~nodes].nlargest(3 * int(nodes.sum()), "weight"), data[nodes]]), "learned weight"
    chart(charts.weight_map(drawn, title), data, "map", stretch=False)


def show_flows(chosen: ChosenRun, objective: Objective) -> None:
    family = objective.family
    if "arcs" not in family.spec or family.context or family.rules or objective.space.free.any():
        return
    if (data := _lines(family)).empty or not st.toggle("Show expected flows"):
        return
    with reporting("The flows cannot be computed."), st.spinner("Summing over all routes"), solving:
        flows = pd.DataFrame(chosen.run.flows(objective.policy), ["expected", "driven"]).T
        data = data.join(flows, "feature").assign(shade=lambda own: own["driven"] - own["expected"])
        st.caption(
            f"For the newest {min(chosen.row.total, FLOWING_TRIPS):,} trips. An arc's width is the number that the weights "
            "expect on it, over all routes and their chances. Orange arcs were driven more than that, and blue ones less."
        )
        chart(charts.flow_map(data), data, "flows", stretch=False)


def show_routes(family: Family, titles: tuple[str, str], first: Json, second: Json, name: str = "routes") -> None:
    if not isinstance(family, Drawn) or (data := _lines(family)).empty:
        return
    one, other = (data["feature"].isin(family.traced(chosen)) for chosen in (first, second))
    data = data.assign(used=np.select([one & other, one, other], ["both", *titles], "neither"))
    if family.sense == "max":
        data = data[one | other | ((data["x"] == data["x2"]) & (data["y"] == data["y2"]))]
    chart(charts.route_map(data, titles), data, name, stretch=False)
