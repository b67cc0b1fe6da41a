"""A fleet's rounds on a map, and what the planners' preferences cost."""

import math
from itertools import pairwise

import pandas as pd
import streamlit as st

from tacitly.decision import Decision
from tacitly.families.fleet import FleetFamily
from tacitly.objectives.detours import Distances
from tacitly_ui import charts
from tacitly_ui.selection import ChosenRun, solving
from tacitly_ui.widgets import chart, reporting

_NEWEST = 20
_SHORTEST = (
    "Where the planner passed a limit, such as the capacity, both other plans may pass it as far. "
    "So the differences are the preferences' alone."
)


def _legs(family: FleetFamily, day: Decision, other: Decision) -> pd.DataFrame:
    at, depot = family.territory.layout(day.params), family.territory.depot
    shared = {pair for round in other.chosen for pair in pairwise([depot, *round, depot])}
    rows = [
        (number, a, b, "in both plans" if (a, b) in shared else "only in this plan", *at[a], *at[b])
        for number, round in enumerate(day.chosen, 1)
        for a, b in pairwise([depot, *round, depot])
    ]
    return pd.DataFrame(rows, columns=["round", "from", "to", "leg", "x", "y", "x2", "y2"])


def show_rounds(
    family: FleetFamily, titles: tuple[str, str], days: tuple[Decision, Decision], name: str = "rounds"
) -> None:
    if None in family.territory.points(family.territory.facts(days[0].params)):
        st.caption("The stops have no coordinates, so they are laid out from their distances, and not to scale.")
    for column, title, day, other in zip(st.columns(2), titles, days, days[::-1], strict=True):
        with column:
            st.markdown(f"**{title}**")
            legs, limits = _legs(family, day, other), family.deliveries(day.params)
            chart(charts.rounds_map(legs, family.territory.depot), legs, f"{name}-{title}", stretch=False)
            room = f" of {limits.capacity:g}" if math.isfinite(limits.capacity) else ""
            loads = zip(day.chosen, limits.loads(family.planned(day)), strict=True)
            st.text("\n".join(f"{' → '.join(round)}  (load {load:g}{room})" for round, load in loads))


def show_distances(days: list[Distances]) -> None:
    total = pd.DataFrame(days).drop(columns="decision").sum()
    titles = {"planner": "The planner's distance", "model": "The learned objective's", "shortest": "The shortest found"}
    for column, (name, title) in zip(st.columns(3), titles.items(), strict=True):
        extra = total[name] / total["shortest"] - 1 if name != "shortest" and total["shortest"] else None
        column.metric(title, f"{total[name]:,.1f}", None if extra is None else f"{extra:+.1%}", "inverse")
    st.caption(_SHORTEST)


def show_cost_of_preferences(chosen: ChosenRun) -> None:
    st.subheader("What the preferences cost")
    if not st.toggle(f"Compare the newest {min(_NEWEST, chosen.row.total)} days with their shortest plans"):
        return
    key = f"distances-{chosen.row.id}"
    with reporting("The days cannot be solved."), st.spinner("Planning each day twice"), solving:
        days = st.session_state[key] = st.session_state.get(key) or chosen.run.distances(_NEWEST)
        show_distances(days)
        data = pd.DataFrame(days)
        chart(charts.day_distances(data), data, "distances")
