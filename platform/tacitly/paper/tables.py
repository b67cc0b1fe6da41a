"""The paper's two tables beside ours."""

from itertools import product

import numpy as np

from tacitly.export.tables import TableRow
from tacitly.paper.experiments import Series

_ERRORS = ("objective_error", "solution_error", "total_error")
# As printed: for each learner, the three errors at three numbers of rounds.
PAPER = {
    "linear knapsack": (
        (5, 50, 500),
        {
            "MWU": ".21 .03 .01 | .06 .02 <.01 | .27 .05 .01",
            "OGD": ".23 .04 <.01 | .06 .01 <.01 | .28 .05 .01",
            "LP": ".15 .03 <.01 | .29 .16 .03 | .44 .18 .04",
        },
    ),
    "integer knapsack": (
        (10, 100, 1000),
        {
            "MWU": ".15 .02 <.01 | .05 .01 <.01 | .20 .03 <.01",
            "OGD fixed": ".20 .02 <.01 | .06 .01 <.01 | .26 .03 <.01",
            "OGD dynamic": ".05 .01 <.01 | .03 .01 <.01 | .08 .02 <.01",
        },
    ),
}
_LP_NOTE = (
    "While one objective explains the log, every such objective is a leader, and the paper does not say which "
    "its LP returned. The LP column depends on that choice: ours keeps its weights until a decision contradicts "
    "them, then takes a vertex from HiGHS."
)


def cells(experiment: str, instances: list[dict[str, Series]]) -> list[TableRow]:
    marks, printed = PAPER[experiment]
    rows = []
    for learner, text in printed.items():
        own = [instance[learner] for instance in instances if learner in instance]
        for error, values in zip(_ERRORS, text.split("|"), strict=True):
            for rounds, paper in zip(marks, values.split(), strict=True):
                if means := [series[error][:rounds].mean() for series in own if len(series[error]) >= rounds]:
                    gap = float(np.mean(means)) - float(paper.lstrip("<"))
                    place = {"experiment": experiment, "learner": learner, "error": error, "rounds": rounds}
                    ours = {"instances": len(means), "ours": float(np.mean(means)), "deviation": float(np.std(means))}
                    theirs = {"paper": paper.replace(".", "0."), "gap": max(gap, 0.0) if "<" in paper else abs(gap)}
                    rows.append(place | ours | theirs)
    return rows


def markdown(rows: list[TableRow], openings: dict[str, np.ndarray], quick: bool) -> str:
    lines = ["Mean error up to each round, on simulated logs: ours ± its deviation over instances (the paper's)."]
    lines += ["", "This is a quick run, with fewer instances and a shorter LP."] * quick
    by_place = {(row["experiment"], row["learner"], row["error"], row["rounds"]): row for row in rows}
    for experiment, (marks, printed) in PAPER.items():
        lines += ["", f"| {experiment} | instances | " + " | ".join(map(str, marks)) + " |", "| --- " * 5 + "|"]
        for learner, error in product(printed, _ERRORS):
            own = [by_place.get((experiment, learner, error, mark), {}) for mark in marks]
            shown = ["{ours:.3f} ± {deviation:.3f} ({paper})".format(**row) if row else "-" for row in own]
            lines.append(f"| {learner}, {error.replace('_', ' ')} | {own[0]['instances']} | {' | '.join(shown)} |")
    gap = max(row["gap"] for row in rows if row["learner"] != "LP")
    lines += ["", f"The largest gap in an MWU or OGD cell is {gap:.3f}.", ""]
    lines += [
        "The paper's integer table is one instance, and ten rounds turn on a few budgets. Their mean total error:",
        "",
    ]
    lines += ["| learner | instances | mean | 2.5% to 97.5% of instances | paper |", "| --- " * 5 + "|"]
    for learner, errors in openings.items():
        low, high = np.quantile(errors, [0.025, 0.975])
        paper = PAPER["integer knapsack"][1][learner].split("|")[2].split()[0]
        lines.append(f"| {learner} | {len(errors)} | {errors.mean():.3f} | {low:.3f} to {high:.3f} | 0{paper} |")
    return "\n".join([*lines, "", _LP_NOTE, ""])
