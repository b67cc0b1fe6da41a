"""One firing of a schedule: load the folder's new files, then relearn if anything changed."""

import contextlib
import time
from pathlib import Path

from tacitly.errors import InputError, TacitlyError, counted, readable
from tacitly.ingest.reading import Reading
from tacitly.jobs import relearning
from tacitly.store import pruning, schedules
from tacitly.store.database import Database
from tacitly.store.leases import Lease
from tacitly.store.rows import ScheduleRow, SeenFile
from tacitly.store.schema import reclaim

QUIET_SECONDS = 10
"""A file changed more recently than this may still be growing."""
_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".json", ".jsonl", ".ndjson")


def _open_for_writing() -> set[str]:
    """Catches a writer that pauses, if it is on this machine and ours to see."""
    import psutil

    files = (process.info["open_files"] or () for process in psutil.process_iter(["open_files"]))
    return {file.path for opened in files for file in opened if getattr(file, "mode", "r") != "r"}


def _stamp(path: Path) -> list[int]:
    found = path.stat()
    return [found.st_size, found.st_mtime_ns]


def _load_folder(lease: Lease, folder: str, schedule: ScheduleRow) -> tuple[dict[str, SeenFile], int]:
    """Returns each file's stamp and fault, and the number of decisions added."""
    from tacitly.jobs.ingesting import ingest

    seen: dict[str, SeenFile] = {}
    added, busy = 0, None
    for path in sorted(Path(folder).iterdir()):
        if (
            path.name.startswith((".", "~"))
            or not path.name.lower().removesuffix(".gz").endswith(_ENDINGS)
            or not path.is_file()
        ):
            continue
        name, stamp = readable(path.name), _stamp(path)
        if (known := schedule.seen.get(name)) and known["stamp"] == stamp:
            seen[name] = known
            continue
        busy = _open_for_writing() if busy is None else busy
        if time.time() - stamp[1] / 1e9 < QUIET_SECONDS or str(path.resolve()) in busy:
            continue
        try:
            loaded = ingest(lease.database, schedule.problem_id, [path], Reading(), skip_bad=schedule.skip_bad)
            added, fault = added + loaded.added, loaded.faults[0] if loaded.faults else None
        except InputError as error:
            fault = str(error).partition("\n")[0]
        seen[name] = {"stamp": stamp, "fault": fault}
    return seen, added


def fire(lease: Lease) -> int:
    """Returns the number of jobs that it made."""
    problem, run = lease.job.problem_id, None
    schedule = lease.database.transact(schedules.get, problem)
    changes: dict[str, object] = {"error": None}
    loaded = ""
    if schedule and schedule.folder:
        try:
            seen, added = _load_folder(lease, schedule.folder, schedule)
            changes = {
                "seen": seen,
                "error": "\n".join(file["fault"] for file in seen.values() if file["fault"]) or None,
            }
            loaded = f"Loaded {counted(added, 'decision')}. " if added else ""
        except OSError as error:
            changes["error"] = (
                f"{readable(str(error.filename))} cannot be read: {error.strerror}. Workers must see the folder at this path."
            )
    with lease.writing() as connection:
        if schedule:
            run, outcome = relearning.start(connection, problem, schedule.settings, True)
            schedules.change(connection, problem, outcome=loaded + outcome, **changes)
        lease.finish(connection)
    return int(run is not None)


def prune_if_asked(database: Database, problem: int) -> None:
    """Prunes after a relearning. If this fails, the next one prunes for both."""
    with contextlib.suppress(TacitlyError):
        schedule = database.transact(schedules.get, problem)
        if schedule and schedule.keep and database.transact(pruning.prune, problem, schedule.keep):
            reclaim(database)
