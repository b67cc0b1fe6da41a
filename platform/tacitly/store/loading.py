"""Writing to a log: decisions are copied to a scratch table, then merged under the problem's lock."""

import hashlib
from dataclasses import dataclass, field

import orjson
import sqlalchemy as sa

from tacitly.decision import Json, Params
from tacitly.errors import InputError, TacitlyError, counted, listing, readable
from tacitly.ingest.logs.entries import MOST_LISTED, Entry, refusal
from tacitly.ingest.logs.log import FileSummary, Log
from tacitly.store import problems
from tacitly.store.database import raw

_STAGE = """
drop table if exists pg_temp.staged, pg_temp.compared;
create temporary table staged (
    n bigint, part int, place text, key text, time timestamptz, expert text, params text, chosen text,
    truth text, broken_rule text, kept text, digest text, fault text, sampling_weight float8
) on commit drop;
alter table staged alter params set storage external
"""
_TYPES = ["int8", "int4", "text", "text", "timestamptz", *["text"] * 8, "float8"]

# Without an id, a decision is known by its content and by how often that has stood in its file so far.
# Where a revision has changed the stored content, the decision keeps the key that its first content gave it.
_COMPARE = """
create temporary table compared on commit drop as
with nameless as (
    select *, row_number() over (partition by part, digest order by n) as occurrence
    from (select n, part, place, digest, chosen, broken_rule, kept from staged where fault is null and key is null) s
), restated as (
    select digest, key, row_number() over (partition by digest order by arrival) as occurrence
    from (
        select distinct on (key) key, digest, arrival from tacitly.decisions
        where :revised and problem_id = :problem and key ~ '^[0-9a-f]{16}-[0-9]+$' order by key, version desc
    ) latest
), keyed as (
    select n, place, s.digest, case when :restate then chosen end as chosen, broken_rule, kept::jsonb,
        coalesce(r.key, left(s.digest, 16) || '-' || s.occurrence) as key
    from nameless s left join restated r on r.digest = s.digest::uuid and r.occurrence = s.occurrence
    union all select n, place, digest, case when :restate then chosen end, broken_rule, kept::jsonb, key
    from staged where fault is null and key is not null
), ranked as (
    select *, first_value(n) over same as first, first_value(digest) over same <> last_value(digest) over same as differs,
        case when digest = first_value(digest) over same then last_value(place) over same
            else first_value(place) over same end as other_place
    from keyed window same as (partition by key order by digest, n rows between unbounded preceding and unbounded following)
)
select r.n, r.key, r.place, r.other_place, old.id, old.version, old.arrival, old.withdrawn,
    case when old.time is null then old.placed_at end as placed_at,
    coalesce(old.kept || r.kept, r.kept, old.kept) as kept,
    case
        when r.differs then 'twice'
        when r.n <> r.first then 'duplicate'
        when old.id is null then 'new'
        when old.withdrawn then case when :replace then 'replaced' else 'withdrawn' end
        when old.digest <> r.digest::uuid then case when :replace then 'replaced' else 'conflict' end
        when :restate and (old.chosen::text, old.broken_rule) is distinct from (r.chosen, r.broken_rule) then 'replaced'
        when r.kept is null or old.kept || r.kept = old.kept then 'duplicate'
        -- Further kept columns change nothing that was stored.
        when old.kept is null or old.kept || r.kept = r.kept || old.kept then 'replaced'
        when :replace then 'replaced'
        else 'conflict'
    end as verdict
from ranked r left join lateral (
    select * from tacitly.decisions d where d.problem_id = :problem and d.key = r.key and :filled
    order by version desc limit 1
) old on true
"""
# A spreadsheet or DataFrame may have rewritten the ids, and then a known decision would be added again.
_RESPELLED = r"""
select c.key, d.key from compared c join tacitly.decisions d
    on d.problem_id = :problem and d.key = coalesce(substring(c.key from '^(\d+)\.0$'), c.key || '.0')
where c.verdict = 'new' limit 1
"""
_REJECT_CONFLICTS = """
update staged s set key = c.key, fault = c.place || ': decision ' || quote_literal(c.key) || case c.verdict
    when 'twice' then ' also stands at ' || c.other_place || ', with other content. Give each its own id.'
    else ' is in the log already, with other content. To store this as its new version, add --replace.' end,
    params = json_build_array(json_build_object('decision', c.key, 'params', s.params, 'chosen', s.chosen))::text
from compared c where c.n = s.n and c.verdict in ('twice', 'conflict')
"""
_MERGE = """
insert into tacitly.decisions (problem_id, key, version, revision, replaces, placed_at, arrival, time, expert,
    params, chosen, truth, broken_rule, kept, sampling_weight, digest)
select :problem, c.key, coalesce(c.version, 0) + 1, :revision, c.id, coalesce(s.time, c.placed_at, statement_timestamp()),
    coalesce(c.arrival, :arrivals + s.n), s.time, s.expert, s.params::json, s.chosen::json, s.truth::json,
    s.broken_rule, c.kept, s.sampling_weight, s.digest::uuid
from staged s join compared c using (n) where c.verdict in ('new', 'replaced')
"""
_KEEP_REJECTED = """
insert into tacitly.rejections (problem_id, key, reason, rows, digest)
select :problem, case when digest is null then key end, fault, params::json, md5(fault || params)::uuid
from staged where fault is not null order by n on conflict do nothing
"""
_WITHDRAW = """
insert into tacitly.decisions (problem_id, key, version, revision, replaces, withdrawn, placed_at, arrival, time,
    expert, params, chosen, kept, digest)
select problem_id, key, version + 1, :revision, id, true, placed_at, arrival, time, expert, '{}', 'null', kept, digest
from (
    select distinct on (key) * from tacitly.decisions where problem_id = :problem and key = any(:keys)
    order by key, version desc
) latest where not withdrawn returning key
"""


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
        return key, None, None, orjson.dumps(rows).decode(), None, None, None, None, None, fault, None
    params, truth = orjson.dumps(decision.params), decision.truth or truths.get(decision.id)
    plain = orjson.dumps(decision.params, option=orjson.OPT_SORT_KEYS) if log.family.free_form else params
    rest = orjson.dumps(
        (log.family.essence(decision.chosen), decision.time, decision.expert), option=orjson.OPT_SORT_KEYS
    )
    # 3 and 3.0 are one number, whichever a format prefers.
    content = (
        (plain + rest).replace(b".0,", b",").replace(b".0]", b"]").replace(b".0}", b"}")
        if log.family.free_form
        else plain + rest
    )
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
    )


def _stage(
    connection: sa.Connection, log: Log, truths: dict[str | None, dict[str, float]], loaded: Loaded
) -> tuple[int, bool]:
    """Returns the number of entries, and whether any lacks an id."""
    count, nameless = 0, False
    connection.exec_driver_sql(_STAGE)
    with raw(connection).cursor().copy("copy staged from stdin (format binary)") as copy:
        copy.set_types(_TYPES)
        for number, part in enumerate(log.parts):
            for entry in log.entries(part):
                count += 1
                copy.write_row((count, number, entry.place, *_row(entry, log, truths)))
                if not entry.fault:
                    decision = entry.decision
                    nameless |= not decision.id
                    loaded.flagged += bool(decision.flag)
                    if len(loaded.sample) < 3:
                        loaded.sample.append(Sample(decision.id, decision.params, decision.chosen))
    return count, nameless


def load(
    connection: sa.Connection,
    problem: int,
    log: Log,
    truths: dict[str | None, dict[str, float]],
    *,
    skip_bad: bool,
    replace: bool,
    dry_run: bool,
    definition: int,
    restate: bool = False,
) -> Loaded:
    """`definition` is the number of the one that the log was read under.

    With `restate`, a known decision also gets a new version if only its flag or its explicit zeros differ. Those that
    it rejects stay in the log as they were.
    """
    loaded = Loaded(understood=log.understood)
    count, nameless = _stage(connection, log, truths, loaded)
    if count > 1000:
        connection.exec_driver_sql("analyze staged (n, key, fault)")
    # Checking may take long and runs beside other loads; only from here on do they take turns.
    row = problems.get(connection, problem, lock=True)
    if row.definition != definition:
        raise TacitlyError(f"{row.name!r} was revised during this load, so nothing was loaded. Load it again.")
    values = {"problem": problem, "revision": row.revision + 1, "arrivals": row.arrivals}
    flags = {"replace": replace, "restate": restate, "filled": row.arrivals > 0, "revised": nameless and definition > 1}
    connection.execute(sa.text(_COMPARE), {"problem": problem, **flags})
    tally = "select verdict, count(*), count(*) filter (where withdrawn) from compared group by verdict"
    found = {verdict: (n, back) for verdict, n, back in connection.exec_driver_sql(tally)}
    new, duplicate, withdrawn, twice, conflict = (
        found.get(v, (0, 0))[0] for v in ("new", "duplicate", "withdrawn", "twice", "conflict")
    )
    loaded.replaced, restored = found.get("replaced", (0, 0))
    loaded.added, loaded.duplicates = new + loaded.replaced, duplicate + withdrawn
    loaded.rejected = count - loaded.added - loaded.duplicates
    if twice or conflict:
        connection.exec_driver_sql(_REJECT_CONFLICTS)
    if loaded.rejected:
        first = f"select fault from staged where fault is not null order by n limit {MOST_LISTED}"
        loaded.faults = list(connection.exec_driver_sql(first).scalars())
    notices = {
        f"{counted(withdrawn, 'withdrawn decision', 'stays', 'stay')} out. --replace brings such back.": withdrawn,
        f"{counted(duplicate, 'row', 'equals', 'equal')} what is logged already. If new decisions can look alike, "
        "give the log a `decision` or `time` column.": duplicate and nameless and new,
        f"{counted(loaded.flagged, 'decision', 'breaks a rule, and is', 'break a rule, and are')} kept with a flag.": (
            loaded.flagged
        ),
        log.breaches.advice(): log.breaches.count,
        "There is no decision in the input.": not count,
    }
    loaded.notices = [text for text, applies in notices.items() if applies]
    if row.arrivals and (pair := connection.execute(sa.text(_RESPELLED), {"problem": problem}).first()):
        loaded.notices.append(
            f"The id {pair[0]!r} is new, though the log has {pair[1]!r}. If they are one, withdraw one."
        )
    if dry_run:
        return loaded
    if loaded.rejected and not skip_bad:
        sentences = [
            f"Nothing was loaded: {loaded.rejected:,} of {counted(count, 'decision')} cannot be used.",
            log.breaches.advice(with_hints=True),
            "Mend the input, or load the rest with --skip-bad." if loaded.rejected < count else "",
        ]
        raise refusal(loaded.faults, loaded.rejected, " ".join(filter(None, sentences)))

    if loaded.rejected and not restate:
        connection.execute(sa.text(_KEEP_REJECTED), {"problem": problem})
    changes: dict[str, object] = {"truth": truths[None]} if None in truths else {}
    if loaded.added:
        connection.execute(sa.text(_MERGE), values)
        changes |= {"revision": row.revision + 1, "arrivals": row.arrivals + count, "size": row.size + new + restored}
    if loaded.added or loaded.duplicates:
        named = sorted(log.checking.named | set(row.memory.get("named", ())))
        tolerance = max(log.checking.tolerance, row.memory.get("tolerance", 0.0))
        changes["memory"] = log.reading.remembered() | {"named": named, "tolerance": tolerance}
    if changes:
        problems.change(connection, problem, **changes)
    if loaded.added > max(1000, row.size // 5):
        # Until autovacuum comes by, the planner would sort the whole log for every page of it.
        connection.exec_driver_sql(
            "analyze (skip_locked) tacitly.decisions (problem_id, revision, replaces, withdrawn, placed_at, arrival)"
        )
    return loaded


def rejected_keys(connection: sa.Connection) -> list[str]:
    """Of the last load in this transaction."""
    return list(connection.exec_driver_sql("select key from staged where fault is not null order by n").scalars())


def withdraw(connection: sa.Connection, problem: int, keys: list[str]) -> int:
    row = problems.get(connection, problem, lock=True)
    gone = set(connection.scalars(sa.text(_WITHDRAW), {"problem": problem, "revision": row.revision + 1, "keys": keys}))
    if missing := [repr(key) for key in keys if key not in gone]:
        raise InputError(
            f"The log has no decision {listing(missing)}. Nothing was withdrawn. `tacitly export` lists the ids."
        )
    problems.change(connection, problem, revision=row.revision + 1, size=row.size - len(gone))
    return len(gone)
