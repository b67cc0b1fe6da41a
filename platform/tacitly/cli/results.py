"""Commands that read what was learned."""

from typing import Annotated, Any

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Name, Policy, RunOption, command, problem_named
from tacitly.cli.learning import carry_out
from tacitly.errors import InputError, counted, unknown

Top = Annotated[int, Option(min=1, metavar="N", help="How many to list.")]
_EXPORTS = ("decisions", "rejected", "rounds", "iterates", "weights", "comparison")
_METHODS = {
    "cuts": "Every objective that explains the {} examined lies within these ranges.",
    "resampling": "These are 90% ranges from resampling {}.",
}


def _more(count: int, top: int) -> None:
    if count > top:
        output.say(f"… and {count - top:,} more: raise --top, or use --json.")


@command()
def weights(name: Name, run: RunOption = None, policy: Policy = "auto", top: Top = 50) -> dict[str, Any]:
    """Print the learned weights, in the input's units."""
    found = problem_named(name).run(run)
    objective = found._objective(policy)
    values, sense = objective.weights(), objective.family.sense
    output.say(
        f"Run {found.id}, {objective.policy} policy: {sense}imise the sum of weight × feature. Only the ratios matter.",
        "",
    )
    output.table(["feature", "weight"], sorted(values.items(), key=lambda pair: -abs(pair[1]))[:top])
    _more(len(values), top)
    return {"run": found.id, "policy": objective.policy, "sense": sense, "weights": values}


@command()
def explain(
    name: Name,
    run: RunOption = None,
    unit: Annotated[str | None, Option(metavar="FEATURE", help="State the trade-offs in this feature.")] = None,
    worst: Annotated[int, Option(min=0, metavar="N", help="How many badly explained decisions to show.")] = 3,
    top: Top = 50,
) -> dict[str, Any]:
    """Say how far to trust a run: ranges, trade-offs, and the decisions that it explains worst."""
    from tacitly.objectives.ranges import trade_offs

    found = problem_named(name).run(run)
    objective = found._objective()
    if unit is not None:
        trade_offs(objective, None, unit)
    with output.progress() as watch:
        found._explain(watch=watch)
    evidence, heldout = found._evidence(), found.report["heldout"]
    trades = [] if unit is None else trade_offs(objective, evidence, unit)
    surprises = found.surprises(worst)

    def span(entry: dict[str, Any]) -> str:
        return "{} to {}".format(
            *(no if entry[end] is None else output.shown(entry[end]) for end, no in (("low", "-∞"), ("high", "∞")))
        )

    output.say(heldout["sentence"], "")
    ranges = sorted(evidence["ranges"], key=lambda entry: -abs(entry["weight"]))
    output.table(
        ["feature", "weight", "range", ""],
        ([r["feature"], r["weight"], span(r), "" if r["determined"] else "not determined"] for r in ranges[:top]),
    )
    _more(len(ranges), top)
    output.say("", _METHODS[evidence["method"]].format(counted(evidence["decisions"], "decision")))
    if evidence["method"] == "cuts" and any(entry["objective_error"] > 1e-9 for entry in surprises):
        output.say("This run's weights are not yet one of those. `tacitly fit --save` finds one.")
    if trades:
        output.say("", *(f"{trade['sentence']} Range: {span(trade)}." for trade in trades[:top]))
    for entry in surprises:
        state = "is not explained" if entry["objective_error"] > 1e-9 else "ties with another solution"
        if entry["alternative"] is None:
            output.say("", f"Decision {entry['decision']} could not be solved under these weights.")
            continue
        output.say("", f"Decision {entry['decision']} {state} ({entry['overlap']:.0%} overlap).")
        output.say(
            f"Expert: {output.shown(entry['chosen'])[:400]}", f"Model:  {output.shown(entry['alternative'])[:400]}"
        )
        output.table(
            ["feature", "expert", "model"], ([d["feature"], d["expert"], d["model"]] for d in entry["differences"])
        )
    results = {"method": evidence["method"], "ranges": evidence["ranges"], "trade_offs": trades, "surprises": surprises}
    return {"run": found.id, "verdict": heldout["verdict"], **results}


@command("learner", "knowledge", "selection")
def compare(
    name: Name,
    by: Annotated[
        str, Option(metavar="expert|30d", help="One run for each expert, or for each window of this length.")
    ] = "expert",
    top: Top = 15,
    **settings: Any,
) -> dict[str, Any]:
    """Learn each expert or period apart, to see who differs and when the objective moved."""
    from tacitly.api.splitting import split
    from tacitly.objectives.side_by_side import side_by_side
    from tacitly.replay.settings import Settings

    problem, done = problem_named(name), {}
    for label, own in split(problem, by, Settings.checked(**settings)).items():
        done[label] = problem._start(own, False, "compare")
        carry_out(done[label], False)
    rows, distances = side_by_side({label: run._objective() for label, run in done.items()})
    parts = [
        {
            "part": label,
            "run": run.id,
            "decisions": run.report["rounds"],
            "verdict": run.report["heldout"]["verdict"],
            "distance": distances[label],
        }
        for label, run in done.items()
    ]
    output.table(
        ["part", "run", "decisions", "verdict", "distance from the first (0 to 1)"],
        (list(part.values()) for part in parts),
    )
    output.say("", "The weights that differ most:")
    output.table(["feature", *done], ([row["feature"], *row["weights"].values()] for row in rows[:top]))
    return {"parts": parts, "weights": rows}


@command("reading")
def recommend(
    name: Name,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Laid out as the log, without the outcome.")],
    run: RunOption = None,
    policy: Policy = "auto",
    solver: Annotated[str | None, Option(metavar="auto|cbc|highs", help="By default the run's.")] = None,
    prices: Annotated[str | None, Option(metavar="FILE", help="What is on offer, if FILE has only budgets.")] = None,
    **reading: Any,
) -> dict[str, Any]:
    """Decide new cases with the learned objective."""
    found = problem_named(name).run(run)
    recommendations, notices = found._recommend(file, policy, solver, reading | {"prices": prices})
    output.note(*notices)
    output.table(["decision", "chosen"], (list(entry.values()) for entry in recommendations))
    return {"run": found.id, "recommendations": recommendations, "notices": notices}


@command()
def export(
    name: Name,
    what: Annotated[str, typer.Argument(metavar="|".join(_EXPORTS))],
    run: RunOption = None,
    policy: Policy = "auto",
    target: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="CSV, or by its ending .tsv, .xlsx, .parquet, .json, .jsonl, .gz; for weights .py.",
        ),
    ] = None,
) -> dict[str, Any]:
    """Write a table, or the objective as Pyomo code."""
    from tacitly.api.result import comparison_records
    from tacitly.export import tables
    from tacitly.export.pyomo_file import pyomo_source
    from tacitly.store.log import rejected

    if what not in _EXPORTS:
        raise unknown("export", what, _EXPORTS)
    problem, ending = problem_named(name), tables.ending(target)
    if target and ending == ".py":
        if what != "weights":
            raise InputError(f"Only weights can be written as Python. Give {what} an ending such as .csv.")
        objective = problem.run(run)._objective(policy)
        with tables.replacing(target) as path:
            path.write_text(pyomo_source(objective), "utf-8")
        output.note(f"Wrote {target}. Import it, and call add_objective(model).")
        return {"rows": len(objective.vector), "output": target}

    def rejections() -> Any:
        with problem._database.begin() as connection:
            return rejected(connection, problem._id)

    records = {
        "decisions": lambda: problem._decision_records(ending in (".json", ".jsonl", ".ndjson"), run),
        "rejected": rejections,
        "rounds": lambda: problem.run(run)._round_records(),
        "iterates": lambda: problem.run(run)._iterate_records(),
        "weights": lambda: [{"feature": f, "weight": w} for f, w in problem.run(run).weights(policy).items()],
        "comparison": lambda: comparison_records(problem.run(run).report),
    }[what]()
    if output.as_json and target in (None, "-"):
        return {"rows": len(rows := list(records)), "records": rows}
    count = tables.write(records, target, output.stdout)
    output.note(*([f"Wrote {counted(count, 'row')} to {target}."] if target else [] if count else ["There is no row."]))
    return {"rows": count, "output": target}
