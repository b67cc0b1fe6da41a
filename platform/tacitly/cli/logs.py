"""Commands for problems and their logs."""

import shlex
from typing import Annotated, Any

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import Name, Printed, Yes, command, confirm, installation, problem_named
from tacitly.errors import counted


def _names(texts: list[str] | None) -> list[str]:
    return [name.strip() for text in texts or () for name in text.split(",") if name.strip()]


@command("reading")
def create(
    name: Name,
    family: Annotated[
        str, Option(metavar="NAME", help="knapsack, linear-knapsack, route, tour, choice, model or oracle.")
    ],
    network: Annotated[str | None, Option(metavar="FILE", help="route: TNTP, or a table of arcs.")] = None,
    nodes: Annotated[str | None, Option(metavar="FILE", help="route: node, x, y, for maps.")] = None,
    turns: Annotated[bool, Option("--turns", help="route: learn a cost for each turn too.")] = False,
    drop_zones: Annotated[bool, Option("--drop-zones", help="route: leave out a TNTP file's zones.")] = False,
    instance: Annotated[str | None, Option(metavar="FILE", help="tour: a TSPLIB or OPLib file.")] = None,
    model: Annotated[
        str | None, Option(metavar="FILE", help="model: .py, .lp or .mps. oracle: .py. It is run as code.")
    ] = None,
    data: Annotated[str | None, Option(metavar="FILE", help="model: the .dat file of an AbstractModel.")] = None,
    options: Annotated[
        list[str] | None, Option(metavar="A=1,B=2", help="choice: a wide table's options and codes.")
    ] = None,
    max_quantity: Annotated[
        float | None, Option(metavar="N", help="knapsack: how many of an item are on offer.")
    ] = None,
    rounding: Annotated[
        float | None, Option(metavar="UNIT", help="model, linear-knapsack: logged amounts are rounded to this.")
    ] = None,
    features: Annotated[list[str] | None, Option(metavar="A,B", help="Columns whose weights are learned.")] = None,
    categorical: Annotated[
        list[str] | None, Option(metavar="A,B", help="Columns whose numbers are categories.")
    ] = None,
    context: Annotated[list[str] | None, Option(metavar="A,B", help="Log columns on which the weights depend.")] = None,
    know: Annotated[list[str] | None, Option(metavar="STATEMENT", help="What is known of the weights.")] = None,
    **reading: Any,
) -> Printed:
    """Define a problem."""
    codes = {option: code or option for option, _, code in (text.partition("=") for text in _names(options))}
    _, notices = installation().create(
        name,
        family,
        network=network,
        nodes=nodes,
        turns=turns,
        drop_zones=drop_zones,
        instance=instance,
        model=model,
        data=data,
        options=codes,
        max_quantity=max_quantity,
        rounding=rounding,
        features=_names(features),
        categorical=_names(categorical),
        context=_names(context),
        know=know,
        **reading,
    )
    output.note(*notices)
    output.say(f"Created {name}. Next: tacitly ingest {shlex.quote(name)} FILE")
    return {"problem": name, "family": family, "notices": notices}


@command("reading")
def ingest(
    name: Name,
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="CSV, TSV, xlsx, Parquet, JSON, JSON Lines; - for standard input."),
    ],
    skip_bad: Annotated[
        bool, Option("--skip-bad", help="Load the good decisions, and keep the rest for export.")
    ] = False,
    keep_broken: Annotated[bool, Option("--keep-broken", help="Load decisions that break a rule, flagged.")] = False,
    replace: Annotated[bool, Option("--replace", help="Store changed decisions as new versions.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what was understood, and store nothing.")] = False,
    tolerance: Annotated[float, Option(metavar="SHARE", help="By which a limit may be passed, beyond rounding.")] = 0.0,
    prices: Annotated[
        str | None, Option(metavar="FILE", help="What was on offer, if the log lists only purchases.")
    ] = None,
    truth: Annotated[str | None, Option(metavar="FILE", help="The true weights of a simulated log.")] = None,
    **reading: Any,
) -> Printed:
    """Load decisions: all or nothing, and only those that are new."""
    loaded = problem_named(name).load(
        files,
        skip_bad=skip_bad,
        keep_broken=keep_broken,
        replace=replace,
        dry_run=dry_run,
        tolerance=tolerance,
        prices=prices,
        truth=truth,
        **reading,
    )
    if dry_run:
        for file in map(vars, loaded.understood):
            output.say(*(f"{key.replace('_', ' ')}: {output.shown(value)}" for key, value in file.items() if value), "")
        for entry in map(vars, loaded.sample):
            output.say(*(f"{key}: {output.shown(value)[:300]}" for key, value in entry.items() if value != ""), "")
    output.note(*loaded.faults, *loaded.notices)
    output.say(loaded.sentence(dry_run))
    if loaded.rejected and not dry_run:
        output.note(f"To see them all: tacitly export {shlex.quote(name)} rejected")
    if loaded.rejected and dry_run and not skip_bad:
        output.note("Without --skip-bad, nothing would be loaded.")
        output.end(vars(loaded))
        raise typer.Exit(2)
    return vars(loaded)


@command()
def withdraw(name: Name, ids: Annotated[list[str], typer.Argument(metavar="DECISION...")]) -> Printed:
    """Leave decisions out of later runs."""
    count = problem_named(name).withdraw(ids)
    output.say(f"Withdrew {counted(count, 'decision')}.")
    return {"withdrawn": count}


@command()
def problems() -> Printed:
    """List the problems."""
    rows = [
        {"problem": one.name, "family": one.family_name, "decisions": one.row().size, "run": one.current_run()}
        for one in installation().problems()
    ]
    output.table(["problem", "family", "decisions", "current run"], (list(row.values()) for row in rows))
    return {"problems": rows}


@command()
def delete(
    name: Name, run: Annotated[int | None, Option(metavar="ID", help="Delete only this run.")] = None, yes: Yes = False
) -> Printed:
    """Delete a problem with its log and runs, or one run."""
    problem = problem_named(name)
    target, what = (
        (problem, f"{name} with its log and runs") if run is None else (problem.run(run), f"run {run} of {name}")
    )
    confirm(f"Delete {what}?", yes)
    target.delete()
    installation().reclaim_space()
    output.say(f"Deleted {what}.")
    return {"problem": name, "run": run}
