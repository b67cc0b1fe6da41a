"""Commands for keeping an installation going."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import From, Printed, command, installation, problem_named
from tacitly.errors import InputError, counted, listing, refuse_unknown

_SCHEDULE_KEYS = (
    "problem",
    "every_seconds",
    "cron",
    "timezone",
    "folder",
    "url",
    "keep",
    "paused",
    "next_at",
    "last_at",
    "outcome",
    "error",
)


@command("learner", "knowledge")
def schedule(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it, all schedules are listed.")] = None,
    every: Annotated[str | None, Option(metavar="1h", help="An interval in s, m, h, d or w.")] = None,
    cron: Annotated[str | None, Option(metavar='"0 2 * * *"', help="A cron line.")] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="Of the cron line. By default UTC.")] = None,
    folder: Annotated[str | None, Option(metavar="DIR", help="Load its new files first.")] = None,
    url: From = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The table, view or sheet that holds the log.")] = None,
    replace: Annotated[bool, Option("--replace", help="Store changed decisions as new versions.")] = False,
    skip_bad: Annotated[bool, Option("--skip-bad", help="Load the good decisions of a file with bad ones.")] = False,
    keep: Annotated[int | None, Option(metavar="N", help="Prune to so many runs after each relearning.")] = None,
    pause: Annotated[bool, Option("--pause", help="Stop it firing for now.")] = False,
    resume: Annotated[bool, Option("--resume", help="Let it fire again.")] = False,
    remove: Annotated[bool, Option("--remove", help="Delete it.")] = False,
    **settings: object,
) -> Printed:
    """Set, list, pause or remove scheduled relearning. Without settings, it uses the current run's."""
    from tacitly.replay.settings import Settings

    is_given = any(value is not None for value in (every, cron, keep, url))
    setting = bool(is_given or timezone or folder or sheet or replace or skip_bad or settings)
    if (actions := setting + pause + resume + remove) > 1 or (actions and not name):
        raise InputError(
            "Name a problem, and give one of: --every or --cron with their settings, --pause, --resume, --remove."
        )
    problem = problem_named(name) if name else None
    if problem and setting:
        own = Settings.checked(**settings) if settings else None
        problem.set_schedule(every, cron, timezone or "UTC", own, folder, skip_bad, keep, url, sheet, replace)
    elif problem and remove:
        problem.remove_schedule()
    elif problem and actions:
        problem.pause_schedule(pause)
    found = installation().schedules(problem)
    if found and not installation().alive("beat"):
        output.note("No beat is up, so no schedule fires. Start `tacitly up`, or `tacitly worker` and `tacitly beat`.")
    output.table(
        ["problem", "when", "next", "last", "outcome"],
        ([s.problem, s.rhythm, "paused" if s.paused else s.next_at, s.last_at, s.error or s.outcome] for s in found),
    )
    return {"schedules": [{key: getattr(one, key) for key in _SCHEDULE_KEYS} for one in found]}


@command()
def prune(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="By default every problem.")] = None,
    keep: Annotated[int, Option(metavar="N", help="So many of the newest finished runs stay.")] = 5,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what would go, and delete nothing.")] = False,
) -> Printed:
    """Delete old runs. Decisions stay, and so does any run that is pinned, current or at work."""
    problems = [problem_named(name)] if name is not None else installation().problems()
    gone = {problem.name: problem.prune(keep, dry_run) for problem in problems}
    verb = "Would delete" if dry_run else "Deleted"
    for problem, runs in gone.items():
        output.say(f"{verb} {counted(len(runs), 'run')} of {problem}" + (f": {listing(runs)}." if runs else "."))
    if not dry_run:
        installation().reclaim_space()
    return {"pruned": [{"problem": problem, "runs": runs} for problem, runs in gone.items()]}


@command()
def status(
    require: Annotated[
        list[str] | None, Option(metavar="PART", help="Fail unless this part is up, as for health checks.")
    ] = None,
    url: Annotated[
        bool, Option("--url", help="Print only the embedded database's address, with its password.")
    ] = False,
) -> Printed:
    """Report on the database, broker, workers, beat and solvers."""
    if url:
        output.say(address := installation().embedded_url())
        return {"url": address}
    from tacitly.usecases.health import examine

    parts = examine()
    refuse_unknown("part", require or (), parts)
    output.table(
        ["part", "state", ""],
        ([part, own.state, f"{own.detail} {own.remedy or ''}"] for part, own in parts.items()),
    )
    if any(own.state == "broken" or (part in (require or ()) and own.state != "up") for part, own in parts.items()):
        output.end(parts)
        raise typer.Exit(1)
    return parts


@command()
def backup(file: Annotated[Path, typer.Argument(metavar="FILE")]) -> Printed:
    """Write every problem, log, run and schedule to one file."""
    from tacitly.usecases import upkeep

    upkeep.back_up(file)
    output.say(f"Wrote {file}.")
    return {"file": str(file)}


@command()
def restore(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="It is run as SQL and holds models: restore only your own.")
    ],
    replace: Annotated[bool, Option("--replace", help="Lose what is stored now.")] = False,
    with_tokens: Annotated[
        bool, Option("--with-tokens", help="Let the backup's tokens work again, even those revoked since.")
    ] = False,
) -> Printed:
    """Load a backup, all or nothing."""
    from tacitly.usecases import upkeep

    notices = upkeep.restore(file, replace, with_tokens)
    output.say(f"Restored {file}.")
    output.note(*notices)
    return {"file": str(file)}


@command()
def upgrade() -> Printed:
    """Bring the database to this version's format. Make a backup first."""
    from tacitly.usecases import upkeep

    output.say(f"The database has format {(revision := upkeep.upgrade())}.")
    return {"format": revision}
