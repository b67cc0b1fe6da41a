"""Commands that read what was learned."""

import re
import shlex
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import From, Name, Policy, Printed, RunOption, command, problem_named
from tacitly.cli.learning import carry_out
from tacitly.decision import Json
from tacitly.errors import InputError, counted, listing

if TYPE_CHECKING:
    from tacitly.objectives.objective import Contrast

Top = Annotated[int, Option(min=1, metavar="N", help="How many to list.")]
_PLAN_WIDTH = 400
_METHODS = {
    "cuts": "Every objective that explains the {} examined lies within these ranges.",
    "resampling": "These are 90% ranges, from {}.",
}


def _more(count: int, top: int) -> None:
    if count > top:
        output.say(f"… and {count - top:,} more: raise --top, or use --json.")


@command()
def weights(
    name: Name,
    run: RunOption = None,
    policy: Policy = "auto",
    top: Top = 50,
    early: Annotated[bool, Option("--early", help="Those so far, of the newest run even if it is not done.")] = False,
) -> Printed:
    """Print the learned weights, in the input's units."""
    from tacitly.usecases.answers import Weights
    from tacitly.usecases.weighing import ShownWeights

    problem = problem_named(name)
    found = problem.run(next((row.id for row in problem.run_rows(1)), None) if early and run is None else run)
    if not early:
        shown = ShownWeights.of(found, policy)
    elif policy in ("auto", "last"):
        round, objective = found.early_objective()
        shown = ShownWeights(objective)
        if (row := found.row()).status != "done":
            output.note(f"These are the untested weights of round {round:,} of {row.total:,}.")
    else:
        raise InputError("--early gives the last iterate. Leave --policy out.")
    output.note(*found.outdated())
    objective = shown.objective
    sense = objective.family.sense
    output.say(
        f"Run {found.id}, {objective.policy} policy: {sense}imise the sum of weight × feature. Only the ratios matter.",
        "",
    )
    common, ranges = shown.common(), shown.ranges()
    marks = {name: "" if one.determined else "not determined" for name, one in ranges.items()}
    output.table(["feature", "weight", ""], ([name, common[name], marks.get(name, "")] for name in list(common)[:top]))
    _more(len(common), top)
    if objective.space.personal:
        from tacitly.objectives.shapes import tastes

        output.say("", "These are the common weights. The experts who differ most from them:")
        rows = ([one.expert, one.distance, one.more, one.less] for one in tastes(objective)[: min(top, 10)])
        output.table(["expert", "distance (0 to 1)", "cares more about", "cares less about"], rows)
    if sentences := shown.sentences():
        output.say("", *sentences)
        if not ranges and not early and len(common) > 1 and policy == "auto":
            output.say(f"`tacitly explain {shlex.quote(name)}` checks which of these the log determines.")
    return vars(Weights.of(found.id, objective))


@command()
def explain(
    name: Name,
    run: RunOption = None,
    unit: Annotated[str | None, Option(metavar="FEATURE", help="State the trade-offs in this feature.")] = None,
    worst: Annotated[int, Option(min=0, metavar="N", help="How many badly explained decisions to show.")] = 3,
    top: Top = 50,
) -> Printed:
    """Say how far to trust a run: ranges, trade-offs, and the decisions that it explains worst."""
    from tacitly.objectives.summary import on_stretching, range_of

    found = problem_named(name).run(run)
    with output.progress() as watch:
        trades = [] if unit is None else found.trade_offs(unit, True, watch)
        explanation = found.explanation(watch)
    report, surprises = found.report(), found.surprises(worst)

    output.say(report.conclusion.sentence, "")
    objective = found.objective()
    ranges = sorted(explanation.ranges, key=lambda one: objective.prominence(one.feature, one.weight))
    ranges += explanation.differences
    output.table(
        ["feature", "weight", "range", ""],
        (
            [r.feature, r.weight, range_of(r, output.shown), "" if r.determined else "not determined"]
            for r in ranges[:top]
        ),
    )
    _more(len(ranges), top)
    output.say("", _METHODS[explanation.method or ""].format(counted(explanation.decisions, "decision")))
    for sentence in on_stretching(ranges) or on_stretching(trades):
        output.say(sentence)
    if explanation.method == "cuts" and any(entry.objective_error > 1e-9 for entry in surprises):
        output.say("This run's weights are not yet one of those. `tacitly fit --save` finds one.")
    if precision := explanation.precision:
        output.say("", precision.sentence, *([f"Slips: {listing(precision.slips)}."] if precision.slips else []))
    if trades:
        shown = sorted(trades, key=lambda trade: trade.feature in objective.many_constants)[:top]
        output.say("", *(f"{trade.sentence} Range: {range_of(trade, output.shown)}." for trade in shown))
    for entry in surprises:
        _show_contrast(entry)
    features = {entry.feature for entry in explanation.ranges}
    return {
        "run": found.id,
        "verdict": report.heldout.verdict,
        "conclusion": report.conclusion,
        "method": explanation.method,
        "ranges": explanation.ranges,
        "trade_offs": [trade for trade in trades if trade.feature in features],
        "differences": explanation.differences,
        "difference_trade_offs": [trade for trade in trades if trade.feature not in features],
        "precision": explanation.precision,
        "surprises": surprises,
    }


def _differences_first(*plans: Json) -> list[Json]:
    """Reorders two plans that are too long to print, so that what is printed tells them apart."""
    if not all(isinstance(plan, dict) for plan in plans) or max(map(len, map(output.shown, plans))) <= _PLAN_WIDTH:
        return list(plans)
    first, second = plans
    names = sorted(first | second, key=lambda name: first.get(name) == second.get(name))
    return [{name: plan[name] for name in names if name in plan} for plan in plans]


def _show_contrast(entry: "Contrast") -> None:
    if entry.alternative is None:
        output.say("", f"Decision {entry.decision} could not be solved under these weights.")
        return
    state = "is not explained" if entry.objective_error > 1e-9 else "ties with another solution"
    output.say("", f"Decision {entry.decision} {state} ({entry.overlap:.0%} overlap).")
    expert, model = _differences_first(entry.chosen, entry.alternative)
    output.say(f"Expert: {output.brief(expert, _PLAN_WIDTH)}", f"Model:  {output.brief(model, _PLAN_WIDTH)}")
    output.table(["feature", "expert", "model"], ([d.feature, d.expert, d.model] for d in entry.differences))


@command("learner", "knowledge", "selection")
def compare(
    name: Name,
    by: Annotated[
        str, Option(metavar="expert|30d", help="One run for each expert, or for each window of this length.")
    ] = "expert",
    runs: Annotated[
        str | None, Option(metavar="ID,ID", help="Learn nothing, but compare two runs on the decisions both held out.")
    ] = None,
    top: Top = 15,
    **settings: object,
) -> Printed:
    """Learn each expert or period apart, to see who differs and when the objective moved."""
    from tacitly.objectives.side_by_side import side_by_side
    from tacitly.replay.settings import Settings

    if runs is not None:
        return _two_runs(name, runs, list(settings))
    done = {}
    for label, run in problem_named(name).start_parts(by, Settings.checked(**settings), background=False):
        carry_out(run, background=False)
        done[label] = run
    rows, distances = side_by_side({label: run.objective() for label, run in done.items()})
    parts, shown = [], []
    for label, run in done.items():
        report = run.report()
        facts = {"decisions": report.rounds, "verdict": report.heldout.verdict, "distance": distances[label]}
        parts.append({"part": label, "run": run.id, **facts, "conclusion": report.conclusion})
        shown.append([label, run.id, report.rounds, report.conclusion.verdict, distances[label]])
    output.table(["part", "run", "decisions", "verdict", "distance from the first (0 to 1)"], shown)
    output.say("", "The weights that differ most:")
    output.table(["feature", *done], ([row.feature, *row.weights.values()] for row in rows[:top]))
    return {"parts": parts, "weights": rows}


def _two_runs(name: str, runs: str, other_flags: list[str]) -> Printed:
    if not (ids := re.fullmatch(r"\s*(\d+)\s*,\s*(\d+)\s*", runs)):
        raise InputError(f"--runs is {runs!r}. Give the numbers of two runs, as in --runs 5,3.")
    if other_flags:
        raise InputError("--runs compares runs that exist, so the flags for learning do not apply. Leave them out.")
    first, second = (problem_named(name).run(int(id)) for id in ids.groups())
    output.say((duel := first.against(second.id)).sentence)
    return vars(duel)


@command("reading")
def recommend(
    name: Name,
    file: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE...", help="Or a folder. Laid out as the log, without the outcome."),
    ] = None,
    url: From = None,
    run: RunOption = None,
    policy: Policy = "auto",
    solver: Annotated[str | None, Option(metavar="NAME", help="By default the run's.")] = None,
    prices: Annotated[str | None, Option(metavar="FILE", help="What is on offer, if FILE has only budgets.")] = None,
    alternatives: Annotated[
        int | None, Option(min=0, metavar="K", help="Add the chance that the expert would choose so, and K others.")
    ] = None,
    target: Annotated[
        str | None, Option("--output", "-o", metavar="FOLDER|FILE", help="Write the plans as the log has them.")
    ] = None,
    format: Annotated[
        str | None, Option(metavar="SOLVER", help="Write solution files for gurobi, cplex, highs, scip or cbc.")
    ] = None,
    **reading: Any,
) -> Printed:
    """Decide new cases with the learned objective."""
    from tacitly.usecases.options import files_or_database

    if target == "-" and output.as_json:
        raise InputError("--json and --output - both need standard output. Give --output a file.")
    written = output.stdout if target == "-" else target
    cases = files_or_database(file or [], url)
    answer = problem_named(name).recommend(
        cases, run, policy, solver, alternatives, written, format=format, prices=prices, **reading
    )
    recommendations = answer.recommendations
    output.note(*answer.notices)
    if alternatives is None and not target:
        output.table(["decision", "chosen"], ([entry.decision, entry.chosen] for entry in recommendations))
    elif alternatives is not None and target != "-":
        rows = []
        for entry in recommendations:
            rows.append([entry.decision, f"{entry.probability:.1%}", entry.chosen])
            rows += [["", f"{other.probability:.1%}", other.chosen] for other in entry.alternatives or ()]
        output.table(["decision", "chance", "chosen"], rows)
    return {"run": answer.run, "recommendations": recommendations, "notices": answer.notices}


@command()
def export(
    name: Name,
    what: Annotated[str, typer.Argument(metavar="decisions|rejected|rounds|iterates|weights|comparison")],
    run: RunOption = None,
    policy: Policy = "auto",
    target: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="CSV, or by its ending .tsv, .xlsx, .parquet, .json, .jsonl, .gz; for weights .py; for bound tables a folder.",
        ),
    ] = None,
) -> Printed:
    """Write a table, or the objective as a Python file for your own model."""
    from tacitly.export import tables
    from tacitly.usecases import exporting

    problem = problem_named(name)
    notices = problem.run(run).outdated() if what == "weights" else []
    output.note(*notices)
    if target and tables.ending(target) == ".py":
        count = exporting.as_python(problem, what, run, policy, target)
        output.note(f"Wrote {target}. Import it, and call add_objective(model).")
        return {"rows": count, "output": target, "notices": notices}
    if (
        what == "decisions"
        and target
        and target != "-"
        and (written := exporting.as_tables(problem, run, target)) is not None
    ):
        output.note(f"Wrote {counted(written, 'row')} to {target}.")
        return {"rows": written, "output": target}
    records = exporting.table(problem, what, run, policy, target)
    if output.as_json and target in (None, "-"):
        return {"rows": len(rows := list(records)), "records": rows}
    count = tables.write(records, target, output.stdout)
    output.note(*([f"Wrote {counted(count, 'row')} to {target}."] if target else [] if count else ["There is no row."]))
    return {"rows": count, "output": target, "notices": notices}
