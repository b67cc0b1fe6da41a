"""The paper's figures."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tacitly.paper.experiments import FROZEN_AT, Series

_ORANGE, _BLUE = "#D55E00", "#0072B2"
Panel = Callable[[Axes], None]


def _running(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values, axis=-1) / np.arange(1, values.shape[-1] + 1)


def _bands(runs: list[np.ndarray], axes: Axes) -> None:
    values, rounds = np.array(runs), np.arange(1, len(runs[0]) + 1)
    for rows, colour, label in ((values, _ORANGE, "in the round"), (_running(values), _BLUE, "mean so far")):
        mean, deviation = rows.mean(axis=0), rows.std(axis=0)
        axes.plot(rounds, mean, color=colour, label=label, linewidth=1)
        for k in (1, 2):
            low, high = np.maximum(mean - k * deviation, 0), mean + k * deviation
            axes.fill_between(rounds, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=1e-3)
    axes.set_ylim(0, 2)


def _errors(values: np.ndarray, axes: Axes, first: int = 1) -> None:
    rounds = np.arange(first, first + len(values))
    axes.plot(rounds, values, ".", color=_ORANGE, markersize=3, label="in the round")
    axes.plot(rounds, _running(values), color=_BLUE, label="mean so far")


def _distances(series: Series, axes: Axes, first: int = 1) -> None:
    rounds = np.arange(1, len(series["moved"]) + 1)
    # The first iterate has none before it.
    axes.plot(rounds[first:], series["moved"][first:], color=_BLUE, linewidth=1, label="to the iterate before")
    axes.plot(rounds[first - 1 :], series["truth_distance"][first - 1 :], color=_ORANGE, label="to the truth")


def _solution_errors(series: Series, axes: Axes) -> None:
    _errors(series["solution_error"], axes)


def _tour_errors(series: Series, axes: Axes) -> None:
    _solution_errors(series, axes)
    axes.axhline(series["floor"], color="black", linestyle="--", linewidth=1, label="the best fixed objective's mean")
    axes.set_yscale("symlog", linthresh=1e-5)
    axes.set_ylim(0, 2 * series["solution_error"].max() + 1e-5)


def _convergence(series: Series, axes: Axes) -> None:
    rounds = np.arange(1, len(series["moved"]) + 1)
    axes.loglog(rounds, _running(series["total_error"]), color=_BLUE, label="mean total error")
    axes.loglog(rounds, rounds**-0.5, color=_ORANGE, label="1/√T")


def _map(lines: list[Any], use: np.ndarray, axes: Axes) -> None:
    drawn = [k for k, line in enumerate(lines) if line and use[k]]
    shares = use[drawn] / use[drawn].max()
    colours = [(0, 0.25, 0.5, 0.15 + 0.85 * share) for share in shares]
    axes.add_collection(LineCollection([lines[k] for k in drawn], colors=colours, linewidths=1 + 2 * shares))
    ends = np.unique([end for line in lines if line for end in line], axis=0)
    axes.scatter(ends[:, 0], ends[:, 1], s=4, color="silver", linewidths=0, zorder=0)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _each(title: str, draw: Callable[[Any, Axes], None], by_name: dict[str, Any]) -> dict[str, Panel]:
    return {title.format(name): partial(draw, own) for name, own in by_name.items()}


def _save(path: Path, panels: dict[str, Panel], columns: int = 3, same_scale: bool = True) -> str:
    """The paper compares the panels of a row, so they share one scale unless they show different things."""
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.4 * columns, 3.5 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, sharey="row" if same_scale else "none")
    for axes, (title, draw) in zip(grid.flat, panels.items(), strict=True):
        draw(axes)
        axes.set(title=title, xlabel="round")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8, edgecolor="none", framealpha=0.9)
    figure.savefig(path, dpi=110)
    return path.name


def draw_all(
    folder: Path, linear: list[dict[str, Series]], integer: dict[str, Series], roads: dict[str, Series], tour: Series
) -> Iterator[str]:
    bands: dict[str, Panel] = {
        f"{name}: {kind} error": partial(_bands, [one[name][f"{kind}_error"] for one in linear if name in one])
        for kind in ("objective", "solution", "total")
        for name in linear[0]
    }
    yield _save(folder / "linear-knapsack-errors.png", bands)
    yield _save(folder / "integer-knapsack-errors.png", _each("{}: solution error", _solution_errors, integer))
    yield _save(folder / "integer-knapsack-distances.png", _each("{}: 1-norm distance", _distances, integer))
    yield _save(folder / "integer-knapsack-convergence.png", _each("{}", _convergence, integer))
    frozen = {name: integer["MWU"]["frozen"][name] for name in ("last", "average", "best")}
    title = f"{{}}, frozen at {FROZEN_AT}: solution error"
    yield _save(folder / "policies.png", _each(title, partial(_errors, first=FROZEN_AT + 1), frozen))
    yield _save(folder / "congestion.png", _each("congestion {}: solution error", _solution_errors, roads))
    if any(lines := roads["none"]["lines"]):
        maps: dict[str, Panel] = {"the drivers' routes": partial(_map, lines, roads["none"]["theirs"])}
        maps |= {f"learned, congestion {name}": partial(_map, lines, series["ours"]) for name, series in roads.items()}
        yield _save(folder / "route-maps.png", maps, columns=2)
    panels: dict[str, Panel] = {
        "solution error": partial(_tour_errors, tour),
        # The first iterate is zero, which cannot be brought to the truth's scale.
        "1-norm distance": partial(_distances, tour, first=2),
        "objective error": partial(_errors, tour["objective_error"]),
        "convergence": partial(_convergence, tour),
    }
    yield _save(folder / "tour.png", panels, columns=2, same_scale=False)
    if any(tour["lines"]):
        sides = {"expert": tour["theirs"], "learner": tour["ours"]}
        yield _save(folder / "tour-maps.png", _each("the {}'s tours", partial(_map, tour["lines"]), sides), columns=2)
