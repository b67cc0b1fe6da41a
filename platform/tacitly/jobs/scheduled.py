"""One firing of a schedule: load what is new in a folder or a database, then relearn if anything changed."""

import contextlib
import time
from collections.abc import Sequence
from pathlib import Path

from tacitly.errors import InputError, TacitlyError, counted, readable
from tacitly.ingest.reading import Reading
from tacitly.ingest.sql.url import DatabaseUrl
from tacitly.jobs import relearning
from tacitly.store import problems, pruning, schedules
from tacitly.store.database import Database
from tacitly.store.leases import Lease
from tacitly.store.rows import ScheduleRow, SeenFile
from tacitly.store.schema import reclaim

QUIET_SECONDS = 10
"""A file changed more recently than this may still be growing."""


def _open_for_writing() -> set[str]:
    """Catches a writer that pauses, if it is on this machine and ours to see."""
    import psutil

    files = (process.info["open_files"] or () for process in psutil.process_iter(["open_files"]))
    return {file.path for opened in files for file in opened if getattr(file, "mode", "r") != "r"}


def _load(
    database: Database, schedule: ScheduleRow, sources: Sequence[object], is_whole: bool
) -> tuple[int, str | None]:
    """Returns the number of decisions added, and the first fault. `is_whole` says that the sources repeat the old ones."""
    from tacitly.jobs.ingesting import ingest

    flags = {"skip_bad": schedule.skip_bad, "replace": schedule.replace, "unattended": is_whole or schedule.replace}
    try:
        loaded = ingest(database, schedule.problem_id, sources, Reading(sheet=schedule.sheet), **flags)
    except InputError as error:
        return 0, str(error).partition("\n")[0]
    more = f" In all, {loaded.rejected:,} decisions are rejected." if loaded.rejected > 1 else ""
    return loaded.added, loaded.faults[0] + more if loaded.faults else None


def _load_folder(database: Database, folder: str, schedule: ScheduleRow) -> tuple[dict[str, SeenFile], int]:
    """Returns the stamp and fault of each file or set of tables, and the number of decisions added."""
    from tacitly.jobs.inbox import deliveries

    seen: dict[str, SeenFile] = {}
    added, busy = 0, None
    memory, _, family = problems.in_force(database, schedule.problem_id)
    for one in deliveries(Path(folder), family, memory):
        stamp = one.stamp()
        if (known := schedule.seen.get(one.name)) and known["stamp"] == stamp:
            seen[one.name] = known
            continue
        busy = _open_for_writing() if busy is None else busy
        if any(time.time() - path.stat().st_mtime < QUIET_SECONDS or str(path.resolve()) in busy for path in one.paths):
            continue
        count, fault = _load(database, schedule, one.sources, one.is_set)
        added, seen[one.name] = added + count, {"stamp": stamp, "fault": fault}
    return seen, added


def fire(lease: Lease) -> int:
    """Returns the number of jobs that it made."""
    problem, run = lease.job.problem_id, None
    schedule = lease.database.transact(schedules.get, problem)
    changes: dict[str, object] = {"error": None}
    added = 0
    if schedule and schedule.url:
        added, changes["error"] = _load(lease.database, schedule, [DatabaseUrl(schedule.url)], is_whole=True)
    elif schedule and schedule.folder:
        try:
            seen, added = _load_folder(lease.database, schedule.folder, schedule)
            changes = {
                "seen": seen,
                "error": "\n".join(file["fault"] for file in seen.values() if file["fault"]) or None,
            }
        except OSError as error:
            changes["error"] = (
                f"{readable(str(error.filename))} cannot be read: {error.strerror}. Workers must see the folder at this path."
            )
    with lease.writing() as connection:
        if schedule:
            run, outcome = relearning.start(connection, problem, schedule.settings, True)
            loaded = f"Loaded {counted(added, 'decision')}. " if added else ""
            schedules.change(connection, problem, outcome=loaded + outcome, **changes)
        lease.finish(connection)
    return int(run is not None)


def prune_if_asked(database: Database, problem: int) -> None:
    """Prunes after a relearning. If this fails, the next one prunes for both."""
    with contextlib.suppress(TacitlyError):
        schedule = database.transact(schedules.get, problem)
        if schedule and schedule.keep and database.transact(pruning.prune, problem, schedule.keep):
            reclaim(database)
