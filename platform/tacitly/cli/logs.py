"""Commands for problems and their logs."""

import re
import shlex
from typing import Annotated, Any

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import From, Name, Printed, Yes, command, confirm, installation, problem_named
from tacitly.errors import counted, without_repeats
from tacitly.options import by_family, every_option

_QUOTED, _BRACKETS = r'"[^"]*"', r"\[[^\]]*\]"
_CALL = rf"\((?:{_QUOTED}|\((?:{_QUOTED}|\([^()]*\)|[^()])*\)|[^()])*\)"
_ENTRY = re.compile(rf"(?:{_QUOTED}|{_CALL}|{_BRACKETS}|(?<=[\])]) +for .*|[^,])+")
_QUOTED_COLUMN = re.compile(r'^"([^"\[]*,[^"\[]*)"$')


def _names(texts: list[str]) -> list[str]:
    """Splits at the commas that stand outside brackets and quotes, and before a formula's `for`."""
    parts = (part for text in texts for part in _ENTRY.findall(text))
    return [_QUOTED_COLUMN.sub(r"\1", part.strip()) for part in parts if part.strip()]


def _with_lists(options: dict[str, Any]) -> dict[str, Any]:
    listed = {name for name, option in every_option().items() if option.kind == "names"}
    options |= {name: _names(options[name]) for name in options.keys() & listed}
    if "options" in options:
        pairs = (text.partition("=") for text in options["options"])
        options["options"] = {option: code or option for option, _, code in pairs}
    if "know" in options:
        options["know"] = list(filter(str.strip, options["know"]))
    return options


@command("definition", "reading")
def create(
    name: Name,
    family: Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(by_family())}.")],
    **options: Any,
) -> Printed:
    """Define a problem."""
    _, notices = installation().create(name, family, **_with_lists(options))
    output.note(*notices)
    output.say(f"Created {name}. Next: tacitly ingest {shlex.quote(name)} FILE")
    return {"problem": name, "family": family, "notices": notices}


@command("definition", "misfits", "reading")
def revise(
    name: Name,
    drop_rule: Annotated[list[str] | None, Option(metavar="STATEMENT", help="Take a rule away again.")] = None,
    drop_per: Annotated[list[str] | None, Option(metavar="TERM[=INDEX]", help="Take a --per away again.")] = None,
    undo: Annotated[int | None, Option(metavar="DEFINITION", help="Take back what this definition changed.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the log, and change nothing.")] = False,
    **options: Any,
) -> Printed:
    """Change a problem's model, features or rules. The log stays, and earlier runs keep their definition."""
    revised = problem_named(name).revise(
        drop_rule=drop_rule, drop_per=drop_per, undo=undo, dry_run=dry_run, **_with_lists(options)
    )
    output.note(*without_repeats(revised.faults), *revised.notices)
    from tacitly.families.rules.sentences import rule_sentence

    output.say(revised.sentence(dry_run), *(f"Rule: {rule}\n  {rule_sentence(rule)}" for rule in revised.rules))
    if not dry_run:
        step = "ingest {} FILE, to add the columns" if "keep" in options else "learn {}"
        step = step if revised.decisions else "ingest {} FILE"
        output.say("Next: tacitly " + step.format(shlex.quote(name)))
    return vars(revised)


@command("misfits", "reading")
def ingest(
    name: Name,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE...",
            help="CSV, TSV, xlsx, Parquet, JSON, JSON Lines, models with their solutions, or a folder; - for standard input.",
        ),
    ] = None,
    url: From = None,
    replace: Annotated[bool, Option("--replace", help="Store changed decisions as new versions.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what was understood, and store nothing.")] = False,
    prices: Annotated[
        str | None, Option(metavar="FILE", help="What was on offer, if the log lists only purchases.")
    ] = None,
    truth: Annotated[str | None, Option(metavar="FILE", help="The true weights of a simulated log.")] = None,
    **options: Any,
) -> Printed:
    """Load decisions: all or nothing, and only those that are new."""
    from tacitly.records import to_json
    from tacitly.usecases.options import files_or_database

    sources = files_or_database(files or [], url)
    loaded = problem_named(name).load(sources, replace=replace, dry_run=dry_run, prices=prices, truth=truth, **options)
    if dry_run:
        for file in map(vars, loaded.understood):
            output.say(*(f"{key.replace('_', ' ')}: {output.shown(value)}" for key, value in file.items() if value), "")
        # Decisions that could be read would bury the faults of the others.
        for entry in map(vars, loaded.sample[: 1 if loaded.faults else None]):
            output.say(*(f"{key}: {output.brief(value, 300)}" for key, value in entry.items() if value != ""), "")
        for variable in () if loaded.faults else loaded.indices or ():
            output.say(*variable.lines(), "")
    output.note(*loaded.notices, *without_repeats(loaded.faults))
    output.say(loaded.sentence(dry_run))
    if loaded.rejected and not dry_run:
        output.note(f"To see them all: tacitly export {shlex.quote(name)} rejected")
    if loaded.rejected and dry_run and not options.get("skip_bad"):
        output.note("Without --skip-bad, nothing would be loaded.")
        output.end(to_json(loaded))
        raise typer.Exit(2)
    return to_json(loaded)


@command()
def withdraw(name: Name, ids: Annotated[list[str], typer.Argument(metavar="DECISION...")]) -> Printed:
    """Leave decisions out of later runs."""
    count = problem_named(name).withdraw(ids)
    output.say(f"Withdrew {counted(count, 'decision')}.")
    return {"withdrawn": count}


@command()
def problems() -> Printed:
    """List the problems."""
    rows = [problem.summary() for problem in installation().problems()]
    output.table(["problem", "family", "decisions", "current run"], (vars(row).values() for row in rows))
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
