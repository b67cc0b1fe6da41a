"""A problem's next definition, with its whole log checked again. All of it happens, or none."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import sqlalchemy as sa

from tacitly.decision import Decision
from tacitly.errors import InputError, counted, listing, unknown
from tacitly.families import load_family
from tacitly.families.base import Family, NamesVariables, recalling
from tacitly.families.history.log import ListedHistory
from tacitly.families.kept import Restating
from tacitly.families.rules.family import TakesRules
from tacitly.families.spec import Memory, Spec
from tacitly.families.user.bindings import bindings_of
from tacitly.families.user.names import variable_of
from tacitly.families.user.periods import Period
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.definitions.undoing import undone
from tacitly.ingest.logs.entries import refusal
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading
from tacitly.replay.settings import Settings
from tacitly.replay.setup import SCALING_WINDOW, make_setup
from tacitly.store import loading, problems
from tacitly.store.database import Database
from tacitly.store.log import LogView
from tacitly.store.rows import ProblemRow

_MODEL = ("source", "data", "included", "terms")
_DROP_PER = re.compile(r" `tacitly revise --drop-per ?(.*)` takes it back\.$")


@dataclass(frozen=True)
class Revised:
    definition: int
    """The new definition's number."""
    decisions: int
    """The number of decisions that stay in the log."""
    flagged: int
    withdrawn: list[str]
    faults: list[str]
    notices: list[str]
    rules: list[str]

    def sentence(self, dry_run: bool) -> str:
        fit = counted(self.decisions - self.flagged, "decision", "fits", "fit")
        return (
            f"{'Would add' if dry_run else 'Added'} definition {self.definition}: {fit}, "
            f"{self.flagged:,} flagged, {len(self.withdrawn):,} withdrawn."
        )


def revise(
    database: Database,
    problem: int,
    definition: Definition,
    reading: Reading,
    *,
    tolerance: float = 0.0,
    keep_broken: bool = False,
    skip_bad: bool = False,
    dry_run: bool = False,
    undo: int | None = None,
) -> Revised:
    """With `undo`, what that definition changed is taken back first."""
    # What an undone definition let pass was flagged before it, or it could not have been in the log.
    keep_broken = keep_broken or undo is not None
    with database.begin() as connection:
        row = problems.get(connection, problem, lock=True)
        earlier, stored = problems.family_of(connection, problem), LogView(problem, row.revision)
        start = earlier.spec if undo is None else _undone(connection, row, undo)
        spec = definition.spec(row.family, reading, start)
        if spec == earlier.spec:
            remedy = " Flags such as --timezone and --map are no part of it: give those to `tacitly ingest`."
            raise InputError(
                f"That is the definition that {row.name!r} has already. Give an option that changes it."
                + remedy * bool(reading.columns or reading.timezone or reading.dates or reading.decimal)
            )
        _check_bindings(row, earlier.spec, spec, reading)
        later, reading.memory = load_family(row.family, spec), _still_true(row.memory, earlier.spec, spec)
        reading.memory["columns"] = reading.remembered()["columns"]
        problems.change(connection, problem, memory=reading.memory)
        restating, kept = Restating(earlier, later, reading.memory), set[str]()
        log = Log(later, reading, tolerance=tolerance or row.memory.get("tolerance", 0.0), keep_broken=keep_broken)
        log.add(partial(stored.decisions, database), partial(_restated, restating, reading, kept))
        with log.open([]):
            loaded = loading.load(connection, problem, log, {}, definition=row.definition, restate=True)
        if loaded.rejected and (not skip_bad or loaded.rejected == row.size):
            raise _refusal(loaded, log, row.size)
        _check_names(later, log)
        if lost := loading.unrecognisable(connection, problem):
            reading.notice(
                f"{counted(lost, 'withdrawn decision', 'has', 'have')} no id, and will not be known again under this "
                "definition. Remove such rows from their files before you load those again."
            )
        if gone := loading.rejected_keys(connection):
            loading.withdraw(connection, problem, gone)
        memory = problems.get(connection, problem).memory if row.size else reading.remembered()
        memory["kept"] = [name for name in memory.get("kept", ()) if name in kept]
        problems.change(connection, problem, memory=memory)
        for notice in _what_is_unknown(restating) if row.size else ():
            reading.notice(notice)
        adapted = later.adapted(reading.memory) if isinstance(later, NamesVariables) else None
        if adapted:
            spec |= adapted[0]
            later = load_family(row.family, spec)
            reading.notice(adapted[1])
        _check_statements(later, log, earlier.spec)
        number = problems.redefine(connection, row, spec)
        if dry_run:
            connection.rollback()
    notices, rules = list(reading.notices), spec.get("rules", [])
    return Revised(number, row.size - len(gone), loaded.flagged, gone, loaded.faults, notices, rules)


def _undone(connection: sa.Connection, row: ProblemRow, number: int) -> Spec:
    if not 1 < number <= row.definition:
        revisions = {1: "It was never revised.", 2: "Give 2."}.get(row.definition, f"Give 2 to {row.definition}.")
        raise InputError(f"--undo is {number}, and {row.name!r} has no such revision. {revisions}")
    return undone(number, *(problems.spec_of(connection, row.id, one) for one in (number - 1, number, row.definition)))


def _what_is_unknown(restating: Restating) -> Iterator[str]:
    """Says where the result may differ from what the files would give."""
    remedy = "undo this revision, load the files again with --replace, and revise again."
    if restating.guessed:
        yield (
            f"An earlier release stored {listing(map(repr, sorted(restating.guessed)))} as numbers, without their "
            f"spelling. The categories are now written as 1 or 2.5. If the files have 01, 2.50 or TRUE, {remedy}"
        )
    if restating.limits_unknown:
        yield (
            "An earlier release did not store which limits the files gave. If they have a `limit` column, "
            f"or quantities above one were loaded without --max-quantity, {remedy}"
        )
    if restating.earlier.spec.get("options") != restating.later.spec.get("options"):
        yield "--options applies to the files that are loaded from now on. Stored decisions keep their choices."


def _restated(restating: Restating, reading: Reading, kept: set[str], decision: Decision) -> Decision:
    """Adds the names of its kept columns to `kept`."""
    anew = restating.restated(decision)
    kept.update(anew.kept or ())
    if restating.later.columns.free_form:
        for name in sorted(set(map(variable_of, decision.params.keys() - anew.params.keys() - {"context"}))):
            reading.notice(
                f"The new model has no parameter {name!r}. Its values are kept, but no longer reach the model."
            )
    return anew


def _check_statements(family: Family, log: Log, before: Spec) -> None:
    """A statement that names a feature which is gone would stop every run."""
    if (family.spec.get("statements") or family.spec.get("per")) and (
        first := [one for one in islice(log.readable(), SCALING_WINDOW) if family.fits(one)]
    ):
        try:
            make_setup(recalling(family, ListedHistory(first, log.reading.memory)), first, Settings(), len(first))
        except InputError as error:
            raise InputError(_unchanged(str(error), before, family.spec)) from None


def _unchanged(fault: str, before: Spec, after: Spec) -> str:
    """A `--per` that the refused revision brought was never stored, so there is none to take back."""
    if remedy := _DROP_PER.search(fault):
        new = set(after.get("per", ())) - set(before.get("per", ()))
        is_new = remedy[1] in new if remedy[1] else bool(new)
        return f"{fault[: remedy.start()] if is_new else fault} Nothing was changed."
    may_be_stated = bool(after.get("statements")) and "--per" not in fault
    return f"{fault} Nothing was changed." + " `tacitly revise --know` replaces the statements." * may_be_stated


def _still_true(memory: Memory, before: Spec, after: Spec) -> Memory:
    memory = copy.deepcopy(memory)
    if any(before.get(key) != after.get(key) for key in _MODEL):
        memory.pop("prices", None), memory.pop("terms", None)
    for name in set(before.get("categorical", ())) ^ set(after.get("categorical", ())):
        memory.get("categorical", {}).pop(name, None)
    return memory


def _check_bindings(row: ProblemRow, before: Spec, after: Spec, reading: Reading) -> None:
    """Bindings and periods apply as tables are read, so they change no stored decision."""
    periods = [length and Period.of(length) for length in (before.get("period"), after.get("period"))]
    if row.size and periods[0] != periods[1] and any(one["kinds"] for one in row.memory.get("tables", {}).values()):
        raise InputError(
            f"The log counts its dates in periods of {before.get('period')}, so --period cannot change. "
            "Write its tables with `tacitly export`, and load them into a new problem."
        )
    if row.size and (periods[0] != periods[1] or bindings_of(before) != bindings_of(after)):
        reading.notice(
            "The stored decisions stay as they were read, and an export writes them by the new bindings. "
            "To read their tables anew, ingest with --replace."
        )


def _check_names(family: Family, log: Log) -> None:
    """A rule on a misspelled name would hold for every plan, and limit none."""
    if isinstance(family, TakesRules) and (unmatched := family.unmatched(log.readable())):
        raise unknown("variable or parameter", *next(iter(unmatched.items())))


def _refusal(loaded: loading.Loaded, log: Log, size: int) -> InputError:
    if loaded.rejected == size and not log.breaches.count:
        return InputError(f"{loaded.faults[0]}\nNothing was changed: no decision fits the new definition.")
    sentences = [
        f"Nothing was changed: {loaded.rejected:,} of {counted(size, 'decision')} would no longer fit.",
        log.breaches.advice(with_hints=True),
        "To withdraw them, add --skip-bad." if loaded.rejected < size else "",
    ]
    return refusal(loaded.faults, loaded.rejected, " ".join(filter(None, sentences)))
