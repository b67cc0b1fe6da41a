"""A problem's next definition, with its whole log checked again. All of it happens, or none."""

import copy
from dataclasses import dataclass
from functools import partial
from itertools import islice

from tacitly.decision import Decision
from tacitly.errors import InputError, counted, unknown
from tacitly.families import load_family
from tacitly.families.base import Family
from tacitly.families.kept import restated
from tacitly.families.spec import Memory, Spec
from tacitly.families.user.names import variable_of
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.logs.entries import refusal
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading
from tacitly.replay.plan import CALIBRATION, make_plan
from tacitly.replay.settings import Settings
from tacitly.store import loading, problems
from tacitly.store.database import Database
from tacitly.store.log import LogView

_MODEL = ("source", "data", "included", "terms")


@dataclass(frozen=True)
class Revised:
    definition: int
    """Its number."""
    decisions: int
    """How many stay in the log."""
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
) -> Revised:
    with database.begin() as connection:
        row = problems.get(connection, problem, lock=True)
        earlier, stored = problems.family_of(connection, problem), LogView(problem, row.revision)
        spec = definition.spec(row.family, reading, earlier.spec)
        if spec == earlier.spec:
            raise InputError(f"That is the definition that {row.name!r} has already. Give an option that changes it.")
        later, reading.memory = load_family(row.family, spec), _still_true(row.memory, earlier.spec, spec)
        problems.change(connection, problem, memory=reading.memory)
        log = Log(later, reading, tolerance=tolerance or row.memory.get("tolerance", 0.0), keep_broken=keep_broken)
        log.add(partial(stored.decisions, database), partial(_restated, earlier, later, reading))
        with log.open([]):
            flags = {"skip_bad": True, "replace": True, "dry_run": False, "restate": True}
            loaded = loading.load(connection, problem, log, {}, definition=row.definition, **flags)
        if loaded.rejected and (not skip_bad or loaded.rejected == row.size):
            raise _refusal(loaded, log, row.size)
        _check_names(later, log)
        if gone := loading.rejected_keys(connection):
            loading.withdraw(connection, problem, gone)
        if not row.size:
            problems.change(connection, problem, memory=reading.remembered())
        if adapted := later.adapted(reading.memory):
            spec |= adapted[0]
            reading.notice(adapted[1])
        _check_statements(load_family(row.family, spec) if adapted else later, log)
        number = problems.redefine(connection, row, spec)
        if dry_run:
            connection.rollback()
    notices, rules = list(reading.notices), spec.get("rules", [])
    return Revised(number, row.size - len(gone), loaded.flagged, gone, loaded.faults, notices, rules)


def _restated(earlier: Family, later: Family, reading: Reading, decision: Decision) -> Decision:
    anew = restated(decision, earlier, later)
    if later.free_form:
        for name in sorted(set(map(variable_of, decision.params.keys() - anew.params.keys() - {"context"}))):
            reading.notice(
                f"The new model has no parameter {name!r}. Its values are kept, but no longer reach the model."
            )
    return anew


def _check_statements(family: Family, log: Log) -> None:
    """One that names a feature which is gone would stop every run."""
    if family.statements and (first := [one for one in islice(log.readable(), CALIBRATION) if family.fits(one)]):
        try:
            make_plan(family, first, Settings(), len(first))
        except InputError as error:
            raise InputError(f"{error} Nothing was changed. `tacitly revise --know` replaces the statements.") from None


def _still_true(memory: Memory, before: Spec, after: Spec) -> Memory:
    memory = copy.deepcopy(memory)
    if any(before.get(key) != after.get(key) for key in _MODEL):
        memory.pop("prices", None), memory.pop("terms", None)
    for name in set(before.get("categorical", ())) ^ set(after.get("categorical", ())):
        memory.get("categorical", {}).pop(name, None)
    return memory


def _check_names(family: Family, log: Log) -> None:
    """A rule on a misspelled name would hold for every plan, and limit none."""
    for name, known in family.unmatched(log.readable()).items():
        raise unknown("variable or parameter", name, known)


def _refusal(loaded: loading.Loaded, log: Log, size: int) -> InputError:
    if loaded.rejected == size and not log.breaches.count:
        return InputError(f"{loaded.faults[0]}\nNothing was changed: no decision fits the new definition.")
    sentences = [
        f"Nothing was changed: {loaded.rejected:,} of {counted(size, 'decision')} would no longer fit.",
        log.breaches.advice(with_hints=True),
        "To withdraw them, add --skip-bad." if loaded.rejected < size else "",
    ]
    return refusal(loaded.faults, loaded.rejected, " ".join(filter(None, sentences)))
