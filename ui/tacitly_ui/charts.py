"""The charts. Colours are Okabe and Ito's, which colour-blind readers tell apart, on light and on dark."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

BLUE, ORANGE, GREEN, PINK, GREY = "#2B8CCB", "#E69F00", "#009E73", "#CC79A7", "#8A8F98"
_SERIES = [BLUE, ORANGE, GREEN, PINK, "#D55E00", "#56B4E9"]
_DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [1, 0], [4, 4]]
_MOST_LABELS = 50
_SPAN = {"from": "start", "to": "end"}
POLICY_COLOURS = {"last": BLUE, "average": ORANGE, "best": GREEN, "untrained": GREY}
Figure = alt.Chart | alt.LayerChart | alt.FacetChart
_BELOW = alt.Legend(orient="bottom", title=None, labelLimit=260, symbolType="stroke")


def _names(order: list[str]) -> alt.Y:
    return alt.Y("feature:N", sort=order, title=None, axis=alt.Axis(labelLimit=240, labelOverlap=False))


def weights(data: pd.DataFrame, value: str, title: str) -> Figure:
    """Bars, with ranges as lines and the truth as diamonds where the data has them."""
    shown = data.assign(
        state=np.where(data.get("determined", pd.Series(True, data.index)), "learned", "not determined")
    )
    reach = 1.6 * float(np.abs(data[value]).max() or 1.0)
    base = alt.Chart(shown).encode(y=_names(list(data["feature"])), tooltip=list(data.columns))
    kinds = {"learned": BLUE, "not determined": GREY, "truth": ORANGE}
    present = [kind for kind in kinds if kind in set(shown["state"]) or kind in data]
    scale = alt.Scale(domain=present, range=[kinds[kind] for kind in present])
    legend = alt.Legend(orient="bottom", title=None)
    layers = [
        base.mark_bar(opacity=0.75).encode(
            x=alt.X(f"{value}:Q", title=title), color=alt.Color("state:N", scale=scale, legend=legend)
        )
    ]
    if "low" in data:
        ends = shown.assign(
            low=data["low"].astype(float).fillna(-reach).clip(-reach, reach),
            high=data["high"].astype(float).fillna(reach).clip(-reach, reach),
        )
        layers.append(
            alt.Chart(ends)
            .mark_rule(strokeWidth=2, color=PINK)
            .encode(y=_names(list(data["feature"])), x="low:Q", x2="high:Q")
        )
    if "truth" in data:
        points = base.transform_calculate(state="'truth'").mark_point(shape="diamond", filled=True, size=90, opacity=1)
        layers.append(points.encode(x="truth:Q", color=alt.Color("state:N", scale=scale, legend=legend)))
    return alt.layer(*layers).properties(height=alt.Step(34 if len(data) < 9 else 20))


def lines(
    data: pd.DataFrame,
    title: str,
    log_x: bool = False,
    log_y: bool = False,
    colours: dict[str, str] | None = None,
    share: bool = False,
) -> Figure:
    """`data` has round, series and value."""
    names = list(colours or dict.fromkeys(data["series"]))
    scale = alt.Scale(domain=names, range=list(colours.values()) if colours else _SERIES)
    return (
        alt.Chart(data[data["value"] > 0] if log_y else data)
        .mark_line(strokeWidth=2)
        .encode(
            x=alt.X(
                "round:Q",
                title="round (one decision each)",
                scale=alt.Scale(type="log" if log_x else "linear", zero=False, nice=False),
                axis=alt.Axis(grid=False),
            ),
            y=alt.Y(
                "value:Q",
                title=title,
                scale=alt.Scale(type="log" if log_y else "linear"),
                axis=alt.Axis(format="%" if share else ".0e" if log_y else "~g", tickCount=5),
            ),
            color=alt.Color("series:N", scale=scale, legend=_BELOW),
            strokeDash=alt.StrokeDash("series:N", scale=alt.Scale(domain=names, range=_DASHES), legend=_BELOW),
            tooltip=["series", "round", alt.Tooltip("value:Q", format=".4g")],
        )
        .properties(height=320)
    )


def with_dots(figure: Figure, dots: pd.DataFrame, log_y: bool) -> Figure:
    layer = alt.Chart(dots[dots["value"] > 0] if log_y else dots).mark_circle(size=16, opacity=0.55, color=GREY)
    return layer.encode(x="round:Q", y="value:Q", tooltip=["round", alt.Tooltip("value:Q", format=".4g")]) + figure


def intervals(data: pd.DataFrame, measure: str, title: str, share: bool) -> Figure:
    order = list(POLICY_COLOURS)
    colour = alt.Color("policy:N", scale=alt.Scale(domain=order, range=list(POLICY_COLOURS.values())), legend=None)
    base = alt.Chart(data).encode(y=alt.Y("policy:N", sort=order, title=None), color=colour, tooltip=list(data.columns))
    axis = alt.Axis(format="%" if share else "~g", tickCount=6)
    spans = base.mark_rule(strokeWidth=3).encode(
        x=alt.X(f"{measure}_low:Q", title=title, axis=axis), x2=f"{measure}_high:Q"
    )
    return (spans + base.mark_circle(size=160, opacity=1).encode(x=f"{measure}:Q")).properties(height=alt.Step(38))


def calibration(data: pd.DataFrame) -> Figure:
    """`data` has claimed, observed, and the low and high ends of what luck would give."""
    share, unit = alt.Axis(format="%", tickCount=5), alt.Scale(domain=[0, 1])
    x = alt.X("claimed:Q", title="claimed chance", axis=share, scale=unit)
    y = alt.Y("observed:Q", title="how often the planner chose it", axis=share, scale=unit)
    ends = pd.DataFrame({"claimed": [0, 1], "observed": [0, 1]})
    diagonal = alt.Chart(ends).mark_line(color=GREY, strokeDash=[4, 4], strokeWidth=1).encode(x=x, y=y)
    luck = (
        alt.Chart(data.assign(observed=data["low"])).mark_rule(color=GREY, strokeWidth=3).encode(x=x, y=y, y2="high:Q")
    )
    dots = alt.Chart(data).mark_circle(size=130, opacity=1, color=BLUE).encode(x=x, y=y, tooltip=list(data.columns))
    return (diagonal + luck + dots).properties(width=420, height=380)


def share_curves(data: pd.DataFrame, title: str) -> Figure:
    """`data` has at, option and share."""
    names = list(dict.fromkeys(data["option"]))
    return (
        alt.Chart(data)
        .mark_line(strokeWidth=2)
        .encode(
            x=alt.X("at:Q", title=title),
            y=alt.Y("share:Q", axis=alt.Axis(format="%"), scale=alt.Scale(domain=[0, 1])),
            color=alt.Color("option:N", scale=alt.Scale(domain=names, range=_SERIES), legend=_BELOW),
            strokeDash=alt.StrokeDash("option:N", scale=alt.Scale(domain=names, range=_DASHES), legend=_BELOW),
            tooltip=["option", "at", alt.Tooltip("share:Q", format=".1%")],
        )
        .properties(height=320)
    )


def value_curves(data: pd.DataFrame, title: str) -> Figure:
    """`data` has option, at, value, low and high."""
    names = list(dict.fromkeys(data["option"]))
    colour = alt.Color("option:N", scale=alt.Scale(domain=names, range=_SERIES), legend=_BELOW)
    base = alt.Chart(data).encode(x=alt.X("at:Q", title=title, scale=alt.Scale(zero=False)), color=colour)
    bands = base.mark_area(opacity=0.18).encode(y=alt.Y("low:Q", title="value"), y2="high:Q")
    return (
        bands + base.mark_line(strokeWidth=2, point=True).encode(y="value:Q", tooltip=list(data.columns))
    ).properties(height=360)


def network(data: pd.DataFrame, colour: Any, width: Any) -> Figure:
    """`data` has x, y, x2, y2. A row whose ends coincide is a node. Both axes keep one scale."""
    geographic = data[["x", "x2"]].abs().max(axis=None) <= 180 and data[["y", "y2"]].abs().max(axis=None) <= 90
    squeeze = np.cos(np.radians(data["y"].mean())) if geographic else 1.0
    shown = data.assign(x=data["x"] * squeeze, x2=data["x2"] * squeeze)
    # Each direction of a street is drawn on its right-hand side.
    dx, dy = shown["x2"] - shown["x"], shown["y2"] - shown["y"]
    shift = 0.004 * max(np.ptp(shown["x"]), np.ptp(shown["y"])) / np.hypot(dx, dy).replace(0, np.inf)
    shown = shown.assign(
        x=shown["x"] + dy * shift, x2=shown["x2"] + dy * shift, y=shown["y"] - dx * shift, y2=shown["y2"] - dx * shift
    )
    tips = [column for column in data.columns if column not in ("x", "y", "x2", "y2")]
    is_node = (dx == 0) & (dy == 0)
    spans = {
        axis: [shown[[axis, f"{axis}2"]].min(axis=None), shown[[axis, f"{axis}2"]].max(axis=None)] for axis in "xy"
    }
    wide, high = (end - begin or 1.0 for begin, end in spans.values())
    pixels = min(860 / wide, 560 / high)
    x, y = (
        kind(f"{axis}:Q", axis=None, scale=alt.Scale(domain=spans[axis], nice=False, zero=False))
        for axis, kind in (("x", alt.X), ("y", alt.Y))
    )
    place = {"x": x, "y": y, "tooltip": tips, "color": colour}
    arcs = (
        alt.Chart(shown[~is_node]).mark_rule(strokeCap="round").encode(x2="x2:Q", y2="y2:Q", strokeWidth=width, **place)
    )
    nodes = alt.Chart(shown[is_node]).mark_circle(size=110, opacity=1).encode(**place)
    size = {"width": max(40, round(wide * pixels)), "height": max(40, round(high * pixels)), "autosize": "pad"}
    return (arcs + nodes if is_node.any() else arcs).properties(**size)


def weight_map(data: pd.DataFrame, title: str) -> Figure:
    low, high = np.quantile(data["shade"], [0.03, 0.97])
    scale = alt.Scale(
        domain=[low, float(np.median(data["shade"])), high],
        range=[BLUE, "#B9BDC4", "#D55E00"],
        clamp=True,
        interpolate="lab",
    )
    return network(
        data,
        alt.Color("shade:Q", title=title, scale=scale, legend=alt.Legend(orient="bottom", titleLimit=400)),
        alt.value(2.5),
    )


def flow_map(data: pd.DataFrame) -> Figure:
    reach = max(float(data["shade"].abs().max()), 1.0)
    scale = alt.Scale(domain=[-reach, 0, reach], range=[BLUE, "#B9BDC4", "#D55E00"], interpolate="lab")
    colour = alt.Color("shade:Q", title="trips driven less expected", scale=scale, legend=alt.Legend(orient="bottom"))
    return network(data, colour, alt.StrokeWidth("expected:Q", scale=alt.Scale(range=[0.5, 7]), legend=None))


def route_map(data: pd.DataFrame, titles: tuple[str, str]) -> Figure:
    kinds = ["neither", "both", *titles]
    colour = alt.Color(
        "used:N",
        scale=alt.Scale(domain=kinds, range=["#8A8F9844", GREEN, BLUE, ORANGE]),
        legend=alt.Legend(orient="bottom", title=None),
    )
    return network(
        data, colour, alt.StrokeWidth("used:N", scale=alt.Scale(domain=kinds, range=[1, 4, 4, 4]), legend=None)
    )


def rounds_map(legs: pd.DataFrame, depot: str) -> Figure:
    """`legs` has round, from, to, leg, x, y, x2 and y2. Both axes keep one scale."""
    wide, high = (float(np.ptp(legs[axis])) or 1.0 for axis in "xy")
    # The margin holds the outermost stops and their names.
    pixels, margin = 370 / max(wide, high), 25
    scale = alt.Scale(nice=False, zero=False, padding=margin)
    x, y = alt.X("x:Q", axis=None, scale=scale), alt.Y("y:Q", axis=None, scale=scale)
    dashes = alt.Scale(domain=["in both plans", "only in this plan"], range=[[1, 0], [4, 4]])
    base = alt.Chart(legs).encode(x=x, y=y, tooltip=["round", "from", "to"])
    colour = alt.Color("round:N", scale=alt.Scale(range=_SERIES), legend=None)
    lines = base.mark_rule(strokeWidth=2).encode(
        x2="x2:Q", y2="y2:Q", color=colour, strokeDash=alt.StrokeDash("leg:N", scale=dashes, legend=_BELOW)
    )
    stops, home = (base.properties(data=legs[(legs["from"] == depot) == at_home]) for at_home in (False, True))
    layers = [
        lines.interactive(),
        stops.mark_circle(size=60, opacity=1).encode(color=colour),
        home.mark_square(size=150, color=GREY),
    ]
    if len(legs) <= _MOST_LABELS:
        layers.append(stops.mark_text(dy=-10, color=GREY).encode(text="from:N"))
    return alt.layer(*layers).properties(
        width=round(wide * pixels) + 2 * margin, height=round(high * pixels) + 2 * margin, autosize="pad"
    )


def day_distances(data: pd.DataFrame) -> Figure:
    """`data` has decision, planner, model and shortest."""
    colours = alt.Scale(domain=["planner", "model", "shortest"], range=[BLUE, ORANGE, GREY])
    return (
        alt.Chart(data.melt("decision", var_name="plan", value_name="distance"))
        .mark_line(point=True, strokeWidth=2)
        .encode(
            x=alt.X("decision:N", sort=None, title="day"),
            y="distance:Q",
            color=alt.Color("plan:N", scale=colours, legend=_BELOW),
            tooltip=["decision", "plan", alt.Tooltip("distance:Q", format=",.1f")],
        )
        .properties(height=320)
    )


def schedule(data: pd.DataFrame, both: pd.DataFrame, title: str) -> Figure:
    """`data` has entry, start, end and differs. The axes are those of `both` plans, and a start alone is a diamond."""
    is_dated, span = isinstance(both["start"].iloc[0], str), [both["start"].min(), both["end"].max()]
    if is_dated:
        days = (pd.Timestamp(span[1]) - pd.Timestamp(span[0])).days
        axis = alt.Axis(format="%d %b" if days > 3 else "%a %H:%M" if days else "%H:%M", tickCount=6, grid=True)
        ends = [pd.Timestamp(end).timestamp() * 1000 for end in span]
        x = alt.X("start:T", title=f"from {span[0][:10]}", axis=axis, scale=alt.Scale(type="utc", domain=ends))
        data = data.assign(**{tip: data[of].str[:16].str.replace("T", " at ") for tip, of in _SPAN.items()})
    else:
        x = alt.X("start:Q", title="time", scale=alt.Scale(domain=span))
        data = data.assign(**{tip: data[of].round(3) for tip, of in _SPAN.items()})
    base = alt.Chart(data).encode(
        x=x,
        y=alt.Y("entry:N", sort=list(dict.fromkeys(both["entry"])), title=title, axis=alt.Axis(labelOverlap=False)),
        color=alt.Color("differs:N", scale=alt.Scale(domain=[False, True], range=[BLUE, ORANGE]), legend=None),
        tooltip=["entry:N", *(f"{tip}:N" for tip in _SPAN)],
    )
    bars = base.mark_bar(cornerRadius=2).encode(x2="end")
    starts = base.transform_filter("+datum.start == +datum.end").mark_point(shape="diamond", filled=True, size=120)
    dots = base.transform_filter("datum.differs").mark_text(text="•", dx=8, size=20).encode(color=alt.value("black"))
    return (bars + starts + dots).properties(height=alt.Step(26))
