"""Files into a problem's log, for the command, the library, the pages and schedules alike."""

import dataclasses
from collections.abc import Sequence
from contextlib import ExitStack

import orjson
import sqlalchemy as sa

from tacitly.errors import InputError, counted, listing
from tacitly.families import shapes
from tacitly.families.base import NamesVariables
from tacitly.families.model import ModelFamily
from tacitly.families.spec import Memory, Spec
from tacitly.ingest.bound.proposal import Unbound
from tacitly.ingest.logs.log import Log
from tacitly.ingest.logs.truth import read_weights
from tacitly.ingest.reading import Reading
from tacitly.ingest.roles import described, summarised
from tacitly.ingest.table import Table
from tacitly.store import loading, problems
from tacitly.store.database import Database
from tacitly.store.log import LogView
from tacitly.store.rows import ProblemRow

_FEW = 100


def ingest(
    database: Database,
    problem: int,
    sources: Sequence[object],
    reading: Reading,
    *,
    prices: object = None,
    truth: object = None,
    tolerance: float = 0.0,
    keep_broken: bool = False,
    skip_bad: bool = False,
    replace: bool = False,
    dry_run: bool = False,
    unattended: bool = False,
) -> loading.Loaded:
    """Loads all sources in one transaction."""
    if not sources:
        raise InputError("There is nothing to load. Give a file or a DataFrame.")
    reading.memory, definition, family = problems.in_force(database, problem)
    if truth is None and prices is None and not dry_run and _are_few(sources) and "named" in reading.memory:
        trial = dataclasses.replace(reading, memory=orjson.loads(orjson.dumps(reading.memory)), notices={})
        with Log(family, trial, tolerance=tolerance, keep_broken=keep_broken).open(sources) as few:
            appended = loading.append(database, problem, few, definition, reading.memory)
        if appended:
            appended.notices = [*trial.notices, *appended.notices]
            return appended
    truths: dict[str | None, dict[str, float]] = {}
    if isinstance(truth, dict):
        truths[None] = shapes.numbers(truth, "The true weight")
    elif truth is not None:
        truths = read_weights(truth, reading)
    log = Log(family, reading, prices=prices, tolerance=tolerance, keep_broken=keep_broken)
    with ExitStack() as stack:
        try:
            stack.enter_context(log.open(sources))
        except Unbound as error:
            if not dry_run:
                raise
            return loading.Loaded(notices=[str(error)], bindings=error.bindings)
        connection = stack.enter_context(database.begin())
        if isinstance(family, NamesVariables):
            # Under the lock, so that two loads at once cannot each record facts of their own.
            row = problems.get(connection, problem, lock=True)
            reading.memory |= family.recall(row.memory, LogView(problem, row.revision).decisions(database))
            log.checking.named.update(named := row.memory.get("named", []))
            if not dry_run and row.size and (fresh := log.checking.named - set(named)):
                _restate(database, connection, row, definition, log, fresh)
        flags = {"skip_bad": skip_bad, "replace": replace, "dry_run": dry_run, "unattended": unattended}
        loaded = loading.load(connection, problem, log, truths, definition=definition, **flags)
        if isinstance(family, NamesVariables) and (adapted := family.adapted(reading.memory)):
            reading.notice(adapted[1])
            if not dry_run and (loaded.added or loaded.duplicates):
                _adapt(connection, row, family.spec | adapted[0], reading)
        if dry_run and isinstance(family, ModelFamily) and loaded.sample and (first := next(log.readable(), None)):
            loaded.indices = summarised(described(family, reading.memory, reading.zone, first), log.checking.named)
    loaded.notices = [*reading.notices, *loaded.notices]
    return loaded


def _are_few(sources: Sequence[object]) -> bool:
    """Whether the decisions are few enough to hold in memory, and to read twice if need be."""
    sizes = [len(one) if isinstance(one, list) else one.length if isinstance(one, Table) else None for one in sources]
    return None not in sizes and sum(filter(None, sizes)) <= _FEW


def _adapt(connection: sa.Connection, before: ProblemRow, spec: Spec, reading: Reading) -> None:
    if not before.arrivals:
        problems.complete_definition(connection, before, spec)
        return
    number = problems.redefine(connection, before, spec)
    reading.notice(f"That is definition {number}. Earlier runs keep their weights, and --know must now name the terms.")


def memory(database: Database, problem: int, definition: int) -> Memory:
    """What the problem remembers. Facts that had to be gathered from its log are kept for the next time."""
    with database.begin() as connection:
        if (last := problems.last_memory(connection, problem, definition)) is not None:
            return last
        row, family = problems.get(connection, problem), problems.family_of(connection, problem)
    if not isinstance(family, NamesVariables):
        return row.memory
    facts = family.recall(row.memory, LogView(problem, row.revision).decisions(database))
    if facts.keys() - row.memory.keys():
        with database.begin() as connection:
            problems.change(connection, problem, memory=facts | problems.get(connection, problem, lock=True).memory)
    return facts | row.memory


def _restate(
    database: Database, connection: sa.Connection, row: ProblemRow, definition: int, log: Log, fresh: set[str]
) -> None:
    """A variable named for the first time is zero in the earlier decisions, as if all had come in one file."""
    again = Log(log.family, Reading(memory=log.reading.memory), tolerance=log.checking.tolerance)
    again.checking.named = log.checking.named
    again.add(lambda: LogView(row.id, row.revision).decisions(database))
    restated = loading.load(connection, row.id, again, {}, definition=definition, restate=True)
    if restated.rejected:
        log.reading.notice(
            f"{listing(sorted(fresh))} is logged for the first time. In {counted(restated.rejected, 'earlier decision')} "
            "it cannot be zero, so there the solver goes on completing it."
        )
