"""Files into a problem's log, for the command, the library, the pages and schedules alike."""

from collections.abc import Sequence
from typing import Any

from tacitly.errors import InputError
from tacitly.ingest.definition import read_weights
from tacitly.ingest.log import Log
from tacitly.ingest.reading import Reading
from tacitly.store import loading, problems
from tacitly.store.database import Database


def ingest(
    database: Database,
    problem: int,
    sources: Sequence[Any],
    reading: Reading,
    *,
    prices: Any = None,
    truth: Any = None,
    tolerance: float = 0.0,
    keep_broken: bool = False,
    skip_bad: bool = False,
    replace: bool = False,
    dry_run: bool = False,
) -> loading.Loaded:
    """All sources in one transaction."""
    if not sources:
        raise InputError("There is nothing to load. Give a file or a DataFrame.")
    with database.begin() as connection:
        reading.memory = problems.get(connection, problem).memory
        family = problems.family_of(connection, problem)
    truths: dict[Any, Any] = {} if truth is None else {None: truth} if isinstance(truth, dict) else read_weights(truth)
    log = Log(family, reading, prices=prices, tolerance=tolerance, keep_broken=keep_broken)
    with log.open(sources), database.begin() as connection:
        loaded = loading.load(connection, problem, log, truths, skip_bad=skip_bad, replace=replace, dry_run=dry_run)
    loaded.notices = [*reading.notices, *loaded.notices]
    return loaded
