"""Commands for keeping an installation going."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from tacitly.cli import output
from tacitly.cli.base import command, problem_named
from tacitly.errors import InputError, unknown


@command("learner", "knowledge")
def schedule(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without it, all schedules are listed.")] = None,
    every: Annotated[str | None, Option(metavar="1h", help="An interval in s, m, h, d or w.")] = None,
    cron: Annotated[str | None, Option(metavar='"0 2 * * *"', help="A cron line.")] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="Of the cron line. By default UTC.")] = None,
    folder: Annotated[str | None, Option(metavar="DIR", help="Load its new files first.")] = None,
    skip_bad: Annotated[bool, Option("--skip-bad", help="Load the good decisions of a file with bad ones.")] = False,
    pause: Annotated[bool, Option("--pause", help="Stop it firing for now.")] = False,
    resume: Annotated[bool, Option("--resume", help="Let it fire again.")] = False,
    remove: Annotated[bool, Option("--remove", help="Delete it.")] = False,
    **settings: Any,
) -> dict[str, Any]:
    """Set, list, pause or remove scheduled relearning. Without settings, it uses the current run's."""
    from tacitly.store import schedules
    from tacitly.store.schema import open_database

    setting = bool(every is not None or cron is not None or timezone or folder or skip_bad or settings)
    if (actions := setting + pause + resume + remove) > 1 or (actions and not name):
        raise InputError(
            "Name a problem, and give one of: --every or --cron with their settings, --pause, --resume, --remove."
        )
    problem = problem_named(name) if name else None
    if problem and setting:
        problem.schedule(
            every=every, cron=cron, timezone=timezone or "UTC", folder=folder, skip_bad=skip_bad, **settings
        )
    elif problem and remove:
        problem.unschedule()
    elif problem and actions:
        problem._change_schedule(paused=pause)
    with open_database().begin() as connection:
        keys = (
            "problem",
            "every_seconds",
            "cron",
            "timezone",
            "folder",
            "paused",
            "next_at",
            "last_at",
            "outcome",
            "error",
        )
        rows = [
            {key: getattr(row, key) for key in keys}
            for row in schedules.listed(connection, problem._id if problem else None)
        ]
        if rows and not schedules.alive(connection, "beat"):
            output.note(
                "No beat is up, so no schedule fires. Start `tacitly up`, or `tacitly worker` and `tacitly beat`."
            )
    output.table(
        ["problem", "when", "next", "last", "outcome"],
        (
            [
                r["problem"],
                schedules.rhythm(r),
                "paused" if r["paused"] else r["next_at"],
                r["last_at"],
                r["error"] or r["outcome"],
            ]
            for r in rows
        ),
    )
    return {"schedules": rows}


@command()
def status(
    require: Annotated[
        list[str] | None, Option(metavar="PART", help="Fail unless this part is up, as for health checks.")
    ] = None,
    url: Annotated[
        bool, Option("--url", help="Print only the embedded database's address, with its password.")
    ] = False,
) -> dict[str, Any]:
    """Report on the database, broker, workers, beat and solvers."""
    if url:
        from tacitly.store.schema import open_database

        if (cluster := open_database().cluster) is None:
            raise InputError("--url is for the embedded database. Yours is in TACITLY_DATABASE_URL.")
        output.say(cluster.url())
        return {"url": cluster.url()}
    from tacitly.jobs.health import examine

    parts = examine()
    for part in set(require or ()) - parts.keys():
        raise unknown("part", part, parts)
    output.table(
        ["part", "state", ""],
        ([part, own["state"], f"{own['detail']} {own['remedy'] or ''}"] for part, own in parts.items()),
    )
    if any(
        own["state"] == "broken" or (part in (require or ()) and own["state"] != "up") for part, own in parts.items()
    ):
        output.end(parts)
        raise typer.Exit(1)
    return parts


@command()
def backup(file: Annotated[Path, typer.Argument(metavar="FILE")]) -> dict[str, Any]:
    """Write every problem, log, run and schedule to one file."""
    from tacitly.store.backup import dump
    from tacitly.store.database import locate
    from tacitly.store.schema import open_database, stored_revision

    with (database := locate()).begin() as connection:
        empty = stored_revision(connection) is None
    dump(open_database() if empty else database, file)
    output.say(f"Wrote {file}.")
    return {"file": str(file)}


@command()
def restore(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="It is run as SQL and holds models: restore only your own.")
    ],
    replace: Annotated[bool, Option("--replace", help="Lose what is stored now.")] = False,
) -> dict[str, Any]:
    """Load a backup, all or nothing."""
    from tacitly.store import backup, schema
    from tacitly.store.database import locate

    backup.restore(database := locate(), file, replace)
    schema.upgrade(database)
    output.say(f"Restored {file}.")
    return {"file": str(file)}


@command()
def upgrade() -> dict[str, Any]:
    """Bring the database to this version's format. Make a backup first."""
    from tacitly.store import schema
    from tacitly.store.database import locate
    from tacitly.store.tables import REVISION

    database = locate()
    schema.upgrade(schema.open_database() if database.cluster else database)
    output.say(f"The database has format {REVISION}.")
    return {"format": REVISION}
