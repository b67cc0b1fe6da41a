"""Writing to a log: decisions are copied to a scratch table, then merged under the problem's lock."""

import dataclasses
import hashlib
from dataclasses import dataclass, field
from typing import TypeVar

import orjson
import sqlalchemy as sa

from tacitly.decision import Decision, Json, Params
from tacitly.errors import Conflict, InputError, TacitlyError, counted, listing, readable
from tacitly.families.base import essence
from tacitly.families.shapes import MODEL
from tacitly.families.spec import Memory
from tacitly.families.user.python_types import without_note
from tacitly.ingest.logs.entries import MOST_LISTED, Entry, refusal
from tacitly.ingest.logs.log import FileSummary, Log
from tacitly.ingest.roles import VariableSummary
from tacitly.records import sparse
from tacitly.store import loading_sql as sql
from tacitly.store import problems
from tacitly.store.database import Database, DatabaseLost, raw

T = TypeVar("T")


@dataclass(frozen=True)
class Sample:
    decision: str
    params: Params
    chosen: Json


@dataclass
class Loaded:
    """Counts of decisions. `added` includes those that `replaced` an earlier version."""

    added: int = 0
    duplicates: int = 0
    rejected: int = 0
    replaced: int = 0
    flagged: int = 0
    faults: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    understood: list[FileSummary] = field(default_factory=list)
    sample: list[Sample] = field(default_factory=list)
    bindings: list[str] | None = sparse()
    """Those that a dry run proposes for tables that need some."""
    indices: list[VariableSummary] | None = sparse()
    """What a dry run found of the indices of a model's first plan."""

    def take(self, decision: Decision) -> None:
        self.flagged += bool(decision.flag)
        if len(self.sample) < 3:
            params = {name: "its own model file" if name == MODEL else one for name, one in decision.params.items()}
            self.sample.append(Sample(decision.id, params, decision.chosen))

    def flag_notices(self) -> list[str]:
        broken = counted(self.flagged, "decision", "breaks a rule, and is", "break a rule, and are")
        return [f"{broken} kept with a flag."] if self.flagged else []

    def sentence(self, dry_run: bool) -> str:
        versions = f" ({counted(self.replaced, 'new version')})" if self.replaced else ""
        return (
            f"{'Would add' if dry_run else 'Added'} {counted(self.added, 'decision')}{versions}; "
            f"{counted(self.duplicates, 'duplicate')}, {self.rejected:,} rejected."
        )


def _row(entry: Entry, log: Log, truths: dict[str | None, dict[str, float]]) -> tuple[object, ...]:
    decision = entry.decision
    if entry.fault:
        rows = [{readable(name): readable(text) for name, text in row.items()} for row in entry.raw()]
        key, fault = readable(decision.id) or None, readable(entry.fault)
        return key, None, None, orjson.dumps(rows).decode(), None, None, None, None, None, fault, None, None
    params, truth = orjson.dumps(decision.params), decision.truth or truths.get(decision.id)
    rest = orjson.dumps(
        (essence(log.family, decision.chosen), decision.time, decision.expert), option=orjson.OPT_SORT_KEYS
    )
    content = params + rest
    if log.family.columns.free_form:
        content = orjson.dumps(without_note(decision.params), option=orjson.OPT_SORT_KEYS) + rest
        # 3 and 3.0 are one number, whichever a format prefers.
        content = content.replace(b".0,", b",").replace(b".0]", b"]").replace(b".0}", b"}")
    if decision.sampling_weight is not None:
        content += orjson.dumps(decision.sampling_weight)
    digest = hashlib.blake2b(content, digest_size=16).hexdigest()
    chosen, known = orjson.dumps(decision.chosen).decode(), truth and orjson.dumps(truth).decode()
    return (
        decision.id or None,
        decision.time,
        decision.expert,
        params.decode(),
        chosen,
        known,
        decision.flag,
        decision.kept and orjson.dumps(decision.kept).decode(),
        digest,
        None,
        decision.sampling_weight,
        decision.readings and orjson.dumps(decision.readings).decode(),
    )


def _stage(
    connection: sa.Connection, log: Log, truths: dict[str | None, dict[str, float]], loaded: Loaded
) -> tuple[int, bool]:
    """Returns the number of entries, and whether any lacks an id."""
    count, nameless = 0, False
    connection.exec_driver_sql(sql.STAGE)
    with raw(connection).cursor().copy("copy staged from stdin (format binary)") as copy:
        copy.set_types(sql.TYPES)
        for number, part in enumerate(log.parts):
            for entry in log.entries(part):
                count += 1
                copy.write_row((count, number, entry.place, *_row(entry, log, truths)))
                if not entry.fault:
                    nameless |= not entry.decision.id
                    loaded.take(entry.decision)
    return count, nameless


def load(
    connection: sa.Connection,
    problem: int,
    log: Log,
    truths: dict[str | None, dict[str, float]],
    *,
    definition: int,
    skip_bad: bool = False,
    replace: bool = False,
    dry_run: bool = False,
    restate: bool = False,
    unattended: bool = False,
) -> Loaded:
    """`definition` is the number of the one that the log was read under.

    With `restate`, a known decision gets a new version even if only its flag, its explicit zeros or its kept columns
    differ. Those that it rejects stay in the log as they were.

    An `unattended` load reads the same sources again and again. It brings no withdrawn decision back, and one that has
    changed since it was logged does not keep the new ones out.
    """
    loaded, replace = Loaded(understood=log.understood), replace or restate
    count, nameless = _stage(connection, log, truths, loaded)
    if count > 1000:
        connection.exec_driver_sql("analyze staged (n, key, fault)")
    # Checking may take long and runs beside other loads; only from here on do they take turns.
    row = problems.get(connection, problem, lock=True)
    if row.definition != definition:
        raise TacitlyError(f"{row.name!r} was revised during this load, so nothing was loaded. Load it again.")
    values = {"problem": problem, "revision": row.revision + 1, "arrivals": row.arrivals}
    flags = {"replace": replace, "restate": restate, "filled": row.arrivals > 0, "revised": nameless and definition > 1}
    connection.execute(sa.text(sql.COMPARE), {"problem": problem, "unattended": unattended, **flags})
    tally = "select verdict, count(*), count(*) filter (where withdrawn) from compared group by verdict"
    found = {verdict: (n, back) for verdict, n, back in connection.exec_driver_sql(tally)}
    new, duplicate, withdrawn, twice, conflict = (
        found.get(v, (0, 0))[0] for v in ("new", "duplicate", "withdrawn", "twice", "conflict")
    )
    loaded.replaced, restored = found.get("replaced", (0, 0))
    loaded.added, loaded.duplicates = new + loaded.replaced, duplicate + withdrawn
    loaded.rejected = count - loaded.added - loaded.duplicates
    if twice or conflict:
        connection.exec_driver_sql(sql.REJECT_CONFLICTS)
    if loaded.rejected:
        first = f"select fault from staged where fault is not null order by n limit {MOST_LISTED}"
        loaded.faults = list(connection.exec_driver_sql(first).scalars())
    notices = {
        f"{counted(withdrawn, 'withdrawn decision', 'stays', 'stay')} out. --replace brings such back.": withdrawn,
        f"{counted(duplicate, 'row', 'equals', 'equal')} what is logged already. If new decisions can look alike, "
        "give the log a `decision` or `time` column.": duplicate and nameless and new,
        **dict.fromkeys(loaded.flag_notices(), True),
        log.breaches.advice(): log.breaches.count,
        "There is no decision in the input.": not count,
    }
    loaded.notices = [text for text, applies in notices.items() if applies]
    if row.arrivals and (pair := connection.execute(sa.text(sql.RESPELLED), {"problem": problem}).first()):
        loaded.notices.append(
            f"The id {pair[0]!r} is new, though the log has {pair[1]!r}. If they are one, withdraw one."
        )
    if dry_run:
        return loaded
    if loaded.rejected > (conflict if unattended else 0) and not (skip_bad or restate):
        sentences = [
            f"Nothing was loaded: {loaded.rejected:,} of {counted(count, 'decision')} cannot be used.",
            log.breaches.advice(with_hints=True),
            f"Each decision has the rows of {listing(log.general)}, so a change there changes old ones too."
            * bool(conflict and log.general),
            "Mend the input, or load the rest with --skip-bad." if loaded.rejected < count else "",
        ]
        error = refusal(loaded.faults, loaded.rejected, " ".join(filter(None, sentences)))
        raise Conflict(str(error)) if twice + conflict == loaded.rejected else error

    if loaded.rejected and not restate:
        connection.execute(sa.text(sql.KEEP_REJECTED), {"problem": problem})
    changes: dict[str, object] = {"truth": truths[None]} if None in truths else {}
    if loaded.added:
        connection.execute(sa.text(sql.MERGE), values)
        changes |= {"revision": row.revision + 1, "arrivals": row.arrivals + count, "size": row.size + new + restored}
    if loaded.added or loaded.duplicates:
        changes["memory"] = _memory_after(log, row.memory)
    if changes:
        problems.change(connection, problem, **changes)
    if loaded.added > max(1000, row.size // 5):
        # Until autovacuum comes by, the planner would sort the whole log for every page of it.
        connection.exec_driver_sql(
            "analyze (skip_locked) tacitly.decisions (problem_id, revision, replaces, withdrawn, placed_at, arrival)"
        )
    return loaded


def _memory_after(log: Log, before: Memory) -> Memory:
    """`before` is the memory as it is now. Another load may have added to it since this one began."""
    ours = log.reading.memory
    memory = before | ours | dataclasses.replace(log.reading, memory=ours | before).flags()
    if "categorical" in ours:
        memory["categorical"] = _joined(before.get("categorical", {}), ours["categorical"])
    if "units" in ours:
        memory["units"] = _joined(before.get("units", {}), ours["units"])
    if "kept" in ours:
        memory["kept"] = list(dict.fromkeys([*before.get("kept", ()), *ours["kept"]]))
    memory["named"] = sorted(log.checking.named | set(before.get("named", ())))
    memory["tolerance"] = max(log.checking.tolerance, before.get("tolerance", 0.0))
    return memory


def _joined(theirs: dict[str, T], ours: dict[str, T]) -> dict[str, T]:
    if differing := [repr(name) for name, value in ours.items() if theirs.get(name, value) != value]:
        raise TacitlyError(
            f"Meanwhile, another load gave {listing(differing)} another kind of value or another unit, "
            "so nothing was loaded. Load it again."
        )
    return theirs | ours


def append(database: Database, problem: int, log: Log, definition: int, memory: Memory) -> Loaded | None:
    """What `load` would do with a few good, new decisions that add nothing to the problem's `memory`, in one statement.

    None for any others, and then nothing was done.
    """
    entries = [entry for part in log.parts for entry in log.entries(part)]
    keys = {entry.decision.id for entry in entries if not entry.fault} - {""}
    if not 0 < len(keys) == len(entries) or _memory_after(log, memory) != memory:
        return None
    values = {
        "memory": memory,
        "spellings": [spelling for key in keys for spelling in (key, f"{key}.0", key.removesuffix(".0"))],
        "rows": [_row(entry, log, {}) for entry in entries],
    }
    texts = {name: orjson.dumps(value).decode() for name, value in values.items()}
    try:
        added = database.statement(sql.APPEND, problem=problem, definition=definition, count=len(keys), **texts)
    except DatabaseLost:
        raise
    except TacitlyError:
        # As when two senders bring the same id at once. `load` sorts that out, or says what is wrong.
        return None
    loaded = Loaded(len(added), understood=log.understood)
    for entry in entries:
        loaded.take(entry.decision)
    loaded.notices = loaded.flag_notices()
    return loaded if added else None


def rejected_keys(connection: sa.Connection) -> list[str]:
    """The ids that were rejected by the last load in this transaction."""
    return list(connection.exec_driver_sql("select key from staged where fault is not null order by n").scalars())


def unrecognisable(connection: sa.Connection, problem: int) -> int:
    """The number of withdrawn decisions that are known only by a content which the last load has restated."""
    return connection.scalar(sa.text(sql.WITHDRAWN_WITHOUT_ID), {"problem": problem}) or 0


def withdraw(connection: sa.Connection, problem: int, keys: list[str]) -> int:
    row = problems.get(connection, problem, lock=True)
    gone = set(
        connection.scalars(sa.text(sql.WITHDRAW), {"problem": problem, "revision": row.revision + 1, "keys": keys})
    )
    if missing := [repr(key) for key in keys if key not in gone]:
        raise InputError(
            f"The log has no decision {listing(missing)}. Nothing was withdrawn. `tacitly export` lists the ids."
        )
    problems.change(connection, problem, revision=row.revision + 1, size=row.size - len(gone))
    return len(gone)
